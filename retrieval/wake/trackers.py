"""Ways to find a wake's center in one scan's profile. Each gives offsets (profile,) in D from the profiles' middle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...measurements.frames import Array
from .profiles import OFFSETS, STEP, Profiles
from .smoothing import smoothed

# Assumptions.
_SIGMAS = np.geomspace(0.26, 0.9, 8)  # D, to try
_DEPTHS = (0.1, 2.5)  # the least and the most of a scan's depth over the usual one
_MISLEADING = 0.05  # the probability that a scan says nothing of the center, as when the wake has risen out of it
_CENTROID_THRESHOLD = 0.2  # of a profile's peak
_FREE_QUANTILE = 0.25  # of a profile's deficits: the free wind's
_CENTERS = np.arange(OFFSETS[0], OFFSETS[-1], STEP / 2)

# Calibrations against simulated campaigns (docs/wake.md): the D of air over which the profiles' errors are alike.
_EDDY_WIDTH, _EDDY_LENGTH = 0.6, 0.5
_STREAK_ERROR = 0.55  # of σ, for a wake as deep as the profile's scatter: streaks outlast many scans


class _Fits(NamedTuple):
    """Of a Gaussian on a constant, at each of the `_CENTERS`. Its misfit is free + depth·(depth·gain − 2·pull)."""

    free: Array  # (profile, 1)
    pull: Array  # (profile, center)
    gain: Array  # (profile, center)

    @classmethod
    def of(cls, profiles: Profiles, sigma: float) -> _Fits:
        weight, total = profiles.weight, profiles.weight.sum(axis=1, keepdims=True)
        departure = profiles.deficit - np.sum(weight * profiles.deficit, axis=1, keepdims=True) / total
        gaussians = np.exp(-(((OFFSETS[:, None] - _CENTERS) / sigma) ** 2) / 2)
        gain = weight @ gaussians**2 - (weight @ gaussians) ** 2 / total
        return cls(np.sum(weight * departure**2, axis=1, keepdims=True), (weight * departure) @ gaussians, gain + 1e-9)

    def misfit(self, least_depth: float, most_depth: float) -> Array:
        depth = np.clip(self.pull / self.gain, least_depth, most_depth)
        return np.asarray(self.free + depth * (depth * self.gain - 2 * self.pull))


class Match(NamedTuple):
    """Each field is (profile,) but for the last two."""

    offset: Array
    variance: Array  # of what the smoothing has left out
    streak_variance: Array  # of what it has followed, and is not the wake's
    depth: Array  # the best one at that offset, whatever is usual
    sigma: float  # D, of the wake in a single scan
    scatter: float  # of a profile's deficits about the Gaussian


def matched(profiles: Profiles, depth: float, transit_time: float) -> Match:
    """A Gaussian of the width that suits all scans best, and of about the usual `depth`, is slid across each.

    The center is the mean of all places, weighted by how well each fits this scan and follows from the others.
    `transit_time` is D/U in s.
    """
    tried = [_Fits.of(profiles, sigma) for sigma in _SIGMAS]
    misfits = [fits.misfit(_DEPTHS[0] * depth, _DEPTHS[1] * depth) for fits in tried]
    best = int(np.argmin([misfit.min(axis=1).sum() for misfit in misfits]))
    first, last = profiles.ends
    eddies = np.maximum((last - first) / _EDDY_WIDTH, 1.0)[:, None]  # independent errors in a profile
    least = np.maximum(misfits[best].min(axis=1, keepdims=True), 1e-12)
    time = profiles.time_at(np.zeros(len(profiles)))
    order = np.argsort(time)
    scans_an_eddy = max(_EDDY_LENGTH * transit_time * (len(time) - 1) / max(np.ptp(time), 1e-9), 1.0)
    noise = (least + np.median(least)) / 2 / eddies * scans_an_eddy
    probability = np.empty_like(misfits[best])
    likelihood = softmax(-misfits[best] / (2 * noise), axis=1) + _MISLEADING / len(_CENTERS)
    probability[order] = smoothed(likelihood[order], _CENTERS, time[order])
    offset = probability @ _CENTERS
    variance = probability @ _CENTERS**2 - offset**2
    depths = np.sum(probability * tried[best].pull, axis=1) / np.sum(probability * tried[best].gain, axis=1)
    scatter = np.sqrt(np.median(least[:, 0] / profiles.weight.sum(axis=1)))
    streak_error = _STREAK_ERROR * _SIGMAS[best] * scatter / np.maximum((depths + np.median(depths)) / 2, scatter / 2)
    return Match(offset, np.maximum(variance, STEP**2 / 48), streak_error**2, depths, float(_SIGMAS[best]), scatter)


def gaussian_fit(profiles: Profiles) -> Array:
    """Least squares, with the depth, the width and the wind beside the wake all free in each scan."""
    first, last = profiles.ends
    misfit = np.min([_Fits.of(profiles, sigma).misfit(0.0, 1.0) for sigma in _SIGMAS], axis=0)
    within = (first[:, None] <= _CENTERS) & (last[:, None] >= _CENTERS)
    return np.asarray(_CENTERS[np.where(within, misfit, np.inf).argmin(axis=1)])


def centroid(profiles: Profiles) -> Array:
    """The center of mass of the deficit beyond a threshold."""
    deficit = profiles.bridged - np.nanquantile(profiles.bridged, _FREE_QUANTILE, axis=1, keepdims=True)
    mass = np.nan_to_num(np.maximum(deficit - _CENTROID_THRESHOLD * np.nanmax(deficit, axis=1, keepdims=True), 0.0))
    return np.asarray(mass @ OFFSETS / (mass.sum(axis=1) + 1e-300))


def least_power(profiles: Profiles) -> Array:
    """Where a rotor like the one upwind would meet the least mean cube of the wind. Its chords weigh the profile."""
    chords = np.sqrt(np.maximum(0.25 - (OFFSETS[:, None] - _CENTERS) ** 2, 0.0))
    seen = np.isfinite(profiles.bridged)
    covered = seen @ chords
    power = np.where(seen, (1 - profiles.bridged) ** 3, 0.0) @ chords / (covered + 1e-300)
    mostly_seen = covered >= 0.8 * covered.max(axis=1, keepdims=True)
    return np.asarray(_CENTERS[np.where(mostly_seen, power, np.inf).argmin(axis=1)])
