"""Methods run and scored on one simulated wind."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import xarray as xr

from ..measurements import Setup
from ..measurements.records import layout_fault
from ..retrieval.merging import merged
from ..retrieval.running import Retrieved, combined, run_method
from ..runtime.errors import WindtruthError
from ..simulator import Simulation
from .families.piv.truth import measured
from .families.registry import Scored
from .scoring import true_values

_ROW = ["quantity", "where"]


def unscored_periods(simulation: Simulation, scored: Scored, setup: Setup, logs: Collection[str] | None) -> Retrieved:
    method, instruments = scored.method.by_period, simulation.setup.instruments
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


def scored_periods(simulation: Simulation, scored: Scored, setup: Setup, logs: Collection[str] | None) -> Retrieved:
    """The method's rows before it combines them, with the column `truth`."""
    retrieved = unscored_periods(simulation, scored, setup, logs)
    return replace(retrieved, table=retrieved.table.assign(truth=true_values(simulation, scored, retrieved)))


def scored_whole(periods: Retrieved, scored: Scored, setup: Setup) -> Retrieved:
    """The rows that the method combines of them. Their truth is what it makes of the same periods' truths."""
    method, table = scored.method, periods.table
    if method.combine is None or not len(table):
        return periods
    setup, blind = method.setup_for(setup), table.drop(columns="truth")
    whole = combined(method, replace(periods, table=blind), setup)
    perfect = blind.assign(estimate=table["truth"].where(table["estimate"].notna()), u95=np.nan, u95_total=np.nan)
    true = combined(method, Retrieved(perfect), setup).table if table["truth"].notna().any() else perfect[:0]
    true = true[[*_ROW, "estimate"]].drop_duplicates(_ROW).rename(columns={"estimate": "truth"})
    return replace(whole, table=whole.table.merge(true, on=_ROW, how="left"))
