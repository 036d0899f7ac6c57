"""From the Mann tensor to a random box, a few k₁ planes at a time so that the work stays in cache.

Each plane gets its noise, its tensor and its (y, z) transform, and is cropped to the part that is
kept. The transform along x comes last, in place, on pairs of lines packed as one complex line.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel, share_out
from ..runtime.fourier import aligned, plan
from .mann_tensor import cell_integrals, plane_integral

# The tensor is smooth in k₁. It is integrated on planes 4 % apart and interpolated, to 0.1 %.
_NODE_RATIO = 1.04
_CACHED_POINTS = 2**15  # complex numbers in a work buffer
_LINE_PAIRS = 8  # one cache line of the box

_F = np.float32
_U = np.uint64


@inlined
def _normal_pair(counter: np.uint64) -> tuple[np.float32, np.float32]:
    """A complex Gaussian of unit variance that depends on the counter alone.

    SplitMix64's mixing function feeds a Box-Muller transform, whose logarithm and sine are
    series accurate to float32, so that the loop around it vectorizes.
    """
    bits = (counter ^ (counter >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _U(27))) * _U(0x94D049BB133111EB)
    bits ^= bits >> _U(31)
    uniform = _F(_F(np.int32(bits >> _U(33))) + _F(0.5))  # times 2³¹
    pattern = np.int32(uniform.view(np.int32) - np.int32(0x3F3504F3))
    exponent = _F(np.int32(np.int32(pattern >> np.int32(23)) - np.int32(31)))
    mantissa = np.int32((pattern & np.int32(0x7FFFFF)) + np.int32(0x3F3504F3)).view(np.float32)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    q = s * s
    logarithm = exponent * _F(math.log(2)) + s * (_F(2) + q * (_F(2 / 3) + q * (_F(2 / 5) + q * _F(2 / 7))))
    radius = np.sqrt(abs(logarithm))
    half = _F(np.int32(bits)) * _F(math.pi / 2**32)  # half the phase
    q = half * half
    sine = half * (_F(1) + q * (_F(-1 / 6) + q * (_F(1 / 120) + q * (_F(-1 / 5040) + q * _F(1 / 362880)))))
    cosine = _F(1) + q * (_F(-1 / 2) + q * (_F(1 / 24) + q * (_F(-1 / 720) + q * _F(1 / 41400))))
    return radius * (_F(1) - _F(2) * sine * sine), radius * _F(2) * sine * cosine


@kernel
def add_white_noise(rows: Array, first: int, key: np.uint64, deviation: float) -> None:
    """Add Gaussian noise to float32 `rows`, which depends on the key and on each row's number, counted from `first`.

    It is the boxes' noise, which comes several times as fast as NumPy's.
    """
    size = rows.shape[1]
    pairs, scale = (size + 1) // 2, _F(math.sqrt(2) * deviation)
    noise = np.empty(2 * pairs, _F)
    real, imag = noise[:pairs], noise[pairs:]
    for n in range(len(rows)):
        start, row = key + _U((first + n) * pairs) * _U(0x9E3779B97F4A7C15), rows[n]
        for i in range(pairs):
            real[i], imag[i] = _normal_pair(start + _U(i) * _U(0x9E3779B97F4A7C15))
        for i in range(size):
            row[i] += scale * noise[i]


@kernel
def _fill_planes(
    out: Array,
    first: int,
    key: np.uint64,
    factors: Array,
    node: Array,
    lower: Array,
    upper: Array,
    sign: Array,
) -> None:
    """Fourier amplitudes: the Cholesky factor of each cell's covariance times three Gaussians."""
    cells = factors.shape[2]
    real, imag = np.empty((3, cells), _F), np.empty((3, cells), _F)
    factor = np.empty((6, cells), _F)
    for p in range(min(len(out), len(node) - first)):
        plane = first + p
        for c in range(3):
            start = key + _U((3 * plane + c) * cells) * _U(0x9E3779B97F4A7C15)
            re, im = real[c], imag[c]
            for i in range(cells):
                re[i], im[i] = _normal_pair(start + _U(i) * _U(0x9E3779B97F4A7C15))
        for c in range(6):
            below, above, blend = factors[node[plane], c], factors[node[plane] + 1, c], factor[c]
            a, b = lower[plane], upper[plane]
            for i in range(cells):
                blend[i] = a * below[i] + b * above[i]
        u, v, w = out[p, 0], out[p, 1], out[p, 2]
        for i in range(cells):
            u[2 * i], u[2 * i + 1] = factor[0, i] * real[0, i], factor[0, i] * imag[0, i]
        for i in range(cells):
            v[2 * i] = sign[i] * (factor[1, i] * real[0, i] + factor[2, i] * real[1, i])
            v[2 * i + 1] = sign[i] * (factor[1, i] * imag[0, i] + factor[2, i] * imag[1, i])
        for i in range(cells):
            w[2 * i] = factor[3, i] * real[0, i] + factor[4, i] * real[1, i] + factor[5, i] * real[2, i]
            w[2 * i + 1] = factor[3, i] * imag[0, i] + factor[4, i] * imag[1, i] + factor[5, i] * imag[2, i]


@kernel
def _store_planes(planes: Array, first: int, count: int, ny: int, nz: int, box: Array) -> None:
    """Row 0 of the box takes plane 0, and rows 2k − 1 and 2k the real and imaginary parts of plane k."""
    for p in range(min(len(planes), count - first)):
        k = first + p
        for c in range(3):
            for j in range(ny):
                source = planes[p, c, j]
                imag = box[c, 2 * k, j * nz : (j + 1) * nz]
                real = box[c, max(2 * k - 1, 0), j * nz : (j + 1) * nz]
                for i in range(nz):
                    imag[i] = source[2 * i + 1]
                for i in range(nz):
                    real[i] = source[2 * i]


@kernel
def _gather_lines(box: Array, first: int, count: int, lines: Array) -> None:
    """The full spectra of pairs of real lines a and b, as that of a + i·b."""
    n, last = len(box), box.shape[1] - 1
    for pair in range(len(lines)):
        a, b = min(first + 2 * pair, last), min(first + 2 * pair + 1, last)
        lines[pair, n // 2] = 0
        lines[pair, 0] = complex(box[0, a], box[0, b])
    for k in range(1, count):
        re, im = box[2 * k - 1], box[2 * k]
        for pair in range(len(lines)):
            a, b = min(first + 2 * pair, last), min(first + 2 * pair + 1, last)
            lines[pair, k] = complex(re[a] - im[b], im[a] + re[b])
            lines[pair, n - k] = complex(re[a] + im[b], re[b] - im[a])


@kernel
def _scatter_lines(lines: Array, first: int, box: Array) -> None:
    width = min(2 * len(lines), box.shape[1] - first)
    for i in range(len(box)):
        row = box[i, first : first + width]
        for pair in range(width // 2):
            row[2 * pair], row[2 * pair + 1] = lines[pair, i].real, lines[pair, i].imag
        if width % 2:
            row[width - 1] = lines[width // 2, i].real


def _cholesky(tensor: Array) -> Array:
    """Rows 11, 21, 22, 31, 32, 33 of the lower factor of (..., 6) tensors, which may be singular."""
    uu, vv, ww, uv, uw, vw = np.moveaxis(tensor, -1, 0)
    floor = 1e-12 * (uu + vv + ww) + 1e-300
    l11 = np.sqrt(np.maximum(uu, floor))
    l21, l31 = uv / l11, uw / l11
    l22 = np.sqrt(np.maximum(vv - l21**2, floor))
    l32 = (vw - l21 * l31) / l22
    return np.stack([l11, l21, l22, l31, l32, np.sqrt(np.maximum(ww - l31**2 - l32**2, 0.0))])


def interpolation_gain(turns: Array) -> Array:
    """The share of a wave's variance that linear interpolation keeps, at `turns` cycles a grid step."""
    gain: Array = (2 + np.cos(2 * np.pi * turns)) / 3
    return gain


class Tensor(Protocol):
    """A spectral tensor that is even in k₂, with lengths in units of L."""

    def cells(self, k1: float, edges2: Array, edges3: Array) -> Array:
        """uu, vv, ww, uv, uw, vw (..., 6), integrated over the cells between these k₂ ≥ 0 and k₃."""

    def spectra(self, k1: float) -> Array:
        """The two-sided uu, vv and ww spectra: the integrals over the whole plane."""


@dataclass(frozen=True)
class MannTensor:
    gamma: float

    def cells(self, k1: float, edges2: Array, edges3: Array) -> Array:
        return cell_integrals(k1, self.gamma, edges2, edges3)

    def spectra(self, k1: float) -> Array:
        return plane_integral(k1, self.gamma)[:3]


@dataclass(frozen=True, eq=False)
class Synthesis:
    """What all boxes on one periodic grid share. Lengths are in units of L."""

    shape: tuple[int, int, int]
    k1: Array  # (planes,)
    factors: Array  # (nodes, 6, ny·nz) Cholesky factors of the cells' covariances
    node: Array  # (planes,) the node below each plane
    fraction: Array  # (planes,) how far each plane lies towards the next node
    sign: Array  # (ny·nz,) −1 where k₂ < 0: the mirror image in y turns v round

    @classmethod
    def prepare(
        cls,
        tensor: Tensor,
        shape: tuple[int, int, int],
        spacing: tuple[float, float, float],
        *,
        subgrid: bool = False,
        sharpen: bool = False,
        used: Array | None = None,
    ) -> Synthesis:
        """Integrate the tensor over the grid's wavenumber cells.

        Integration is the low-wavenumber correction: near the k₁ axis the tensor varies by orders of
        magnitude within a cell. `subgrid` spreads the energy beyond the grid's reach in y and z over
        all cells, as sampling would alias it. `sharpen` adds what interpolation in y and z will lose.
        If only some k₁ planes are `used` (a mask), the others must be drawn with a gain of zero.
        """
        nx, ny, nz = shape
        dk1, dk2, dk3 = (2 * np.pi / (n * step) for n, step in zip(shape, spacing, strict=True))
        planes = np.arange((nx + 1) // 2)
        nodes = [0]
        while nodes[-1] < max(planes[-1], 1):
            nodes.append(max(nodes[-1] + 1, int(nodes[-1] * _NODE_RATIO)))
        edges2 = dk2 * np.r_[0.0, np.arange(ny // 2 + 1) + 0.5]
        edges3 = dk3 * (np.arange(nz + 1) - nz // 2 - 0.5)
        turns2, turns3 = np.fft.fftfreq(ny), np.fft.fftfreq(nz)
        mirror = np.abs(np.round(turns2 * ny)).astype(int)
        gain = np.outer(interpolation_gain(turns2), interpolation_gain(turns3)) ** -0.5 if sharpen else 1.0
        place = np.interp(planes, nodes, np.arange(len(nodes)))
        node = np.minimum(place.astype(np.int64), len(nodes) - 2)
        needed = np.arange(len(nodes)) if used is None else np.union1d(node[used], node[used] + 1)
        factors = np.zeros((len(nodes), 6, ny * nz), _F)

        def work(indices: range) -> None:
            for i in needed[indices]:
                k1 = dk1 * (nodes[i] or 0.25)
                cells = np.fft.ifftshift(tensor.cells(k1, edges2, edges3), axes=1)
                cells[0] *= [2, 2, 2, 0, 2, 0]
                if subgrid:
                    missing = tensor.spectra(k1) - cells[mirror, :, :3].sum(axis=(0, 1))
                    cells[..., :3] += np.maximum(missing, 0.0) / (ny * nz)
                factors[i] = (_cholesky(cells * dk1)[:, mirror] * gain).reshape(6, -1)

        share_out(len(needed), work)
        sign = np.repeat(np.where(turns2 < 0, -1, 1), nz).astype(_F)
        return cls(shape, dk1 * planes, factors, node, place - node, sign)

    def draw(self, key: np.uint64, gain: Array, kept: tuple[int, int, int]) -> Array:
        """One box, float32 (3, *kept). `gain` (planes,) scales the amplitudes of each k₁ plane."""
        nx = self.shape[0]
        box = np.empty((3, nx, kept[1] * kept[2]), _F)
        gain = np.r_[gain[0] * np.sqrt(2), gain[1:]]  # plane 0 keeps its real part only
        self._transform_planes(box, key, gain, kept)
        out = box if kept[0] == nx else np.empty((3, kept[0], box.shape[2]), _F)
        self._transform_lines(box, out)
        return out.reshape(3, *kept)

    def _transform_planes(self, box: Array, key: np.uint64, gain: Array, kept: tuple[int, int, int]) -> None:
        _, ny, nz = self.shape
        count, batch = len(self.k1), max(1, _CACHED_POINTS // (3 * ny * nz))
        lower, upper = (gain * (1 - self.fraction)).astype(_F), (gain * self.fraction).astype(_F)

        def work(jobs: range) -> None:
            spectrum, halfway = (aligned((batch, 3, ny, nz)) for _ in range(2))
            result = aligned((batch, 3, kept[1], nz))
            along_y = plan(spectrum, halfway, (2,), backward=True)
            along_z = plan(halfway[:, :, : kept[1]], result, (3,), backward=True)
            spectrum[...] = 0
            amplitudes, planes = spectrum.view(_F).reshape(batch, 3, -1), result.view(_F)
            for job in jobs:
                if not gain[job * batch : (job + 1) * batch].any():
                    box[:, max(2 * job * batch - 1, 0) : 2 * (job + 1) * batch - 1] = 0
                    continue
                _fill_planes(amplitudes, job * batch, key, self.factors, self.node, lower, upper, self.sign)
                along_y()
                along_z()
                _store_planes(planes, job * batch, count, kept[1], kept[2], box)

        share_out(-(-count // batch), work)

    def _transform_lines(self, box: Array, out: Array) -> None:
        nx = self.shape[0]
        pairs = max(_LINE_PAIRS, min(_CACHED_POINTS // nx, 64))
        groups = -(-box.shape[2] // (2 * pairs))

        def work(jobs: range) -> None:
            # Padding keeps the lines from competing for the same sets of the cache.
            spectra, lines = (aligned((pairs, nx + 24)) for _ in range(2))
            along_x = plan(spectra[:, :nx], lines[:, :nx], (1,), backward=True)
            for job in jobs:
                group, component = divmod(job, 3)
                _gather_lines(box[component], group * 2 * pairs, len(self.k1), spectra)
                along_x()
                _scatter_lines(lines, group * 2 * pairs, out[component])

        share_out(3 * groups, work)


def noise_key(seed: int, *stream: int) -> np.uint64:
    """A well-mixed 64-bit key for one use (`stream`) of a user's seed."""
    return _U(np.random.SeedSequence(seed, spawn_key=stream).generate_state(1, _U)[0])
