"""`wake-track` and its kin: the wake's center in each scan, and how far it meanders. Lengths are in D."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.records import dates
from ..fitting import Estimate
from ..lidar.filters import HOUR
from ..registry import method
from ..table import Result, joined
from . import trackers
from .advection import pooled_downwind
from .field import periods_of
from .hub_height import HubHeightWake
from .intervals import scatter_variance, variances
from .period import FEWEST_SCANS, PeriodWake, fitted_period
from .profiles import Gates, Profiles, profiles_at
from .published import PERIOD
from .rays import PeriodRays
from .samples import FARTHEST, Scans
from .upright import read_upright

UNITS = dict.fromkeys(("center", "center_std", "center_z", "center_z_std"), "m")
Tracker = Callable[[Profiles], Array]

_DISTANCES = np.arange(2.5, FARTHEST, 0.5)
_USUAL_DISTANCES = np.arange(3.0, 9.0)  # these get rows in a period with no track
_CENTER = HubHeightWake._fields.index("center")

# Assumptions.
_LEAST_IN_VIEW = 0.7  # σ beyond the center
_FAINTEST = 1.0  # of a profile's scatter, for its depth; the usual depth needs twice that
_LEAST_OVER_NOISE = {"center": 1.2, "center_z": 2.2}  # for the meandering; changes of the shear pass for it upwards
_MOST_LOST = 0.15  # of the scans, for the meandering to go without a flag

# Calibrations against simulated campaigns (docs/wake.md).
_SMOOTHED_AWAY = 0.24  # of the track's standard deviation: swings that are shorter than a profile's stretch
_MATCH_FACTOR = 1.4  # of its standard error: successive scans' errors are not independent
_COVERAGE_FACTOR = 2.2  # more than a normal error's, since a center's has long tails
_NOISE_ERROR = 0.75  # of the noise's variance, as a 95 % half-width
_SCATTER_FACTOR = 1.8
_METHOD_ERROR = 0.18  # of the meandering


@dataclass(frozen=True, eq=False)
class _Track:
    """At one distance. Arrays are (profile,)."""

    time: Array  # s into the period
    scan: Array
    center: Array
    noise_variance: Array
    surplus: Array  # what it adds to the track's variance
    flags: list[str]


def _track(profiles: Profiles, depth: float, transit_time: float, tracker: Tracker | None) -> _Track:
    """Another `tracker` errs as the matched one does, and by as much again as it differs from that."""
    match = trackers.matched(profiles, depth, transit_time)
    offset = tracker(profiles) if tracker else match.offset
    apart = (offset - match.offset) ** 2
    first, last = profiles.ends
    at_edge = np.minimum(match.offset - first, last - match.offset) < _LEAST_IN_VIEW * match.sigma
    is_faint = np.minimum(match.depth, np.median(match.depth) / 2) < _FAINTEST * match.scatter
    flags = [
        joined("the wake is at the edge of this scan" if edge else "", "no clear wake in this scan" if faint else "")
        for edge, faint in zip(at_edge, is_faint, strict=True)
    ]
    of_match, of_tracker = match.variance + match.streak_variance, (apart + apart.mean()) / 2
    noise_variance = _MATCH_FACTOR**2 * of_match + of_tracker
    # Noise adds to a raw track's variance. A smoothed track has shed some, and as much of the true variance.
    surplus = match.streak_variance + of_tracker - match.variance
    return _Track(profiles.time_at(offset), profiles.scan, profiles.middle + offset, noise_variance, surplus, flags)


def _meandering(track: _Track, scans: Scans) -> Estimate:
    """The centers' standard deviation, with the noise's variance taken out."""
    squares = (track.center - track.center.mean()) ** 2 - track.surplus
    variance = max(float(squares.mean()), 0.0)
    parts = np.bincount(track.scan, (squares - variance) / len(squares), len(scans))
    scatter = _SCATTER_FACTOR * np.sqrt(scatter_variance(parts, scans))
    reach = float(np.hypot(scatter, _NOISE_ERROR * track.noise_variance.mean()))
    spread = np.sqrt(variance)
    farthest = max(np.sqrt(variance + reach) - spread, spread - np.sqrt(max(variance - reach, 0.0)))
    return Estimate(spread, float(np.hypot(farthest, _METHOD_ERROR * spread)))


def _tracks(gates: Gates, period: PeriodWake, tracker: Tracker | None, *, upright: bool) -> dict[float, _Track]:
    """At each distance that enough scans cross."""
    fit, level, tracks = period.fit, period.reading, {}
    transit_time = period.diameter / fit.departures.speed
    for x in _DISTANCES[(level.x[0] <= _DISTANCES) & (level.x[-1] >= _DISTANCES)].tolist():
        profiles = profiles_at(gates, x, float(np.interp(x, level.x, level.wake.center)), upright=upright)
        if len(profiles) >= FEWEST_SCANS:
            depth = fit.shape.section(fit.parameters, np.array([[x, 0.0, 0.0]])).depth[0]
            tracks[x] = _track(profiles, depth, transit_time, tracker)
    if tracker:
        return tracks
    centers = pooled_downwind({x: (track.time, track.center) for x, track in tracks.items()}, transit_time)
    return {x: replace(track, center=centers[x]) for x, track in tracks.items()}


def _add_tracks(result: Result, period: PeriodWake, lidars: Sequence[PeriodRays], tracker: Tracker | None) -> None:
    fit, level, diameter = period.fit, period.reading, period.diameter
    gates, scans = Gates.of(lidars, fit), Scans.of(lidars)
    for upright in np.unique(gates.upright):
        name = "center_z" if upright else "center"
        mean = period.with_reading(read_upright(fit, level), period.has_estimate) if upright else period
        # What the beams do not see of the mean center, such as its lean with the veer, is common to all scans.
        unseen = np.zeros(len(level.x)) if upright else variances(fit, level).unseen[_CENTER]
        tracks = _tracks(gates, period, tracker, upright=bool(upright))
        for x, track in tracks.items():
            n = int(np.argmin(np.abs(level.x - x)))
            u95 = (
                diameter
                * _COVERAGE_FACTOR
                * np.sqrt(track.noise_variance + (_SMOOTHED_AWAY * track.center.std()) ** 2 + unseen[n])
            )
            errors = {name: {source: diameter * change[_CENTER, n] for source, change in mean.changes.items()}}
            for time, center, half_width, flag in zip(
                dates(track.time, period.start), track.center, u95, track.flags, strict=True
            ):
                row = {name: (diameter * center, half_width)}
                result.add(time, row, joined(flag, period.flag_but_for_change), x, duration=0.0, setup_errors=errors)
            doubtful = np.mean([bool(flag) for flag in track.flags])
            flag = f"{doubtful:.0%} of the scans lost the wake" if doubtful > _MOST_LOST else ""
            spread, spread_u95 = _meandering(track, scans)
            if spread < _LEAST_OVER_NOISE[name] * np.sqrt(np.median(track.noise_variance)):
                flag = joined(flag, "the meandering is hardly larger than the track's noise")
            row = {f"{name}_std": (diameter * spread, diameter * spread_u95)}
            result.add(period.start, row, joined(flag, period.period_flag), x, period.duration, {f"{name}_std": {}})


def _run(
    records: Mapping[str, xr.Dataset],
    setup: Setup,
    motion: xr.Dataset | None,
    turbine: xr.Dataset | None,
    tracker: Tracker | None,
) -> Result:
    result = Result(UNITS)
    for start, lidars in periods_of(records, setup, motion):
        period, rows_before = fitted_period(start, lidars, setup, turbine), len(result.rows)
        if not isinstance(period, str):
            _add_tracks(result, period, lidars, tracker)
        if len(result.rows) == rows_before:
            fault = period if isinstance(period, str) else "no scans cross the wake near hub height"
            for distance in _USUAL_DISTANCES:
                result.add_missing(start, ["center", "center_std"], fault, distance)
    return result


@method(
    name="wake-track",
    instrument="wake_lidar",
    kind="lidar",
    period=PERIOD,
    block=HOUR,
    logs="turbine",
    units=UNITS,
    any_number=True,
)
def wake_track(
    records: Mapping[str, xr.Dataset], setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The center in each scan, by sliding the half hour's usual wake across it."""
    return _run(records, setup, motion, turbine, None)


@method(name="wake-track-gaussian", like=wake_track, kind="lidar", block=HOUR)
def wake_track_gaussian(
    records: Mapping[str, xr.Dataset], setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The center in each scan, by a Gaussian fit to that scan alone."""
    return _run(records, setup, motion, turbine, trackers.gaussian_fit)


@method(name="wake-track-centroid", like=wake_track, kind="lidar", block=HOUR)
def wake_track_centroid(
    records: Mapping[str, xr.Dataset], setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The center in each scan, as the deficit's center of mass."""
    return _run(records, setup, motion, turbine, trackers.centroid)


@method(name="wake-track-power", like=wake_track, kind="lidar", block=HOUR)
def wake_track_power(
    records: Mapping[str, xr.Dataset], setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The center in each scan, as the place where another rotor would have the least power."""
    return _run(records, setup, motion, turbine, trackers.least_power)
