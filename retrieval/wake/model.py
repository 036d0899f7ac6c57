"""A smooth wake in three dimensions, to be fitted to samples wherever they lie.

Lengths are in rotor diameters from the mean rotor center. Along a beam n, the radial speed is

    n·(u + shear·H·ln(1 + z/H), v + veer·z, 0) − n·(u, v, 0)·d(x)·Σ exp(−(ρ/w(x))^p(x)),

where H is the hub height. The sum is over the wake and its mirror image in the sea, and ρ is the distance from the
center of each, which leans with the veer. ln d, ln w and the center's bearing from the wind are Legendre polynomials
in ln x. The exponent p falls to about 2 downwind.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...measurements.frames import Array
from ..lidar.log_profile import logarithmic_height

# Where each parameter stands in the vector that is fitted.
U = 0  # m/s
V = 1  # m/s
SHEAR = 2  # m/s a diameter
VEER = 3  # m/s a diameter
LIFT = 4  # the slope of the center's height, beyond what the rotor's tilt explains
DEPTH = slice(5, 9)  # the cubic of ln d
WIDTH = slice(9, 12)  # the quadratic of ln w
CENTER = slice(12, 15)  # the quadratic of the center's bearing from the wind, beyond what the rotor's yaw explains
POWER = slice(15, 17)  # p − 2: a constant, and a part that fades downwind
TALLNESS = 17  # ln of the wake's height over its width
COUNT = 18

# Assumptions about the wake's shape.
_POWER_FADING_LENGTH = 2.0  # D over which the near wake's flat top rounds off
# The wake's deflection, over the rotor's skew times its peak deficit, per diameter: the usual angle 0.3·γ·deficit,
# for a profile whose mean deficit is a little over half of its peak.
_DEFLECTION = 0.18
_DEEPER_AT_ROTOR = 0.5  # the deficit at the rotor exceeds that at the nearest sample by this share

# Limits that keep the model finite during the search.
_POWER_LIMITS = (1.2, 8.0)
_LOG_WIDTH_LIMITS = (-3.0, 2.0)
_LARGEST_LOG_DEPTH = 0.5
_LARGEST_TALLNESS = 1.0

_DRIFT_STEPS = 40  # points of the integral along the wake


class Section(NamedTuple):
    """The deficit at some points, and the steps to it. A first axis of 2 is for the wake and its image."""

    deficits: Array  # (2, n)
    depth: Array  # (n,) d
    drift: Array  # (n,)
    cubic: Array  # (n, 4)
    power_terms: Array  # (n, 2)
    power: Array  # (n,)
    width: Array  # (n,)
    height: Array  # (n,) the same upwards
    dy: Array  # (n,) from the center, in widths
    dz: Array  # (2, n) in heights
    log_radius: Array  # (2, n) ln(ρ/w)
    decay: Array  # (2, n) (ρ/w)^p

    @property
    def deficit(self) -> Array:
        return np.asarray(self.deficits.sum(axis=0))


@dataclass(frozen=True)
class WakeShape:
    """The model between two distances. Its methods take the vector of `parameters` (COUNT,)."""

    nearest: float
    farthest: float
    hub_height: float
    tilt: float  # rad, the rotor's mean pitch

    def _polynomials(self, x: Array) -> Array:
        """Legendre polynomials (n, 4) of ln x, which is scaled to run from −1 to 1."""
        x = np.maximum(x, self.nearest / 2)
        scaled = 2 * np.log(x / self.nearest) / np.log(self.farthest / self.nearest) - 1
        square = scaled * scaled
        return np.array([np.ones_like(x), scaled, 1.5 * square - 0.5, (2.5 * square - 1.5) * scaled]).T

    def center(self, parameters: Array, x: Array) -> Array:
        """Its y at hub height."""
        with_wind = (x + self.drift(parameters, x)) * parameters[V] / parameters[U]
        return np.asarray(with_wind + x * (self._polynomials(x)[:, :3] @ parameters[CENTER]))

    def width(self, parameters: Array, x: Array) -> Array:
        return np.asarray(np.exp(np.clip(self._polynomials(x)[:, :3] @ parameters[WIDTH], *_LOG_WIDTH_LIMITS)))

    def drift(self, parameters: Array, x: Array) -> Array:
        """How far each radian of the rotor's tilt or yaw is expected to have moved the wake: _DEFLECTION·∫d(x)dx."""
        grid, step = np.linspace(0.0, self.farthest, _DRIFT_STEPS, retstep=True)
        log_depth = self._polynomials(np.maximum(grid, self.nearest)) @ parameters[DEPTH]
        depth = np.exp(np.minimum(log_depth, 0.0))
        depth *= 1 + _DEEPER_AT_ROTOR * np.maximum(1 - grid / self.nearest, 0.0)
        integral = np.r_[0.0, np.cumsum((depth[1:] + depth[:-1]) / 2) * step]
        return _DEFLECTION * np.interp(x, grid, integral)

    def section(self, parameters: Array, points: Array, drift: Array | None = None) -> Section:
        """At `points` (n, 3). A search passes a fixed `drift` (n,), which the derivatives leave out."""
        x, y, z = points.T
        drift = self.drift(parameters, x) if drift is None else drift
        cubic = self._polynomials(x)
        power_terms = np.array([np.ones_like(x), np.exp((self.nearest - x) / _POWER_FADING_LENGTH)]).T
        power = np.clip(2 + power_terms @ parameters[POWER], *_POWER_LIMITS)
        width = np.exp(np.clip(cubic[:, :3] @ parameters[WIDTH], *_LOG_WIDTH_LIMITS))
        height = width * np.exp(np.clip(parameters[TALLNESS], -_LARGEST_TALLNESS, _LARGEST_TALLNESS))
        lean = parameters[VEER] * z / np.hypot(parameters[U], parameters[V])
        dy = (y - (x + drift) * parameters[V] / parameters[U] - x * (cubic[:, :3] @ parameters[CENTER] + lean)) / width
        dz = (np.array([z, -2 * self.hub_height - z]) - self.tilt * drift - parameters[LIFT] * x) / height
        log_radius = np.log(dy**2 + dz**2 + 1e-12) / 2
        decay = np.exp(power * log_radius)
        depth = np.exp(np.minimum(cubic @ parameters[DEPTH], _LARGEST_LOG_DEPTH))
        deficits = depth * np.exp(-np.minimum(decay, 50.0))
        return Section(deficits, depth, drift, cubic, power_terms, power, width, height, dy, dz, log_radius, decay)

    def deficit_derivatives(self, parameters: Array, points: Array, section: Section) -> Array:
        """(n, COUNT) of the `section`'s deficit at these points."""
        x, _, z = points.T
        u, v, quadratic = parameters[U], parameters[V], section.cubic.T[:3]
        by_log_radius = section.deficits * section.decay
        by_square = by_log_radius * section.power / (section.dy**2 + section.dz**2 + 1e-12)
        by_bearing = by_square.sum(axis=0) * section.dy / section.width * x
        by_dz = by_square * section.dz
        derivative = np.zeros((COUNT, len(x)))
        derivative[V] = by_bearing * (1 + section.drift / x) / u
        derivative[U] = -derivative[V] * v / u
        derivative[VEER] = by_bearing * z / np.hypot(u, v)
        derivative[LIFT] = by_dz.sum(axis=0) / section.height * x
        derivative[DEPTH] = section.deficit * section.cubic.T
        derivative[WIDTH] = by_log_radius.sum(axis=0) * section.power * quadratic
        derivative[CENTER] = by_bearing * quadratic
        derivative[POWER] = -np.sum(by_log_radius * section.log_radius, axis=0) * section.power_terms.T
        derivative[TALLNESS] = np.sum(by_dz * section.dz, axis=0)
        return derivative.T

    def radial_speed(self, parameters: Array, points: Array, direction: Array, section: Section) -> tuple[Array, Array]:
        """The module's equation (n,) at `points` (n, 3), along `direction` (n, 3), and its derivatives (n, COUNT)."""
        z, left = points[:, 2], 1 - section.deficit
        hub_wind = direction[:, :2] @ parameters[[U, V]]  # along the beam
        by_shear = direction[:, 0] * logarithmic_height(z, self.hub_height)
        radial = hub_wind * left + parameters[SHEAR] * by_shear + parameters[VEER] * direction[:, 1] * z

        derivative = self.deficit_derivatives(parameters, points, section)
        derivative *= -hub_wind[:, None]
        derivative[:, [U, V]] += direction[:, :2] * left[:, None]
        derivative[:, SHEAR] = by_shear
        derivative[:, VEER] += direction[:, 1] * z
        return radial, derivative

    def wind(self, parameters: Array, points: Array, drift: Array | None = None) -> Array:
        """The wind (n, 3) whose part along a beam is `radial_speed`."""
        z, wind = points[:, 2], np.zeros_like(points)
        wind[:, :2] = parameters[[U, V]] * (1 - self.section(parameters, points, drift).deficit[:, None])
        wind[:, 0] += parameters[SHEAR] * logarithmic_height(z, self.hub_height)
        wind[:, 1] += parameters[VEER] * z
        return wind
