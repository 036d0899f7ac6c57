"""Each estimate beside its truth."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from ..measurements import ScenarioError, Setup
from ..measurements.records import layout_fault
from ..retrieval.merging import merged
from ..retrieval.registry import MethodLike
from ..retrieval.running import Retrieved, run_method
from ..retrieval.table import published
from ..runtime import plugins
from ..runtime.errors import WindtruthError, warn
from ..simulator import Scenario, Simulation
from .families.piv.truth import measured
from .families.registry import Scored
from .report.canvas import Scene
from .report.uncertainty import budget
from .scoring import true_values


@dataclass(frozen=True, eq=False)
class Comparison:
    """The methods' rows with their truth, and the details that figures are drawn from."""

    simulation: Simulation
    table: pd.DataFrame
    details: dict[str, list[Any]]  # by method

    def scene(self) -> Scene:
        simulation = self.simulation
        enabled = [name for name, known in simulation.setup.instruments.items() if known.enabled]
        records = {name: measured(simulation, name) for name in enabled}
        return Scene(simulation.setup, records, published(self.table), self.details, simulation, budget(self.table))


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


def _retrieved(simulation: Simulation, scored: Scored, setup: Setup, logs: Collection[str] | None) -> Retrieved:
    method, instruments = scored.method, simulation.setup.instruments
    records: dict[str, xr.Dataset] = {}
    for name in method.sources:
        record = measured(simulation, name)
        if method.kind and (fault := layout_fault(record, method.kind)):
            raise WindtruthError(f"The method {method.name} needs a {method.kind} record of '{name}', but {fault}.")
        records[name] = merged([record])
    sources = method.log_sources(simulation.setup)
    if logs is None:
        logs = [log for log, name in sources.items() if instruments[name].enabled]
    return run_method(method, records, method.setup_for(setup), {log: simulation.record(sources[log]) for log in logs})


def run_methods(
    simulation: Simulation, methods: Sequence[Scored], setup: Setup | None = None, logs: Collection[str] | None = None
) -> Comparison:
    """`setup` is what the analyst believes, and `logs` those that they have, if not the scenario's."""
    tables, details = [], {}
    for scored in methods:
        retrieved = _retrieved(simulation, scored, setup or simulation.setup, logs)
        tables.append(retrieved.table.assign(truth=true_values(simulation, scored, retrieved)))
        details[scored.name] = [*retrieved.details, *retrieved.fields]
    return Comparison(simulation, pd.concat(tables, ignore_index=True), details)


def compare(simulation: Simulation, methods: Sequence[MethodLike] | None = None) -> pd.DataFrame:
    """Run methods (by default the scenario's) on the virtual records, and add the column `truth`."""
    return published(run_methods(simulation, chosen_methods(simulation.scenario, methods)).table)
