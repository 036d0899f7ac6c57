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
from ..table import Result, joined

_SPEEDS = ("u", "v", "w", "noise_u", "noise_v", "noise_w")
_OF_STEREO = {"disparity_before": "px", "disparity": "px", "sheet_offset": "m", "sheet_tilt_deg": "deg"}
UNITS = {**dict.fromkeys(_SPEEDS, "m/s"), "valid": "1", "residual": "px", "calibration_residual": "px", **_OF_STEREO}
_NO_UNIT = "unknown"
_TABLE_UNITS = {"pixel": "px", "": _NO_UNIT}
# These are assumptions.
_MOST_CALIBRATION_RESIDUAL, _MOST_DISPARITY = 1.0, 4.0  # px, without a flag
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


def _calibration_residuals(record: xr.Dataset) -> dict[int, float]:
    names = {camera: f"calibration_residual_{camera}" for camera in (1, 2)}
    return {camera: float(record.attrs[name]) for camera, name in names.items() if name in record.attrs}


def calibration_flag(record: xr.Dataset) -> str:
    """What the attributes of a record from `process_images` hold against its calibration."""
    if (worst := max(_calibration_residuals(record).values(), default=0.0)) > _MOST_CALIBRATION_RESIDUAL:
        return f"a calibration misses its markers by {worst:.1f} px, so check the plate's levels and positions"
    if np.isnan(disparity := record.attrs.get("disparity", 0.0)):
        return "the two cameras' images do not match on the sheet, so check their order and their calibrations"
    if disparity > _MOST_DISPARITY:
        return f"the cameras place the sheet's particles {disparity:.0f} px apart: the plate lay off it, or one moved"
    return ""


@method(name="piv", instrument="piv", kind="piv", period=math.inf, units=UNITS, scenario="tunnel-fixed")
def piv(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """Each component's mean and rms uncertainty over all valid vectors, in the plane's axes."""
    unit = _TABLE_UNITS.get(record["u"].attrs.get("units", "m s-1"), "m/s")
    if unit == _NO_UNIT:
        warn(f"The vector files state no units, so the results are in the files' own. {ASK_FOR_UNITS}")
    result = Result(UNITS | dict.fromkeys(_SPEEDS, unit), details=[record])
    averages, count = _over_valid_vectors(record)
    start, valid_share = record["time"].values[0], count / record["valid"].size
    flag = calibration_flag(record)
    if valid_share <= _LEAST_VALID:
        causes = "the images may be blank or not a pair, or the shift may be over half of the first window"
        flag = joined(f"only {valid_share:.0%} of the vectors are valid: {causes}", flag)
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
    for camera, rms in _calibration_residuals(record).items():
        result.add(start, {"calibration_residual": (rms, np.nan)}, flag, where=camera)
    result.add(start, {name: (record.attrs[name], np.nan) for name in _OF_STEREO if name in record.attrs}, flag)
    return result
