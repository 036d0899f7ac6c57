"""Where each ray started and where it pointed, as far as the analyst can know."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from ...measurements import Motion, Mount, Setup, beam_direction, rotation
from ...measurements.frames import Array, rotate
from ...measurements.motion import DEGREES_OF_FREEDOM
from ...measurements.records import motion_record, seconds
from ..table import periods

FWHM_OVER_SIGMA = 2.355  # 2·√(2·ln 2): a probe length is the full width at half maximum of a Gaussian

# The columns of a pose.
_SURGE = DEGREES_OF_FREEDOM.index("surge")
_ROLL = DEGREES_OF_FREEDOM.index("roll_deg")
_PITCH = DEGREES_OF_FREEDOM.index("pitch_deg")
_TILTS = [_ROLL, _PITCH]
_TRANSLATION = slice(None, _ROLL)
_ANGLES = slice(_ROLL, None)

# Assumptions.
_LONGEST_GAP = 5.0  # s, or two of the log's own steps if that is more
_RATE_SPAN = 1.0  # s; a lidar feels its mean velocity over a ray, and a fast log's noise should not be differentiated
_MOST_DOUBTFUL_RAYS = 0.1  # as a share, for a period to go without a flag
_LEAST_LOGGED_RAYS = 0.9  # as a share, for the translation to count as logged

_MARGIN = np.timedelta64(1200, "s")  # of the log that is read before and after the rays
_FEWEST_FOR_A_SPLINE = 4

DOUBTS = (
    "",
    "the motion log has no pitch for this period, so the lidar's own tilt was used",
    "no attitude was logged, so the turbine was taken as upright",
)
_NO_DOUBT, _OWN_TILT_USED, _TAKEN_AS_UPRIGHT = range(len(DOUBTS))


@dataclass(frozen=True, eq=False)
class Geometry:
    """In axes that follow the nacelle's mean heading, from the rotor center."""

    origin: Array  # (ray, 3)
    direction: Array  # (ray, 3)
    body: Array  # (ray, 3, 3) the attitude of the floater
    velocity: Array  # (ray, 3) of the lidar, from the logged translation and rotation
    doubt: Array  # (ray,) index into DOUBTS
    translation_logged: bool = False

    @property
    def velocity_along_beam(self) -> Array:
        """(ray,) the lidar's own. Added to a measured radial speed, it gives that of the air."""
        return np.asarray(np.sum(self.velocity * self.direction, axis=1))

    @property
    def sine_of_pitch(self) -> Array:
        """(ray,) the floater's; positive when the tower leans downwind."""
        return -self.body[:, 2, 0]

    def flag(self, rays: slice | Array) -> str:
        doubt = self.doubt[rays]
        return DOUBTS[doubt.max()] if (doubt != _NO_DOUBT).mean() > _MOST_DOUBTFUL_RAYS else ""

    def points(self, rays: slice | Array, ranges: Array) -> Array:
        """(ray, gate, 3) at `ranges`, which are (gate,) or (ray, gate)."""
        points: Array = self.origin[rays, None] + self.direction[rays, None] * ranges[..., None]
        return points


class _Channels(NamedTuple):
    """Degrees of freedom (time, channel) at given times; NaN where the log does not reach."""

    values: Array
    rates: Array  # a second


@dataclass(frozen=True, eq=False)
class _Poses:
    """The floater at each ray. Columns are the DEGREES_OF_FREEDOM."""

    pose: Array  # (ray, 6)
    rate: Array  # (ray, 6) a second
    doubt: Array  # (ray,) index into DOUBTS
    translation_logged: bool = False


def _logged(motion: xr.Dataset | None, time: Array, names: Sequence[str], *, linear: bool = False) -> _Channels:
    """Channels of the log at the dates `time`, by cubic splines unless `linear`."""
    found = _Channels(*np.full((2, len(time), len(names)), np.nan))
    if motion is None:
        return found
    stamps = motion.variables["time"].values
    near = slice(*np.searchsorted(stamps, [time[0] - _MARGIN, time[-1] + _MARGIN]))
    series = {column: motion.variables[name].values[near] for column, name in enumerate(names) if name in motion}
    with_same_gaps: dict[bytes, list[int]] = {}
    for column, values in series.items():
        with_same_gaps.setdefault(np.isfinite(values).tobytes(), []).append(column)
    ray_time = seconds(time, time[0])
    for columns in with_same_gaps.values():
        if (finite := np.isfinite(series[columns[0]])).sum() < 2:
            continue
        log_time = seconds(stamps[near][finite], time[0])
        values = np.column_stack([series[column][finite] for column in columns]).astype(float)
        angles = [names[column].endswith("_deg") for column in columns]
        values[:, angles] = np.unwrap(values[:, angles], period=360.0, axis=0)
        covered = _is_covered(ray_time, log_time)
        within_log = np.clip(ray_time[covered], log_time[0], log_time[-1])
        at = np.clip(np.add.outer([0, -_RATE_SPAN / 2, _RATE_SPAN / 2], within_log), log_time[0], log_time[-1])
        if linear:
            now, before, after = np.stack([np.interp(at, log_time, own) for own in values.T], axis=-1)
        else:
            now, before, after = CubicSpline(log_time, values)(at)
        found.values[np.ix_(covered, np.array(columns))] = now
        found.rates[np.ix_(covered, np.array(columns))] = (after - before) / (at[2] - at[1])[:, None]
    return found


def _is_covered(time: Array, log_time: Array) -> Array:
    """Whether each time lies in no gap of the log, and within one of its steps from its ends."""
    step = float(np.median(np.diff(log_time)))
    following = np.clip(np.searchsorted(log_time, time), 1, len(log_time) - 1)
    gap = log_time[following] - log_time[following - 1]
    return np.asarray((gap <= max(_LONGEST_GAP, 2 * step)) & (time > log_time[0] - step) & (time < log_time[-1] + step))


def inclinometer_tilts(record: xr.Dataset, mount: Mount) -> tuple[Array, Array]:
    """The floater's roll and pitch (ray,) in degrees, from the lidar's own tilt and roll."""
    head = rotation(np.nan_to_num(record["roll_deg"].values), -record["tilt_deg"].values, 0.0)
    x, y, z = (head[:, 2] @ mount.attitude.T).T  # the vertical, in the floater's axes
    return np.degrees(np.arctan2(y, z)), np.degrees(-np.arcsin(np.clip(x, -1, 1)))


def _spline_rates(time: Array, values: Array) -> Array:
    distinct = np.r_[True, np.diff(time) > 0]
    if distinct.sum() < _FEWEST_FOR_A_SPLINE:
        return np.zeros_like(values)
    rates: Array = CubicSpline(time[distinct], values[distinct])(time, nu=1)
    return rates


def _less_means(values: Array, spans: Sequence[slice]) -> Array:
    return np.concatenate([_departures(values[rays]) for rays in spans])


def _departures(values: Array) -> Array:
    """From the mean of the values that are logged; 0 for the others."""
    logged = np.isfinite(values)
    return np.where(logged, values - values[logged].sum() / max(logged.sum(), 1), 0.0)


def _poses(record: xr.Dataset, mount: Mount, motion: xr.Dataset | None, full: bool, spans: Sequence[slice]) -> _Poses:
    time = record["time"].values
    pose = np.zeros((len(time), len(DEGREES_OF_FREEDOM)))
    rate = np.zeros_like(pose)
    doubt = np.full(len(time), _NO_DOUBT)
    if mount.on == "ground":
        return _Poses(pose, rate, doubt)

    used = list(range(len(DEGREES_OF_FREEDOM))) if full else _TILTS
    pose[:, used], rate[:, used] = _logged(motion, time, [DEGREES_OF_FREEDOM[column] for column in used])
    translation_logged = bool(full and np.isfinite(pose[:, _SURGE]).mean() > _LEAST_LOGGED_RAYS)

    roll, pitch = inclinometer_tilts(record, mount)
    pitch_unlogged = np.isnan(pose[:, _PITCH])
    if motion is not None:
        doubt[pitch_unlogged] = _OWN_TILT_USED
    doubt[pitch_unlogged & np.isnan(pitch)] = _TAKEN_AS_UPRIGHT

    unlogged = np.isnan(pose[:, _TILTS])
    pose[:, _TILTS] = np.where(unlogged, np.nan_to_num(np.column_stack([roll, pitch])), pose[:, _TILTS])
    if full and unlogged.any():
        rate[:, _TILTS] = np.where(unlogged, _spline_rates(seconds(time, time[0]), pose[:, _TILTS]), rate[:, _TILTS])
    for column in range(len(DEGREES_OF_FREEDOM)):
        if column not in _TILTS:
            pose[:, column] = _less_means(pose[:, column], spans)
    return _Poses(pose, np.nan_to_num(rate), doubt, translation_logged)


def locate(
    record: xr.Dataset,
    setup: Setup,
    mount: Mount,
    motion: xr.Dataset | None,
    *,
    full: bool = False,
    period: float | None = None,
) -> Geometry:
    """Attitude from the motion log where it has one, and from the lidar's own tilt and roll elsewhere.

    Roll and pitch are all that the published methods use. With `full`, yaw and translation count too,
    as departures from their means, and the lidar's velocity is worked out. The means are those of each clock
    `period` of so many seconds, or else of the whole record.
    """
    if mount.turbine:
        return _on_neighbor(record, setup, mount, full, period)
    spans = [slice(None)]
    if period:
        spans = [rays for _, rays in periods(record["time"].values, period) if rays.stop > rays.start]
    floater = _poses(record, mount, motion, full, spans)
    body = rotation(*floater.pose[:, _ANGLES].T)
    aim = rotate(mount.attitude, beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values))
    direction = rotate(body, aim)
    lidar = setup.rest_position(mount)
    if not full:
        origin = rotate(body, lidar - setup.rotor_center)
        return Geometry(origin, direction, body, np.zeros_like(origin), floater.doubt)
    ray_number = np.arange(len(body), dtype=float)  # stands in for the time, which two rays may share
    origin, velocity, _ = Motion(ray_number, floater.pose, floater.rate).follow(lidar, ray_number)
    rotor_center = floater.pose[:, _TRANSLATION] + rotate(body, setup.rotor_center)
    origin = np.concatenate([origin[rays] - rotor_center[rays].mean(axis=0) for rays in spans])
    return Geometry(origin, direction, body, velocity, floater.doubt, floater.translation_logged)


def _on_neighbor(record: xr.Dataset, setup: Setup, mount: Mount, full: bool, period: float | None) -> Geometry:
    """From the lidar's own tilt and roll, and like a lidar on the ground, from the instrumented rotor at rest."""
    own = locate(record, setup, replace(mount, turbine=0), None, full=full, period=period)
    on_floater = setup.rest_position(mount) - setup._tower(mount)
    return replace(own, origin=setup._tower(mount) + rotate(own.body, on_floater) - setup.rotor_center)


class Track(NamedTuple):
    """What the motion log alone says of a lidar; NaN where it has no pitch."""

    velocity: Array  # (time, 3)
    pitch_deg: Array  # (time,) the floater's
    translation_logged: bool


def logged_track(motion: xr.Dataset, time: Array, setup: Setup, mount: Mount) -> Track:
    """At the dates `time`, for small angles."""
    channels = _logged(motion, time, DEGREES_OF_FREEDOM, linear=True)
    rate = np.nan_to_num(channels.rates)
    velocity = rate[:, _TRANSLATION] + np.cross(np.radians(rate[:, _ANGLES]), setup.rest_position(mount))
    pitch = channels.values[:, _PITCH]
    velocity[np.isnan(pitch)] = np.nan
    return Track(velocity, pitch, bool(np.isfinite(channels.values[:, _SURGE]).any()))


def logged_pose(record: xr.Dataset, mount: Mount, motion: xr.Dataset | None, time: Array) -> Array:
    """The floater's pose (time, 6) at any dates, from the same sources as `locate`, with gaps bridged."""
    inclinometer = None
    if "tilt_deg" in record:
        roll, pitch = inclinometer_tilts(record, mount)
        inclinometer = motion_record(record["time"].values, roll_deg=roll, pitch_deg=pitch)
    elapsed = seconds(time, time[0])
    pose = np.zeros((len(time), len(DEGREES_OF_FREEDOM)))
    for column, name in enumerate(DEGREES_OF_FREEDOM):
        values = _logged(motion, time, [name]).values[:, 0]
        if column in _TILTS:
            values = np.where(np.isnan(values), _logged(inclinometer, time, [name]).values[:, 0], values)
        logged = np.isfinite(values)
        if logged.any():
            pose[:, column] = np.interp(elapsed, elapsed[logged], values[logged])
        if column not in _TILTS:
            pose[:, column] -= pose[:, column].mean()
    return pose
