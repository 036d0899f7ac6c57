"""A profiler's ten-minute statistics as the instrument makes them, with no correction for motion or filtering.

Each ray on a slanted beam, or each revolution of a sweep, gives a wind vector. Only the mean heading is applied.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...measurements import Setup, WindtruthError, rotation
from ...measurements.frames import Array, rotate, signed_deg
from ...measurements.records import dates
from ..lidar.filters import coverage_flag
from ..lidar.setup_errors import tolerances_of
from ..registry import method
from ..table import COVERAGE_FACTOR, Result, joined, periods
from .levels import NO_CONE, PERIOD, Level, levels_of
from .platform import near_period, own_tilt_log
from .rows import (
    CALM,
    UNITS,
    USUAL_SHEAR,
    Errors,
    above_the_sea,
    calm_flag,
    compass_direction_deg,
    compass_error_deg,
    setup_errors,
    shared_motion,
)
from .signs import NO_VANE, cycle_winds, is_unsigned, vane_wind, with_signs

MOVING = "the platform's motion is in it"
_SCALAR_SHARE = {"scalar": 1.0, "vector": 0.0, "hybrid": 2 / 3}  # the hybrid is that of Rosenbusch et al. (2021)
_BY_CONE = 1.8  # the cotangent of a usual cone's half-angle
_OLDEST = 2.5  # cycles, for a beam's latest ray to be used
# Half-widths: calibrations on a still platform (docs/profilers.md).
_MEAN_U95 = {False: 0.2, True: 0.36}  # of σ, by whether the heights are visited in turn
_SPEED_U95 = 0.004  # of the speed
_W_U95 = 0.2  # of σ
_TI_U95, _W_STD_U95 = 0.25, 0.45  # of themselves
_DOUBLING_HEIGHT = 70.0  # m, that adds as much again to a continuous-wave lidar's TI: its probe grows with height
# Assumptions.
_LEAST_ROCKING_DEG, _LEAST_HEAVE, _LEAST_LEAN_DEG = 0.5, 0.1, 1.0
_LEAST_AVAILABILITY, _FEWEST_SAMPLES = 0.8, 15
_NOISE_U95 = 0.05  # m/s, of a standard deviation
_OPPOSITE_DEG = 120.0


class _Platform(NamedTuple):
    """What its logs and its record say of the period."""

    yaw_deg: float = 0.0
    rocks: bool = False
    leans: bool = False
    compass_error_deg: float = 0.0
    has_heading: bool = False
    in_turn: bool = False  # whether the heights are visited one after another


def _platform(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None, start: np.datetime64) -> _Platform:
    log = near_period(motion, start, setup) or own_tilt_log(record, setup)
    if log is None or not setup.instrument.mount._follows_rotor:
        return _Platform()
    log = log.sel(time=slice(*dates([0, PERIOD], start)))
    known = {name: own.values[np.isfinite(own.values)] for name, own in log.items()}
    roll, pitch, yaw, heave = (
        known[name] if len(known.get(name, ())) else np.zeros(1)
        for name in ("roll_deg", "pitch_deg", "yaw_deg", "heave")
    )
    return _Platform(
        float(np.angle(np.exp(1j * np.radians(yaw)).sum(), deg=True)),
        bool(np.hypot(roll.std(), pitch.std()) > _LEAST_ROCKING_DEG or heave.std() > _LEAST_HEAVE),
        bool(np.hypot(roll.mean(), pitch.mean()) > _LEAST_LEAN_DEG),
        compass_error_deg(setup, motion),
        len(known.get("yaw_deg", ())) > 0,
    )


def wind_vectors(level: Level) -> Array:
    """(vector, 3) in the instrument's axes, from the latest ray on each slanted beam, or from each revolution."""
    if level.sweeps:
        speed = np.where(level.is_vertical, np.nan, level.speed)
        is_whole = np.isfinite(level.by_slot(speed)).mean(axis=1) > 0.5
        return np.asarray(cycle_winds(level, level.aim, speed, np.zeros(3))[is_whole])
    slanted = np.flatnonzero(~level.is_vertical)
    slot, time = level.slot[slanted], level.time[slanted]
    latest = np.maximum.accumulate(np.where(slot[:, None] == np.unique(slot), np.arange(len(slot))[:, None], -1))
    is_fresh = ((latest >= 0) & (time[:, None] - time[latest] < _OLDEST * level.cycle_time)).all(axis=1)
    vectors = level.speed[slanted[latest[is_fresh]]] @ np.linalg.pinv(level.aim[slanted[latest[-1]]]).T
    return np.asarray(vectors[np.isfinite(vectors[:, 0])])


def _add(
    result: Result,
    start: np.datetime64,
    height: float,
    values: dict[str, float],
    flags: dict[str, str],
    platform: _Platform,
    errors: Errors,
) -> None:
    """`flags` has those of single quantities, and under "" that of all."""
    speed = max(values["speed"], 1e-9)
    sigma = np.nan_to_num(values["ti"], nan=0.1) * speed
    of_mean = _MEAN_U95[platform.in_turn] * sigma
    turn_deg = np.degrees(of_mean / max(speed, CALM))
    u95 = {
        "speed": np.hypot(of_mean, _SPEED_U95 * speed),
        "direction_deg": np.hypot(turn_deg, COVERAGE_FACTOR * platform.compass_error_deg),
        "w": _W_U95 * sigma,
        "ti": _TI_U95 * (1 + platform.in_turn * height / _DOUBLING_HEIGHT) * values["ti"]
        + _NOISE_U95 / max(speed, CALM),
        "w_std": _W_STD_U95 * values.get("w_std", np.nan) + _NOISE_U95,
    }
    causes = {"w_std": "the mean around a circle hides much of it"} if platform.in_turn else {}
    causes |= dict.fromkeys(("ti", "w_std", "w"), MOVING) if platform.rocks else {}
    if platform.rocks and not platform.has_heading:
        causes["direction_deg"] = "the platform moves, and its heading was not logged"
    causes |= {"w": "the platform's lean is in it"} if platform.leans else {}
    for name, value in values.items():
        absent = "the file does not give it" if np.isnan(value) else ""
        flag = joined(absent, flags[""], flags.get(name, ""), causes.get(name, ""), calm_flag(speed))
        result.add(start, {name: (value, u95[name])}, flag, height, setup_errors=errors)


def _from_rays(result: Result, record: xr.Dataset, setup: Setup, start: np.datetime64, platform: _Platform) -> None:
    if not (levels := levels_of(record, start)):
        result.add_missing(start, UNITS, NO_CONE)
        return
    flags, unsigned, vane = {}, is_unsigned(record, levels), vane_wind(record)
    if unsigned and vane is None:
        flags = dict.fromkeys(("direction_deg", "w"), NO_VANE)
    if shared_motion(levels, [level.speed for level in levels]) > 0:
        platform = platform._replace(rocks=True)
    platform = platform._replace(in_turn=record.sizes["gate"] == 1 and levels[0].sweeps)
    to_site = rotation(yaw_deg=platform.yaw_deg) @ setup.instrument.mount.attitude
    covered, share = coverage_flag(record["time"].values, PERIOD), _SCALAR_SHARE[setup.profile.averaging]
    for level in levels:
        height, fault = above_the_sea(level.height, setup), level.fault()
        if unsigned and not fault:
            level = replace(level, speed=with_signs(level, level.aim, 0.0, vane))
        if fault or len(vectors := rotate(to_site, wind_vectors(level))) < 2:
            result.add_missing(start, UNITS, joined(fault or "too few cycles have all beams", covered), height)
            continue
        wind, speeds = vectors.mean(axis=0), np.hypot(vectors[:, 0], vectors[:, 1])
        vertical = level.speed[level.is_vertical & np.isfinite(level.speed)]
        w = vertical if len(vertical) > _FEWEST_SAMPLES else vectors[:, 2]
        speed = share * speeds.mean() + (1 - share) * np.hypot(*wind[:2])
        values = {"speed": speed, "direction_deg": compass_direction_deg(wind, setup), "w": w.mean()}
        values |= {"ti": speeds.std() / max(speed, 1e-9), "w_std": w.std()}
        errors = setup_errors(level, rotate(to_site, level.aim), wind, USUAL_SHEAR, setup, logged=False)
        _add(result, start, height, values, flags | {"": joined(level.flag(), covered)}, platform, errors)


def _over_the_period(record: xr.Dataset) -> dict[str, Array]:
    """A file's statistics (height,). Rows for shorter times are pooled."""
    if record.sizes["time"] == 1:
        return {str(name): own.values[0].astype(float) for name, own in record.items()}
    pooled = record.astype(float).mean("time")
    for spread, mean in (("speed_std", "speed"), ("w_std", "w")):
        if spread in record:
            pooled[spread] = np.sqrt((record[spread] ** 2).mean("time") + record[mean].var("time"))
    if "direction_deg" in record:
        blowing = np.nansum(record["speed"].values * np.exp(1j * np.radians(record["direction_deg"].values)), axis=0)
        pooled["direction_deg"] = "height", np.where(blowing != 0, np.angle(blowing, deg=True) % 360, np.nan)
    return {str(name): own.values for name, own in pooled.items() if name not in ("ti", "samples")}


def _from_statistics(
    result: Result, record: xr.Dataset, setup: Setup, start: np.datetime64, platform: _Platform
) -> None:
    """Directions stay as the file has them. A ZephIR's heights count from the ground already."""
    found, absent = _over_the_period(record), np.full(record.sizes["height"], np.nan)
    found.setdefault("ti", found.get("speed_std", absent) / np.maximum(found["speed"], 1e-9))
    direction_deg = found.get("direction_deg", absent)
    usual_deg = np.angle(np.nansum(np.exp(1j * np.radians(direction_deg))), deg=True)
    names = [name for name in UNITS if name != "w_std" or name in found]
    covered = coverage_flag(record["time"].values, PERIOD) if record.sizes["time"] > 1 else ""
    is_zephir, tolerances = record.attrs.get("instrument") == "ZephIR", tolerances_of(setup.instrument)
    platform = platform._replace(in_turn=is_zephir)
    for n, own in enumerate(record["height"].values):
        height = own if is_zephir else above_the_sea(own, setup)
        if np.isnan(found["speed"][n]):
            result.add_missing(start, names, "the instrument has no result", height)
            continue
        share, samples = (found.get(name, absent)[n] for name in ("availability", "samples"))
        thin = f"availability {share:.0%}" if share < _LEAST_AVAILABILITY else ""
        flags = {"": joined(thin, f"only {samples:.0f} samples" if samples < _FEWEST_SAMPLES else "", covered)}
        if abs(signed_deg(direction_deg[n] - usual_deg)) > _OPPOSITE_DEG:
            flags["direction_deg"] = "it is opposed to that at the other heights, as when a sign is mistaken"
        errors: Errors = {name: {} for name in UNITS}
        errors["speed"] = {"radial_gain": -tolerances.radial_gain * found["speed"][n]}
        errors["speed"]["opening_angle_deg"] = found["speed"][n] * np.radians(tolerances.opening_angle_deg) * _BY_CONE
        errors["direction_deg"] = {"mount_yaw_deg": tolerances.mount_yaw_deg}
        errors["w"] = {"radial_offset": -tolerances.radial_offset}
        _add(result, start, height, {name: found.get(name, absent)[n] for name in names}, flags, platform, errors)


@method(
    name="profile", instrument="profiler", kind="lidar or profile", period=PERIOD, units=UNITS, scenario="lidar-buoy"
)
def profile(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """Speed, direction, w and TI at each height, from rays or from a file of the instrument's own statistics."""
    if setup.profile.averaging not in _SCALAR_SHARE:
        raise WindtruthError(f"profile.averaging is one of {', '.join(_SCALAR_SHARE)}.")
    result = Result(UNITS)
    for start, rows in periods(record["time"].values, PERIOD):
        if rows.stop > rows.start:
            own = record.isel({record["time"].dims[0]: rows})
            add_rows = _from_rays if "ray" in record.dims else _from_statistics
            add_rows(result, own, setup, start, _platform(own, setup, motion, start))
    return result
