"""The changes of the wind that are too slow and wide for Mann's model. They count as the same across the rotor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...measurements.frames import Array
from ...retrieval.inflow.published import PERIOD

# These are assumptions.
_SHORTEST_HALF_WAVE = 200.0  # s
_LEAST_SEEN = 0.02  # of what the samples would tell of a term if all lay along it; with much less it is left out


def _cosines(time: Array, span: tuple[float, float], count: int) -> Array:
    """They keep their values at the span's ends beyond it."""
    return np.asarray(np.cos(np.pi * np.outer(np.interp(time, span, (0, 1)), np.arange(count))))


@dataclass(frozen=True, eq=False)
class SlowWind:
    """A least-squares fit of u and v, each as a few cosines in the time at which the air passes the rotor."""

    span: tuple[float, float]  # the part of the period that the samples cover
    design: Array  # (samples, terms)
    inverse: Array  # (terms, samples)

    @classmethod
    def of(cls, arrival: Array, directions: Array, weights: Array) -> SlowWind:
        span = max(float(arrival.min()), 0.0), min(float(arrival.max()), PERIOD)
        cosines = _cosines(arrival, span, 1 + max(round((span[1] - span[0]) / _SHORTEST_HALF_WAVE), 0))
        design = (directions[:, :2, None] * cosines[:, None]).reshape(len(arrival), -1)
        weighted = design.T * weights / weights.sum()
        ridge = _LEAST_SEEN**2 * np.eye(design.shape[1])
        return cls(span, design, np.linalg.solve(weighted @ design + ridge, weighted))

    def taken_out(self, values: Array) -> Array:
        return np.asarray(values - self.design @ (self.inverse @ values))

    def at(self, time: Array, values: Array) -> Array:
        """u and v (2, time), as fitted to these values of the samples."""
        return np.asarray((self.inverse @ values).reshape(2, -1) @ _cosines(time, self.span, len(self.inverse) // 2).T)
