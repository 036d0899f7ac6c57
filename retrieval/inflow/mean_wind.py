"""The mean wind at the rotor center, from a period's cells.

The cells' means are fitted by generalized least squares, with the correlated errors of `mean_errors`. The same
correlation carries the result to the rotor center (universal kriging) and gives its covariance. The fit is made
once with each of the `disturbances`, and the results are averaged by how well each explains the means.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...measurements import Setup
from ...measurements.frames import Array
from .cells import Cells, design_matrix
from .disturbances import Disturbance, Kind, disturbances
from .fluctuations import Fluctuations
from .mean_errors import MeanErrors, Streaks, mean_errors
from .parameters import BEND, INDUCTION, SHEAR, VEER, WIND_AND_INDUCTION, U, V

# Assumptions. Bends are the spreads of the profile's square and cube, as shares of u over a rotor radius of height.
_USUAL_BEND = (0.02, 0.01)
_USUAL_INDUCTION = 0.2  # this and its spread count only where the record says little
_INDUCTION_SPREAD = 0.15
_INDUCED_ERROR = 0.02  # of the induced velocity at each cell: a real rotor is no vortex cylinder
_LARGEST_MISFIT = 5.0  # chi-square for each cell; beyond it the model does not hold
_NEGLIGIBLE = 0.005  # a probability
_MODEL_ERROR = 3e-4  # of u, in each cell's mean
_LEAST_SPEED = 0.5  # m/s; it keeps those shares from vanishing in a calm

_SLOPE_HEIGHTS = np.linspace(-0.25, 0.25, 9)  # D from the hub: shear and veer are the slopes over these
_REPORTED = WIND_AND_INDUCTION.stop  # how many parameters are carried to the rotor center


@dataclass(frozen=True, eq=False)
class MeanWind:
    """Vectors and matrices are indexed as `parameters` says."""

    parameters: Array  # (7,) of the model that fits the cells
    at_hub: Array  # (5,) u, shear, v, veer and a·U at the rotor center
    covariance: Array  # (5, 5) of `at_hub`
    streaks: Streaks
    gain: Array  # (5, cell) the derivative of `at_hub` by the cells' means
    probability: dict[Kind, float]  # of each kind of disturbance
    disturbance: Array  # (cell,) m/s, the likeliest one's part of the radial speeds
    model_holds: bool


@dataclass(frozen=True, eq=False)
class _Prior:
    mean: Array  # (parameter,)
    precision: Array  # (parameter,) one over the variance; 0 leaves a parameter to the data


@dataclass(frozen=True, eq=False)
class _Fit:
    parameters: Array  # (parameter,)
    covariance: Array  # (parameter, parameter)
    chi_square: float  # of the cells and the prior
    weights: Array  # (cell, cell) the inverse of the errors' covariance
    log_evidence: float  # how probable the disturbance and the means are together, but for a constant


@dataclass(frozen=True, eq=False)
class _HubLine:
    """Imagined sensors of u, and then of v, on a vertical line through the rotor center."""

    position: Array  # (sensor, 3)
    direction: Array  # (sensor, 3)
    weights: Array  # (5, sensor) they turn the readings into u, shear, v and veer; a·U has none


def ordinary_fit(cells: Cells) -> Array:
    """The parameters by ordinary least squares, for a profile that does not bend."""
    parameters = np.zeros(cells.design.shape[1])
    parameters[WIND_AND_INDUCTION] = np.linalg.lstsq(cells.design[:, WIND_AND_INDUCTION], cells.mean, rcond=None)[0]
    return parameters


def _prior(speed: float) -> _Prior:
    mean = np.zeros(BEND.stop)
    mean[INDUCTION] = _USUAL_INDUCTION * speed
    precision = np.zeros(BEND.stop)
    precision[INDUCTION] = (_INDUCTION_SPREAD * speed) ** -2
    precision[BEND] = (np.array(_USUAL_BEND) * speed) ** -2
    return _Prior(mean, precision)


def _generalized_fit(cells: Cells, error_covariance: Array, prior: _Prior, freedom: float, probability: float) -> _Fit:
    """p = (XᵀWX + P)⁻¹·(XᵀWm + P·p₀), for the design X, weights W, means m, and a prior p₀ of precision P.

    The errors' level is known only from `freedom` samples, so the evidence is that of Student's t.
    """
    weights = np.linalg.inv(error_covariance)
    weighted_design = cells.design.T @ weights
    precision = weighted_design @ cells.design + np.diag(prior.precision)
    covariance = np.linalg.inv(precision)
    parameters = covariance @ (weighted_design @ cells.mean + prior.precision * prior.mean)
    residual = cells.residual(parameters)
    chi_square = float(residual @ weights @ residual + prior.precision @ (parameters - prior.mean) ** 2)
    cost = np.linalg.slogdet(error_covariance).logabsdet + np.linalg.slogdet(precision).logabsdet
    cost += (freedom + len(cells) - _REPORTED) * np.log(max(freedom + chi_square, 1e-12))
    return _Fit(parameters, covariance, chi_square, weights, float(np.log(probability) - cost / 2))


def _hub_line(diameter: float) -> _HubLine:
    heights = _SLOPE_HEIGHTS * diameter
    points = np.outer(heights, [0.0, 0.0, 1.0])
    middle = heights == 0
    slope = heights / (heights @ heights)  # of a least-squares line
    u_sensors = slice(None, len(heights))
    v_sensors = slice(len(heights), None)
    weights = np.zeros((_REPORTED, 2 * len(heights)))
    weights[U, u_sensors] = middle
    weights[SHEAR, u_sensors] = slope
    weights[V, v_sensors] = middle
    weights[VEER, v_sensors] = slope
    direction = np.repeat([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], len(heights), axis=0)
    return _HubLine(np.vstack([points, points]), direction, weights)


class _AtHub(NamedTuple):
    values: Array  # (5,)
    covariance: Array  # (5, 5)
    gain: Array  # (5, cell)


def _kriged_to_hub(
    cells: Cells, fit: _Fit, errors: MeanErrors, disturbance: Disturbance, speed: float, setup: Setup
) -> _AtHub:
    """The values at the rotor center, X₀·p + G·(m − X·p), and their covariance.

    X₀ is the model there. The gain G = K·W adds the streaks and the disturbance that the cells' residuals reveal,
    where K is their covariance between the rotor center and the cells.
    """
    line = _hub_line(setup.rotor_diameter)

    def with_line(points: Array, directions: Array) -> Array:
        pair = (line.position, line.direction, points, directions)
        streaks = errors.streak_variance * errors.streaks.between(*pair)
        return np.asarray(line.weights @ (streaks + speed**2 * disturbance.between(*pair, errors.streaks.axis)))

    hub_design = line.weights @ design_matrix(line.position, line.direction, 0.0, setup)
    hub_design[INDUCTION, INDUCTION] = 1.0
    hub_with_cells = with_line(cells.position, cells.direction)
    hub_with_hub = with_line(line.position, line.direction) @ line.weights.T

    gain = hub_with_cells @ fit.weights
    by_parameters = hub_design - gain @ cells.design
    unseen = hub_with_hub - gain @ hub_with_cells.T
    parameter_errors = by_parameters @ fit.covariance @ by_parameters.T
    # The errors are larger or smaller than was supposed by the fit's chi-square, pooled with what was known before.
    factor = (errors.freedom + fit.chi_square) / (errors.freedom + len(cells) - _REPORTED)
    return _AtHub(
        values=by_parameters @ fit.parameters + gain @ cells.mean,
        covariance=factor * (unseen + parameter_errors),
        gain=gain + by_parameters @ fit.covariance @ cells.design.T @ fit.weights,
    )


def _averaged(results: list[_AtHub], probability: Array) -> _AtHub:
    """Where the results disagree, that adds to the covariance."""
    values, covariance, gain = (np.average(field, axis=0, weights=probability) for field in zip(*results, strict=True))
    apart = np.array([result.values for result in results]) - values
    return _AtHub(values, covariance + (probability * apart.T) @ apart / probability.sum(), gain)


def mean_wind(cells: Cells, beams: list[Fluctuations], first_guess: Array, setup: Setup) -> MeanWind:
    """`first_guess` is the `ordinary_fit`, and `beams` are the fluctuations about it."""
    horizontal = float(np.hypot(first_guess[U], first_guess[V]))
    axis = np.array([first_guess[U], first_guess[V], 0.0]) / max(horizontal, 1e-9)
    speed = max(horizontal, _LEAST_SPEED)
    errors = mean_errors(cells, beams, speed, axis, setup)
    induced = cells.design[:, INDUCTION] * first_guess[INDUCTION]
    unshared = errors.sampling_variance + (_MODEL_ERROR * speed) ** 2 + (_INDUCED_ERROR * induced) ** 2
    streaks = errors.streaks.among(cells.position, cells.direction)
    candidates, prior, places = disturbances(setup), _prior(speed), (cells.position, cells.direction)
    added = [speed**2 * candidate.between(*places, *places, axis) for candidate in candidates]

    def fits_with(errors: MeanErrors, unshared: Array) -> list[_Fit]:
        undisturbed = errors.streak_variance * streaks + np.diag(unshared)
        return [
            _generalized_fit(cells, undisturbed + covariance, prior, errors.freedom, candidate.probability)
            for candidate, covariance in zip(candidates, added, strict=True)
        ]

    fits = fits_with(errors, unshared)
    # A record of averages has nothing to tell a disturbance from its eddies by, so there the plain model must hold.
    judged = max(fits, key=lambda fit: fit.log_evidence) if errors.freedom else fits[0]
    model_fails = judged.chi_square > _LARGEST_MISFIT * len(cells)
    if model_fails:
        # What the model misses is error too, and must not be chased from gate to gate.
        missed_variance = float(np.mean(cells.residual(judged.parameters) ** 2))
        errors = replace(errors, streak_variance=errors.streak_variance + missed_variance)
        fits = fits_with(errors, unshared + missed_variance)
    probability = softmax([fit.log_evidence for fit in fits])
    likely = np.flatnonzero(probability > _NEGLIGIBLE)
    results = [_kriged_to_hub(cells, fits[n], errors, candidates[n], speed, setup) for n in likely]
    at_hub = _averaged(results, probability[likely])
    kinds = np.array([candidate.kind for candidate in candidates])
    likeliest = int(np.argmax(probability))
    fit = fits[likeliest]
    return MeanWind(
        parameters=fit.parameters,
        at_hub=at_hub.values,
        covariance=at_hub.covariance,
        streaks=errors.streaks,
        gain=at_hub.gain,
        probability={candidate.kind: float(probability[kinds == candidate.kind].sum()) for candidate in candidates},
        disturbance=added[likeliest] @ fit.weights @ cells.residual(fit.parameters),
        model_holds=not model_fails,
    )
