"""The wake `model` and its `departures`, fitted to a period's samples by generalized least squares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...measurements.frames import Array
from . import departures, model
from .bearings import scan_bearings
from .departures import Departures
from .rough_fit import rough_fit, usual_wake
from .samples import Samples
from .scan_eddies import Weighting, patterns

# Assumptions.
_SAMPLES_AN_EDDY = 14.0  # how many samples share an error, a calibration; it weighs the data against the priors
_EDDY_PASSAGE = 30.0  # s; scans that follow quicker share their errors too
_MOST_SAMPLES = 20_000  # more add little, since they share their eddies
_LEAST_NOISE = 1e-3  # of u
_EVIDENCE_FACTOR = 2.2  # a calibration: the weighting's errors are generous, and would hide a layer
_STEPS = 2  # of Gauss and Newton, from the rough fit


class _Air(NamedTuple):
    """What the free wind may be like."""

    probability: float  # before the samples are seen
    streaks: float  # their strength over the usual
    layers: float  # their standard deviation, as a share of the speed


_AIRS = (
    _Air(0.6, streaks=1.0, layers=0.003),
    _Air(0.2, streaks=3.0, layers=0.003),  # the rolls of unstable air
    _Air(0.13, streaks=1.0, layers=0.025),
    _Air(0.07, streaks=1.0, layers=0.08),  # a jet
)
_PROBABLE_BEFOREHAND, _HAS_LAYERS = np.array([(air.probability, air.layers > 0.01) for air in _AIRS]).T


@dataclass(frozen=True, eq=False)
class WakeFit:
    """Vectors and matrices are indexed as `model` and `departures` say."""

    shape: model.WakeShape
    departures: Departures
    bearing: Array  # (scan,) rad
    samples: Samples  # each scan turned back by its bearing
    amounts: Array  # (COUNT,) the model's parameters, and then the departures' amounts
    residual: Array  # (n,) fitted less sample, in m/s
    weighting: Weighting
    jacobian: Array  # (n, COUNT) of the weighted radial speeds
    inverse: Array  # (COUNT, COUNT) of the normal equations
    noise_covariance: Array  # (COUNT, COUNT) if the samples' errors are as the weighting takes them
    unseen_covariance: Array  # (COUNT, COUNT) of what the samples leave to the priors
    layer_probability: float

    @property
    def parameters(self) -> Array:
        return self.amounts[: model.COUNT]

    @cached_property
    def from_center(self) -> Array:
        """(n,) each sample's y from the wake's center at hub height."""
        return np.asarray(self.samples.y - self.shape.center(self.parameters, self.samples.x))

    def response(self, weighted: Array) -> Array:
        """The change (COUNT, ...) of the amounts for a change (n, ...) of the weighted samples."""
        return np.asarray(self.inverse @ (self.jacobian.T @ weighted))


@dataclass(frozen=True, eq=False)
class _Solution:
    amounts: Array
    inverse: Array
    unseen_covariance: Array
    layer_probability: float


def _solved(information: Array, gradient: Array, start: Array, hub_height: float) -> _Solution:
    """The least of |r + J·(a − start)|² + |(a − mean)/spread|², from the `information` JᵀJ and the `gradient` Jᵀr.

    It is found for each kind of air, and the results are averaged by their probability.
    """
    prior = usual_wake(start[model.U], hub_height)
    mean, spread = np.zeros(departures.COUNT), np.ones(departures.COUNT)
    mean[: model.COUNT], spread[: model.COUNT] = prior.mean, prior.spread
    mean[[model.U, model.V]] = start[[model.U, model.V]]
    pull = information @ (start - mean) - gradient
    amounts, inverses, unseen, log_evidence = [], [], [], []
    for air in _AIRS:
        spread[departures.STREAKS], spread[departures.LAYERS] = air.streaks, air.layers
        normal = information + np.diag(spread**-2.0)
        scale = np.outer(*[np.diag(normal) ** -0.5] * 2)  # a unit diagonal keeps the inverse accurate
        inverse = np.linalg.inv(normal * scale) * scale
        amounts.append(mean + inverse @ pull)
        inverses.append(inverse)
        unseen.append(inverse / spread**2 @ inverse)
        fall = _EVIDENCE_FACTOR * pull @ inverse @ pull
        log_evidence.append((fall - np.linalg.slogdet(normal).logabsdet) / 2 - np.log(spread).sum())
    probability = softmax(log_evidence + np.log(_PROBABLE_BEFOREHAND))
    average = probability @ amounts
    apart = np.array(amounts) - average
    return _Solution(
        amounts=average,
        inverse=np.tensordot(probability, inverses, 1),
        unseen_covariance=np.tensordot(probability, unseen, 1) + (probability * apart.T) @ apart,
        layer_probability=float(probability @ _HAS_LAYERS),
    )


def _scans_an_eddy(samples: Samples) -> float:
    steps = np.diff(samples.scans.time)[np.diff(samples.scans.lidar) == 0]
    return max(_EDDY_PASSAGE / max(float(np.median(steps)), 1e-3), 1.0) if len(steps) else 1.0


def _scatter_and_gusts(samples: Samples, residual: Array) -> tuple[float, float]:
    """The residuals' standard deviation within the scans, and that of the scans' means."""
    means = samples.scan_sums(residual) / np.maximum(samples.scan_sums(np.ones(len(samples))), 1)
    return float(np.std(residual - means[samples.scan])), float(means.std())


def fit_wake(shape: model.WakeShape, all_samples: Samples, start: Array) -> WakeFit:
    """The first guess `start` finds each scan's bearing. A rough fit then gives the scatter for the full one."""
    bearing = scan_bearings(all_samples, shape, start)
    samples = all_samples.some(_MOST_SAMPLES).turned_back(bearing)
    parameters = rough_fit(samples, shape, start)

    section = shape.section(parameters, samples.position)
    modeled, by_model = shape.radial_speed(parameters, samples.position, samples.direction, section)
    speed = float(np.hypot(*parameters[[model.U, model.V]]))
    scatter, gusts = _scatter_and_gusts(samples, modeled - samples.radial_speed)
    scatter = max(scatter, _LEAST_NOISE * speed, 1e-6)
    shared = patterns(samples.position, samples.direction, by_model, scatter, gusts, speed)
    repeats = _scans_an_eddy(samples)
    samples_an_eddy = _SAMPLES_AN_EDDY * repeats * len(samples) / len(all_samples)
    weighting = Weighting.of(scatter * np.sqrt(max(samples_an_eddy, 1.0)), shared * np.sqrt(repeats), samples.by_scan)
    departing = Departures(speed, parameters[model.V] / parameters[model.U], scatter, shape.hub_height)
    by_departures = departing.of_radial_speed(samples, section)
    jacobian = weighting(np.hstack([by_model, by_departures]))

    amounts = np.r_[parameters, np.zeros(by_departures.shape[1])]
    residual = modeled - samples.radial_speed
    for step in range(_STEPS):
        if step:
            jacobian[:, : model.COUNT] = weighting(by_model)
        information = jacobian.T @ jacobian
        solution = _solved(information, weighting(residual) @ jacobian, amounts, shape.hub_height)
        amounts = solution.amounts
        parameters = amounts[: model.COUNT]
        section = shape.section(parameters, samples.position)
        modeled, by_model = shape.radial_speed(parameters, samples.position, samples.direction, section)
        residual = modeled + by_departures @ amounts[model.COUNT :] - samples.radial_speed
    return WakeFit(
        shape=shape,
        departures=departing,
        bearing=bearing,
        samples=samples,
        amounts=amounts,
        residual=residual,
        weighting=weighting,
        jacobian=jacobian,
        inverse=solution.inverse,
        noise_covariance=solution.inverse @ information @ solution.inverse,
        unseen_covariance=solution.unseen_covariance,
        layer_probability=solution.layer_probability,
    )
