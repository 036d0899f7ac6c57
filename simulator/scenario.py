"""The scenario: everything that defines a run."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from ..measurements import (
    BlockageOptions,
    FileOptions,
    PowerCurveOptions,
    ProfileOptions,
    RebuildOptions,
    Setup,
    TunnelOptions,
)
from ..measurements.frames import Array
from ..runtime.errors import WindtruthError, suggestion
from .keys import named
from .keys.choices import BlockageKeys, EffectKeys, PowerCurveKeys, ProfileKeys, RebuildKeys
from .keys.climate import ClimateKeys
from .keys.diameters import InDiameters, in_meters
from .keys.droplets import FogKeys, RainKeys
from .keys.files import FileKeys
from .keys.induction import InductionKeys
from .keys.instrument import Instrument
from .keys.lidars import InflowLidarKeys, LongRangeLidarKeys, SecondLidarKeys, WakeLidarKeys
from .keys.own_models import OwnKeys
from .keys.section import Count, MountKeys, Names, Positive, Section, key
from .keys.sensors import MotionSensorKeys, SonicSectionKeys, TurbineLogKeys, WeatherKeys
from .keys.structure import FarmKeys, FloaterKeys, TurbineKeys, WaveKeys
from .keys.tunnel import HotWireKeys, ImageKeys, PivKeys, TunnelKeys
from .keys.wake import WakeKeys
from .keys.wind import ImportedKeys, InflowKeys
from .layout import neighbors, simulated_towers

FORMAT_VERSION = 1
LONGEST_RUN = 7 * 86_400.0  # s
LONGEST_CAMPAIGN = 1e9  # s
SEEDS_A_BOX = 64  # members in a row that read the same periodic boxes of turbulence, each at its own places
MOST_TRANSITS = 200_000  # of the wind over one rotor diameter, in one run


class Scenario(Section):
    """A campaign to simulate. Every key has a default; `load_scenario` reads one."""

    format: Literal[1] = key(FORMAT_VERSION, "Version of this file's format.")
    name: str = key("scenario", "Title of the report. By default the file's name.", max_length=200)
    duration: Positive = key(1800, "Length of the run in s: at most a week in one wind.", le=LONGEST_CAMPAIGN)
    seed: Count = key(1, "The same scenario and seed give the same numbers.", ge=0, lt=2**63)
    start: datetime = key("2020-09-01T12:30:00Z", "UTC date of time zero. Periods follow the clock.")
    methods: Annotated[tuple[str, ...], Names] = key(
        ("inflow", "inflow-corrected", "wake", "wake-corrected"),
        "Retrievals to run: built in or file.py:function, each with an optional @INSTRUMENT.",
    )
    cases: dict[str, dict[str, Any]] = key(
        {}, "Named variants, each a table of changed keys, that `run` does one after another.", max_length=50
    )
    code_folder: Path | None = key(
        None,
        "Where the files of your methods and models are, if not in the working folder. By default this file's folder.",
    )
    inflow: InflowKeys = key({}, "")
    climate: ClimateKeys = key({}, "")
    imported: ImportedKeys = key({}, "")
    induction: InductionKeys = key({}, "")
    wake: WakeKeys = key({}, "")
    turbine: TurbineKeys = key({}, "")
    farm: FarmKeys = key({}, "")
    floater: FloaterKeys = key({}, "")
    waves: WaveKeys = key({}, "")
    fog: FogKeys = key({}, "")
    rain: RainKeys = key({}, "")
    effects: EffectKeys = key({}, "")
    inflow_lidar: InflowLidarKeys = key({}, "")
    wake_lidar: WakeLidarKeys = key({}, "")
    long_range_lidar: LongRangeLidarKeys = key({}, "")
    second_lidar: SecondLidarKeys = key({}, "")
    piv: PivKeys = key({}, "")
    images: ImageKeys = key({}, "")
    hot_wires: HotWireKeys = key({}, "")
    motion_sensor: MotionSensorKeys = key({}, "")
    sonic: SonicSectionKeys = key({}, "")
    weather: WeatherKeys = key({}, "")
    turbine_log: TurbineLogKeys = key({}, "")
    blockage: BlockageKeys = key({}, "")
    power_curve: PowerCurveKeys = key({}, "")
    profile: ProfileKeys = key({}, "")
    rebuild: RebuildKeys = key({}, "")
    tunnel: TunnelKeys = key({}, "")
    files: FileKeys = key({}, "")
    instruments: dict[str, Annotated[SerializeAsAny[Instrument], BeforeValidator(named.built)]] = key(
        {},
        "More instruments, each a table [instruments.NAME] with a model and a mount.",
        max_length=named.MOST_INSTRUMENTS,
    )

    _typed_in_diameters: InDiameters = PrivateAttr(InDiameters())

    @model_validator(mode="wrap")
    @classmethod
    def _arranged(cls, given: Any, validated: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, Mapping):
            return validated(given)
        keys, typed = in_meters(named.arranged(given))
        scenario = validated(keys)
        scenario._typed_in_diameters = typed
        return scenario

    @property
    def _in_diameters(self) -> InDiameters:
        """The lengths that follow the rotor when it is changed."""
        typed = self._typed_in_diameters
        return typed.still_true(self) if typed.typed else typed

    @field_validator("instruments")
    @classmethod
    def _well_named(cls, instruments: dict[str, Instrument]) -> dict[str, Instrument]:
        named.check_names(instruments)
        return instruments

    @field_validator("start")
    @classmethod
    def _in_utc(cls, start: datetime) -> datetime:
        if not 1900 < start.year < 2200:
            raise ValueError("should lie between the years 1900 and 2200")
        return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.climate.active and (self.inflow.series or self.imported.files):
            raise ValueError("a climate sets the wind, so it does not go with inflow.series or imported.files")
        if not self.turbine.enabled and (self.farm.positions or self.floater.needs_a_turbine):
            raise ValueError('with turbine.enabled = false there is no farm, and a simulated floater has hull = "buoy"')
        longest = min(MOST_TRANSITS * self.turbine.rotor_diameter / self.inflow.speed, LONGEST_RUN)
        if self._in_one_wind > longest:
            name = "climate.period" if self.climate.active else "duration"
            raise ValueError(
                f"{name} = {self._in_one_wind:.0f} is too long: duration is limited to {longest:.0f} s for this rotor "
                "and wind. Lower it"
            )
        return self

    @model_validator(mode="after")
    def _mounted_on_something(self) -> Self:
        for name, keys in self._all_instruments.items():
            mount = getattr(keys, "mount", None)
            if not (isinstance(mount, MountKeys) and mount.turbine):
                continue
            key, others = f"{self._section(name)}.mount.turbine", len(simulated_towers(self.farm)) - 1
            if mount.on == "ground":
                raise ValueError(f"{key} needs a mount on that turbine's nacelle or platform, not on the ground")
            if mount.turbine > others:
                raise ValueError(
                    f"{key} is {mount.turbine}, but the farm runs {others} other turbines. See farm.positions"
                )
        return self

    @property
    def _in_one_wind(self) -> float:
        """Seconds that are simulated at once."""
        return min(self.duration, self.climate.period) if self.climate.active else self.duration

    @property
    def _rotor_center(self) -> Array:
        """At rest."""
        return np.array([-self.turbine.overhang, 0.0, self.turbine.hub_height])

    @property
    def start_time(self) -> np.datetime64:
        return np.datetime64(self.start.replace(tzinfo=None), "ns")

    @property
    def _all_instruments(self) -> dict[str, Instrument]:
        """Those of the sections and of `instruments`, enabled or not."""
        return {name: getattr(self, name) for name in named.SECTIONS} | self.instruments

    def _instrument(self, name: str) -> Instrument:
        instruments = self._all_instruments
        if name not in instruments:
            raise WindtruthError(f"'{name}' is not an instrument. {suggestion(name, instruments)}")
        return instruments[name]

    def _section(self, name: str) -> str:
        """The dotted name of an instrument's table."""
        return f"instruments.{name}" if name in self.instruments else name

    @property
    def _own_code(self) -> list[Any]:
        """The users' models."""
        return [keys.origin.target for keys in self.instruments.values() if isinstance(keys, OwnKeys)]

    @property
    def setup(self) -> Setup:
        """All that a retrieval may know of this scenario."""
        effects = self.effects.build()
        known = {name: keys._as_known(name, effects) for name, keys in self._all_instruments.items()}
        assumed = self.induction.mirror_assumed
        return Setup(
            rotor_diameter=self.turbine.rotor_diameter,
            hub_height=self.turbine.hub_height,
            overhang=self.turbine.overhang,
            inflow_lidar=known["inflow_lidar"].mount,
            wake_lidar=known["wake_lidar"].mount,
            inflow_probe_length=known["inflow_lidar"].probe_length,
            wake_probe_length=known["wake_lidar"].probe_length,
            long_range_lidar=known["long_range_lidar"].mount,
            second_lidar=known["second_lidar"].mount,
            blockage=BlockageOptions(**self.blockage.model_dump()),
            piv=known["piv"].mount,
            piv_axes=self.piv.axes,
            power_curve=PowerCurveOptions(**self.power_curve.model_dump()),
            profile=ProfileOptions(**self.profile.model_dump()),
            rebuild=RebuildOptions(**self.rebuild.model_dump()),
            tunnel=TunnelOptions(**self.tunnel.model_dump()),
            images=self.images.options(self.piv.pulse_delay),
            files=FileOptions(**self.files.model_dump()),
            instruments=known,
            induction_mirror=self.induction.mirror if assumed is None else assumed,
            neighbors=neighbors(self.farm, self.turbine.rotor_diameter),
        )

    def _member_seed(self, member: int, purpose: str) -> int:
        """The seed of one of many runs. Its last bits count within its group, and the rest name the group."""
        group, place = divmod(member, SEEDS_A_BOX)
        return (self.seed_for(purpose, group) >> 1) // SEEDS_A_BOX * SEEDS_A_BOX + place

    @property
    def _box_seed(self) -> int:
        """That of the turbulence's periodic boxes. A seed as long as a member's shares them with its group."""
        first = self.seed - self.seed % SEEDS_A_BOX if self.seed >= 2**32 else self.seed
        return self.model_copy(update={"seed": first}).seed_for("turbulence")

    def seed_for(self, purpose: str, index: int = 0) -> int:
        """A seed of its own for each random part, so that changing one part leaves the others alone."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(index, *purpose.encode()))
        return int(sequence.generate_state(1, np.uint64)[0])
