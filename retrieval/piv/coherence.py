"""Telling a measured field from chance peaks, which the median test alone lets pass where there is nothing else."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...measurements.frames import Array

# These are assumptions. Two chance peaks agree in about one case of sixty.
_AGREEMENT = 1 / 32  # of a window
_FEWEST_IN_A_PATCH = 6  # windows that share no pixel
CLEAR_PEAK = 2.0  # the ratio of a peak to the next, with which it needs less support
_GROWTH = 3  # steps of the grid by which small corrections may extend a patch


def _agreeing_pairs(correction: Array, valid: Array, apart: int, tolerance: float) -> tuple[Array, Array]:
    """The flat indices of valid windows, `apart` along a row or a column, whose corrections are alike."""
    index, firsts, seconds = np.arange(valid.size).reshape(valid.shape), [], []
    for one, other in ((np.s_[:-apart, :], np.s_[apart:, :]), (np.s_[:, :-apart], np.s_[:, apart:])):
        dx, dy = (component[one] - component[other] for component in correction)
        agree = valid[one] & valid[other] & (dx * dx + dy * dy < tolerance**2)
        firsts.append(index[one][agree])
        seconds.append(index[other][agree])
    return np.concatenate(firsts), np.concatenate(seconds)


def _in_patches(correction: Array, valid: Array, apart: int, tolerance: float) -> Array:
    first, second = _agreeing_pairs(correction, valid, apart, tolerance)
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(valid.size, valid.size))
    _, patch = connected_components(links, directed=False)
    return np.asarray(np.bincount(patch)[patch] >= _FEWEST_IN_A_PATCH).reshape(valid.shape)


def _neighbor_count(chosen: Array) -> Array:
    padded = np.pad(chosen.astype(np.int8), 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:])


def supported(correction: Array, peak_ratio: Array, valid: Array, window: int, step: int) -> Array:
    """Which of the valid vectors other particles bear out. `correction` (2, y, x) is what the last pass added.

    Where the images match, the passes converge, and corrections are alike from window to window. Overlapping
    windows also share their chance matches, so only those a whole window apart count as evidence.
    """
    apart, tolerance, clear = math.ceil(window / step), _AGREEMENT * window, peak_ratio > CLEAR_PEAK
    if math.prod(math.ceil(count / apart) for count in valid.shape) < _FEWEST_IN_A_PATCH:
        return np.asarray(valid & clear)
    trusted = _in_patches(correction, valid, apart, tolerance)
    if (trusted == valid).all():
        return trusted
    may_join = valid & (np.hypot(*correction) < np.where(clear, 2 * tolerance, tolerance))
    for _ in range(_GROWTH):
        trusted = trusted | (may_join & (_neighbor_count(trusted) >= 2))
    return trusted
