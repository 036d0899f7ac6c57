"""A Doppler spectrum, and the one speed that an instrument makes of it (Held and Mann 2018)."""

from __future__ import annotations

from typing import Literal

import numpy as np
import scipy

from ..measurements.frames import Array

Estimator = Literal["centroid", "median", "peak"]

_BROADENING = 1.0  # bins, as a standard deviation; an assumption, for the window and the eddies between the nodes
_MARGIN = 5  # bins
_MOST_BINS = 2048


def doppler_spectrum(speeds: Array, weights: Array, bin_width: float) -> tuple[Array, Array]:
    """The bins' speeds (bin,) and each ray's power in them (ray, bin), from the speeds (ray, node) along its beam."""
    bin_width = max(bin_width, float(np.ptp(speeds)) / _MOST_BINS)
    first = np.floor(speeds.min() / bin_width) - _MARGIN
    below, share = np.divmod(speeds / bin_width - first, 1.0)
    count = int(below.max()) + _MARGIN + 2
    cells = (below.astype(int) + count * np.arange(len(speeds))[:, None]).ravel()
    power = np.bincount(cells, (weights * (1 - share)).ravel(), count * len(speeds))
    power += np.bincount(cells + 1, (weights * share).ravel(), count * len(speeds))
    broadened = scipy.ndimage.gaussian_filter1d(power.reshape(-1, count), _BROADENING, axis=1)
    return bin_width * (first + np.arange(count)), broadened


def estimated_speed(speeds: Array, weights: Array, estimator: Estimator, bin_width: float) -> Array:
    """(ray,) the spectrum's centroid, median or peak. The centroid is just the weighted mean."""
    if estimator == "centroid" or speeds.shape[1] == 1:
        return np.asarray(np.sum(speeds * weights, axis=1) / weights.sum(axis=1))
    bins, power = doppler_spectrum(speeds, weights, bin_width)
    rays, width = np.arange(len(power)), bins[1] - bins[0]
    if estimator == "median":
        beyond_half = np.cumsum(power, axis=1) - power.sum(axis=1, keepdims=True) / 2
        middle = np.argmax(beyond_half >= 0, axis=1)
        return np.asarray(bins[middle] + width * (0.5 - beyond_half[rays, middle] / power[rays, middle]))
    top = np.argmax(power, axis=1)
    before, at, after = (np.log(power[rays, top + step]) for step in (-1, 0, 1))
    return np.asarray(bins[top] + width * (before - after) / (2 * np.minimum(before - 2 * at + after, -1e-12)))
