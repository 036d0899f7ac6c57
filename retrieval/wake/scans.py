"""The sweeps of a record that can show a wake, taken apart from all else that the lidar did."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from ...measurements import beam_direction
from ...measurements.frames import Array
from ..lidar.echoes import without_echoes
from ..lidar.sweeps import Sweep, split_sweeps
from ..table import periods

# Assumptions.
_FEWEST_RAYS = 5
_STEEPEST = np.sin(np.radians(25.0))  # of a PPI; a steeper one is above the wake before 2 D
_PIECE = np.timedelta64(30, "s")
_ALL_ROUND = 0.4  # the length of a PPI's mean beam, under which it is most of a circle


@dataclass(frozen=True, eq=False)
class WakeScans:
    record: xr.Dataset  # the rays of these scans alone, without the pulse and hard targets; all rays if there are none
    by_period: dict[np.datetime64, list[Sweep]]  # of that record, by the period of their middle ray
    as_recorded: xr.Dataset  # the same rays, with their echoes


def rays_of(sweeps: list[Sweep]) -> Array:
    return np.concatenate([np.arange(sweep.rays.start, sweep.rays.stop) for sweep in sweeps])


def _can_show_wake(sweep: Sweep, direction: Array, with_circles: bool) -> bool:
    if sweep.kind not in ("ppi", "rhi") or len(sweep) < _FEWEST_RAYS:
        return False
    if sweep.kind == "rhi":
        return True
    x, y, z = direction[sweep.rays].mean(axis=0)
    return bool(z < _STEEPEST and (with_circles or np.hypot(x, y) > _ALL_ROUND))


def _of_any_kind(sweeps: list[Sweep], direction: Array, time: Array) -> Iterator[Sweep]:
    """RHIs, and all else that has low beams. Stares and cycles of fixed beams come in pieces of about even length."""
    low = [sweep for sweep in sweeps if sweep.kind == "rhi" or direction[sweep.rays, 2].min() < _STEEPEST]
    runs: list[Sweep] = []
    for sweep in low:
        goes_on = (
            runs
            and sweep.kind not in ("ppi", "rhi")
            and (runs[-1].kind, runs[-1].rays.stop) == (sweep.kind, sweep.rays.start)
        )
        runs.append(Sweep(sweep.kind, slice(runs.pop().rays.start, sweep.rays.stop)) if goes_on else sweep)
    for run in runs:
        piece = (time[run.rays] - time[run.rays.start]) // _PIECE * (run.kind not in ("ppi", "rhi"))
        ends = run.rays.start + np.r_[0, np.flatnonzero(np.diff(piece)) + 1, len(run)]
        yield from (Sweep(run.kind, slice(int(start), int(stop))) for start, stop in pairwise(ends))


def wake_scans(record: xr.Dataset, period: float, *, with_circles: bool, any_kind: bool = False) -> WakeScans:
    """RHIs and low PPIs, or `any_kind` of low scan. The rest is left out here, so that it changes no statistic."""
    time = record["time"].values
    direction = beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values)
    found = split_sweeps(record)
    if any_kind:
        found = list(_of_any_kind(found, direction, time))
    else:
        found = [sweep for sweep in found if _can_show_wake(sweep, direction, with_circles)]
    stops = np.cumsum([len(sweep) for sweep in found], dtype=int).tolist()
    sweeps = [Sweep(sweep.kind, slice(stop - len(sweep), stop)) for sweep, stop in zip(found, stops, strict=True)]
    middles = np.array([(sweep.rays.start + sweep.rays.stop) // 2 for sweep in found], dtype=int)
    by_period = {
        start: sweeps[slice(*np.searchsorted(middles, [rays.start, rays.stop]))]
        for start, rays in periods(time, period)
    }
    if not found:
        return WakeScans(record, by_period, record)
    as_recorded = record.isel(ray=rays_of(found))
    return WakeScans(without_echoes(as_recorded, [sweep.rays for sweep in sweeps]), by_period, as_recorded)
