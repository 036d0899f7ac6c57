"""What a field analyst has: frames, the set-up, records and their files."""

from ..runtime.errors import DataWarning, FileError, ScenarioError, WindtruthError
from .boxes import box_record
from .file_options import FileOptions
from .files import read, write
from .formats.hawc2 import read_hawc2, write_hawc2
from .frames import beam_direction, rotation
from .image_sets import ImageSet
from .installation import (
    BlockageOptions,
    ImageOptions,
    InstrumentSetup,
    Mount,
    Neighbors,
    PowerCurveOptions,
    ProfileOptions,
    RebuildOptions,
    Setup,
    TunnelOptions,
)
from .motion import Motion
from .records import dates, lidar_record, motion_record, seconds, series_record, wire_record
from .scaling import Scaling, scaling
from .snapshots import piv_record
from .tolerances import Tolerances

__all__ = [
    "BlockageOptions",
    "DataWarning",
    "FileError",
    "FileOptions",
    "ImageOptions",
    "ImageSet",
    "InstrumentSetup",
    "Motion",
    "Mount",
    "Neighbors",
    "PowerCurveOptions",
    "ProfileOptions",
    "RebuildOptions",
    "Scaling",
    "ScenarioError",
    "Setup",
    "Tolerances",
    "TunnelOptions",
    "WindtruthError",
    "beam_direction",
    "box_record",
    "dates",
    "lidar_record",
    "motion_record",
    "piv_record",
    "read",
    "read_hawc2",
    "rotation",
    "scaling",
    "seconds",
    "series_record",
    "wire_record",
    "write",
    "write_hawc2",
]
