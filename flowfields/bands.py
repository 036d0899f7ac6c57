"""Endless, evolving turbulence from any spectral tensor, as wide in scale as asked.

The spectrum is split along k₁ into overlapping bands, each four times as fine as the last, and
each band is one small periodic box. Space is tiled; every tile reads the box at its own random
offset, and neighbors are blended with weights whose squares sum to one, so variance has no seams.
Evolution is the same blend between successive generations of tiles. Nothing is generated after
construction, so memory is constant and any place and time can be asked for in any order.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..measurements import WindtruthError
from ..measurements.frames import Array
from .curtain import Curtain, add_turned_on_curtain
from .flow import Flow, FlowSum
from .intermittency import Patches, depth_in_band, move_in_patches
from .mann_synthesis import Synthesis, Tensor, interpolation_gain, noise_key
from .profiles import wind_axis
from .tiles import (
    BOX_SHAPE,
    add_band,
    add_band_on_curtain,
    add_band_on_rake,
    add_turned,
    in_moving_air,
    pack_box,
    upright,
)

TI_WINDOW = 600.0  # s

_FIRST_CENTER, _BAND_RATIO = 0.1, 4.0  # k₁L of the largest band, and the step to the next
_MOST_BANDS = 10
_BOXES_KEPT = 15  # of 8 MB: those of three stabilities
_SAMPLES_A_WAVE = 10  # of a band's shortest, for it to count as smooth between them

# Two layers, short-lived and long-lived, as (share of variance, lifetime × decay rate). Their sum is
# the closest fit to an exponential decay of correlation: within 0.06 in γ².
_LAYERS = ((0.234, 0.181), (0.766, 1.264))


def band_center(index: int) -> float:
    """k₁L at the middle of a band."""
    return _FIRST_CENTER * _BAND_RATIO**index


def step_along(index: int) -> float:
    """A band's grid step along the wind, in L. It ends at half the grid's Nyquist wavenumber."""
    return math.pi / (2 * _BAND_RATIO * band_center(index))


@dataclass(frozen=True, eq=False)
class Band:
    """What all boxes of one band share. Lengths are in L, and variances in the tensor's own unit."""

    center: float  # k₁L
    spacing: tuple[float, float, float]
    synthesis: Synthesis
    share: Array  # (planes,) this band's share of each k₁ plane's variance
    variance: Array  # (planes, 3) of u, v, w in this band

    @classmethod
    def of(cls, tensor: Tensor, index: int, last: bool, across: float) -> Band:
        """The first band holds everything below its center too, and the last goes on to its grid's end."""
        center, spacing = band_center(index), (step_along(index), across, across)
        k1 = 2 * math.pi / (BOX_SHAPE[0] * spacing[0]) * np.arange(1, BOX_SHAPE[0] // 2)
        position = np.clip(np.log(k1 / center) / math.log(_BAND_RATIO), 0 if index == 0 else -1, 0 if last else 1)
        share = np.r_[0.0, 1 - np.abs(position)]
        synthesis = Synthesis.prepare(tensor, BOX_SHAPE, spacing, subgrid=True, sharpen=True, used=share > 0)
        nodes = np.geomspace(k1[0], k1[-1], 16)
        logs = np.log([tensor.spectra(node) for node in nodes]).T
        spectra = np.exp([np.interp(np.log(k1), np.log(nodes), component) for component in logs]).T
        return cls(center, spacing, synthesis, share, 2 * k1[0] * share[:, None] * np.r_[[[0.0] * 3], spectra])


@dataclass(frozen=True, eq=False)
class _Box:
    """One drawn band, as `add_band` takes it."""

    cells: Array
    density: Array  # (3,) cells a meter
    key: np.uint64
    aging: Array  # (layers,) renewals a meter
    amplitude: Array  # (layers,) m/s for one count
    depth: float  # how much of the patches' unevenness this band takes on
    wavelength: float  # m along the wind at its center

    @cached_property
    def upright_cells(self) -> Array:
        return upright(self.cells)


@lru_cache(maxsize=_BOXES_KEPT)
def _drawn(band: Band, key: np.uint64) -> tuple[Array, float]:
    """The band's box at the tensor's own level, as `pack_box` gives it."""
    turns = np.arange(len(band.share)) / BOX_SHAPE[0]
    return pack_box(band.synthesis.draw(key, np.sqrt(band.share / interpolation_gain(turns)), BOX_SHAPE))


class BandedTurbulence(Flow):
    """What Mann and Kaimal turbulence share. `Turbulence` describes the arguments.

    `band(index, last)` makes a band. `variance` is that of u, v and w together in the bands' unit,
    and `integral_scale` that of u in m: they set how fast eddies evolve.
    """

    def __init__(
        self,
        band: Callable[[int, bool], Band],
        variance: float,
        integral_scale: float,
        *,
        speed: float,
        ti: float,
        length_scale: float,
        direction_deg: float,
        frozen: bool,
        resolution: float | None,
        window: float,
        seed: int,
        intermittency: float,
        box_seed: int | None,
    ) -> None:
        resolution = length_scale / 16 if resolution is None else resolution
        if not (0 < speed < math.inf and 0 <= ti < math.inf and resolution > 0 and window > 0):
            raise WindtruthError("Turbulence needs a positive speed, resolution and window, and ti ≥ 0.")
        finest = 2 * math.pi * length_scale / resolution / (2 * _BAND_RATIO)
        count = min(max(math.ceil(math.log(finest / _FIRST_CENTER, _BAND_RATIO)) + 1, 2), _MOST_BANDS)
        self._bands = [band(index, index == count - 1) for index in range(count)]
        self.speed, self._length_scale, self._axis, self._frozen = speed, length_scale, wind_axis(direction_deg), frozen
        self._level = ti * speed / math.sqrt(self._unit_variance(speed * min(window, 1e12)))
        self._a = 8.4 * self._level * math.sqrt(variance) / speed + 0.05
        self._b = 0.25 * integral_scale**-1.24
        self._patches = Patches.draw(intermittency, length_scale, noise_key(seed, _MOST_BANDS))
        self._boxes = [self._draw(seed, seed if box_seed is None else box_seed, index) for index in range(count)]

    def _unit_variance(self, stretch: float) -> float:
        # A stretch's own mean takes up the longest waves.
        cycles = stretch / (2 * math.pi * self._length_scale)
        return float(sum(b.variance[:, 0] @ (1 - np.sinc(b.synthesis.k1 * cycles) ** 2) for b in self._bands))

    def _variance_within(self, stretch: float) -> float:
        """The expected variance of u about its own mean, over `stretch` meters along the wind."""
        return self._level**2 * self._unit_variance(stretch)

    def _draw(self, seed: int, box_seed: int, index: int) -> _Box:
        band = self._bands[index]
        cells, unit = _drawn(band, noise_key(box_seed, index))
        # The first band holds everything below its center too.
        k1 = band.center * (0.7 if index == 0 else 1.0) / self._length_scale
        decay = self._a / 2 * math.hypot(k1 / (2 * math.pi), self._b)  # of the correlation, per m
        share, lifetime = np.array([(1.0, math.inf)] if self._frozen else _LAYERS).T
        return _Box(
            cells,
            1 / (np.array(band.spacing) * self._length_scale),
            noise_key(seed, index, 0),
            decay / lifetime,
            np.float32(unit * self._level) * np.sqrt(share, dtype=np.float32),
            depth_in_band(index),
            2 * math.pi * self._length_scale / band.center,
        )

    def _of(self, boxes: list[_Box]) -> list[Flow]:
        part = copy(self)
        part._boxes = boxes
        return [part] if boxes else []

    def _resolved(self, wavelength: float) -> Flow:
        return FlowSum(tuple(self._of([box for box in self._boxes if box.wavelength * _BAND_RATIO > wavelength])))

    def _split(self, step: float) -> tuple[list[Flow], list[Flow]]:
        count = sum(
            min(box.wavelength / _BAND_RATIO / _SAMPLES_A_WAVE, 1 / box.density[1]) >= step for box in self._boxes
        )
        return self._of(self._boxes[:count]), self._of(self._boxes[count:])

    def along_wind_coherence(self, frequency: float, separation: float) -> float:
        """The γ² that this flow follows, at `frequency` (Hz) between points `separation` (m) apart."""
        if self._frozen:
            return 1.0
        return math.exp(-self._a * abs(separation) * math.hypot(frequency / self.speed, self._b))

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        cos, sin, _ = self._axis
        place = in_moving_air(points, time, cos, sin, self.speed)
        excess = self._patches.excess(place) if self._patches and self._boxes[-1].depth else np.empty(0, np.float32)
        local, gaussian = np.zeros((2, len(time), 4), np.float32)
        for box in self._boxes:
            patchy = self._patches is not None and box.depth > 0
            add_band(place, box.cells, box.density, box.key, box.aging, box.amplitude, gaussian if patchy else local)
            if patchy:
                move_in_patches(gaussian, excess, box.depth, local)
        add_turned(local, cos, sin, out)

    def _add_on_curtain(self, curtain: Curtain, out: Array) -> None:
        if self._patches:
            super()._add_on_curtain(curtain, out)
            return
        cos, sin, _ = self._axis
        place = in_moving_air(*curtain.feet(), cos, sin, self.speed)
        local, gain = out if cos == 1 else curtain.still_air(), np.ones(curtain.x.size, np.float32)
        for box in self._boxes:
            cells = box.upright_cells
            add_band_on_curtain(place, curtain.z, gain, cells, box.density, box.key, box.aging, box.amplitude, local)
        if local is not out:
            add_turned_on_curtain(local, cos, sin, out)

    def _add_on_rake(self, points: Array, time: Array, out: Array) -> None:
        if self._patches or self._axis[0] != 1 or np.ptp(points[:, 0]):
            super()._add_on_rake(points, time, out)
            return
        place = in_moving_air(np.tile(points[0], (len(time), 1)), time, 1.0, 0.0, self.speed)
        local, gain = np.zeros((*out.shape[:2], 4), np.float32), np.ones(len(points), np.float32)
        across = np.ascontiguousarray(points[:, 1:])
        for box in self._boxes:
            add_band_on_rake(place, across, gain, box.cells, box.density, box.key, box.aging, box.amplitude, local)
        add_turned(local.reshape(-1, 4), 1.0, 0.0, out.reshape(-1, 3))
