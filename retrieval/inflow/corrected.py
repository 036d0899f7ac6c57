"""The inflow, corrected for motion, off-axis induction, a curved profile and the lidar's own filtering.

Each ray is placed where it was measured and freed of the lidar's velocity. A period's samples are gathered into
`cells`, which give the `mean_wind` and the `turbulence_intensity` at the rotor center. This module writes their rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array
from ..fitting import Estimate, is_determined
from ..lidar.clock import ClockOffset, clock_offset, synchronized
from ..lidar.cone import as_four_beams
from ..lidar.echoes import without_echoes
from ..lidar.filters import HOUR, accepted, beam_numbers
from ..lidar.geometry import Geometry, locate
from ..lidar.own_motion import motion_free, without_vibration
from ..lidar.sectors import disturbed_sector_flag, mean_heading_deg
from ..registry import method
from ..table import Result, joined, periods
from .cells import Cells, fluctuations, modeled_wind, period_cells
from .checks import fit_flag, layer_flag, probe_flag, wake_flag
from .mean_errors import has_series
from .mean_wind import MeanWind, mean_wind, ordinary_fit
from .parameters import INDUCTION, SHEAR, VEER, WIND_AND_INDUCTION, U, V, estimate_of, wind_estimates
from .published import (
    NO_SERIES_IN_AVERAGES,
    NOT_UPWIND,
    PERIOD,
    UNDETERMINED,
    BeamMeans,
    availability_flag,
    available_share,
    explained,
    holds_averages,
    inflow,
    record_flag,
)
from .published import UNITS as PUBLISHED_UNITS
from .setup_changes import SetupErrors, mean_changes, parameter_changes, ti_changes
from .steadiness import at_rotor_time, change_flag
from .turbulence_intensity import turbulence_intensity

UNITS = {name: unit for name, unit in PUBLISHED_UNITS.items() if name != "trend"}

# Standard errors in a 95 % half-width: calibrations against simulated campaigns (docs/worlds.md).
_COVERAGE_FACTOR = {U: 2.8, SHEAR: 2.3, V: 2.9, VEER: 2.15, INDUCTION: 2.35}
_ASKEW_WIDENING = ((5.0, 11.0), (1.0, 1.22))  # by degrees of misalignment: the gates' air then passes beside the hub

# Assumptions.
_INDUCTION_MODEL_U95 = 0.05  # of the induction: a real rotor is no vortex cylinder
_MOST_DROPPED = 0.015  # of the rays, for want of a logged motion
_FEWEST_CELLS = 8
_MOST_CELLS = 400  # the fit inverts a matrix of this size
_LARGEST_CONDITION_NUMBER = 1e3
_LEAST_SPEED = 0.1  # m/s; it keeps induction and TI finite in a calm


def cells_fault(cells: Cells) -> str:
    """Why the cells cannot be fitted; empty if they can."""
    if len(cells) > _MOST_CELLS:
        return f"the beams do not repeat: over {_MOST_CELLS} distinct gates"
    if len(cells) < _FEWEST_CELLS or not is_determined(cells.design[:, WIND_AND_INDUCTION], _LARGEST_CONDITION_NUMBER):
        return UNDETERMINED
    return ""


def _mean_estimates(wind: MeanWind, rotor_axis: Array) -> dict[str, Estimate]:
    """The free wind, and the induction factor: a·U over the wind through the tilted disc, which thrust follows."""
    factors = np.array([_COVERAGE_FACTOR[parameter] for parameter in range(len(wind.at_hub))])
    factors *= np.interp(np.degrees(np.arctan2(abs(wind.at_hub[V]), wind.at_hub[U])), *_ASKEW_WIDENING)
    matrix = wind.covariance * np.outer(factors, factors)
    slowing = estimate_of(INDUCTION, wind.at_hub, matrix)
    slowing_u95 = float(np.hypot(slowing.u95, _INDUCTION_MODEL_U95 * slowing.value))
    through_disc = max(float(rotor_axis[:2] @ wind.parameters[[U, V]]), _LEAST_SPEED)
    induction = Estimate(slowing.value / through_disc, slowing_u95 / through_disc)
    return wind_estimates(wind.at_hub, matrix) | {"induction": induction}


def _mean_changes(
    cells: Cells, wind: MeanWind, geometry: Geometry, rays: slice, setup: Setup, attitude_logged: bool
) -> SetupErrors:
    field = partial(modeled_wind, parameters=wind.parameters, body=geometry.body[rays].mean(axis=0), setup=setup)
    lidar = geometry.origin[rays].mean(axis=0)
    changes = parameter_changes(wind.gain, field, lidar, cells.position, cells.direction, setup, attitude_logged)
    speed = max(wind.at_hub[U], _LEAST_SPEED)
    for change in changes.values():  # from a·U to a
        change[INDUCTION] = (change[INDUCTION] - wind.at_hub[INDUCTION] / speed * change[U]) / speed
    return mean_changes(wind.at_hub, changes)


def _located(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None, beam: Array) -> Geometry:
    """The lidar's own tilt is freed of vibration only where it has to stand in for the log."""
    mount = setup.instrument.mount
    if motion is not None and "roll_deg" in motion and np.isfinite(motion["roll_deg"].values).any():
        geometry = locate(record, setup, mount, motion, full=True, period=PERIOD)
        if (geometry.doubt > 0).mean() < _MOST_DROPPED:
            return geometry
    return locate(without_vibration(record, setup, mount, beam), setup, mount, motion, full=True, period=PERIOD)


@dataclass(frozen=True, eq=False)
class FreedRays:
    """A record's rays, placed where they were measured and freed of the lidar's velocity."""

    as_recorded: xr.Dataset
    record: xr.Dataset  # without its echoes
    speed: Array  # (ray, gate)
    share: Array  # (ray, gate) of the time that was available
    beam: Array  # (ray,)
    geometry: Geometry
    offset: ClockOffset

    def fault(self, rays: slice, setup: Setup) -> str:
        """Why a period's rays cannot be used; empty if they can."""
        if fault := availability_flag(self.speed[rays], self.record["range"].values[rays], self.share[rays]):
            return explained(fault, self.as_recorded, rays)
        if (self.geometry.direction[rays, 0] >= 0).any():
            return NOT_UPWIND.format(section=setup.instrument.section)
        return ""


def freed_rays(as_recorded: xr.Dataset, setup: Setup, motion: xr.Dataset | None) -> FreedRays:
    record = without_echoes(as_recorded)
    mount = setup.instrument.mount
    beam = beam_numbers(record)
    offset = ClockOffset()
    if holds_averages(record):
        geometry = locate(record, setup, mount, motion)
        speed = accepted(record)
    else:
        offset = clock_offset(record, setup, mount, motion)
        motion = synchronized(motion, offset)
        geometry = _located(record, setup, motion, beam)
        speed = motion_free(record, geometry, beam)
        unlogged = geometry.doubt > 0
        if geometry.translation_logged and unlogged.mean() < _MOST_DROPPED:
            speed[unlogged] = np.nan  # these few, as at a shifted log's end, still hold the floater's velocity
    return FreedRays(as_recorded, record, speed, available_share(record), beam, geometry, offset)


@method(name="inflow-corrected", like=inflow, kind="lidar", block=HOUR, logs="turbine")
def inflow_corrected(
    record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The quantities of `inflow`, freed of motion and probe loss, with intervals that allow for correlated errors."""
    freed = freed_rays(as_four_beams(record, setup, motion), setup, motion)
    record, speed, beam, geometry, offset = freed.record, freed.speed, freed.beam, freed.geometry, freed.offset

    result = Result(UNITS)
    for start, rays in periods(record["time"].values, PERIOD):
        if fault := freed.fault(rays, setup):
            result.add_missing(start, UNITS, fault)
            continue
        cells = period_cells(record, speed, beam, geometry, rays, setup)
        if fault := cells_fault(cells):
            result.add_missing(start, UNITS, fault)
            continue

        first_guess = ordinary_fit(cells)
        beams = fluctuations(cells, first_guess)
        changed = ""
        if has_series(beams):
            changed = change_flag(cells, beams, first_guess[[U, V]])
            cells = at_rotor_time(cells, beams, first_guess[[U, V]])
        wind = mean_wind(cells, beams, first_guess, setup)
        estimates = _mean_estimates(wind, rotor_axis=geometry.body[rays, :, 0].mean(axis=0))
        errors = _mean_changes(cells, wind, geometry, rays, setup, attitude_logged=motion is not None)
        fitted = cells.design @ wind.parameters + wind.disturbance
        means = BeamMeans(start, cells.beam, cells.direction, cells.position, cells.mean, fitted)
        places = np.vstack([cells.position, np.zeros(3)])
        heading_deg = mean_heading_deg(turbine, start, PERIOD)
        waked = wake_flag(cells, beams, wind)
        flag = joined(
            disturbed_sector_flag(setup, places, estimates["misalignment_deg"].value, heading_deg),
            waked or changed,  # a wake that meanders passes for a changing wind
            fit_flag(wind, means.rmse, estimates["u"]),
            offset.flag,
            record_flag(record, geometry, rays),
        )

        for quantity, estimate in estimates.items():
            result.add(
                start,
                {quantity: estimate},
                joined(flag, "" if waked else layer_flag(wind, quantity)),
                setup_errors=errors,
            )
        if has_series(beams):
            hub_speed = max(estimates["speed"].value, _LEAST_SPEED)
            ti, by_probe, probe_length = turbulence_intensity(cells, beams, wind, hub_speed, setup)
            errors["ti"] = ti_changes(ti.value, hub_speed, errors["speed"], by_probe)
            ti_flag = joined(flag, "" if waked else layer_flag(wind, "ti"), probe_flag(probe_length, setup))
            result.add(start, {"ti": ti}, ti_flag, setup_errors=errors)
        else:
            result.add_missing(start, ["ti"], NO_SERIES_IN_AVERAGES if holds_averages(record) else "too few samples")
        result.add(start, {"rmse": (means.rmse, np.nan)}, flag)
        result.details.append(means)
    return result
