"""A rotor as the flow sees it: where it is, which way it faces and how hard it pushes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..measurements.frames import Array, rotate, rotation

_Number = TypeVar("_Number", float, Array)


def induction_factor(thrust_coefficient: _Number) -> _Number:
    """a = 0.246·Ct + 0.0586·Ct² + 0.0883·Ct³, a fit to momentum theory that holds at high thrust too."""
    ct = thrust_coefficient
    return ct * (0.246 + ct * (0.0586 + ct * 0.0883))


def disc_points(diameter: float) -> Array:
    """18 points (18, 3) in the y-z plane whose plain mean is the mean over a disc, for cubics exactly."""
    rings = []
    for count, area, turn in ((6, 1 / 6, 0.0), (12, 2 / 3, 0.5)):
        angle = 2 * np.pi * (np.arange(count) + turn) / count
        rings.append(np.sqrt(area) * np.column_stack([np.zeros(count), np.cos(angle), np.sin(angle)]))
    return np.asarray(diameter / 2 * np.concatenate(rings))


@dataclass(frozen=True, eq=False)
class RotorTrack:
    """A rotor's state at even steps in time: linear between them, and held before and after."""

    diameter: float
    start: float  # s
    step: float  # s
    center: Array  # (n, 3) m
    axis: Array  # (n, 3) unit normal, pointing downwind
    speed: Array  # (n,) undisturbed wind over the disc, relative to the rotor, m/s
    thrust_coefficient: Array  # (n,) thrust over ½ρA·speed²
    azimuth: Array  # (n,) rad; the first blade from upright, clockwise seen from upwind

    @classmethod
    def steady(
        cls,
        diameter: float,
        center: ArrayLike,
        speed: float,
        thrust_coefficient: float,
        pitch_deg: float = 0.0,
        yaw_deg: float = 0.0,
    ) -> RotorTrack:
        """A rotor that never moves, under constant thrust."""
        axis = rotate(rotation(0.0, pitch_deg, yaw_deg), (1.0, 0.0, 0.0))
        states = (center, axis, speed, thrust_coefficient, 0.0)
        return cls(diameter, 0.0, 1.0, *(np.array([state], dtype=float) for state in states))

    @property
    def end(self) -> float:
        return self.start + self.step * (len(self.speed) - 1)

    def at(self, series: Array, time: Array) -> Array:
        """One of this track's series, at other times. Give it whole, since `take` would copy a slice of columns."""
        place = np.clip((time - self.start) / self.step, 0, len(series) - 1)
        below = place.astype(int)
        above = np.minimum(below + 1, len(series) - 1)
        fraction = (place - below).reshape(place.shape + (1,) * (series.ndim - 1))
        first = series.take(below, axis=0)
        values: Array = first + fraction * (series.take(above, axis=0) - first)
        return values
