"""The electrical power that the instrumented rotor makes, from the wind over its disc."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..flowfields.rotor import disc_points
from ..measurements import Motion, rotation
from ..measurements.frames import Array, rotate
from .turbine import AIR_DENSITY

if TYPE_CHECKING:
    from .simulation import Simulation

_STEP = 2.0  # s, at most, between the instants of a mean
_BLOCK = 4096  # instants


def instants(start: Array | float, length: float) -> Array:
    """(..., instant) over which the power is averaged for `length` seconds from each start."""
    count = max(math.ceil(length / _STEP), 1)
    return np.asarray(np.add.outer(start, length * (np.arange(count) + 0.5) / count))


def equivalent_speed(simulation: Simulation, motion: Motion, time: Array) -> Array:
    """The cube root of the disc's mean cube of the wind through it, less each point's own velocity."""
    turbine = simulation.scenario.turbine.build()
    arms = rotate(rotation(pitch_deg=turbine.tilt_deg), disc_points(turbine.rotor_diameter))
    position, velocity, attitude = motion.follow(simulation.setup.rotor_center + arms[:, None], time)
    wind = simulation.free_flow._resolved(turbine.rotor_diameter / 4).velocity(position, time)
    through = np.sum((wind - velocity) * (attitude @ turbine.shaft), axis=-1) / turbine.shaft[0]
    return np.asarray(np.cbrt(np.mean(np.maximum(through, 0.0) ** 3, axis=0)))


def rotor_power(simulation: Simulation, time: Array, density: float) -> Array:
    """In W, at each instant, from the steady curve.

    Air of another density shifts the curve along the speed, as for a turbine that pitches its blades.
    """
    turbine, rotor = simulation.scenario.turbine.build(), simulation.rotors[0]
    blocks = np.split(time, range(_BLOCK, len(time), _BLOCK))
    speed = np.concatenate([equivalent_speed(simulation, simulation.motion, block) for block in blocks])
    # The controller, and not a gust, stops the turbine.
    running = rotor.at(rotor.thrust_coefficient, time) > 0
    return np.asarray(running * turbine.power(np.minimum(speed * np.cbrt(density / AIR_DENSITY), turbine.cut_out)))


def mean_power(simulation: Simulation, start: float, end: float, density: float) -> float:
    return float(rotor_power(simulation, instants(start, end - start), density).mean())
