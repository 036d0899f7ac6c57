"""A run over a climate: one period after another, each simulated on its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..flowfields import DeficitModel
from ..measurements import WindtruthError
from ..measurements.records import dates
from ..runtime.errors import warn
from ..runtime.progress import listening, track
from .ambient import Ambient
from .climate import conditions, nth_period
from .farm import Farm
from .plausibility import implausible
from .scenario import Scenario
from .simulation import Simulation, simulate_one_wind


def within_its_period(record: xr.Dataset, period: Scenario) -> xr.Dataset:
    """Logs run on a little, and a clock may be off. In a campaign, that time is another period's."""
    time, (start, end) = record["time"], dates([0, period.duration], period.start_time)
    inside = (time.values >= start) & (time.values < end)
    return record if inside.all() else record.isel({time.dims[0]: inside})


def one_after_another(records: Sequence[xr.Dataset]) -> xr.Dataset:
    along = records[0]["time"].dims[0]
    return xr.concat(records, along, data_vars="minimal", coords="minimal", compat="override", join="override")


class Campaign(Simulation):
    """What `simulate` returns for a scenario with a climate. Nothing is simulated until it is asked for."""

    def __init__(self, scenario: Scenario, deficit_model: DeficitModel | None = None) -> None:
        vars(self).update(scenario=scenario, _records={})
        self._deficit_model = deficit_model

    @property
    def period_count(self) -> int:
        return math.ceil(self.scenario.duration / self.scenario.climate.period - 1e-9)

    @cached_property
    def conditions(self) -> pd.DataFrame:
        """A row for each period."""
        table = conditions(self.scenario, self.period_count, in_turn=True)
        table.insert(0, "time", dates(self.scenario.climate.period * np.arange(len(table)), self.scenario.start_time))
        return table

    def period(self, number: int) -> Simulation:
        """One period as a simulation of its own, whose time zero is that period's start. They count from 0."""
        if not 0 <= number < self.period_count:
            raise WindtruthError(f"There is no period {number}: they count from 0 to {self.period_count - 1}.")
        scenario = nth_period(self.scenario, self.conditions.iloc[number].to_dict(), number)
        with listening(None):
            return simulate_one_wind(scenario, self._deficit_model)

    @cached_property
    def _only_period(self) -> Simulation:
        if self.period_count > 1:
            raise WindtruthError(
                "With a climate, each period has a flow and a motion of its own. Take them from simulation.period(n), "
                "or set climate.enabled to false."
            )
        return self.period(0)

    @property
    def _ambient(self) -> Ambient:
        return self._only_period._ambient

    @property
    def _farm(self) -> Farm:
        return self._only_period._farm

    def record(self, name: str) -> xr.Dataset:
        """Of all periods. The other enabled instruments' are made with it, so that each period is simulated once."""
        if name not in self._records:
            enabled = (other for other, known in self.setup.instruments.items() if known.enabled)
            parts: dict[str, list[xr.Dataset]] = {own: [] for own in (name, *enabled) if own not in self._records}
            for number in track(range(self.period_count), "Simulating periods"):
                period = self.period(number)
                for own, records in parts.items():
                    records.append(within_its_period(period.record(own), period.scenario))
            self._records.update({own: one_after_another(records) for own, records in parts.items()})
        return self._records[name]

    def _observed_by(self, scenario: Scenario) -> None:
        return None

    def _without_eddies(self) -> Simulation:
        raise WindtruthError(
            "--budget does not work over whole campaigns. The report of `windtruth run` has their budget."
        )


def assemble(scenario: Scenario, deficit_model: DeficitModel | None = None) -> Simulation:
    """`simulate` for a scenario that was drawn or retrieved, and so has no slip of the user's to warn of."""
    return Campaign(scenario, deficit_model) if scenario.climate.active else simulate_one_wind(scenario, deficit_model)


def simulate(scenario: Scenario, *, deficit_model: DeficitModel | None = None) -> Simulation:
    """Build the flow and the motion of a scenario. `deficit_model` replaces the one that it names.

    A key whose value is implausible gives a `DataWarning`.
    """
    for doubt in implausible(scenario):
        warn(doubt)
    return assemble(scenario, deficit_model)
