"""The covariance of radial speeds in sheared turbulence, as a mixture of eddies of many sizes.

An eddy is the curl of a random vector potential, with the covariance P and a spectrum that falls as exp(−kᵀSk/2). Beams
n₁ and n₂ average it with Gaussian weights, which together have the covariance W. With M = S + W and Q = [n₁]×ᵀP[n₂]×,
two samples that lie r apart in frozen turbulence have the covariance

    √(det S / det M) · exp(−rᵀM⁻¹r/2) · (tr QM⁻¹ − rᵀM⁻¹QM⁻¹r).

Round eddies of size ℓ, with energies that go as ℓ^(2/3)·exp(−ℓ²/2L²), make von Kármán's spectrum. Shear distorts each
for its lifetime, as in Mann (1994). Flat vortices stand for the large eddies, which have no w, and thin ones
for air whose coherence across the wind is poor. x runs along the wind.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...measurements.frames import Array
from ...runtime.compiled import kernel

SIZES = 2.0 ** np.arange(9)  # m; a cup does not follow smaller eddies
DISTORTIONS = np.array([0.0, 1.0, 3.0, 7.0])  # shear × lifetime
# Each distortion but the first as two eddies of size 1, from benchmarks/fit_sheared_eddies.py. `shape_of` reads a row.
_DISTORTED = [
    [1.027, 0.905, 0.859, 0.427, 0.333, 0.526, 0.605, 0.45],
    [1.759, 1.257, 1.927, -0.66, 0.0, 0.717, 0.66, 0.362],
    [1.386, 0.764, 0.889, 2.338, 0.0, 0.184, 1.015, 0.278],
    [2.303, 1.296, 1.628, -0.066, -0.0, 1.077, 1.539, 0.618],
    [1.958, 0.777, 0.714, 4.091, 0.0, -0.0, 2.181, 0.186],
    [4.052, 1.687, 1.645, 0.869, 0.0, 1.469, 3.572, 0.725],
]
_ROUND, _FLAT = [1, 1, 1, 0, 0.5**0.5, 0.5**0.5, 0.5**0.5, 0], [4, 4, 4, 0, 0, 0, 4, 0]
_THIN = [1, 0.3, 0.3, 0, 0.17, 0.21, 0.21, 0]
_DECAY = 0.2  # a calibration: correlation lost for each size of travel, over Simley and Pao's (2015) a
_LIFETIME = 0.63  # of an eddy of size L, over Γ: Mann's at the wavenumber 2/ℓ


def shape_of(numbers: Array) -> tuple[Array, Array]:
    """S and P, each as the product of a triangular matrix and its transpose, which four numbers give."""
    roots = [np.array([[x, 0, xz], [0, y, 0], [0, 0, z]]) for x, y, z, xz in np.reshape(numbers, (2, 4))]
    return roots[0] @ roots[0].T, roots[1] @ roots[1].T


_SHAPES = np.array([shape_of(np.array(row)) for row in (_ROUND, *_DISTORTED, _FLAT, _THIN)])
_ENVELOPES, _POTENTIALS = (
    (own[:, None] * SIZES[:, None, None] ** 2).reshape(-1, 3, 3) for own in _SHAPES.swapaxes(0, 1)
)


def energies(log_level: float, log_length: float, log_gamma: float, log_flat: float, log_thin: float) -> Array:
    """(eddy,) in m²/s², from the logarithms of the energy at 1 m, L, Γ, and of the flat and thin shares."""
    relative, unbounded = SIZES / np.exp(log_length), np.exp(log_level) * SIZES ** (2 / 3)
    distortion = np.exp(log_gamma) * _LIFETIME * relative ** (2 / 3) * (1 + relative**2 / 4) ** (1 / 6)
    shares = [np.interp(distortion, DISTORTIONS, one) for one in np.eye(len(DISTORTIONS))]
    sheared = unbounded * np.exp(-(relative**2) / 2) * np.repeat(shares, [1, *[2] * (len(shares) - 1)], axis=0)
    flat = np.exp(log_flat) * unbounded * relative**2 / (1 + relative**2)
    thin = np.exp(log_thin) * unbounded * np.exp(-(relative**2) / 18)
    return np.asarray(np.concatenate([sheared.ravel(), flat, thin]) / (1 + np.exp(log_thin)))


class Probe(NamedTuple):
    """A weighting along the beam, as a mixture of Gaussians."""

    sigmas: Array  # m
    shares: Array

    @classmethod
    def gaussian(cls, sigma: float) -> Probe:
        return cls(np.array([sigma]), np.ones(1))

    @classmethod
    def lorentzian(cls, half_width: float) -> Probe:
        """Between two samples, it passes exp(−2|k|·zR) to within 0.02."""
        return cls(half_width * np.array([1.1, 3.65, 21.8]), np.array([0.47, 0.40, 0.13]))


@dataclass(frozen=True, eq=False)
class Sensors:
    """A profiler's beams at one height, followed by a point sensor's u, v and w. Arrays have an entry for each."""

    direction: Array  # (sensor, 3)
    position: Array  # (sensor, 3)
    time: Array  # s into the cycle
    blur: Array  # (sensor, 3, 3) the covariance of where one sample comes from, but for the probe
    wobble: Array  # (sensor, 3, 3) the covariance of where it lies from one sample to the next
    probe: Probe


@kernel
def _sum_eddies(envelopes: Array, forms: Array, spread: Array, apart: Array, out: Array) -> None:
    for eddy in range(out.shape[0]):
        s = envelopes[eddy]
        volume = s[1, 1] * (s[0, 0] * s[2, 2] - s[0, 2] ** 2)
        for pair in range(out.shape[1]):
            w, q = spread[pair], forms[eddy, pair]
            a, b, c = s[0, 0] + w[0, 0], w[0, 1], s[0, 2] + w[0, 2]
            d, e, f = s[1, 1] + w[1, 1], w[1, 2], s[2, 2] + w[2, 2]
            over = 1 / (a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d))
            xx, xy, xz = (d * f - e * e) * over, (c * e - b * f) * over, (b * e - c * d) * over
            yy, yz, zz = (a * f - c * c) * over, (b * c - a * e) * over, (a * d - b * b) * over
            qxy, qxz, qyz = q[0, 1] + q[1, 0], q[0, 2] + q[2, 0], q[1, 2] + q[2, 1]
            trace = q[0, 0] * xx + q[1, 1] * yy + q[2, 2] * zz + qxy * xy + qxz * xz + qyz * yz
            for lag in range(out.shape[2]):
                rx, ry, rz = apart[pair, lag, 0], apart[pair, lag, 1], apart[pair, lag, 2]
                x, y, z = xx * rx + xy * ry + xz * rz, xy * rx + yy * ry + yz * rz, xz * rx + yz * ry + zz * rz
                squared = x * rx + y * ry + z * rz
                if squared < 40:
                    form = x * (q[0, 0] * x + qxy * y + qxz * z) + y * (q[1, 1] * y + qyz * z) + q[2, 2] * z * z
                    out[eddy, pair, lag] = math.sqrt(volume * over) * math.exp(-squared / 2) * (trace - form)


def forms_of(potentials: Array, first: Array, second: Array) -> Array:
    """Q (eddy, pair, 3, 3)."""
    left, right = (np.cross(beams[:, None], np.eye(3)) for beams in (first, second))
    products = np.einsum("pia,pjb->abpij", left, right).reshape(9, -1)
    return np.asarray((potentials.reshape(-1, 9) @ products).reshape(len(potentials), -1, 3, 3))


def eddy_covariance(envelopes: Array, forms: Array, spread: Array, apart: Array) -> Array:
    """(eddy, pair, lag) for the eddies' S and Q, and the pairs' W (pair, 3, 3) and separations (pair, lag, 3)."""
    out = np.zeros((len(envelopes), *apart.shape[:2]))
    envelopes, forms, spread, apart = map(np.ascontiguousarray, (envelopes, forms, spread, apart))
    _sum_eddies(envelopes, forms, spread, apart, out)
    return out


def covariances(sensors: Sensors, speed: float, lags: Array, sigma: float = 0.0, smoothing: float = 0.0) -> Array:
    """(eddy, sensor, sensor, lag) between a sample and one that is `lags` seconds later, for each eddy's unit energy.

    The lags are symmetric about zero. Eddies change as they travel, the faster the greater `sigma`, the root of
    the three variances' sum. With `smoothing`, the covariances are those of means over so many seconds.
    """
    count, beams = len(sensors.time), len(sensors.time) - 3
    a, b = np.triu_indices(count)
    fixed = sensors.position[b] - sensors.position[a]
    apart = fixed[:, None] - speed * ((sensors.time[b] - sensors.time[a])[:, None] + lags)[..., None] * [1.0, 0.0, 0.0]
    along = (np.arange(count) < beams)[:, None, None] * sensors.direction[:, :, None] * sensors.direction[:, None]
    blur = sensors.blur[a] + sensors.blur[b] + np.diag([(speed * smoothing) ** 2 / 6, 0.0, 0.0])
    wobble, is_same = sensors.wobble[a] + sensors.wobble[b], a == b
    forms = forms_of(_POTENTIALS, sensors.direction[a], sensors.direction[b])
    found = np.zeros((len(_ENVELOPES), len(a), len(lags)))
    for width, share in zip(*sensors.probe, strict=True):
        spread = blur + width**2 * (along[a] + along[b])
        own = eddy_covariance(_ENVELOPES, forms, spread + wobble, apart)
        if wobble.any() and not smoothing:  # a sample does not wobble against itself
            alone = eddy_covariance(_ENVELOPES, forms[:, is_same], spread[is_same], np.zeros((count, 1, 3)))
            own[:, is_same, len(lags) // 2] = alone[..., 0]
        found += share * own
    if sigma:
        found *= np.exp(
            -_DECAY * (8.4 * sigma / max(speed, 1.0) + 0.05) * np.abs(fixed[:, 0]) / np.sqrt(_ENVELOPES[:, :1, 0])
        )[..., None]
    whole = np.empty((len(found), count, count, len(lags)))
    whole[:, b, a] = found[..., ::-1]
    whole[:, a, b] = found
    return whole
