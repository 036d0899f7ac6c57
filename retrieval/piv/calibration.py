"""A camera's mapping from the light sheet to its pixels, as a polynomial (Soloff et al. 1997)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...measurements import WindtruthError
from ...measurements.frames import Array

# These are assumptions.
_MARKERS_PER_TERM = 1.5  # the fewest with which a polynomial is fitted
_WORST_CONDITION = 1e6  # of the fit's matrix
_NARROWEST_SHEET = 16  # px
_MOST_PIXELS = 10**8  # on the sheet


@dataclass(frozen=True, eq=False)
class Calibration:
    """Cubic in x and y, and up to quadratic in z, as far as the markers allow."""

    powers: Array  # (terms, 3)
    coefficients: Array  # (terms, 2) for column and row
    low: Array  # (3,) the markers' extent in m
    high: Array
    rms: float  # px, of the fit

    @property
    def has_depth(self) -> bool:
        return bool(self.powers[:, 2].any())

    def _scaled(self, points: Array) -> Array:
        """From −1 to 1 over the markers' extent."""
        extent = np.where(self.high > self.low, self.high - self.low, 1.0)
        return np.asarray((2 * points - self.low - self.high) / extent)

    def __call__(self, points: ArrayLike) -> Array:
        """Column and row (..., 2) of points (..., 3) in m."""
        terms = np.prod(self._scaled(np.asarray(points, dtype=float))[..., None, :] ** self.powers, axis=-1)
        return np.asarray(terms @ self.coefficients)

    def on_sheet(self, x: Array, y: Array) -> Array:
        """Column and row (2, y, x) of a grid at z = 0, as float32."""
        across, up = (
            self._scaled(np.outer(values, np.eye(3)[axis]))[:, axis, None] ** self.powers[:, axis]
            for axis, values in enumerate((x, y))
        )
        weights = self.coefficients.T * self._scaled(np.zeros(3))[2] ** self.powers[:, 2]
        return np.array([(up * weight) @ across.T for weight in weights], np.float32)

    def jacobian(self, points: Array) -> Array:
        """Pixels a metre, (..., 2, 3)."""
        step = 1e-4 * (self.high - self.low).max()
        return np.stack(
            [(self(points + offset) - self(points - offset)) / (2 * step) for offset in step * np.eye(3)], axis=-1
        )


def calibrate(markers: ArrayLike) -> Calibration:
    """Fit to rows of column and row in pixels, then x, y and z in m. Stereo needs markers at two or more depths."""
    markers = np.asarray(markers, dtype=float)
    if markers.ndim != 2 or markers.shape[1] != 5 or not np.isfinite(markers).all():
        raise WindtruthError("Markers are finite rows of column, row, x, y and z.")
    pixels, points = markers[:, :2], markers[:, 2:]
    low, high = points.min(axis=0), points.max(axis=0)
    depth_degree = min(len(np.unique(points[:, 2])) - 1, 2)
    for degree in (3, 2, 1):
        powers = np.array([term for term in np.ndindex(4, 4, depth_degree + 1) if sum(term) <= degree])
        terms = Calibration(powers, np.eye(len(powers)), low, high, rms=0.0)(points)
        if len(points) >= _MARKERS_PER_TERM * len(powers) and np.linalg.cond(terms) < _WORST_CONDITION:
            coefficients, *_ = np.linalg.lstsq(terms, pixels, rcond=None)
            residual = terms @ coefficients - pixels
            return Calibration(powers, coefficients, low, high, rms=float(np.sqrt(np.mean(residual**2))))
    raise WindtruthError(f"{len(points)} markers are too few, or lie on a line. A calibration needs a grid of them.")


def parallax(camera: Calibration, points: Array) -> Array:
    """How far (..., 2) a particle seems to move along the sheet, for each unit that it lies off it."""
    jacobian = camera.jacobian(points)
    return np.asarray(np.linalg.solve(jacobian[..., :2], jacobian[..., 2:])[..., 0])


def common_view(cameras: Sequence[Calibration]) -> tuple[Array, float]:
    """The lowest and highest x and y (2, 2) that all the calibrations cover, and the finest camera's m a pixel."""
    low = np.max([camera.low[:2] for camera in cameras], axis=0)
    high = np.min([camera.high[:2] for camera in cameras], axis=0)
    middle = np.r_[(low + high) / 2, 0.0]
    step = 1 / max(np.linalg.norm(camera.jacobian(middle)[:, :2], 2) for camera in cameras)
    if (high - low < _NARROWEST_SHEET * step).any() or np.prod((high - low) / step) > _MOST_PIXELS:
        raise WindtruthError(
            "The calibrations have no usable area in common. Check their units (pixels and mm) and origins."
        )
    return np.array([low, high]), float(step)
