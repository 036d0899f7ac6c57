"""How a period's mean flow departs from the smooth `model`: streaks and layers in the free wind, and the wake's lumps.

Each is a random field, made of Gaussian bumps. Their amounts have a standard deviation of 1, or as `model_fit` finds
likely. They are fitted with the model, so what the beams see of them is followed, and what they do not see widens the
intervals. Lengths are in D.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...measurements.frames import Array
from . import model
from .samples import Samples

# Calibrations against simulated campaigns (docs/worlds.md).
_STREAK = 0.1  # of the samples' scatter: what is left of the turbulence in a half hour's mean
_SLOPES = np.array([0.03, 0.1])  # of that scatter for each D along and across the wind: the same of the largest eddies
_LUMP = 0.06  # of the wake's depth

# Assumptions. What the log misses of the lidar's own speed swings with the beams' height, and would pass for shear.
_UNLOGGED_SWAY = 0.2  # of that speed
# Where the bumps lie.
_SLOPES_FROM = 5.5  # D behind the rotor
_STREAK_Y, _STREAK_Z = np.arange(-3.0, 3.1, 0.5), np.array([-0.4, 0.1, 0.6])
_LAYER_Z = np.arange(-0.7, 1.5, 0.2)  # hub heights
_LUMP_Y, _LUMP_Z = np.arange(-1.5, 1.6, 0.6), np.array([-0.8, 0.0, 0.8])  # the wake's widths and heights
_LUMP_REACH = 1.3  # widths, the σ of their envelope
_LUMP_CHANGES = np.array([1.0, 0.8])  # the parts that are even along the wake, and that change along it

# Where the amounts stand in the vector that is fitted, after the model's parameters.
STREAKS = slice(model.COUNT, model.COUNT + _STREAK_Y.size * _STREAK_Z.size + 2)  # the last are the slopes
LAYERS = slice(STREAKS.stop, STREAKS.stop + _LAYER_Z.size)
LUMPS = slice(LAYERS.stop, LAYERS.stop + _LUMP_Y.size * _LUMP_Z.size * _LUMP_CHANGES.size)
FREE_WIND = slice(STREAKS.start, LAYERS.stop)
COUNT = LUMPS.stop + 2  # the last are for the lidar's sway

_BUMP_WIDTH = 0.8  # spacings
_BUMP_SCALE = (_BUMP_WIDTH * np.sqrt(np.pi)) ** -0.5  # makes a row of them a field of unit variance


def _bumps(places: Array, centers: Array) -> Array:
    """(bump, n)"""
    distance = (places - centers[:, None]) / (_BUMP_WIDTH * (centers[1] - centers[0]))
    return np.asarray(_BUMP_SCALE * np.exp(-np.minimum(distance**2, 100.0) / 2))


def _products(first: Array, second: Array) -> Array:
    return (first[:, None] * second).reshape(-1, first.shape[1])


@dataclass(frozen=True)
class Departures:
    """Of one period's wind."""

    speed: float  # m/s
    slope: float  # v/u
    scatter: float  # m/s, of the samples about the model
    hub_height: float

    def layers(self, z: Array) -> Array:
        """(n, layer) as shares of the speed."""
        return _bumps(z / self.hub_height, _LAYER_Z).T

    def of_free_wind(self, points: Array) -> Array:
        """(n, FREE_WIND) in m/s along the wind."""
        x, y, z = points.T
        streaks = _products(_bumps(y - self.slope * x, _STREAK_Y), _bumps(z, _STREAK_Z))
        slopes = _SLOPES * np.column_stack([x - _SLOPES_FROM, y - self.slope * x])
        return np.hstack([_STREAK * self.scatter * streaks.T, self.scatter * slopes, self.speed * self.layers(z)])

    @staticmethod
    def of_deficit(section: model.Section) -> Array:
        """(n, LUMPS) as shares of the speed."""
        dy, dz = section.dy, section.dz[0]
        size = _LUMP * section.depth * np.exp(-np.minimum((dy**2 + dz**2) / (2 * _LUMP_REACH**2), 50.0))
        along = size * _LUMP_CHANGES[:, None] * section.cubic.T[: _LUMP_CHANGES.size]
        return _products(along, _products(_bumps(dy, _LUMP_Y), _bumps(dz, _LUMP_Z))).T

    def of_radial_speed(self, samples: Samples, section: model.Section) -> Array:
        """(n, COUNT − model.COUNT) in m/s."""
        along_wind = samples.direction[:, :2] @ [[1.0], [self.slope]] / np.hypot(1, self.slope)
        of_flow = np.hstack([self.of_free_wind(samples.position), -self.speed * self.of_deficit(section)])
        return np.hstack([along_wind * of_flow, _UNLOGGED_SWAY * samples.sway])
