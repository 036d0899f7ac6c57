"""A profiler's ten-minute statistics, freed of the platform's motion and of the lidar's own filtering.

The log is matched to the lidar's clock, and each ray is turned and freed of the lidar's velocity (`compensation`).
That gives the `mean_wind` at each of the `levels`, and what is left gives the `variances` of a point.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from ...measurements import Setup
from ..lidar.filters import column_means, coverage_flag
from ..registry import method
from ..table import Result, joined, periods
from .compensation import Compensation, compensation
from .estimates import level_estimates
from .levels import NO_CONE, PERIOD, Level, levels_of
from .mean_wind import Placed, placed, with_shear
from .platform import Poses, own_tilt_log
from .published import profile
from .rows import UNITS, above_the_sea, calm_flag, compass_error_deg, setup_errors, shared_motion
from .signs import NO_VANE, is_unsigned, vane_wind

NO_RAYS = "a file of statistics has no rays to correct: use the method profile"

# Assumptions.
_LEAST_IN_A_SLOT = 0.3  # of the fullest slot's samples
_UNEVEN = 0.5  # of σu, for the beams' means to depart from one wind


def _flags(record: xr.Dataset, fits: list[Placed], motion: Compensation, setup: Setup) -> dict[str, str]:
    """Of single quantities, and under "" of all. The record itself shows motion that was not taken out."""
    left = shared_motion([fit.level for fit in fits], [fit.residual for fit in fits])
    of_all, of_spreads = "", ""
    if left > 0 and motion.is_logged:
        of_spreads = f"{left:.2f} m/s of motion is left in the radial speeds"
    elif left > 0:
        of_all = f"all heights share {left:.2f} m/s of quick changes, as on a platform whose motion is not logged"
    elif np.isnan(left) and not motion.is_logged and setup.instrument.mount._follows_rotor:
        of_all = "" if own_tilt_log(record, setup) else "no motion was logged, so the platform was taken as still"
    return {"": joined(motion.flag, of_all), **dict.fromkeys(("ti", "w_std"), joined(motion.spread_flag, of_spreads))}


def _add_level(
    result: Result, start: np.datetime64, fit: Placed, setup: Setup, log: xr.Dataset | None, flags: dict[str, str]
) -> None:
    """`log` is the one that placed the rays."""
    series = fit.level.by_slot(fit.residual)
    means, counts = column_means(series)
    slots = np.flatnonzero(counts > max(_LEAST_IN_A_SLOT * counts.max(), 3))
    if len(slots) < 3:
        result.add_missing(start, UNITS, joined("too few beams have data", flags[""]), fit.height)
        return
    estimates = level_estimates(fit, (series - means)[:, slots], slots, setup, compass_error_deg(setup, log))
    speed, ti = estimates["speed"].value, estimates["ti"].value
    is_uneven = np.sqrt(np.mean(means[slots] ** 2)) > max(_UNEVEN * ti * speed, 0.01 * speed, 0.05)
    uneven = "the wind differs between the beams, as in a wake" if is_uneven else ""
    flag = joined(flags[""], fit.level.flag(), calm_flag(speed), uneven)
    errors = setup_errors(fit.level, fit.direction, fit.wind, fit.shear, setup, logged=log is not None)
    for name, estimate in estimates.items():
        result.add(start, {name: estimate}, joined(flag, flags.get(name, "")), fit.height, setup_errors=errors)


def _add_levels(
    result: Result, record: xr.Dataset, levels: list[Level], setup: Setup, log: xr.Dataset | None, start: np.datetime64
) -> None:
    unsigned, covered = is_unsigned(record, levels), coverage_flag(record["time"].values, PERIOD)
    fits, flags, is_logged = list[Placed](), {"": ""}, False
    if usable := [level for level in levels if not level.fault()]:
        motion = compensation(record, usable, setup, log, start, unsigned)
        is_placed, poses = np.isfinite(motion.poses.height), Poses(*map(np.nan_to_num, motion.poses))
        levels = [replace(own, speed=np.where(is_placed[own.rays], own.speed, np.nan)) for own in levels]
        vane, focused = vane_wind(record, poses.attitude), record.sizes["gate"] == 1 and usable[0].sweeps
        usable = [level for level in levels if not level.fault()]
        fits = with_shear([placed(own, poses, setup, focused=focused, unsigned=unsigned, vane=vane) for own in usable])
        flags, is_logged = _flags(record, fits, motion, setup), motion.is_logged
        if unsigned and vane is None:
            flags |= dict.fromkeys(("direction_deg", "w"), NO_VANE)
        if np.isfinite(motion.match.offset_error):
            result.details.append(motion.match)
    flags[""] = joined(flags[""], covered)
    by_height = {fit.level.height: fit for fit in fits}
    for level in levels:
        if level.height in by_height:
            _add_level(result, start, by_height[level.height], setup, log if is_logged else None, flags)
        else:
            result.add_missing(start, UNITS, joined(level.fault(), flags[""]), above_the_sea(level.height, setup))


@method(name="profile-corrected", like=profile, kind="lidar or profile")
def profile_corrected(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """What a cup and a vane on a mast would have measured at each height."""
    result = Result(UNITS)
    for start, rows in periods(record["time"].values, PERIOD):
        if "ray" not in record.dims:
            for height in record["height"].values:
                result.add_missing(start, UNITS, NO_RAYS, height)
        elif levels := levels_of(own := record.isel(ray=rows), start):
            _add_levels(result, own, levels, setup, motion, start)
        else:
            result.add_missing(start, UNITS, NO_CONE)
    return result
