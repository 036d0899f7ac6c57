"""A continuous-wave lidar's cone as four fixed beams, which is what the inflow methods are written for.

Each revolution gives the mean of a short arc at each of the cone's four diagonals. The revolutions of one cycle through
the ranges become the gates of four rays. Where a range gets several revolutions, the first that no blade hid is taken.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...measurements import Setup, beam_direction, lidar_record
from ...measurements.frames import Array
from ...measurements.records import dates, seconds
from .clock import clock_offset, synchronized
from .filters import accepted
from .geometry import locate

_FEWEST_DIRECTIONS = 12
_HALF_ARC_DEG = 11.0  # of a turn; a longer arc would hide eddies, and a shorter one lose more to the blades
_DIAGONALS_DEG = np.array([45.0, 135.0, -135.0, -45.0])  # clockwise from the top, seen from behind
_ALL_ROUND_DEG = np.arange(-165.0, 180.0, 30.0)


def _turn_deg(record: xr.Dataset) -> Array | None:
    """Each ray's place around a cone that looks along the zero azimuth, with one gate; None for any other record."""
    if record.sizes["gate"] > 1:
        return None
    ahead, left, up = beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values).T
    turn_deg = np.degrees(np.arctan2(-left, up))
    is_cone = ahead.min() > 0.5 and np.ptp(ahead) < 0.005 and len(np.unique(turn_deg.round())) >= _FEWEST_DIRECTIONS
    return np.asarray(turn_deg) if is_cone else None


def _means(groups: Array, values: Array, count: int) -> Array:
    known = np.isfinite(values)
    samples = np.bincount(groups[known], minlength=count)
    return np.where(samples > 0, np.bincount(groups[known], values[known], count) / np.maximum(samples, 1), np.nan)


def _arcs(record: xr.Dataset, turn_deg: Array, middles_deg: Array = _DIAGONALS_DEG) -> tuple[xr.Dataset, Array]:
    """A record with a ray for each passage through an arc, and which diagonal (ray,) that is."""
    apart = np.abs((turn_deg[:, None] - middles_deg + 180) % 360 - 180)
    rays = np.flatnonzero(apart.min(axis=1) <= max(_HALF_ARC_DEG, apart.min(axis=0).max() + 0.1))
    diagonal, ranges = apart.argmin(axis=1)[rays], record["range"].values[rays, 0]
    is_first = np.r_[True, (np.diff(diagonal) != 0) | (np.diff(ranges) != 0)]
    arc, start = np.cumsum(is_first) - 1, record["time"].values[0]

    def of_arcs(values: Array) -> Array:
        return _means(arc, values[rays], arc[-1] + 1)

    azimuth_deg = (record["azimuth_deg"].values + 180) % 360 - 180
    angles = (
        _means(diagonal, own[rays], len(middles_deg))[diagonal[is_first]]
        for own in (azimuth_deg, record["elevation_deg"].values)
    )
    valid, snr_db = record["valid"].values[:, 0], record["snr_db"].values[:, 0]
    of_valid = of_arcs(np.where(valid, snr_db, np.nan))
    arcs = lidar_record(
        time=dates(of_arcs(seconds(record["time"].values, start)), start),
        azimuth_deg=next(angles),
        elevation_deg=next(angles),
        range=ranges[is_first, None],
        radial_velocity=of_arcs(accepted(record)[:, 0])[:, None],
        snr_db=np.where(np.isnan(of_valid), of_arcs(snr_db), of_valid)[:, None],
        valid=True,
        tilt_deg=of_arcs(record["tilt_deg"].values),
        roll_deg=of_arcs(record["roll_deg"].values),
        instrument=record.attrs.get("instrument", "lidar"),
    )
    return arcs, diagonal[is_first]


def as_arcs(record: xr.Dataset) -> xr.Dataset | None:
    """A cone as fixed beams all the way round, each with one gate at a time. None for a record of any other scan."""
    turn_deg = _turn_deg(record)
    return None if turn_deg is None else _arcs(record, turn_deg, _ALL_ROUND_DEG)[0]


def as_four_beams(record: xr.Dataset, setup: Setup | None = None, motion: xr.Dataset | None = None) -> xr.Dataset:
    """A record of any other scan comes back as it is.

    A ray's gates were measured seconds apart. With a `setup`, each gets the lidar's velocity at its ray's time in
    place of that at its own, so that a method can take it out as it does for a pulsed lidar.
    """
    if (turn_deg := _turn_deg(record)) is None:
        return record
    arcs, diagonal = _arcs(record, turn_deg)
    start, time = arcs["time"].values[0], seconds(arcs["time"].values, arcs["time"].values[0])
    ranges, gate = np.unique(arcs["range"].values[:, 0].round(2), return_inverse=True)
    is_new = np.r_[True, np.diff(gate) != 0] if len(ranges) > 1 else diagonal == diagonal[0]
    first_visits = time[is_new & (gate == gate[0])]
    intervals = np.diff(first_visits)
    cycle_time = float(np.median(intervals)) if len(intervals) else time[-1] + 1
    visit = np.searchsorted(first_visits, time, side="right") - 1
    into_cycle = time - first_visits[visit]
    cycle_start = first_visits[visit] + cycle_time * np.floor(into_cycle / cycle_time + 1e-3)  # if a visit was lost
    starts, cycle = np.unique(cycle_start.round(3), return_inverse=True)
    ray, count = 4 * cycle + diagonal, 4 * len(starts)
    ray_time = np.repeat(starts, 4) + np.tile(np.nan_to_num(_means(diagonal, time - cycle_start, 4)), len(starts))
    rays = np.argsort(ray_time, kind="stable")

    cell = ray * len(ranges) + gate
    valid_first = np.argsort(~arcs["valid"].values[:, 0], kind="stable")
    chosen = valid_first[np.unique(cell[valid_first], return_index=True)[1]]

    def by_gate(values: Array) -> Array:
        return _means(cell[chosen], values[chosen], count * len(ranges)).reshape(count, -1)[rays]

    def of_beams(name: str) -> Array:
        return np.tile(np.nan_to_num(_means(diagonal, arcs[name].values, 4)), len(starts))[rays]

    beams = lidar_record(
        time=dates(ray_time[rays], start),
        azimuth_deg=of_beams("azimuth_deg"),
        elevation_deg=of_beams("elevation_deg"),
        range=ranges,
        radial_velocity=by_gate(accepted(arcs)[:, 0]),
        snr_db=by_gate(arcs["snr_db"].values[:, 0]),
        valid=True,
        tilt_deg=np.interp(ray_time[rays], time, arcs["tilt_deg"].values),
        roll_deg=np.interp(ray_time[rays], time, arcs["roll_deg"].values),
        instrument=arcs.attrs["instrument"],
    )
    if setup is not None:
        mount = setup.instrument.mount
        motion = synchronized(motion, clock_offset(arcs, setup, mount, motion))
        own, of_ray = (locate(one, setup, mount, motion, full=True).velocity_along_beam for one in (arcs, beams))
        beams["radial_velocity"].values[:] += by_gate(own) - of_ray[:, None]
    return beams
