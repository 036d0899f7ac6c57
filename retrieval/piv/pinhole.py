"""A camera as a pinhole, which unlike a polynomial holds beyond the depths that it was calibrated at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...measurements.frames import Array

_MARKERS_PER_TERM = 3  # of the distortion; an assumption


def _with_ones(points: Array) -> Array:
    return np.concatenate([points, np.ones_like(points[..., :1])], axis=-1)


def projection(points: Array, pixels: Array) -> Array:
    """The matrix P with pixels = P[:2]·(p, 1) / P[2]·(p, 1), by the direct linear transformation.

    The points have two or three coordinates, of about unit size and about a mean of zero.
    """
    middle, size = pixels.mean(axis=0), pixels.std()
    whole, scaled = _with_ones(points), (pixels - middle) / size
    equations = [
        np.hstack([whole * (axis == 0), whole * (axis == 1), -scaled[:, [axis]] * points]) for axis in range(2)
    ]
    solution, *_ = np.linalg.lstsq(np.vstack(equations), scaled.T.ravel(), rcond=None)
    matrix = np.append(solution, 1.0).reshape(3, -1)
    return np.vstack([size * matrix[:2] + np.outer(middle, matrix[2]), matrix[2]])


def _projected(matrix: Array, points: Array) -> Array:
    whole = _with_ones(points) @ matrix.T
    return np.asarray(whole[..., :2] / whole[..., 2:])


@dataclass(frozen=True, eq=False)
class Pinhole:
    """With a polynomial for what lenses and windows add: cubic along the plate, and linear in depth."""

    middle: Array  # (3,) of the markers
    size: float
    matrix: Array
    powers: Array  # (terms, 3)
    distortion: Array  # (terms, 2)

    @classmethod
    def fitted(cls, markers: Array) -> Pinhole:
        pixels, middle, size = markers[:, :2], markers[:, 2:].mean(axis=0), float(markers[:, 2:4].std(axis=0).max())
        points = (markers[:, 2:] - middle) / size
        matrix = projection(points, pixels)
        for degree in (3, 2, 1, 0):
            powers = np.array([term for term in np.ndindex(4, 4, 2) if sum(term) + term[2] <= degree])
            if len(points) >= _MARKERS_PER_TERM * len(powers):
                break
        terms = np.prod(points[:, None] ** powers, axis=-1)
        distortion, *_ = np.linalg.lstsq(terms, pixels - _projected(matrix, points), rcond=1e-8)
        return cls(middle, size, matrix, powers, distortion)

    def __call__(self, points: Array) -> Array:
        """Column and row (..., 2) of points (..., 3) in m."""
        scaled = (points - self.middle) / self.size
        terms = np.prod(scaled[..., None, :] ** self.powers, axis=-1)
        return np.asarray(_projected(self.matrix, scaled) + terms @ self.distortion)
