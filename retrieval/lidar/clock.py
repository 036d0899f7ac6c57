"""The offset between a lidar's clock and the motion log's, measured from the record.

A lidar feels the floater twice: its own velocity is in every radial speed, and its inclinometer reads the pitch.
Each is matched to the log. The radial speeds have the last word, since an inclinometer may lag or feel acceleration.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...measurements import Mount, Setup, beam_direction
from ...measurements.frames import Array, rotate
from ...measurements.records import dates, seconds
from .filters import accepted, beam_numbers, groups, quantiles
from .geometry import inclinometer_tilts, logged_track

LONGEST_OFFSET = 120.0  # s, searched each way

# Assumptions.
_STEP = 0.5  # s, of the search
_LONGEST_PAIR = 10.0  # s between two rays whose speeds are compared
_SAME_AIM = np.cos(np.radians(5.0))  # a scanner's successive rays see the same wind within this angle
_FEWEST_PAIRS = 50
_PAIRS_A_SAMPLE = 4.0  # neighboring pairs share their eddies, so this many count as one
_LEAST_SIGNAL = 4.0  # standard errors, for the motion to count as seen
_FAR_EVIDENCE = 25.0  # the fall in chi-square that it takes to prefer a far match to the nearest one
_SIGNIFICANT = 3.0  # standard errors
_PHASE_ERROR = 0.12  # rad; shear and the rotor's induction put the radial speeds a little out of step with the motion
_INCLINOMETER_LAG = 0.05  # s, as a standard uncertainty
_TRUE_TILT_GAINS = (0.8, 1.25)  # outside these an inclinometer reads something else than the pitch
_LEAST_GAIN = 0.55  # of the logged velocity, that the radial speeds must show
_LEAST_GAIN_OF_ANGLES = 0.2  # the same if the log has no translation, so that the pivot is unknown
_ABOVE_LOG_NOISE = 0.2  # m/s; smaller changes of the logged velocity may be the log's own noise, which no lidar feels
_REFINEMENTS = 3

MISMATCH = f"the motion log does not match the radial speeds at any clock offset within {LONGEST_OFFSET:g} s"


class ClockOffset(NamedTuple):
    """How far the lidar's clock is ahead of the log's. Where the record cannot tell, it is 0 ± infinity."""

    seconds: float = 0.0
    standard_error: float = np.inf
    flag: str = ""  # why no offset makes the log fit

    @property
    def is_significant(self) -> bool:
        return abs(self.seconds) > _SIGNIFICANT * self.standard_error


class _Match(NamedTuple):
    offset: float  # s
    error: float  # s
    gain: float  # the observed changes over the logged ones
    gain_error: float
    frequency: float  # rad/s, typical of the logged changes
    scatter: float  # the mean squared residual
    logged_rms: float  # of the logged changes

    @property
    def is_seen(self) -> bool:
        return self.gain > _LEAST_SIGNAL * self.gain_error


@dataclass(frozen=True, eq=False)
class _Changes:
    """Observed changes from one ray to a later one, of something that should be weights · logged(time − offset)."""

    observed: Array  # (pair,)
    time: Array  # (2, pair) of the earlier and the later ray, s from the start of `logged`
    weights: Array  # (2, pair, component)
    logged: Array  # (step, component) every _STEP; NaN in gaps

    def expected(self, offset: float) -> Array:
        steps = np.clip((self.time - offset) / _STEP, 0, len(self.logged) - 1.001)
        before = steps.astype(int)
        share = (steps - before)[..., None]
        values = self.logged[before] * (1 - share) + self.logged[before + 1] * share
        earlier, later = np.einsum("tpc,tpc->tp", values, self.weights)
        return np.asarray(later - earlier)

    def correlation(self) -> tuple[Array, Array]:
        """Offsets, and Σ observed·expected for each."""
        reach, length = round(LONGEST_OFFSET / _STEP), len(self.logged)
        steps = np.round(self.time / _STEP).astype(int).ravel()
        signed = np.stack([-self.observed, self.observed])[..., None] * self.weights
        total = np.zeros(2 * reach + 1)
        for component, logged in enumerate(np.nan_to_num(self.logged).T):
            observed = np.bincount(steps, signed[..., component].ravel(), length)
            total += np.correlate(logged, observed[reach : length - reach], "valid")
        return _STEP * np.arange(reach, -reach - 1, -1), total

    def match_near(self, offset: float) -> _Match | None:
        """Gauss–Newton steps on observed = gain·expected(offset). None if the log has too little there."""
        for _ in range(_REFINEMENTS):
            slope = (self.expected(offset + _STEP / 2) - self.expected(offset - _STEP / 2)) / _STEP
            design = np.column_stack([self.expected(offset), slope])
            usable = np.isfinite(design).all(axis=1)
            design, observed = design[usable], self.observed[usable]
            size, slope_size = np.linalg.norm(design, axis=0)
            if len(design) < _FEWEST_PAIRS or min(size, slope_size) < 1e-6:
                return None
            gain, shift = coefficients = np.linalg.lstsq(design, observed, rcond=None)[0]
            if gain <= 0:
                break
            offset += float(np.clip(shift / gain, -2 * _STEP, 2 * _STEP))
            if abs(shift / gain) < _STEP / 10:
                break
        scatter = float(np.mean((observed - design @ coefficients) ** 2))
        noise = np.sqrt(_PAIRS_A_SAMPLE * scatter)
        error = noise / slope_size / max(gain, 1e-9)
        return _Match(offset, error, gain, noise / size, slope_size / size, scatter, size / np.sqrt(len(design)))

    def best_match(self) -> _Match | None:
        """Regular waves match again a period later, so a far offset has to fit clearly better than the nearest."""
        if len(self.observed) < _FEWEST_PAIRS:
            return None
        offsets, correlation = self.correlation()
        peaks = 1 + np.flatnonzero((correlation[1:-1] >= correlation[:-2]) & (correlation[1:-1] > correlation[2:]))
        peaks = peaks[correlation[peaks] > 0]
        if not len(peaks):
            return self.match_near(0.0)
        nearest, highest = peaks[np.argmin(np.abs(offsets[peaks]))], peaks[np.argmax(correlation[peaks])]
        near = self.match_near(offsets[nearest])
        far = self.match_near(offsets[highest]) if highest != nearest else None
        if near is None or far is None:
            return near or far
        evidence = (near.scatter / max(far.scatter, 1e-12) - 1) * len(self.observed) / _PAIRS_A_SAMPLE
        return far if evidence > _FAR_EVIDENCE and far.scatter < 0.9 * near.scatter else near


def _pairs(record: xr.Dataset, time: Array, aim: Array) -> Array:
    """(2, pair): each ray, after the last one on its beam or, in a scan, after its neighbor."""
    earlier = np.arange(len(time)) - 1
    for rays in groups(beam_numbers(record)):
        soon = np.diff(time[rays]) <= _LONGEST_PAIR
        earlier[rays[1:][soon]] = rays[:-1][soon]
    alike = (earlier >= 0) & (time - time[earlier] <= _LONGEST_PAIR) & (np.sum(aim * aim[earlier], axis=1) > _SAME_AIM)
    return np.stack([earlier[alike], np.flatnonzero(alike)])


def _changes(observed: Array, pairs: Array, time: Array, weights: Array, logged: Array) -> _Changes:
    measured = np.isfinite(observed)
    return _Changes(observed[measured], time[pairs[:, measured]], weights[pairs[:, measured]], logged)


def _from_radial_speeds(match: _Match | None, translation_logged: bool) -> ClockOffset:
    if match is None:
        return ClockOffset()
    least_gain = _LEAST_GAIN if translation_logged else _LEAST_GAIN_OF_ANGLES
    if match.logged_rms > _ABOVE_LOG_NOISE and match.gain + _LEAST_SIGNAL * match.gain_error < least_gain:
        return ClockOffset(flag=MISMATCH)
    if not match.is_seen:
        return ClockOffset()
    return ClockOffset(float(match.offset), float(np.hypot(match.error, _PHASE_ERROR / match.frequency)))


def _from_tilt(match: _Match | None) -> ClockOffset:
    if match is None or not match.is_seen or not _TRUE_TILT_GAINS[0] < match.gain < _TRUE_TILT_GAINS[1]:
        return ClockOffset()
    return ClockOffset(float(match.offset), float(np.hypot(match.error, _INCLINOMETER_LAG)))


def clock_offset(record: xr.Dataset, setup: Setup, mount: Mount, motion: xr.Dataset | None) -> ClockOffset:
    """For the rays of a lidar with fixed beams or a scanner, over which the offset is taken as constant."""
    stamps = record["time"].values
    if motion is None or not mount._follows_rotor or len(stamps) <= _FEWEST_PAIRS:
        return ClockOffset()
    margin = LONGEST_OFFSET + 2 * _STEP
    time = seconds(stamps, stamps[0]) + margin
    track = logged_track(motion, dates(np.arange(0, time[-1] + margin, _STEP) - margin, stamps[0]), setup, mount)
    aim = rotate(mount.attitude, beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values))
    earlier, later = pairs = _pairs(record, time, aim)
    if len(later) < _FEWEST_PAIRS:
        return ClockOffset()

    speed = accepted(record)
    (shared_change,) = quantiles((speed[later] - speed[earlier]).T, 0.5)
    match = _changes(shared_change, pairs, time, -aim, track.velocity).best_match()
    by_speed = _from_radial_speeds(match, track.translation_logged)
    if by_speed.flag or "tilt_deg" not in record:
        return by_speed

    _, pitch = inclinometer_tilts(record, mount)
    tilts = _changes(pitch[later] - pitch[earlier], pairs, time, np.ones((len(time), 1)), track.pitch_deg[:, None])
    by_tilt = _from_tilt(tilts.best_match())
    apart = abs(by_tilt.seconds - by_speed.seconds) / np.hypot(by_tilt.standard_error, by_speed.standard_error)
    return by_tilt if by_tilt.standard_error < by_speed.standard_error and apart < _SIGNIFICANT else by_speed


def synchronized(motion: xr.Dataset | None, offset: ClockOffset) -> xr.Dataset | None:
    """The log on the lidar's clock: as it is unless the offset is significant, and None if it fits at no offset."""
    if motion is None or offset.flag:
        return None
    if not offset.is_significant:
        return motion
    stamps = motion["time"]
    return motion.assign_coords(time=(stamps.dims, stamps.values + np.timedelta64(round(offset.seconds * 1e3), "ms")))
