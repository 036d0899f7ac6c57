"""The large, flat eddies beyond Mann's range (Syed and Mann 2024), as a sum of plane waves.

Each wave stands for one ring of the spectrum and has a direction and phase of its own. No wavelength
divides another, so nothing repeats, and a wave takes the same memory however long the run is.
"""

from __future__ import annotations

import math

import numpy as np

from ..measurements import WindtruthError
from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel
from .flow import Flow
from .profiles import wind_axis

_WAVES = 192
_LEAST_KAPPA, _MOST_KAPPA = 0.15, 6.0  # times 1/length and 1/depth; under 0.1 % of the variance lies beyond
_SQUARE = 32.0  # depths; about as many turns of the shortest wave
_GOLDEN = (math.sqrt(5) - 1) / 2  # of a half turn from each wave to the next, which spreads them evenly

_F = np.float32


@inlined
def _cosine(turns: np.float32) -> np.float32:
    """cos(2π·turns) to 5·10⁻⁵, as a polynomial, so that the loop around it vectorizes."""
    within = turns - np.rint(turns)
    q = within * within
    return _F(_F(0.9999590) + q * (_F(-19.730939) + q * (_F(64.67137) + q * (_F(-82.39024) + q * _F(45.61977)))))


@kernel
def _add_waves(x: Array, y: Array, cycles: Array, single: Array, amplitude: Array, square: float, out: Array) -> None:
    """x and y are in the moving air. `cycles` (3, waves) holds turns a meter in x and in y, and the phase.

    Phases are worked out in full at the middle of a `square` (m) of air, which successive points mostly
    share. From there single precision is enough, and twice as fast: `single` is a copy of `cycles` in it.
    """
    in_x, in_y, phase = single[0], single[1], single[2]
    of_u, of_v = amplitude[0], amplitude[1]
    middle_x = middle_y = 0.0
    for n in range(len(x)):
        nearest_x, nearest_y = square * np.rint(x[n] / square), square * np.rint(y[n] / square)
        if n == 0 or nearest_x != middle_x or nearest_y != middle_y:
            middle_x, middle_y = nearest_x, nearest_y
            for wave in range(len(phase)):
                turns = cycles[0, wave] * middle_x + cycles[1, wave] * middle_y + cycles[2, wave]
                phase[wave] = turns - np.rint(turns)
        dx, dy = _F(x[n] - middle_x), _F(y[n] - middle_y)
        u = v = _F(0)
        for wave in range(len(phase)):
            cosine = _cosine(phase[wave] + in_x[wave] * dx + in_y[wave] * dy)
            u += of_u[wave] * cosine
            v += of_v[wave] * cosine
        out[n, 0] += u
        out[n, 1] += v


def _rings(length: float, depth: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """A wavenumber κ in each ring, and ∫E·dκ over that ring for σ = 1.

    Rings are closer where there is more energy, but only by its square root: the weak short waves
    are those that a ten-minute period sees.
    """
    kappa = np.geomspace(_LEAST_KAPPA / length, _MOST_KAPPA / min(depth, length), 2000)
    scaled = kappa * length
    energy = 8 / 9 * scaled**4 / (1 + scaled**2) ** (7 / 3) / (1 + (kappa * depth) ** 2)  # κ·E(κ)
    rank = np.cumsum(np.sqrt(energy))
    rank = (rank - rank[0]) / (rank[-1] - rank[0]) * _WAVES
    below = np.interp(np.arange(_WAVES + 1), rank, np.cumsum(energy) * math.log(kappa[1] / kappa[0]))
    return np.interp(np.arange(_WAVES) + rng.random(_WAVES), rank, kappa), np.diff(below)


def _held(amplitude: Array, phasor: Array, advance: Array) -> Array:
    """The least change of the waves' phasors that makes their mean zero while their phases move on by `advance`.

    This is conditioning on a measured mean. It leaves alone what that mean does not depend on.
    """
    response = amplitude * np.exp(0.5j * advance) * np.sinc(advance / (2 * np.pi))  # (2, waves)
    weights = np.linalg.lstsq((response @ response.conj().T).real, (response @ phasor).real)[0]
    return np.asarray(phasor - weights @ response.conj())


class LargeEddies(Flow):
    """Level, divergence-free eddies that are the same at every height, carried at `speed` towards `direction_deg`.

    Their tensor is φij = E(κ)·(k²·δij − ki·kj)/(π·κ³), with κ² = 2·(k₁²·cos²ψ + k₂²·sin²ψ) and
    E = c·κ³/((L⁻² + κ²)^(7/3)·(1 + κ²·zi²)). L is `length`, zi is `depth` (both in m) and ψ is `anisotropy_deg`.
    c = 8σ²/(9·L^(2/3)), so `sigma` (m/s) is the standard deviation of u and of v at ψ = 45° and no depth.
    Waves that take longer than `longest_period` (s) to pass are left out. Over the first `held_for` seconds
    the eddies average to nothing at x = y = 0, so that a run starts in the mean wind that was asked for.
    """

    def __init__(
        self,
        speed: float,
        sigma: float,
        *,
        length: float = 15_000.0,
        depth: float = 500.0,
        anisotropy_deg: float = 45.0,
        direction_deg: float = 0.0,
        longest_period: float = math.inf,
        held_for: float = 0.0,
        seed: int = 1,
    ) -> None:
        positive = all(0 < value < math.inf for value in (speed, length, depth))
        if not (
            positive
            and 0 <= sigma < math.inf
            and 0 <= held_for < math.inf
            and 0 < anisotropy_deg < 90
            and longest_period > 0
        ):
            raise WindtruthError(
                "Large eddies need a positive speed, length, depth and longest_period, sigma and held_for ≥ 0, "
                "and anisotropy_deg between 0 and 90."
            )
        rng, psi = np.random.default_rng(seed), math.radians(anisotropy_deg)
        kappa, energy = _rings(length, depth, rng)
        angle = np.pi * (rng.random() + _GOLDEN * np.arange(_WAVES))
        k1 = kappa * np.cos(angle) / (math.sqrt(2) * math.cos(psi))
        k2 = kappa * np.sin(angle) / (math.sqrt(2) * math.sin(psi))
        # A ring holds the variance 2·E·dκ/sin 2ψ times (k₂², k₁²)/κ², and a cosine has half its amplitude squared.
        kept = np.abs(k1) * speed >= 2 * np.pi / longest_period
        stream = kept * sigma * np.sqrt(4 * energy / math.sin(2 * psi)) / kappa

        cos, sin, _ = wind_axis(direction_deg)
        kx, ky = k1 * cos - k2 * sin, k1 * sin + k2 * cos
        amplitude, phasor = np.array([-ky * stream, kx * stream]), np.exp(2j * np.pi * rng.random(_WAVES))
        if held_for:
            phasor = _held(amplitude, phasor, -k1 * speed * held_for)
        self._cycles = np.array([kx, ky, np.angle(phasor)]) / (2 * np.pi)
        self._wind, self._square = (speed * cos, speed * sin), _SQUARE * min(depth, length)
        self._smooth_over = min(depth, length) / 10
        self._amplitude = (amplitude * np.abs(phasor)).astype(_F)
        self._k1, self._streamwise_variance = k1, np.abs(stream * k2 * phasor) ** 2 / 2

    def _variance_within(self, stretch: float) -> float:
        """The expected variance of u about its own mean, over `stretch` meters along the wind."""
        return float(self._streamwise_variance @ (1 - np.sinc(self._k1 * stretch / (2 * np.pi)) ** 2))

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        x, y = points[:, 0] - self._wind[0] * time, points[:, 1] - self._wind[1] * time
        _add_waves(x, y, self._cycles, self._cycles.astype(_F), self._amplitude, self._square, out)
