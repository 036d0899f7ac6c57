"""One lidar's rays through a wake: cleaned, freed of the lidar's motion, and placed from the mean rotor center."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from ...measurements import InstrumentSetup, Setup, beam_direction
from ...measurements.frames import Array
from ...measurements.records import seconds
from ..lidar.clock import clock_offset, synchronized
from ..lidar.filters import accepted, beam_numbers, quantiles, within_fences
from ..lidar.geometry import Geometry, locate
from ..lidar.sweeps import Sweep
from ..table import joined
from .floater import MeanRotor, averaged_over_rays, mean_rotor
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


@dataclass(frozen=True, eq=False)
class PeriodRays:
    """In axes that follow the nacelle's mean heading, or the site's for a lidar on the ground."""

    lidar: int  # its place among the method's instruments
    speed: Array  # (ray, gate) m/s, the air's along the beam; NaN for junk
    points: Array  # (ray, gate, 3) in D
    direction: Array  # (ray, 3)
    range: Array  # (ray, gate) m
    sway: Array  # (ray, 2) m/s: the lidar's own speed along the beam, and one as large that goes with its pitch
    time: Array  # (ray,) s into the period
    scan: Array  # (ray,) counted from 0
    cycle_of_scan: Array  # (scan,) the scans of one pass through the lidar's pattern share a number
    rotor_pitch: float  # rad, its mean
    attitude_logged: bool
    flag: str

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
        if self.instrument.mount.on == "ground":
            rotor = mean_rotor(self.motion, dates, setup)
        else:
            rotor = MeanRotor(np.zeros(3), float(np.arcsin(geometry.sine_of_pitch[rays].mean())))
        return PeriodRays(
            lidar=self.number,
            speed=self.speed[rays],
            points=(geometry.points(rays, ranges) - rotor.shift) / setup.rotor_diameter,
            direction=geometry.direction[rays],
            range=ranges,
            sway=_sway(geometry.velocity_along_beam[rays], geometry.sine_of_pitch[rays]),
            time=seconds(dates, start),
            scan=np.repeat(np.arange(len(sweeps)), [len(sweep) for sweep in sweeps]),
            cycle_of_scan=_cycles(record, sweeps),
            rotor_pitch=rotor.pitch,
            attitude_logged=self.motion is not None,
            flag=joined(geometry.flag(rays), self.clock_flag),
        )
