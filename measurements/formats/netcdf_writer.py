"""Writing a record as NetCDF-4 that follows the CF conventions."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr

from ...runtime.output import package_version
from ..snapshots import DIMENSIONS, chunk_slices
from .cf import with_cf_attributes
from .netcdf import FORMAT_VERSION, PIXEL_FORMAT_VERSION

_COMPRESSED = {"zlib": True, "complevel": 1}


def _leading_times(record: xr.Dataset) -> set[Hashable]:
    """The time axes that stand before another dimension. They are made unlimited, the dimension that comes first."""
    first = {variable.dims[0] for variable in record.variables.values() if variable.ndim > 1}
    return {name for name in first if name in record.variables and record[name].dtype.kind == "M"}


def _write_whole(record: xr.Dataset, path: Path, unlimited: set[Hashable]) -> None:
    encoding: dict[Hashable, dict[str, Any]] = {}
    for name, variable in record.variables.items():
        if variable.ndim > 1 and record.attrs["kind"] != "hot-wire":  # noise does not pack, and trying is slow
            encoding[name] = dict(_COMPRESSED)
        elif variable.dims == (name,) and variable.dtype.kind == "f":
            encoding[name] = {"_FillValue": None}  # CF allows no missing values along an axis
    record.to_netcdf(path, engine="h5netcdf", encoding=encoding, unlimited_dims=unlimited)


def _write_snapshots(record: xr.Dataset, path: Path) -> None:
    """A few snapshots at a time, since all of them may not fit in memory."""
    fields = [str(name) for name, values in record.data_vars.items() if values.dims == DIMENSIONS]
    _write_whole(record.drop_vars(fields), path, {"time"})
    one_snapshot = (1, record.sizes["y"], record.sizes["x"])
    with h5netcdf.File(path, "a") as file:
        for name in fields:
            boolean = record[name].dtype == bool
            variable = file.create_variable(
                name, DIMENSIONS, "i1" if boolean else record[name].dtype, chunks=one_snapshot
            )
            variable.attrs.update(record[name].attrs | ({"dtype": "bool"} if boolean else {}))
            for part in chunk_slices(record.sizes["time"], record.sizes["x"] * record.sizes["y"]):
                variable[part] = record[name][part].values


def _format_version(record: xr.Dataset) -> int | str:
    if record.attrs["kind"] == "piv" and any(record[name].attrs.get("units") == "pixel" for name in ("x", "u")):
        return PIXEL_FORMAT_VERSION
    return FORMAT_VERSION


def write_record(record: xr.Dataset, path: Path) -> None:
    stamped = with_cf_attributes(record, f"windtruth {package_version()}").assign_attrs(
        windtruth_format=_format_version(record), windtruth_version=package_version()
    )
    if record.attrs["kind"] == "piv":
        _write_snapshots(stamped, path)
    else:
        _write_whole(stamped, path, _leading_times(record))
