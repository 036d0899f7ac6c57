"""What an analyst knows about a campaign without seeing the flow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..runtime.errors import WindtruthError, suggestion
from .file_options import FileOptions
from .frames import Array, Vector, rotation
from .logs import LOGS


@dataclass(frozen=True)
class Mount:
    """Where an instrument sits and how it is turned, with the turbine at rest.

    `position` counts from the rotor centre on the nacelle, and from the site origin on the
    platform or the ground. With all angles zero, zero azimuth points downwind.
    """

    on: Literal["nacelle", "platform", "ground"] = "nacelle"
    position: Vector = (0.0, 0.0, 0.0)
    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    yaw_deg: float = 0.0
    turbine: int = 0  # whose nacelle or platform: 0 is the instrumented one, and 1 the first of `Neighbors`

    def __post_init__(self) -> None:
        if self.on not in ("nacelle", "platform", "ground"):
            raise WindtruthError(f"A mount is on 'nacelle', 'platform' or 'ground', not on {self.on!r}.")
        if self.turbine and self.on == "ground":
            raise WindtruthError("A mount on another turbine is on its 'nacelle' or its 'platform'.")

    @property
    def _follows_rotor(self) -> bool:
        """Whether it moves with the instrumented floater."""
        return self.on != "ground" and not self.turbine

    @property
    def attitude(self) -> Array:
        return rotation(self.roll_deg, self.pitch_deg, self.yaw_deg)


# Angelou et al. (2023), Sect. 2.1. The head's 2.5° tilt has no stated sign and is taken as downward.
WIND_IRIS_MOUNT = Mount("nacelle", (4.0, 0.0, 4.5), pitch_deg=2.5, yaw_deg=180.0)
# The paper does not say where the Galion stands: the rear of the nacelle's roof is an assumption.
GALION_MOUNT = Mount("nacelle", (12.0, 0.0, 4.5))
# On the transition piece at Global Tech I (Schneemann et al. 2021), with zero azimuth to the north
# while the turbine faces 256°. The partner is assumed, on a turbine further along the front row.
LONG_RANGE_MOUNT = Mount("platform", (-4.0, 0.0, 24.6), yaw_deg=76.0)
SECOND_MOUNT = Mount("ground", (-4.0, -2262.0, 24.6), yaw_deg=76.0)
# At sea level, so that a file's heights are those of its rows. With the usual heading, its zero azimuth is north.
PROFILER_MOUNT = Mount("platform")
PIV_MOUNT = Mount("ground", (1.3, 0.0, 0.0))  # 8.125 D behind the disc of Hubert et al. (2025)


@dataclass(frozen=True)
class BlockageOptions:
    """Choices of the blockage retrieval. docs/scenario.md describes them."""

    obukhov_length: float | None = None
    rated_speed: float = 12.5
    rated_farm_power: float = 4e8
    least_power: float = 0.0
    least_farm_share: float = 0.0
    tilt_per_thrust_deg: float = 0.0


@dataclass(frozen=True)
class PowerCurveOptions:
    """Choices of the power-curve methods. docs/scenario.md describes them."""

    distance: float = 2.5
    reference_density: float = 1.225
    excluded_sectors_deg: tuple[tuple[float, float], ...] = ()
    cut_in_speed: float = 3.0
    cut_out_speed: float = 25.0
    log_shift: float = 0.0


@dataclass(frozen=True)
class ProfileOptions:
    """Choices of the `profile` method. docs/scenario.md describes them."""

    averaging: Literal["scalar", "vector", "hybrid"] = "scalar"


@dataclass(frozen=True)
class TunnelOptions:
    """Choices of the phase-average and pod-lse methods. docs/scenario.md describes them."""

    frequency: float | None = None
    bandwidth: float = 0.2
    threshold: float = 0.1
    thrust_coefficient: float = 0.65
    modes: int = 100
    delays: int = 21
    longest_delay: float = 0.2
    regularization: float = 0.0
    reconstruction_rate: float = 7050.0
    full_diameter: float = 120.0
    full_speed: float = 10.0
    box_duration: float = 600.0


@dataclass(frozen=True)
class ImageOptions:
    """How particle images become vectors. docs/scenario.md describes them."""

    pulse_delay: float = 350e-6
    windows: tuple[int, ...] = (128, 64, 32)
    overlap: float = 0.5
    remove_background: bool = True
    masks: tuple[Path, ...] = ()
    pixel_size: float | None = None
    self_calibration: bool = True
    plate_spacing: float | None = None
    plate_level_step: float = 0.0
    plate_positions: tuple[float, ...] = (0.0,)
    plate_origins: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class RebuildOptions:
    """Choices of a rebuild. docs/scenario.md describes them."""

    points: int = 32
    size: float = 1.15
    time_step: float = 0.25
    members: int = 6
    seed: int = 1
    length_scale: float | None = None
    gamma: float | None = None
    shear_exponent: float = 0.14


@dataclass(frozen=True)
class Neighbors:
    """The farm's other turbines, which are of the instrumented one's size."""

    positions: tuple[tuple[float, float], ...] = ()  # x and y of each tower in m, in the site frame
    heading_deg: float = 180.0  # the compass direction that the rotor faces in that frame

    def seen_from(self, heading_deg: float = np.nan) -> Array:
        """x and y (n, 2) in the axes of a nacelle that faces this compass direction; by default the site frame's."""
        turn_deg = 0.0 if np.isnan(heading_deg) else heading_deg - self.heading_deg
        return np.asarray(np.reshape(self.positions, (-1, 2)) @ rotation(yaw_deg=turn_deg)[:2, :2].T)


@dataclass(frozen=True)
class InstrumentSetup:
    """What the analyst knows of one instrument."""

    name: str
    kind: str | None = "lidar"  # of the record that it makes; None if its class does not say
    mount: Mount = Mount()
    probe_length: float = 0.0  # m, the width of a lidar's range weighting at half its maximum
    keys: Mapping[str, Any] = field(default_factory=dict, hash=False)  # its settings, but none of its faults
    enabled: bool = True
    tolerances: Any = None  # such as a lidar's `Tolerances`, where None stands for the usual ones

    @property
    def section(self) -> str:
        """Its table in a scenario file."""
        return self.name if self.name in _SECTIONS else f"instruments.{self.name}"


@dataclass(frozen=True)
class _Section:
    """An instrument that every set-up has, and the fields of `Setup` that describe it."""

    kind: str
    mount: str | None = None
    probe_length: str | None = None


_SECTIONS = {log.section: _Section(log.kind) for log in LOGS.values()} | {
    "inflow_lidar": _Section("lidar", "inflow_lidar", "inflow_probe_length"),
    "wake_lidar": _Section("lidar", "wake_lidar", "wake_probe_length"),
    "long_range_lidar": _Section("lidar", "long_range_lidar"),
    "second_lidar": _Section("lidar", "second_lidar"),
    "piv": _Section("piv", "piv"),
    "sonic": _Section("sonic"),
}


@dataclass(frozen=True)
class Setup:
    """Rotor size and instruments. The defaults are those of Hywind Scotland.

    A method finds its own instrument as `instrument`, and all that it was given records of as `in_use`.
    """

    rotor_diameter: float = 154.0
    hub_height: float = 98.6
    overhang: float = 0.0  # how far the rotor centre lies upwind of the tower axis
    inflow_lidar: Mount = WIND_IRIS_MOUNT
    wake_lidar: Mount = GALION_MOUNT
    long_range_lidar: Mount = LONG_RANGE_MOUNT
    second_lidar: Mount = SECOND_MOUNT
    piv: Mount = PIV_MOUNT
    piv_axes: tuple[str, str, str] = ("+y", "+z", "+x")  # where the plane's x, y and normal point
    inflow_probe_length: float = 24.0  # width of the range weighting at half its maximum
    wake_probe_length: float = 33.0
    blockage: BlockageOptions = BlockageOptions()
    tunnel: TunnelOptions = TunnelOptions()
    images: ImageOptions = ImageOptions()
    files: FileOptions = field(default_factory=FileOptions)
    instruments: Mapping[str, InstrumentSetup] = field(default_factory=dict, hash=False)  # by name
    in_use: tuple[InstrumentSetup, ...] = ()
    induction_mirror: bool = True  # whether a model of the induction is to have the rotor's image in the sea
    neighbors: Neighbors = Neighbors()
    power_curve: PowerCurveOptions = PowerCurveOptions()
    profile: ProfileOptions = ProfileOptions()
    rebuild: RebuildOptions = RebuildOptions()

    def __post_init__(self) -> None:
        if not 0 < self.rotor_diameter < 2 * self.hub_height < np.inf:
            raise WindtruthError(
                f"A rotor of diameter {self.rotor_diameter} m does not fit at a hub height of "
                f"{self.hub_height} m. The diameter must be positive and under twice the height."
            )

    @property
    def instrument(self) -> InstrumentSetup:
        """The instrument whose record the running method was given."""
        if not self.in_use:
            raise WindtruthError("Only the set-up that a method is given has an `instrument`. Use `instruments[name]`.")
        return self.in_use[0]

    def _described(self, name: str) -> InstrumentSetup:
        """Any instrument by name. The fields above, where one has them, win over its entry in `instruments`."""
        if name not in _SECTIONS:
            if name not in self.instruments:
                there = [other for other, entry in self.instruments.items() if entry.enabled] or list(_SECTIONS)
                raise WindtruthError(f"the scenario has no instrument '{name}'. {suggestion(name, there)}")
            return self.instruments[name]
        section = _SECTIONS[name]
        entry = self.instruments.get(name, InstrumentSetup(name, section.kind))
        if section.mount:
            entry = replace(entry, mount=getattr(self, section.mount))
        if section.probe_length:
            entry = replace(entry, probe_length=getattr(self, section.probe_length))
        return entry

    def _with_stand_ins(self, names: Sequence[str]) -> Setup:
        """With a lidar at the platform's origin for each of these names that is no section."""
        lidars = {name: InstrumentSetup(name, mount=PROFILER_MOUNT) for name in names if name not in _SECTIONS}
        return replace(self, instruments={**lidars, **self.instruments}) if lidars else self

    def _log_source(self, log: str) -> str:
        """The name of the instrument that makes one of the `LOGS`."""
        usual = LOGS[log]
        makers = [name for name, entry in self.instruments.items() if entry.enabled and entry.kind == usual.kind]
        return makers[0] if makers and usual.any_of_its_kind and usual.section not in makers else usual.section

    def _weather_height(self, name: str) -> float:
        """Of a weather log's sensors: as stated, or else that of a scanning or named lidar, or else the hub's."""
        names = ["long_range_lidar", *(other for other in self.instruments if other not in _SECTIONS)]
        lidars = (self._described(other) for other in names if other in self.instruments)
        beside = next((lidar for lidar in lidars if lidar.enabled and lidar.kind == "lidar"), None)
        usual = max(self.rest_position(beside.mount)[2], 1.0) if beside else self.hub_height
        return float(self._described(name).keys.get("height") or usual)

    def _using(self, names: Sequence[str], usual: Sequence[str] = ()) -> Setup:
        """The set-up for a method on the instruments `names`, which was written for those in `usual`.

        A method that reads `wake_lidar`, say, then finds there the mount of the lidar that took its place.
        """
        in_use = tuple(self._described(name) for name in names)
        fields: dict[str, Any] = {}
        for entry, name in zip(in_use, usual, strict=False):
            section = _SECTIONS.get(name, _Section(""))
            if section.mount:
                fields[section.mount] = entry.mount
            if section.probe_length:
                fields[section.probe_length] = entry.probe_length
        first = in_use[0]
        if first.kind == "piv" and first.name != "piv":
            images = replace(self.images, pulse_delay=first.keys.get("pulse_delay", self.images.pulse_delay))
            fields |= {"piv": first.mount, "piv_axes": tuple(first.keys.get("axes", self.piv_axes)), "images": images}
        return replace(self, in_use=in_use, **fields)

    @property
    def rotor_center(self) -> Array:
        """The rotor centre at rest, in the site frame."""
        return np.array([-self.overhang, 0.0, self.hub_height])

    @property
    def piv_frame(self) -> Array:
        """The PIV plane's x, y and normal as columns, in the frame of its mount."""
        return np.column_stack(
            [np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in self.piv_axes]
        )

    def rest_position(self, mount: Mount) -> Array:
        """An instrument's position at rest, in the site frame."""
        return np.asarray(self._tower(mount) + mount.position + (self.rotor_center if mount.on == "nacelle" else 0.0))

    def _tower(self, mount: Mount) -> Array:
        """Where the turbine that carries an instrument stands."""
        others = self.neighbors.positions
        if not 0 <= mount.turbine <= len(others):
            raise WindtruthError(f"mount.turbine is {mount.turbine}, but the farm has {len(others)} other turbines.")
        return np.array([*others[mount.turbine - 1], 0.0]) if mount.turbine else np.zeros(3)
