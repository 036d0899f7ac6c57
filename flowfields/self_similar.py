"""Induction as it was fitted to RANS simulations of several rotors. No retrieval assumes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..measurements.frames import Array
from .flow import Flow
from .induction import VortexCylinder
from .rotor import RotorTrack, induction_factor

# The paper's γ, λ, η, α and β (Eqs. 6, 8 and 13), as PyWake's SelfSimilarityDeficit has them.
THRUST_FACTOR = 1.1
_WIDTH_FACTOR, _WIDTH_OFFSET = 0.587, 1.32
_SHAPE_POWER, _SHAPE_RATE = 8 / 9, np.sqrt(2)

_BLEND = 1.0  # radii behind the rotor, over which the flow becomes the vortex cylinder's
_WIDTHS = np.linspace(0.0, 20.0, 8001)  # ε; beyond the last, the shape is under 1e-10


def _shape(widths: Array) -> Array:
    """f(ε) = sech(β·ε)^α, at ε half-widths from the axis."""
    return np.asarray(np.cosh(_SHAPE_RATE * np.minimum(widths, _WIDTHS[-1])) ** -_SHAPE_POWER * (widths < _WIDTHS[-1]))


# G(ε) = ∫₀^ε f·ε dε, the flux that is missing inside ε. It is kept over ε², which is smooth on the axis.
_RING_MIDDLES = (_WIDTHS[1:] + _WIDTHS[:-1]) / 2
_RING_ENDS = _shape(_WIDTHS) * _WIDTHS
_RING_FLUX = (
    np.diff(_WIDTHS) / 6 * (_RING_ENDS[1:] + 4 * _shape(_RING_MIDDLES) * _RING_MIDDLES + _RING_ENDS[:-1])
)  # Simpson
_FLUX_OVER_SQUARE = np.r_[0.5, np.cumsum(_RING_FLUX) / _WIDTHS[1:] ** 2]


def _upwind_field(x: Array, r: Array) -> tuple[Array, Array]:
    """The axial speed, and the radial speed over r, both over a₀·U. Lengths are in radii, and x ≤ 0.

    axial = −A·f(r/b), with A = 1 + x/√(1 + x²) and b² = λ·(η + x²). Continuity then gives

        radial / r = (A·b²)′/b² · G/ε² − A·(b²)′/(2b²) · f.
    """
    distance = np.hypot(1, x)
    on_axis = 1 / (distance * (distance - x))  # A, in a form that keeps its digits far upwind
    slope_on_axis = distance**-3
    widening = 2 * x / (_WIDTH_OFFSET + x**2)  # (b²)′/b²
    widths = r / np.sqrt(_WIDTH_FACTOR * (_WIDTH_OFFSET + x**2))
    shape = _shape(widths)
    flux = np.interp(widths, _WIDTHS, _FLUX_OVER_SQUARE) * (_WIDTHS[-1] / np.maximum(widths, _WIDTHS[-1])) ** 2
    return -on_axis * shape, (slope_on_axis + on_axis * widening) * flux - on_axis * widening / 2 * shape


@dataclass(frozen=True)
class SelfSimilarInduction(Flow):
    """The self-similar induction zone of Troldborg and Meyer Forsting (2017), with a₀ = a(1.1·Ct).

    The paper gives the axial speed upwind. The radial speed is the one that conserves mass with it. Within a radius
    behind the rotor the flow becomes that of a `VortexCylinder`, for which `endless` holds.
    """

    rotor: RotorTrack
    endless: bool = True

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        rotor = self.rotor
        thrust_coefficient = rotor.at(rotor.thrust_coefficient, time)
        slowing = induction_factor(THRUST_FACTOR * thrust_coefficient) * rotor.at(rotor.speed, time)
        axis = rotor.at(rotor.axis, time)
        offset = (points - rotor.at(rotor.center, time)) / (rotor.diameter / 2)
        x = np.einsum("nc,nc->n", offset, axis)
        outward = offset - x[:, None] * axis
        axial, radial_over_r = _upwind_field(np.minimum(x, 0.0), np.linalg.norm(outward, axis=1))

        behind = np.clip(x / _BLEND, 0.0, 1.0)
        cylinder_share = behind**2 * (3 - 2 * behind)
        cylinder = np.zeros_like(out)
        VortexCylinder(rotor, self.endless).add_velocity(points, time, cylinder)
        self_similar = slowing[:, None] * (axial[:, None] * axis + radial_over_r[:, None] * outward)
        out += self_similar + cylinder_share[:, None] * (cylinder - self_similar)
