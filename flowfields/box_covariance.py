"""The covariance between the values of a generator's boxes, exactly as it draws them, applied by FFT.

A box is taken as lines along x, each of one component. Work is only done for the lines that matter.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from scipy import fft

from ..measurements.frames import Array
from ..runtime.compiled import kernel, share_out
from .mann_synthesis import Synthesis

_F = np.float32
_CACHED_POINTS = 2**17  # complex numbers in a batch of planes
# A box has no wave at the grid's limit in x, nor a mean if it is periodic, and so could not meet constraints that fill
# a line. Corrections get this share of those waves' variance, which they use only where they must.
_LAST_RESORT = 0.001
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class Lines(NamedTuple):
    component: Array
    y: Array
    z: Array

    @classmethod
    def all_of(cls, ny: int, nz: int) -> Lines:
        return cls(*np.indices((3, ny, nz)).reshape(3, -1))


@kernel
def _times_tensor(spectra: Array, factors: Array, node: Array, lower: Array, upper: Array, sign: Array) -> None:
    """Multiply (planes, 3, 2·cells), complex numbers as pairs, by L·Lᵀ. The boxes are drawn with the factor L."""
    cells = factors.shape[2]
    factor = np.empty((6, 2 * cells), _F)
    for p in range(len(spectra)):
        for c in range(6):
            below, above, blend = factors[node[p], c], factors[node[p] + 1, c], factor[c]
            for i in range(cells):
                value = lower[p] * below[i] + upper[p] * above[i]
                blend[2 * i] = blend[2 * i + 1] = value * sign[i] if c in (1, 2) else value
        u, v, w = spectra[p, 0], spectra[p, 1], spectra[p, 2]
        l11, l21, l22, l31, l32, l33 = factor[0], factor[1], factor[2], factor[3], factor[4], factor[5]
        for i in range(2 * cells):
            first, second = l11[i] * u[i] + l21[i] * v[i] + l31[i] * w[i], l22[i] * v[i] + l32[i] * w[i]
            u[i], v[i] = l11[i] * first, l21[i] * first + l22[i] * second
            w[i] = l31[i] * first + l32[i] * second + l33[i] * l33[i] * w[i]


def _threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


@dataclass(frozen=True, eq=False)
class BoxCovariance:
    synthesis: Synthesis
    node: Array  # (planes,) as in `Synthesis`, with any plane at the grid's limit too
    lower: Array  # the weights of that node's factor and of the next
    upper: Array

    @classmethod
    def of(cls, synthesis: Synthesis, gain: Array) -> BoxCovariance:
        """For the boxes that are drawn with this gain (planes,)."""
        plane = np.minimum(np.arange(synthesis.shape[0] // 2 + 1), len(gain) - 1)
        is_drawn = (plane == np.arange(len(plane))) & (gain[plane] > 0)
        amplitude = np.where(is_drawn, gain[plane], np.sqrt(_LAST_RESORT) * gain.max())
        fraction = synthesis.fraction[plane]
        lower, upper = (amplitude * share for share in (1 - fraction, fraction))
        return cls(synthesis, synthesis.node[plane], lower.astype(_F), upper.astype(_F))

    @property
    def deviation(self) -> float:
        """About the standard deviation of u."""
        by_node = np.square(self.synthesis.factors[:, 0]).sum(axis=1)
        return float(np.sqrt(2 * (self.lower + self.upper) ** 2 @ by_node[self.node]))

    def _batches(self) -> list[slice]:
        _, ny, nz = self.synthesis.shape
        size = max(1, _CACHED_POINTS // (3 * ny * nz))
        return [slice(first, min(first + size, len(self.node))) for first in range(0, len(self.node), size)]

    def _multiply(self, spectra: Array, planes: slice) -> None:
        """(planes, 3, ny, nz), in place."""
        parts = spectra.view(_F).reshape(len(spectra), 3, -1)
        synthesis = self.synthesis
        _times_tensor(
            parts, synthesis.factors, self.node[planes], self.lower[planes], self.upper[planes], synthesis.sign
        )

    def apply(self, values: Array, source: Lines, target: Lines) -> Array:
        """The covariance of each value on the `target` lines with the sum over the `source` lines weighted by `values`.

        Both arrays are float32 (x, lines).
        """
        nx, ny, nz = self.synthesis.shape
        first_y, first_z = (min(own[axis].min() for own in (source, target)) for axis in (1, 2))
        extents = [(3, int(own.y.max() - first_y) + 1, int(own.z.max() - first_z) + 1) for own in (source, target)]
        placed = np.ravel_multi_index((source.component, source.y - first_y, source.z - first_z), extents[0])
        taken = np.ravel_multi_index((target.component, target.y - first_y, target.z - first_z), extents[1])
        given = fft.rfft(values, nx, axis=0, workers=_threads())
        result, batches = np.empty((len(given), len(taken)), np.complex64), self._batches()

        def work(jobs: range) -> None:
            for planes in (batches[job] for job in jobs):
                spectra = np.zeros((planes.stop - planes.start, *extents[0]), np.complex64)
                spectra.reshape(len(spectra), -1)[:, placed] = given[planes]
                spectra = fft.fft(fft.fft(spectra, ny, axis=2, overwrite_x=True), nz, axis=3, overwrite_x=True)
                self._multiply(spectra, planes)
                spectra = fft.ifft(spectra, axis=3, norm="forward", overwrite_x=True)[..., : extents[1][2]]
                spectra = fft.ifft(spectra, axis=2, norm="forward")[:, :, : extents[1][1]]
                np.take(spectra.reshape(len(spectra), -1), taken, axis=1, out=result[planes], mode="clip")

        share_out(len(batches), work)
        return np.asarray(fft.irfft(result, nx, axis=0, norm="forward", workers=_threads())[: len(values)])

    def table(self, reach_y: int, reach_z: int) -> Array:
        """The covariance of the `PAIRS` by separation in grid steps, (x, y, z, 6).

        It has every x of the period, y from 0 to `reach_y`, and z from −`reach_z` to `reach_z`. The opposite
        separation has the same.
        """
        nx, ny, nz = self.synthesis.shape
        along_y, along_z = np.arange(reach_y + 1) % ny, np.arange(-reach_z, reach_z + 1) % nz
        result = np.empty((len(self.node), len(along_y), len(along_z), len(PAIRS)), np.complex64)
        batches = self._batches()

        def work(jobs: range) -> None:
            for planes in (batches[job] for job in jobs):
                below, above = (self.synthesis.factors[self.node[planes] + step] for step in (0, 1))
                factor = self.lower[planes, None, None] * below + self.upper[planes, None, None] * above
                l11, l21, l22, l31, l32, l33 = factor.swapaxes(0, 1)
                sign = self.synthesis.sign
                uu, vv, ww = l11**2, l21**2 + l22**2, l31**2 + l32**2 + l33**2
                tensor = np.stack([uu, vv, ww, sign * l11 * l21, l11 * l31, sign * (l21 * l31 + l22 * l32)], axis=-1)
                # The tensor is real, so half of its transform along y gives the rest.
                half = fft.ihfft(tensor.reshape(-1, ny, nz, len(PAIRS)), axis=1, norm="forward")
                rows = half[:, np.minimum(along_y, ny - along_y)]
                rows.imag[:, along_y > ny // 2] *= -1
                result[planes] = fft.ifft(rows, axis=2, norm="forward", overwrite_x=True)[:, :, along_z]

        share_out(len(batches), work)
        return np.asarray(fft.irfft(result, nx, axis=0, norm="forward", workers=_threads(), overwrite_x=True))
