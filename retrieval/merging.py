"""Checking records, and making one of several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..measurements.logs import MADE_BY
from ..measurements.records import layout_fault, merge_lidar
from ..runtime.errors import WindtruthError, warn


def checked(record: xr.Dataset, kind: str | None) -> xr.Dataset:
    """With no `kind`, a record of any kind will do that has times."""
    if not isinstance(record, xr.Dataset):
        raise WindtruthError(f"A record is an xarray Dataset, as `read` gives, not a {type(record).__name__}.")
    fault = layout_fault(record, kind or record.attrs.get("kind", "timed"))
    if fault or "time" not in record.variables:
        source = record.attrs.get("source", "The record")
        raise WindtruthError(f"{source}: a {kind or 'timed'} record is needed, but {fault or 'it has no times'}.")
    return record


def merged(records: Sequence[xr.Dataset]) -> xr.Dataset:
    """One record in time order, from records of one kind."""
    if all(record.attrs.get("kind", "lidar") == "lidar" and "ray" in record.dims for record in records):
        return merge_lidar(records)
    kinds = {str(record.attrs.get("kind", "")) for record in records} - {""}
    if kinds == {"lidar", "profile"}:
        warn("Where there are both rays and a profiler's own statistics, the rays were used.")
        return merge_lidar([record for record in records if "ray" in record.dims])
    if len(kinds) > 1:
        raise WindtruthError(f"The records are of different kinds: {' and '.join(sorted(kinds))}.")
    time = records[0]["time"]
    if len(records) == 1 and (np.diff(time.values) > np.timedelta64(0, "s")).all():
        return records[0]
    along = time.dims[0]
    varying: Any = "all" if all(along in array.dims for one in records for array in one.values()) else "minimal"
    whole = xr.concat(records, along, data_vars=varying, coords="minimal", compat="override", join="outer")
    first = np.unique(whole["time"].values, return_index=True)[1]
    if along != "time":  # rows of another dimension may share a time, as the gates of a ray do
        return whole.isel({along: np.argsort(whole["time"].values, kind="stable")})
    if repeats := whole.sizes[along] - len(first):
        warn(f"{repeats} times occur more than once in the {whole.attrs.get('kind', '')} log, and were counted once.")
    return whole.isel({along: first})


def check_maker(record: xr.Dataset, name: str) -> None:
    """Warn if a record says that another instrument made it than the one whose mount it is about to get."""
    if (maker := record.attrs.get(MADE_BY, name)) != name:
        warn(
            f"{record.attrs.get('source', 'The record')} was made by '{maker}', but is taken as that of '{name}'. "
            f"If that is not meant, put @{maker} after the method's name."
        )
