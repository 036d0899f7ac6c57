"""Methods run and scored on each period of a campaign, on all cores."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import pandas as pd
import xarray as xr

from ..measurements import ScenarioError, Setup
from ..retrieval.running import Retrieved
from ..runtime import plugins
from ..runtime.errors import warn
from ..runtime.progress import listening, track
from ..runtime.workers import collected_warnings, in_order, one_thread
from ..simulator import Campaign, Simulation
from ..simulator.campaign import within_its_period
from .families.piv.truth import measured
from .families.registry import Scored
from .one_wind import scored_periods

_Found = TypeVar("_Found")
Keeper = Callable[[dict[str, xr.Dataset]], None]  # is given each period's records in turn, by instrument
_BATCH = 256  # periods whose tables are joined at once; a table for each would take far more memory


@dataclass
class _Period:
    found: object = None
    failure: str = ""
    warnings: list[str] = field(default_factory=list)


def _tried(campaign: Campaign, work: Callable[[Simulation], object], numbers: Sequence[int], job: int) -> _Period:
    """A period that cannot be simulated, as in a storm, costs only itself."""
    with one_thread(), listening(None), collected_warnings() as warnings:
        try:
            simulation = campaign.period(numbers[job])
        except ScenarioError as error:
            return _Period(None, str(error), warnings)
        return _Period(work(simulation), "", warnings)


def over_periods(
    campaign: Campaign,
    work: Callable[[Simulation], _Found],
    numbers: Sequence[int],
    methods: Sequence[Scored],
    workers: int,
    title: str,
) -> Iterator[_Found]:
    """What `work` finds in each of these periods, in order. `methods` are those that it runs."""
    assert len(campaign.conditions)  # drawn here, and not again by each worker
    task: Callable[[int], _Period] = partial(_tried, campaign, work, numbers)
    if workers > 1:
        code = [*(hook for scored in methods for hook in scored.code), *campaign.scenario._own_code]
        task = plugins.Sent(plugins.packed(task, code))
    failures, warnings = list[str](), dict[str, None]()
    for period in track(in_order(task, len(numbers), workers), title, len(numbers)):
        warnings |= dict.fromkeys(period.warnings)
        if period.failure:
            failures.append(period.failure)
        else:
            yield period.found  # type: ignore[misc]
    if failures and len(failures) == len(numbers):
        raise ScenarioError(failures[0])
    if failures:
        warn(f"{len(failures)} of {len(numbers)} periods could not be simulated, and were left out: {failures[0]}")
    for message in warnings:
        warn(message)


def _measured(
    methods: Sequence[Scored], setup: Setup | None, logs: Collection[str] | None, with_records: bool, period: Simulation
) -> tuple[list[Retrieved], dict[str, xr.Dataset]]:
    enabled = [name for name, known in period.setup.instruments.items() if known.enabled and with_records]
    found = [scored_periods(period, scored, setup or period.setup, logs) for scored in methods]
    return found, {name: within_its_period(measured(period, name), period.scenario) for name in enabled}


def scored_campaign(
    campaign: Campaign,
    methods: Sequence[Scored],
    setup: Setup | None,
    logs: Collection[str] | None,
    workers: int,
    keep: Keeper | None,
) -> list[Retrieved]:
    """Each method's rows of all periods. With no `setup`, each period has its own, turned into its wind."""
    for scored in methods:
        if scored.method.on_clock and scored.method.period > campaign.scenario.climate.period:
            warn(f"{scored.name} is made for {scored.method.period:g} s of one wind. Set climate.period to that.")
    work = partial(_measured, methods, setup, logs, keep is not None)
    wholes, tables = [Retrieved(pd.DataFrame()) for _ in methods], [list[pd.DataFrame]() for _ in methods]
    periods = over_periods(campaign, work, range(campaign.period_count), methods, workers, "Running periods")
    for number, (found, records) in enumerate(periods, 1):
        for whole, parts, retrieved in zip(wholes, tables, found, strict=True):
            parts.append(retrieved.table)
            whole.details += retrieved.details if number == 1 else []
            whole.fields += retrieved.fields
            if number % _BATCH == 0:
                parts[-_BATCH:] = [pd.concat(parts[-_BATCH:], ignore_index=True)]
        if keep:
            keep(records)
    for whole, parts in zip(wholes, tables, strict=True):
        whole.table = pd.concat(parts, ignore_index=True)
    return wholes
