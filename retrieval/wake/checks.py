"""Whether a period's samples bear out the fit: one wake, of one rotor, in a wind that the model can follow.

Lengths are in rotor diameters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...measurements.frames import Array
from ..fitting import student
from . import departures, model
from .hub_height import Reading
from .model_fit import WakeFit

# Assumptions.
_ASIDE = np.array([1.25, 1.5, 2.0, 2.5, 3.0, 3.5])  # D from the wake's center, where a second one is looked for
_SECOND_SIGMA = 0.55  # D
_LEAST_SEEN = 0.02  # of the samples, that must lie beyond such a place
_MOMENTUM_DISTANCES = (3.0, 7.0)  # D
_SPLITS = np.linspace(0.2, 0.8, 7)  # of the scans, to compare the earlier ones with the later

# Calibrations: about the most that a lone turbine shows in a steady wind, in simulated campaigns (docs/worlds.md).
_SIGNIFICANT = 1.45  # 95 % half-widths; it is more than 1 since many places are tried
_FAINTEST_SECOND = 0.09  # a deficit
_LARGEST_THRUST = 1.3  # a rotor's is under 1, and meandering makes its mean wake look like more
_LARGEST_TURN_DEG = 13.0
_LARGEST_SPEED_CHANGE = 0.27  # of the speed
_LIKELY_LAYER = 0.6  # a probability
_FAINTEST_JET = 0.025  # of the speed at hub height


class _Addition(NamedTuple):
    """What each of some patterns would get if it alone were added to the fit."""

    amount: Array  # (pattern,)
    u95: Array  # (pattern,) from the scatter between scans
    explained: Array  # (pattern,) the fall in the weighted sum of squares


def _added(fit: WakeFit, patterns: Array) -> _Addition:
    """One Gauss–Newton step, for `patterns` (n, pattern) of radial speed."""
    weighted, residual = fit.weighting(patterns), -fit.weighting(fit.residual)
    unexplained = weighted - fit.jacobian @ fit.response(weighted)  # what the fit cannot mimic
    information = np.maximum(np.sum(unexplained * weighted, axis=0), 1e-12)
    amount = residual @ weighted / information
    by_scan = fit.samples.scan_sums(unexplained * (residual[:, None] - unexplained * amount))
    error = np.sqrt(len(by_scan) * by_scan.var(axis=0, ddof=1)) / information
    return _Addition(amount, np.maximum(student(len(by_scan) - 1) * error, 1e-9), amount**2 * information)


def _along_wind(fit: WakeFit) -> Array:
    """(n,) m/s, the part of the hub's free wind along each sample's beam."""
    return np.asarray(fit.samples.direction[:, :2] @ fit.parameters[[model.U, model.V]])


def _second_wake(fit: WakeFit) -> str:
    samples, aside = fit.samples, np.r_[-_ASIDE, _ASIDE]
    from_center = fit.from_center
    rightmost, leftmost = np.quantile(from_center, [_LEAST_SEEN, 1 - _LEAST_SEEN])
    aside = aside[(aside > rightmost) & (aside < leftmost)]
    radius_squared = (from_center[:, None] - aside) ** 2 + samples.z[:, None] ** 2
    second = _added(fit, -_along_wind(fit)[:, None] * np.exp(-radius_squared / (2 * _SECOND_SIGMA**2)))
    large = second.amount > _FAINTEST_SECOND
    if not (large & (second.amount > _SIGNIFICANT * second.u95)).any():
        return ""
    place = aside[np.argmax(second.explained * large)]
    return f"a second wake lies about {abs(place):g} D to the {'left' if place > 0 else 'right'}"


def _waked_inflow(reading: Reading) -> str:
    within = (reading.x >= _MOMENTUM_DISTANCES[0]) & (reading.x <= _MOMENTUM_DISTANCES[1])
    thrust = float(reading.thrust_coefficient[within].mean()) if within.any() else 0.0
    if thrust < _LARGEST_THRUST:
        return ""
    return f"too much wake for one rotor (thrust coefficient {thrust:.1f}), as in waked inflow"


def _largest_step(time: Array, values: Array, weight: Array) -> float:
    """From the mean of the earlier scans' `values` to that of the later ones."""
    steps = [0.0]
    for split in np.quantile(time, _SPLITS):
        early, late = (time <= split) * weight, (time > split) * weight
        if min(np.count_nonzero(early), np.count_nonzero(late)) >= 2:
            steps.append(float(late @ values / late.sum() - early @ values / early.sum()))
    return max(steps, key=abs)


def change_flag(fit: WakeFit) -> str:
    samples, along = fit.samples, _along_wind(fit)
    weight = samples.scan_sums(along**2) + 1e-12
    gain = _largest_step(samples.scans.time, -samples.scan_sums(fit.residual * along) / weight, weight)
    turn_deg = _largest_step(samples.scans.time, np.degrees(fit.bearing), samples.scans.weight)
    if np.hypot(gain / _LARGEST_SPEED_CHANGE, turn_deg / _LARGEST_TURN_DEG) < 1:
        return ""
    return f"the wind changed within the period, by {gain * fit.departures.speed:+.1f} m/s and {turn_deg:+.0f}°"


def jet_flag(fit: WakeFit) -> str:
    """For a layer of fast air. The fit follows it where the beams reach, which need not be at hub height."""
    heights = np.quantile(fit.samples.z, np.linspace(_LEAST_SEEN, 1 - _LEAST_SEEN, 25))
    extra = fit.departures.layers(heights) @ fit.amounts[departures.LAYERS]
    extra -= extra.min()
    if fit.layer_probability < _LIKELY_LAYER or extra.max() < _FAINTEST_JET:
        return ""
    core = 1 + heights[np.argmax(extra)] / fit.shape.hub_height
    return f"a jet: the wind is {extra.max():.0%} faster near {core:.1f} hub heights"


def other_wake_flag(fit: WakeFit, reading: Reading) -> str:
    return _waked_inflow(reading) or _second_wake(fit)
