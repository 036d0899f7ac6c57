"""A pair of particle images without their glow, uneven light and glare."""

from __future__ import annotations

import numpy as np

from ...measurements.frames import Array
from ...runtime.compiled import kernel, share_out

_F = np.float32
_HALF_BOX = 7  # px each way, over which the background is the mean; `_high_pass` is written for this size
_BLOCK = 8  # px, by which glare is judged
# These are calibrations to rendered images. Energies are mean squares, over that of a well-seeded block.
_WELL_SEEDED = 0.8  # the quantile of the blocks' energies
_MOST_STILL = 3.0  # of the energy that both images share in place
_MOST_ENERGY = 30.0


@kernel
def _high_pass(image: Array, offset: np.float32, scale: np.float32) -> Array:
    """Each pixel less the mean of the 15 × 15 around it, times `scale`. `offset` only keeps the sums small."""
    rows, columns = image.shape
    out, size = np.empty((rows, columns), _F), 2 * _HALF_BOX + 1
    padded, threes = np.zeros(columns + size - 1, _F), np.empty(columns + size - 3, _F)
    down, share = padded[_HALF_BOX : _HALF_BOX + columns], _F(1 / size**2)
    for i in range(-size, rows):
        entering, leaving = image[min(max(i + _HALF_BOX, 0), rows - 1)], image[max(i - _HALF_BOX - 1, 0)]
        if i <= 0:
            for j in range(columns if i > -size else 0):
                down[j] += entering[j] - offset
            if i < 0:
                continue
        else:
            for j in range(columns):
                down[j] += entering[j] - leaving[j]
        for j in range(_HALF_BOX):
            padded[j], padded[-1 - j] = down[0], down[columns - 1]
        for j in range(len(threes)):
            threes[j] = padded[j] + padded[j + 1] + padded[j + 2]
        row, target = image[i], out[i]
        for j in range(columns):
            box = threes[j] + threes[j + 3] + threes[j + 6] + threes[j + 9] + threes[j + 12]
            target[j] = scale * (row[j] - offset - share * box)
    return out


def _without_background(image: Array, hidden: Array | None) -> Array:
    """Of about unit spread, and zero where it is hidden. Hidden pixels have no part in their neighbors' background."""
    sample = image[::7, ::7] if hidden is None else image[::7, ::7][~hidden[::7, ::7]]
    mean, spread = (sample.mean(), sample.std()) if sample.size else (0.0, 0.0)
    scale = _F(1 / spread if spread > 0 else 1.0)
    if hidden is None:
        return _high_pass(image, _F(mean), scale)
    seen, light = (~hidden).astype(_F), np.where(hidden, _F(0), image - _F(mean))
    local_light, local_seen = (values - _high_pass(values, _F(0), _F(1)) for values in (light, seen))
    return np.asarray(scale * seen * (light - local_light / np.maximum(local_seen, _F(1e-3))))


@kernel
def _block_energies(a: Array, b: Array) -> Array:
    """The sums of (a² + b²)/2 and of a·b over blocks, (2, rows, columns)."""
    rows, columns = a.shape
    out = np.zeros((2, -(-rows // _BLOCK), -(-columns // _BLOCK)), _F)
    own, shared = np.empty(columns, _F), np.empty(columns, _F)
    for block in range(out.shape[1]):
        for j in range(columns):
            own[j] = shared[j] = 0
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, rows)):
            first, second = a[i], b[i]
            for j in range(columns):
                own[j] += first[j] * first[j] + second[j] * second[j]
                shared[j] += first[j] * second[j]
        for j in range(columns):
            out[0, block, j // _BLOCK] += _F(0.5) * own[j]
            out[1, block, j // _BLOCK] += shared[j]
    return out


@kernel
def _dim(image: Array, gain: Array) -> None:
    for block in range(gain.shape[0]):
        for k in range(gain.shape[1]):
            if gain[block, k] < 1:
                for i in range(block * _BLOCK, min((block + 1) * _BLOCK, image.shape[0])):
                    for j in range(k * _BLOCK, min((k + 1) * _BLOCK, image.shape[1])):
                        image[i, j] *= gain[block, k]


def _glare_gain(a: Array, b: Array) -> Array:
    """For each block. What is bright and stands still would pull the vectors to zero, so it is all but blacked out."""
    energy, still = _block_energies(a, b)
    lit = energy[energy > 1e-4 * energy.mean()]
    usual, tiny = np.quantile(lit, _WELL_SEEDED) if lit.size else _F(1), _F(1e-30)
    gain = np.minimum((_MOST_STILL * usual / np.maximum(still, _MOST_STILL * usual + tiny)) ** 2, 1)
    return np.asarray(np.minimum(gain, np.sqrt(_MOST_ENERGY * usual / (energy + tiny))), _F)


def preprocessed(a: Array, b: Array, hidden: Array | None) -> list[Array]:
    """Both images with a local mean of zero. They are zero where `hidden`, or where either is not a number."""
    if not np.isfinite(a.sum(dtype=_F) + b.sum(dtype=_F)):
        hidden = ~(np.isfinite(a) & np.isfinite(b)) | (False if hidden is None else hidden)
    pair = [a, b]

    def work(frames: range) -> None:
        for n in frames:
            pair[n] = _without_background(pair[n], hidden)

    share_out(2, work)
    gain = _glare_gain(*pair)
    for image in pair:
        _dim(image, gain)
    return pair
