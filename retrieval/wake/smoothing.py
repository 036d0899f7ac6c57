"""The likeliest course of a wake's center, from what each scan says of it (a hidden Markov chain).

The center is taken to wander about a mean, as a first-order autoregression. Its spread and its memory are those
that explain the scans best, so a center that swings from scan to scan is followed, and one that drifts is smoothed.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from ...measurements.frames import Array

# Assumptions.
_MEMORIES = np.array([1e-3, 4.0, 12.0, 36.0, 110.0])  # to try, in the usual intervals between scans
_SPREADS = np.geomspace(0.04, 1.5, 24)  # D, to try
_MEANS = np.linspace(-0.5, 0.5, 11)  # D, to try
_JUMP = 1e-6  # the probability that the center is anywhere in the next scan, as after a front
_INTERVAL_CLASSES = 2.0  # intervals within this factor count as alike


def _normal(places: Array, mean: Array | float, spread: Array | float) -> Array:
    return np.asarray(softmax(-(((places - mean) / spread) ** 2) / 2, axis=-1))


def _mean_and_spread(likelihood: Array, places: Array) -> tuple[float, float]:
    """Of all scans' centers, as if they were independent."""
    priors = _normal(places, _MEANS[:, None, None], _SPREADS[:, None])  # (mean, spread, place)
    probability = softmax(np.log(priors @ likelihood.T + _JUMP / len(places)).sum(axis=-1))
    return float(probability.sum(axis=1) @ _MEANS), float(probability.sum(axis=0) @ _SPREADS)


def smoothed(likelihood: Array, places: Array, time: Array) -> Array:
    """Each place's probability (scan, place) given all scans. `likelihood` is that given one, and `time` rises."""
    mean, spread = _mean_and_spread(likelihood, places)
    intervals = np.maximum(np.diff(time), 1e-3)
    sizes = np.round(np.log(intervals / np.median(intervals)) / np.log(_INTERVAL_CLASSES))
    sizes, size_of_step = np.unique(sizes, return_inverse=True)
    kept = np.exp(-(_INTERVAL_CLASSES ** sizes[:, None]) / _MEMORIES)[..., None, None]  # (size, memory, 1, 1)
    step_spread = np.hypot(spread * np.sqrt(1 - kept**2), (places[1] - places[0]) / 3)
    moves = _normal(places, mean + kept * (places[:, None] - mean), step_spread)  # (size, memory, from, to)
    moves = (1 - _JUMP) * moves + _JUMP / len(places)

    forward = np.empty((len(time), len(_MEMORIES), len(places)))
    expected = np.tile(_normal(places, mean, spread) + _JUMP / len(places), (len(_MEMORIES), 1))
    log_evidence = np.zeros(len(_MEMORIES))
    for scan, seen in enumerate(likelihood):
        evidence = expected @ seen
        forward[scan] = expected * seen / evidence[:, None]
        log_evidence += np.log(evidence)
        if scan < len(size_of_step):
            expected = (forward[scan, :, None] @ moves[size_of_step[scan]])[:, 0]

    best = np.argmax(log_evidence)
    probability, later = forward[:, best], np.ones(len(places))
    for scan in reversed(range(len(size_of_step))):
        later = moves[size_of_step[scan], best] @ (later * likelihood[scan + 1])
        later /= later.sum()
        probability[scan] *= later
    return np.asarray(probability / probability.sum(axis=1, keepdims=True))
