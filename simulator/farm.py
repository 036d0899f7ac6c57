"""Turbines in each other's wind."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..flowfields import (
    AinslieDeficit,
    DeficitModel,
    DoubleGaussianDeficit,
    Flow,
    GaussianDeficit,
    LinearProfile,
    RotorTrack,
    Wake,
)
from ..flowfields.deficits import DEEPEST
from ..flowfields.flow import FlowSum
from ..flowfields.profiles import wind_axis
from ..flowfields.rotor import disc_points
from ..flowfields.wake_eddies import WakeEddies
from ..measurements import Motion, ScenarioError
from ..measurements.frames import Array
from ..runtime import plugins
from ..runtime.progress import track
from .ambient import Ambient
from .induction import induced_flows
from .keys.wake import MIXING
from .large_farm import global_tech_blockage
from .layout import simulated_towers, site_positions
from .operation import Operation, operate
from .scenario import Scenario

_STRETCH, _STRETCHES = 32.0, 12  # D/U over which a waked rotor's TI is taken, and how many times in a run


def bases(scenario: Scenario) -> Array:
    """Where each tower stands at rest, (n, 3). The instrumented turbine comes first."""
    positions = simulated_towers(scenario.farm)
    apart = np.linalg.norm(positions[:, None] - positions, axis=-1)[np.triu_indices(len(positions), 1)]
    if np.any(apart < scenario.turbine.rotor_diameter):
        raise ScenarioError(
            "farm.positions: two turbines are under a diameter apart. List only the others, in m from the origin."
        )
    return positions


def obstacles(scenario: Scenario) -> Array | None:
    """Hard targets (n, 4) in the site frame: x, y, radius, height."""
    if not scenario.farm.obstacles:
        return None
    east, north, *size = np.transpose(scenario.farm.obstacles)
    return np.column_stack([site_positions(east, north, scenario.farm.heading_deg)[:, :2], *size])


def deficit_model(scenario: Scenario) -> DeficitModel:
    keys, stability = scenario.wake, scenario.inflow.stability
    if keys.model == "ainslie":
        return AinslieDeficit(mixing=MIXING[stability or "neutral"] if keys.mixing is None else keys.mixing)
    return GaussianDeficit(keys.growth) if keys.model == "gaussian" else DoubleGaussianDeficit(keys.growth)


@dataclass(frozen=True, eq=False)
class Farm:
    """Each turbine's operation and its effect on the wind. The instrumented turbine comes first."""

    operations: tuple[Operation, ...]
    effects: tuple[FlowSum, ...]
    blockage: tuple[Flow, ...]  # of the turbines that are too many to run one by one

    @classmethod
    def run(
        cls, scenario: Scenario, ambient: Ambient, model: DeficitModel | None = None, motion: Motion | None = None
    ) -> Farm:
        """Work downwind: each rotor meets the wakes and induction of those before it, and effects add up.

        `motion` replaces that of the instrumented floater.
        """
        positions = bases(scenario)
        along = positions @ wind_axis(ambient.direction_deg)
        model = model or (None if scenario.wake.model == "none" else deficit_model(scenario))
        blockage = (global_tech_blockage(scenario, ambient),) if scenario.farm.layout == "global-tech" else ()
        operations: dict[int, Operation] = {}
        effects: dict[int, FlowSum] = {}
        wakes: list[Wake] = []
        for index in track(np.argsort(along, kind="stable").tolist(), "Running the turbines"):
            inflow = FlowSum((ambient.flow, *blockage, *effects.values()))
            operation = operations[index] = operate(
                scenario, ambient, inflow, positions[index], index, np.ptp(along), None if index else motion
            )
            parts = induced_flows(scenario, ambient, operation.rotor, index) if scenario.turbine.enabled else []
            if model and scenario.turbine.enabled:
                wakes.append(_wake(scenario, ambient, model, operation.rotor, tuple(wakes), index))
                parts.append(wakes[-1])
            effects[index] = FlowSum(tuple(parts))
        order = range(len(positions))
        return cls(tuple(operations[i] for i in order), tuple(effects[i] for i in order), blockage)


def _wake(
    scenario: Scenario, ambient: Ambient, model: DeficitModel, rotor: RotorTrack, upwind: tuple[Wake, ...], index: int
) -> Wake:
    """The wake of `rotor`. The turbulence of the wakes `upwind` mixes it faster, and makes it meander more."""
    keys, eddies, profile = scenario.wake, ambient.eddies, ambient.mean
    if eddies is ambient.flow:  # a file that holds the mean wind too
        eddies = ambient.flow + LinearProfile(-ambient.speed, 0.0, direction_deg=ambient.direction_deg)
        profile = ambient.flow
    shear, veer = _gradients(profile, rotor, scenario.duration)
    added = None
    if keys.added_turbulence and ambient.turbulent:
        seed = scenario.seed_for("wake", index)
        added = WakeEddies(rotor.center[0], rotor.diameter, ambient.speed, ambient.direction_deg, seed)
    moving = eddies if keys.meandering else None
    return Wake(
        rotor,
        model,
        speed=ambient.speed,
        ti=_ti_behind(upwind, ambient, rotor, scenario.duration) if upwind and ambient.ti else ambient.ti,
        direction_deg=ambient.direction_deg,
        veer=veer,
        deflection=keys.deflection,
        motion_gain=keys.motion_gain,
        meander_reach=keys.meander_reach,
        meandering=FlowSum((moving, *upwind)) if moving else None,
        added=added,
        shear=shear,
        sea=True,
        advection=keys.advection,
        changes=moving,
        deferred=plugins.is_built_in(type(model)),  # a user's model shows its faults at once
    )


def _gradients(profile: Flow, rotor: RotorTrack, duration: float) -> tuple[float, float]:
    """How the wind along and across its own direction changes with height over the rotor, in 1/s, on average."""
    half = 0.8 * min(rotor.diameter / 2, rotor.center[0, 2])
    points = rotor.center[0] + np.outer([-half, 0.0, half], [0, 0, 1])
    wind = profile.velocity(points[:, None], np.linspace(0.0, duration, 500))
    below, hub, above = wind[..., 0] + 1j * wind[..., 1]
    gradient = np.mean((above - below) * np.exp(-1j * np.angle(hub))) / (2 * half)
    return float(gradient.real), float(gradient.imag)


def _ti_behind(wakes: tuple[Wake, ...], ambient: Ambient, rotor: RotorTrack, duration: float) -> float:
    """The TI over a rotor's disc: the ambient one and what `wakes` add, both over the speed that they leave.

    What they add is taken in short stretches, so that a turn of the wind does not count as turbulence.
    """
    transit = rotor.diameter / ambient.speed
    starts = np.linspace(0.0, max(duration - _STRETCH * transit, 0.0), _STRETCHES)
    time = starts[:, None] + transit * np.arange(-_STRETCH / 4, 3 * _STRETCH / 4, 0.5)
    disc = rotor.center[0] + disc_points(rotor.diameter)
    effect = FlowSum(wakes).velocity(disc[:, None, None], time) @ wind_axis(ambient.direction_deg) / ambient.speed
    return math.sqrt(ambient.ti**2 + effect.var(axis=-1).mean()) / max(1 + float(effect.mean()), 1 - DEEPEST)
