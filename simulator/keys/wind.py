"""Keys for the undisturbed wind."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, field_validator

from ...runtime.errors import suggestion
from .section import Count, Number, OneOrMore, Point, Positive, Section, key

# Mann's L in m and Γ. Those of neutral and stable air are from Guo et al. (2022); unstable air is an assumption.
STABILITY = {"neutral": (49.0, 3.37), "stable": (30.0, 2.37), "unstable": (140.0, 2.6)}

LEAST_SPEED = 0.1  # m/s
MOST_MISALIGNMENT_DEG = 80
_SERIES_CHANNELS = ("time", "speed", "misalignment_deg", "direction_deg", "ti", "speed_std", "shear_exponent")

# A factor that may also be switched with true and false.
Strength = Annotated[float, BeforeValidator(lambda value: float(value) if isinstance(value, bool) else value)]


class JetKeys(Section):
    """A low-level jet: a Gaussian layer of extra speed. The speed at the hub stays inflow.speed."""

    strength: Number = key(0, "Extra speed at its core in m/s; 0 for no jet.", ge=0, le=50)
    height: Positive = key(125, "Height of the core in m.")
    width: Positive = key(18, "Standard deviation of the layer in m.")


class RampKeys(Section):
    """A steady rise or fall of the speed. Like every change, it travels with the wind; its times are the tower's."""

    speed_change: Number = key(0, "From its start to its end, in m/s; 0 for no ramp.", ge=-100, le=100)
    start: Number = key(0, "When it starts, in s of the run.", ge=-1e6, le=1e6)
    duration: Positive | None = key(None, "In s. By default it lasts to the run's end.", ge=1e-3, le=1e7)


class TurnKeys(Section):
    """A steady turn of the wind. The rotor does not yaw after it."""

    angle_deg: Number = key(0, "From its start to its end; positive towards +y, and 0 for no turn.", ge=-720, le=720)
    start: Number = key(0, "When it starts, in s of the run.", ge=-1e6, le=1e6)
    duration: Positive | None = key(None, "In s. By default it lasts to the run's end.", ge=1e-3, le=1e7)


class FrontKeys(Section):
    """A front: a quick, smooth step to other conditions, which then stay."""

    speed_change: Number = key(0, "Speed behind it less that before it, in m/s.", ge=-100, le=100)
    turn_deg: Number = key(0, "The same for the direction; positive towards +y.", ge=-180, le=180)
    ti_change: Number = key(0, "The same for the TI.", ge=-0.6, le=0.6)
    shear_exponent_change: Number = key(0, "The same for the shear exponent.", ge=-1, le=1)
    time: Number | None = key(None, "When its middle passes the tower, in s. By default in mid-run.", ge=-1e6, le=1e6)
    duration: Positive = key(30, "Seconds that it takes to pass.", ge=1e-3, le=1e6)


class InflowKeys(Section):
    """The undisturbed wind."""

    speed: Positive = key(9, "Mean horizontal speed at hub height in m/s.", ge=LEAST_SPEED, le=100)
    ti: Number = key(0.05, "Streamwise 10-minute turbulence intensity at hub height; 0 is a steady flow.", ge=0, le=0.6)
    misalignment_deg: Number = key(
        0,
        "Wind direction from the x axis; positive blows towards +y.",
        ge=-MOST_MISALIGNMENT_DEG,
        le=MOST_MISALIGNMENT_DEG,
    )
    shear_exponent: Number = key(0.11, "Exponent of the power-law profile.", ge=-0.5, le=1)
    shear: Number | None = key(None, "du/dz in 1/s. If given, a linear profile replaces the power law.")
    obukhov_length: Number | None = key(
        None, "In m. If given, the stability-corrected log profile replaces the others."
    )
    tide: Number = key(0, "Amplitude in m of the tide that lifts the log profile.", ge=0, le=10)
    boundary_layer_height: Positive | None = key(
        None,
        "In m: the lid over a farm's blockage, which by default follows stability, and the large eddies' depth (500).",
    )
    air_density: Number | None = key(
        None,
        "At hub height in kg/m³. By default 1.225, but the power follows the air of a weather log.",
        ge=0.5,
        le=1.6,
    )
    veer: Number = key(0, "dv/dz in 1/s.")
    stability: Literal["neutral", "stable", "unstable"] | None = key(
        None, "Presets of length_scale, gamma and wake.mixing. Without it they are those of IEC 61400-1."
    )
    length_scale: Positive | None = key(None, "Mann's L in m. By default 0.56 × hub height, and at most 33.6.")
    gamma: Number | None = key(None, "Mann's anisotropy Γ. By default 3.9.", ge=0, le=10)
    frozen: bool = key(False, "Carry eddies along unchanged (Taylor's hypothesis).")
    resolution: Positive | None = key(None, "Shortest wavelength of the turbulence in m. By default L/16.")
    jet: JetKeys = key({}, "")
    turbulence: Literal["mann", "kaimal"] = key(
        "mann", "The model. IEC Kaimal has the scale parameter length_scale / 0.8, and no gamma."
    )
    intermittency: Strength = key(0, "0 is Gaussian, and 1 has the kurtosis of real sonic records.", ge=0, le=4)
    sigma_exponent: Number = key(
        0, "The eddies' standard deviation goes with (height / hub height) to this power.", ge=-1, le=1
    )
    large_eddies: Strength = key(
        0, "Strength of the flat eddies that make ten-minute means wander: 1 as at a coastal mast.", ge=0, le=3
    )
    large_eddy_length: Positive = key(15_000, "Their length scale in m.", ge=0.01, le=1e6)
    large_eddy_anisotropy_deg: Number = key(
        37.2, "Their ψ: 45 is isotropic, and more makes the direction wander more.", ge=10, le=80
    )
    mean_held_for: Number = key(
        1800, "Over these first seconds the large eddies average to nothing at the tower; 0 frees them.", ge=0, le=1e6
    )
    inflow_angle_deg: Number = key(0, "Angle of the mean wind above the horizontal.", ge=-30, le=30)
    series: Path | None = key(
        None, "A table of time and any of speed, direction_deg or misalignment_deg, ti and shear_exponent to follow."
    )
    series_skip: Number | None = key(
        None, "Seconds from its first row to time zero. By default 0, unless its dates include start.", ge=0
    )
    series_columns: dict[str, str] = key(
        {}, 'Your names for its columns, as in {speed = "WS100", speed_std = "SD100"}.'
    )
    ramp: RampKeys = key({}, "")
    turn: TurnKeys = key({}, "")
    front: FrontKeys = key({}, "")

    @field_validator("series_columns")
    @classmethod
    def _channels(cls, given: dict[str, str]) -> dict[str, str]:
        for name in given.keys() - set(_SERIES_CHANNELS):
            raise ValueError(f"'{name}' is not a column of a series. {suggestion(name, _SERIES_CHANNELS)}")
        return given

    @field_validator("obukhov_length")
    @classmethod
    def _not_too_short(cls, length: float | None) -> float | None:
        if length is not None and abs(length) < 5:
            raise ValueError("should be 5 m or more in size; neutral air has a large length")
        return length

    @property
    def changes(self) -> bool:
        """Whether the mean wind changes in time."""
        front = self.front
        steps = (front.speed_change, front.turn_deg, front.ti_change, front.shear_exponent_change)
        return any((self.series, self.ramp.speed_change, self.turn.angle_deg, *steps))

    def mann_parameters(self, hub_height: float) -> tuple[float, float]:
        length, gamma = STABILITY[self.stability] if self.stability else (min(0.56 * hub_height, 33.6), 3.9)
        return self.length_scale or length, gamma if self.gamma is None else self.gamma


class ImportedKeys(Section):
    """Another code's flow. A .bts or NetCDF file replaces the inflow, and a HAWC2 box its turbulence."""

    files: Annotated[tuple[Path, ...], OneOrMore] = key(
        (), "One .bts or NetCDF file, or the u, v and w files of a HAWC2 box."
    )
    shape: tuple[Count, Count, Count] | None = key(None, "HAWC2: points along x, y and z.")
    spacing: tuple[Positive, Positive, Positive] | None = key(None, "HAWC2: m between them.")
    first_plane: Literal["upwind", "downwind"] = key("upwind", "HAWC2: which end of the box the files start with.")
    scale_to_ti: bool = key(True, "HAWC2: scale the box to inflow.ti.")
    origin: Point = key((0, 0, 0), "NetCDF: where the site's origin lies in the file's coordinates.")
    start: Number = key(0, "NetCDF: seconds into the file at which the run starts.", ge=0)
    y_order: Literal["rising", "falling"] = key(
        "rising", "HAWC2: how y runs in the files. It rises for hipersim, and falls for OpenFAST, TurbSim and weio."
    )
