"""A period's samples, sorted by distance and beam, with the cause of any that are missing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from ....measurements import Setup
from ....measurements.frames import Array, rotate
from ....measurements.records import seconds
from ...lidar.clock import ClockOffset
from ...lidar.geometry import Geometry
from ...table import joined
from ..published import LEAST_AVAILABILITY, PERIOD, available_share, holds_averages
from .layout import Layout

# Assumptions.
_LEAST_USABLE = 0.2  # availability; a beam with less is left out
_FEWEST_SAMPLES = 10
_LONGEST_GAP = 0.1  # of the period
_FAINT_AND_STRONG = (0.02, 0.9)  # quantiles of the accepted samples' SNR
_CLEAR_MARGIN_DB = 7.0  # between those, in air that returns enough
_MOST_SPARED = 0.25  # of a beam's rays; if more have data at some gate, nothing blocks the whole beam
_SHORTEST_STEP = 0.01  # s
_SPIKE = 8.0  # median changes from one sample to the next, away from the median of five samples
_LEAST_SPIKE = 0.1  # of the speed


@dataclass(frozen=True, eq=False)
class Rays:
    """A block of the record, as the steps before the reconstruction leave it."""

    record: xr.Dataset
    layout: Layout
    geometry: Geometry
    speed: Array  # (ray, gate) of the air, NaN where there is none
    is_echo: Array  # (ray, gate)
    logged: bool  # whether the motion comes from a log of its own
    clock: ClockOffset

    @cached_property
    def distance(self) -> Array:
        """(ray, gate) along the lidar's axis, to the centimeter."""
        return np.asarray(np.round(self.record["range"].values / self.layout.range_per_distance, 2))


@dataclass(frozen=True, eq=False)
class Series:
    """One beam at one distance, at even steps in time. Arrays are NaN where there is no sample."""

    beam: int
    step: float  # s
    speed: Array  # (step,) radial
    snr_db: Array  # (step,)
    direction: Array  # (step, 3)
    position: Array  # (step, 3) with z from the sea
    availability: float

    @cached_property
    def measured(self) -> Array:
        return np.asarray(np.isfinite(self.speed))


@dataclass(frozen=True, eq=False)
class Gate:
    """All beams at one distance."""

    distance: float
    layout: Layout
    origin: Array  # (3,) the lidar's mean place
    ends: Array  # (beam, 3) the mean place of each beam's gate, whether it has data or not
    hub_height: float
    series: list[Series]  # of the beams that have enough data
    flag: str  # what data are missing, and why

    @cached_property
    def beams(self) -> Array:
        return np.array([series.beam for series in self.series], dtype=int)

    @cached_property
    def mean_speed(self) -> Array:
        return np.array([series.speed[series.measured].mean() for series in self.series])

    @cached_property
    def direction(self) -> Array:
        return np.array([series.direction[series.measured].mean(axis=0) for series in self.series])

    @cached_property
    def position(self) -> Array:
        return np.array([series.position[series.measured].mean(axis=0) for series in self.series])

    @cached_property
    def height(self) -> float:
        """That the wind is reported for."""
        return self.layout.reported_height(self.ends, self.hub_height)

    @property
    def gives_wind(self) -> bool:
        return len(set(self.layout.is_left[self.beams])) == 2

    @property
    def gives_shear(self) -> bool:
        return len(self.series) > 2 and len(set(self.layout.is_upper[self.beams])) == 2


def _cause_of_loss(rays: Rays, own: Array, gates: Array, expected: int) -> str:
    """The commonest reason why one beam lacks samples at the places (`own` rays, `gates`) in the record."""
    if holds_averages(rays.record):
        return "the instrument rejected its samples"
    lost = np.isnan(rays.speed[own, gates])
    accepted = rays.record["valid"].values
    rejected = lost & ~accepted[own, gates] & ~rays.is_echo[own, gates]
    snr_db = rays.record["snr_db"].values
    accepted_db = snr_db[accepted & np.isfinite(snr_db)]
    faint_db, strong_db = np.quantile(accepted_db, _FAINT_AND_STRONG) if len(accepted_db) else (np.inf, -np.inf)
    weak = rejected & (snr_db[own, gates] < faint_db)
    hits_all_gates = accepted.shape[1] > 1 and weak.any() and accepted[own[weak]].any(axis=1).mean() < _MOST_SPARED
    is_blocked = hits_all_gates and strong_db - faint_db > _CLEAR_MARGIN_DB
    counts = {
        "its rays are not in the record": expected - len(own),
        "a hard target or the outgoing pulse": (lost & rays.is_echo[own, gates]).sum(),
        "the whole beam is blocked, as by blades or dirt" if is_blocked else "a weak signal": weak.sum(),
        "the instrument rejected its samples": (rejected & ~weak).sum(),
        "outliers": (lost & accepted[own, gates]).sum(),
    }
    return max(counts, key=lambda cause: counts[cause])


def longest_gap(measured: Array) -> int:
    return int(np.diff(np.flatnonzero(np.r_[True, measured, True])).max()) - 1


def _shortfall(series: Series) -> str:
    if series.availability <= LEAST_AVAILABILITY:
        return f"availability {series.availability:.0%}"
    gap = longest_gap(series.measured) * series.step
    return f"a gap of {gap:.0f} s" if gap > _LONGEST_GAP * PERIOD else ""


def _without_spikes(speed: Array) -> Array:
    """Strays that lie within the hour's fences, which are wide if the wind changed."""
    measured = np.flatnonzero(np.isfinite(speed))
    if len(measured) < _FEWEST_SAMPLES:
        return speed
    values = speed[measured]
    limit = max(_SPIKE * np.median(np.abs(np.diff(values))), _LEAST_SPIKE * np.abs(values).mean())
    kept = speed.copy()
    kept[measured[np.abs(values - median_filter(values, 5, mode="mirror")) > limit]] = np.nan
    return kept


def _cycle_time(time: Array, beam: Array) -> float:
    intervals = np.concatenate([np.diff(time[beam == number]) for number in np.unique(beam)])
    return max(float(np.median(intervals)), _SHORTEST_STEP) if len(intervals) else PERIOD


def period_gates(rays: Rays, period: slice, setup: Setup) -> list[Gate]:
    """From the nearest to the farthest."""
    record, layout, geometry = rays.record, rays.layout, rays.geometry
    stamps = record["time"].values
    time = seconds(stamps, stamps[period.start])
    step = _cycle_time(time[period], layout.beam[period])
    steps = int(time[period.stop - 1] / step + 1e-3) + 1
    fewest = 1 if holds_averages(record) else _FEWEST_SAMPLES
    share, snr_db = available_share(record), record["snr_db"].values
    sea_to_hub = np.array([0.0, 0.0, setup.hub_height])

    def series_of(beam: int, own: Array, gates: Array, reach: float) -> Series:
        first = time[own[0]] if len(own) else 0.0
        slots = np.minimum(np.round((time[own] - first) / step).astype(int) + int(first / step), steps - 1)

        def evenly(values: Array) -> Array:
            even = np.full((steps, *values.shape[1:]), np.nan)
            even[slots] = values
            return even

        speed, direction = _without_spikes(evenly(rays.speed[own, gates])), evenly(geometry.direction[own])
        position = evenly(geometry.origin[own]) + sea_to_hub + direction * reach
        availability = float(np.nansum(np.isfinite(speed) * evenly(share[own, gates]))) / steps
        return Series(beam, step, speed, evenly(snr_db[own, gates]), direction, position, availability)

    origin = geometry.origin[period].mean(axis=0) + sea_to_hub
    directions = rotate(geometry.body[period].mean(axis=0) @ setup.instrument.mount.attitude, layout.aim)

    def gate_at(distance: float) -> Gate:
        reach = distance * layout.range_per_distance
        all_rays, all_gates = np.nonzero(rays.distance[period] == distance)
        usable, flags = [], []
        for beam in range(len(layout.aim)):
            on_beam = layout.beam[period][all_rays] == beam
            own, gates = period.start + all_rays[on_beam], all_gates[on_beam]
            series = series_of(beam, own, gates, reach)
            shortfall = _shortfall(series)
            if series.availability > _LEAST_USABLE and series.measured.sum() >= fewest:
                usable.append(series)
            elif not shortfall:
                flags.append("too few samples")
            if shortfall:
                flags.append(f"{shortfall} on the {layout.name(beam)} beam: {_cause_of_loss(rays, own, gates, steps)}")
        return Gate(distance, layout, origin, origin + directions * reach, setup.hub_height, usable, joined(*flags))

    distances = rays.distance[period]
    return [gate_at(float(distance)) for distance in np.unique(distances[distances > 0])]
