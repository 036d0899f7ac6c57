"""What has changed in the simulated world since users first stored scenarios and ensembles."""

from __future__ import annotations

# Raise this in a release whose flows, instruments or methods give other numbers for the same keys and seed.
# Members of an ensemble are pooled only within one version. Release 0.1.0 is version 1.
MODELS_VERSION = 2

# Physics that the bundled scenarios switch on, and that a file written for version 1 did not ask for. `base` leaves
# these keys at their defaults, since such a file cannot be told from a new one.
NOT_INHERITED = ("inflow.large_eddies", "inflow.intermittency", "inflow.mean_held_for")
NEWER_SCENARIOS = ("iea-15mw", "lidar-buoy")  # no file of version 1 has these as its base, so they hand on everything

_FITTED_SIGNAL = (
    "peak_db",
    "focus_depth",
    "variability_db",
    "floor_db",
    "outlier_db",
    "outlier_width_db",
    "pulse_rate",
)
_FITTED_WIND_IRIS = ("*.gate_length", "*.pulse_length", *(f"*.signal.{name}" for name in _FITTED_SIGNAL))

# Patterns of the keys whose value in a preset or a bundled scenario was another in version 1.
CHANGED_PRESETS = (*NOT_INHERITED, *_FITTED_WIND_IRIS, "wake.motion_gain")
