"""A wake on a cross plane: its center, area and power. Hubert et al. (2025), Sects. 2.2.1 and 2.3."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...measurements.frames import Array
from ...runtime.compiled import inlined, kernel

_SMOOTHING = 0.26  # D; the σ of the paper's Gaussian filter
_WEIGHTING = 2.9  # Eq. 3 takes the exponential of a speed in m/s; this is the same at that tunnel's 2.9 m/s
_LARGEST_DEFICIT = 2.0  # of the hub speed; an assumption, so that one wild vector cannot take all the weight
_LEAST_FIRST_DEPTH = 0.01  # of the hub speed; a fit that starts from no wake cannot find its place


@inlined
def _first_of_part(joined_to: Array, run: int) -> int:
    while joined_to[run] != run:
        run = joined_to[run]
    return run


@kernel
def _largest_parts(masks: Array) -> Array:
    """Of each mask (n, z, y), the largest part whose cells join by a side or a corner. Of equal parts, the first.

    It finds the runs of cells along each row, and joins each to those that it touches in the row before.
    """
    largest, (rows, columns) = np.zeros_like(masks), masks.shape[1:]
    row, start, end, joined_to, size = np.empty((5, rows * (columns // 2 + 1)), np.int64)
    for n in range(len(masks)):
        count, row_before = 0, 0
        for i in range(rows):
            this_row, j = count, 0
            while j < columns:
                if masks[n, i, j]:
                    row[count], start[count], joined_to[count], size[count] = i, j, count, 0
                    while j < columns and masks[n, i, j]:
                        j += 1
                    end[count] = j
                    for other in range(row_before, this_row):
                        if start[other] <= j and end[other] >= start[count]:
                            one, another = _first_of_part(joined_to, other), _first_of_part(joined_to, count)
                            joined_to[max(one, another)] = min(one, another)
                    count += 1
                j += 1
            row_before = this_row
        best = 0
        for run in range(count):
            joined_to[run] = _first_of_part(joined_to, run)
            size[joined_to[run]] += end[run] - start[run]
        for run in range(count):
            best = run if size[run] > size[best] else best
        for run in range(count):
            if joined_to[run] == best:
                for j in range(start[run], end[run]):
                    largest[n, row[run], j] = True
    return largest


class GaussianWake(NamedTuple):
    """The parameters of Eq. 4. Lengths are in m."""

    depth: float  # the deficit at the center, as a share of the hub speed
    y: float
    z: float
    sigma_y: float
    sigma_z: float

    @property
    def widths(self) -> Array:
        return np.array([self.sigma_y, self.sigma_z])


@dataclass(frozen=True, eq=False)
class WakeGrid:
    """Fields are (..., z, y), and deficits are shares of the hub speed."""

    y: Array
    z: Array
    diameter: float
    threshold: float
    floor: bool = False  # whether a Gaussian wake has a mirror image in z = 0, which keeps its deficit above the floor

    @cached_property
    def _filters(self) -> list[Array]:
        kernels = [
            np.exp(-0.5 * (np.subtract.outer(axis, axis) / (_SMOOTHING * self.diameter)) ** 2)
            for axis in (self.z, self.y)
        ]
        return [(kernel / kernel.sum(axis=1, keepdims=True)).astype(np.float32) for kernel in kernels]

    @cached_property
    def steps(self) -> Array:
        return np.array([np.diff(self.y).mean(), np.diff(self.z).mean()])

    def smoothed(self, deficit: Array) -> Array:
        along_z, along_y = self._filters
        return np.asarray(along_z @ deficit @ along_y.T)

    def region(self, deficit: Array) -> Array:
        """For each field (n, z, y): the largest connected part where the smoothed deficit is over the threshold."""
        return _largest_parts(self.smoothed(deficit) > self.threshold)

    def area(self, region: Array) -> Array:
        """Over the disc's area."""
        return np.asarray(region.sum(axis=(-1, -2)) * self.steps.prod() / (np.pi * self.diameter**2 / 4))

    def weighted_center(self, deficit: Array, region: Array) -> Array:
        """Eq. 3: y and z (n, 2); NaN where no wake was found."""
        weights = np.exp(_WEIGHTING * np.minimum(deficit, _LARGEST_DEFICIT)) * region
        total = weights.sum(axis=(1, 2))
        return np.asarray(
            np.column_stack([weights.sum(axis=1) @ self.y, weights.sum(axis=2) @ self.z])
            / np.where(total > 0, total, np.nan)[:, None]
        )

    def disc(self, y: float, z: float) -> Array:
        """Each cell's share of a disc around (y, z), as far as the grid holds it. The shares sum to one."""
        radius = np.hypot(self.y - y, self.z[:, None] - z)
        inside = np.clip((self.diameter / 2 - radius) / self.steps.mean() + 0.5, 0, 1)
        return np.asarray(inside / (inside.sum() or np.nan))

    def gaussian(self, wake: GaussianWake) -> Array:
        """Eq. 4: the deficit (z, y)."""
        along_z = np.exp(-0.5 * ((self.z - wake.z) / wake.sigma_z) ** 2)
        if self.floor:
            along_z += np.exp(-0.5 * ((self.z + wake.z) / wake.sigma_z) ** 2)
        along_y = np.exp(-0.5 * ((self.y - wake.y) / wake.sigma_y) ** 2)
        return np.asarray(wake.depth * np.outer(along_z, along_y))

    def _derivatives(self, wake: GaussianWake) -> Array:
        """(5, z, y) of `gaussian`, by each of the wake's parameters."""
        across, up = (self.y - wake.y) / wake.sigma_y, (self.z - wake.z) / wake.sigma_z
        mirrored = (self.z + wake.z) / wake.sigma_z
        along_y, own, image = np.exp(-0.5 * across**2), np.exp(-0.5 * up**2), self.floor * np.exp(-0.5 * mirrored**2)
        shape, deep = np.outer(own + image, along_y), wake.depth * along_y
        return np.array(
            [
                shape,
                shape * (wake.depth * across / wake.sigma_y),
                np.outer((own * up - image * mirrored) / wake.sigma_z, deep),
                shape * (wake.depth * across**2 / wake.sigma_y),
                np.outer((own * up**2 + image * mirrored**2) / wake.sigma_z, deep),
            ]
        )

    def _first_guess(self, deficit: Array, weights: Array) -> GaussianWake:
        """A wake as wide as the disc, at the deepest point of the smoothed field."""
        row, column = np.unravel_index(self.smoothed(deficit * (weights > 0)).argmax(), deficit.shape)
        depth, radius = max(deficit[row, column], _LEAST_FIRST_DEPTH), self.diameter / 2
        return GaussianWake(depth, self.y[column], self.z[row], radius, radius)

    def fit_gaussian(
        self, deficit: Array, weights: Array, guess: GaussianWake | None = None, edges: Array | None = None
    ) -> GaussianWake:
        """The wake that fits best, by weighted least squares.

        `edges` (z, y) are the weights with which the inflow was taken from the field itself. With them, the
        fit allows for the wake's own share in that inflow.
        """
        scale = np.r_[1.0, np.full(4, self.diameter)]  # the fit takes lengths in D

        def residual(scaled: Array) -> Array:
            model = self.gaussian(GaussianWake(*scaled * scale))
            share_in_inflow = 0 if edges is None else (model * edges).sum(axis=1, keepdims=True)
            return np.asarray((weights * (model - deficit - share_in_inflow)).ravel())

        def jacobian(scaled: Array) -> Array:
            changes = scale[:, None, None] * self._derivatives(GaussianWake(*scaled * scale))
            share_in_inflow = 0 if edges is None else (changes * edges).sum(axis=2, keepdims=True)
            return np.asarray((weights * (changes - share_in_inflow)).reshape(len(scale), -1).T)

        start = np.array(guess or self._first_guess(deficit, weights)) / scale
        fit = GaussianWake(*least_squares(residual, start, jacobian, method="lm", max_nfev=300).x * scale)
        return fit._replace(z=abs(fit.z) if self.floor else fit.z, sigma_y=abs(fit.sigma_y), sigma_z=abs(fit.sigma_z))
