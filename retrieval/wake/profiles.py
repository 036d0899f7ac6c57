"""Each scan's profile of deficit across the wake, or up it, at one distance. Lengths are in rotor diameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...measurements.frames import Array
from ..lidar.log_profile import logarithmic_height
from . import model
from .model_fit import WakeFit
from .rays import PeriodRays
from .samples import Scans, behind_rotor

STEP = 0.08
OFFSETS = STEP * np.arange(-37, 38)  # of a profile's points from its middle

# Assumptions.
_STRETCH = 0.4  # σ of the weights along the wake: longer than its eddies, and shorter than its swings
_REACH = 2.2  # of that σ
_FARTHEST_ASIDE = 0.5  # of a level scan from hub height, and of an upright one from the wake's mean center
_HALF_WEIGHT = 1.0  # gates along the wind; more at one point add little, since they share their eddies
_FEWEST_POINTS = 5
_NARROWEST = 0.9


@dataclass(frozen=True, eq=False)
class Gates:
    """All lidars' gates behind the rotor, in order of x. Each field is (gate,)."""

    x: Array
    y: Array  # less the lean that the veer gives the wake at its height
    z: Array
    deficit: Array  # as a share of the hub's free wind
    weight: Array  # the squared cosine between beam and wind
    time: Array  # s into the period
    scan: Array  # its place among all lidars' scans
    upright: Array  # whether its scan is an RHI

    @classmethod
    def of(cls, lidars: Sequence[PeriodRays], fit: WakeFit) -> Gates:
        firsts = np.searchsorted(Scans.of(lidars).lidar, [rays.lidar for rays in lidars])
        parts = [cls._of_lidar(rays, fit, first) for rays, first in zip(lidars, firsts, strict=True)]
        columns = [np.concatenate([getattr(part, entry.name) for part in parts]) for entry in fields(cls)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))

    @classmethod
    def _of_lidar(cls, rays: PeriodRays, fit: WakeFit, first_scan: int) -> Gates:
        used = np.isfinite(rays.without_spikes) & behind_rotor(rays.points, fit.shape.hub_height)
        ray, _ = np.nonzero(used)
        (x, y, z), (nx, ny, _) = rays.points[used].T, rays.direction[ray].T
        u, v, shear, veer = fit.parameters[[model.U, model.V, model.SHEAR, model.VEER]]
        along, speed = nx * u + ny * v, fit.departures.speed
        free = along + nx * shear * logarithmic_height(z, fit.shape.hub_height) + ny * veer * z
        deficit = (free - rays.speed[used]) * along / (along**2 + 1e-6 * speed**2)
        scan = rays.scan[ray]
        leaned = y - veer / speed * z * x
        return cls(x, leaned, z, deficit, (along / speed) ** 2, rays.time[ray], first_scan + scan, rays.upright[scan])


@dataclass(frozen=True, eq=False)
class Profiles:
    """Arrays are (profile, offset), but where they say otherwise."""

    middle: float  # y or z at the offset 0
    scan: Array  # (profile,)
    deficit: Array  # 0 where there is no gate
    weight: Array  # from 0, for no gate, towards 1
    time: Array  # s into the period

    def __len__(self) -> int:
        return len(self.scan)

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """(profile,) the first and the last offset that has a gate."""
        seen = self.weight > 0
        return OFFSETS[seen.argmax(axis=1)], OFFSETS[::-1][seen[:, ::-1].argmax(axis=1)]

    @cached_property
    def bridged(self) -> Array:
        """The deficit, with straight lines between the beams, and NaN beyond them."""
        rows = zip(self.deficit, self.weight > 0, strict=True)
        return np.array([np.interp(OFFSETS, OFFSETS[seen], row[seen], np.nan, np.nan) for row, seen in rows])

    def time_at(self, offset: Array) -> Array:
        """(profile,) when the beams crossed these offsets."""
        rows = zip(offset, self.time, self.weight > 0, strict=True)
        return np.array([np.interp(place, OFFSETS[seen], time[seen]) for place, time, seen in rows])


def profiles_at(gates: Gates, x: float, center: float, *, upright: bool) -> Profiles:
    """Of the scans that cross the distance `x`, where the wake's mean `center` lies at this y."""
    near = np.arange(*np.searchsorted(gates.x, [x - _REACH * _STRETCH, x + _REACH * _STRETCH]))
    aside = gates.y[near] * x / gates.x[near] - center  # carried along its bearing from the rotor
    along_line, off_line = (gates.z[near], aside) if upright else (aside, gates.z[near])
    point = np.round((along_line - OFFSETS[0]) / STEP).astype(int)
    kept = (
        (gates.upright[near] == upright) & (np.abs(off_line) < _FARTHEST_ASIDE) & (point >= 0) & (point < len(OFFSETS))
    )
    near, point = near[kept], point[kept]
    scans, profile = np.unique(gates.scan[near], return_inverse=True)
    weight = gates.weight[near] * np.exp(-(((gates.x[near] - x) / _STRETCH) ** 2) / 2)

    def sums(values: Array) -> Array:
        cells = profile * len(OFFSETS) + point
        return np.bincount(cells, values, len(scans) * len(OFFSETS)).reshape(len(scans), len(OFFSETS))

    total = sums(weight)
    deficit, time = (sums(weight * values[near]) / np.maximum(total, 1e-300) for values in (gates.deficit, gates.time))
    seen = total > 0
    span = STEP * (len(OFFSETS) - 1 - seen[:, ::-1].argmax(axis=1) - seen.argmax(axis=1))
    wide = (seen.sum(axis=1) >= _FEWEST_POINTS) & (span >= _NARROWEST)
    saturated = total / (total + _HALF_WEIGHT)
    return Profiles(0.0 if upright else center, scans[wide], deficit[wide], saturated[wide], time[wide])
