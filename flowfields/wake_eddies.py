"""The eddies that a wake's own shear makes, at one level everywhere. `Wake` gives them their strength.

They are isotropic and come in three bands of size, each a quarter of the last. All three read the same box at their own
scale, through tiles as the ambient turbulence does, so that together they follow Kolmogorov's law.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy.fft

from ..measurements.frames import Array
from .curtain import Curtain, add_turned_on_curtain
from .flow import Flow
from .mann_synthesis import noise_key
from .profiles import wind_axis
from .tiles import BOX_SHAPE, add_band, add_band_on_curtain, add_band_on_rake, add_turned, pack_box, upright

INTENSITY = 1 / 8  # each component's standard deviation, over the wind speed

_BANDS, _BAND_RATIO = 3, 4.0
_CELLS = 12.0  # in the wavelength at a band's center

# These four are assumptions. The largest eddies are as wide as the wake, which puts the peak of f·S(f) near
# f·D/U = 0.3. They appear as the shear layers thicken, and last about one turnover.
_LARGEST = 1.2  # D, the wavelength at the first band's center
_HALF_GROWN = 2.0  # D behind the rotor, where that band has half of its far-wake weight
_LIFETIME = 3.0  # D of travel
_ADVECTION = 0.8  # of the wind speed

SHORTEST_WAVE = _LARGEST / _BAND_RATIO**_BANDS  # D, where the last band ends


@cache
def _box() -> tuple[Array, float]:
    """One band of divergence-free eddies, of unit variance when read between its cells. It serves every seed."""
    along, across, up = (2 * np.pi * np.fft.fftfreq(count) for count in BOX_SHAPE)
    axes = (along, across, np.abs(up[: BOX_SHAPE[2] // 2 + 1]))
    center = 2 * np.pi / _CELLS
    size = np.sqrt(axes[0][:, None, None] ** 2 + axes[1][:, None] ** 2 + axes[2] ** 2)
    modes = np.nonzero((size > center / _BAND_RATIO) & (size < center * _BAND_RATIO))
    wavenumber, size = np.array([axis[index] for axis, index in zip(axes, modes, strict=True)]), size[modes]
    share = 1 - np.abs(np.log(size / center)) / math.log(_BAND_RATIO)
    kept = np.prod((2 + np.cos(wavenumber)) / 3, axis=0)  # the variance that linear interpolation leaves
    phase = np.random.default_rng(0).random(wavenumber.shape, np.float32) * np.float32(2 * np.pi)
    amplitude = np.cross(wavenumber / size, np.cos(phase) + 1j * np.sin(phase), axis=0)
    amplitude *= np.sqrt(share * size ** (-11 / 3) / kept)
    # The transform halves what stands in the plane of zero vertical wavenumber, and doubles the rest.
    amplitude[:, modes[2] == 0] *= math.sqrt(2)
    variance = np.abs(amplitude) ** 2 @ (kept * np.where(modes[2] == 0, 0.5, 2.0))
    spectrum = np.zeros((3, *(len(axis) for axis in axes)), np.complex64)
    spectrum[:, modes[0], modes[1], modes[2]] = amplitude / np.sqrt(variance)[:, None]
    return pack_box(scipy.fft.irfftn(spectrum, BOX_SHAPE, norm="forward", overwrite_x=True))


@cache
def _upright_box() -> Array:
    return upright(_box()[0])


class WakeEddies(Flow):
    """Evolving eddies that grow with the distance from the rotor at `center`."""

    def __init__(self, center: Array, diameter: float, speed: float, direction_deg: float, seed: int) -> None:
        self._center, self._diameter, self._speed = center, diameter, speed
        self._axis = wind_axis(direction_deg)
        self._bands = []
        for index in range(_BANDS):
            size = _BAND_RATIO**-index
            density = np.full(3, _CELLS / (_LARGEST * diameter * size))
            aging = np.array([1 / (_LIFETIME * diameter * size ** (2 / 3))])
            amplitude = np.array([INTENSITY * speed * size ** (1 / 3)], np.float32)
            self._bands.append((density, noise_key(seed, index), aging, amplitude))
        self._small_variance = sum(_BAND_RATIO ** (-2 / 3 * index) for index in range(1, _BANDS))

    def _in_moving_air(self, points: Array, time: Array) -> tuple[Array, Array, Array]:
        """The `place` that `add_band` takes, and the weights there of the first band and of the others."""
        cos, sin, _ = self._axis
        x, y = points[:, 0] - self._center[0], points[:, 1] - self._center[1]
        along, travel = x * cos + y * sin, _ADVECTION * self._speed * time
        place = np.stack([along - travel, y * cos - x * sin, points[:, 2], (along + travel) / 2])
        square = x * x + y * y
        large_variance = square / (square + (_HALF_GROWN * self._diameter) ** 2)
        total = large_variance + self._small_variance
        return place, np.sqrt(large_variance / total), 1 / np.sqrt(total)

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        cos, sin, _ = self._axis
        place, of_large, of_small = self._in_moving_air(points, time)
        large, small = np.zeros((2, len(time), 4), np.float32)
        box, unit = _box()
        for index, (density, key, aging, amplitude) in enumerate(self._bands):
            add_band(place, box, density, key, aging, np.float32(unit) * amplitude, small if index else large)
        u, v, w = (of_large * large[:, axis] + of_small * small[:, axis] for axis in range(3))
        out[:, 0] += u * cos - v * sin
        out[:, 1] += u * sin + v * cos
        out[:, 2] += w

    def _add_on_curtain(self, curtain: Curtain, out: Array) -> None:
        cos, sin, _ = self._axis
        place, of_large, of_small = self._in_moving_air(*curtain.feet())
        local = out if cos == 1 else curtain.still_air()
        for index, (density, key, aging, amplitude) in enumerate(self._bands):
            gain = (_box()[1] * (of_small if index else of_large)).astype(np.float32)
            add_band_on_curtain(place, curtain.z, gain, _upright_box(), density, key, aging, amplitude, local)
        if local is not out:
            add_turned_on_curtain(local, cos, sin, out)

    def _add_on_rake(self, points: Array, time: Array, out: Array) -> None:
        if self._axis[0] != 1 or np.ptp(points[:, 0]):
            super()._add_on_rake(points, time, out)
            return
        place = self._in_moving_air(np.tile(points[0], (len(time), 1)), time)[0]
        at_start, of_large, of_small = self._in_moving_air(points, np.zeros(len(points)))
        across, local = np.ascontiguousarray(at_start[1:3].T), np.zeros((*out.shape[:2], 4), np.float32)
        box, unit = _box()
        for index, (density, key, aging, amplitude) in enumerate(self._bands):
            gain = (unit * (of_small if index else of_large)).astype(np.float32)
            add_band_on_rake(place, across, gain, box, density, key, aging, amplitude, local)
        add_turned(local.reshape(-1, 4), 1.0, 0.0, out.reshape(-1, 3))
