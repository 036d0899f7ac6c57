"""The eddy-viscosity wake deficit of Ainslie, as used in dynamic wake meandering.

The axisymmetric thin-shear-layer equations are solved along streamlines. With the stream function
ψ = ∫u·r dr in place of the radius they become one diffusion equation,

    ∂u/∂x = ∂/∂ψ (ν·r²·u·∂u/∂ψ),

whose finite-volume form conserves the momentum deficit ∫(1 − u) dψ = Ct/16 exactly. Speeds are in
units of the free wind and lengths in diameters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..measurements.frames import Array
from ..runtime.compiled import kernel
from .deficits import DEEPEST

_ACROSS_ROTOR, _OUTSIDE = 50, 70  # stream tubes

# These are calibrations to LES, as are the defaults of `AinslieDeficit`.
_HUB, _TIP = 0.185, 0.057  # radii over which the blades' load builds up
_MIXING_SHARE = 0.75  # of the ambient TI; the rest is in eddies that move the wake as a whole
_AT_TIP, _ON_AXIS = 0.54, 0.78  # shares of the potential core's length, within which mixing is fully grown there


def _first_section(thrust_coefficient: float) -> tuple[Array, Array]:
    """The flux dψ and the speed of each stream tube, once the pressure behind the rotor has recovered."""
    edges = np.linspace(0.0, 1.0, _ACROSS_ROTOR + 1)
    radius, area = (edges[1:] + edges[:-1]) / 2, np.diff(edges**2)
    load = (1 - np.exp(-((radius / _HUB) ** 2))) * (1 - np.exp(-(1 - radius) / _TIP))
    load *= thrust_coefficient / (load @ area)
    speed = np.sqrt(np.maximum(1 - load, (1 - DEEPEST) ** 2))
    # Each tube carries its annulus's thrust. Up to the deepest deficit this is momentum theory's flux.
    flux = area / 16 * np.maximum(1 + speed, load / np.maximum(1 - speed, 1e-12))
    outer = np.sqrt(2 * flux.sum()) + np.r_[0.0, np.cumsum(0.008 * 1.07 ** np.arange(_OUTSIDE))]
    return np.r_[flux, np.diff(outer**2) / 2], np.r_[speed, np.ones(_OUTSIDE)]


def _core_length(thrust_coefficient: float, ti: float) -> float:
    """Where the shear layers meet, in D (Bastankhah and Porté-Agel 2016)."""
    left = math.sqrt(max(1 - thrust_coefficient, 0.0))
    return (1 + left) / (math.sqrt(2) * max(2.32 * ti + 0.154 * (1 - left), 1e-6))


@kernel
def _march(flux: Array, u: Array, x: Array, ambient: float, shear: float, ramp: float, core: float, out: Array) -> None:
    """Carry the tubes' speeds `u` downwind, and fill `out` (x, 2, tube) with their radii and speeds at each x."""
    count = len(flux)
    radius, link, carried = np.empty(count), np.empty(count + 1), np.empty(count)
    link[0] = link[count] = 0.0
    here = 0.0
    for n in range(len(x)):
        while True:
            area, missing, deepest = 0.0, 0.0, 1e-12
            for j in range(count):
                radius[j] = math.sqrt(area + flux[j] / u[j])
                area += 2 * flux[j] / u[j]
                missing += 2 * (1 - u[j]) * flux[j] / u[j]
                deepest = max(deepest, 1 - u[j])
                if j < count - 1:
                    link[j + 1] = area * (u[j] + u[j + 1]) / (flux[j] + flux[j + 1])
            if here >= x[n]:
                break
            step = min(x[n] - here, 0.02 + 0.01 * here)
            middle = here + step / 2
            # The wake's own mixing: its depth times the radius of a top hat of the same volume.
            viscosity = min(middle / ramp, 1.0) ** 3 * (ambient + shear * math.sqrt(missing * deepest))
            for j in range(count - 1):
                # Mixing starts at the blade tips and works inwards, so the fast core behind the hub lasts.
                reached_at = core * (1 - 2 * radius[j])
                link[j + 1] *= step * viscosity * ((middle / reached_at) ** 2 if middle < reached_at else 1.0)
            # One implicit step: a tridiagonal system, swept down and back up.
            for j in range(count):
                inner, outer = link[j], link[j + 1]
                pivot = flux[j] + outer + (inner * (1 - carried[j - 1]) if j else 0.0)
                carried[j] = outer / pivot
                u[j] = (flux[j] * u[j] + (inner * u[j - 1] if j else 0.0)) / pivot
            for j in range(count - 2, -1, -1):
                u[j] += carried[j] * u[j + 1]
            here = min(here + step, x[n]) if step < x[n] - here else x[n]
        for j in range(count):
            out[n, 0, j], out[n, 1, j] = radius[j], u[j]


def _deficit(
    flux: Array, speed: Array, x: Array, r: Array, ambient: float, shear: float, ramp: float, core: float
) -> Array:
    sections = np.empty((len(x), 2, len(flux)))
    _march(flux, speed.copy(), x, ambient, shear, ramp, core, sections)
    return np.array([1 - np.interp(radii, *section) for radii, section in zip(r, sections, strict=True)])


@dataclass(frozen=True)
class AinslieDeficit:
    """Double-peaked behind the rotor and Gaussian far from it.

    The eddy viscosity is ν/(U·D) = F·mixing·(ambient·0.75·TI + shear·b·δ), where δ is the deepest deficit and b the
    wake's radius in D. F rises from 0 to 1 as the shear layer develops. That delays the mixing by `ramp` diameters at
    the blade tips, by less in rough air, and by more towards the axis. The constants are a calibration to LES of
    neutral air (docs/validation.md). `mixing` scales the viscosity for stratified air.
    """

    ambient: float = 0.063
    shear: float = 0.0245
    ramp: float = 1.5
    mixing: float = 1.0

    def deficit(self, thrust_coefficient: float, ti: float, x: Array, r: Array) -> Array:
        x, r = np.ascontiguousarray(x, dtype=float), np.ascontiguousarray(r, dtype=float)
        ambient, shear = float(self.mixing * self.ambient * _MIXING_SHARE * ti), float(self.mixing * self.shear)
        core = _core_length(thrust_coefficient, ti)
        ramp = float(min(4 / 3 * self.ramp, _AT_TIP * core))  # a cubic rise delays by 3/4 of its length
        return _deficit(*_first_section(thrust_coefficient), x, r, ambient, shear, ramp, _ON_AXIS * core)
