"""The virtual continuous-wave lidar: one focused beam that sweeps a cone, at one distance after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from ..flowfields import Flow, RotorTrack
from ..measurements import WindtruthError, beam_direction, lidar_record
from ..measurements.frames import Array, cone_axis, inclination, rotate
from ..measurements.optics import focus_quadrature, rayleigh_length
from ..measurements.records import dates
from ..runtime.progress import track
from .blades import open_share
from .doppler_spectrum import Estimator, estimated_speed
from .droplets import Droplets, through_droplets
from .faults import Faults
from .lidar import MOST_SAMPLES, Effects
from .placement import Placement

Axis = Literal["up", "forward"]
Speeds = Literal["signed", "unsigned", "toward"]

_RAYS_AT_ONCE = 4096
# Assumptions.
_CLEAR_SNR_DB = 10.0  # a focused beam gathers the same power at any focus
_LEAST_RETURN = 0.02  # of that, for an estimate
_LEAST_OPEN = 0.9  # of a ray's time; a blade's own echo spoils the spectrum
_VANE_HEIGHT = 2.0  # m above the instrument
_VANE_NOISE_DEG = 10.0


class Revolutions(NamedTuple):
    """Arrays have an entry for each ray."""

    time: Array  # s, of its middle
    angles: Array  # (ray, 2) azimuth and elevation
    focus: Array  # index into `ranges`
    middle: Array  # s, of its revolution


@dataclass(frozen=True)
class ContinuousWaveLidar:
    """Its record has one gate, whose range is each ray's focus. Presets are instances; vary them with `replace`."""

    name: str
    ranges: tuple[float, ...]  # m along the beam, focused on in turn
    axis: Axis = "up"  # of the cone: a profiler's, or towards zero azimuth
    half_angle_deg: float = 30.0
    rays: int = 50  # in one revolution
    revolution_time: float = 1.0  # s
    revolutions: int = 1  # at each range
    refocus_time: float = 0.0  # s between two ranges
    wavelength: float = 1.565e-6  # m
    beam_radius: float = 0.028  # m
    estimator: Estimator = "centroid"
    bin_width: float = 0.15  # m/s, of the Doppler spectrum
    noise: float = 0.02  # m/s
    speeds: Speeds = "signed"  # a homodyne unit sees only their size; "toward" takes the wind to approach it
    effects: Effects = Effects()  # noqa: RUF009 (frozen)
    faults: Faults = Faults()  # noqa: RUF009 (frozen)

    def __post_init__(self) -> None:
        sizes = (*self.ranges, self.revolution_time, self.wavelength, self.beam_radius, self.bin_width)
        if (
            not (len(self.ranges) and all(0 < size < math.inf for size in sizes) and self.refocus_time >= 0)
            or min(self.rays, self.revolutions) < 1
        ):
            raise WindtruthError("A continuous-wave lidar needs positive ranges, optics, times and rays.")
        if self.faults.probe_length <= -self.probe_length:
            raise WindtruthError(
                f"faults.probe_length is true minus stated, and must leave some of the {self.probe_length:.1f} m."
            )

    @property
    def probe_length(self) -> float:
        """The weighting's width at half its maximum, in m, at the median range."""
        return 2 * rayleigh_length(float(np.median(self.ranges)), self.wavelength, self.beam_radius)

    @property
    def cycle_time(self) -> float:
        return len(self.ranges) * (self.revolutions * self.revolution_time + self.refocus_time * (len(self.ranges) > 1))

    @property
    def beams(self) -> Array:
        """Azimuth and elevation (ray, 2) in one revolution, which runs clockwise from the zero azimuth or the top."""
        turn, half_angle = 2 * np.pi * np.arange(self.rays) / self.rays, np.radians(self.half_angle_deg)
        if self.axis == "up":
            return np.column_stack([np.degrees(turn), np.full(self.rays, 90 - self.half_angle_deg)])
        right, up = np.sin(half_angle) * np.array([np.sin(turn), np.cos(turn)])
        return np.asarray(np.degrees(np.column_stack([np.arctan2(right, np.cos(half_angle)), np.arcsin(up)])))

    def plan(self, duration: float) -> Revolutions:
        """The revolutions that end within `duration`."""
        step = self.cycle_time / len(self.ranges)
        if duration / step * self.revolutions * self.rays > MOST_SAMPLES:
            raise WindtruthError(f"A record holds at most {MOST_SAMPLES:,} samples. Lower duration.")
        visit, turn = np.divmod(np.arange(math.ceil(duration / step) * self.revolutions), self.revolutions)
        starts = step * visit + self.revolution_time * turn
        if not (count := int(np.sum(starts + self.revolution_time <= duration + 1e-9))):
            raise WindtruthError(f"The {self.name} cannot finish one revolution in {duration:g} s. Raise duration.")
        revolution, ray = np.divmod(np.arange(count * self.rays), self.rays)
        time = starts[revolution] + (ray + 0.5) / self.rays * self.revolution_time
        middle = starts[revolution] + self.revolution_time / 2
        return Revolutions(time, self.beams[ray], visit[revolution] % len(self.ranges), middle)

    def measure(
        self,
        flow: Flow,
        placement: Placement,
        duration: float,
        *,
        start: np.datetime64,
        seed: int = 1,
        rotor: RotorTrack | None = None,
        droplets: Sequence[Droplets] = (),
    ) -> xr.Dataset:
        """The record of `duration` seconds from the date `start`. With unsigned speeds, it has a vane's `vane_deg`."""
        plan, effects, faults = self.plan(duration), self.effects, self.faults
        time = plan.time if effects.scan_timing else plan.middle
        if not effects.motion:
            placement = placement.held_still(duration)
        jitter, noise, vane = np.random.default_rng(seed).spawn(3)
        origin, own_velocity, attitude = placement.pose(time)
        angles = plan.angles + [faults.azimuth_deg, faults.elevation_deg]  # noqa: RUF005 (an array)
        angles = angles + faults.jitter_deg * jitter.standard_normal(angles.shape)
        direction = rotate(attitude, faults.true_beams(angles, cone_axis(beam_direction(*self.beams.T))))
        ranges = np.array(self.ranges)[plan.focus]
        own_speed = np.sum(own_velocity * direction, axis=1) * effects.own_velocity

        speed = np.empty(len(time))
        for number, focus in enumerate(track(self.ranges, f"Measuring with the {self.name}")):
            own = np.flatnonzero(plan.focus == number)
            for rays in np.split(own, range(_RAYS_AT_ONCE, len(own), _RAYS_AT_ONCE)) if len(own) else ():
                speed[rays] = self._speed(flow, focus, origin[rays], direction[rays], own_speed[rays], time[rays])
        speed += self.noise * effects.noise * noise.standard_normal(len(speed))

        height = origin[:, 2:] + direction[:, 2:] * ranges[:, None]
        returned = (height[:, 0] > 0) * self._through(droplets, time, origin[:, 2:], height, ranges)
        if rotor is not None and effects.blade_blockage:
            returned *= open_share(rotor, origin, direction, time, self.revolution_time / self.rays) > _LEAST_OPEN
        tilt, roll = inclination(attitude)
        record = lidar_record(
            time=dates(np.round(plan.time + faults.clock, 3), start),
            azimuth_deg=plan.angles[:, 0],
            elevation_deg=plan.angles[:, 1],
            range=ranges[:, None],
            radial_velocity=np.where(returned > _LEAST_RETURN, speed, np.nan)[:, None],
            snr_db=_CLEAR_SNR_DB + 10 * np.log10(np.maximum(returned, 1e-4))[:, None],
            valid=True,
            tilt_deg=tilt,
            roll_deg=roll,
            instrument=self.name,
        )
        if self.speeds == "unsigned":
            middles = slice(self.rays // 2, None, self.rays)
            read = _vane_deg(flow, origin[middles], attitude[middles], time[middles])
            read += _VANE_NOISE_DEG * effects.noise * vane.standard_normal(len(read))
            record["vane_deg"] = "ray", np.repeat(read % 360, self.rays), {"units": "degree"}
        return record

    def _speed(self, flow: Flow, focus: float, origin: Array, direction: Array, own_speed: Array, time: Array) -> Array:
        """Of rays with one focus. Air below the sea returns nothing."""
        focus = max(focus + self.faults.range, 1e-3 * focus)
        nodes, weights = np.array([focus]), np.ones(1)
        if self.effects.range_weighting:
            stretch = 1 + self.faults.probe_length / self.probe_length
            nodes, weights = focus_quadrature(
                focus, stretch * rayleigh_length(focus, self.wavelength, self.beam_radius)
            )
        points = origin[:, None] + direction[:, None] * nodes[:, None]
        weights = weights * ((points[..., 2] > 0) + 1e-12)
        along = (flow.velocity(points, time[:, None]) @ direction[..., None])[..., 0] - own_speed[:, None]
        along = self.faults.reported_speed(along)
        if self.speeds != "signed":  # the spectrum is folded about zero
            along = np.abs(along) * (-1 if self.speeds == "toward" else 1)
        return estimated_speed(along, weights, self.estimator, self.bin_width)

    def _through(self, droplets: Sequence[Droplets], time: Array, base: Array, height: Array, ranges: Array) -> Array:
        """The return in fog and rain, over that in clear air."""
        returned = np.ones(len(time))
        for focus in self.ranges if droplets and self.effects.signal_loss else ():
            rays = ranges == focus
            passed, scattered = through_droplets(droplets, time[rays], base[rays], height[rays], np.array([focus]))
            returned[rays] = np.ravel(passed * scattered)
        return returned


def _vane_deg(flow: Flow, origin: Array, attitude: Array, time: Array) -> Array:
    """Where the wind just above the instrument comes from, clockwise from its zero azimuth."""
    places = np.column_stack([origin[:, :2], np.maximum(origin[:, 2], 0.0) + _VANE_HEIGHT])
    x, y, _ = rotate(attitude.swapaxes(1, 2), flow.velocity(places, time)).T
    return np.asarray(np.degrees(np.arctan2(y, -x)))
