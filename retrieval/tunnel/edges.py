"""The two sides of the view, where the inflow is taken, and whether they are in free flow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ..fitting import effective_count
from .quasi_steady import usual_deficit
from .wake_plane import WakeGrid

# These are assumptions.
EDGE_COLUMNS = 2  # at each side of the view, whose mean is taken as the inflow
_MOST_SLOWED = 0.01  # of the hub speed, at the edges. It moves a wake's area by some 7 %
_FAINTEST_WAKE = 0.015  # of the hub speed; a fit to less follows streaks in the inflow
_CHANCE = 3.0  # standard errors that sampling may explain
_CHANCE_CONTRAST = 7.0  # the same, from the lowest to the highest point of a whole field
_CLEAR_WAKE = 0.05  # of the hub speed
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


class _MeanWake(NamedTuple):
    at_edges: float  # the deficit that a Gaussian fitted to it still has there; zero if no wake shows
    is_in_view: bool  # clearly, with its center


def _mean_wake(grid: WakeGrid, deficit: Array, seen: Array, noise: float) -> _MeanWake:
    contrast = np.ptp(grid.smoothed(deficit * seen)[seen])
    if contrast < max(_FAINTEST_WAKE, _CHANCE_CONTRAST * noise):
        return _MeanWake(0.0, is_in_view=False)
    weights = edge_weights(seen)
    wake = grid.fit_gaussian(deficit, seen, edges=weights)
    at_edges = float(np.clip((grid.gaussian(wake) * weights).sum(axis=1).max(), 0.0, 1.0))
    return _MeanWake(at_edges, contrast > _CLEAR_WAKE and grid.y[0] + wake.sigma_y < wake.y < grid.y[-1] - wake.sigma_y)


def judge_edges(y: Array, z: Array, seen: Array, deficit: Array, sides: Array, hub_speed: float, setup: Setup) -> Edges:
    """`deficit` (z, y) is the mean one over `hub_speed`, and `sides` (snapshots, 2) is u at each edge of `hub_row`."""
    at_edges, between_sides = sides.mean(axis=1) / hub_speed, (sides[:, 0] - sides[:, 1]) / (2 * hub_speed)
    grid = WakeGrid(y, z, setup.rotor_diameter, setup.tunnel.threshold, floor=True)
    slowed, wake_is_in_view = _mean_wake(grid, deficit, seen, _standard_error(at_edges))
    ti = float(sides.std(axis=0).mean()) / hub_speed
    streaks = _STREAKS * ti
    # If the sides differ, their mean is slower than the faster one by half of that.
    uneven = max(abs(float(between_sides.mean())) - _CHANCE * _standard_error(between_sides) - streaks, 0.0)
    u95 = hub_speed * (np.linalg.norm([2 * _standard_error(at_edges), streaks, _BYPASS]) + max(slowed, uneven))

    row, columns = hub_row(z, seen, setup.hub_height)
    reach = min(-y[columns[0, 0]], y[columns[1, -1]]) / setup.rotor_diameter  # to both sides of the disc's axis
    # A wake that is wider than the view may show too little of itself, so there the usual one stands in.
    distance = (setup.rest_position(setup.piv)[0] - setup.rotor_center[0]) / setup.rotor_diameter
    expected = usual_deficit(distance, max(reach, 0.0), setup.tunnel.thrust_coefficient, ti)
    if slowed > _MOST_SLOWED:
        flag = f"the wake reaches the sides of the view, which are not in free flow, {_REMEDY}"
    elif uneven > _MOST_SLOWED:
        flag = f"the view's two edges differ in speed, and one is not in free flow, {_REMEDY}"
    elif expected > _MOST_SLOWED and not wake_is_in_view:
        flag = f"the view does not reach past the wake on both sides, and an edge is not in free flow, {_REMEDY}"
    elif abs(z[row] - setup.hub_height) > grid.steps[1]:
        flag = "the view does not reach hub height, where the free flow's speed is taken"
    else:
        flag = ""
    return Edges(float(u95), flag)
