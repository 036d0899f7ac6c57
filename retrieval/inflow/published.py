"""The inflow retrieval of Angelou et al. (2023), Sects. 2.2.1, 3.1 and 4.1, as published."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.records import seconds
from ..fitting import interval_matrix, is_determined
from ..lidar.cone import as_four_beams
from ..lidar.echoes import without_echoes
from ..lidar.filters import HOUR, accepted, beam_numbers, column_means, coverage_flag, groups, within_fences
from ..lidar.geometry import Geometry, locate
from ..lidar.losses import loss_causes
from ..lidar.setup_errors import tolerances_of
from ..registry import method
from ..table import Result, joined, periods
from .parameters import FREE_WIND, INDUCTION, SHEAR, WIND_AND_INDUCTION, U, estimate_of, wind_estimates
from .probe_filter import usual_hidden_share
from .setup_changes import SetupErrors, mean_changes, parameter_changes, ti_changes, trend_changes
from .streamwise import streamwise_series

PERIOD = 600.0  # s
LEAST_AVAILABILITY = 0.5  # Sect. 3.1
POOR_FIT = 0.2  # m/s of rmse, Sect. 4.1
UNITS = {
    "u": "m/s",
    "v": "m/s",
    "speed": "m/s",
    "misalignment_deg": "deg",
    "shear": "1/s",
    "veer": "1/s",
    "induction": "1",
    "ti": "1",
    "rmse": "m/s",
    "trend": "m/s/h",
}
UNDETERMINED = "too few beams or gates have data to determine the wind"
NOT_UPWIND = "the beams do not look upwind, so check {section}.mount"
NO_SERIES_IN_AVERAGES = "an averages file holds no time series"
LEAST_IN_A_GATE = 0.1  # availability, an assumption: with less, one stray sample would make the mean


@dataclass(frozen=True, eq=False)
class BeamMeans:
    """One period's mean radial velocity at each beam and gate that has enough data."""

    time: np.datetime64
    beam: Array  # (n,)
    direction: Array  # (n, 3)
    position: Array  # (n, 3) from the rotor center
    measured: Array  # (n,) positive away
    fitted: Array  # (n,)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.fitted - self.measured) ** 2)))


class _GateMeans(NamedTuple):
    """`BeamMeans` before the fit."""

    beam: Array
    direction: Array
    position: Array
    measured: Array


class _Fit(NamedTuple):
    parameters: Array  # (5,)
    matrix: Array  # (5, 5) their interval matrix
    residual: Array  # (n,) model less measured
    jacobian: Array  # (n, 5)


def poor_fit(rmse: float, limit: float) -> str:
    return f"poor fit: rmse {rmse:.2f} m/s is over {limit:g}" if rmse > limit else ""


def holds_averages(record: xr.Dataset) -> bool:
    """Whether each ray is the instrument's own mean over a period."""
    return "availability" in record


def available_share(record: xr.Dataset) -> Array:
    """(ray, gate) the share of samples that went into each value: 1, but in a record of averages."""
    if holds_averages(record):
        return np.asarray(record["availability"].values)
    return np.ones(record["radial_velocity"].shape)


def availability_flag(speed: Array, ranges: Array, share: Array) -> str:
    """Why a period fails the availability rule; empty if it passes."""
    if not len(speed):
        return "no data in this period"
    available = (np.isfinite(speed) * share).sum() / max(np.isfinite(ranges).sum(), 1)
    if available > LEAST_AVAILABILITY:
        return ""
    return f"availability {available:.0%} is not over {LEAST_AVAILABILITY:.0%}"


def explained(flag: str, as_recorded: xr.Dataset, rays: slice) -> str:
    """An `availability_flag`, with the causes that the period's `rays` show before any cleaning."""
    if rays.start == rays.stop:
        return flag
    return f"{flag}, because of {loss_causes(as_recorded.isel(ray=rays))}"


def record_flag(record: xr.Dataset, geometry: Geometry, rays: slice) -> str:
    """What a period's record lacks: a logged attitude, or part of its time."""
    if holds_averages(record):
        return geometry.flag(rays)
    return joined(geometry.flag(rays), coverage_flag(record["time"].values[rays], PERIOD))


def _gate_means(
    speed: Array, share: Array, ranges: Array, beam: Array, geometry: Geometry, period: slice
) -> _GateMeans:
    """Each gate that has data, placed on its beam's mean direction."""
    beams = []
    for rays in groups(beam[period]):
        rays = period.start + rays
        mean, count = column_means(speed[rays])
        gates = count * share[rays].mean(axis=0) > LEAST_IN_A_GATE * len(rays)
        direction = geometry.direction[rays].mean(axis=0)
        direction = np.tile(direction / np.linalg.norm(direction), (gates.sum(), 1))
        position = geometry.origin[rays].mean(axis=0) + direction * ranges[rays[0], gates, None]
        beams.append(_GateMeans(np.full(gates.sum(), beam[rays[0]]), direction, position, mean[gates]))
    return _GateMeans(*(np.concatenate(field) for field in zip(*beams, strict=True)))


def _fit(means: _GateMeans, radius: float) -> _Fit | None:
    """Eq. 8, along a beam n and with ξ = x/R; None if the gates do not determine it.

    radial speed = nx·(u + shear·z)·(1 − a·(1 + ξ/√(1 + ξ²))) + ny·(v + veer·z)
    """
    nx, ny, _ = means.direction.T
    x, _, z = means.position.T
    xi = x / radius
    induction_shape = 1 + xi / np.hypot(1, xi)
    free_design = np.column_stack([nx, nx * z, ny, ny * z])
    slowed = slice(U, SHEAR + 1)

    def jacobian(parameters: Array) -> Array:
        by_induction = -induction_shape * (free_design[:, slowed] @ parameters[slowed])
        columns = np.column_stack([free_design, by_induction])
        columns[:, slowed] *= (1 - parameters[INDUCTION] * induction_shape)[:, None]
        return columns

    def residual(parameters: Array) -> Array:
        # The model is linear in the free wind.
        return np.asarray(jacobian(parameters)[:, FREE_WIND] @ parameters[FREE_WIND] - means.measured)

    unit_wind = np.zeros(WIND_AND_INDUCTION.stop)
    unit_wind[U] = 1.0
    if not is_determined(jacobian(unit_wind)):
        return None
    start = np.zeros(WIND_AND_INDUCTION.stop)
    start[FREE_WIND] = np.linalg.lstsq(free_design, means.measured, rcond=None)[0]
    solution = least_squares(residual, start, jacobian, method="lm", x_scale="jac")
    return _Fit(solution.x, interval_matrix(solution.jac, solution.fun), solution.fun, solution.jac)


def _mean_changes(means: _GateMeans, fit: _Fit, lidar: Array, setup: Setup, attitude_logged: bool) -> SetupErrors:
    u, shear, v, veer, induction = fit.parameters

    def wind(points: Array) -> Array:
        xi, z = points[..., 0] / (setup.rotor_diameter / 2), points[..., 2]
        slowed = (u + shear * z) * (1 - induction * (1 + xi / np.hypot(1, xi)))
        return np.stack([slowed, v + veer * z, np.zeros_like(z)], axis=-1)

    gain = np.linalg.pinv(fit.jacobian)
    changes = parameter_changes(gain, wind, lidar, means.position, means.direction, setup, attitude_logged)
    return mean_changes(fit.parameters, changes)


def _ti_by_probe(ti: float, setup: Setup) -> float:
    """The TI's change if the probe were longer by its tolerance, in the eddies of IEC 61400-1."""
    stated = setup.instrument.probe_length
    lengths = (stated, stated + tolerances_of(setup.instrument).probe_length)
    seen, seen_if_longer = (1 - usual_hidden_share(length, setup.hub_height) for length in lengths)
    return ti * (float(np.sqrt(seen_if_longer / seen)) - 1)


@method(name="inflow", instrument="inflow_lidar", kind="lidar", period=PERIOD, block=HOUR, units=UNITS)
def inflow(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """Wind, shear, veer, induction and TI at hub height, for each ten minutes."""
    as_recorded = as_four_beams(record)
    record = without_echoes(as_recorded)
    stamps = record["time"].values
    time = seconds(stamps, stamps[0])
    ranges = record["range"].values
    beam = beam_numbers(record)
    share = available_share(record)
    geometry = locate(record, setup, setup.instrument.mount, motion)
    if holds_averages(record):
        speed = accepted(record)
        no_series = NO_SERIES_IN_AVERAGES
    else:
        speed = within_fences(accepted(record), stamps, beam)
        no_series = "too few samples at the nearest gate"

    trends = {}
    for hour, rays in periods(stamps, HOUR):
        if series := streamwise_series(speed, time, ranges, beam, geometry, rays):
            trends[hour] = series.trend()

    result = Result(UNITS)
    for start, rays in periods(stamps, PERIOD):
        if fault := availability_flag(speed[rays], ranges[rays], share[rays]):
            result.add_missing(start, UNITS, explained(fault, as_recorded, rays))
            continue
        means = _gate_means(speed, share, ranges, beam, geometry, rays)
        if not (means.direction[:, 0] < 0).all():
            result.add_missing(start, UNITS, NOT_UPWIND.format(section=setup.instrument.section))
            continue
        fit = _fit(means, setup.rotor_diameter / 2)
        if fit is None:
            result.add_missing(start, UNITS, UNDETERMINED)
            continue

        estimates = wind_estimates(fit.parameters, fit.matrix)
        estimates["induction"] = estimate_of(INDUCTION, fit.parameters, fit.matrix)
        rmse = float(np.sqrt(np.mean(fit.residual**2)))
        flag = joined(poor_fit(rmse, POOR_FIT), record_flag(record, geometry, rays))

        errors = _mean_changes(means, fit, geometry.origin[rays].mean(axis=0), setup, motion is not None)
        hub_speed = max(estimates["speed"].value, 1e-9)

        result.add(start, estimates, flag, setup_errors=errors)
        if series := streamwise_series(speed, time, ranges, beam, geometry, rays):
            ti = series.turbulence_intensity(hub_speed)
            errors["ti"] = ti_changes(ti.value, hub_speed, errors["speed"], _ti_by_probe(ti.value, setup))
            result.add(start, {"ti": ti}, flag, setup_errors=errors)
        else:
            result.add_missing(start, ["ti"], no_series)
        result.add(start, {"rmse": (rmse, np.nan)}, flag)
        hour = start.astype("datetime64[h]").astype("datetime64[ns]")
        if hour in trends:
            errors["trend"] = trend_changes(trends[hour].value, hub_speed, errors["speed"])
            result.add(start, {"trend": trends[hour]}, flag, setup_errors=errors)
        else:
            result.add_missing(start, ["trend"], no_series)
        result.details.append(BeamMeans(start, **means._asdict(), fitted=means.measured + fit.residual))
    return result
