"""What is known of a profiler's motion in one period: a log on the lidar's clock, its own tilt, or nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...measurements import Setup
from ..table import joined
from .levels import Level
from .mean_wind import placed
from .platform import Match, Poses, Track, at_rest, matched_clock, near_period, own_tilt_log, track_of
from .signs import vane_wind

# Assumptions.
_MATTERS = 0.1  # m/s of motion in the radial speeds
_SLOWEST_LOG = 0.6  # s
_MOST_UNLOGGED = 0.1  # of the rays


class Compensation(NamedTuple):
    """The poses that the rays are placed by, and what is doubtful about them."""

    poses: Poses
    is_logged: bool
    flag: str = ""  # of all quantities
    spread_flag: str = ""  # of the standard deviations
    match: Match = Match(0.0, np.inf, 0.0)


def _matched(track: Track, record: xr.Dataset, levels: list[Level], setup: Setup, unsigned: bool) -> Match:
    """From the rays as they are, with the instrument at its mean attitude."""
    count, known = record.sizes["ray"], np.isfinite(track.poses.height)
    attitude = np.broadcast_to(track.poses.attitude[known].mean(axis=0), (count, 3, 3))
    still, vane = at_rest(setup, count)._replace(attitude=attitude), vane_wind(record, attitude)
    fits = [placed(level, still, setup, focused=False, unsigned=unsigned, vane=vane) for level in levels]
    total, samples, time, aim = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros((count, 3))
    for fit in fits:
        rays, used = fit.level.rays, np.isfinite(fit.residual)
        if unsigned:  # near the sign's change, it may be wrong
            used &= np.abs(fit.direction @ fit.wind) > 0.25 * np.hypot(*fit.wind[:2])
        total[rays[used]] += fit.residual[used]
        samples[rays[used]] += 1
        time[rays], aim[rays] = fit.level.time, fit.level.aim
    used, wind = samples > 0, np.mean([fit.wind for fit in fits], axis=0)
    return matched_clock(track, time[used], aim[used], total[used] / samples[used], wind)


def compensation(
    record: xr.Dataset, levels: list[Level], setup: Setup, log: xr.Dataset | None, start: np.datetime64, unsigned: bool
) -> Compensation:
    still = at_rest(setup, record.sizes["ray"])
    if not setup.instrument.mount._follows_rotor:
        return Compensation(still, False)
    time = (record["time"].values - start) / np.timedelta64(1, "s")
    ray_time, near = float(np.median(np.diff(time))), near_period(log, start, setup)
    ray_time = min(ray_time, setup.instrument.keys.get("accumulation_time", ray_time))  # a scanner pauses between rays
    track = track_of(near, setup, start, ray_time) if near is not None and "pitch_deg" in near else None
    flag, is_logged = "", track is not None and bool(np.isfinite(track.poses.height).any())
    if track is not None and is_logged:
        match = _matched(track, record, levels, setup, unsigned)
        poses = track.at(time - match.offset)
        if not (flag := match.flag) and np.isfinite(poses.height).mean() > 0.5:
            lacks = "" if track.has_translation else "the motion log has no heave"
            slow = "the motion log is too slow for the waves" if track.log_step > _SLOWEST_LOG else ""
            gaps = "the motion log has gaps" if np.isnan(poses.height).mean() > _MOST_UNLOGGED else ""
            return Compensation(poses, True, gaps, joined(lacks, slow) if match.felt > _MATTERS else "", match)
    if log is not None:
        flag = flag or "the motion log does not cover this period"
    if (tilts := own_tilt_log(record, setup)) is None:
        return Compensation(still, False, flag)
    track = track_of(tilts, setup, start, 0.0)
    moves = np.sqrt(np.mean(track.apparent_wind(np.array([10.0, 0.0, 0.0])) ** 2)) > _MATTERS / 2
    only_tilt = "the platform moves, and only the lidar's own tilt is known" if moves else ""
    return Compensation(track.at(time), False, joined(flag, only_tilt))
