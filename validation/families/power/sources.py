"""How much of a virtual test's annual energy each effect makes, from some periods that are measured again without it.

A speed that reads high by a share δ moves the curve along the speed, and lowers the energy by 8760 h·∫f·(dP/dV)·V·δ dV.
Periods are picked in proportion to their part in that integral, so their plain mean of δ stands for all.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ....flowfields.flow import FlowSum
from ....measurements import Motion
from ....measurements.frames import Array
from ....measurements.records import seconds
from ....retrieval.power.bins import MWH_A_WATT_YEAR, annual_energy, rayleigh
from ....retrieval.power.curve import Curve
from ....runtime.workers import spare_cores
from ....simulator import Campaign, Simulation, load_scenario
from ....simulator.power import equivalent_speed, instants
from ..registry import Scored

SOURCES = ("the lidar's motion and tilt", "the rotor's induction", "the probe volume")
ROTOR = "the rotor's own motion and tilt"
_MOST_PERIODS = 48


def _without_each(simulation: Simulation) -> list[Simulation]:
    """The same air and the same noise, without each of the `SOURCES` in turn."""
    farm, scenario = simulation._farm, simulation.scenario
    upright = replace(farm, operations=(replace(farm.operations[0], motion=Motion.fixed()), *farm.operations[1:]))
    unslowed = replace(farm, effects=(FlowSum(), *farm.effects[1:]))
    pointwise = load_scenario(scenario, {"effects.range_weighting": False})
    variants = ((scenario, upright), (scenario, unslowed), (pointwise, farm))
    return [Simulation(own, simulation._ambient, own_farm) for own, own_farm in variants]


def _shares(scored: Scored, speed_name: str, simulation: Simulation) -> Array:
    """By how much each source raises the measured speed, and the rotor's motion lowers the one that it feels."""
    from ...one_wind import unscored_periods  # which imports the families

    def speed(variant: Simulation) -> float:
        table = unscored_periods(variant, scored, variant.setup, None).table
        return float(table.loc[table["quantity"] == speed_name, "estimate"].mean())

    time = instants(0.0, simulation.scenario.duration)
    moving, still = (
        np.cbrt(np.mean(equivalent_speed(simulation, own, time) ** 3)) for own in (simulation.motion, Motion.fixed())
    )
    measured = speed(simulation)
    return np.array([*(measured / speed(variant) - 1 for variant in _without_each(simulation)), still / moving - 1])


def energy_by_source(campaign: Campaign, scored: Scored, curve: Curve, annual_mean: float) -> pd.DataFrame:
    """`percent` of the annual energy that each adds, with its standard error."""
    from ...campaigns import over_periods  # which imports the families

    bins, used = curve.bins, curve.database.used.sort_values("speed")
    edges = np.r_[bins.speed[0], (bins.speed[1:] + bins.speed[:-1]) / 2, bins.speed[-1]]
    by_bin = MWH_A_WATT_YEAR * np.diff(rayleigh(edges, annual_mean)) * np.maximum(bins.slope, 0) * bins.speed
    energy = annual_energy(bins.speed, bins.power, annual_mean)
    if not (by_bin.sum() > 0 and energy > 0):
        return pd.DataFrame(columns=["source", "percent", "standard_error"])
    cumulative = np.cumsum(np.repeat(by_bin / bins.count, bins.count)) / by_bin.sum()
    picked, times = np.unique(
        np.searchsorted(cumulative, (np.arange(_MOST_PERIODS) + 0.5) / _MOST_PERIODS), return_counts=True
    )
    scenario = campaign.scenario
    numbers = (seconds(used.index[picked].to_numpy(), scenario.start_time) // scenario.climate.period).astype(int)
    work = partial(_shares, scored, used.columns[1])
    found = over_periods(
        campaign, work, np.maximum(numbers, 0).tolist(), [scored], spare_cores(), "Switching effects off"
    )
    percent = pd.DataFrame(np.repeat(list(found), times, axis=0)) * -100 * by_bin.sum() / energy
    error = percent.std() / np.sqrt(len(picked))
    return pd.DataFrame({"source": [*SOURCES, ROTOR], "percent": percent.mean(), "standard_error": error})
