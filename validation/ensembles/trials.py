"""One member's work: scenarios simulated and scored, sharing a flow wherever they can."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.records import seconds
from ...retrieval.table import one_table
from ...simulator import Scenario, Simulation
from ...simulator.campaign import assemble
from ..comparison import run_methods
from ..families.registry import Scored
from ..report.summary import errors
from .members import Outcome

KEYS = ["method", "quantity", "where"]


def member_seed(scenario: Scenario, member: int, purpose: str = "member") -> int:
    return scenario._member_seed(member, purpose)


def row_periods(table: pd.DataFrame, scenario: Scenario) -> Array:
    """When the time that each row stands for begins, in seconds from the scenario's start."""
    start = table["span_start"].to_numpy()
    return seconds(np.where(np.isnat(start), table["time"].to_numpy(), start), scenario.start_time)


def scored_rows(table: pd.DataFrame, scenario: Scenario, variant: int = 0) -> pd.DataFrame:
    """A comparison as a member stores it."""
    columns = {name: table[name].array for name in (*KEYS, "unit")} | {"where": table["where"].to_numpy().round(6)}
    numbers = {name: table[name].to_numpy() for name in ("estimate", "truth", "u95", "duration", "u95_total")}
    numbers |= {"period": row_periods(table, scenario), "error": errors(table).to_numpy()}
    columns |= {name: np.where(np.isinf(values), np.nan, values) for name, values in numbers.items()}
    return pd.DataFrame(columns | {"flagged": table["flag"].to_numpy() != "", "variant": variant}, copy=False)


@dataclass
class Trials:
    """Gathers the rows of several scenarios. A failure costs only the rows of that method in that scenario."""

    methods: Sequence[Scored]
    _outcome: Outcome = field(default_factory=Outcome)
    _tables: list[pd.DataFrame] = field(default_factory=list)
    _last: Simulation | None = None

    def _simulation(self, scenario: Scenario) -> Simulation:
        if self._last and (same := self._last._observed_by(scenario)):
            return same
        self._last = assemble(scenario)
        return self._last

    def add(self, variant: int, scenario: Scenario, setup: Setup | None = None, *, steady: bool = False) -> None:
        """`setup` is what the analyst believes, if that is not the scenario's."""
        try:
            simulation = self._simulation(scenario)
            simulation = simulation._without_eddies() if steady else simulation
        except Exception as error:
            self._outcome.fail(error)
            return
        self.score(variant, simulation, setup)

    def add_by_method(self, scenario: Scenario, methods: Sequence[Scored]) -> None:
        """Each of these methods as a variant of the first of its own, and under that one's name."""
        (own, *_), simulation = self.methods, self._simulation(scenario)
        for variant, method in enumerate(methods):
            renamed = replace(method, method=replace(method.method, name=own.name))
            replace(self, methods=[renamed]).score(variant, simulation)

    def score(
        self, variant: int, simulation: Simulation, setup: Setup | None = None, logs: Collection[str] | None = None
    ) -> None:
        for method in self.methods:
            try:
                table = run_methods(simulation, [method], setup, logs, workers=1).table
                self._tables.append(scored_rows(table, simulation.scenario, variant))
                if len(table) and np.isnan(table["estimate"].to_numpy()).all():
                    self._outcome.failures.append(f"{method.name} gave no estimate: {table['flag'].mode()[0]}")
            except Exception as error:
                self._outcome.fail(error, f"{method.name}: " * (method.name not in str(error)))

    def outcome(self) -> Outcome:
        if self._tables:
            self._outcome.rows = one_table(self._tables)
        return self._outcome
