"""The variance that a lidar's probe volume and accumulation time hide, and what the record says of the probe's length.

The wind's longitudinal structure function is taken as D(r) = level·r^(2/3)·(1 + (r/L)^(4/3))^(−1/2), which has the two
limits of von Kármán's. For the component along a beam, at an angle θ to the separation, isotropy gives
Dₙ = D + sin²θ·(r/2)·dD/dr. A lidar averages over a Gaussian along its beam n, so two samples s apart differ by

    ⟨Dₙ(s + ξ·n)⟩ − ⟨D(ξ)⟩ + 2·noise + the lidar's sway,

where ξ is the distance between two points that are each drawn from that Gaussian. The hidden variance is ⟨D(ξ)⟩/2.
This is fitted to the differences between the gates of one ray, and to those in time with frozen turbulence. A long
probe rounds off the shortest of them. Noise and small eddies look alike, so L is drawn weakly towards the measuring
height, the noise towards its first estimate, and the probe's length towards the stated one by its tolerance.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ..lidar.filters import column_means
from ..lidar.geometry import FWHM_OVER_SIGMA
from ..lidar.setup_errors import tolerances_of
from .fluctuations import Fluctuations, Sway, structure_function, structure_lags

# Assumptions.
_STRUCTURE_ERROR = 0.05  # of each measured value
_USUAL_LENGTH = 1.0  # L in measuring heights
_LOG_LENGTH_SPREAD = 0.7  # L is that to within a factor of 2
_LOG_NOISE_SPREAD = 0.25
_PROBE_FREEDOM = 4.0  # of the Student's t that the stated length's error follows: now and then it is far out
_FEWEST_PAIRS = 100  # of samples, for a distance between gates to count
_MOST_DISTANCES = 4

_LENGTHS = np.geomspace(0.1, 10.0, 15)  # to try, in usual lengths
_NOISE_FACTORS = np.geomspace(0.5, 2.0, 9)  # to try
_PROBE_FACTORS = (0.25, 2.5)  # the shortest and the longest to try, over the stated length
_PROBE_COUNT = 13
_LOG_TOLERANCES = (1e-3, 0.45)  # the least and the most
_NODES = np.linspace(-3.0, 3.0, 20)  # of the means over ξ, in its standard deviations
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class SmallScales(NamedTuple):
    hidden_variance: float  # m²/s²
    noise_variance: float  # m²/s², better than the first estimate
    probe_length: float  # m, from the record and the stated one
    missed_variance: float  # m²/s² that would go unrestored if the probe were longer by its tolerance


class _Differences(NamedTuple):
    """Mean squared differences of samples, at separations along the beam and across it."""

    along: Array  # m
    across: Array  # m
    measured: Array  # m²/s²
    sway: Array  # m²/s², the part that is the lidar's own motion


def _in_time(beams: Sequence[Fluctuations], sway: Sway, speed: float, cosine: float) -> _Differences:
    lags = structure_lags(beams)
    distance = speed * beams[0].step * np.array(lags)
    measured = np.array([structure_function(beams, lag) for lag in lags])
    return _Differences(distance * cosine, distance * np.sqrt(max(1 - cosine**2, 0.0)), measured, sway.structure)


def _between_gates(beams: Sequence[Fluctuations], ranges: Sequence[Array]) -> _Differences:
    """For the few shortest distances, which count as the same within a tenth."""
    distances, squares, counts = [], [], []
    for beam, gates in zip(beams, ranges, strict=True):
        for skip in (1, 2, 3):
            square, count = column_means((beam.values[:, skip:] - beam.values[:, :-skip]) ** 2)
            distances.append(np.abs(gates[skip:] - gates[:-skip]))
            squares.append(np.nan_to_num(square))
            counts.append(count)
    distance, square, count = np.concatenate(distances), np.concatenate(squares), np.concatenate(counts)
    _, group = np.unique(np.round(np.log(np.maximum(distance, 1e-9)) / 0.1), return_inverse=True)
    pairs = np.bincount(group, count)
    chosen = np.flatnonzero(pairs >= _FEWEST_PAIRS)[:_MOST_DISTANCES]
    along, measured = (np.bincount(group, count * values)[chosen] / pairs[chosen] for values in (distance, square))
    return _Differences(along, np.zeros_like(along), measured, np.zeros_like(along))


def unit_structure(along: Array, across: Array | float, lengths: Array) -> Array:
    """Dₙ (length, ...) at unit level, for separations along the beam and across it."""
    squared = np.maximum(along**2 + across**2, 1e-18)
    inertial = np.cbrt(squared)
    unsaturated = 1 / (1 + np.multiply.outer(lengths ** (-4 / 3), inertial**2))
    return np.asarray(inertial * np.sqrt(unsaturated) * (1 + across**2 / squared * unsaturated / 3))


def _mean_structure(along: Array, across: Array | float, lengths: Array) -> Array:
    """That, averaged over the nodes of ξ: from (..., node) to (length, ...)."""
    return np.asarray(unit_structure(along, across, lengths) @ _NODE_WEIGHTS)


def _spread(probe_length: Array | float, swept_length: float) -> Array:
    """The standard deviation of ξ. The air that sweeps by during one ray lengthens the probe."""
    return np.asarray(np.sqrt(2 * ((probe_length / FWHM_OVER_SIGMA) ** 2 + swept_length**2 / 12)))


def usual_hidden_share(probe_length: float, hub_height: float) -> float:
    """The share of the variance that a probe hides, in the eddies of IEC 61400-1."""
    scale_parameter = 0.7 * min(hub_height, 60.0)
    length = np.array([5.0 * scale_parameter])  # this L gives the small eddies of its Kaimal spectrum
    return float((_mean_structure(_spread(probe_length, 0.0) * _NODES, 0.0, length) / length ** (2 / 3))[0])


def _probes_to_try(setup: Setup) -> tuple[Array, Array]:
    """Lengths that lie closest together near the stated one, and how many tolerances each is from it."""
    stated, tolerance = setup.instrument.probe_length, tolerances_of(setup.instrument).probe_length
    if not (stated and tolerance):
        return np.array([stated]), np.zeros(1)
    log_tolerance = np.clip(tolerance / stated, *_LOG_TOLERANCES)
    shortest, longest = np.arcsinh(np.log(_PROBE_FACTORS) / log_tolerance)
    departures = np.sinh(np.linspace(shortest, longest, _PROBE_COUNT))
    return stated * np.exp(log_tolerance * departures), departures


def small_scales(
    beams: Sequence[Fluctuations],
    ranges: Sequence[Array],
    noise: float,
    sway: Sway,
    speed: float,
    cosine: float,
    setup: Setup,
) -> SmallScales:
    """The means over all lengths, probes and noise factors, each weighted by how likely it is.

    `ranges` are those of each beam's gates, `noise` is a first estimate, and `cosine` is the beams' to the wind.
    """
    both = zip(_in_time(beams, sway, speed, cosine), _between_gates(beams, ranges), strict=True)
    differences = _Differences(*(np.concatenate(field) for field in both))
    probes, departures = _probes_to_try(setup)
    accumulation_time = beams[0].step / len(beams)  # the beams take turns
    offsets = _spread(probes, speed * accumulation_time)[:, None] * _NODES  # (probe, node)
    lengths = _USUAL_LENGTH * setup.hub_height * _LENGTHS
    within_probe = _mean_structure(offsets, 0.0, lengths)  # (length, probe)
    apart = _mean_structure(differences.along[:, None] + offsets[:, None], differences.across[:, None], lengths)
    filtered = apart - within_probe[..., None]  # (length, probe, difference)

    measured = np.maximum(differences.measured, 1e-12)
    turbulent = measured - differences.sway - 2 * noise * _NOISE_FACTORS[:, None]  # (noise factor, difference)
    weights = (differences.measured > 0) / (_STRUCTURE_ERROR * measured) ** 2  # blades may leave a lag no pairs

    # From here on, arrays are (length, probe, noise factor).
    projection = (filtered * weights) @ turbulent.T
    level = np.maximum(projection / np.maximum(filtered**2 @ weights, 1e-300)[..., None], 0.0)
    chi_square = turbulent**2 @ weights - level * projection
    cost = chi_square + (np.log(_LENGTHS)[:, None, None] / _LOG_LENGTH_SPREAD) ** 2
    cost += (np.log(_NOISE_FACTORS) / _LOG_NOISE_SPREAD) ** 2
    likelihood = np.exp(-(cost - cost.min()) / 2)
    hidden = level * within_probe[..., None] / 2

    def probability(stated_at: float) -> Array:
        prior = (1 + (departures - stated_at) ** 2 / _PROBE_FREEDOM) ** (-(_PROBE_FREEDOM + 1) / 2)
        prior *= np.hypot(1, departures)  # the tries' spacing
        posterior = likelihood * prior[:, None]
        return np.asarray(posterior / posterior.sum())

    posterior = probability(0.0)
    # A probe that is longer than stated does to the estimate what stating a shorter one does.
    leaning = np.sum((probability(0.5) - probability(-0.5)) * hidden)
    return SmallScales(
        hidden_variance=float(np.sum(posterior * hidden)),
        noise_variance=noise * float(posterior.sum(axis=(0, 1)) @ _NOISE_FACTORS),
        probe_length=float(posterior.sum(axis=(0, 2)) @ probes),
        missed_variance=float(leaning),
    )
