"""One lidar's rays through a wake: cleaned, freed of the lidar's motion, and placed from the mean rotor center."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from ...measurements import InstrumentSetup, Setup, beam_direction, rotation
from ...measurements.frames import Array, rotate
from ...measurements.records import seconds
from ..lidar.clock import clock_offset, synchronized
from ..lidar.filters import accepted, beam_numbers, quantiles, within_fences
from ..lidar.geometry import Geometry, locate
from ..lidar.sweeps import Sweep
from ..table import joined
from .floater import averaged_over_rays, mean_rotor
from .published import BLIND_RANGE, PERIOD
from .scans import WakeScans, rays_of

# Assumptions. A dozen scans give poor quartiles, and a meandering wake a skewed spread: only junk is to go.
_PLAUSIBLE_MIDDLE = 0.7  # of the usual wind's part along the beam
_PLAUSIBLE_REACH = 1.0  # of the usual wind, on either side
_PLAUSIBLE_MARGIN = 2.0  # m/s more, for light winds
_FENCE_REACH = 6.0  # interquartile ranges
_SAME_BEAM_DEG = 0.5
_SAME_SWEEP_DEG = 1.0  # between two sweeps' mean beams
_CROSSWIND_DAMPING = 0.01  # keeps v near 0 where all beams point one way
_RAYS_A_WAVE = 10.0  # at most; slower changes of the pitch follow the thrust
_WILD_RAY = 4.0  # median misfits
_SPIKE, _STEP_QUANTILE = 2.5, 0.95  # from the neighbors' median, in this quantile of the steps between gates

_NO_COMMON_AXES = "the logged yaw does not count from the site's x axis, so it was taken as 0"


@dataclass(frozen=True, eq=False)
class PeriodRays:
    """In the axes of the method's first lidar: the nacelle's mean ones, or the site's if it stands elsewhere."""

    lidar: int  # its place among the method's instruments
    speed: Array  # (ray, gate) m/s, the air's along the beam; NaN for junk
    points: Array  # (ray, gate, 3) in D
    direction: Array  # (ray, 3)
    range: Array  # (ray, gate) m
    sway: Array  # (ray, 2) m/s: the lidar's own speed along the beam, and one as large that goes with its pitch
    lift: Array  # (ray, gate) D by which the floater's swing raised it
    time: Array  # (ray,) s into the period
    scan: Array  # (ray,) counted from 0
    cycle_of_scan: Array  # (scan,) the scans of one pass through the lidar's pattern share a number
    upright: Array  # (scan,) whether it is an RHI
    rotor_pitch: float  # rad, its mean
    attitude_logged: bool
    flag: str

    @cached_property
    def without_spikes(self) -> Array:
        """The `speed` less the junk that passes for wind in a mean, but not in a variance or in a single scan."""
        padded = np.pad(self.speed, ((0, 0), (2, 2)), constant_values=np.nan)
        around = np.lib.stride_tricks.sliding_window_view(padded, 5, axis=1)
        (median,) = quantiles(around.reshape(-1, 5).T, 0.5)
        steps = np.abs(np.diff(self.speed, axis=1))
        usual_step = np.nanquantile(steps, _STEP_QUANTILE) if np.isfinite(steps).any() else np.inf
        is_spike = np.abs(self.speed - median.reshape(self.speed.shape)) > _SPIKE * usual_step + _PLAUSIBLE_MARGIN / 4
        is_alone = np.isfinite(around).sum(axis=-1) < 3
        return np.where(is_spike | is_alone, np.nan, self.speed)

    @cached_property
    def time_of_scan(self) -> Array:
        return np.asarray(np.bincount(self.scan, self.time) / np.bincount(self.scan))


def _usual_wind(speed: Array, direction: Array) -> Array:
    """The u and v that explain most rays' median speeds."""
    (median,) = quantiles(speed.T, 0.5)
    used, wind = np.isfinite(median), np.zeros(2)
    for _ in range(3):
        if not used.any():
            break
        level = direction[used, :2]
        damping = np.diag([1e-9, _CROSSWIND_DAMPING]) * len(level)
        wind = np.linalg.solve(level.T @ level + damping, level.T @ median[used])
        misfit = np.abs(median - direction[:, :2] @ wind)
        used = misfit <= _WILD_RAY * np.nanmedian(misfit)
    return wind


def _air_speeds(record: xr.Dataset, geometry: Geometry, diameter: float) -> Array:
    """Radial speeds (ray, gate) freed of the lidar's own velocity; NaN for junk and in the blind range."""
    beyond_pulse = record["range"].values > min(BLIND_RANGE, diameter)
    speed = np.where(beyond_pulse, accepted(record) + geometry.velocity_along_beam[:, None], np.nan)
    wind = _usual_wind(speed, geometry.direction)
    middle = _PLAUSIBLE_MIDDLE * geometry.direction[:, :2] @ wind
    plausible = np.abs(speed - middle[:, None]) < _PLAUSIBLE_REACH * np.hypot(*wind) + _PLAUSIBLE_MARGIN
    speed = np.where(plausible, speed, np.nan)
    return within_fences(speed, record["time"].values, beam_numbers(record, _SAME_BEAM_DEG), _FENCE_REACH)


def _sway(own_speed: Array, pitch: Array) -> Array:
    quick_pitch = pitch - gaussian_filter1d(pitch, _RAYS_A_WAVE)
    return np.column_stack([own_speed, quick_pitch * own_speed.std() / (quick_pitch.std() + 1e-9)])


def _lift(direction: Array, body: Array, instrument: InstrumentSetup) -> Array:
    """(ray,) in radians, over where the floater's mean attitude would point the beam."""
    if instrument.keys.get("compensation_lag") is not None:  # its scanner steers against the swing
        return np.zeros(len(direction))
    return np.asarray(direction[:, 2] - rotate(body.swapaxes(1, 2), direction) @ body.mean(axis=0)[2])


def _cycles(record: xr.Dataset, sweeps: list[Sweep]) -> Array:
    """A new pass through the pattern begins with each sweep that repeats one of the present pass."""
    aim = beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values)
    numbers, this_pass = [0], list[Array]()
    for sweep in sweeps:
        elevation = aim[sweep.rays, 2]
        signature = np.r_[aim[sweep.rays].mean(axis=0), elevation.std()]
        repeats = any(np.linalg.norm(signature - other) < np.radians(_SAME_SWEEP_DEG) for other in this_pass)
        this_pass = [signature] if repeats else [*this_pass, signature]
        numbers.append(numbers[-1] + repeats)
    return np.array(numbers[1:])


@dataclass(frozen=True, eq=False)
class WakeLidar:
    """One lidar's scans of an hour or so."""

    number: int
    instrument: InstrumentSetup
    scans: WakeScans
    geometry: Geometry
    speed: Array  # (ray, gate)
    motion: xr.Dataset | None  # on the lidar's clock
    clock_flag: str

    @classmethod
    def of(cls, scans: WakeScans, setup: Setup, motion: xr.Dataset | None, number: int = 0) -> WakeLidar:
        """`number` is the lidar's place among the method's instruments."""
        record, instrument = scans.record, setup.in_use[number]
        own_setup = replace(setup, in_use=(instrument,))
        clock = clock_offset(record, own_setup, instrument.mount, motion)
        motion = averaged_over_rays(synchronized(motion, clock), record["time"].values, own_setup)
        geometry = locate(record, own_setup, instrument.mount, motion, full=True, period=PERIOD)
        speed = _air_speeds(record, geometry, setup.rotor_diameter)
        return cls(number, instrument, scans, geometry, speed, motion, clock.flag)

    def rays(self, start: np.datetime64, setup: Setup) -> PeriodRays | None:
        """Of the period from `start`; None if it has no scan."""
        sweeps, record, geometry = self.scans.by_period.get(start), self.scans.record, self.geometry
        if not sweeps:
            return None
        rays = rays_of(sweeps)
        dates, ranges = record["time"].values[rays], record["range"].values[rays]
        rotor, mount = mean_rotor(self.motion, dates, setup), self.instrument.mount
        points, direction, pitch = geometry.points(rays, ranges), geometry.direction[rays], rotor.pitch
        if mount._follows_rotor:
            pitch = float(np.arcsin(geometry.sine_of_pitch[rays].mean()))
        else:  # another floater is taken to drift as far as this one
            points -= rotor.leaning + (0.0 if mount.turbine else rotor.drift)
        yaws_apart = int(mount._follows_rotor) - int(setup.instrument.mount._follows_rotor)
        if yaws_apart:
            to_first = rotation(yaw_deg=yaws_apart * np.nan_to_num(rotor.yaw_deg))
            points, direction = points @ to_first.T, direction @ to_first.T
        lift = _lift(geometry.direction[rays], geometry.body[rays], self.instrument)
        return PeriodRays(
            lidar=self.number,
            speed=self.speed[rays],
            points=points / setup.rotor_diameter,
            direction=direction,
            range=ranges,
            sway=_sway(geometry.velocity_along_beam[rays], geometry.sine_of_pitch[rays]),
            lift=lift[:, None] * ranges / setup.rotor_diameter,
            time=seconds(dates, start),
            scan=np.repeat(np.arange(len(sweeps)), [len(sweep) for sweep in sweeps]),
            cycle_of_scan=_cycles(record, sweeps),
            upright=np.array([sweep.kind == "rhi" for sweep in sweeps]),
            rotor_pitch=pitch,
            attitude_logged=self.motion is not None,
            flag=joined(
                geometry.flag(rays), self.clock_flag, _NO_COMMON_AXES if yaws_apart and np.isnan(rotor.yaw_deg) else ""
            ),
        )
