"""One period's wake from the rays of any lidars: its fit, and its rows at each distance with their flags."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array
from ..lidar.sectors import disturbed_sector_flag, mean_heading_deg
from ..table import Result, joined
from . import model
from .checks import change_flag, jet_flag, other_wake_flag
from .gaussian import LEAST_SPAN, NO_CLEAR_WAKE, NOT_SPANNED, SMALLEST_DEFICIT
from .hub_height import HubHeightWake, Reading, read_off
from .intervals import half_widths, setup_changes
from .model_fit import WakeFit, fit_wake
from .published import CELLS_PER_DIAMETER, DISTANCES, NOT_DOWNWIND, PERIOD
from .rays import PeriodRays
from .rough_fit import first_guess
from .samples import CELL, Samples, behind_rotor, gathered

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
_LEAST_SEEN_TIME = 0.6  # of the period
_MINUTE = 60.0

_FEEL_A_JET = ("speed", "deficit")
_TOO_FEW_HERE = "too few samples at this distance"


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


def _time_covered(fit: WakeFit, lidars: Sequence[PeriodRays]) -> tuple[float, str]:
    """The seconds that the rows stand for, and a flag. Scans that end early stand for the time until then."""
    time = np.unique(fit.samples.scans.time)
    step = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    seen = np.minimum(np.diff(time, prepend=time[0] - step), max(3 * step, PERIOD / _PARTS_OF_PERIOD)).sum()
    end = _MINUTE * np.ceil(max(rays.time.max() for rays in lidars) / _MINUTE)
    duration = float(end) if end < _LEAST_SEEN_TIME * PERIOD else PERIOD
    return (
        duration,
        f"the scans cover only {seen / PERIOD:.0%} of the period" if seen < _LEAST_SEEN_TIME * duration else "",
    )


def _sector_flag(fit: WakeFit, setup: Setup, turbine: xr.Dataset | None, start: np.datetime64) -> str:
    """By the farm's layout: whether a neighbor disturbs the rotor or its wake."""
    heading_deg = mean_heading_deg(turbine, start, PERIOD) if setup.instrument.mount._follows_rotor else np.nan
    u, v = fit.parameters[[model.U, model.V]]
    along_wake = np.linspace(0.0, fit.shape.farthest * setup.rotor_diameter)[:, None] * [1.0, v / u]
    return disturbed_sector_flag(setup, along_wake, float(np.degrees(np.arctan2(v, u))), heading_deg)


def _rmse_of_cells(fit: WakeFit, near: Array) -> float:
    """The rmse of the residuals' means in cells across the wake, so that it compares with the published method's."""
    _, cell = np.unique(np.round(fit.from_center[near] * CELLS_PER_DIAMETER), return_inverse=True)
    return float(np.sqrt(np.mean((np.bincount(cell, fit.residual[near]) / np.bincount(cell)) ** 2)))


def add_missing_period(result: Result, start: np.datetime64, quantities: Collection[str], fault: str) -> None:
    for distance in DISTANCES:
        result.add_missing(start, quantities, fault, distance)


@dataclass(frozen=True, eq=False)
class PeriodWake:
    """Lists and vectors have an entry for each of the reading's distances."""

    start: np.datetime64
    duration: float  # s
    diameter: float
    as_measured: Samples
    fit: WakeFit
    amount_changes: dict[str, Array]  # by tolerance
    reading: Reading
    near: list[Array]  # the numbers of the fit's samples
    has_estimate: Array
    changed: str  # a flag for means, which a single scan does not need
    flag_but_for_change: str
    jet: str  # a flag for the quantities that feel one

    @property
    def period_flag(self) -> str:
        return joined(self.changed, self.flag_but_for_change)

    @cached_property
    def u95(self) -> HubHeightWake:
        return half_widths(self.fit, self.reading)

    @cached_property
    def changes(self) -> dict[str, Array]:
        """By tolerance, what it does to the reading: (quantity, distance)."""
        return {
            source: np.tensordot(change, self.reading.gradient, 1) for source, change in self.amount_changes.items()
        }

    @cached_property
    def flags(self) -> list[str]:
        wake = self.reading.wake
        is_faint = wake.deficit < np.maximum(self.u95.deficit, SMALLEST_DEFICIT)
        return [
            joined(NO_CLEAR_WAKE if is_faint[n] else "", _sight_flag(self.fit, near, wake.sigma[n]), self.period_flag)
            if self.has_estimate[n]
            else _TOO_FEW_HERE
            for n, near in enumerate(self.near)
        ]

    def with_reading(self, reading: Reading, has_estimate: Array) -> PeriodWake:
        return replace(self, reading=reading, has_estimate=has_estimate)

    def _add_at(self, result: Result, n: int, quantities: Collection[str]) -> None:
        """A quantity that ends in _z is the reading's of that name without it."""
        for quantity in quantities:
            name = quantity.removesuffix("_z")
            field, to_unit = HubHeightWake._fields.index(name), self.diameter if name in ("center", "sigma") else 1.0
            estimate = (to_unit * self.reading.wake[field][n], to_unit * self.u95[field][n])
            errors = {source: to_unit * change[field, n] for source, change in self.changes.items()}
            flag = joined(self.flags[n], self.jet if name in _FEEL_A_JET else "")
            result.add(self.start, {quantity: estimate}, flag, self.reading.x[n], self.duration, {quantity: errors})

    def add_estimates(self, result: Result, quantities: Collection[str]) -> None:
        """At the distances that have them."""
        for n in np.flatnonzero(self.has_estimate):
            self._add_at(result, int(n), quantities)

    def add_rows(self, result: Result, quantities: Collection[str]) -> None:
        """The level quantities of `wake`. Where there is no estimate, each of the `quantities` gets a flagged row."""
        x = self.reading.x
        for n, distance in enumerate(x):
            if self.has_estimate[n]:
                self._add_at(result, n, HubHeightWake._fields)
                result.add(
                    self.start,
                    {"rmse": (_rmse_of_cells(self.fit, self.near[n]), np.nan)},
                    self.flags[n],
                    distance,
                    self.duration,
                )
            else:
                result.add_missing(self.start, quantities, _TOO_FEW_HERE, distance)
        for distance in DISTANCES[(x[0] - 1e-9 > DISTANCES) | (x[-1] + 1e-9 < DISTANCES)]:
            result.add_missing(self.start, quantities, _TOO_FEW_HERE, distance)


def fitted_period(
    start: np.datetime64, lidars: Sequence[PeriodRays], setup: Setup, turbine: xr.Dataset | None
) -> PeriodWake | str:
    """The half hour's wake, or why there is none."""
    if not lidars:
        return "no low scan in this period"
    hub_height = setup.hub_height / setup.rotor_diameter
    wrong_way = NOT_DOWNWIND.format(section=setup.in_use[lidars[0].lidar].section)
    if not any(behind_rotor(rays.points, hub_height).any() for rays in lidars):
        return wrong_way
    samples = gathered(lidars, hub_height)
    if len(samples) < _FEWEST_SAMPLES or len(samples.scans) < FEWEST_SCANS or np.ptp(samples.x) < _SHORTEST_WAKE:
        return "too few samples behind the rotor"
    shape = model.WakeShape(samples.x.min(), samples.x.max(), hub_height, lidars[0].rotor_pitch)
    guess = first_guess(samples, shape)
    fit = fit_wake(shape, samples, guess) if guess[model.U] > 0 else None
    if fit is None or not (np.isfinite(fit.amounts).all() and fit.parameters[model.U] > 0):
        return f"the wind does not blow from the rotor, or {wrong_way}"

    cells = np.arange(np.ceil(shape.nearest * CELLS_PER_DIAMETER), shape.farthest * CELLS_PER_DIAMETER)
    reading = read_off(fit, cells / CELLS_PER_DIAMETER)
    near = [np.flatnonzero(np.abs(fit.samples.x - distance) < CELL[0]) for distance in reading.x]
    changed, other_wake = change_flag(fit), other_wake_flag(fit, reading)
    duration, time_flag = _time_covered(fit, lidars)
    of_record = (_sector_flag(fit, setup, turbine, start), time_flag, *(rays.flag for rays in lidars))
    return PeriodWake(
        start=start,
        duration=duration,
        diameter=setup.rotor_diameter,
        as_measured=samples,
        fit=fit,
        amount_changes=setup_changes(fit, lidars, setup),
        reading=reading,
        near=near,
        has_estimate=np.array([len(numbers) >= _FEWEST_AT_A_DISTANCE for numbers in near]),
        changed=changed,
        flag_but_for_change=joined(other_wake, *of_record),
        jet="" if changed or other_wake else jet_flag(fit),
    )
