"""Keys for the turbine, its floater, the sea and the farm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...measurements.frames import Array
from ...measurements.motion import DEGREES_OF_FREEDOM
from ..turbine import TURBINES, Turbine
from .section import Names, Number, Point, Positive, Section, key

NonNegative = Annotated[Number, Field(ge=0)]
Thrust = Annotated[Number, Field(ge=0, le=1.5)]
Freedom = Literal["surge", "sway", "heave", "roll_deg", "pitch_deg", "yaw_deg"]
Matrix = tuple[tuple[Number, ...], ...]


class TurbineKeys(Section):
    """The turbine. Defaults come from its model."""

    presets: ClassVar = {name: asdict(turbine) for name, turbine in TURBINES.items()}
    defaults: ClassVar = {"model": "swt-6.0-154"}

    enabled: bool = key(True, "false leaves only the platform. hub_height is then just where the wind's keys hold.")
    model: str = key(..., f"One of {', '.join(TURBINES)}.")
    file: Path | None = key(
        None,
        "A windIO turbine, or a table of its curves. It fills in the keys that are not given, and is then dropped.",
    )
    rotor_diameter: Positive = key(..., "In m.", le=1000)
    hub_height: Positive = key(..., "In m above mean sea level.", le=1000)
    overhang: Number = key(0, "How far the rotor center lies upwind of the tower axis, in m.")
    tilt_deg: Number = key(0, "Of the shaft, nose up. The curves are those of the tilted rotor.", ge=-20, le=20)
    thrust_coefficient: Thrust | None = key(None, "A constant in place of the curve.")
    thrust_curve: tuple[tuple[NonNegative, Thrust], ...] = key(
        ..., "Pairs of wind speed and Ct. Outside them it is parked.", min_length=2
    )
    power_curve: tuple[tuple[NonNegative, NonNegative], ...] = key(
        ..., "Pairs of wind speed and W, in place of the next two."
    )
    power_coefficient: NonNegative = key(..., "Below rated power.", le=0.6)
    rated_power: Positive = key(..., "In W.")
    tip_speed_ratio: Positive = key(..., "Sets the rotor's speed, for torque and blade passages.")
    top_tip_speed: Positive = key(..., "In m/s.")

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, given: Any) -> Any:
        if not (isinstance(given, Mapping) and isinstance(given.get("file"), str | Path)):
            return given
        from ..turbine_files import turbine_keys  # few scenarios need its libraries

        own = {name: value for name, value in given.items() if name != "file"}
        return {**turbine_keys(Path(given["file"]), own, cls.presets.get(str(own.get("model")), {})), **own}

    @field_validator("thrust_curve", "power_curve")
    @classmethod
    def _rising(cls, curve: Any) -> Any:
        if np.any(np.diff([speed for speed, _ in curve]) <= 0):
            raise ValueError("its wind speeds must rise")
        return curve

    @model_validator(mode="after")
    def _clear_of_the_sea(self) -> Self:
        if self.hub_height <= self.rotor_diameter / 2:
            raise ValueError(
                f"the rotor is in the sea: turbine.hub_height ({self.hub_height:g} m) must be more than half of "
                f"turbine.rotor_diameter ({self.rotor_diameter:g} m)"
            )
        return self

    def build(self) -> Turbine:
        return Turbine(**self.model_dump(exclude={"enabled", "model", "file"}))


class PoseKeys(Section):
    surge: Number = key(0, "Along x.")
    sway: Number = key(0, "Along y.")
    heave: Number = key(0, "Along z.")
    roll_deg: Number = key(0, "About x.")
    pitch_deg: Number = key(0, "About y; positive leans downwind.")
    yaw_deg: Number = key(0, "About z.")

    def array(self) -> Array:
        return np.array([getattr(self, name) for name in DEGREES_OF_FREEDOM])


class WaveTableKeys(Section):
    """Rows of a frequency in Hz, then a value for surge, sway, heave, roll, pitch and yaw."""

    amplitude: Matrix = key((), "Per metre of wave amplitude, for waves along +x.")
    phase_deg: Matrix = key((), "Lead on the wave's crest at the origin, at the same frequencies; zero if left out.")

    @model_validator(mode="after")
    def _whole_rows(self) -> Self:
        if any(len(row) != 7 for row in self.amplitude + self.phase_deg):
            raise ValueError("each row needs a frequency and six values")
        frequencies = [row[0] for row in self.amplitude]
        if len(frequencies) == 1 or np.any(np.diff(frequencies) <= 0):
            raise ValueError("amplitude needs two or more rows, with rising frequencies")
        if self.phase_deg and [row[0] for row in self.phase_deg] != frequencies:
            raise ValueError("phase_deg needs the same frequencies as amplitude")
        return self

    def arrays(self) -> tuple[Array, Array, Array]:
        amplitude = np.array(self.amplitude)
        phase = np.array(self.phase_deg) if self.phase_deg else 0 * amplitude
        return 2 * np.pi * amplitude[:, 0], amplitude[:, 1:], phase[:, 1:]


class PartKeys(Section):
    """A rigid part of the floating turbine."""

    mass: Positive = key(..., "In kg.")
    center: Point = key(..., "Of its mass: x, y, z in m from the tower axis at sea level.")
    inertia: tuple[NonNegative, NonNegative, NonNegative] = key((0, 0, 0), "About that center, in kg·m².")


class LineKeys(Section):
    """A mooring line of one kind of chain or rope, whose anchor is on the sea bed."""

    fairlead: Point = key(..., "x, y, z in m.")
    anchor: Point = key(..., "x, y, z in m.")
    length: Positive = key(..., "Unstretched, in m.")
    weight: Positive = key(..., "In water, in N a meter.")
    stiffness: Positive = key(..., "EA in N.")

    @model_validator(mode="after")
    def _hanging(self) -> Self:
        span, rise = math.dist(self.fairlead[:2], self.anchor[:2]), self.fairlead[2] - self.anchor[2]
        if not (rise > 0 and span > 0):
            raise ValueError("the anchor must lie below the fairlead, and to one side. z is negative under water")
        if self.length < 0.9 * math.hypot(span, rise):
            raise ValueError(
                f"a line of {self.length:g} m cannot reach its anchor, {math.hypot(span, rise):.0f} m away"
            )
        return self

    def row(self) -> list[float]:
        return [*self.fairlead, *self.anchor, self.length, self.weight, self.stiffness]


class FloaterKeys(Section):
    """How the turbine moves."""

    kind: Literal["simulated", "harmonic", "recorded", "fixed"] = key("simulated", "Where the motion comes from.")
    hull: Literal[
        "hywind", "oc3-spar", "iti-barge", "floatgen", "volturnus-s", "buoy", "wamit", "matrices", "response"
    ] = key("hywind", "simulated: a preset, or your own WAMIT files, matrices or response operators.")
    mass: Matrix | None = key(None, "matrices: 6 × 6 about the origin in SI and radians, with turbine and added mass.")
    damping: Matrix | None = key(None, "matrices: 6 × 6. Any other hull has it added to its own.")
    stiffness: Matrix | None = key(None, "matrices: 6 × 6 with mooring. Any other hull has it added to its own.")
    quadratic_damping: Matrix | None = key(None, "6 × 6, times each speed and its size. It is added to the hull's own.")
    wamit: Path | None = key(None, "wamit: the common name of the .1, .3 and .hst files, or any one of them.")
    wamit_length: Positive = key(1, "wamit: the length ULEN in m that makes their numbers dimensionless.")
    wamit_has_weight: bool = key(False, "wamit: whether the .hst holds the weight's moment. OpenFAST's files do not.")
    displacement: Positive | None = key(None, "wamit: in m³. By default what floats the moored hull at its draft.")
    parts: tuple[PartKeys, ...] = key(
        (), "wamit: the masses, with tower and rotor, each as {mass, center, inertia}.", max_length=100
    )
    lines: tuple[LineKeys, ...] = key(
        (), "wamit, matrices: catenaries, each as {fairlead, anchor, length, weight, stiffness}.", max_length=50
    )
    thrust_tilt_deg: Number = key(
        0, "fixed: how far the structure leans downwind for each MN of thrust.", ge=-10, le=10
    )
    frequency: Positive = key(0.1, "harmonic: in Hz.", le=1000)
    pivot_height: Number = key(0, "harmonic: z of the point on the tower axis that it turns about, in m.")
    file: Path | None = key(None, "recorded: a motion CSV, an IMU NetCDF, or OpenFAST output.")
    skip: NonNegative = key(0, "recorded: seconds into the file at which the run starts.")
    channels: Annotated[tuple[Freedom, ...], Names] = key(
        DEGREES_OF_FREEDOM, "recorded: which to use, as far as logged."
    )
    longest_gap: Positive = key(3, "recorded: longer gaps, in s, are refused; shorter ones are bridged.")
    repeat: bool = key(False, "recorded: play a short record back and forth, rather than refuse it.")
    from_accelerations: bool = key(
        False, "recorded: find the translation of an inertial sensor that logs none, and turn its axes into ours."
    )
    offset: PoseKeys = key({}, "A steady pose in m and degrees, added to all motion that is not solved from forces.")
    amplitude: PoseKeys = key(
        {"pitch_deg": 1.0}, "harmonic: m and degrees in amplitude·sin(2π·frequency·t + phase). By default 1° of pitch."
    )
    phase: PoseKeys = key({}, "harmonic: in degrees, for each of them.")
    wave_load: WaveTableKeys = key({}, "matrices: wave forces in N and moments in N·m.")
    response: WaveTableKeys = key({}, "response: motion in m and degrees.")

    @property
    def needs_a_turbine(self) -> bool:
        """The bundled hulls have theirs in their mass."""
        return self.kind == "simulated" and self.hull not in ("buoy", "response", "wamit", "matrices")

    @field_validator("mass", "damping", "stiffness", "quadratic_damping")
    @classmethod
    def _square(cls, matrix: Matrix | None) -> Matrix | None:
        if matrix is not None and [len(row) for row in matrix] != [6] * 6:
            raise ValueError("should be six rows of six numbers")
        return matrix

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "recorded" and self.file is None:
            raise ValueError("a recorded motion needs floater.file")
        if self.kind == "simulated" and self.hull == "response" and not self.response.amplitude:
            raise ValueError('hull = "response" needs floater.response.amplitude')
        if self.kind == "simulated" and self.hull == "wamit":
            if self.wamit is None or not self.parts:
                raise ValueError('hull = "wamit" needs floater.wamit and floater.parts')
            if not self.lines and self.stiffness is None:
                raise ValueError('hull = "wamit" needs a mooring: floater.lines, or a linear floater.stiffness')
        elif self.kind == "simulated" and (self.wamit or self.parts or (self.lines and self.hull != "matrices")):
            raise ValueError('floater.wamit, floater.parts and floater.lines need hull = "wamit"')
        if self.kind == "simulated" and self.hull == "matrices":
            if self.mass is None or self.stiffness is None:
                raise ValueError('hull = "matrices" needs floater.mass and floater.stiffness')
            if np.linalg.eigvalsh(np.add(self.mass, np.transpose(self.mass))).min() <= 0:
                raise ValueError("floater.mass must be positive definite")
        elif self.mass is not None and self.kind == "simulated":
            raise ValueError('floater.mass needs hull = "matrices". For a WAMIT hull, give floater.parts')
        return self


class WaveKeys(Section):
    """A long-crested JONSWAP sea."""

    significant_height: NonNegative = key(1.5, "Hs in m.", le=30)
    peak_period: Number = key(8, "Tp in s.", ge=0.2, le=40)
    peakedness: Number = key(3.3, "JONSWAP's γ.", ge=1, le=10)
    heading_deg: Number = key(30, "Direction of travel from the x axis, positive towards +y.")


class FarmKeys(Section):
    """Other turbines of the same kind. The instrumented one stands at the origin."""

    layout: Literal["single", "hywind", "global-tech"] = key(
        "single",
        "hywind is the five turbines around HS4. global-tech adds the steady blockage of 79 more, without their wakes.",
    )
    positions: tuple[tuple[Number, Number], ...] = key(
        (), "More turbines: m east and north of the instrumented one.", max_length=30
    )
    obstacles: tuple[tuple[Number, Number, Positive, Positive], ...] = key(
        (), "Hard targets for the scanning lidars: east, north, radius and height in m.", max_length=500
    )
    heading_deg: Number = key(180, "Compass direction that the rotors face, so where the wind comes from.")
