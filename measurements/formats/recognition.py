"""Which reader a text or NetCDF file belongs to, by what it holds."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

import xarray as xr

from ...runtime.errors import FileError, file_error
from ..file_options import FileOptions
from . import (
    galion,
    halo,
    log_netcdf,
    netcdf,
    not_read,
    openfast,
    ray_netcdf,
    ray_table,
    series,
    sonic,
    windcube,
    windiris,
    windscanner,
    zephir,
)
from .channels import LOGS
from .netcdf_variables import open_groups
from .table import Table, find_table, plain_name
from .unused_options import warn_of_unused, warn_of_unused_zone

HeaderTest = Callable[[set[str]], bool]
TableReader = Callable[[Table, FileOptions], xr.Dataset]


def _names_a_log(names: Collection[str], options: FileOptions, kind: str | None) -> bool:
    """Whether the user asks for a log and names one of these columns for it, as for the tilt in a lidar's file."""
    named = (plain_name(options.columns[name]) for name in LOGS.get(kind or "", ()) if name in options.columns)
    return any(name in names for name in named)


def _read_log(table: Table, options: FileOptions, kind: str | None) -> xr.Dataset:
    if kind == "sonic" or (kind not in LOGS and sonic.is_log(table.names, options)):
        return sonic.read_log(table, options)
    return series.read_log(table, options, kind)


def _is_log(names: set[str], options: FileOptions) -> bool:
    return sonic.is_log(names, options) or series.kind_of(names, options) is not None


def _lidar_tables(options: FileOptions) -> list[tuple[HeaderTest, TableReader]]:
    """A header that has all that a reader needs comes before one that only resembles a format."""
    return [
        (windiris.is_whole_real_time, windiris.read_real_time),
        (galion.is_whole_scan, galion.read_scan),
        (partial(ray_table.is_whole, options=options), ray_table.read_rays),
        (windcube.is_rays, windcube.read_rays),
        (windcube.is_statistics, windcube.read_statistics),
        (zephir.is_profile, zephir.read_profile),
        (windiris.is_average, windiris.read_average),
        (windiris.is_real_time, windiris.read_real_time),
        (galion.is_scan, galion.read_scan),
    ]


def read_lines(path: Path, lines: Sequence[str], options: FileOptions, kind: str | None) -> xr.Dataset | None:
    """The record in a text file, or None. Lidars come before logs, since they log tilt and temperature too."""
    if halo.is_scan(lines):
        return halo.read_scan(path, lines, options)
    if kind in LOGS:
        table = find_table(path, lines, lambda names: _names_a_log(names, options, kind) and _is_log(names, options))
        if table:
            return _read_log(table, options, kind)
    for is_header, reader in _lidar_tables(options):
        if table := find_table(path, lines, is_header):
            return reader(table, options)
    not_read.refuse_profiler(path, lines)
    if windscanner.is_scan(lines):
        return windscanner.read_scan(path, lines, options)
    if table := find_table(path, lines, partial(ray_table.is_lidar, options=options)):
        return ray_table.read_rays(table, options)
    table = openfast.find_text(path, lines)
    # Any log may have a row of units. OpenFAST's is the one whose only known channels are the platform's.
    others = {name for name in table.names if "ptfm" not in name} if table else set()
    if table and not _is_log(others, options) and not series.is_wires(others, options):
        return openfast.read_text(table, options)
    if table := find_table(path, lines, partial(series.is_wires, options=options)):
        return series.read_wires(table, options)
    if table := find_table(path, lines, partial(_is_log, options=options)):
        return _read_log(table, options, kind)
    not_read.refuse_model_input(path, lines)
    return None


def unknown_text(path: Path, lines: Sequence[str], options: FileOptions) -> FileError:
    if table := find_table(path, lines, partial(sonic.has_components, options=options)):
        return sonic.without_times(table)
    cause = "is not in a format that windtruth reads (see docs/formats.md)."
    remedy = "If it is a table, check that its header row is there, and name its columns in files.columns."
    return file_error(path, f"{cause} {remedy}")


def read_netcdf(path: Path, start: bytes, content: bytes | None, options: FileOptions, kind: str | None) -> xr.Dataset:
    """`content` stands in for a file that had to be unpacked."""
    with open_groups(path, start, content) as groups:
        root = groups[0]
        if root.attribute("windtruth_format"):
            record = netcdf.read_record(path, start, content)
            warn_of_unused(options, record.attrs["kind"], "windtruth's own records")
            warn_of_unused_zone(options)
            return record
        if not _names_a_log([plain_name(name) for name in root.variables], options, kind):
            if sweeps := [group for group in groups if ray_netcdf.holds_rays(group, options)]:
                return ray_netcdf.read_rays(sweeps, options)
            if sum(len(variable.shape) > 2 for variable in root.named("uvw")) > 1:
                raise not_read.gridded_flow(path)
            if log_netcdf.holds_profiles(root):
                raise not_read.profiles(path)
        if (log := log_netcdf.read_log(root, options, kind)) is not None:
            return log
    cause = "is sound NetCDF or HDF5, but holds no rays or log that windtruth knows (see docs/formats.md)."
    raise file_error(path, f"{cause} Name its variables in files.columns.")
