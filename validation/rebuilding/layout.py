"""The grids of a rebuild: the boxes' own at the rotor, and a wider and coarser one that holds the samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from ...flowfields.box_covariance import Lines
from ...measurements import Setup
from ...measurements.frames import Array
from ...retrieval.inflow.published import PERIOD
from ...retrieval.inflow.samples.series import LEAD

# These are assumptions.
_REACH = np.array(
    [1.3, 0.9]
)  # rotor diameters across and up; a sample farther from the axis tells nothing of the rotor
_GAP = 10.0  # length scales along the wind, between the two ends of the periodic grid
_SIDE_GAP = 2.5  # and across it
_COARSE_STEP = 2.2, 0.8  # along the wind, in steps across it: for a lidar's probe, and for a sonic
_CLEARANCE = 0.99  # of the hub height, so that the lowest points stay above the surface


@dataclass(frozen=True, eq=False)
class Layout:
    """The wide grid is periodic. Its x runs downwind, so the air that arrives last lies first."""

    speed: float
    time_step: float
    side: Array  # (points,) y and z of the boxes' lines, from the hub
    coarsening: int  # time steps to one of the wide grid
    shape: tuple[int, int, int]
    corner: Array  # (2,) indices of the boxes' first line in the wide grid

    @classmethod
    def around(cls, points: Array, speed: float, length_scale: float, at_a_point: bool, setup: Setup) -> Layout:
        """For samples at `points` (n, 3)."""
        options, diameter = setup.rebuild, setup.rotor_diameter
        half = max(min(options.size * diameter / 2, _CLEARANCE * setup.hub_height), diameter / 2)
        side = np.linspace(-half, half, options.points)
        step, reach = side[1] - side[0], _REACH * diameter
        across = points[(np.abs(points[:, 1:]) < reach).all(axis=1), 1:]
        before, after = (np.ceil(((sign * across).max(axis=0, initial=half) - half) / step) for sign in (-1, 1))
        gap = math.ceil(min(_SIDE_GAP * length_scale, 2 * half) / step)
        ny, nz = (next_fast_len(int(count), real=True) for count in before + after + options.points + gap)
        coarsening = max(round(_COARSE_STEP[at_a_point] * step / (speed * options.time_step)), 1)
        length = speed * (PERIOD + 2 * LEAD) + _GAP * length_scale
        nx = 2 * next_fast_len(math.ceil(length / (2 * coarsening * speed * options.time_step)), real=True)
        return cls(speed, options.time_step, side, coarsening, (nx, ny, nz), before.astype(int))

    @property
    def spacing(self) -> tuple[float, float, float]:
        step = float(self.side[1] - self.side[0])
        return self.coarsening * self.time_step * self.speed, step, step

    @property
    def _zero(self) -> int:
        """The wide grid's plane that passes the rotor at the period's start."""
        return math.ceil((PERIOD + LEAD) * self.speed / self.spacing[0])

    @property
    def arrival(self) -> Array:
        """Of each of the wide grid's planes, in s from the period's start."""
        return np.asarray((self._zero - np.arange(self.shape[0])) * self.coarsening * self.time_step)

    @property
    def time(self) -> Array:
        """Of the boxes' steps."""
        return np.arange(round(PERIOD / self.time_step) + 1) * self.time_step

    @property
    def steps(self) -> Array:
        """The planes of those, on the wide grid once it is as fine."""
        return np.asarray(self._zero * self.coarsening - np.arange(len(self.time)))

    def placed(self, points: Array, arrival: Array) -> Array:
        """In m from the wide grid's first point."""
        across = points[:, 1:] - self.side[0] + self.corner * self.spacing[1]
        return np.column_stack([self._zero * self.spacing[0] - self.speed * arrival, across])

    def holds(self, places: Array) -> Array:
        return np.asarray(((places >= 0) & (places <= np.subtract(self.shape, 1) * self.spacing)).all(axis=-1))

    @property
    def lines(self) -> Lines:
        """The boxes' own, on the wide grid."""
        component, y, z = Lines.all_of(len(self.side), len(self.side))
        return Lines(component, y + self.corner[0], z + self.corner[1])

    def at_rotor(self, box: Array) -> Array:
        (first_y, first_z), count = self.corner, len(self.side)
        return box[:, :, first_y : first_y + count, first_z : first_z + count]
