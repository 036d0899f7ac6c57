"""A profiler's pose at each ray, from a motion log whose clock is first matched to the radial speeds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from ...measurements import Motion, Setup, motion_record
from ...measurements.frames import Array, rotate
from ...measurements.inertial import with_translation
from ...measurements.motion import DEGREES_OF_FREEDOM
from ...measurements.records import dates, seconds
from ..lidar.clock import LONGEST_OFFSET, MISMATCH
from ..lidar.geometry import inclinometer_tilts
from .levels import PERIOD

_STEP = 0.1  # s
_MARGIN = LONGEST_OFFSET + 60.0  # s of the log before and after the period
# Assumptions.
_LONGEST_GAP = 1.0  # s, or two of the log's own steps
_SMOOTHING = 7  # steps of a cubic, which keep a fast log's noise out of the velocity
_SLOWEST_WAVE = 25.0  # s; slower changes of the apparent wind may be the wind's own
_FELT = 0.04  # m/s of rms in the radial speeds, below which motion does not matter
_CLEAR = 0.12  # standard error of the gain, for the match to count
_LEAST_GAIN = 0.6
_FAR_EVIDENCE = 1.1  # how much better a far offset must correlate than the nearest


class Poses(NamedTuple):
    """Of the instrument, as means over each ray's time. NaN where the log has a gap."""

    attitude: Array  # (ray, 3, 3)
    velocity: Array  # (ray, 3) in its own axes
    height: Array  # (ray,) above the sea


@dataclass(frozen=True, eq=False)
class Track:
    """The same at even steps of the log's clock, in s from the period's start."""

    time: Array
    poses: Poses
    log_step: float  # s
    has_translation: bool

    def at(self, time: Array) -> Poses:
        before, share = np.divmod(np.clip((time - self.time[0]) / _STEP, 0, len(self.time) - 1.001), 1.0)

        def between(values: Array) -> Array:
            first, second = values[before.astype(int)], values[before.astype(int) + 1]
            return np.asarray(first + (share * (second - first).T).T)

        return Poses(*map(between, self.poses))

    def apparent_wind(self, wind: Array) -> Array:
        """(step, 3) the quick changes that the motion gives a steady wind, in the instrument's axes."""
        felt = rotate(self.poses.attitude.swapaxes(1, 2), wind) - self.poses.velocity
        known = np.isfinite(felt) * 1.0
        total, count = (
            scipy.ndimage.uniform_filter1d(own, round(_SLOWEST_WAVE / _STEP), axis=0)
            for own in (np.nan_to_num(felt), known)
        )
        return np.asarray(np.nan_to_num(felt - total / np.maximum(count, 1e-9)))


def at_rest(setup: Setup, count: int) -> Poses:
    mount = setup.instrument.mount
    height = np.full(count, setup.rest_position(mount)[2])
    return Poses(np.broadcast_to(mount.attitude, (count, 3, 3)), np.zeros((count, 3)), height)


def near_period(motion: xr.Dataset | None, start: np.datetime64, setup: Setup) -> xr.Dataset | None:
    """The part of a log that a period may need, with the translation that its accelerations give."""
    if motion is None:
        return None
    rows = slice(*np.searchsorted(motion["time"].values, dates([-_MARGIN, PERIOD + _MARGIN], start)))
    return with_translation(motion.isel(time=rows), setup.neighbors.heading_deg) if rows.stop - rows.start > 3 else None


def own_tilt_log(record: xr.Dataset, setup: Setup) -> xr.Dataset | None:
    if "tilt_deg" not in record or np.isfinite(record["tilt_deg"].values).mean() < 0.5:
        return None
    roll, pitch = inclinometer_tilts(record, setup.instrument.mount)
    return motion_record(record["time"].values, roll_deg=roll, pitch_deg=pitch)


def _channel(log: xr.Dataset, name: str, log_time: Array, time: Array) -> tuple[Array, Array]:
    """Its values at the even times, and which of those lie in no gap. One that is not logged is zero."""
    if name not in log or (known := np.isfinite(log[name].values)).sum() < 4:
        return np.zeros(len(time)), np.ones(len(time), dtype=bool)
    at, values = log_time[known], log[name].values[known]
    values = np.unwrap(values, period=360.0) if name.endswith("_deg") else values - values.mean()
    step, following = np.median(np.diff(at)), np.clip(np.searchsorted(at, time), 1, len(at) - 1)
    covered = (at[following] - at[following - 1] <= max(_LONGEST_GAP, 2 * step)) & (time >= at[0] - step)
    covered &= time <= at[-1] + step
    smooth = scipy.interpolate.CubicSpline(at, values)(np.clip(time, at[0], at[-1]))
    return np.where(covered, smooth, np.interp(time, at, values)), covered


def track_of(log: xr.Dataset, setup: Setup, start: np.datetime64, ray_time: float) -> Track:
    mount, log_time = setup.instrument.mount, seconds(log["time"].values, start)
    time = np.arange(-_MARGIN, PERIOD + _MARGIN, _STEP)
    values, covered = zip(*(_channel(log, name, log_time, time) for name in DEGREES_OF_FREEDOM), strict=True)
    pose = np.column_stack(values)
    rate = scipy.signal.savgol_filter(pose, _SMOOTHING, 3, deriv=1, delta=_STEP, axis=0, mode="nearest")
    position, velocity, body = Motion(time, pose, rate).follow(setup.rest_position(mount), time)
    attitude = body @ mount.attitude
    half = ray_time / _STEP / 2
    window = np.clip(half + 0.5 - np.abs(np.arange(-int(half) - 1, int(half) + 2)), 0, 1)

    def over_a_ray(series: Array) -> Array:
        mean: Array = scipy.ndimage.convolve1d(series, window / window.sum(), axis=0)
        mean[~np.all(covered, axis=0)] = np.nan
        return mean

    poses = Poses(*map(over_a_ray, (attitude, rotate(attitude.swapaxes(1, 2), velocity), position[:, 2])))
    has_translation = "heave" in log and bool(np.isfinite(log["heave"].values).any())
    return Track(time, poses, float(np.median(np.diff(log_time))), has_translation)


class Match(NamedTuple):
    offset: float  # s by which the lidar's clock is ahead of the log's
    offset_error: float  # infinite where the record cannot tell
    felt: float  # m/s, the rms that the logged motion gives the radial speeds
    flag: str = ""


def matched_clock(track: Track, time: Array, aim: Array, departure: Array, wind: Array) -> Match:
    """The offset at which the log best explains the rays' `departure` from their beam's mean, in this `wind`.

    Tilt turns the wind into each beam, and the lidar's own velocity adds to it, so both count.
    """
    apparent, steps = track.apparent_wind(wind), np.round((time - track.time[0]) / _STEP).astype(int)

    def expected(offset: float) -> Array:
        return np.asarray(sum(aim[:, n] * np.interp(time - offset, track.time, apparent[:, n]) for n in range(3)))

    felt = (
        float(np.sqrt(np.mean(aim**2, axis=0) @ np.mean(apparent[apparent.any(axis=1)] ** 2, axis=0)))
        if apparent.any()
        else 0.0
    )
    if felt < _FELT:
        return Match(0.0, np.inf, felt)
    observed = np.column_stack([np.bincount(steps, departure * own, len(apparent)) for own in aim.T])
    whole = scipy.signal.fftconvolve(observed, apparent[::-1], axes=0).sum(axis=1)
    reach = round(LONGEST_OFFSET / _STEP)
    offsets, correlation = _STEP * np.arange(-reach, reach + 1), whole[len(apparent) - 1 - reach :][: 2 * reach + 1]
    peaks = scipy.signal.find_peaks(correlation, height=0)[0]
    offset = 0.0
    if len(peaks):  # regular waves match again a period later
        likely = peaks[correlation[peaks] * _FAR_EVIDENCE >= correlation[peaks].max()]
        offset = float(offsets[likely[np.argmin(np.abs(offsets[likely]))]])
    for _ in range(3):
        design = np.column_stack(
            [expected(offset), (expected(offset + _STEP / 2) - expected(offset - _STEP / 2)) / _STEP]
        )
        gain, shift = fitted = np.linalg.lstsq(design, departure, rcond=None)[0]
        offset += float(np.clip(shift / max(gain, 0.1), -_STEP, _STEP))
    # Rays that follow each other within a second share their eddies.
    noise = np.std(departure - design @ fitted) * np.sqrt(max(len(time) / PERIOD / 3, 1.0))
    gain_error, offset_error = noise / np.maximum(np.linalg.norm(design, axis=0), 1e-9)
    if gain_error > _CLEAR:
        return Match(0.0, np.inf, felt)
    return Match(0.0, np.inf, felt, MISMATCH) if gain < _LEAST_GAIN else Match(offset, offset_error / gain, felt)
