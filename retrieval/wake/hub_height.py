"""The period's mean wake on the level plane through the rotor center, read off a fit. Lengths are in D.

The fitted wake is turned through the scans' bearings, and averaged. No shape is assumed for that mean: `center` is its
centroid, `deficit` its peak, and σ that of the Gaussian with this peak and its area.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...measurements.frames import Array
from . import departures, model
from .model_fit import WakeFit

_OFFSETS = np.linspace(-3.0, 3.0, 31)  # points across the fitted wake, in widths
_FINE_OFFSETS = np.linspace(-3.0, 3.0, 241)
_PEAK_POINTS, _PEAK_REACH = 81, 0.5  # where the mean's peak is looked for: to so many widths beyond the scans' centers
_FREE_LINE = np.linspace(-1.6, 1.6, 9)  # D from the wake's center; `speed` is the free wind's mean over them


class HubHeightWake(NamedTuple):
    """Each field is (distance,), after any other axes."""

    speed: Array  # m/s
    misalignment_deg: Array
    center: Array  # D
    sigma: Array  # D
    deficit: Array


@dataclass(frozen=True, eq=False)
class Reading:
    x: Array  # (distance,)
    wake: HubHeightWake
    gradient: Array  # (amount, quantity, distance) by the fit's amounts
    by_bearing: Array  # (scan, quantity, distance) what each scan's bearing adds to the mean
    thrust_coefficient: Array  # (distance,) that the missing momentum stands for


def _level(x: Array, y: Array) -> Array:
    return np.column_stack([np.broadcast_to(x[:, None], y.shape).ravel(), y.ravel(), np.zeros(y.size)])


def deficit_at(fit: WakeFit, places: Array) -> tuple[Array, Array]:
    """The fitted deficit at `places` (..., 3) in the turned frame, and its derivatives (..., amount)."""
    points = places.reshape(-1, 3)
    section = fit.shape.section(fit.parameters, points)
    derivative = np.zeros((len(points), departures.COUNT))
    derivative[:, : model.COUNT] = fit.shape.deficit_derivatives(fit.parameters, points, section)
    derivative[:, departures.LUMPS] = fit.departures.of_deficit(section)
    deficit = section.deficit + derivative[:, departures.LUMPS] @ fit.amounts[departures.LUMPS]
    return deficit.reshape(places.shape[:-1]), derivative.reshape(*places.shape[:-1], -1)


def _free_speed(fit: WakeFit, x: Array, center: Array) -> tuple[Array, Array]:
    """(distance,) and its derivatives (distance, amount)."""
    wind = fit.parameters[[model.U, model.V]]
    derivative = np.zeros((len(x), departures.COUNT))
    derivative[:, [model.U, model.V]] = wind / np.hypot(*wind)
    patterns = fit.departures.of_free_wind(_level(x, center[:, None] + _FREE_LINE))
    derivative[:, departures.FREE_WIND] = patterns.reshape(len(x), len(_FREE_LINE), -1).mean(axis=1)
    return derivative @ fit.amounts, derivative


def _peaks(deficit: Array, shifts: Array, weight: Array) -> tuple[Array, Array]:
    """Where the mean of the profiles (distance, offset) peaks, when they are moved by `shifts` (distance, scan) widths.

    Returns each scan's deficit there (distance, scan), and the share of each offset in that mean (distance, offset).
    """
    fine = CubicSpline(_OFFSETS, deficit, axis=1)(_FINE_OFFSETS)
    at_peak, shares = [], []
    for profile, moves in zip(fine, shifts, strict=True):
        places = np.linspace(moves.min() - _PEAK_REACH, moves.max() + _PEAK_REACH, _PEAK_POINTS)
        moved = np.interp(places[:, None] - moves, _FINE_OFFSETS, profile)
        best = np.argmax(moved @ weight)
        steps_away = np.abs((places[best] - moves)[:, None] - _OFFSETS) / (_OFFSETS[1] - _OFFSETS[0])
        at_peak.append(moved[best])
        shares.append(weight @ np.maximum(1 - steps_away, 0.0))
    return np.array(at_peak), np.array(shares)


def read_off(fit: WakeFit, x: Array) -> Reading:
    parameters, weight = fit.parameters, fit.samples.scans.weight
    u, v = parameters[[model.U, model.V]]
    axis, width = fit.shape.center(parameters, x), fit.shape.width(parameters, x)
    y = axis[:, None] + width[:, None] * _OFFSETS
    deficit, by_amount = deficit_at(fit, _level(x, y).reshape(*y.shape, 3))
    free, free_by_amount = _free_speed(fit, x, axis)

    total = np.maximum(deficit.sum(axis=1), 1e-30)
    centroid = np.sum(deficit * y, axis=1) / total
    area = total * (y[:, 1] - y[:, 0])
    direction = np.arctan2(v, u)
    shifts = np.outer(x, np.tan(direction + fit.bearing) - v / u)  # (distance, scan)
    at_peak, peak_weights = _peaks(deficit, shifts / width[:, None], weight)
    peak = np.maximum(at_peak @ weight, 1e-30)
    sigma = area / (np.sqrt(2 * np.pi) * peak)
    to_free = np.hypot(u, v) / free  # the fit's deficit is a share of the model's wind
    wake = HubHeightWake(
        speed=free * (weight @ np.cos(fit.bearing)),
        misalignment_deg=np.full(len(x), np.degrees(direction)),
        center=centroid + shifts @ weight,
        sigma=sigma,
        deficit=peak * to_free,
    )

    by_model_speed = np.zeros(departures.COUNT)
    by_model_speed[[model.U, model.V]] = np.array([u, v]) / (u**2 + v**2)
    by_direction = np.zeros_like(free_by_amount)
    by_direction[:, [model.U, model.V]] = np.degrees([-v, u]) / (u**2 + v**2)
    log_peak = np.einsum("xm,xma->xa", peak_weights, by_amount) / peak[:, None]
    gradient = HubHeightWake(
        speed=free_by_amount,
        misalignment_deg=by_direction,
        center=np.einsum("xm,xma->xa", y - centroid[:, None], by_amount) / total[:, None],
        sigma=sigma[:, None] * (by_amount.sum(axis=1) / total[:, None] - log_peak),
        deficit=wake.deficit[:, None] * (log_peak + by_model_speed - free_by_amount / free[:, None]),
    )
    deeper = at_peak / peak[:, None] - 1
    by_bearing = HubHeightWake(
        speed=np.zeros_like(shifts),
        misalignment_deg=np.degrees(np.broadcast_to(fit.bearing, shifts.shape)),
        center=shifts - (shifts @ weight)[:, None],
        sigma=-sigma[:, None] * deeper,
        deficit=wake.deficit[:, None] * deeper,
    )
    # The momentum that a Gaussian wake of depth d lacks stands for a thrust coefficient of 8·σy·σz·d·(2 − d).
    depth = np.maximum(deficit.max(axis=1), 1e-30)
    thrust = 4 / np.pi * area**2 * np.exp(parameters[model.TALLNESS]) * (2 - depth) / depth
    return Reading(
        x, wake, np.array(gradient).transpose(2, 0, 1), (weight * np.array(by_bearing)).transpose(2, 0, 1), thrust
    )
