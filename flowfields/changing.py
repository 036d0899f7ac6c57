"""A wind whose mean conditions change: ramps, turns, fronts and measured series.

The conditions are given at the tower against time. They are fixed in the air and travel with it, so
a place upwind meets a change first, and the eddies travel at the speed of the moment.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..measurements.frames import Array
from .flow import Flow
from .profiles import LOWEST_SHARE, wind_axis


def _turned(vectors: Array, angle_deg: Array | float) -> Array:
    """(n, 3), turned counter-clockwise about z."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    x, y, z = vectors.T
    return np.column_stack([x * cos - y * sin, x * sin + y * cos, z])


@dataclass(frozen=True, eq=False)
class WindHistory:
    """The wind at the hub at rising times: linear between them, and held before and after.

    `base_speed` and `base_direction_deg` are those of the steady flows that this history changes.
    Its fronts lie across the base direction.
    """

    time: Array  # (n,) s
    speed: Array  # (n,) m/s, positive
    direction_deg: Array  # (n,) with no jumps of 360°
    ti: Array  # (n,)
    added_exponent: Array  # (n,) on top of the steady profile's shear
    base_speed: float
    base_direction_deg: float

    @cached_property
    def _passed(self) -> Array:
        """Meters of air that have passed the tower at each of the times, since time zero."""
        passed = np.r_[0.0, np.cumsum(np.diff(self.time) * (self.speed[1:] + self.speed[:-1]) / 2)]
        return np.asarray(passed - np.interp(0.0, self.time, passed))

    def travel(self, time: Array) -> Array:
        """Meters of air that have passed the tower since time zero."""
        before, after = np.minimum(time - self.time[0], 0.0), np.maximum(time - self.time[-1], 0.0)
        return np.asarray(np.interp(time, self.time, self._passed) + before * self.speed[0] + after * self.speed[-1])

    def arrival(self, points: Array, time: Array) -> Array:
        """When the air that is at `points` at `time` passes the tower, within the times of this history."""
        downwind = points[:, :2] @ wind_axis(self.base_direction_deg)[:2]
        return np.asarray(np.interp(self.travel(time) - downwind, self._passed, self.time))

    def at(self, series: Array, time: Array) -> Array:
        return np.asarray(np.interp(time, self.time, series))

    def turn_deg(self, time: Array) -> Array:
        return self.at(self.direction_deg, time) - self.base_direction_deg

    def mean(self, series: Array, duration: float) -> float:
        """The mean of a series from time zero to `duration`."""
        time = np.r_[0.0, self.time[(self.time > 0) & (self.time < duration)], duration]
        return float(np.trapezoid(self.at(series, time), time) / duration)


@dataclass(frozen=True)
class ChangingProfile(Flow):
    """A steady profile, scaled to the speed of the moment, turned, and multiplied by (z/H)^(added exponent)."""

    profile: Flow
    history: WindHistory
    height: float

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        history, steady = self.history, np.zeros_like(out)
        self.profile.add_velocity(points, time, steady)
        arrival = history.arrival(points, time)
        shear = np.maximum(points[:, 2] / self.height, LOWEST_SHARE) ** history.at(history.added_exponent, arrival)
        scale = shear * history.at(history.speed, arrival) / history.base_speed
        out += scale[:, None] * _turned(steady, history.turn_deg(arrival))


@dataclass(frozen=True, eq=False)
class CarriedEddies(Flow):
    """Eddies of the base wind, carried at the speed and in the direction of the moment, and scaled by `gain`."""

    eddies: Flow
    history: WindHistory
    gain: Array  # at each of the history's times

    def _resolved(self, wavelength: float) -> Flow:
        return replace(self, eddies=self.eddies._resolved(wavelength))

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        history, wind = self.history, np.zeros_like(out)
        base_time = history.travel(time) / history.base_speed
        self.eddies.add_velocity(_turned(points, -history.turn_deg(time)), base_time, wind)
        arrival = history.arrival(points, time)
        out += history.at(self.gain, arrival)[:, None] * _turned(wind, history.turn_deg(arrival))


@dataclass(frozen=True)
class Departure(Flow):
    """A mean wind at `height`, less a steady one of `speed` towards `direction_deg`: what turns or lifts a wake."""

    mean: Flow
    height: float
    speed: float
    direction_deg: float

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        level = points.copy()
        level[:, 2] = self.height
        self.mean.add_velocity(level, time, out)
        out -= self.speed * wind_axis(self.direction_deg)
