"""What the two profile methods share: their quantities, north, and what the tolerances do to a mean wind."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array
from ..lidar.setup_errors import tolerances_of, turned_beams
from .levels import Level

UNITS = {"speed": "m/s", "direction_deg": "deg", "w": "m/s", "ti": "1", "w_std": "m/s"}
CALM = 1.5  # m/s
USUAL_SHEAR = 0.12
# Assumptions.
_MOST_SHARED = 0.25  # of the quick changes' variance, between the lowest and the highest gates
_LEAST_SHARED = 0.13  # m/s; the gates of a real WindCube on the ground share 0.09
_LONGEST_CYCLE = 10.0  # s; in a longer one, large eddies change all gates together
_WELL_APART = 60.0  # m

Errors = dict[str, dict[str, float]]  # by quantity, then by tolerance


def above_the_sea(height: float, setup: Setup) -> float:
    return round(height + float(setup.rest_position(setup.instrument.mount)[2]), 2)


def compass_direction_deg(wind: Array, setup: Setup) -> float:
    """Where a wind in the site's axes comes from."""
    return float((setup.neighbors.heading_deg - np.degrees(np.arctan2(wind[1], wind[0]))) % 360)


def compass_error_deg(setup: Setup, motion: xr.Dataset | None) -> float:
    """The standard deviation of a logged heading."""
    if motion is None or "yaw_deg" not in motion or not setup.instrument.mount._follows_rotor:
        return 0.0
    return float(setup._described(setup._log_source("motion")).keys.get("compass_wander_deg", 0.0))


def calm_flag(speed: float) -> str:
    return f"the wind is under {CALM:g} m/s" if speed < CALM else ""


def shared_motion(levels: list[Level], speeds: list[Array]) -> float:
    """In m/s, the rms of quick changes that the lowest and highest gates of a ray share: no eddy is that large.

    It is 0 if that is little, and NaN where the heights are not measured at once, or seldom.
    """
    usable = [(level, own) for level, own in zip(levels, speeds, strict=True) if not (level.fault() or level.flag())]
    if len(usable) < 2 or usable[-1][0].height - usable[0][0].height < _WELL_APART:
        return np.nan
    (lowest, low), (highest, high) = usable[0], usable[-1]
    if not np.array_equal(lowest.rays, highest.rays) or lowest.cycle_time > _LONGEST_CYCLE:
        return np.nan
    low, high = (np.diff(lowest.by_slot(own), axis=0).ravel() for own in (low, high))
    both = np.isfinite(low + high)
    shared, whole = np.mean(low[both] * high[both]), np.std(low[both]) * np.std(high[both])
    return float(np.sqrt(shared / 2)) if shared > max(_MOST_SHARED * whole, 2 * _LEAST_SHARED**2) else 0.0


def setup_errors(level: Level, direction: Array, wind: Array, shear: float, setup: Setup, *, logged: bool) -> Errors:
    """To first order. `direction` (ray, 3) and `wind` are in the site's axes, and `shear` is an exponent."""
    known = np.isfinite(level.speed)
    slots = [known & (level.slot == slot) for slot in np.unique(level.slot[known])]
    beams, ranges = (np.array([own[slot].mean(axis=0) for slot in slots]) for own in (direction, level.range))
    beams, tolerances = beams / np.linalg.norm(beams, axis=1, keepdims=True), tolerances_of(setup.instrument)
    by_height = shear * (beams[:, :2] @ wind[:2]) / above_the_sea(level.height, setup)
    changes = {
        source: (turned - beams) @ wind + by_height * (turned - beams)[:, 2] * ranges
        for source, turned in turned_beams(beams, setup, attitude_logged=logged).items()
    }
    changes["range"] = by_height * beams[:, 2] * tolerances.range
    changes["radial_gain"] = -tolerances.radial_gain * (beams @ wind)
    changes["radial_offset"] = np.full(len(beams), -tolerances.radial_offset)
    du, dv, dw = np.linalg.pinv(beams) @ np.transpose(list(changes.values()))
    u, v, speed = wind[0], wind[1], max(float(np.hypot(*wind[:2])), 1e-9)
    by_quantity = {
        "speed": (u * du + v * dv) / speed,
        "direction_deg": np.degrees((v * du - u * dv) / speed**2),
        "w": dw,
    }
    return {name: dict(zip(changes, own.tolist(), strict=True)) for name, own in by_quantity.items()} | {
        "ti": {},
        "w_std": {},
    }
