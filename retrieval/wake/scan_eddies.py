"""The errors that a whole scan's samples share: eddies as large as the scan, and the wake's meandering.

Each scan has its own random amount of a few smooth patterns. A fit that ignored them would, for one, read shear into
a gust, since the gust also changes the thrust, and so the floater's pitch and the beams' height.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ...measurements.frames import Array
from . import model

# Assumptions: the standard deviation of each pattern's amount.
_GUST = 2.0  # of the samples' scatter, for the even pattern; generous, since a gust also moves the beams
_UNEVEN_GUST = 0.4  # of that scatter, for those that vary along and across the scan
_CROSSWIND = 0.5  # likewise, for gusts across the wind
_MEANDERING = 0.25  # rad of the wake's bearing, over the samples' scatter as a share of the wind
_PULSING = 0.15  # of the wake's depth, and of its width
_DEGREES = (3, 2)  # of the polynomials along and across the scan


def _scaled(values: Array) -> Array:
    return np.asarray(2 * (values - values.min()) / max(np.ptp(values), 1e-9) - 1)


def patterns(position: Array, direction: Array, jacobian: Array, scatter: float, gust: float, speed: float) -> Array:
    """(n, pattern) in m/s, each at one standard deviation. `jacobian` (n, model.COUNT) is the fitted wake's."""
    x, y, _ = position.T
    gusts = legendre.legvander2d(_scaled(x), _scaled(y / x), _DEGREES) * _UNEVEN_GUST * scatter
    gusts[:, 0] = _GUST * np.hypot(scatter, gust)
    crosswinds = legendre.legvander(_scaled(x), 1) * _CROSSWIND * scatter
    meandering = jacobian[:, model.CENTER] * _MEANDERING * scatter / speed
    pulsing = jacobian[:, [model.DEPTH.start, model.DEPTH.start + 1, model.WIDTH.start]] * _PULSING
    return np.hstack([gusts * direction[:, :1], crosswinds * direction[:, 1:2], meandering, pulsing])


@dataclass(frozen=True, eq=False)
class Weighting:
    """Generalized least squares: C^(−1/2), for the covariance C = noise²·I + B·Bᵀ of a scan with the patterns B."""

    noise: float  # m/s
    scans: tuple[tuple[slice, Array], ...] = ()  # each one's samples, and the F (samples, pattern) of I − F·Fᵀ

    @classmethod
    def of(cls, noise: float, patterns: Array, scans: list[slice]) -> Weighting:
        factors = []
        for samples in scans:
            scaled = patterns[samples] / noise
            variance, axes = np.linalg.eigh(scaled.T @ scaled)
            root = np.sqrt(1 + np.maximum(variance, 0.0))
            factors.append((samples, scaled @ (axes / np.sqrt(root * (1 + root)))))
        return cls(noise, tuple(factors))

    def __call__(self, values: Array) -> Array:
        """`values` (n, ...) in m/s, as independent errors of unit size."""
        weighted = values / self.noise
        for samples, factor in self.scans:
            weighted[samples] -= factor @ (factor.T @ weighted[samples])
        return weighted
