"""The pulsed lidars of a scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import field_validator, model_validator

from ...instruments import Effects, Faults, PulsedLidar, Scan, Scanner, Signal
from ...instruments.lidar import MOST_SAMPLES
from ...instruments.presets import LIDARS
from ...instruments.scans import MOST_BEAMS, ScanKind
from ...measurements import InstrumentSetup, Setup, Tolerances, beam_direction
from ...measurements.frames import Array, rotate
from ...measurements.installation import GALION_MOUNT, LONG_RANGE_MOUNT, PROFILER_MOUNT, SECOND_MOUNT, WIND_IRIS_MOUNT
from ...measurements.optics import weighting_width
from .aiming import aimed
from .instrument import Instrument, RecordSize, scaled
from .section import Count, MountKeys, Number, OneOrMore, Positive, Section, key, mounted
from .structure import NonNegative

if TYPE_CHECKING:
    from ..simulation import Simulation

MOST_GATES = 2000
_USUAL = Tolerances()
SHORTEST_DRAWN_PROBE = 0.2  # of the stated length
_MOST_BEAMS_DRAWN = 50


class ScanKeys(Section):
    kind: ScanKind = key("ppi", "The pattern.")
    azimuth_deg: Annotated[tuple[Number, ...], OneOrMore] = key((), "One angle, [first, last], or each beam's.")
    elevation_deg: Annotated[tuple[Number, ...], OneOrMore] = key(
        (), "One angle, [first, last], each level's or each beam's."
    )
    step_deg: NonNegative = key(0, "Between beams; 0 takes the kind's default.")
    repeat: Count = key(1, "Passes before the next scan.", ge=1)

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.build()
        return self

    def build(self) -> Scan:
        return Scan(**self.model_dump())


class GateKeys(Section):
    """Evenly spaced gates, in place of the list of ranges."""

    first: Positive = key(..., "Range in m.")
    spacing: Positive = key(..., "In m.")
    count: Count = key(..., "How many.", ge=1, le=MOST_GATES)


class ScannerKeys(Section):
    """The scanner head."""

    speed_deg: NonNegative = key(..., "Top speed per s; 0 for fixed optics that switch at once.")
    acceleration_deg: Positive = key(..., "Per s².")
    reset_time: NonNegative = key(..., "Least pause after each scan, in s.")
    continuous: bool = key(..., "Sweep on while measuring, rather than stop for each beam.")


class SignalKeys(Section):
    """The strength of the return, and the errors that follow from it."""

    peak_db: Number = key(..., "SNR at the focus.", ge=-100, le=100)
    focus: NonNegative = key(..., "Range of the focus in m.")
    focus_depth: Positive = key(..., "m from the focus to half the SNR.")
    extinction_db: NonNegative = key(..., "Loss per km of range.", le=100)
    variability_db: NonNegative = key(..., "Standard deviation from ray to ray.", le=20)
    floor_db: Number = key(..., "Scatter of the measured SNR with no signal, for 1 s of pulses.", le=100)
    threshold_db: Number = key(..., "Measured SNR above which a sample is accepted.", ge=-44)
    outlier_db: Number = key(..., "SNR at which half the estimates are junk, for 1 s of pulses.")
    outlier_width_db: Positive = key(..., "Width of that logistic step.")
    stray_share: NonNegative = key(..., "Share of junk whatever the SNR.", le=1)
    bandwidth: Positive = key(..., "Twice the Nyquist speed, in m/s.")
    pulse_rate: Positive = key(..., "In Hz.")


class FaultKeys(Section):
    """Errors in the simulated instrument that the retrieval is not told of."""

    azimuth_deg: Number = key(0, "True minus reported azimuth.")
    elevation_deg: Number = key(0, "True minus reported elevation.")
    jitter_deg: NonNegative = key(0, "Random pointing error from ray to ray.")
    range: Number = key(0, "True minus reported range in m.")
    clock: Number = key(0, "Seconds by which its clock is ahead of the motion sensor's.", ge=-1e6, le=1e6)
    mount_roll_deg: Number = key(0, "A levelling error: a turn about its own axes that its inclinometer does not show.")
    mount_pitch_deg: Number = key(0, "The same.")
    mount_yaw_deg: Number = key(0, "The same.")
    radial_gain: Number = key(
        0, "True minus reported radial speed, as a share of the reported: 0.01 reads 1 % low.", ge=-0.5, le=0.5
    )
    radial_offset: Number = key(0, "True minus reported radial speed in m/s, positive away from the lidar.")
    opening_angle_deg: Number = key(
        0, "True minus reported angle between each beam and the axis of their cone: the half-angle.", ge=-45, le=45
    )
    probe_length: Number = key(0, "True minus stated probe length in m. Gate and pulse stretch alike.", le=1000)


class ToleranceKeys(Section):
    """Standard uncertainties of the faults. They go into u95_total, and `study --tolerances` draws them."""

    azimuth_deg: NonNegative = key(_USUAL.azimuth_deg, "Of the scanner; Schneemann et al. (2021).", le=10)
    elevation_deg: NonNegative = key(
        _USUAL.elevation_deg, "An assumption, as are the rest but for the radial speed's.", le=10
    )
    jitter_deg: NonNegative = key(_USUAL.jitter_deg, "It is drawn, but u95 has it already.", le=10)
    range: NonNegative = key(_USUAL.range, "In m.", le=1000)
    clock: NonNegative = key(_USUAL.clock, "In s, against the motion sensor's.", le=1000)
    mount_roll_deg: NonNegative = key(_USUAL.mount_roll_deg, "Of the levelling.", le=10)
    mount_pitch_deg: NonNegative = key(_USUAL.mount_pitch_deg, "The same.", le=10)
    mount_yaw_deg: NonNegative = key(_USUAL.mount_yaw_deg, "Of the alignment.", le=10)
    radial_gain: NonNegative = key(
        _USUAL.radial_gain, "A share. With the offset, that of a usual calibration beside a cup.", le=0.1
    )
    radial_offset: NonNegative = key(_USUAL.radial_offset, "In m/s.", le=10)
    opening_angle_deg: NonNegative = key(_USUAL.opening_angle_deg, "Of the half-angle.", le=5)
    probe_length: NonNegative = key(_USUAL.probe_length, "In m.", le=200)


def lidar_preset(lidar: PulsedLidar) -> dict[str, Any]:
    keys = {name: value for name, value in asdict(lidar).items() if name not in ("name", "effects", "faults")}
    return keys | mounted(PROFILER_MOUNT) if lidar.level_gates else keys


class LidarKeys(Instrument):
    """A pulsed lidar."""

    kind: ClassVar = "lidar"
    lidars: ClassVar[Mapping[str, PulsedLidar]] = LIDARS
    presets: ClassVar = {name: lidar_preset(lidar) for name, lidar in LIDARS.items()}

    model: str = key(..., f"One of {', '.join(LIDARS)}. It sets the defaults below, and a profiler's mount.")
    scans: Annotated[tuple[ScanKeys, ...], OneOrMore] = key(
        ..., "The scans that it cycles through; see Scans in docs/scenario.md.", min_length=1
    )
    ranges: tuple[Positive, ...] = key(
        ..., "Centers of the gates, in m along the beam.", min_length=1, max_length=MOST_GATES
    )
    gates: GateKeys | None = key(None, "{first, spacing, count}, in place of ranges.")
    heights: tuple[Positive, ...] | None = key(
        None,
        "A profiler's, in m above it, in place of ranges. It sets level_gates.",
        min_length=1,
        max_length=MOST_GATES,
    )
    level_gates: bool = key(..., "Give every beam its gates at the heights of the first beam's, as a profiler does.")
    gate_length: Positive = key(..., "In m.")
    pulse_length: Positive = key(..., "c·T/2 in m, for a pulse of half-power duration T.")
    accumulation_time: Number = key(..., "Seconds a ray.", ge=0.001)
    compensation_lag: NonNegative | None = key(
        None, "If given, it steers against the floater's attitude, this many s late."
    )
    earth_curvature: bool = key(..., "Let the sea fall away beneath the beam.")
    tilt_feels_acceleration: bool = key(
        ...,
        "Its inclinometer takes acceleration for tilt and roll, as a real one does. Off, it reads the true attitude.",
    )
    mount: MountKeys = key({}, "")
    scanner: ScannerKeys = key(..., "")
    signal: SignalKeys = key(..., "")
    faults: FaultKeys = key({}, "")
    tolerances: ToleranceKeys = key({}, "")

    @field_validator("ranges", "heights")
    @classmethod
    def _rising(cls, ranges: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if ranges and np.any(np.diff(ranges) <= 0):
            raise ValueError("must rise")
        return ranges

    @field_validator("scans")
    @classmethod
    def _one_cycle(cls, scans: tuple[ScanKeys, ...]) -> tuple[ScanKeys, ...]:
        if sum(len(scan.build().beams()) * scan.repeat for scan in scans) > MOST_BEAMS:
            raise ValueError(f"all scans together have at most {MOST_BEAMS:,} beams. Raise step_deg or lower repeat")
        return scans

    @model_validator(mode="after")
    def _some_probe_left(self) -> Self:
        stated = weighting_width(self.gate_length, self.pulse_length)
        if self.faults.probe_length <= -stated:
            raise ValueError(
                f"faults.probe_length is true minus stated, and must leave some of the stated {stated:.1f} m"
            )
        if (self.level_gates or self.heights) and any((scan.build().beams()[:, 1] <= 0).any() for scan in self.scans):
            raise ValueError("heights and level_gates need beams that all point upward")
        return self

    def build(self, effects: Effects) -> PulsedLidar:
        gates, scans = self.gates, tuple(scan.build() for scan in self.scans)
        ranges = tuple(gates.first + gates.spacing * n for n in range(gates.count)) if gates else self.ranges
        if self.heights:
            rise = max(float(np.sin(np.radians(scans[0].beams()[0, 1]))), 1e-9)
            ranges = tuple(height / rise for height in self.heights)
        return replace(
            self.lidars[self.model],
            scans=scans,
            ranges=ranges,
            level_gates=self.level_gates or bool(self.heights),
            signal=Signal(**self.signal.model_dump()),
            scanner=Scanner(**self.scanner.model_dump()),
            effects=effects,
            faults=Faults(**self.faults.model_dump()),
            **self.model_dump(
                include={
                    "gate_length",
                    "pulse_length",
                    "accumulation_time",
                    "compensation_lag",
                    "earth_curvature",
                    "tilt_feels_acceleration",
                }
            ),
        )

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        lidar = self.build(simulation.scenario.effects.build())
        return lidar.measure(
            simulation.flow,
            simulation.placement(name),
            rotor=simulation._blades,
            obstacles=simulation._obstacles,
            droplets=simulation.scenario.fog.build() + simulation.scenario.rain.build(),
            **simulation._timing(name),
        )

    def _repeated(self, real: xr.Dataset, simulation: Simulation, name: str) -> xr.Dataset:
        lidar, timing = self.build(simulation.scenario.effects.build()), simulation._timing(name)
        return lidar.repeat(
            real, simulation.flow, simulation.placement(name), start=timing["start"], seed=timing["seed"]
        )

    def _as_known(self, name: str, effects: Effects) -> InstrumentSetup:
        probe_length = weighting_width(self.gate_length, self.pulse_length) * effects.range_weighting
        return replace(super()._as_known(name, effects), probe_length=probe_length)

    def _tolerances(self) -> Tolerances:
        return Tolerances(**self.tolerances.model_dump())

    def _drawn_faults(self, generator: np.random.Generator) -> dict[str, float]:
        faults = super()._drawn_faults(generator)
        if "jitter_deg" in faults:
            faults["jitter_deg"] = abs(faults["jitter_deg"])
        if "probe_length" in faults:
            stated = weighting_width(self.gate_length, self.pulse_length)
            faults["probe_length"] = max(faults["probe_length"], (SHORTEST_DRAWN_PROBE - 1) * stated)
        return faults

    def _size(self, duration: float) -> RecordSize:
        lidar = self.build(Effects())
        schedule = lidar.schedule
        samples = duration / schedule.period * len(schedule.start) * len(lidar.ranges)
        return RecordSize(samples, MOST_SAMPLES, "samples", "raise {section}.accumulation_time or use fewer gates")

    def _cycle_time(self) -> float:
        return float(self.build(Effects()).schedule.period)

    def _usual_options(self) -> dict[str, list[Any]]:
        scan = self.scans[0].build()
        azimuth, elevation = scan.azimuth_deg, scan.elevation_deg
        options = {"accumulation_time": scaled(self.accumulation_time, (1, 0.5, 0.25))}
        if scan.kind in ("ppi", "volume"):
            options["scans.0.azimuth_deg"] = scaled(azimuth, (1.25, 1, 0.8, 0.6), float(np.mean(azimuth)))
        if scan.kind in ("ppi", "rhi", "volume", "vad"):
            options["scans.0.step_deg"] = scaled(scan.step_deg, (0.5, 1, 2))
        if scan.kind == "ppi" and elevation[0]:
            options["scans.0.elevation_deg"] = scaled(elevation, (0.8, 1, 1.2))
        if scan.kind in ("vad", "dbs"):
            options["scans.0.elevation_deg"] = [[45.0], [60.0], [75.0]]
        if scan.kind == "beams":
            options["scans.0.azimuth_deg"] = scaled((np.array(azimuth) + 180) % 360 - 180, (0.5, 1, 1.5))
            options["scans.0.elevation_deg"] = scaled(elevation, (0.5, 1, 2))
        return options

    def _aimed_at(self, points: Array, setup: Setup) -> dict[str, Any]:
        scans, ranges = [scan.build() for scan in self.scans], self.build(Effects()).ranges
        return aimed(scans, ranges, self._mount(), points - setup.rest_position(self._mount()))

    def _beams_at_rest(self, setup: Setup) -> Array:
        lidar, mount = self.build(Effects()), self._mount()
        direction = rotate(mount.attitude, beam_direction(*np.unique(lidar.schedule.beams, axis=0).T))
        return np.asarray(setup.rest_position(mount) + direction[:, None] * np.array(lidar.ranges)[[0, -1], None])

    def _outline(self, simulation: Simulation, name: str, start: float, end: float) -> Iterator[Array]:
        lidar = self.build(Effects())
        time, beam = lidar.schedule.rays(end + lidar.accumulation_time)
        shown = np.flatnonzero((time > start - lidar.accumulation_time / 2) & (time <= end))[-_MOST_BEAMS_DRAWN:]
        origin, _, attitude = simulation.placement(name).pose(time[shown])
        direction = rotate(attitude, beam_direction(*lidar.schedule.beams[beam[shown]].T))
        yield from np.stack([origin, origin + lidar.ranges[-1] * direction], axis=1)


class InflowLidarKeys(LidarKeys):
    """The lidar that looks upwind."""

    defaults: ClassVar = {"model": "wind-iris", **mounted(WIND_IRIS_MOUNT)}


class WakeLidarKeys(LidarKeys):
    """The lidar that looks downwind. Its keys are those of inflow_lidar."""

    defaults: ClassVar = {"model": "galion", **mounted(GALION_MOUNT)}


class LongRangeLidarKeys(LidarKeys):
    """The scanning lidar for vad and blockage. Its keys are those of inflow_lidar."""

    defaults: ClassVar = {"model": "windcube-200s", "enabled": False, **mounted(LONG_RANGE_MOUNT)}


class SecondLidarKeys(LidarKeys):
    """Its partner for dual-Doppler winds. Its keys are those of inflow_lidar."""

    defaults: ClassVar = {
        "model": "windcube-200s",
        "enabled": False,
        "scans": [{"azimuth_deg": [260, 344], "elevation_deg": 0, "step_deg": 2}],
        **mounted(SECOND_MOUNT),
    }
