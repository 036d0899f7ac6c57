"""Where the wake points in each scan, as the wind turns and wanders.

Each scan is turned back by its bearing before the wake is fitted, and the fitted wake is turned through all of them
again for its mean. So the mean may have any shape that a turning wind gives it, and an error in a bearing cancels.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from ...measurements.frames import Array
from . import model
from .samples import Samples

# Assumptions, but for three calibrations (docs/worlds.md): the samples an eddy, the streaks' error and the meandering.
_TRIED = np.radians(np.linspace(-33.25, 33.25, 39))
_USUAL = np.radians(12.0)  # the spread of a bearing before the scan is seen
_SAMPLES_AN_EDDY = 25.0
_STREAK_ERROR = np.radians(3.5)  # for a wake no deeper than the eddies, whose streaks pass for it or for a turn
_DEPTHS = (0.4, 2.5)  # the least and the most of a scan's deficit over the period's
_MEANDERING = np.radians(0.9)  # the part of a bearing that the next scan does not share
_WANDERING = np.radians([0.5, 1.5, 3.0, 6.0, 12.0])  # spreads to try for the part that it does
_MEMORY = 600.0  # s, of that part
_SHORTEST_STEP = 60.0  # s; quicker scans share a bearing
_LEAST_VARIANCE = np.radians(0.5) ** 2


def _least_squares(samples: Samples, measured: Array, wind: Array, lost: Array) -> Array:
    """(scan, tried) of measured − gust·wind + depth·lost, where each scan has its own gust and depth."""
    measured = measured[:, None]
    wind_wind = samples.scan_sums(wind**2) + 1e-12
    wind_lost, wind_measured = samples.scan_sums(wind * lost), samples.scan_sums(wind * measured)
    # The sums of what is left of each after the best gust.
    lost_lost = samples.scan_sums(lost**2) - wind_lost**2 / wind_wind
    lost_measured = samples.scan_sums(lost * measured) - wind_lost * wind_measured / wind_wind
    depth = np.clip(-lost_measured / (lost_lost + 1e-12), *_DEPTHS)
    left = samples.scan_sums(measured**2) - wind_measured**2 / wind_wind
    return np.asarray(left + 2 * depth * lost_measured + depth**2 * lost_lost)


def _seen_bearings(samples: Samples, shape: model.WakeShape, parameters: Array) -> tuple[Array, Array]:
    """Each scan's bearing from the fitted wake's, and one over its variance, by turning that wake and its wind."""
    section = shape.section(parameters, samples.position)
    modeled, _ = shape.radial_speed(parameters, samples.position, samples.direction, section)
    (u, v), (nx, ny, _) = parameters[[model.U, model.V]], samples.direction.T
    along, across = nx * u + ny * v, ny * u - nx * v  # the wind along the beams, and its change with a turn
    off_hub = modeled - along * (1 - section.deficit)  # shear and veer
    dy = section.dy[:, None] - (samples.x / section.width)[:, None] * np.tan(_TRIED)
    peak = section.depth * np.exp(-np.minimum(section.dz[0] ** 2, 50.0))
    turned_wind = along[:, None] * np.cos(_TRIED) + across[:, None] * np.sin(_TRIED)
    lost = turned_wind * peak[:, None] * np.exp(-np.minimum(dy**2, 50.0))
    squares = _least_squares(samples, samples.radial_speed - off_hub, turned_wind, lost)
    variance = max(squares.min(axis=1).sum() / len(samples), 1e-12)
    probability = softmax(-squares / (2 * variance * _SAMPLES_AN_EDDY) - (_TRIED / _USUAL) ** 2 / 2, axis=1)
    bearing = probability @ _TRIED
    precision = 1 / np.maximum(probability @ _TRIED**2 - bearing**2, _LEAST_VARIANCE) - _USUAL**-2
    faintness = np.sqrt(variance) / (np.median(section.depth) * np.hypot(u, v))
    return bearing, 1 / (1 / np.maximum(precision, 1e-3) + (_STREAK_ERROR * faintness**2) ** 2)


def _smoothed(time: Array, bearing: Array, precision: Array) -> Array:
    """The slow part, as a Gaussian process whose spread is the likeliest of those tried."""
    _, step = np.unique(time // _SHORTEST_STEP, return_inverse=True)
    weight = np.bincount(step, precision)
    step_time, seen = (np.bincount(step, precision * values) / weight for values in (time, bearing))
    correlation = np.exp(-np.abs(step_time[:, None] - step_time) / _MEMORY)
    noise = np.diag(1 / weight + _MEANDERING**2)
    costs, slow_parts = [], []
    for spread in _WANDERING:
        shared = spread**2 * correlation + _USUAL**2
        factor = cho_factor(shared + noise)
        weights = cho_solve(factor, seen)
        costs.append(seen @ weights + 2 * np.log(np.diag(factor[0])).sum())
        slow_parts.append(shared @ weights)
    return np.asarray((softmax(-np.array(costs) / 2) @ slow_parts)[step])


def scan_bearings(samples: Samples, shape: model.WakeShape, parameters: Array) -> Array:
    """(scan,) in radians towards +y, about their mean. `samples` are as measured, and `parameters` are rough."""
    bearing = _smoothed(samples.scans.time, *_seen_bearings(samples, shape, parameters))
    return np.asarray(bearing - samples.scans.weight @ bearing)
