"""A profiler's samples sorted by height, and at each height by beam and by cycle through the beams."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ...measurements import beam_direction
from ...measurements.frames import Array
from ...measurements.records import seconds
from ..lidar.filters import accepted

PERIOD = 600.0  # s
NO_CONE = "the record has no beams that lean to three or more sides of the vertical"

# Assumptions.
_SLANTED_DEG = (30.0, 86.0)  # elevations; a steeper beam counts as vertical
_SAME_HEIGHT = 0.5  # m
_NEAR_ENOUGH = 0.1  # of the height, for a vertical beam's gate
_MOST_BEAMS = 13
_SECTORS = 12  # that a sweep of more beams is averaged in
_PAUSE = 5.0  # usual steps between rays
_LEAST_AVAILABILITY = 0.8
_LEAST_USABLE = 0.2
_FEWEST_CYCLES = 8
_LARGEST_CONDITION_NUMBER = 20.0


@dataclass(frozen=True, eq=False)
class Level:
    """One height. Arrays have an entry for each ray that has a gate there."""

    height: float  # m above the instrument
    rays: Array  # index into the record
    time: Array  # s from the period's start
    aim: Array  # (ray, 3) in the instrument's axes
    range: Array
    speed: Array  # as recorded; NaN where it was rejected
    slot: Array  # which beam, or which sector of a sweep
    cycle: Array  # counted in even steps of time
    sweeps: bool

    @property
    def is_vertical(self) -> Array:
        return np.asarray(self.aim[:, 2] > np.sin(np.radians(_SLANTED_DEG[1])))

    @cached_property
    def cycle_time(self) -> float:
        return float(np.polyfit(self.cycle, self.time, 1)[0]) if self.cycle[-1] > self.cycle[0] else PERIOD

    def by_slot(self, values: Array) -> Array:
        """Means (cycle, slot) of the values that are known; NaN where there is none."""
        shape, known = (self.cycle[-1] + 1, self.slot.max() + 1), np.isfinite(values)
        cells = np.ravel_multi_index((self.cycle[known], self.slot[known]), shape)
        count = np.bincount(cells, minlength=shape[0] * shape[1])
        total = np.bincount(cells, values[known], len(count))
        return np.where(count > 0, total / np.maximum(count, 1), np.nan).reshape(shape)

    def fault(self) -> str:
        """Why it gives no wind; empty if it does."""
        known = np.isfinite(self.speed)
        if known.mean() < _LEAST_USABLE:
            return f"availability {known.mean():.0%}"
        if len(np.unique(self.cycle[known])) < _FEWEST_CYCLES:
            return "too few samples"
        is_determined = np.linalg.cond(self.aim[known]) < _LARGEST_CONDITION_NUMBER
        return "" if is_determined else "too few beams have data"

    def flag(self) -> str:
        known = np.isfinite(self.speed)
        worst = (np.bincount(self.slot, known) / np.maximum(np.bincount(self.slot), 1))[np.unique(self.slot)].min()
        if known.mean() < _LEAST_AVAILABILITY or worst < _LEAST_AVAILABILITY / 2:
            return f"availability {known.mean():.0%}, and {worst:.0%} on the worst beam"
        return ""


def _slots(azimuth_deg: Array, is_vertical: Array) -> tuple[Array, bool]:
    """Numbered in the order in which they first come."""
    beam = np.where(is_vertical, -1, np.round(azimuth_deg) % 360)
    sweeps = len(np.unique(beam)) > _MOST_BEAMS
    if sweeps:
        beam = np.where(is_vertical, -1, azimuth_deg % 360 // (360 / _SECTORS))
    _, first, slot = np.unique(beam, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[slot], sweeps


def _cycles(time: Array, slot: Array, *, sweeps: bool) -> Array:
    steps = np.diff(time)
    paused = steps > _PAUSE * np.median(steps)
    visits = sweeps and paused.sum() >= _FEWEST_CYCLES and len(time) / (paused.sum() + 1) < 1.5 * _rays_a_turn(slot)
    is_first = np.r_[True, paused if visits else np.diff(slot) < (0 if sweeps else 1)]
    intervals = np.diff(time[is_first])
    if not len(intervals):
        return np.zeros(len(time), dtype=int)
    number = np.r_[0, np.cumsum(np.maximum(np.round(intervals / max(np.median(intervals), 1e-3)), 1))]
    return np.asarray(number.astype(int)[np.cumsum(is_first) - 1])


def _rays_a_turn(slot: Array) -> float:
    return float(len(slot) / max(int(np.count_nonzero(np.diff(slot))), 1) * _SECTORS)


def levels_of(record: xr.Dataset, start: np.datetime64) -> list[Level]:
    """From the lowest up. None if the beams make no cone."""
    azimuth_deg, elevation_deg = record["azimuth_deg"].values, record["elevation_deg"].values
    aim, time = beam_direction(azimuth_deg, elevation_deg), seconds(record["time"].values, start)
    is_vertical = elevation_deg > _SLANTED_DEG[1]
    is_slanted = (elevation_deg > _SLANTED_DEG[0]) & ~is_vertical
    if is_slanted.sum() < 3 or np.hypot(*aim[is_slanted, :2].mean(axis=0)) > 0.7 * np.hypot(*aim[is_slanted][0, :2]):
        return []
    ranges, speed = record["range"].values, accepted(record)
    heights = np.nan_to_num(ranges * aim[:, 2:], nan=-np.inf)
    distinct = np.unique(heights[is_slanted].round(2))
    distinct = distinct[distinct > 0]
    levels = []
    for group in np.split(distinct, np.flatnonzero(np.diff(distinct) > _SAME_HEIGHT) + 1) if len(distinct) else ():
        height = round(float(np.median(group)), 1)
        gate = np.abs(heights - height).argmin(axis=1)
        apart = np.abs(heights[np.arange(len(gate)), gate] - height)
        on_cone = is_slanted & (apart <= np.ptp(group) + _SAME_HEIGHT / 2)
        rays = np.flatnonzero(on_cone | (is_vertical & (apart <= _NEAR_ENOUGH * height)))
        if len(rays) > 1:
            slot, sweeps = _slots(azimuth_deg[rays], is_vertical[rays])
            cycle = _cycles(time[rays], slot, sweeps=sweeps)
            own = (rays, gate[rays])
            levels.append(Level(height, rays, time[rays], aim[rays], ranges[own], speed[own], slot, cycle, sweeps))
    return levels
