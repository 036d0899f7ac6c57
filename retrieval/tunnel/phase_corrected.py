"""The corrected phase average: two harmonics in place of the kernel, and a whole Gaussian wake above a floor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...measurements.frames import Array
from ..fitting import student
from .cross_plane import CrossPlane
from .edges import edge_weights
from .phase_fields import BATCHES, SERIES, PhaseEstimate, PhaseSums, WakeSeries, available_power
from .phases import PHASES, amplitude, harmonics
from .wake_plane import GaussianWake, WakeGrid
from .wandering import followed_deficit, sideways_wandering


def _by_quantity(**values: float) -> Array:
    """A column with a row for each of SERIES, and zero for those not named."""
    return np.array([[values.get(name, 0.0)] for name in SERIES])


# Calibrations against simulated runs (docs/tunnel.md). Part of the scatter between stretches of time is the wake's
# own wandering, which the phase mean of this very record shares, so only the rest is error.
_ERROR_SHARE = _by_quantity(center_y=0.55, center_z=0.7, area=0.8, power_fixed=0.8, power_moving=0.8)
_AMPLITUDE_ERROR_SHARE = 0.66
_AMPLITUDE_ERROR = 0.06  # of the amplitude
_ANISOTROPY = 1.5  # the variance of u over that of v in the wake's own eddies
# A lasting streak in the inflow passes for a part of the wake, and no stretch of time reveals it. It grows with the TI.
_STREAK_ERROR = _by_quantity(power_fixed=0.12)  # for each unit of TI
_STREAK_ERROR_BY_DEPTH = _by_quantity(area=0.28, power_moving=0.044)  # for each unit of TI over the wake's depth
_SKEW_ERROR = _by_quantity(center_z=0.015)  # of the wake's σz: sinking air is fast, so low wakes are the deeper ones
# These are assumptions.
_ANISOTROPY_U95 = 0.3
_SHAPE_ERROR = _by_quantity(area=0.02)  # of the value, from taking the wake as Gaussian
_MOST_MISFIT = 0.03  # rms of the mean wake about its model, beyond sampling noise, as a share of its depth
_CLEARLY_BETTER = 0.5  # the ratio of two models' rms residuals
_LEAST_IN_VIEW = 0.5  # σz above and below the wake's center
_MOVING_OFFSETS = np.linspace(-1.5, 1.5, 61)  # D from the wake's center, at which its model is evaluated
_LOWEST_HEIGHT = 1e-3  # D; the power law is held below it


def _harmonic_deficit(sums: PhaseSums, batches: Array) -> Array:
    """The deficit (PHASES, z, y) in the fixed frame, from two harmonics fitted by least squares to some batches."""
    count, basis = sums.count[batches].sum(axis=0), harmonics(sums.phase)
    weights = harmonics(PHASES) @ np.linalg.pinv(basis.T @ (basis * count[:, None]), rcond=1e-6) @ basis.T
    return np.tensordot(weights, sums.fixed_sum[batches].sum(axis=0), 1)


def _mean_wake(plane: CrossPlane, sums: PhaseSums, deficits: Array) -> GaussianWake:
    return sums.fixed.fit_gaussian(deficits.mean(axis=0), plane.seen, edges=edge_weights(plane.seen))


def _feels_the_floor(plane: CrossPlane, sums: PhaseSums) -> bool:
    """True, unless a wake without an image fits the time mean clearly better."""
    deficit, edges = sums.fixed_sum.sum(axis=(0, 1)) / sums.count.sum(), edge_weights(plane.seen)

    def residual(grid: WakeGrid) -> float:
        model = grid.gaussian(grid.fit_gaussian(deficit, plane.seen, edges=edges))
        return float(np.linalg.norm((model - (model * edges).sum(axis=1, keepdims=True) - deficit)[plane.seen]))

    return residual(replace(sums.fixed, floor=False)) >= _CLEARLY_BETTER * residual(replace(sums.fixed, floor=True))


def _random_variances(sums: PhaseSums, batches: Array, deficits: Array) -> tuple[Array, Array]:
    """Of u about its phase means `deficits`, and of v, each (z, y)."""
    count = sums.count[batches].sum()
    mean_deficit, mean_v = sums.fixed_sum[batches].sum(axis=(0, 1)) / count, sums.v_sum[batches].sum(axis=0) / count
    u_variance = sums.deficit_squares[batches].sum(axis=0) / count - mean_deficit**2 - deficits.var(axis=0)
    return u_variance, sums.v_squares[batches].sum(axis=0) / count - mean_v**2


def _area(deficit: Array, grid: WakeGrid) -> float:
    """Where the deficit is over the threshold, over the disc's area. A cell on the rim counts in part."""
    change_across_cell = np.hypot(*np.gradient(deficit)) + 1e-12
    return float(grid.area(np.clip((deficit - grid.threshold) / change_across_cell + 0.5, 0, 1)))


def _free_wind(heights: Array, inflow: Array, moving: WakeGrid) -> Callable[[float], Array]:
    """The inflow (z, 1) in a moving frame at any height. Below the view, it goes on as the power law within it."""
    power_law = np.polyfit(np.log(np.maximum(heights, 1e-9)), np.log(np.maximum(inflow, 1e-9)), 1)

    def around(center_z: float) -> Array:
        z = np.maximum(center_z + moving.z, _LOWEST_HEIGHT * moving.diameter)
        below_view = np.exp(np.polyval(power_law, np.log(z)))
        return np.where(z < heights[0], below_view, np.interp(z, heights, inflow))[:, None]

    return around


def _values(plane: CrossPlane, sums: PhaseSums, batches: Array, anisotropy: float = _ANISOTROPY) -> WakeSeries:
    """At each of PHASES, from some batches."""
    fixed, edges = sums.fixed, edge_weights(plane.seen)
    moving = replace(fixed, y=fixed.diameter * _MOVING_OFFSETS, z=fixed.diameter * _MOVING_OFFSETS)
    deficits = _harmonic_deficit(sums, batches)
    variances = _random_variances(sums, batches, deficits)
    # These batches have an inflow of their own at the edges.
    at_edges = (deficits.mean(axis=0) * edges).sum(axis=1)
    deficits, edge_inflow = deficits - at_edges[:, None], sums.inflow - at_edges

    mean = _mean_wake(plane, sums, deficits)
    wandering = sideways_wandering(fixed, plane.seen, mean, *variances, anisotropy)
    wake_at_edges = (fixed.gaussian(mean) * edges).sum(axis=1)
    inflow = edge_inflow + wake_at_edges
    free_wind, moving_disc = _free_wind(plane.z, inflow, moving), moving.disc(0.0, 0.0)
    free_power_fixed = available_power(sums.disc, inflow[:, None])
    free_power_moving = available_power(moving_disc, free_wind(sums.hub_height))

    values = WakeSeries.missing(len(PHASES))
    for n, deficit in enumerate(deficits):
        wake = fixed.fit_gaussian(deficit + wake_at_edges[:, None], plane.seen, mean)
        followed = followed_deficit(moving, wake, wandering)
        values.center_y[n], values.center_z[n] = wake.y, wake.z
        values.area[n] = _area(followed, moving)
        values.power_fixed[n] = available_power(sums.disc, edge_inflow[:, None] - deficit) / free_power_fixed
        values.power_moving[n] = available_power(moving_disc, free_wind(wake.z) - followed) / free_power_moving
    return values


def _misfit(plane: CrossPlane, sums: PhaseSums, mean: GaussianWake) -> float:
    """The rms by which the mean deficit departs from its model, less what the batches' scatter explains."""
    edges, counts = edge_weights(plane.seen), sums.count.sum(axis=1)
    residuals = sums.fixed_sum.sum(axis=1) / counts[:, None, None] - sums.fixed.gaussian(mean)
    residuals = (residuals - (residuals * edges).sum(axis=2, keepdims=True))[:, plane.seen]
    sampling_variance = residuals.var(axis=0, ddof=1).mean() / BATCHES
    return float(np.sqrt(max(np.mean(residuals.mean(axis=0) ** 2) - sampling_variance, 0.0)))


def _flag(plane: CrossPlane, sums: PhaseSums, mean: GaussianWake) -> str:
    """Why the model of the wake cannot be trusted, if so."""
    heights = plane.z[plane.seen.any(axis=1)]
    if min(mean.z - heights[0], heights[-1] - mean.z) < _LEAST_IN_VIEW * mean.sigma_z:
        return "the wake's center is too near the top or bottom of the view, or beyond it"
    if _misfit(plane, sums, mean) > _MOST_MISFIT * mean.depth:
        return "the mean wake is not Gaussian: the plane may be in the near wake, or the inflow uneven"
    return ""


def _model_error(plane: CrossPlane, sums: PhaseSums, mean: GaussianWake, values: WakeSeries) -> Array:
    """The half-widths (SERIES, PHASES) that a longer record would not narrow."""
    other_eddies = _values(plane, sums, np.arange(BATCHES), _ANISOTROPY + _ANISOTROPY_U95)
    errors = (
        np.subtract(other_eddies, values),
        plane.hub_ti * (_STREAK_ERROR + _STREAK_ERROR_BY_DEPTH / mean.depth),
        _SKEW_ERROR * mean.sigma_z,
        _SHAPE_ERROR * np.array(values),
    )
    return np.asarray(np.sqrt(sum(error**2 for error in errors)))


def corrected_estimate(plane: CrossPlane, sums: PhaseSums) -> PhaseEstimate:
    """The intervals come from a jackknife that leaves out one batch at a time, and from the model's errors."""
    batches = np.arange(BATCHES)
    sums = replace(sums, fixed=replace(sums.fixed, floor=_feels_the_floor(plane, sums)))
    values, mean = _values(plane, sums, batches), _mean_wake(plane, sums, _harmonic_deficit(sums, batches))
    jackknife = np.array([_values(plane, sums, np.delete(batches, batch)) for batch in batches])
    to_half_width = student(BATCHES - 1) * np.sqrt(BATCHES - 1)

    # Eight batches give a rough variance, so it is pooled over the phases.
    scatter = np.sqrt(jackknife.var(axis=0).mean(axis=1, keepdims=True))
    u95 = np.hypot(_ERROR_SHARE * to_half_width * scatter, _model_error(plane, sums, mean, values))
    # Likewise over the sine and the cosine of the centers' first harmonic.
    centers = np.array([WakeSeries(*sample).centers for sample in jackknife])
    amplitude_scatter = np.sqrt(np.mean(amplitude(centers - centers.mean(axis=0)) ** 2, axis=0) / 2)
    amplitude_u95 = np.hypot(
        _AMPLITUDE_ERROR_SHARE * to_half_width * amplitude_scatter, _AMPLITUDE_ERROR * amplitude(values.centers)
    )
    return PhaseEstimate(values, WakeSeries(*u95), amplitude_u95, _flag(plane, sums, mean))
