"""A small moored buoy. It rides the surface, rocks at its own period in the short waves, and swings on its mooring."""

from __future__ import annotations

import numpy as np

from ..measurements import Motion
from ..measurements.frames import Array
from .scenario import Scenario
from .waves import GRAVITY, jonswap

STEP = 0.1  # s

# Calibrations to half an hour of the Morro Bay buoy's inertial sensor (benchmarks/check_buoy.py).
_TILT_HZ, _TILT_DAMPING = 0.38, 0.16
_TILT_GAIN = 0.47  # of the slope of long waves
_SWING_DEG = 6.5
# Assumptions.
_HEAVE_HZ, _HEAVE_DAMPING = 0.5, 0.35
_RADIUS = 1.5  # m; it averages shorter waves away
_PIVOT_DEPTH = 1.0  # m below the origin
_SPREAD_DEG = 35.0  # of the waves' directions
_SWING_PERIODS = (20.0, 400.0)  # s
_WIND_SEA = 0.012  # Hs over the square of the hub's wind; a full-grown sea has 0.025 of that at 10 m
_MOST_WIND_SEA = 0.5  # of Hs
_STEEP_PERIOD = 3.9  # a young sea's peak period over √Hs
_COMPONENTS = 400
_FASTEST = 5.0  # rad/s


def _resonance(omega: Array, frequency: float, damping: float) -> Array:
    ratio = omega / (2 * np.pi * frequency)
    return np.asarray(1 / (1 - ratio**2 + 2j * damping * ratio))


def _spectrum(omega: Array, scenario: Scenario) -> Array:
    """The scenario's sea, of which the local wind makes a part. A long swell alone would hardly tilt a buoy."""
    waves = scenario.waves
    local = min(_WIND_SEA * scenario.inflow.speed**2, _MOST_WIND_SEA * waves.significant_height)
    period = min(max(_STEEP_PERIOD * np.sqrt(local), 2.0), waves.peak_period)
    swell = np.sqrt(waves.significant_height**2 - local**2)
    return np.asarray(jonswap(omega, swell, waves.peak_period, waves.peakedness) + jonswap(omega, local, period))


def buoy_motion(scenario: Scenario, time: Array, seed: int) -> Motion:
    """Linear in the waves, about `floater.offset`. With no waves it lies still."""
    generator, waves = np.random.default_rng(seed), scenario.waves
    slowest = 0.6 * 2 * np.pi / waves.peak_period
    edges = np.geomspace(slowest, max(_FASTEST, 4 * slowest), _COMPONENTS + 1)
    omega = generator.uniform(edges[:-1], edges[1:])
    amplitude = np.sqrt(2 * _spectrum(omega, scenario) * np.diff(edges))
    heading = np.radians(waves.heading_deg + _SPREAD_DEG * generator.standard_normal(_COMPONENTS))
    wavenumber = omega**2 / GRAVITY
    felt = amplitude * np.exp(-((wavenumber * _RADIUS) ** 2) / 4)

    tilt = (
        1j * _TILT_GAIN * wavenumber * felt * _resonance(omega, _TILT_HZ, _TILT_DAMPING)
    )  # leaning along the waves' way
    along = -1j * felt + _PIVOT_DEPTH * tilt
    heave, tilt_deg = felt * _resonance(omega, _HEAVE_HZ, _HEAVE_DAMPING), 180 / np.pi * tilt
    cos, sin = np.cos(heading), np.sin(heading)
    in_waves = np.column_stack([along * cos, along * sin, heave, -tilt_deg * sin, tilt_deg * cos, 0 * heave])

    slow = 2 * np.pi / np.geomspace(*_SWING_PERIODS, _COMPONENTS // 20)
    swing = _SWING_DEG * min(waves.significant_height, 1.0) * np.sqrt(2 / len(slow))
    omega = np.r_[omega, slow]
    response = np.vstack([in_waves, np.outer(np.full(len(slow), swing), np.eye(6)[5])])
    response = response * np.exp(2j * np.pi * generator.random((len(omega), 1)))
    both = _summed(np.hstack([response, 1j * omega[:, None] * response]), omega, time)
    return Motion(time, scenario.floater.offset.array() + both[:, :6], both[:, 6:])


def _summed(amplitudes: Array, omega: Array, time: Array) -> Array:
    """Re Σ amplitude·exp(iωt) at even times. One block's phases serve all blocks, which saves most exponentials."""
    block = min(256, len(time))
    within = np.exp(1j * np.outer(time[:block] - time[0], omega))
    parts = [(within @ (amplitudes * np.exp(1j * omega * start)[:, None])).real for start in time[::block]]
    return np.concatenate(parts)[: len(time)]
