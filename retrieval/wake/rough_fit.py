"""The wake `model` fitted to a few samples by plain least squares, with weak priors for what they cannot show."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from ...measurements.frames import Array
from . import model
from .samples import Samples

# Assumptions. Those about the shape of the wake are in `usual_wake`.
_USUAL_SHEAR_EXPONENT = 0.11
_SHEAR_EXPONENT_SPREAD = 0.06
_VEER_SPREAD = 0.09  # of u, over a hub height
_NO_PRIOR = 1e3  # of u: a spread so wide that the data alone decide

# Where the search starts, and when it stops.
_SAMPLES = 1500
_NOISE = 0.17  # of u; far over a sample's own, since neighbors share their errors
_FIRST_DIRECTIONS = np.radians(np.linspace(-36.0, 36.0, 25))
_DIRECTION_COST = 0.02  # of the least misfit, at the last of those; of two equal wakes the nearer is taken
_FIRST_DEPTHS = (0.02, 0.9)
_LEAST_FIRST_SPEED = 0.1  # m/s
_COST_TOLERANCE = 1e-3
_MOST_EVALUATIONS = 25


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Array  # (model.COUNT,)
    spread: Array  # (model.COUNT,) standard deviations


def usual_wake(u: float, hub_height: float) -> Prior:
    """What a wake is expected to look like. Polynomials start with their constant term.

    Those of depth, width, bearing and power are calibrations, to simulated campaigns. The rest is assumed.
    """
    mean = np.zeros(model.COUNT)
    spread = np.full(model.COUNT, _NO_PRIOR * u)
    mean[model.SHEAR] = _USUAL_SHEAR_EXPONENT * u / hub_height
    spread[model.SHEAR] = _SHEAR_EXPONENT_SPREAD * u / hub_height
    spread[model.VEER] = _VEER_SPREAD * u / hub_height
    spread[model.LIFT] = 0.004  # about 0.2°
    mean[model.DEPTH] = (-1.2, -0.5, -0.08, 0.0)  # a deficit of 0.3 midway, or any other, that fades downwind
    spread[model.DEPTH] = (3.0, 0.4, 0.12, 0.05)
    mean[model.WIDTH] = (-0.45, 0.22, 0.05)  # a width of 0.64 D midway, that grows downwind
    spread[model.WIDTH] = (0.3, 0.15, 0.05)
    spread[model.CENTER] = (0.008, 0.007, 0.004)  # the wake follows the wind to about 0.5°
    mean[model.POWER] = (0.25, 1.1)  # nearly Gaussian far away, and flat-topped near the rotor
    spread[model.POWER] = (0.55, 0.9)
    mean[model.TALLNESS], spread[model.TALLNESS] = -0.05, 0.1  # it meanders less up than sideways
    return Prior(mean, spread)


def first_guess(samples: Samples, shape: model.WakeShape) -> Array:
    """The usual wake, in the direction, wind and depth that suit the samples best. Its u is negative if they say so."""
    samples = samples.some(_SAMPLES)
    guess = usual_wake(1.0, shape.hub_height).mean
    guess[model.U] = 1.0
    section = shape.section(guess, samples.position)
    dy = section.dy - np.tan(_FIRST_DIRECTIONS)[:, None] * samples.x / section.width  # (direction, n)
    deficit = section.depth * np.exp(-np.minimum(dy**2 + section.dz[0] ** 2, 50.0))
    along = np.column_stack([np.cos(_FIRST_DIRECTIONS), np.sin(_FIRST_DIRECTIONS)]) @ samples.direction[:, :2].T
    profile = 1 + _USUAL_SHEAR_EXPONENT * np.log1p(samples.z / shape.hub_height)
    designs = np.stack([along * profile, -along * deficit], axis=-1)  # by the speed, and by that times the depth
    normal = designs.swapaxes(1, 2) @ designs + 1e-6 * np.eye(2)
    speed, lost = np.linalg.solve(normal, (samples.radial_speed @ designs)[..., None])[..., 0].T
    speed = np.copysign(np.maximum(np.abs(speed), _LEAST_FIRST_SPEED), speed)
    usual_depth = np.exp(guess[model.DEPTH.start])
    depth = np.clip(usual_depth * lost / speed, *_FIRST_DEPTHS)
    modeled = speed[:, None] * along * (profile - (depth / usual_depth)[:, None] * deficit)
    misfit = np.sum((modeled - samples.radial_speed) ** 2, axis=1)
    best = np.argmin(misfit * (1 + _DIRECTION_COST * (_FIRST_DIRECTIONS / _FIRST_DIRECTIONS[-1]) ** 2))
    guess = usual_wake(speed[best], shape.hub_height).mean
    guess[[model.U, model.V]] = speed[best] * np.array(
        [np.cos(_FIRST_DIRECTIONS[best]), np.sin(_FIRST_DIRECTIONS[best])]
    )
    guess[model.DEPTH.start] = np.log(depth[best])
    return guess


def rough_fit(samples: Samples, shape: model.WakeShape, start: Array) -> Array:
    """Minimize Σ((model − sample)/noise)² + Σ((parameter − mean)/spread)², with the wake's drift held at `start`'s."""
    samples, prior = samples.some(_SAMPLES), usual_wake(start[model.U], shape.hub_height)
    drift, noise = shape.drift(start, samples.x), _NOISE * start[model.U]

    @lru_cache(maxsize=1)  # scipy asks for misfit and Jacobian in two calls, and the model gives both at once
    def misfit_and_jacobian(packed: bytes) -> tuple[Array, Array]:
        parameters = np.frombuffer(packed)
        section = shape.section(parameters, samples.position, drift)
        modeled, derivative = shape.radial_speed(parameters, samples.position, samples.direction, section)
        misfit = np.r_[(modeled - samples.radial_speed) / noise, (parameters - prior.mean) / prior.spread]
        return misfit, np.vstack([derivative / noise, np.diag(1 / prior.spread)])

    solution = least_squares(
        lambda parameters: misfit_and_jacobian(parameters.tobytes())[0],
        start,
        lambda parameters: misfit_and_jacobian(parameters.tobytes())[1],
        method="lm",
        x_scale="jac",
        ftol=_COST_TOLERANCE,
        max_nfev=_MOST_EVALUATIONS,
    )
    return np.asarray(solution.x)
