"""The `piv` method: the means and the uncertainties of a PIV record's vectors."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.piv_files import ASK_FOR_UNITS
from ...measurements.snapshots import chunk_slices
from ...runtime.errors import warn
from ..registry import method
from ..table import Result

_SPEEDS = ("u", "v", "w", "noise_u", "noise_v", "noise_w")
UNITS = {**dict.fromkeys(_SPEEDS, "m/s"), "valid": "1", "residual": "px"}
_NO_UNIT = "unknown"
_TABLE_UNITS = {"pixel": "px", "": _NO_UNIT}
# These are assumptions.
_LEAST_VALID = 0.5  # of the vectors, without a flag
_LARGEST_UNCERTAINTY = 1e3  # in the record's unit; a larger one counts as this, so that the rms stays finite


def _over_valid_vectors(record: xr.Dataset) -> tuple[dict[str, float], int]:
    """The mean of each component and the rms of each other field, and how many vectors are valid."""
    totals, count = {str(name): 0.0 for name in record.data_vars if name != "valid"}, 0
    for part in chunk_slices(record.sizes["time"], record.sizes["x"] * record.sizes["y"]):
        valid = record["valid"][part].values
        count += int(valid.sum())
        for name in totals:
            values = record[name][part].values[valid].astype(float)
            totals[name] += float(np.sum(values if name in "uvw" else np.minimum(values, _LARGEST_UNCERTAINTY) ** 2))
    means = {name: total / count if count else np.nan for name, total in totals.items()}
    return {name: mean if name in "uvw" else np.sqrt(mean) for name, mean in means.items()}, count


@method(name="piv", instrument="piv", kind="piv", period=math.inf, units=UNITS, scenario="tunnel-fixed")
def piv(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """Each component's mean and rms uncertainty over all valid vectors, in the plane's axes."""
    unit = _TABLE_UNITS.get(record["u"].attrs.get("units", "m s-1"), "m/s")
    if unit == _NO_UNIT:
        warn(f"The vector files state no units, so the results are in the files' own. {ASK_FOR_UNITS}")
    result = Result(UNITS | dict.fromkeys(_SPEEDS, unit), details=[record])
    averages, count = _over_valid_vectors(record)
    start, valid_share = record["time"].values[0], count / record["valid"].size
    flag = ""
    if valid_share <= _LEAST_VALID:
        flag = f"only {valid_share:.0%} of the vectors are valid: the images may be blank, or not a pair"
    for name in "uvw":
        if name not in averages:
            continue
        result.add(start, {name: (averages[name], np.nan)}, flag)
        if f"sigma_{name}" in averages:
            result.add(start, {f"noise_{name}": (averages[f"sigma_{name}"], np.nan)}, flag)
        else:
            result.add_missing(start, [f"noise_{name}"], flag or "these vectors carry no uncertainty")
    result.add(start, {"valid": (valid_share, np.nan)}, flag)
    if "residual" in averages:
        result.add(start, {"residual": (averages["residual"], np.nan)}, flag)
    return result
