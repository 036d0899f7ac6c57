"""Power curves and annual energy from a nacelle lidar and a turbine's log."""
