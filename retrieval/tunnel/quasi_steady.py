"""What a succession of steady wakes would do, as Hubert et al. (2025), Sect. 4, compare with."""

from __future__ import annotations

import math
from typing import NamedTuple

from .phases import Cycle

_GROWTH_PER_TI, _LEAST_GROWTH = 0.38, 0.004  # of the wake's σ with distance; Niayifar and Porté-Agel (2016)
_CORE_TURBULENCE, _CORE_SHEAR = 2.32, 0.154  # α* and β* of Bastankhah and Porté-Agel (2016)


class SteadyWake(NamedTuple):
    deficit: float  # at the center, as a share of the free speed
    deflection: float  # in D for each radian of skew


class Amplitudes(NamedTuple):
    height: float  # of the wake's center, in m
    speed: float  # at the center, as a share of the hub speed


def steady_wake(distance: float, thrust: float, ti: float) -> SteadyWake:
    """The Gaussian wake of Bastankhah and Porté-Agel (2014, 2016) for small angles, `distance` D downwind.

    The wake keeps its first direction as far as its potential core reaches, and then turns back to the wind.
    The numbers in the deflection are those of the 2016 paper's closed form.
    """
    core_speed, thrust_root = math.sqrt(1 - thrust), math.sqrt(thrust)
    growth = _GROWTH_PER_TI * ti + _LEAST_GROWTH
    core_length = (1 + core_speed) / (math.sqrt(2) * (_CORE_TURBULENCE * ti + _CORE_SHEAR * (1 - core_speed)))
    width = 1 + math.sqrt(8) * growth * max(distance - core_length, 0.0)  # σ over its value at the core's end
    ratio = (1.6 + thrust_root) * (1.6 * width - thrust_root) / ((1.6 - thrust_root) * (1.6 * width + thrust_root))
    beyond_core = (2.9 + 1.3 * core_speed - thrust) / (14.7 * growth * thrust_root) * math.log(ratio)
    first_slope = 0.3 * (1 - core_speed)
    return SteadyWake(
        deficit=1 - math.sqrt(1 - thrust / width**2),
        deflection=first_slope * (min(distance, core_length) + beyond_core),
    )


def usual_deficit(distance: float, offset: float, thrust: float, ti: float) -> float:
    """Of the Gaussian wake of Bastankhah and Porté-Agel (2014), `distance` D downwind and `offset` D from its axis."""
    if distance <= 0:
        return 0.0
    core_speed = math.sqrt(1 - thrust)
    sigma = (_GROWTH_PER_TI * ti + _LEAST_GROWTH) * distance + 0.2 * math.sqrt((1 + core_speed) / (2 * core_speed))
    depth = 1 - math.sqrt(max(1 - thrust / (8 * sigma**2), 0.0))
    return depth * math.exp(-0.5 * (offset / sigma) ** 2)


def predictions(
    cycle: Cycle, distance: float, diameter: float, hub_height: float, speed: float, thrust: float, ti: float
) -> Amplitudes:
    """How far a wake swings that is at each instant the steady one for the disc's pose and speed."""
    wake = steady_wake(distance / diameter, thrust, ti)
    surge, heave, pitch_deg = (cycle.amplitudes.get(name, 0j) for name in ("surge", "heave", "pitch_deg"))
    pitch = pitch_deg * math.pi / 180
    rate = 2j * math.pi * cycle.frequency / speed  # turns a displacement into its speed, as a share of the wind's
    # A rising disc meets a wind that blows down past it, as if it were pitched back.
    skew = pitch - rate * heave
    return Amplitudes(
        height=abs(heave + wake.deflection * diameter * skew),
        speed=abs(wake.deficit * rate * (surge + hub_height * pitch)),
    )
