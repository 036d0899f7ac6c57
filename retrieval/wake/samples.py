"""A period's radial speeds behind the rotor, from any number of lidars, each placed where it was measured.

Places are in rotor diameters from the mean rotor center.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...measurements.frames import Array
from .rays import PeriodRays

# Assumptions. Lengths are in D.
NEAREST, FARTHEST = 2.0, 16.0
_HIGHEST = 1.5  # above the hub
_LOWEST = 0.8  # hub heights below the hub
_WIDEST, _WIDENING = 3.0, 0.45  # to each side at the rotor, and more for each D behind it
CELL = np.array([0.4, 0.1, 0.1])  # a scan's gates within such a box are averaged into one sample


@dataclass(frozen=True, eq=False)
class Scans:
    """Each field is (scan,). A lidar's scans follow each other, in order of time."""

    time: Array  # s into the period
    lidar: Array  # its place among the method's instruments
    cycle: Array  # the scans of one pass through a lidar's pattern share this number

    @classmethod
    def of(cls, lidars: Sequence[PeriodRays]) -> Scans:
        first_cycles = np.cumsum([0, *(rays.cycle_of_scan.max() + 1 for rays in lidars)])
        return cls(
            time=np.concatenate([rays.time_of_scan for rays in lidars]),
            lidar=np.concatenate([np.full(len(rays.cycle_of_scan), rays.lidar) for rays in lidars]),
            cycle=np.concatenate(
                [rays.cycle_of_scan + first for rays, first in zip(lidars, first_cycles, strict=False)]
            ),
        )

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def weight(self) -> Array:
        """Each one's share in a mean over the period. All lidars count alike."""
        _, lidar, count = np.unique(self.lidar, return_inverse=True, return_counts=True)
        return np.asarray(1 / (count[lidar] * len(count)))


@dataclass(frozen=True, eq=False)
class Samples:
    radial_speed: Array  # (n,) m/s
    position: Array  # (n, 3)
    direction: Array  # (n, 3) of the beam
    range: Array  # (n,) m
    sway: Array  # (n, 2) as `PeriodRays` has it
    lift: Array  # (n,) D by which the floater's swing raised it
    scan: Array  # (n,) its place in `scans`, in rising order
    scans: Scans

    def __len__(self) -> int:
        return len(self.radial_speed)

    @cached_property
    def by_scan(self) -> list[slice]:
        """The samples of each scan."""
        return [slice(*ends) for ends in pairwise(np.searchsorted(self.scan, np.arange(len(self.scans) + 1)))]

    def scan_sums(self, values: Array) -> Array:
        """From (n, ...) to (scan, ...)."""
        return np.array([values[scan].sum(axis=0) for scan in self.by_scan])

    def only(self, kept: Array) -> Samples:
        fields = ("radial_speed", "position", "direction", "range", "sway", "lift", "scan")
        return replace(self, **{name: getattr(self, name)[kept] for name in fields})

    def some(self, count: int) -> Samples:
        """At most so many, from all over, and always the same ones."""
        if len(self) <= count:
            return self
        return self.only(np.sort(np.random.default_rng(0).choice(len(self), count, replace=False)))

    def turned_back(self, bearing: Array) -> Samples:
        """Each scan turned about the rotor's center, so that its `bearing` (scan,) in radians becomes 0."""
        cos, sin = np.cos(bearing)[self.scan], np.sin(bearing)[self.scan]

        def turned(vectors: Array) -> Array:
            x, y, z = vectors.T
            return np.column_stack([cos * x + sin * y, cos * y - sin * x, z])

        return replace(self, position=turned(self.position), direction=turned(self.direction))

    @property
    def x(self) -> Array:
        return self.position[:, 0]

    @property
    def y(self) -> Array:
        return self.position[:, 1]

    @property
    def z(self) -> Array:
        return self.position[:, 2]


def behind_rotor(points: Array, hub_height: float) -> Array:
    """Whether points (..., 3) lie where the wake or the free wind beside it is looked for."""
    x, y, z = np.moveaxis(points, -1, 0)
    within_sides = np.abs(y) < _WIDEST + _WIDENING * x
    return np.asarray((x > NEAREST) & (x < FARTHEST) & within_sides & (z > -_LOWEST * hub_height) & (z < _HIGHEST))


def _cell_means(rays: PeriodRays, hub_height: float) -> tuple[Array, Array]:
    """Each sample's scan (n,), and its radial speed, position, direction, range, sway and lift side by side."""
    ray, gate = np.nonzero(np.isfinite(rays.speed) & behind_rotor(rays.points, hub_height))
    points = rays.points[ray, gate]
    cell = np.floor(points / CELL).astype(np.int64) % 1024  # the region spans fewer cells
    number = ((rays.scan[ray] * 1024 + cell[:, 0]) * 1024 + cell[:, 1]) * 1024 + cell[:, 2]
    _, first_gate, sample, count = np.unique(number, return_index=True, return_inverse=True, return_counts=True)
    columns = (
        rays.speed[ray, gate],
        *points.T,
        *rays.direction[ray].T,
        rays.range[ray, gate],
        *rays.sway[ray].T,
        rays.lift[ray, gate],
    )
    return rays.scan[ray[first_gate]], np.column_stack([np.bincount(sample, column) / count for column in columns])


def gathered(lidars: Sequence[PeriodRays], hub_height: float) -> Samples:
    """Scans that have no sample are left out."""
    scans = Scans.of(lidars)
    numbers, means = zip(*(_cell_means(rays, hub_height) for rays in lidars), strict=True)
    firsts = np.searchsorted(scans.lidar, [rays.lidar for rays in lidars])
    present, scan = np.unique(
        np.concatenate([own + first for own, first in zip(numbers, firsts, strict=True)]), return_inverse=True
    )
    speed, position, direction, ranges, sway, lift = np.split(np.concatenate(means), [1, 4, 7, 8, 10], axis=1)
    scans = Scans(scans.time[present], scans.lidar[present], scans.cycle[present])
    return Samples(speed[:, 0], position, direction, ranges[:, 0], sway, lift[:, 0], scan, scans)
