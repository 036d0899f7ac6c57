"""The random part of the wind: turbulence and large eddies, which share the ten-minute TI between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..flowfields import Flow, KaimalTurbulence, LargeEddies, Turbulence
from ..flowfields.bands import TI_WINDOW, BandedTurbulence
from ..flowfields.changing import CarriedEddies, WindHistory
from ..flowfields.kaimal import MANN_LENGTH
from ..measurements.frames import Array
from .keys.wind import InflowKeys
from .scenario import Scenario

# Mesoscale motion does not come from the local shear, so its σ (m/s) is the same in any wind. But it gives
# way as it nears a share of the ten-minute variance, and vanishes with the TI. σ is a calibration to the
# Høvsøre mast's successive ten-minute means; the share is an assumption.
_LARGE_SIGMA = 0.94
_GIVING_WAY_SHARE = 0.4
_MOST_SHARE = 0.9  # however strong they are asked to be
_USUAL_DEPTH = 500.0  # m, as in Syed and Mann's example
_SPEEDS = np.geomspace(0.1, 300.0, 120)  # m/s at which a changing wind's ten-minute variance is tabulated


@dataclass(frozen=True)
class Eddies:
    whole: Flow
    large: Flow | None = None


def _turbulence(scenario: Scenario, keys: InflowKeys, ti: float) -> BandedTurbulence:
    length_scale, gamma = keys.mann_parameters(scenario.turbine.hub_height)
    model: Callable[..., BandedTurbulence] = partial(Turbulence, length_scale=length_scale, gamma=gamma)
    if keys.turbulence == "kaimal":
        model = partial(KaimalTurbulence, scale_parameter=length_scale / MANN_LENGTH)
    return model(
        keys.speed,
        ti,
        direction_deg=keys.misalignment_deg,
        frozen=keys.frozen,
        resolution=keys.resolution,
        seed=scenario.seed_for("turbulence"),
        intermittency=keys.intermittency,
        box_seed=scenario._box_seed,
    )


def _large_eddies(scenario: Scenario, keys: InflowKeys, sigma: float, longest_period: float) -> LargeEddies:
    return LargeEddies(
        keys.speed,
        sigma,
        length=keys.large_eddy_length,
        depth=keys.boundary_layer_height or _USUAL_DEPTH,
        anisotropy_deg=keys.large_eddy_anisotropy_deg,
        direction_deg=keys.misalignment_deg,
        longest_period=longest_period,
        held_for=0.0 if keys.series else keys.mean_held_for,
        seed=scenario.seed_for("large eddies"),
    )


def _ten_minute_variance(eddies: BandedTurbulence | LargeEddies, speed: Array) -> Array:
    """Of u at a fixed point, when the eddies pass at each of these speeds."""
    nodes = _SPEEDS if np.ptp(speed) else speed[:1]
    return np.asarray(np.interp(speed, nodes, [eddies._variance_within(node * TI_WINDOW) for node in nodes]))


def _shared_out(unit: LargeEddies, strength: float, speed: Array, ti: Array) -> tuple[Array, Array]:
    """The large eddies' σ in m/s, and the TI that is left for the turbulence. `unit` has a σ of 1 m/s."""
    variance, seen = (ti * speed) ** 2, np.maximum(_ten_minute_variance(unit, speed), 1e-12)
    unhindered, room = _LARGE_SIGMA**2 * seen, _GIVING_WAY_SHARE * variance
    taken = np.minimum(strength**2 * unhindered * room / (unhindered + room), _MOST_SHARE * variance)
    return np.sqrt(taken / seen), np.sqrt(variance - taken) / speed


def steady_eddies(scenario: Scenario) -> Eddies | None:
    """In a wind whose mean does not change."""
    keys = scenario.inflow
    if not keys.ti:
        return None
    if not keys.large_eddies:
        return Eddies(_turbulence(scenario, keys, keys.ti))
    unit = _large_eddies(scenario, keys, 1.0, math.inf)
    sigma, ti = _shared_out(unit, keys.large_eddies, np.array([keys.speed]), np.array([keys.ti]))
    large = _large_eddies(scenario, keys, float(sigma[0]), math.inf)
    return Eddies(_turbulence(scenario, keys, float(ti[0])) + large, large)


def changing_eddies(scenario: Scenario, keys: InflowKeys, history: WindHistory, longest_period: float) -> Eddies | None:
    """In a changing wind. Large eddies slower than `longest_period` (s) are in the history already."""
    ti, large = np.maximum(history.ti, 0.0), None
    if not ti.any():
        return None
    if keys.large_eddies:
        unit = _large_eddies(scenario, keys, 1.0, longest_period)
        sigma, ti = _shared_out(unit, keys.large_eddies, history.speed, ti)
        large = CarriedEddies(unit, history, sigma)
    # Eddies evolve at the rate of the run's mean TI.
    base = _turbulence(scenario, keys, history.mean(ti, scenario.duration) or float(ti.max()))
    small = CarriedEddies(base, history, ti * history.speed / np.sqrt(_ten_minute_variance(base, history.speed)))
    return Eddies(small + large if large else small, large)
