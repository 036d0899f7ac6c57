"""The same stretch of wake passes one distance after another, so the tracks at each tell of their neighbors'."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...measurements.frames import Array

Series = tuple[Array, Array]  # times in s, and the center at each in D

# Assumptions.
_SPEEDS = np.linspace(0.6, 1.1, 11)  # of the wake's stretches over the wind's, to try
_LONGEST_INTERVAL = 2.0  # D/U between scans; a slower track says little of the times between them
_FEWEST_SCANS = 20

_REACH = 2.0  # D, the σ of the weights; a calibration against simulated campaigns (docs/wake.md)


def _bearings_at(time: Array, series: Series, x: float) -> Array:
    """A track's center over its distance, about its mean; NaN beyond its ends."""
    order = np.argsort(series[0])
    bearing = (series[1] - series[1].mean()) / x
    return np.asarray(np.interp(time, series[0][order], bearing[order], np.nan, np.nan))


def _carried(tracks: Mapping[float, Series], x: float, pace: float) -> Array:
    """The mean of all tracks' bearings for the stretches that pass `x`. They take `pace` seconds for a D."""
    time = tracks[x][0]
    bearings = np.array([_bearings_at(time + (other - x) * pace, series, other) for other, series in tracks.items()])
    weights = np.exp(-(((np.array(list(tracks)) - x) / _REACH) ** 2) / 2)[:, None] * np.isfinite(bearings)
    return np.asarray(np.nansum(weights * bearings, axis=0) / weights.sum(axis=0))


def pooled_downwind(tracks: Mapping[float, Series], transit_time: float) -> dict[float, Array]:
    """Each distance's centers, with its neighbors' averaged in. Their speed is the one at which they agree best.

    A stretch is taken to keep its bearing from the rotor, and each track keeps its own mean and spread.
    """
    quick = {
        x: (time, center)
        for x, (time, center) in tracks.items()
        if len(time) >= _FEWEST_SCANS and np.median(np.diff(np.sort(time))) < _LONGEST_INTERVAL * transit_time
    }
    pooled = {x: center for x, (_, center) in tracks.items()}
    if len(quick) < 2:
        return pooled
    tried = [{x: _carried(quick, x, transit_time / speed) for x in quick} for speed in _SPEEDS]
    for x, bearing in max(tried, key=lambda bearings: sum(one.var() for one in bearings.values())).items():
        center = pooled[x]
        pooled[x] = center.mean() + (bearing - bearing.mean()) * min(center.std() / (bearing.std() + 1e-12), 1.25 * x)
    return pooled
