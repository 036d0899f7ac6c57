"""The spectral tensor of Mann (1998), and the spectra and coherence that follow from it.

Kernels work with L = 1 and αε^(2/3) = 1. Tensors are listed as uu, vv, ww, uv, uw, vw.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp2f1

from ..measurements import WindtruthError
from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel, share_out

_LOG_K_FIRST, _LOG_K_STEP, _LOG_K_COUNT = -20.0, 0.01, 4001
_SMALLEST_K1 = 1e-6


@cache
def _lifetimes() -> Array:
    """Eddy lifetime over Γ, (kL)^(−2/3) / √₂F₁(1/3, 17/6; 4/3; −(kL)^(−2)), on a grid in ln k."""
    k = np.exp(_LOG_K_FIRST + _LOG_K_STEP * np.arange(_LOG_K_COUNT))
    table: Array = k ** (-2 / 3) / np.sqrt(hyp2f1(1 / 3, 17 / 6, 4 / 3, -(k**-2)))
    return table


@inlined
def _nodes(edges: Array, scale: float, step: float) -> tuple[Array, Array, Array]:
    """Midpoint nodes, weights and cell numbers, even in asinh(k/scale), where the tensor is smooth."""
    most = len(edges) + int((math.asinh(edges[-1] / scale) - math.asinh(edges[0] / scale)) / step) + 1
    nodes, weights, cells = np.empty(most), np.empty(most), np.empty(most, np.int64)
    n = 0
    for cell in range(len(edges) - 1):
        first, last = math.asinh(edges[cell] / scale), math.asinh(edges[cell + 1] / scale)
        count = int((last - first) / step) + 1
        width = (last - first) / count
        for i in range(count):
            s = first + (i + 0.5) * width
            nodes[n], weights[n], cells[n] = scale * math.sinh(s), scale * math.cosh(s) * width, cell
            n += 1
    return nodes[:n], weights[:n], cells[:n]


@kernel
def _integrate(
    k1: float, gamma: float, edges2: Array, edges3: Array, step: float, lifetimes: Array, out: Array
) -> None:
    nodes2, weights2, cells2 = _nodes(edges2, k1, step)
    nodes3, weights3, cells3 = _nodes(edges3, k1, step)
    for i in range(len(nodes2)):
        k2 = nodes2[i]
        level = k1 * k1 + k2 * k2
        root = math.sqrt(level)
        for j in range(len(nodes3)):
            k3 = nodes3[j]
            square = level + k3 * k3
            place = min(max((0.5 * math.log(square) - _LOG_K_FIRST) / _LOG_K_STEP, 0.0), _LOG_K_COUNT - 1.001)
            n = int(place)
            beta = gamma * (lifetimes[n] + (place - n) * (lifetimes[n + 1] - lifetimes[n]))
            # The wave vector before the shear turned it, and the distortion since.
            k30 = k3 + beta * k1
            square0 = level + k30 * k30
            c1 = beta * k1 * k1 * (level - k30 * k3) / (square * level)
            c2 = k2 * square0 / (level * root) * math.atan2(beta * k1 * root, level + k30 * k3)
            zeta1, zeta2, stretch = c1 - k2 / k1 * c2, k2 / k1 * c1 + c2, square0 / square
            # von Kármán: E(k0) / 4πk0⁴, times the isotropic projection.
            energy = weights2[i] * weights3[j] * math.exp(-17 / 6 * math.log(1 + square0)) / (4 * math.pi)
            uw, vw = zeta1 * level - k1 * k30, zeta2 * level - k2 * k30
            cell = out[cells2[i], cells3[j]]
            cell[0] += energy * (k2 * k2 + k30 * k30 + zeta1 * (uw - k1 * k30))
            cell[1] += energy * (k1 * k1 + k30 * k30 + zeta2 * (vw - k2 * k30))
            cell[2] += energy * stretch * stretch * level
            cell[3] += energy * (zeta1 * vw - k1 * k2 - zeta2 * k1 * k30)
            cell[4] += energy * stretch * uw
            cell[5] += energy * stretch * vw


def cell_integrals(k1: float, gamma: float, edges2: Array, edges3: Array, step: float = 0.12) -> Array:
    """∫Φ dk₂ dk₃ over each cell between the edges, shape (cells₂, cells₃, 6)."""
    out = np.zeros((len(edges2) - 1, len(edges3) - 1, 6))
    _integrate(max(float(k1), _SMALLEST_K1), float(gamma), edges2, edges3, step, _lifetimes(), out)
    return out


def plane_integral(k1: float, gamma: float) -> Array:
    """∫Φ dk₂ dk₃ over the whole plane: the two-sided one-dimensional spectra, shape (6,)."""
    far = 500.0 * max(k1, 1.0)
    half = cell_integrals(k1, gamma, np.array([0.0, far]), np.array([-far, far]), step=0.3)
    whole: Array = half[0, 0] * [2, 2, 2, 0, 2, 0]
    return whole


@cache
def _log_spectra(gamma: float) -> tuple[Array, Array]:
    """k₁ evenly spaced in its logarithm, and the uu, vv, ww spectra times 2·dk₁."""
    step = 0.25
    k1 = np.exp(np.arange(-9.0, 14.0, step))
    return k1, MannSpectrum(1.0, gamma).spectra(k1)[:3] * 2 * k1 * step


@dataclass(frozen=True)
class MannSpectrum:
    """The statistics of Mann turbulence. `alpha_epsilon` is αε^(2/3) in m^(4/3)/s²."""

    length_scale: float = 33.6
    gamma: float = 3.9
    alpha_epsilon: float = 1.0

    def __post_init__(self) -> None:
        if not (0 < self.length_scale < np.inf and 0 <= self.gamma < np.inf and 0 <= self.alpha_epsilon < np.inf):
            raise WindtruthError(
                f"Mann turbulence needs length_scale > 0, gamma ≥ 0 and alpha_epsilon ≥ 0, all finite: {self}."
            )

    def spectra(self, k1: ArrayLike) -> Array:
        """The uu, vv, ww and uw spectra at wavenumbers `k1` (rad/m), shape (4, ...), in m³/s².

        They are two-sided: a variance is the integral from −∞ to ∞.
        """
        scaled = np.abs(np.asarray(k1, dtype=float)) * self.length_scale
        if not np.isfinite(scaled).all():
            raise WindtruthError("Wavenumbers must be finite.")
        flat, out = scaled.ravel(), np.empty((4, scaled.size))

        def work(indices: range) -> None:
            for i in indices:
                out[:, i] = plane_integral(flat[i], self.gamma)[[0, 1, 2, 4]]

        share_out(len(flat), work)
        spectra: Array = self.alpha_epsilon * self.length_scale ** (5 / 3) * out.reshape(4, *scaled.shape)
        return spectra

    def variances(self) -> Array:
        """The variances of u, v and w over all scales, in m²/s²."""
        total: Array = _log_spectra(self.gamma)[1].sum(axis=1)
        return np.asarray(self.alpha_epsilon * self.length_scale ** (2 / 3) * total)

    def integral_scale(self) -> float:
        """The integral length scale of u along the wind, π·F_uu(0)/σ_u², in m."""
        k1, energy = _log_spectra(self.gamma)
        at_zero = energy[0, 0] / (2 * k1[0] * math.log(k1[1] / k1[0]))
        return float(self.length_scale * np.pi * at_zero / energy[0].sum())

    def coherence(
        self, k1: ArrayLike, dy: float = 0.0, dz: float = 0.0, component: Literal["u", "v", "w"] = "u"
    ) -> Array:
        """Complex coherence of one component between two points `dy` and `dz` (m) apart.

        Its squared modulus is the usual γ² and its real part the co-coherence. The phase is that of
        the second point over the first for waves exp(i·k₁·x): negative upwards, as eddies lean downwind.
        """
        if component not in ("u", "v", "w"):
            raise WindtruthError(f"The component is 'u', 'v' or 'w', not {component!r}.")
        scaled = np.abs(np.asarray(k1, dtype=float)) * self.length_scale
        dy, dz = dy / self.length_scale, dz / self.length_scale
        out = np.empty(scaled.size, dtype=complex)
        for i, k in enumerate(np.maximum(scaled.ravel(), _SMALLEST_K1)):
            edges2 = k * np.sinh(np.arange(0.0, np.arcsinh(200 * max(k, 1.0) / k), 0.06))
            edges3 = np.r_[-edges2[:0:-1], edges2]
            cells = cell_integrals(k, self.gamma, edges2, edges3)[..., "uvw".index(component)]
            out[i] = _mean_wave(edges2, dy).real @ cells @ _mean_wave(edges3, dz) / cells.sum()
        return out.reshape(scaled.shape)


def _mean_wave(edges: Array, separation: float) -> Array:
    """The mean of exp(i·k·separation) over each cell."""
    middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    wave: Array = np.exp(1j * middle * separation) * np.sinc(width * separation / (2 * np.pi))
    return wave
