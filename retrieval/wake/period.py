"""One period's wake from the rays of any lidars: its fit, and its rows at each distance with their flags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array
from ..lidar.sectors import disturbed_sector_flag, mean_heading_deg
from ..table import Result, joined
from . import model
from .checks import broken_assumption, jet_flag
from .gaussian import LEAST_SPAN, NO_CLEAR_WAKE, NOT_SPANNED, SMALLEST_DEFICIT
from .hub_height import HubHeightWake, Reading, read_off
from .intervals import half_widths, setup_changes
from .model_fit import WakeFit, fit_wake
from .published import CELLS_PER_DIAMETER, DISTANCES, NOT_DOWNWIND, PERIOD
from .rays import PeriodRays
from .rough_fit import first_guess
from .samples import CELL, behind_rotor, gathered
from .setup_errors import by_quantity

# What a fit needs, and what a row needs to go without a flag. All are assumptions.
FEWEST_SCANS = 3
_FEWEST_SAMPLES = 100
_SHORTEST_WAKE = 1.0  # D from the nearest sample to the farthest
_FEWEST_AT_A_DISTANCE = 10
_CLOSEST_SHARE = 0.2  # of the samples in the wake, to stand for the beams that are closest to hub height
_FARTHEST_OFF_LEVEL = 0.4  # D from hub height, for those beams
_LEAST_ALONG_WIND = 0.15  # the rms cosine between the beams and the wind
_PARTS_OF_PERIOD = 6
_LEAST_IN_VIEW = 1.0  # σ beyond the center, in all those parts but one
_LEAST_SEEN_TIME = 0.6  # of the period, from the first scan to the last

_FEEL_A_JET = ("speed", "deficit")
_TOO_FEW_HERE = "too few samples at this distance"


@dataclass(frozen=True, eq=False)
class PeriodWake:
    fit: WakeFit
    reading: Reading
    u95: HubHeightWake
    flags: list[str]  # at each of the reading's distances
    has_estimate: Array  # (distance,)


def _sight_flag(fit: WakeFit, near: Array, sigma: float) -> str:
    """What the beams' geometry hides of the wake at one distance, given the numbers of the samples `near` it."""
    samples, from_center = fit.samples, fit.from_center[near]
    within = np.abs(from_center) < LEAST_SPAN * sigma
    if within.any() and np.quantile(np.abs(samples.z[near][within]), _CLOSEST_SHARE) > _FARTHEST_OFF_LEVEL:
        return "the beams pass too far above or below the wake's center"
    if min(-from_center.min(), from_center.max()) < LEAST_SPAN * sigma or not within.any():
        return NOT_SPANNED
    part = samples.scans.time[samples.scan[near]] * _PARTS_OF_PERIOD // PERIOD
    spans = [min(-own.min(), own.max()) for own in (from_center[part == number] for number in np.unique(part))]
    if np.sum(np.array(spans) < _LEAST_IN_VIEW * sigma) > 1:
        return f"{NOT_SPANNED} for part of the period"
    along_wind = samples.direction[near, :2] @ fit.parameters[[model.U, model.V]]
    if np.sqrt(np.mean(along_wind**2)) < _LEAST_ALONG_WIND * fit.departures.speed:
        return "the beams cross the wind here, and so do not see its speed"
    return ""


def _time_flag(fit: WakeFit) -> str:
    time = np.unique(fit.samples.scans.time)
    step = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    seen = np.minimum(np.diff(time, prepend=time[0] - step), max(3 * step, PERIOD / _PARTS_OF_PERIOD)).sum() / PERIOD
    return f"the scans cover only {seen:.0%} of the period" if seen < _LEAST_SEEN_TIME else ""


def _sector_flag(fit: WakeFit, setup: Setup, turbine: xr.Dataset | None, start: np.datetime64) -> str:
    """By the farm's layout: whether a neighbor disturbs the rotor or its wake."""
    on_ground = all(lidar.mount.on == "ground" for lidar in setup.in_use if lidar.kind == "lidar")
    heading_deg = np.nan if on_ground else mean_heading_deg(turbine, start, PERIOD)
    u, v = fit.parameters[[model.U, model.V]]
    along_wake = np.linspace(0.0, fit.shape.farthest * setup.rotor_diameter)[:, None] * [1.0, v / u]
    return disturbed_sector_flag(setup, along_wake, float(np.degrees(np.arctan2(v, u))), heading_deg)


def _fitted(lidars: Sequence[PeriodRays], setup: Setup) -> WakeFit | str:
    """The fit, or why there is none."""
    hub_height = setup.hub_height / setup.rotor_diameter
    wrong_way = NOT_DOWNWIND.format(section=setup.in_use[lidars[0].lidar].section)
    if not any(behind_rotor(rays.points, hub_height).any() for rays in lidars):
        return wrong_way
    samples = gathered(lidars, hub_height)
    if len(samples) < _FEWEST_SAMPLES or len(samples.scans) < FEWEST_SCANS or np.ptp(samples.x) < _SHORTEST_WAKE:
        return "too few samples behind the rotor"
    shape = model.WakeShape(samples.x.min(), samples.x.max(), hub_height, lidars[0].rotor_pitch)
    start = first_guess(samples, shape)
    fit = fit_wake(shape, samples, start) if start[model.U] > 0 else None
    if fit is None or not (np.isfinite(fit.amounts).all() and fit.parameters[model.U] > 0):
        return f"the wind does not blow from the rotor, or {wrong_way}"
    return fit


def _rmse_of_cells(fit: WakeFit, near: Array) -> float:
    """The rmse of the residuals' means in cells across the wake, so that it compares with the published method's."""
    _, cell = np.unique(np.round(fit.from_center[near] * CELLS_PER_DIAMETER), return_inverse=True)
    return float(np.sqrt(np.mean((np.bincount(cell, fit.residual[near]) / np.bincount(cell)) ** 2)))


def add_missing_period(result: Result, start: np.datetime64, fault: str) -> None:
    for distance in DISTANCES:
        result.add_missing(start, result.units, fault, distance)


def add_period(
    result: Result, start: np.datetime64, lidars: Sequence[PeriodRays], setup: Setup, turbine: xr.Dataset | None
) -> PeriodWake | None:
    """Adds the rows of `wake`'s horizontal quantities. Where there is no estimate, all of the result's get a row."""
    fit = _fitted(lidars, setup)
    if isinstance(fit, str):
        add_missing_period(result, start, fit)
        return None
    cells = np.arange(np.ceil(fit.shape.nearest * CELLS_PER_DIAMETER), fit.shape.farthest * CELLS_PER_DIAMETER)
    reading = read_off(fit, cells / CELLS_PER_DIAMETER)
    wake, u95 = reading.wake, half_widths(fit, reading)
    changes = setup_changes(fit, reading, lidars, setup)
    to_units = np.array([[setup.rotor_diameter if name in ("center", "sigma") else 1.0] for name in wake._fields])
    estimates, half_width, moved = (
        np.array(wake) * to_units,
        np.array(u95) * to_units,
        np.array(list(changes.values())) * to_units,
    )

    broken = broken_assumption(fit, reading)
    jet = "" if broken else jet_flag(fit)
    period_flag = joined(
        broken, _sector_flag(fit, setup, turbine, start), _time_flag(fit), *(rays.flag for rays in lidars)
    )
    near = [np.flatnonzero(np.abs(fit.samples.x - distance) < CELL[0]) for distance in reading.x]
    has_estimate = np.array([len(samples) >= _FEWEST_AT_A_DISTANCE for samples in near])
    flags = []
    for n, distance in enumerate(reading.x):
        if not has_estimate[n]:
            result.add_missing(start, result.units, _TOO_FEW_HERE, distance)
            flags.append(_TOO_FEW_HERE)
            continue
        is_faint = wake.deficit[n] < max(u95.deficit[n], SMALLEST_DEFICIT)
        flags.append(joined(NO_CLEAR_WAKE if is_faint else "", _sight_flag(fit, near[n], wake.sigma[n]), period_flag))
        errors = by_quantity(dict(zip(wake._fields, moved[..., n].T, strict=True)), list(changes))
        for name, estimate in zip(wake._fields, zip(estimates[:, n], half_width[:, n], strict=True), strict=True):
            flag = joined(flags[n], jet if name in _FEEL_A_JET else "")
            result.add(start, {name: estimate}, flag, distance, setup_errors=errors)
        result.add(start, {"rmse": (_rmse_of_cells(fit, near[n]), np.nan)}, flags[n], distance)
    for distance in DISTANCES:
        if not reading.x[0] - 1e-9 <= distance <= reading.x[-1] + 1e-9:
            result.add_missing(start, result.units, _TOO_FEW_HERE, distance)
    return PeriodWake(fit, reading, u95, flags, has_estimate)
