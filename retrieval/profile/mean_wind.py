"""The mean wind at each of a profiler's heights, from rays that are placed where they were measured."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from ...measurements import Setup
from ...measurements.frames import Array, rotate
from ...measurements.optics import focus_quadrature, rayleigh_length
from ..lidar.geometry import FWHM_OVER_SIGMA
from .eddies import Probe
from .levels import Level
from .platform import Poses
from .rows import USUAL_SHEAR, above_the_sea
from .signs import with_signs

# Assumptions.
_USUAL_PROBE, _USUAL_WAVELENGTH, _USUAL_BEAM_RADIUS = 25.0, 1.565e-6, 0.0273  # m, where the set-up does not say
_SHEARS = (-0.5, 1.0)
_LOWEST = 1.0  # m
_STRAY = 7.0  # robust standard deviations


class Weighting(NamedTuple):
    """Along the beam, at one height."""

    probe: Probe
    nodes: Array  # m from the gate's center
    weights: Array


def weighting_of(level: Level, setup: Setup, *, focused: bool) -> Weighting:
    """`focused` says that the record is a continuous-wave lidar's."""
    keys, focus = setup.instrument.keys, float(np.median(level.range))
    is_described = bool(keys) and focused == ("beam_radius" in keys)
    if is_described and not setup.instrument.probe_length:
        return Weighting(Probe.gaussian(0.0), np.zeros(1), np.ones(1))
    if focused:
        optics = keys.get("wavelength", _USUAL_WAVELENGTH), keys.get("beam_radius", _USUAL_BEAM_RADIUS)
        half_width = rayleigh_length(focus, *optics)
        nodes, weights = focus_quadrature(focus, half_width)
        return Weighting(Probe.lorentzian(half_width), nodes - focus, weights)
    sigma = (setup.instrument.probe_length if is_described else _USUAL_PROBE) / FWHM_OVER_SIGMA
    return Weighting(Probe.gaussian(sigma), sigma * np.array([-1.0, 1.0]), np.full(2, 0.5))


@dataclass(frozen=True, eq=False)
class Placed:
    """A level's rays in the site's axes, with the wind that fits them."""

    level: Level
    height: float  # m above the sea, that the wind is for
    direction: Array  # (ray, 3)
    gate_height: Array  # (ray,)
    speed: Array  # (ray,) of the air
    weighting: Weighting
    shear: float = 0.0  # exponent
    bend: float = 0.0  # what the profile's departure from that power law adds within the probe, as a share of the speed
    wind: Array = field(default_factory=lambda: np.zeros(3))
    residual: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def heights_in_probe(self) -> Array:
        return np.asarray(np.maximum(self.height + self.weighting.nodes * np.median(self.level.aim[:, 2]), _LOWEST))

    def fitted(self, shear: float) -> Placed:
        """In a power law, which also makes the probe's mean differ from the wind at its center."""
        weights, within_probe = self.weighting.weights, self.heights_in_probe / self.height
        growth = (np.maximum(self.gate_height, _LOWEST) / self.height) ** shear * (weights @ within_probe**shear)
        design = self.direction * np.column_stack([growth, growth, np.ones(len(growth))])
        known = np.isfinite(self.speed)
        for _ in range(2):
            wind = np.linalg.lstsq(design[known], self.speed[known], rcond=None)[0]
            residual = self.speed - design @ wind
            known &= np.abs(residual) <= _STRAY * 1.48 * np.median(np.abs(residual[known])) + 0.5
        return replace(self, shear=shear, wind=wind, residual=np.where(known, residual, np.nan))


def placed(level: Level, poses: Poses, setup: Setup, *, focused: bool, unsigned: bool, vane: Array | None) -> Placed:
    """`poses` are those of all the record's rays."""
    direction = rotate(poses.attitude[level.rays], level.aim)
    own_speed = np.sum(poses.velocity[level.rays] * level.aim, axis=1)
    recorded = with_signs(level, direction, own_speed, vane) if unsigned else level.speed
    gate_height = poses.height[level.rays] + direction[:, 2] * level.range
    weighting, height = weighting_of(level, setup, focused=focused), above_the_sea(level.height, setup)
    return Placed(level, height, direction, gate_height, recorded + own_speed, weighting).fitted(0.0)


def with_shear(levels: list[Placed]) -> list[Placed]:
    """Each fitted again, in the power law through its neighbors."""
    sound = [own for own in levels if not own.level.flag()]
    if len(sound) < 2:
        return [own.fitted(USUAL_SHEAR) for own in levels]
    heights, speeds = np.log([[own.height, max(np.hypot(*own.wind[:2]), 0.1)] for own in sound]).T
    shears = np.clip(np.gradient(speeds, heights), *_SHEARS)
    profile = scipy.interpolate.CubicSpline(heights, speeds, bc_type="natural")

    def refitted(own: Placed) -> Placed:
        center, within_probe = np.log(own.height), np.log(own.heights_in_probe)
        shear, inside = float(np.interp(center, heights, shears)), np.clip(within_probe, heights[0], heights[-1])
        departure = profile(inside) - profile(center) - shear * (inside - center)
        return replace(own.fitted(shear), bend=float(own.weighting.weights @ departure))

    return list(map(refitted, levels))
