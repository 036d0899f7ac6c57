"""One height's estimates, each with its interval for the difference from a mast."""

from __future__ import annotations

import numpy as np

from ...measurements import Setup, rotation
from ...measurements.frames import Array
from ..fitting import Estimate
from ..table import COVERAGE_FACTOR
from .eddies import Sensors
from .levels import PERIOD
from .mean_wind import Placed
from .rows import CALM, compass_direction_deg
from .signs import cycle_winds
from .variances import point_variances

# Calibrations (docs/profilers.md).
_MEAN_FACTOR, _SPREAD_FACTOR = 2.3, 2.1  # standard errors in a half-width
_STREAK_WEIGHT, _GAP_WEIGHT = 1.7, 0.5  # of the two variances in a mean's error
_BEND_FACTOR = 1.8  # the probe has smoothed the profile that shows the bend
_EDDY_LENGTH = 40.0  # m of wind, for each independent sample of what the beams do not follow
_THIN_ERROR = 0.5  # of σ, were all eddies thin: how much a probe hides of those cannot be told
_METHOD_ERRORS = np.array([0.015, 0.015, 0.06])  # of σu, σv and σw
_SPEED_ERROR = 0.0015  # of the speed, in a mean or a standard deviation


def _sensors(fit: Placed, slots: Array) -> Sensors:
    """Of the slots that are used, in axes along the wind."""
    level, beams = fit.level, fit.direction @ rotation(yaw_deg=np.degrees(np.arctan2(fit.wind[1], fit.wind[0])))
    gates = np.column_stack([beams[:, :2] * level.range[:, None], fit.gate_height])
    in_cycle = level.time - level.cycle * level.cycle_time
    ray_time, known = float(np.median(np.diff(level.time))), np.isfinite(fit.residual)
    direction, position = np.zeros((2, len(slots), 3))
    time, spread = [], np.zeros((len(slots), 3, 3))
    for n, slot in enumerate(slots):
        own = known & (level.slot == slot)
        direction[n], position[n], spread[n] = beams[own].mean(axis=0), gates[own].mean(axis=0), np.cov(gates[own].T)
        time.append(np.median(in_cycle[own]))
    if level.sweeps:  # a sector's mean is drawn out along the circle, and neighboring sectors wobble together
        tangent = np.cross([0, 0, 1], direction) * np.median(level.range) * 2 * np.pi / (level.slot.max() + 1)
        blur, wobble = tangent[:, :, None] * tangent[:, None] / 12, 0 * spread
    else:
        blur, wobble = np.diag([(np.hypot(*fit.wind[:2]) * ray_time) ** 2 / 12, 0, 0]) + 0 * spread, spread
    point = np.zeros((3, 3, 3))
    return Sensors(
        direction=np.vstack([direction, np.eye(3)]),
        position=np.vstack([position, np.tile([0.0, 0.0, fit.height], (3, 1))]),
        time=np.r_[time, [np.mean(time)] * 3],
        blur=np.concatenate([blur, point]),
        wobble=np.concatenate([wobble, point]),
        probe=fit.weighting.probe,
    )


def _between_visits(fit: Placed) -> tuple[Array, float]:
    """The variance (3,) that the gaps between a height's visits add to its mean wind, and their number."""
    level = fit.level
    cycles = np.unique(level.cycle[np.isfinite(fit.residual)])
    winds = cycle_winds(level, fit.direction, fit.residual, np.zeros(3), 0.01)[cycles]
    winds = winds @ rotation(yaw_deg=np.degrees(np.arctan2(fit.wind[1], fit.wind[0])))
    watched = len(cycles) / PERIOD * (np.median(np.bincount(level.cycle)) * np.median(np.diff(level.time)))
    return np.mean(np.diff(winds, axis=0) ** 2, axis=0) / (2 * len(cycles)) * max(1 - watched, 0.05), len(cycles)


def level_estimates(fit: Placed, series: Array, slots: Array, setup: Setup, compass_deg: float) -> dict[str, Estimate]:
    """`series` (cycle, slot) are the departures of these `slots`. A cup's mean exceeds the mean wind by σv²/2U."""
    length = max(float(np.hypot(*fit.wind[:2])), 1e-9)
    found = point_variances(series, _sensors(fit, slots), length, fit.level.cycle_time)
    gaps, visits = _between_visits(fit)
    sigma = np.sqrt(found.point + gaps)
    speed = float(np.hypot(length, sigma[1]))
    least = _SPEED_ERROR * speed
    along, across, up = _MEAN_FACTOR * np.sqrt(_STREAK_WEIGHT * found.of_mean + _GAP_WEIGHT * gaps + least**2)
    # Each independent sample of the unseen part, and of what passes between visits, leaves its mark on the variance.
    samples, unseen = min(max(length, CALM) * PERIOD / _EDDY_LENGTH, visits), np.minimum(found.unseen, sigma**2)
    scatter = (4 * unseen * sigma**2 - 2 * unseen**2) / samples + _GAP_WEIGHT * gaps * sigma**2
    relative = np.sqrt(scatter + found.fit_error**2) / np.maximum(2 * sigma**2, 1e-9)
    sigma_u95 = _SPREAD_FACTOR * np.hypot(
        sigma * np.hypot(relative, _METHOD_ERRORS + _THIN_ERROR * found.thin_share), least
    )
    turn_deg = np.hypot(np.degrees(across / length), COVERAGE_FACTOR * compass_deg)
    return {
        "speed": Estimate(speed, float(np.hypot(along, _BEND_FACTOR * fit.bend * speed))),
        "direction_deg": Estimate(compass_direction_deg(fit.wind, setup), float(turn_deg)),
        "w": Estimate(fit.wind[2], up),
        "ti": Estimate(sigma[0] / speed, sigma_u95[0] / speed),
        "w_std": Estimate(sigma[2], sigma_u95[2]),
    }
