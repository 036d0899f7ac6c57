"""From records to estimates. Nothing here can see the flow, the scenario or the true motion."""

from importlib import import_module
from pkgutil import walk_packages

from .inputs import retrieve
from .piv.calibration import Calibration, calibrate
from .piv.correlator import correlate
from .piv.plates import find_markers, plate_markers
from .piv.vectors import process_images
from .registry import like, method
from .tunnel.reconstruction import Reconstruction, reconstruct
from .wake.cases import bin_cases, select_periods
from .wake.field_record import mean_field
from .wake.near_wake_cases import categorize, mape

# A method declares itself with `@method` when its module is imported, so a new one needs no entry in any list.
for _module in walk_packages(__path__, f"{__name__}."):
    import_module(_module.name)

__all__ = [
    "Calibration",
    "Reconstruction",
    "bin_cases",
    "calibrate",
    "categorize",
    "correlate",
    "find_markers",
    "like",
    "mape",
    "mean_field",
    "method",
    "plate_markers",
    "process_images",
    "reconstruct",
    "retrieve",
    "select_periods",
]
