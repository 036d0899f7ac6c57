"""Virtual sensors: a flow and a motion go in, and a record comes out."""

from .cameras import Imaging, StereoCameras
from .continuous_wave import ContinuousWaveLidar
from .droplets import Droplets
from .faults import Faults, MotionFaults
from .hot_wires import HotWires
from .lidar import Effects, PulsedLidar
from .piv import Plane, StereoPIV
from .placement import Placement
from .presets import GALION, WIND_IRIS, WIND_IRIS_WIDE, WINDCUBE_200S, WINDCUBE_V2, ZX_300, ZX_TM
from .scans import Scan, Scanner
from .sensors import MotionSensor, SonicAnemometer
from .signal import Signal

__all__ = [
    "GALION",
    "WINDCUBE_200S",
    "WINDCUBE_V2",
    "WIND_IRIS",
    "WIND_IRIS_WIDE",
    "ZX_300",
    "ZX_TM",
    "ContinuousWaveLidar",
    "Droplets",
    "Effects",
    "Faults",
    "HotWires",
    "Imaging",
    "MotionFaults",
    "MotionSensor",
    "Placement",
    "Plane",
    "PulsedLidar",
    "Scan",
    "Scanner",
    "Signal",
    "SonicAnemometer",
    "StereoCameras",
    "StereoPIV",
]
