"""The slowing of the wind ahead of a rotor."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel
from .curtain import Curtain
from .flow import Flow
from .rotor import RotorTrack, induction_factor

Index = NDArray[np.int64]

HANDOVER = 1.0  # D behind the rotor, over which the cylinder's slow core gives way to a wake model
_SMOOTH_BEYOND = 4.0  # half-widths of a curtain behind the rotor; there cubics are good to 1e-5 of the wind
_FAR = 3.0  # radii; beyond this the multipoles below are good to 1e-4 of the field


@inlined
def _elliptic(kc: float, p: float, a: float, b: float) -> float:
    """Bulirsch's ∫₀^(π/2) (a·cos² + b·sin²) / ((cos² + p·sin²)·√(cos² + kc²·sin²)) dφ, for p > 0."""
    p = math.sqrt(p)
    b /= p
    mean, product = 1.0, kc
    for _ in range(12):
        ratio = product / p
        a, b, p = a + b / p, 2 * (b + a * ratio), p + ratio
        previous, mean = mean, mean + kc
        if abs(previous - kc) < 1e-5 * previous:
            break
        kc = 2 * math.sqrt(product)
        product = kc * mean
    return math.pi / 2 * (b + a * mean) / (mean * (mean + p))


@inlined
def _far_source_disc(x: float, r: float) -> tuple[float, float]:
    """`_source_disc` as a point source and three more multipoles, at the distance ρ and with μ = x/ρ:

    axial = Σ cₙ·P₂ₙ₊₁(μ)/ρ²ⁿ⁺², radial = Σ cₙ/(2n + 1)·P′₂ₙ₊₁(μ)·r/ρ²ⁿ⁺³, c = 1/4, −3/16, 5/32, −35/256.
    """
    inverse = 1 / (x * x + r * r)
    mu2 = x * x * inverse
    second = -3 / 8 * inverse
    fourth = 5 / 64 * inverse**2
    sixth = -35 / 1024 * inverse**3
    axial = (
        1
        + second * (5 * mu2 - 3)
        + fourth * ((63 * mu2 - 70) * mu2 + 15)
        + sixth * (((429 * mu2 - 693) * mu2 + 315) * mu2 - 35)
    )
    radial = (
        1
        + second * (5 * mu2 - 1)
        + fourth * ((63 * mu2 - 42) * mu2 + 3)
        + sixth * (((429 * mu2 - 495) * mu2 + 135) * mu2 - 5)
    )
    source = 0.25 * inverse * math.sqrt(inverse)
    return source * x * axial, source * r * radial


@inlined
def _source_disc(x: float, r: float) -> tuple[float, float]:
    """Axial and radial speed of the cylinder without its slow core, over 2aU. Lengths are in radii.

    This part is the flow from a disc of sources.
    """
    if x * x + r * r > _FAR * _FAR:
        return _far_source_disc(x, r)
    if abs(r - 1.0) < 1e-6:
        r = 1.0 + 1e-6
    far = math.sqrt((1 + r) ** 2 + x * x)
    kc, g = math.sqrt((1 - r) ** 2 + x * x) / far, (1 - r) / (1 + r)
    axial = -x / (2 * math.pi * far) * (1 + g) * _elliptic(kc, g * g, 1.0, g)
    if r < 1.0:
        axial += 0.5 if x > 0 else -0.5
    return axial, -_elliptic(kc, 1.0, 1.0, -1.0) / (math.pi * far)


@kernel
def _add_cylinder(
    points: Array, moment: Index, center: Array, axis: Array, strength: Array, radius: float, core: float, out: Array
) -> None:
    """`moment` (n,) says which row of `center`, `axis` and `strength` holds for each point."""
    for n in range(len(points)):
        m = moment[n]
        dx = (points[n, 0] - center[m, 0]) / radius
        dy = (points[n, 1] - center[m, 1]) / radius
        dz = (points[n, 2] - center[m, 2]) / radius
        x = dx * axis[m, 0] + dy * axis[m, 1] + dz * axis[m, 2]
        dx, dy, dz = dx - x * axis[m, 0], dy - x * axis[m, 1], dz - x * axis[m, 2]
        r = math.sqrt(dx * dx + dy * dy + dz * dz)
        axial, radial = _source_disc(x, r)
        if 0 < x < core and r <= 1.0 - 1e-6:
            s = x / core
            axial -= 1 - s * s * (3 - 2 * s)
        axial, radial = strength[m] * axial, strength[m] * radial / max(r, 1e-9)
        out[n, 0] += axial * axis[m, 0] + radial * dx
        out[n, 1] += axial * axis[m, 1] + radial * dy
        out[n, 2] += axial * axis[m, 2] + radial * dz


def _moments(time: Array) -> tuple[Array, Index]:
    """The times without their repeats in a row, and each time's place among them. A beam's points share a time."""
    is_new = np.diff(time, prepend=np.nan) != 0
    return time[is_new], np.cumsum(is_new, dtype=np.int64) - 1


@dataclass(frozen=True)
class VortexCylinder(Flow):
    """A half-infinite vortex cylinder of strength 2aU behind the rotor (Branlard and Gaunaa 2015).

    It has axial and radial components, and follows the rotor's position, attitude and thrust at once.
    Beside a `Wake`, set `endless` to False: the slow core then fades out as the wake fades in.
    """

    rotor: RotorTrack
    endless: bool = True

    def _split(self, step: float) -> tuple[list[Flow], list[Flow]]:
        return ([self], []) if step <= self.rotor.diameter / 12 else ([], [self])

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        rotor = self.rotor
        time, moment = _moments(time)
        strength = 2 * induction_factor(rotor.at(rotor.thrust_coefficient, time)) * rotor.at(rotor.speed, time)
        center, axis = rotor.at(rotor.center, time), rotor.at(rotor.axis, time)
        core = math.inf if self.endless else 2 * HANDOVER
        _add_cylinder(points, moment, center, axis, strength, rotor.diameter / 2, core, out)

    def _is_smooth_on(self, curtain: Curtain) -> bool:
        behind = curtain.x.min() - self.rotor.at(self.rotor.center, curtain.time)[:, 0].max()
        half_width = max(np.ptp(curtain.y[0]) / 2, np.ptp(curtain.z[0]) / 2, self.rotor.diameter)
        return not self.endless and bool(behind > _SMOOTH_BEYOND * half_width)


@dataclass(frozen=True)
class AxialInduction(Flow):
    """The model that the published inflow retrieval fits (Angelou et al. 2023, Eq. 2).

    Ahead of the rotor, u of `profile` is lowered by the share a·(1 + ζ/√(1 + ζ²)), ζ = x/R, at every y and z.
    """

    rotor: RotorTrack
    profile: Flow

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        rotor, free = self.rotor, np.zeros_like(out)
        self.profile.add_velocity(points, time, free)
        zeta = (points[:, 0] - rotor.at(rotor.center, time)[:, 0]) / (rotor.diameter / 2)
        share = induction_factor(rotor.at(rotor.thrust_coefficient, time)) * (1 + zeta / np.hypot(1, zeta))
        out[:, 0] -= free[:, 0] * share * (zeta <= 0)
