"""Mean wind profiles. Directions are counter-clockwise from +x, seen from above."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..measurements.frames import Array
from .curtain import Curtain
from .flow import Flow

KARMAN = 0.4
LOWEST_SHARE = 1e-3  # of the hub height; under it a power law stays as it is there
TIDAL_PERIOD = 44_712.0  # s


def wind_axis(direction_deg: float) -> Array:
    """The horizontal unit vector along a wind."""
    angle = np.radians(direction_deg)
    return np.array([np.cos(angle), np.sin(angle), 0.0])


@dataclass(frozen=True)
class LinearProfile(Flow):
    """u = U·cos γ + shear·(z − H) and v = U·sin γ + veer·(z − H), with shear and veer in 1/s."""

    speed: float
    height: float
    shear: float = 0.0
    veer: float = 0.0
    direction_deg: float = 0.0

    _smooth_over = math.inf

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        u, v, _ = self.speed * wind_axis(self.direction_deg)
        above = points[:, 2] - self.height
        out[:, 0] += u + self.shear * above
        out[:, 1] += v + self.veer * above


@dataclass(frozen=True)
class PowerLawProfile(Flow):
    """Speed U·(z/H)^exponent. Under a thousandth of H the speed stays as it is there."""

    speed: float
    height: float
    exponent: float
    direction_deg: float = 0.0

    def _split(self, step: float) -> tuple[list[Flow], list[Flow]]:
        return ([self], []) if step <= self.height / 6 else ([], [self])

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        speed = self.speed * np.maximum(points[:, 2] / self.height, LOWEST_SHARE) ** self.exponent
        out += speed[:, None] * wind_axis(self.direction_deg)

    def _add_on_rake(self, points: Array, time: Array, out: Array) -> None:
        wind = np.zeros((1, *points.shape))
        super()._add_on_rake(points, time[:1], wind)
        out += wind

    def _add_on_curtain(self, curtain: Curtain, out: Array) -> None:
        one_line = curtain._replace(x=curtain.x[:, :1], y=curtain.y[:, :1])
        wind = one_line.still_air()
        super()._add_on_curtain(one_line, wind)
        out += wind


@dataclass(frozen=True)
class LogProfile(Flow):
    """u = u*/κ·(ln(z/z₀) − Ψ(z/L)) over a sea of Charnock roughness z₀ = 0.011·u*²/g, with `speed` at `height`.

    Ψ is that of Dyer (1974) with Högström's (1988) constants. z counts from the tide's level.
    """

    speed: float
    height: float
    obukhov_length: float = math.inf
    direction_deg: float = 0.0
    tide: float = 0.0  # m, amplitude

    def _correction(self, z: Array) -> Array:
        if self.obukhov_length > 0:
            return -6.0 * z / self.obukhov_length
        x = (1 - 19.3 * z / self.obukhov_length) ** 0.25
        return np.asarray(np.log((1 + x) ** 2 * (1 + x * x) / 8) - 2 * np.arctan(x) + np.pi / 2)

    @cached_property
    def friction_velocity(self) -> float:
        friction, correction = self.speed / 30, float(self._correction(np.array(self.height)))
        for _ in range(60):
            friction = KARMAN * self.speed / max(math.log(self.height * 9.81 / (0.011 * friction**2)) - correction, 3.0)
        return friction

    @property
    def roughness(self) -> float:
        return 0.011 * self.friction_velocity**2 / 9.81

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        z = np.maximum(points[:, 2] - self.tide * np.sin(2 * np.pi * time / TIDAL_PERIOD), self.roughness)
        # Similarity holds near the surface only, and in stable air its speed would grow without end.
        z = np.minimum(z, 4 * self.height)
        speed = self.friction_velocity / KARMAN * (np.log(z / self.roughness) - self._correction(z))
        out += speed[:, None] * wind_axis(self.direction_deg)


@dataclass(frozen=True)
class LowLevelJet(Flow):
    """A layer of extra speed, strength·exp(−(z − height)²/2width²), to add to a profile."""

    strength: float
    height: float
    width: float
    direction_deg: float = 0.0

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        speed = self.strength * np.exp(-0.5 * ((points[:, 2] - self.height) / self.width) ** 2)
        out += speed[:, None] * wind_axis(self.direction_deg)


@dataclass(frozen=True)
class InclinedProfile(Flow):
    """A level profile that also rises at `angle_deg`, as over a slope. Its horizontal speed stays."""

    profile: Flow
    angle_deg: float

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        wind = np.zeros_like(out)
        self.profile.add_velocity(points, time, wind)
        wind[:, 2] += np.hypot(wind[:, 0], wind[:, 1]) * math.tan(math.radians(self.angle_deg))
        out += wind


@dataclass(frozen=True)
class ScaledWithHeight(Flow):
    """Eddies multiplied by (z/H)^exponent. Below H/20 and above 4·H the factor stays as it is there."""

    eddies: Flow
    height: float
    exponent: float

    def _resolved(self, wavelength: float) -> Flow:
        return replace(self, eddies=self.eddies._resolved(wavelength))

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        wind = np.zeros_like(out)
        self.eddies.add_velocity(points, time, wind)
        out += np.clip(points[:, 2:] / self.height, 1 / 20, 4.0) ** self.exponent * wind
