"""Making a random box agree with observations, as in Dimitrov and Natarajan (2017).

With C the covariance of the box's values, H the weights that give the observations m, and R their noise's variance,
a box g with noise e of its own becomes g + C·Hᵀ·λ, where (H·C·Hᵀ + R)·λ = m − H·g − e. Conjugate gradients solve for
λ, with C applied by FFT, so that no matrix of all the observations is needed.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..measurements import WindtruthError
from ..measurements.frames import Array
from .box_covariance import BoxCovariance, Lines
from .constraints import MET_WITHIN, Grid, Observations
from .rough_inverse import rough_inverse

_POINT_NOISE = 2e-3  # of the boxes' standard deviation, so that points which repeat each other's news can be solved for
_SOLVED = 0.002, 0.05  # m/s at any point, and the rms over the beam samples as a share of their noise
_MOST_ITERATIONS = 400
_STALLED = 60  # iterations with no gain


class Conditioning:
    def __init__(self, covariance: BoxCovariance, known: Observations, grid: Grid) -> None:
        deviation = covariance.deviation
        self._covariance, self._known, self._grid = covariance, known, grid
        self._is_point = known.noise == 0
        self._variance = np.maximum(known.noise, _POINT_NOISE * deviation) ** 2
        self._point_tolerance = _SOLVED[0] * min(deviation, 1.0)
        self._inverse = rough_inverse(covariance, known, self._variance, grid.spacing)

        # The operator again, on only the lines that it reads, which are laid out as (x, line).
        nx, ny, nz = grid.shape
        component, x, y, z = np.unravel_index(known.operator.indices, (3, nx, ny, nz))
        used, line = np.unique((component * ny + y) * nz + z, return_inverse=True)
        self._lines = Lines(*np.unravel_index(used, (3, ny, nz)))
        entries = known.operator.data.astype(np.float32), x * len(used) + line, known.operator.indptr
        self._on_lines = sparse.csr_array(entries, (len(known), nx * len(used)))

    def _field(self, multipliers: Array, target: Lines) -> Array:
        """C·Hᵀ·λ, (x, line)."""
        spread = self._on_lines.T @ multipliers.astype(np.float32)
        return self._covariance.apply(spread.reshape(self._grid.shape[0], -1), self._lines, target)

    def _distance(self, residual: Array) -> float:
        """Under 1 once the equations are solved well enough."""
        at_points, on_beams = residual[self._is_point], (residual / np.sqrt(self._variance))[~self._is_point]
        beams_rms = np.sqrt(np.mean(on_beams**2)) if on_beams.size else 0.0
        return float(max(np.abs(at_points).max(initial=0.0) / self._point_tolerance, beams_rms / _SOLVED[1]))

    def _solved(self, misfit: Array) -> Array:
        """λ, by preconditioned conjugate gradients."""
        multipliers, residual, direction = np.zeros_like(misfit), misfit.copy(), np.zeros_like(misfit)
        last_product, best, best_iteration = 1.0, np.inf, 0
        for iteration in range(_MOST_ITERATIONS):
            if (distance := self._distance(residual)) < best:
                best, best_iteration = distance, iteration
            if distance < 1 or iteration > best_iteration + _STALLED:
                break
            guess = self._inverse.times(residual)
            direction = guess + float(residual @ guess) / last_product * direction
            last_product = float(residual @ guess)
            effect = self._on_lines @ self._field(direction, self._lines).ravel() + self._variance * direction
            step = last_product / (direction @ effect)
            multipliers += step * direction
            residual -= step * effect
        return multipliers

    def sampled(self, box: Array) -> Array:
        """H·g: what the instruments would read in a box, without noise."""
        lines = self._lines
        return np.asarray(self._on_lines @ box[lines.component, :, lines.y, lines.z].T.ravel())

    def _wanted(self, rng: np.random.Generator | None) -> Array:
        known = self._known
        return known.values - known.noise * rng.standard_normal(len(known)) if rng else known.values

    def correction(self, sampled: Array | float, rng: np.random.Generator | None, lines: Lines) -> Array:
        """What to add, (x, line), to a box in which this was `sampled`. Only `impose` checks that points are met."""
        misfit = self._wanted(rng) - sampled
        return self._field(self._inverse.times(misfit) if self._inverse.is_exact else self._solved(misfit), lines)

    def impose(self, box: Array, rng: np.random.Generator | None) -> Array:
        """Correct a box in place. Without `rng` its own observations have no noise, as the conditional mean needs."""
        known, (_, nx, ny, nz) = self._known, box.shape
        lines = Lines.all_of(ny, nz)
        box += self.correction(self.sampled(box), rng, lines).reshape(nx, 3, ny, nz).swapaxes(0, 1)
        if not self._is_point.any():
            return box
        # Points that lie close together are left with a part of their slight noise, which another round takes away.
        for rounds_left in (3, 2, 1, 0):
            missed = (known.values - self.sampled(box)) * self._is_point
            if np.abs(missed).max() < MET_WITHIN / 2 or not rounds_left:
                break
            box += self._field(self._solved(missed), lines).reshape(nx, 3, ny, nz).swapaxes(0, 1)
        if not np.abs(missed).max() < MET_WITHIN:
            rows = dict.fromkeys(known.rows[np.argsort(-np.abs(missed))[: min(3, np.sum(abs(missed) > MET_WITHIN))]])
            raise WindtruthError(
                f"The constraints conflict on this grid: a box misses them by up to {np.abs(missed).max():.2g} m/s, "
                f"most in row(s) {', '.join(map(str, rows))}. The wind is linear between grid points, so it cannot "
                "follow points that lie closer. Make spacing finer, or average them."
            )
        return box
