"""Keys for what a run switches on, and for the choices of retrievals."""

from __future__ import annotations

from typing import Literal

from pydantic import field_validator

from ...instruments import Effects
from ...measurements import RebuildOptions
from .section import Count, Number, Positive, Section, key
from .structure import NonNegative

_REBUILD = RebuildOptions()


class EffectKeys(Section):
    """What makes the lidars differ from perfect, fixed point sensors."""

    all: bool = key(True, "false switches every effect off.")
    motion: bool = key(True, "Move and tilt with the floater. Off, they stay at its mean pose.")
    own_velocity: bool = key(True, "See their own velocity, lever arm included.")
    range_weighting: bool = key(True, "Average along the beam, or over a PIV window.")
    accumulation: bool = key(True, "Average over each ray's accumulation time.")
    scan_timing: bool = key(True, "Measure each ray at its own time. Off, a whole scan is one instant.")
    signal_loss: bool = key(True, "Lose SNR away from the focus, and vary it from ray to ray.")
    noise: bool = key(True, "Add velocity noise by SNR.")
    outliers: bool = key(True, "Replace a share of estimates, by SNR, with junk.")
    blade_blockage: bool = key(True, "Lose signal while a blade is in the beam.")

    def build(self) -> Effects:
        return Effects(**self.model_dump(exclude={"all"})) if self.all else Effects.none()


class PowerCurveKeys(Section):
    """Choices of the power-curve methods."""

    distance: Positive = key(2.5, "Rotor diameters upwind; the lidar's nearest gate is used.", le=20)
    reference_density: Number = key(1.225, "In kg/m³, that speeds are normalized to.", ge=0.5, le=1.6)
    excluded_sectors_deg: tuple[tuple[Number, Number], ...] = key(
        (), "Wind directions to leave out, each as [from, to] clockwise, beside those that the farm's layout gives."
    )
    cut_in_speed: Positive = key(3, "In m/s. The curve should reach from 1 m/s below it.")
    cut_out_speed: Positive = key(25, "In m/s, for the extrapolated energy.", le=100)
    log_shift: Number = key(
        0, "Seconds to add to the turbine log's times: -600 for means that are stamped at their end.", ge=-1e5, le=1e5
    )


class ProfileKeys(Section):
    """Choices of the profile method."""

    averaging: Literal["scalar", "vector", "hybrid"] = key(
        "scalar", "Of the speeds, of the vectors, or two thirds of the first and one of the second."
    )


class RebuildKeys(Section):
    """The boxes that `rebuild` makes."""

    points: Count = key(_REBUILD.points, "Across the box, and up it.", ge=8, le=96)
    size: Number = key(_REBUILD.size, "Its width and height in rotor diameters, if it fits above the sea.", ge=1, le=2)
    time_step: Number = key(_REBUILD.time_step, "In s.", ge=0.04, le=2)
    members: Count = key(_REBUILD.members, "Boxes for each period, unless --members is given.", ge=4, le=1000)
    seed: Count = key(_REBUILD.seed, "Of the members' random parts.", ge=0, lt=2**63)
    length_scale: Positive | None = key(None, "Mann's L in m. By default it is fitted to each period.", ge=1, le=1000)
    gamma: NonNegative | None = key(None, "Mann's Γ. By default it is fitted to each period.", le=6)
    shear_exponent: Number = key(
        _REBUILD.shear_exponent, "For a sonic, or beams that do not show the shear.", ge=-0.5, le=1
    )


class BlockageKeys(Section):
    """Choices of the blockage retrieval."""

    obukhov_length: Number | None = key(None, "In m, in place of the one from the weather log.")
    rated_speed: Positive = key(12.5, "In m/s, to estimate the farm's power.")
    rated_farm_power: Positive = key(4e8, "In W.")
    least_power: NonNegative = key(0, "W of the lidar's turbine for scenarios 1 and 4. The paper's is 4e6.")
    least_farm_share: NonNegative = key(0, "Of rated farm power for scenarios 1 and 4. The paper's is 0.5.", le=1)
    tilt_per_thrust_deg: Number = key(0, "With no logged attitude: downwind tilt for each MN of power over wind speed.")

    @field_validator("obukhov_length")
    @classmethod
    def _not_zero(cls, length: float | None) -> float | None:
        if length == 0:
            raise ValueError("cannot be zero; neutral air has a large length")
        return length
