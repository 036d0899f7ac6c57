"""Rigid-body motion as a function of time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import WindtruthError
from .frames import Array, rotate, rotation

DEGREES_OF_FREEDOM = ("surge", "sway", "heave", "roll_deg", "pitch_deg", "yaw_deg")


@dataclass(frozen=True, eq=False)
class Motion:
    """The pose of the floater's origin (on the tower axis, at mean sea level).

    Between samples the pose is the cubic through the values and rates at both ends.
    Before the first sample and after the last, the body rests.
    """

    time: Array  # (n,) s, rising
    values: Array  # (n, 6) surge, sway, heave in m; roll, pitch, yaw in degrees
    rates: Array  # (n, 6) the same, per second

    def __post_init__(self) -> None:
        shape = (len(self.time), 6)
        if not len(self.time) or self.values.shape != shape or self.rates.shape != shape:
            raise WindtruthError(f"A motion needs values and rates of shape {shape}, and at least one time.")
        if not (np.isfinite(self.values).all() and (np.diff(self.time) > 0).all()):
            raise WindtruthError("A motion needs finite values and strictly rising times.")

    @classmethod
    def from_samples(cls, time: ArrayLike, values: ArrayLike) -> Motion:
        """Motion through the given samples, with rates from central differences."""
        time, values = np.asarray(time, dtype=float), np.asarray(values, dtype=float)
        at_rest = cls(time, values, np.zeros_like(values))
        return at_rest if len(time) < 2 else cls(time, values, np.gradient(values, time, axis=0))

    @classmethod
    def fixed(cls, pose: ArrayLike = (0.0,) * 6) -> Motion:
        return cls.from_samples([0.0], [pose])  # type: ignore[arg-type]

    def at(self, time: ArrayLike) -> tuple[Array, Array]:
        """Pose (..., 6) and its rate of change (..., 6)."""
        t = np.asarray(time, dtype=float)
        if len(self.time) == 1:
            return np.broadcast_to(self.values[0], (*t.shape, 6)), np.zeros((*t.shape, 6))
        if t.shape == self.time.shape and np.array_equal(t, self.time):
            return self.values.copy(), self.rates.copy()
        held = np.clip(t, self.time[0], self.time[-1])
        i = np.clip(np.searchsorted(self.time, held) - 1, 0, len(self.time) - 2)
        step = (self.time[i + 1] - self.time[i])[..., None]
        s = (held - self.time[i])[..., None] / step
        earlier = self.values.take(i, axis=0)
        rise, first, last = (
            self.values.take(i + 1, axis=0) - earlier,
            self.rates.take(i, axis=0) * step,
            self.rates.take(i + 1, axis=0) * step,
        )
        square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
        pose = earlier + s * (first + s * (square + s * cube))
        rate = (first + s * (2 * square + 3 * s * cube)) / step
        return pose, rate * (held == t)[..., None]

    def follow(self, point: ArrayLike, time: ArrayLike) -> tuple[Array, Array, Array]:
        """Position (..., 3), velocity (..., 3) and attitude (..., 3, 3) of a point fixed to the body."""
        pose, rate = self.at(time)
        attitude = rotation(pose[..., 3], pose[..., 4], pose[..., 5])
        arm = rotate(attitude, point)
        yaw, turn = np.radians(pose[..., 5]), np.radians(rate[..., 3:])
        pitch_axis = np.stack([-np.sin(yaw), np.cos(yaw), np.zeros_like(yaw)], axis=-1)
        spin = turn[..., :1] * attitude[..., 0] + turn[..., 1:2] * pitch_axis + turn[..., 2:] * [0.0, 0.0, 1.0]
        return pose[..., :3] + arm, rate[..., :3] + np.cross(spin, arm), attitude

    def mean_pose(self, start: float, end: float) -> Array:
        """The time mean of the pose, shape (6,)."""
        inside = self.values[np.searchsorted(self.time, start) : np.searchsorted(self.time, end)]
        if len(inside) < 100 or start < self.time[0] or end > self.time[-1]:
            inside = self.at(start + (np.arange(2000) + 0.5) / 2000 * (end - start))[0]
        mean: Array = inside.mean(axis=0)
        return mean
