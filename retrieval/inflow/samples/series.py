"""What a lidar or a sonic saw of the turbulence, in axes along the period's mean wind and from the rotor's center."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ....measurements.frames import Array

LEAD = 60.0  # s before and after a period, of the wind that reaches the rotor then, for which samples still count
LEAST_SPEED = 1.0  # m/s; in less there is no mean wind to carry eddies to the rotor
CALM = f"the mean wind is under {LEAST_SPEED:g} m/s"
_SHARES = (np.arange(7) + 0.5) / 7  # of a probe's weight


@dataclass(frozen=True)
class Probe:
    """The weighting along a beam: Gaussian, of this σ in m, or Lorentzian, of this half-width."""

    width: float = 0.0
    is_lorentzian: bool = False

    def offsets(self) -> Array:
        """Of points along the beam that have equal weights."""
        if self.is_lorentzian:
            return np.asarray(self.width * np.tan(np.pi * (_SHARES - 0.5)))
        nodes = np.array([NormalDist().inv_cdf(share) for share in _SHARES])
        return np.asarray(self.width * nodes / nodes.std())

    def passed(self, wavenumber: Array) -> Array:
        """The share of a wave's variance."""
        turn = np.abs(wavenumber) * self.width
        return np.asarray(np.exp(-2 * turn if self.is_lorentzian else -(turn**2)))


@dataclass(frozen=True, eq=False)
class Series:
    """One gate of one beam, or one component of a sonic."""

    time: Array  # (n,) s from the period's start
    points: Array  # (n, 3)
    directions: Array  # (n, 3)
    values: Array  # (n,) m/s along them, about their mean
    probe: Probe = Probe()
    slowed: float = 0.0  # the share of the wind that the rotor's induction takes there

    def arrival(self, speed: float) -> Array:
        """When each sample's air passes the rotor."""
        return np.asarray(self.time - self.points[:, 0] / speed)

    def only(self, chosen: Array) -> Series:
        arrays = {name: getattr(self, name)[chosen] for name in ("time", "points", "directions", "values")}
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class SeenWind:
    start: np.datetime64
    speed: float  # at the hub
    misalignment_deg: float
    # The mean u and v at heights from the hub, then its independent standard errors: (n, 2, heights).
    profile: Callable[[Array], Array]
    series: list[Series]
    flag: str = ""
    at_a_point: bool = False  # a sonic's three components


def near_period(series: Series, speed: float, period: float) -> Series:
    """Its samples that are not lost and whose air passes the rotor in or near the period, about their mean in it."""
    arrival = series.arrival(speed)
    kept = series.only(np.isfinite(series.values) & (arrival > -LEAD) & (arrival < period + LEAD))
    within = (kept.time >= 0) & (kept.time < period)
    return replace(kept, values=kept.values - kept.values[within].mean()) if within.any() else kept.only(within)
