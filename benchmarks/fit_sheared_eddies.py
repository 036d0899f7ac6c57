"""The shapes in retrieval/profile/eddies.py: Gaussian eddies fitted to a round one that shear has distorted.

The distortion is rapid distortion theory's (Mann 1994), with a lifetime that falls with the wavenumber.
"""

import numpy as np
from scipy.optimize import least_squares

from windtruth.retrieval.profile.eddies import DISTORTIONS, eddy_covariance, forms_of, shape_of

GENERATOR = np.random.default_rng(0)


def distorted(distortion, apart, count=60_000):
    """Covariances (separation, 3, 3) from wave vectors drawn from the round eddy's spectrum, with unit variance."""
    k0 = GENERATOR.standard_normal((count, 3))
    k0 *= (np.sqrt(GENERATOR.chisquare(5, count)) / np.linalg.norm(k0, axis=1))[:, None]
    k1, k2, k30 = k0.T
    level, square0 = k1**2 + k2**2, np.sum(k0**2, axis=1)
    beta = distortion * (square0 / 4) ** (-1 / 3)
    k3 = k30 - beta * k1
    square = level + k3**2
    c1 = beta * k1**2 * (level - k30 * k3) / (square * level)
    c2 = k2 * square0 / level**1.5 * np.arctan2(beta * k1 * np.sqrt(level), level + k30 * k3)
    stretching = np.tile(np.eye(3), (count, 1, 1))
    stretching[:, :, 2] = np.column_stack([c1 - k2 / k1 * c2, k2 / k1 * c1 + c2, square0 / square])
    round_tensor = 1.5 * (np.eye(3) - k0[:, :, None] * k0[:, None] / square0[:, None, None])
    tensor = (stretching @ round_tensor @ stretching.swapaxes(1, 2)).reshape(count, 9)
    return (np.cos(apart @ np.array([k1, k2, k3])) @ tensor / count).reshape(-1, 3, 3)


def modeled(numbers, apart):
    first, second = np.repeat(np.eye(3), 3, axis=0), np.tile(np.eye(3), (3, 1))
    envelopes, potentials = zip(*map(shape_of, numbers.reshape(-1, 8)), strict=True)
    lags = np.tile(apart, (9, 1, 1))
    found = eddy_covariance(
        np.array(envelopes), forms_of(np.array(potentials), first, second), np.zeros((9, 3, 3)), lags
    )
    return found.sum(axis=0).T.reshape(-1, 3, 3)


if __name__ == "__main__":
    numbers = np.array([1.0, 1.0, 1.0, 0.1, 0.55, 0.55, 0.55, 0.1, 2.0, 0.9, 1.0, 0.3, 0.4, 0.3, 0.5, 0.5])
    for distortion in DISTORTIONS[1:]:
        apart = GENERATOR.standard_normal((300, 3)) * GENERATOR.uniform(0, 1, (300, 1)) ** 2 * [2 + distortion, 2, 2]
        target = distorted(distortion, apart)
        scale = np.sqrt(np.abs(target).max(axis=0).diagonal())
        fit = least_squares(lambda own: ((modeled(own, apart) - target) / np.outer(scale, scale)).ravel(), numbers)  # noqa: B023
        numbers = fit.x
        print(numbers.reshape(-1, 8).round(3).tolist(), f",  # rms error {np.sqrt(np.mean(fit.fun**2)):.3f}")
