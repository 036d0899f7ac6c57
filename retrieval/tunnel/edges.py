"""The two sides of the view, where the inflow is taken, and whether they are in free flow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ..fitting import effective_count
from .wake_plane import WakeGrid

# These are assumptions.
EDGE_COLUMNS = 2  # at each side of the view, whose mean is taken as the inflow
_MOST_SLOWED = 0.01  # of the hub speed, at the edges. It moves a wake's area by some 7 %
_NEAREST_EDGE = 0.7  # D from the disc's axis; every wake is wider than that
_FAINTEST_WAKE = 0.015  # of the hub speed; a fit to less follows streaks in the inflow
_CHANCE = 3.0  # standard errors that sampling may explain
_BYPASS = 0.003  # of the hub speed: the flow beside a wake is a little faster than the free one
_STREAKS = 0.03  # of the hub speed for each unit of TI: lasting streaks, which a longer record does not average out
_REMEDY = "so the inflow that is taken there is too slow: widen the view, or center it on the wake"


class Edges(NamedTuple):
    hub_speed_u95: float  # m/s
    flag: str  # for all that depends on the inflow


def edge_columns(seen: Array) -> Array:
    """The outermost columns that are in view, at both ends of one row. None if none is in view."""
    columns = np.flatnonzero(seen)
    return np.concatenate([columns[:EDGE_COLUMNS], columns[-EDGE_COLUMNS:]])


def edge_weights(seen: Array) -> Array:
    """The weights (z, y) with which the inflow is taken from the plane's edges."""
    weights = np.zeros(seen.shape)
    for row, seen_in_row in zip(weights, seen, strict=True):
        row[edge_columns(seen_in_row)] = 1 / (2 * EDGE_COLUMNS)
    return weights


def hub_row(z: Array, seen: Array, hub_height: float) -> tuple[int, Array]:
    """The row in view that is nearest to the hub, and its outermost columns (2, n) on each side."""
    row = int(np.argmin(np.where(seen.any(axis=1), np.abs(z - hub_height), np.inf)))
    return row, edge_columns(seen[row]).reshape(2, -1)


def _standard_error(series: Array) -> float:
    return float(series.std() / np.sqrt(effective_count(series)))


def _wake_at_edges(grid: WakeGrid, deficit: Array, seen: Array, noise: float) -> float:
    """The deficit that a Gaussian fitted to the mean wake still has at the edges. Zero if no wake shows."""
    if np.ptp(grid.smoothed(deficit * seen)[seen]) < max(_FAINTEST_WAKE, _CHANCE * noise):
        return 0.0
    weights = edge_weights(seen)
    wake = grid.gaussian(grid.fit_gaussian(deficit, seen, edges=weights))
    return float(np.clip((wake * weights).sum(axis=1).max(), 0.0, 1.0))


def judge_edges(y: Array, z: Array, seen: Array, deficit: Array, sides: Array, hub_speed: float, setup: Setup) -> Edges:
    """`deficit` (z, y) is the mean one over `hub_speed`, and `sides` (snapshots, 2) is u at each edge of `hub_row`."""
    at_edges, between_sides = sides.mean(axis=1) / hub_speed, (sides[:, 0] - sides[:, 1]) / (2 * hub_speed)
    grid = WakeGrid(y, z, setup.rotor_diameter, setup.tunnel.threshold, floor=True)
    slowed = _wake_at_edges(grid, deficit, seen, _standard_error(at_edges))
    streaks = _STREAKS * float(sides.std(axis=0).mean()) / hub_speed
    # If the sides differ, their mean is slower than the faster one by half of that.
    uneven = max(abs(float(between_sides.mean())) - _CHANCE * _standard_error(between_sides) - streaks, 0.0)
    u95 = hub_speed * (np.linalg.norm([2 * _standard_error(at_edges), streaks, _BYPASS]) + max(slowed, uneven))

    row, columns = hub_row(z, seen, setup.hub_height)
    nearest_edge = np.abs(y[columns[[0, 1], [0, -1]]] - setup.rotor_center[1]).min() / setup.rotor_diameter
    if slowed > _MOST_SLOWED:
        flag = f"the wake reaches the sides of the view, which are not in free flow, {_REMEDY}"
    elif uneven > _MOST_SLOWED:
        flag = f"the view's two edges differ in speed, and one is not in free flow, {_REMEDY}"
    elif nearest_edge < _NEAREST_EDGE:
        flag = f"an edge of the view is only {nearest_edge:.1f} D from the disc's axis, not in free flow, {_REMEDY}"
    elif abs(z[row] - setup.hub_height) > grid.steps[1]:
        flag = "the view does not reach hub height, where the free flow's speed is taken"
    else:
        flag = ""
    return Edges(float(u95), flag)
