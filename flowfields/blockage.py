"""The blockage of a whole wind farm, between the sea and the top of the boundary layer.

From a few diameters away each rotor is a point source of strength 2a·U·πR². The sea and the lid are
mirrors, so every source has an endless column of images, and far away the flow spreads in two
dimensions only. That column's field is tabulated once against distance and height. The farm's sum is
tabulated on a grid around it, and worked out directly only near a rotor and outside that grid.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..measurements import WindtruthError
from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel
from .flow import Flow

_IMAGES = 200  # each way; beyond them the column is taken as a line
_DISTANCES, _LEVELS = 600, 49
_REACH = 4.0  # lid heights; further out the flow is two-dimensional to 1e-4
_GRID_STEP, _GRID_MARGIN, _GRID_LEVELS, _NEAR = 0.6, 75.0, 4, 4.0  # D, D, levels, D
_MOST_GRID_POINTS = 500


def _sources(distance: Array, z: Array, centers: Array, core: float) -> Array:
    """Outward speed over distance, and upward speed, of unit sources at these heights: (distances, heights, 2)."""
    table = np.empty((len(distance), len(z), 2))
    for level, above in enumerate(z[:, None] - centers):
        square = distance[:, None] ** 2 + (above**2 + core**2)
        inverse = 1 / (4 * np.pi) / (square * np.sqrt(square))
        table[:, level] = np.column_stack([inverse.sum(axis=1), inverse @ above])
    return table


def _columns(distance: Array, z: Array, height: float, lid: float, core: float) -> Array:
    """Such a table for a source with all its images, and one for the images alone."""
    centers = (2 * lid * np.arange(-_IMAGES, _IMAGES + 1)[:, None] + [height, -height]).ravel()
    images, end = _sources(distance, z, centers[centers != height], core), (2 * _IMAGES + 1) * lid
    images[..., 0] += (1 / (2 * np.pi * lid * np.hypot(end, distance) * (np.hypot(end, distance) + end)))[:, None]
    return np.array([images + _sources(distance, z, np.array([height]), core), images])


@inlined
def _summed(x: float, y: float, z: float, rotors: Array, tables: Array, lid: float) -> tuple[float, float, float]:
    """`rotors` (n, 4) holds x, y, strength and which table. Distance is tabulated by its square root."""
    u = v = w = 0.0
    level = min(max(z / lid, 0.0), 1.0) * (_LEVELS - 1.001)
    j = int(level)
    for n in range(len(rotors)):
        dx, dy = x - rotors[n, 0], y - rotors[n, 1]
        square = dx * dx + dy * dy
        if square > (_REACH * lid) ** 2 and rotors[n, 3] == 0:
            outward, upward = 1 / (2 * math.pi * lid * square), 0.0
        elif square > (_REACH * lid) ** 2:
            outward, upward = 1 / (2 * math.pi * lid * square) - 1 / (4 * math.pi * square**1.5), 0.0
        else:
            place = math.sqrt(math.sqrt(square) / (_REACH * lid)) * (_DISTANCES - 1.001)
            i, t, outward, upward = int(place), int(rotors[n, 3]), 0.0, 0.0
            for a in range(2):
                for b in range(2):
                    share = abs(1 - a - place + i) * abs(1 - b - level + j)
                    outward += share * tables[t, i + a, j + b, 0]
                    upward += share * tables[t, i + a, j + b, 1]
        u, v, w = u + rotors[n, 2] * outward * dx, v + rotors[n, 2] * outward * dy, w + rotors[n, 2] * upward
    return u, v, w


@kernel
def _add_blockage(
    points: Array, rotors: Array, tables: Array, lid: float, grid: Array, first: Array, step: Array, out: Array
) -> None:
    """`grid` (x, y, z, 3) is NaN where the sum has to be worked out."""
    for n in range(len(points)):
        x, y, z = (points[n, 0] - first[0]) / step[0], (points[n, 1] - first[1]) / step[1], points[n, 2] / step[2]
        u = v = w = math.nan
        if 0 <= x < grid.shape[0] - 1 and 0 <= y < grid.shape[1] - 1 and 0 <= z < grid.shape[2] - 1:
            i, j, k, u, v, w = int(x), int(y), int(z), 0.0, 0.0, 0.0
            for corner in range(8):
                a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
                share = abs(1 - a - x + i) * abs(1 - b - y + j) * abs(1 - c - z + k)
                u += share * grid[i + a, j + b, k + c, 0]
                v += share * grid[i + a, j + b, k + c, 1]
                w += share * grid[i + a, j + b, k + c, 2]
        if math.isnan(u):
            u, v, w = _summed(points[n, 0], points[n, 1], points[n, 2], rotors, tables, lid)
        out[n, 0] += u
        out[n, 1] += v
        out[n, 2] += w


class FarmBlockage(Flow):
    """Steady blockage and deflection by rotors at `positions` (n, 2), each slowing its wind by `slowing` = a·U in m/s.

    With `images_only_for_first`, the first rotor's own source is left to a `VortexCylinder`.
    Above the lid, the flow at the lid holds.
    """

    def __init__(
        self,
        positions: ArrayLike,
        slowing: ArrayLike,
        *,
        diameter: float,
        hub_height: float,
        lid: float,
        images_only_for_first: bool = False,
    ) -> None:
        positions = np.asarray(positions, dtype=float).reshape(-1, 2)
        if not hub_height + diameter / 2 < lid < math.inf:
            raise WindtruthError(f"The boundary layer's height ({lid:g} m) must be finite and above the rotors.")
        strength = np.broadcast_to(np.asarray(slowing) * np.pi * diameter**2 / 2, len(positions))
        self._rotors = np.column_stack([positions, strength, images_only_for_first * (np.arange(len(positions)) == 0)])
        distance = _REACH * lid * (np.arange(_DISTANCES) / (_DISTANCES - 1.001)) ** 2
        heights = lid * np.arange(_LEVELS) / (_LEVELS - 1.001)
        self._tables = _columns(distance, heights, hub_height, lid, diameter / 4)
        self._lid, self._first = float(lid), positions.min(axis=0) - _GRID_MARGIN * diameter
        extent = np.ptp(positions, axis=0) + 2 * _GRID_MARGIN * diameter
        across = max(_GRID_STEP * diameter, extent.max() / _MOST_GRID_POINTS)
        self._step = np.array([across, across, hub_height / (_GRID_LEVELS - 1)])
        self._grid = np.zeros((0, 0, 0, 3))
        nodes = np.moveaxis(np.indices((*(extent / across).astype(int), _GRID_LEVELS)), 0, -1) * self._step + [
            *self._first,
            0.0,
        ]
        grid = self.velocity(nodes, 0.0)
        for x, y in positions:
            grid[(nodes[:, :, 0, 0] - x) ** 2 + (nodes[:, :, 0, 1] - y) ** 2 < (_NEAR * across / _GRID_STEP) ** 2] = (
                np.nan
            )
        self._grid = grid

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        _add_blockage(points, self._rotors, self._tables, self._lid, self._grid, self._first, self._step, out)
