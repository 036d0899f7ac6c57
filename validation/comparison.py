"""Each estimate beside its truth."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..measurements import ScenarioError, Setup
from ..retrieval.registry import MethodLike
from ..retrieval.sharing import sharing
from ..retrieval.table import one_table, published
from ..runtime import plugins
from ..runtime.errors import WindtruthError, warn
from ..runtime.workers import spare_cores
from ..simulator import Campaign, Scenario, Simulation
from .campaigns import Keeper, scored_campaign
from .families.piv.truth import measured
from .families.registry import Scored
from .one_wind import scored_periods, scored_whole
from .report.canvas import Scene
from .report.uncertainty import budget


@dataclass(frozen=True, eq=False)
class Comparison:
    """The methods' rows with their truth, and the details that figures are drawn from."""

    simulation: Simulation
    table: pd.DataFrame
    details: dict[str, list[Any]]  # by method
    periods: pd.DataFrame  # the rows before any method combines them

    def scene(self) -> Scene:
        """Of a campaign, it has the records of the first period."""
        simulation = self.simulation
        first = simulation.period(0) if isinstance(simulation, Campaign) else simulation
        enabled = [name for name, known in simulation.setup.instruments.items() if known.enabled]
        records = {name: measured(first, name) for name in enabled}
        campaign = simulation if isinstance(simulation, Campaign) else None
        return Scene(first.setup, records, published(self.table), self.details, first, budget(self.table), campaign)


def chosen_methods(scenario: Scenario, methods: Sequence[MethodLike] | None = None) -> list[Scored]:
    """The given methods or else the scenario's, less those whose instrument is switched off.

    Refuses one whose instrument is missing or does not suit it, before anything is simulated.
    """
    if methods is None:
        methods = ("piv", *scenario.methods) if scenario.images.enabled else scenario.methods
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    setup, usable, switched_off = scenario.setup, list[Scored](), []
    for scored in (Scored.find(method, scenario.code_folder) for method in dict.fromkeys(methods)):
        method = scored.method
        try:
            method.setup_for(setup)
        except WindtruthError as error:
            raise ScenarioError(f"{scenario.name}: {error}") from None
        off = [name for name in method.instruments if not setup.instruments[name].enabled]
        if not off:
            usable.append(scored)
        elif method.placed or not plugins.is_built_in(method.function):
            switched_off.append(f"{method.name} was left out, since {scenario._section(off[0])}.enabled is false.")
    if not usable:
        raise ScenarioError(
            " ".join([f"{scenario.name}: methods names none whose instrument is enabled.", *switched_off[:1]])
            + " Enable one, or name another method."
        )
    for message in switched_off:
        warn(message)
    return usable


def run_methods(
    simulation: Simulation,
    methods: Sequence[Scored],
    setup: Setup | None = None,
    logs: Collection[str] | None = None,
    *,
    workers: int | None = None,
    keep: Keeper | None = None,
) -> Comparison:
    """`setup` is what the analyst believes, and `logs` those that they have, if not the scenario's.

    `workers` and `keep` serve a campaign, whose records are not held.
    """
    believed = setup or simulation.setup
    if isinstance(simulation, Campaign):
        own = None if believed == simulation.setup else believed
        periods = scored_campaign(simulation, methods, own, logs, workers or spare_cores(), keep)
    else:
        with sharing():
            periods = [scored_periods(simulation, scored, believed, logs) for scored in methods]
    wholes = [scored_whole(own, scored, believed) for own, scored in zip(periods, methods, strict=True)]
    table, by_period = (one_table([one.table for one in found]) for found in (wholes, periods))
    details = {scored.name: [*one.details, *one.fields] for scored, one in zip(methods, wholes, strict=True)}
    return Comparison(simulation, table, details, by_period)


def compare(simulation: Simulation, methods: Sequence[MethodLike] | None = None) -> pd.DataFrame:
    """Run methods (by default the scenario's) on the virtual records, and add the column `truth`."""
    return published(run_methods(simulation, chosen_methods(simulation.scenario, methods)).table)
