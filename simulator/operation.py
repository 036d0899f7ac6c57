"""One turbine at work: the wind over its disc, its thrust, and the motion that follows.

The controller sets the thrust coefficient from the wind over the last few seconds, and does not
answer the floater's own motion. Thrust goes with the square of the relative wind, so the rotor
always damps that motion, above rated wind too: the aim of a floating turbine's controller.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..flowfields import Flow, RotorTrack
from ..flowfields.rotor import disc_points
from ..measurements import Motion
from ..measurements.frames import Array
from ..runtime.compiled import share_out
from ..runtime.errors import warn
from . import buoy, prescribed
from .ambient import Ambient
from .floater import Floater, rotor_drive
from .own_hull import hull_of
from .plausibility import hull_doubt
from .scenario import Scenario
from .turbine import AIR_DENSITY
from .waves import Sea

_WIND_STEP = 1 / 16  # D/U between samples of the wind over the disc
_CONTROL_TIME = 1 / 3  # D/U; standard deviation of the window that the controller averages over
_LEAD = 24.0  # D/U of running before time zero, to fill the wake
_SETTLING = 300.0  # s, the least for a simulated floater
_FLOATER_STEP = 0.25  # s
_BLOCK = 8192
_PLAUSIBLE_LEAN_DEG = 10.0


@dataclass(frozen=True, eq=False)
class Operation:
    motion: Motion  # about this turbine's own origin
    rotor: RotorTrack  # in the site frame


def _disc_wind(flow: Flow, center: Array, diameter: float, time: Array) -> Array:
    """(n, 4): the mean wind over the disc and the mean of u·y there."""
    flow, disc, wind = flow._resolved(diameter), disc_points(diameter), np.empty((len(time), 4))
    to_means = np.vstack([np.tile(np.eye(3), len(disc)), np.kron(disc[:, 1], [1, 0, 0])]) / len(disc)
    for first in range(0, len(time), _BLOCK):
        sampled = flow._on_rake(center + disc, time[first : first + _BLOCK])
        # Not a matrix product, whose idle threads would spin on the cores that the next block needs.
        wind[first : first + _BLOCK] = np.einsum("nk,mk->nm", sampled.reshape(len(sampled), -1), to_means)
    return wind


def _smoothed(series: Array) -> Array:
    half = math.ceil(3 * _CONTROL_TIME / _WIND_STEP)
    window = np.exp(-0.5 * (np.arange(-half, half + 1) * _WIND_STEP / _CONTROL_TIME) ** 2)
    return np.convolve(np.pad(series, half, mode="edge"), window / window.sum(), "valid")


def _grid(first: float, last: float, step: float) -> Array:
    """Multiples of the step, so that a longer run begins with the same numbers."""
    return step * np.arange(math.floor(first / step), math.ceil(last / step) + 1)


def operate(
    scenario: Scenario,
    ambient: Ambient,
    inflow: Flow,
    base: Array,
    index: int,
    reach: float = 0.0,
    given: Motion | None = None,
) -> Operation:
    """Run the turbine that stands at `base` in `inflow`. `reach` (m) is the farm's length along the wind."""
    turbine, keys, hub = scenario.turbine.build(), scenario.floater, scenario._rotor_center
    density, running = scenario.inflow.air_density or AIR_DENSITY, float(scenario.turbine.enabled)
    transit, pressure = turbine.rotor_diameter / ambient.speed, density / 2 * turbine.area
    lead = max(_LEAD * transit + reach / ambient.speed, _SETTLING * (keys.kind == "simulated"))
    span = (-lead, scenario.duration + 4 * transit)
    steps = {"harmonic": min(1 / (32 * keys.frequency), transit / 32), "fixed": transit / 16}
    step = steps.get(keys.kind, min(_FLOATER_STEP, scenario.waves.peak_period / 24))
    if keys.kind == "recorded":
        step = min(_FLOATER_STEP, transit / 32)
    elif keys.kind == "simulated" and keys.hull == "buoy":
        step = buoy.STEP
    time = _grid(*span, step)
    waves = scenario.waves
    sea = Sea.irregular(
        waves.significant_height,
        waves.peak_period,
        waves.peakedness,
        waves.heading_deg,
        scenario.seed_for("waves", index),
    )

    def drive_of(wind: Array, steady: Array) -> Array:
        gain, load = running * pressure * turbine.thrust_coefficient_at(steady), np.zeros((len(wind), 6))
        load[:, 3] = running * turbine.power(steady) / turbine.rotor_speed(steady)
        load[:, 5] = -gain * wind[:, 0] * wind[:, 3]  # more wind on one side of the disc yaws the rotor
        return rotor_drive(len(wind), wind[:, :3], gain, load)

    motion = given or _given_motion(scenario, sea, time)
    if motion is None:
        floater, still = (
            Floater(hull_of(keys), hub),
            _disc_wind(ambient.mean, base + hub, turbine.rotor_diameter, np.zeros(1)),
        )
        balance = floater.equilibrium(drive_of(still, still[:, 0])[0])
        resting = np.r_[balance[:3], np.degrees(balance[3:])]
        if max(np.abs(resting[3:5])) > _PLAUSIBLE_LEAN_DEG and not hull_doubt(scenario):
            warn(
                f"The floater leans by more than {_PLAUSIBLE_LEAN_DEG:g}° in the mean wind, which no design does. "
                f'floater.hull = "{keys.hull}" may be too small for a rotor of {turbine.rotor_diameter:g} m: '
                "a preset hull keeps the mass and stiffness of its own turbine."
            )
    else:
        resting = motion.mean_pose(0.0, scenario.duration) if given or keys.kind == "recorded" else keys.offset.array()
    center = Motion.fixed(resting).follow(hub, 0.0)[0]

    coarse = _grid(span[0] - transit, span[1] + 2 * transit, _WIND_STEP * transit)
    sampled = _disc_wind(inflow, base + center, turbine.rotor_diameter, coarse)
    wind = np.column_stack([np.interp(time, coarse, column) for column in sampled.T])
    steady = np.interp(time, coarse, _smoothed(np.hypot(sampled[:, 0], sampled[:, 1]))) * np.cbrt(density / AIR_DENSITY)
    if motion is None:
        motion = floater.move(sea, drive_of(wind, steady), time[0], step, balance, ramp=_SETTLING / 3)

    if keys.kind == "fixed" and keys.thrust_tilt_deg and not given:
        lean = np.outer(keys.thrust_tilt_deg * turbine.thrust(steady) / 1e6, [0, 0, 0, 0, 1, 0])
        motion = Motion.from_samples(time, keys.offset.array() + lean)

    position, axis, speed = np.empty((len(time), 3)), np.empty((len(time), 3)), np.empty(len(time))

    def follow_hub(blocks: range) -> None:
        for block in blocks:
            part = slice(block * _BLOCK, (block + 1) * _BLOCK)
            position[part], velocity, attitude = motion.follow(hub, time[part])
            axis[part] = attitude @ turbine.shaft
            speed[part] = np.maximum(np.sum((wind[part, :3] - velocity) * axis[part], axis=1), 0.0) / turbine.shaft[0]

    share_out(-(-len(time) // _BLOCK), follow_hub)
    thrust_coefficient = running * turbine.thrust_coefficient_at(steady)
    azimuth = np.cumsum(turbine.rotor_speed(steady)) * step
    rotor = RotorTrack(turbine.rotor_diameter, time[0], step, base + position, axis, speed, thrust_coefficient, azimuth)
    return Operation(motion, rotor)


def _given_motion(scenario: Scenario, sea: Sea, time: Array) -> Motion | None:
    """The motion, unless it has to be solved from forces."""
    keys = scenario.floater
    if keys.kind == "fixed":
        return Motion.fixed(keys.offset.array())
    if keys.kind == "harmonic":
        return prescribed.harmonic(keys, time)
    if keys.kind == "recorded":
        return prescribed.recorded(keys, scenario.setup.files, scenario.duration, scenario.farm.heading_deg)
    if keys.hull == "buoy":
        return buoy.buoy_motion(scenario, time, scenario.seed_for("buoy"))
    return prescribed.from_response(keys, sea, time) if keys.hull == "response" else None
