"""A nacelle lidar's samples, less the floater's motion, the mean profile and the rotor's induction."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ....measurements import Setup, rotation
from ....measurements.frames import Array
from ....measurements.optics import rayleigh_length
from ....measurements.records import dates, seconds
from ...lidar.cone import as_arcs, as_four_beams
from ...lidar.geometry import FWHM_OVER_SIGMA
from ...lidar.log_profile import logarithmic_height
from ...table import joined, periods
from ..cells import Cells, fluctuations, period_cells
from ..checks import wake_flag
from ..corrected import FreedRays, cells_fault, freed_rays
from ..focus_loss import is_focused
from ..mean_errors import has_series
from ..mean_wind import mean_wind, ordinary_fit
from ..parameters import BEND, FREE_WIND, INDUCTION, SHEAR, VEER, U
from ..published import NO_SERIES_IN_AVERAGES, PERIOD, holds_averages, record_flag
from .series import CALM, LEAD, LEAST_SPEED, Probe, SeenWind, Series, near_period

# These are assumptions, for beams that leave a part of the mean wind open. Spreads are shares of the speed, over a
# hub height for the shear and the veer.
_USUAL_INDUCTION = 0.2
_SPREADS = np.array([10.0, 0.1, 0.1, 0.05, 0.15, 0.02, 0.01])  # in the parameters' order
_CELL_ERROR = 0.01
_LEAST_OPENING = 0.04  # rad between the beams, sideways and upwards
_OPEN = "the beams leave a part of the mean wind open, such as the shear, so the usual value was taken for it"
_NO_FIT = "the gates' means do not fit a smooth profile and the rotor's induction, so the mean wind may be wrong"
_BEND_SPREAD = 0.01  # of the speed, a rotor radius above and below the hub, about the power law
_STEEPEST = 0.5  # the shear exponent, without a flag
_FARTHEST = 6.0  # rotor diameters; the air at a farther gate is no longer the same when it arrives


class _MeanModel(NamedTuple):
    parameters: Array  # that fit the gates
    at_hub: Array  # (4,) u, shear, v and veer, as `inflow-corrected` gives them
    covariance: Array  # of those
    flag: str


def _leaning_on_the_usual(cells: Cells, setup: Setup) -> _MeanModel:
    """By least squares, with the usual parameters as further measurements."""
    speed = abs(float(np.median(cells.mean / cells.direction[:, 0])))
    scale = np.full(BEND.stop, max(speed, LEAST_SPEED))
    scale[[SHEAR, VEER]] /= setup.hub_height
    usual = np.zeros(BEND.stop)
    usual[[U, SHEAR, INDUCTION]] = 1, setup.rebuild.shear_exponent, _USUAL_INDUCTION
    design = cells.design * scale / (_CELL_ERROR * scale[U])
    covariance = np.linalg.inv(design.T @ design + np.diag(_SPREADS**-2))
    change = covariance @ design.T @ (cells.residual(usual * scale) / (_CELL_ERROR * scale[U]))
    parameters, covariance = scale * (usual + change), covariance * np.outer(scale, scale)
    return _MeanModel(parameters, parameters[FREE_WIND], covariance[FREE_WIND, FREE_WIND], _OPEN)


def _mean_model(cells: Cells, setup: Setup) -> _MeanModel:
    opens_both_ways = (np.ptp(cells.direction[:, 1:], axis=0) > _LEAST_OPENING).all()
    if (
        opens_both_ways
        and not cells_fault(cells)
        and has_series(beams := fluctuations(cells, first_guess := ordinary_fit(cells)))
    ):
        wind = mean_wind(cells, beams, first_guess, setup)
        flag = wake_flag(cells, beams, wind) or ("" if wind.model_holds else _NO_FIT)
        return _MeanModel(wind.parameters, wind.at_hub[FREE_WIND], wind.covariance[FREE_WIND, FREE_WIND], flag)
    return _leaning_on_the_usual(cells, setup)


def _profile(model: _MeanModel, axes: Array, setup: Setup, heights: Array) -> Array:
    """As `SeenWind.profile`. A power law stays positive far below the beams, where the fitted profile need not."""
    u, shear, v, veer = model.at_hub
    hub_height, radii = setup.hub_height, heights / (setup.rotor_diameter / 2)
    power_law, zero = (1 + heights / hub_height) ** (shear * hub_height / u), 0 * heights
    by_shear = power_law * logarithmic_height(heights, hub_height)
    by_parameters = np.array([[power_law, zero], [by_shear, zero], [zero, zero + 1], [zero, heights]])
    errors = np.tensordot(np.linalg.cholesky(model.covariance).T, by_parameters, 1)
    bend = [_BEND_SPREAD * u * power_law * radii**2, zero]
    return np.asarray(axes[:2, :2].T @ np.array([[u * power_law, v + veer * heights], *errors, bend]))


def _probe(gate_range: float, setup: Setup) -> Probe:
    if is_focused(setup):
        keys = setup.instrument.keys
        return Probe(rayleigh_length(gate_range, keys["wavelength"], keys["beam_radius"]), is_lorentzian=True)
    return Probe(setup.instrument.probe_length / FWHM_OVER_SIGMA)


def _series(
    rays: FreedRays, start: np.datetime64, parameters: Array, speed: float, axes: Array, setup: Setup
) -> Iterator[Series]:
    """`axes` (3, 3) has the mean wind's as columns. Air that arrives early in the period was seen before it."""
    stamps = rays.record["time"].values
    lead = LEAD + min(np.nanmax(rays.record["range"].values), _FARTHEST * setup.rotor_diameter) / speed
    near = slice(*np.searchsorted(stamps, dates([-lead, PERIOD + LEAD], start)))
    for beam in period_cells(rays.record, rays.speed, rays.beam, rays.geometry, near, setup).series:
        time, residual = beam.time - seconds(start, stamps[0]), beam.radial_speed - beam.design @ parameters
        points, directions = (
            rays.geometry.points(beam.rays, beam.range) @ axes,
            rays.geometry.direction[beam.rays] @ axes,
        )
        slowed = np.abs(beam.design[..., INDUCTION].mean(axis=0) * parameters[INDUCTION]) / speed
        for gate, gate_range in enumerate(beam.range):
            whole = Series(
                time, points[:, gate], directions, residual[:, gate], _probe(gate_range, setup), slowed[gate]
            )
            if gate_range < _FARTHEST * setup.rotor_diameter:
                yield near_period(whole, speed, PERIOD)


def _seen(beams: FreedRays, samples: FreedRays, start: np.datetime64, rays: slice, setup: Setup) -> SeenWind | str:
    if fault := beams.fault(rays, setup):
        return fault
    cells = period_cells(beams.record, beams.speed, beams.beam, beams.geometry, rays, setup)
    if not len(cells):
        return "no gate of any beam has enough samples"
    model = _mean_model(cells, setup)
    u, shear, v, _ = model.at_hub
    if u < LEAST_SPEED:
        return CALM
    speed, misalignment_deg = float(np.hypot(u, v)), float(np.degrees(np.arctan2(v, u)))
    axes, exponent = rotation(yaw_deg=misalignment_deg), shear * setup.hub_height / u
    series = [one for one in _series(samples, start, model.parameters, speed, axes, setup) if len(one.values)]
    steep = "the shear is extreme, and is carried on far beyond the beams" if abs(exponent) > _STEEPEST else ""
    flag = joined(model.flag, steep, beams.offset.flag, record_flag(beams.record, beams.geometry, rays))
    return SeenWind(start, speed, misalignment_deg, partial(_profile, model, axes, setup), series, flag)


def seen_by_lidar(
    record: xr.Dataset, setup: Setup, motion: xr.Dataset | None
) -> Iterator[tuple[np.datetime64, SeenWind | str]]:
    """For each ten minutes, what was seen or why nothing was. A cone gives its mean wind as four beams."""
    beams = samples = freed_rays(as_four_beams(record, setup, motion), setup, motion)
    if (arcs := as_arcs(record)) is not None:
        samples = freed_rays(arcs, setup, motion)
    for start, rays in periods(beams.record["time"].values, PERIOD):
        yield start, NO_SERIES_IN_AVERAGES if holds_averages(record) else _seen(beams, samples, start, rays, setup)
