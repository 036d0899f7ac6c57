"""Logs in NetCDF: channels against time, such as an inertial sensor's roll, pitch and yaw."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from ...runtime.errors import file_error, warn
from ..file_options import FileOptions
from ..frames import Array
from ..inertial import ACCELERATIONS
from ..records import series_record
from . import sonic
from .channels import LOGS
from .netcdf_variables import Group, Variable
from .series import counted, find_channels, kind_of, time_names, usual_unit, without_fillers
from .table import plain_name
from .unused_options import warn_of_unused

_GRAVITY = 9.80665  # m/s²
_PROFILE = re.compile(r"wind|doppler|radial|cnr|snr|backscatter|beta")


def _series(group: Group, options: FileOptions) -> tuple[Variable | None, dict[str, Variable]]:
    """The time, and by their plain names the variables that have a value for each time."""
    names = [plain_name(name) for name in group.variables]
    time = next((one for one in group.named(time_names(names, options)) if len(one.shape) == 1), None)
    variables = (one for one in group.variables.values() if time and one.shape == time.shape)
    return time, {plain_name(one.name): one for one in variables}


def holds_profiles(group: Group) -> bool:
    """Whether it is a profiling lidar's or sodar's file, whose tilt and temperature make it no log."""
    return any(len(one.shape) == 2 and _PROFILE.search(plain_name(name)) for name, one in group.variables.items())


def _accelerations(group: Group, time: Variable) -> dict[str, Array]:
    """In m/s². Their unit is told from gravity, which they must hold: files label g as m/s²."""
    found = [one for one in group.named(["acceleration"]) if one.shape == (*time.shape, 3)]
    felt = found[0].numbers() if found else np.full((1, 3), np.nan)
    size = np.linalg.norm(felt[np.isfinite(felt).all(axis=1)], axis=1)
    for unit in (1.0, _GRAVITY) if len(size) else ():
        if abs(np.median(size) * unit / _GRAVITY - 1) < 0.1:
            return dict(zip(ACCELERATIONS, unit * felt.T, strict=True))
    return {}


def read_log(group: Group, given: FileOptions, kind: str | None) -> xr.Dataset | None:
    """The log of this kind, or of the kind with the most channels there. None if the group holds no log."""
    (time, variables), path = _series(group, given), group.path
    # Names that were given for a command's other logs leave this one its usual names.
    present = {name: title for name, title in given.columns.items() if plain_name(title) in variables}
    options = replace(given, columns=present)
    found = "sonic" if sonic.is_log(variables, options) else kind_of(set(variables), options)
    if time is None or found is None:
        return None
    kind = kind if kind and kind in LOGS else found
    used = [*(f"columns.{name}" for name in present), *(f"units.{name}" for name in given.units)]
    warn_of_unused(given, kind, "NetCDF logs that have no variable of that name", used)
    names = (
        sonic.find_components(path, list(variables), options)
        if kind == "sonic"
        else find_channels(path, variables, kind, options)
    )
    stamps = group.dates(time, options)
    known, channels = ~np.isnat(stamps), {}
    if not known.any():
        raise file_error(path, "holds no samples. Export it again.")
    numbers = {channel: variables[name].numbers()[known] for channel, name in names.items()}
    for channel, name in names.items():
        quantity = LOGS[kind][channel].quantity
        assert quantity is not None
        values = without_fillers(quantity, numbers[channel], [numbers[other] for other in names if other != channel])
        unit = variables[name].unit(channel, quantity, options) or usual_unit(channel, values)
        channels[channel] = quantity.converted(values, unit or "rad" * name.endswith("rad"))
    if kind == "motion":
        channels |= {name: values[known] for name, values in _accelerations(group, time).items()}
    if not known.all():
        warn(f"{path}: {(~known).sum()} samples have no time and were left out.")
    return counted(series_record(kind, stamps[known], channels), known.sum(), path)
