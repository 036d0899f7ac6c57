"""The turbulence intensity at the rotor center, from the variance that a lidar sees along its beams.

At each cell, the variance of u is (measured − noise − the lidar's sway + hidden) / the beam's geometric share.
The TI is the root of a weighted mean of these, over the wind speed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ..fitting import Estimate
from ..lidar.filters import column_means
from .cells import Cells
from .fluctuations import Fluctuations, independent_samples, lidar_sway, noise_variance, without_weak
from .focus_loss import FOCUS_LOSS_ERROR, hidden_variance, is_focused
from .mean_wind import MeanWind
from .parameters import INDUCTION
from .probe_filter import SmallScales, small_scales
from .rotor_response import without_response

_COVERAGE_FACTOR = 1.75  # a calibration against simulated campaigns (docs/validation.md)

# Assumptions. vv, ww and uw over uu within ten minutes are typical of sheared air. A beam within 20° of the wind
# takes under a tenth of its variance from them, so their own error matters little.
_VV = 0.62
_WW = 0.36
_UW = -0.27
_EDDY_WIDTH = 0.7  # over that of the streaks in the period's mean
_FAR_CELL_WEIGHT = 0.05  # of a cell that shares no eddies with the hub; one that shares all has 1 more
_HALF_WEIGHT_SLOWING = 0.08  # of the wind speed: induction this deep halves a cell's weight
_HALF_WEIGHT_NOISE = 0.2  # of the turbulence's variance: so does this much noise
_METHOD_ERROR = 0.02  # of the TI, however long the series


@dataclass(frozen=True, eq=False)
class _Variances:
    """Of the radial speed at each cell, in m²/s²."""

    resolved: Array  # (cell,) the turbulence that the lidar sees
    noise: Array  # (cell,)
    small: SmallScales


class Intensity(NamedTuple):
    ti: Estimate
    by_probe: float  # its change if the probe were longer by its tolerance
    probe_length: float  # m, as the record and the stated one give it


def _geometric_share(direction: Array, axis: Array) -> Array:
    """A beam's variance over that of u: its own projection, and cross-contamination by v and w."""
    along = direction @ axis
    up = direction[:, 2]
    return np.asarray(along**2 + _VV * (1 - along**2 - up**2) + _WW * up**2 + 2 * _UW * along * up)


def _by_beam(beams: list[Fluctuations], values: Array) -> list[Array]:
    return np.split(values, np.cumsum([beam.values.shape[1] for beam in beams])[:-1])


def _at_cells(beams: list[Fluctuations], chosen: Array) -> list[Fluctuations]:
    """The beams with only the `chosen` (cell,) of their gates."""
    return [
        Fluctuations(beam.values[:, gates], beam.snr_db[:, gates], beam.step)
        for beam, gates in zip(beams, _by_beam(beams, chosen), strict=True)
    ]


def _variances(cells: Cells, beams: list[Fluctuations], speed: float, axis: Array, setup: Setup) -> _Variances:
    measured, _ = column_means(np.hstack([beam.values for beam in beams]) ** 2)
    noise, _ = column_means(np.hstack(noise_variance(beams)))
    sway = lidar_sway(beams)
    # Far gates swing through the eddies as the floater tilts, which would pass for small eddies.
    distance = np.linalg.norm(cells.position, axis=1)
    near = distance <= np.median(distance)
    near_noise = float(noise[near].mean())
    ranges = [series.range[gates] for series, gates in zip(cells.series, _by_beam(beams, near), strict=True)]
    cosine = float(np.abs(cells.direction @ axis).mean())
    small = small_scales(_at_cells(beams, near), ranges, near_noise, sway, speed, cosine, setup)
    noise *= small.noise_variance / max(near_noise, 1e-300)
    return _Variances(resolved=measured - noise - sway.variance, noise=noise, small=small)


def _cell_weights(cells: Cells, shared_with_hub: Array, slowing: Array, variances: _Variances) -> Array:
    """Gates near the rotor's axis see the hub's own eddies; those deep in the induction see them damped."""
    noise_share = variances.noise / max(variances.resolved.mean(), 1e-12)
    weights = (_FAR_CELL_WEIGHT + shared_with_hub) * cells.count
    weights /= 1 + (slowing / _HALF_WEIGHT_SLOWING) ** 2
    weights /= 1 + (noise_share / _HALF_WEIGHT_NOISE) ** 2
    return np.asarray(weights / weights.sum())


def turbulence_intensity(
    cells: Cells, beams: list[Fluctuations], wind: MeanWind, speed: float, setup: Setup
) -> Intensity:
    """The interval is for the difference between the cells' eddies and the hub's, over N independent samples.

    Its relative variance is (1 − 2·wᵀr + wᵀRw) / 2N, for the cells' weights w. R and r are the correlations of
    variances among the cells and with the hub, which for Gaussian eddies are the squares of those of u.
    """
    beams = [without_weak(beam) for beam in beams]
    beams = without_response(cells, beams, wind, speed, setup.rotor_diameter)
    variances = _variances(cells, beams, speed, wind.streaks.axis, setup)
    share = _geometric_share(cells.direction, wind.streaks.axis)
    hidden, hidden_error = np.full(len(cells), variances.small.hidden_variance), 0.0
    probe_length = variances.small.probe_length
    if is_focused(setup):
        quick, _ = column_means(np.diff(np.hstack([beam.values for beam in beams]), axis=0) ** 2 / 2)
        ranges = np.concatenate([series.range for series in cells.series])
        nearest = float(np.nan_to_num(quick[ranges == ranges.min()]).mean())
        hidden = hidden_variance(ranges, ranges.min(), nearest, speed * beams[0].step, setup)
        hidden_error, probe_length = FOCUS_LOSS_ERROR, setup.instrument.probe_length
    u_variance = (variances.resolved + hidden) / share

    eddies = replace(wind.streaks, width=_EDDY_WIDTH * wind.streaks.width)
    shared_among_cells = eddies.correlation(cells.position, cells.position) ** 2
    shared_with_hub = eddies.correlation(cells.position, np.zeros((1, 3)))[:, 0] ** 2
    slowing = cells.design[:, INDUCTION] * wind.parameters[INDUCTION] / speed
    weights = _cell_weights(cells, shared_with_hub, slowing, variances)
    ti = float(np.sqrt(max(float(weights @ u_variance), 0.0))) / speed

    mismatch = 1 - 2 * weights @ shared_with_hub + weights @ shared_among_cells @ weights
    sampling_variance = mismatch / (2 * independent_samples(beams, u_variance.mean()))
    sampling_variance += (hidden_error * (weights @ (hidden / share)) / (2 * max(ti * speed, 1e-9) ** 2)) ** 2
    u95 = _COVERAGE_FACTOR * ti * float(np.sqrt(sampling_variance + _METHOD_ERROR**2))
    by_probe = -variances.small.missed_variance / float(weights @ share) / (2 * max(ti, 1e-9) * speed**2)
    return Intensity(Estimate(ti, u95), by_probe, probe_length)
