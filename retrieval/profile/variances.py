"""The variances that a point sensor in the middle of a profiler's cone would have measured.

A few cycles of radial speeds make a window y. The mixture of `eddies` and a white noise are fitted to the windows'
covariance by maximum likelihood. The fit gives the weights g with which gᵀy comes closest to the point's u, and

    variance of u = measured variance of gᵀy + (the fit's variance of u − the fit's variance of gᵀy).

A wind that is even over the window passes through gᵀy whole, so the large eddies are measured and not modeled. The
bracket restores what the probe and the cone hide, and takes out noise and what the other components leak in.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...measurements.frames import Array
from .eddies import Sensors, covariances, energies
from .levels import PERIOD

_WINDOW = 36  # samples, roughly
_RAY_TIME = 0.8  # s; of a quicker lidar's cycles, a window takes so few that it is as long as with this
_EVEN_WIND = 100.0  # m²/s² that the fit allows a window's even wind, so that it learns nothing from that
# Assumptions: the usual values behind `energies`' arguments, the usual noise in m/s, and their logarithms' spreads.
_USUAL_LENGTH, _USUAL_GAMMA, _USUAL_FLAT, _USUAL_THIN, _USUAL_NOISE = 45.0, 3.0, 0.1, 0.05, 0.05
_SPREADS = np.array([5.0, 1.0, 0.6, 1.2, 2.5, 2.5])
_SUM_OVER_BEAM = 6.0  # the three components' variances over one steep beam's, which the probe lowers
_STEPS = 12


class Variances(NamedTuple):
    """In m²/s². Arrays have an entry for each of u, v and w."""

    point: Array
    unseen: Array  # the part of that which gᵀy does not follow
    of_mean: Array  # of the difference between the beams' mean wind and the point's
    fit_error: Array  # standard error of the bracket
    thin_share: float  # of the small eddies


@dataclass(frozen=True, eq=False)
class _Window:
    of_samples: Array  # (eddy, sample, sample)
    with_point: Array  # (eddy, sample, 3)
    of_point: Array  # (eddy, 3)
    level_wind: Array  # (sample, 2) what an even u and v give each sample

    def modeled(self, parameters: Array) -> Array:
        own = np.tensordot(energies(*parameters[:-1]), self.of_samples, 1)
        return np.asarray(own + np.exp(parameters[-1]) * np.eye(len(own)))


def _window(sensors: Sensors, speed: float, sigma: float, cycle_time: float, cycles: int) -> _Window:
    lags, beams = cycle_time * np.arange(1 - cycles, cycles), len(sensors.time) - 3
    by_lag = covariances(sensors, speed, lags, sigma)
    cycle, beam = np.divmod(np.arange(cycles * beams), beams)
    point = beams + np.arange(3)
    of_point = by_lag[:, point, point, cycles - 1]
    return _Window(
        of_samples=by_lag[:, beam[:, None], beam, cycle - cycle[:, None] + cycles - 1],
        with_point=by_lag[:, beam[:, None], point, (cycles // 2 - cycle + cycles - 1)[:, None]],
        of_point=of_point,
        level_wind=sensors.direction[beam, :2],
    )


def _measured(series: Array, level_wind: Array, cycles: int, stride: int) -> Array:
    """The windows' covariance. Their even wind is set apart first, so that a gap costs only the small eddies' part."""
    windows = np.lib.stride_tricks.sliding_window_view(series, (cycles - 1) * stride + 1, axis=0)
    windows = windows[..., ::stride].swapaxes(1, 2).reshape(len(windows), -1)
    windows = windows[np.isfinite(windows).mean(axis=1) >= min(0.6, np.isfinite(windows).mean(axis=1).max())]
    known = np.isfinite(windows) * 1.0
    normal = np.einsum("ws,si,sj->wij", known, level_wind, level_wind) + 1e-3 * np.eye(2)
    even = np.linalg.solve(normal, (np.nan_to_num(windows) @ level_wind)[..., None])[..., 0]
    parts = np.hstack([even, np.nan_to_num(windows - even @ level_wind.T)])
    known = np.hstack([np.ones(even.shape), known])
    back = np.hstack([level_wind, np.eye(len(level_wind))])
    return np.asarray(back @ (parts.T @ parts / np.maximum(known.T @ known, 1)) @ back.T)


def _fitted(window: _Window, measured: Array, count: float) -> tuple[Array, Array]:
    """The likeliest parameters for `count` independent windows, by Fisher's scoring, and their covariance."""
    allowance = _EVEN_WIND * window.level_wind @ window.level_wind.T
    usual = np.log([1.0, _USUAL_LENGTH, _USUAL_GAMMA, _USUAL_FLAT, _USUAL_THIN, _USUAL_NOISE**2])
    unit = window.modeled(np.r_[usual[:-1], -9.0])
    usual[0] = np.log(max(np.trace(np.linalg.solve(unit + 1e4 * allowance, measured)) / len(unit), 1e-9))
    usual[0] = min(usual[0], np.log(max(np.trace(measured) / np.trace(unit), 1e-9)) + 1)
    parameters = usual.copy()
    for _ in range(_STEPS):
        modeled = window.modeled(parameters)
        inverse = np.linalg.inv(modeled + allowance)
        slopes = np.array(
            [inverse @ (window.modeled(parameters + 1e-4 * one) - modeled) / 1e-4 for one in np.eye(len(parameters))]
        )
        score = count / 2 * np.einsum("pij,ji->p", slopes, inverse @ (measured - modeled))
        information = count / 2 * np.einsum("pij,qji->pq", slopes, slopes) + np.diag(_SPREADS**-2)
        step = np.linalg.solve(information, score - (parameters - usual) / _SPREADS**2)
        parameters = np.clip(
            parameters + step / max(np.abs(step).max(), 1.0), usual - 4 * _SPREADS, usual + 4 * _SPREADS
        )
        if step @ information @ step < 0.05:
            break
    return parameters, np.linalg.inv(information)


def _of_mean(sensors: Sensors, speed: float, energy: Array) -> Array:
    """Streaks that last the whole period make the beams' means differ from the point's."""
    beams = len(sensors.time) - 3
    of_means = np.tensordot(energy, covariances(sensors, speed, np.zeros(1), smoothing=PERIOD)[..., 0], 1)
    difference = np.hstack([np.linalg.pinv(sensors.direction[:beams]), -np.eye(3)])
    return np.asarray(np.maximum(np.diag(difference @ of_means @ difference.T), 0.0))


def point_variances(series: Array, sensors: Sensors, speed: float, cycle_time: float) -> Variances:
    """From the departures (cycle, beam) from each beam's mean."""
    stride = max(round(_RAY_TIME * series.shape[1] / cycle_time), 1)
    cycles = min(_WINDOW // series.shape[1], len(series) // (4 * stride)) // 2 * 2 + 1
    window = _window(
        sensors, speed, float(np.sqrt(_SUM_OVER_BEAM * np.nanmean(series**2))), stride * cycle_time, cycles
    )
    measured = _measured(series, window.level_wind, cycles, stride)
    parameters, covariance = _fitted(window, measured, np.isfinite(series).sum() / (stride * len(measured)))
    energy, modeled = energies(*parameters[:-1]), window.modeled(parameters)
    with_point = np.tensordot(energy, window.with_point, 1)
    passing = _EVEN_WIND * window.level_wind @ np.eye(2, 3)
    weights = np.linalg.solve(modeled + passing[:, :2] @ window.level_wind.T, with_point + passing)

    def through_weights(of_samples: Array) -> Array:
        return np.asarray(np.sum(weights * (of_samples @ weights), axis=0))

    def bracket(own: Array) -> Array:
        return np.asarray(energies(*own[:-1]) @ window.of_point - through_weights(window.modeled(own)))

    slopes = np.array(
        [(bracket(parameters + 1e-3 * one) - bracket(parameters)) / 1e-3 for one in np.eye(len(parameters))]
    )
    unseen = energy @ window.of_point - 2 * np.sum(weights * with_point, axis=0) + through_weights(modeled)
    return Variances(
        point=np.maximum(through_weights(measured) + bracket(parameters), 0.0),
        unseen=np.maximum(unseen, 0.0),
        of_mean=_of_mean(sensors, speed, energy),
        fit_error=np.sqrt(np.sum(slopes * (covariance @ slopes), axis=0)),
        thin_share=float(1 / (1 + np.exp(-parameters[-2]))),
    )
