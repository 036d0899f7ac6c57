"""The virtual pulsed Doppler lidar."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..flowfields import Flow, RotorTrack
from ..flowfields.flow import FlowSum
from ..measurements import WindtruthError, beam_direction, lidar_record
from ..measurements.frames import EARTH_RADIUS, Array, cone_axis, inclination, rotate
from ..measurements.optics import weighting_width
from ..measurements.records import dates, seconds
from ..runtime.progress import track
from .blades import open_share
from .droplets import Droplets, through_droplets
from .faults import Faults
from .hard_targets import first_hit
from .inclinometer import felt_inclination
from .placement import Placement
from .probe_volume import beam_quadrature, node_step
from .scans import Scan, Scanner, Schedule
from .signal import Signal

MOST_SAMPLES = 50_000_000  # rays × gates in one record

_POINTS_AT_ONCE = 2**17
_MOMENT_STEP, _MOST_MOMENTS = 0.8, 8  # s between the instants averaged within one ray
_SHORTEST_WAVE = 1.5  # probe lengths; a band of eddies that ends below this leaves under 0.5 % of the variance
_BRIEF = 1.0  # s of accumulation
_LOWEST_DB = -45.0
_HARD_TARGET_SNR = 10.0


class _Probe(NamedTuple):
    flow: Flow
    nodes: Array  # m along the beam
    weights: Array | None  # (gate, node); None if the nodes are the gates
    at_once: bool = False  # whether the middle of the accumulation time stands for all of it


@dataclass(frozen=True)
class Effects:
    """What makes a lidar differ from a perfect, fixed point sensor. Each can be switched off."""

    motion: bool = True
    own_velocity: bool = True
    range_weighting: bool = True
    accumulation: bool = True
    scan_timing: bool = True
    signal_loss: bool = True
    noise: bool = True
    outliers: bool = True
    blade_blockage: bool = True

    @classmethod
    def none(cls) -> Effects:
        return cls(*(False for _ in fields(cls)))


@dataclass(frozen=True)
class PulsedLidar:
    """Any pulsed lidar: beams, gates, pulse and signal. Presets are instances; vary them with `replace`."""

    name: str
    scans: tuple[Scan, ...]
    ranges: tuple[float, ...]  # m along the beam
    gate_length: float  # m
    pulse_length: float  # m, c·T/2 at half power
    accumulation_time: float  # s
    signal: Signal
    scanner: Scanner = Scanner()  # noqa: RUF009 (frozen)
    effects: Effects = Effects()
    faults: Faults = Faults()  # noqa: RUF009 (frozen)
    compensation_lag: float | None = None  # s; with a lag, the scanner steers against the floater's attitude
    earth_curvature: bool = False
    tilt_feels_acceleration: bool = False  # otherwise its inclinometer reads the true attitude
    level_gates: bool = False  # every beam has its gates at the heights of the first beam's, as in a profiler

    def __post_init__(self) -> None:
        lengths = (*self.ranges, self.gate_length, self.pulse_length, self.accumulation_time)
        if not (self.scans and len(self.ranges) and all(0 < value < math.inf for value in lengths)):
            raise WindtruthError("A lidar needs a scan, and positive ranges, lengths and accumulation time.")
        if self.level_gates and not all((scan.beams()[:, 1] > 0).all() for scan in self.scans):
            raise WindtruthError("With level_gates, every beam must point upward.")
        if self.faults.probe_length <= -self.probe_length:
            raise WindtruthError(
                f"faults.probe_length is true minus stated, and must leave some of the {self.probe_length:.1f} m."
            )

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.plan(self.scans, self.scanner, self.accumulation_time)

    @property
    def probe_length(self) -> float:
        """The width of the range weighting at half its maximum, in m."""
        return weighting_width(self.gate_length, self.pulse_length)

    def measure(
        self,
        flow: Flow,
        placement: Placement,
        duration: float,
        *,
        start: np.datetime64,
        seed: int = 1,
        rotor: RotorTrack | None = None,
        obstacles: Array | None = None,
        droplets: Sequence[Droplets] = (),
    ) -> xr.Dataset:
        """The record of `duration` seconds, whose time zero is the date `start`.

        The blades of `rotor` block the beam. `obstacles` (n, 4) are upright cylinders (x, y, radius,
        height) that return a strong echo at rest and hide what lies behind them. `droplets` are fog and rain.
        """
        schedule = self.schedule
        if duration / schedule.period * len(schedule.start) * len(self.ranges) > MOST_SAMPLES:
            raise WindtruthError(
                f"A record holds at most {MOST_SAMPLES:,} samples. Lower duration, or use fewer gates."
            )
        stamp, beam = schedule.rays(duration)
        if not len(stamp):
            raise WindtruthError(f"The {self.name} cannot finish one ray in {duration:g} s. Raise duration.")
        time = stamp
        if not self.effects.scan_timing:
            time = stamp - self.accumulation_time / 2 - schedule.start[beam] + schedule.sweep_middle[beam]
        if not self.effects.motion:
            placement = placement.held_still(duration)
        # One stream for each use, so that switching an effect off leaves the others' draws as they were.
        jitter, *streams = np.random.default_rng(seed).spawn(6)
        reported = self._steered(schedule.beams[beam], placement, time)
        error = [self.faults.azimuth_deg, self.faults.elevation_deg]
        angles = reported + error + self.faults.jitter_deg * jitter.standard_normal(reported.shape)
        origin, _, attitude = placement.pose(time)
        direction = rotate(attitude, self._aim(angles))
        ranges, velocity, snr = np.empty((3, len(time), len(self.ranges)))
        echo = np.empty(snr.shape, dtype=bool)
        for rays, lidar in self._by_gates(schedule.beams[beam, 1]):
            ranges[rays] = lidar.ranges
            velocity[rays] = lidar._radial_velocity(
                flow, placement, angles[rays], schedule.rates[beam[rays]], time[rays]
            )
            snr[rays], echo[rays] = lidar._return(origin[rays], direction[rays], time[rays], rotor, obstacles, droplets)
        velocity, snr_db = self._estimate(np.where(echo, 0.0, velocity), snr, streams)
        if self.tilt_feels_acceleration:
            tilt, roll = felt_inclination(placement, time, self.accumulation_time)
        else:
            tilt, roll = inclination(attitude)
        return lidar_record(
            time=dates(np.round(stamp + self.faults.clock, 3), start),
            azimuth_deg=reported[:, 0],
            elevation_deg=reported[:, 1],
            range=ranges,
            radial_velocity=velocity,
            snr_db=snr_db,
            valid=snr_db > self.signal.threshold_db,
            tilt_deg=tilt,
            roll_deg=roll,
            instrument=self.name,
        )

    def repeat(
        self, record: xr.Dataset, flow: Flow, placement: Placement, *, start: np.datetime64, seed: int = 1
    ) -> xr.Dataset:
        """A real record with the speeds that its rays would have had in `flow`, whose time zero is `start`.

        Noise and outliers follow the record's own SNR. Samples that it marks as not valid stay as they are.
        """
        time, ranges = seconds(record["time"].values, start) - self.faults.clock, record["range"].values
        angles = np.column_stack([record["azimuth_deg"].values, record["elevation_deg"].values])
        step = float(np.median(np.diff(np.unique(time)))) if np.ptp(time) else math.inf
        quiet = replace(self.effects, signal_loss=False)
        lidar = replace(self, accumulation_time=min(self.accumulation_time, step), effects=quiet)
        velocity, angles = (
            np.full(ranges.shape, np.nan),
            np.add(angles, [self.faults.azimuth_deg, self.faults.elevation_deg]),
        )
        layouts, layout = np.unique(np.nan_to_num(ranges), axis=0, return_inverse=True)
        for number, own in enumerate(layouts):
            rays, gates = np.flatnonzero(layout.ravel() == number), np.flatnonzero(own > 0)
            distances, back = np.unique(own[gates], return_inverse=True)
            if len(gates):
                found = replace(lidar, ranges=tuple(distances))._radial_velocity(
                    flow, placement, angles[rays], np.zeros((len(rays), 2)), time[rays]
                )
                velocity[np.ix_(rays, gates)] = found[:, back]
        snr = 10 ** (record["snr_db"].values / 10)
        snr = np.where(np.isfinite(snr), snr, self.signal.snr(np.nan_to_num(ranges)))
        velocity = lidar._estimate(velocity, snr, np.random.default_rng(seed).spawn(5))[0]
        return record.assign(radial_velocity=record["radial_velocity"].where(~record["valid"], velocity))

    def _by_gates(self, elevation_deg: Array) -> Iterator[tuple[Array | slice, PulsedLidar]]:
        """The rays that share their ranges, with a lidar that has those."""
        if not self.level_gates:
            yield slice(None), self
            return
        for own in np.unique(elevation_deg):
            stretch = np.sin(np.radians(self.schedule.beams[0, 1])) / np.sin(np.radians(own))
            yield elevation_deg == own, replace(self, ranges=tuple(stretch * np.array(self.ranges)))

    def _aim(self, angles: Array) -> Array:
        return self.faults.true_beams(angles, self._cone_axis)

    @cached_property
    def _cone_axis(self) -> Array:
        return cone_axis(beam_direction(*self.schedule.beams.T))

    def _steered(self, beams: Array, placement: Placement, time: Array) -> Array:
        """The angles against the instrument's base that hold each beam where it would be at rest."""
        if self.compensation_lag is None:
            return beams
        wanted = rotate(placement.mount.attitude, beam_direction(*beams.T))
        sensed = placement.pose(time - self.compensation_lag)[2]
        x, y, z = rotate(sensed.swapaxes(-1, -2), wanted).T
        return np.asarray(np.degrees(np.column_stack([np.arctan2(-y, x), np.arctan2(z, np.hypot(x, y))])))

    def _moments(self) -> Array:
        """The instants that stand for a ray's accumulation time, in s from its middle."""
        count = (
            min(max(2, math.ceil(self.accumulation_time / _MOMENT_STEP)), _MOST_MOMENTS)
            if self.effects.accumulation
            else 1
        )
        return np.asarray(self.accumulation_time * ((np.arange(count) + 0.5) / count - 0.5))

    def _probes(self, flow: Flow) -> list[_Probe]:
        """The flow's smooth parts take half the nodes and one instant. Eddies far shorter than the probe take none."""
        ranges = np.maximum(np.array(self.ranges) + self.faults.range, 1e-3 * self.gate_length)
        if not self.effects.range_weighting:
            return [_Probe(flow, ranges, None)]
        stretch = 1 + self.faults.probe_length / self.probe_length
        lengths = stretch * self.gate_length, stretch * self.pulse_length
        flow = flow._resolved(_SHORTEST_WAVE * stretch * self.probe_length) if self.effects.accumulation else flow
        is_brief = self.accumulation_time <= _BRIEF and not self.scanner.continuous
        smooth, rough = flow._split(2 * node_step(*lengths)) if is_brief else ([], [flow])
        probes = [_Probe(FlowSum(tuple(rough)), *beam_quadrature(ranges, *lengths))]
        return probes + [_Probe(FlowSum(tuple(smooth)), *beam_quadrature(ranges, *lengths, 2), True)] * bool(smooth)

    def _radial_velocity(self, flow: Flow, placement: Placement, angles: Array, sweep: Array, time: Array) -> Array:
        """(rays, gates): the air's speed along the beam less the lidar's, over probe volume and accumulation."""
        probes, moments = self._probes(flow), self._moments()
        out = np.zeros((len(time), len(self.ranges)))
        batch = max(1, _POINTS_AT_ONCE // (len(probes[0].nodes) * len(moments)))
        for first in track(range(0, len(time), batch), f"Measuring with the {self.name}"):
            rays = slice(first, first + batch)
            when = time[rays, None] + moments
            origin, own_velocity, attitude = placement.pose(when)
            direction = rotate(attitude, self._aim(angles[rays, None] + moments[:, None] * sweep[rays, None]))
            for probe in probes:
                start, aim, at = (
                    own.mean(axis=1, keepdims=True) if probe.at_once else own for own in (origin, direction, when)
                )
                wind = probe.flow.velocity(self._along(start, aim, probe.nodes), at[..., None])
                radial = (wind @ aim[..., None])[..., 0].mean(axis=1)
                out[rays] += radial if probe.weights is None else np.einsum("rn,gn->rg", radial, probe.weights)
            if self.effects.own_velocity:
                out[rays] -= np.sum(own_velocity * direction, axis=-1).mean(axis=1)[:, None]
        return out

    def _along(self, origin: Array, direction: Array, distance: Array) -> Array:
        """Points (..., distances, 3) on beams. The sea curves away beneath a straight beam."""
        ends = np.stack(np.broadcast_arrays(origin, direction), axis=-2)
        points: Array = np.column_stack([np.ones(len(distance)), distance]) @ ends
        if self.earth_curvature:
            points[..., 2] += distance**2 * (1 - direction[..., 2:] ** 2) / (2 * EARTH_RADIUS)
        return points

    def _return(
        self,
        origin: Array,
        direction: Array,
        time: Array,
        rotor: RotorTrack | None,
        obstacles: Array | None,
        droplets: Sequence[Droplets],
    ) -> tuple[Array, Array]:
        """The mean SNR (rays, gates), and which gates hold an echo from a hard target."""
        ranges = np.array(self.ranges)
        snr = np.tile(
            self.signal.snr(ranges if self.effects.signal_loss else np.full_like(ranges, self.signal.focus)),
            (len(time), 1),
        )
        if rotor is not None and self.effects.blade_blockage:
            snr *= open_share(rotor, origin, direction, time, self.accumulation_time)[:, None]
        height = origin[:, 2:] + direction[:, 2:] * ranges + self.earth_curvature * ranges**2 / (2 * EARTH_RADIUS)
        snr[height < 0] = 0.0
        layers = droplets if self.effects.signal_loss else ()
        transmission, backscatter = through_droplets(layers, time, origin[:, 2:], height, ranges)
        snr *= transmission * backscatter
        if obstacles is None:
            return snr, np.zeros(snr.shape, dtype=bool)
        hit = first_hit(origin, direction, obstacles)[:, None]
        echo = np.abs(ranges - hit) < self.probe_length + self.faults.probe_length
        return np.where(echo, _HARD_TARGET_SNR * transmission, snr * (ranges < hit)), echo

    def _estimate(self, velocity: Array, snr: Array, streams: list[np.random.Generator]) -> tuple[Array, Array]:
        """What the instrument makes of the return: a speed, and an SNR in dB."""
        signal, accumulation = self.signal, self.accumulation_time
        backscatter, floor, noise, chance, band = streams
        velocity, measured = self.faults.reported_speed(velocity), snr
        if self.effects.signal_loss:
            snr = snr * 10 ** (signal.variability_db * backscatter.standard_normal((len(snr), 1)) / 10)
            measured = signal.measured(snr, accumulation, floor)
        if self.effects.noise:
            velocity = velocity + signal.noise(snr, accumulation) * noise.standard_normal(snr.shape)
        # With no return at all there is no estimate, whichever effects are on.
        share = signal.outlier_share(snr, accumulation) if self.effects.outliers else snr <= 0
        lost = chance.random(snr.shape) < share
        velocity = np.where(lost, signal.bandwidth * (band.random(snr.shape) - 0.5), velocity)
        if not self.effects.outliers:
            measured = np.where(lost, 0.0, measured)
        return velocity, 10 * np.log10(np.maximum(measured, 10 ** (_LOWEST_DB / 10)))
