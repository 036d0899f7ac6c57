"""Running a method on records, a block of time at a call."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..measurements import Setup
from ..measurements.logs import LOGS, MADE_BY, Logs
from ..measurements.records import seconds
from ..runtime import plugins
from ..runtime.progress import track
from .registry import Function, Method
from .rows import completed
from .stream import Stream
from .table import Result, one_table, periods, published

MOST_DETAILS = 6

Records: TypeAlias = Mapping[str, xr.Dataset]  # by instrument


@dataclass
class Retrieved:
    """A method's table, and the intermediate results behind its first periods, which figures are drawn from."""

    table: pd.DataFrame
    details: list[Any] = field(default_factory=list)
    fields: list[xr.Dataset] = field(default_factory=list)  # of all periods


def run_method(method: Method, records: Records, setup: Setup, logs: Logs) -> Retrieved:
    """`records` are in time order, and `setup` is the method's own (`Method.setup_for`)."""
    streams = {name: Stream.of(record, method.block) for name, record in records.items()}
    lidars = {log: Stream.of(logs[log], method.block) for log in streamed_logs(method) if log in logs}
    return run_streams(method, streams, setup, {**logs, **lidars})


def streamed_logs(method: Method) -> list[str]:
    """Those of its logs that are as large as its own record, and come as streams too."""
    return [log for log in method.logs if method.streamed and LOGS[log].kind == "lidar"]


def run_streams(method: Method, streams: Mapping[str, Stream], setup: Setup, logs: Mapping[str, Any]) -> Retrieved:
    if method.streamed:
        first, last = min(one.first for one in streams.values()), max(one.last for one in streams.values())
        return combined(method, _called(method, first, float(seconds(last, first)), streams, setup, logs), setup)
    return combined(method, joined(method, each_block(method, streams, setup, logs)), setup)


def combined(method: Method, periods: Retrieved, setup: Setup) -> Retrieved:
    """What the method's `combine` makes of its periods' rows; those rows, if it has none."""
    if method.combine is None or not len(table := periods.table):
        return periods
    start = table["time"].to_numpy().min()
    length = float(np.max(seconds(table["time"].to_numpy(), start) + table["duration"].fillna(0).to_numpy()))
    given = table if plugins.is_built_in(method.combine) else published(table).copy()
    with plugins.blamed(method.combine, f"The method {method.name}"):
        returned = method.combine(given, setup)
        returned = list(returned) if isinstance(returned, Iterator) else returned
    table = completed(returned, replace(method, period=math.inf), start, length)
    return Retrieved(table, returned.details if isinstance(returned, Result) else periods.details, periods.fields)


def each_block(method: Method, streams: Mapping[str, Stream], setup: Setup, logs: Logs) -> Iterator[Retrieved]:
    for start, records in track(in_blocks(method, streams), f"Running {method.name}", len(block_starts(streams))):
        yield run_block(method, start, records, setup, logs)


def block_starts(streams: Mapping[str, Stream]) -> list[np.datetime64]:
    return sorted({start for stream in streams.values() for start in stream.parts})


def in_blocks(method: Method, streams: Mapping[str, Stream]) -> Iterator[tuple[np.datetime64, Records]]:
    """The start of each block, and the records of the instruments that have data in it."""
    if method.period == 0 and len(streams) == 1:  # a row for each sweep, so none may be cut
        ((name, stream),) = streams.items()
        yield from ((part["time"].values[0], {name: part}) for part in stream.whole_sweeps())
        return
    for start in block_starts(streams):
        yield start, {name: stream.block(start) for name, stream in streams.items() if start in stream.parts}


def run_block(method: Method, start: np.datetime64, records: Records, setup: Setup, logs: Logs) -> Retrieved:
    first = min(record["time"].values[0] for record in records.values())
    last = max(record["time"].values[-1] for record in records.values())
    handed = {name: _handed_over(record, name, method) for name, record in records.items()}
    return _called(method, start if method.on_clock else first, float(seconds(last, first)), handed, setup, logs)


def _called(
    method: Method, start: np.datetime64, length: float, given: Mapping[str, Any], setup: Setup, logs: Mapping[str, Any]
) -> Retrieved:
    absent = [name for name in method.sources if name not in given]
    if absent and not method.any_number:
        flag = f"no data from {' and '.join(absent)} in this period"
        rows = [{"quantity": quantity, "estimate": np.nan, "flag": flag} for quantity in method.units]
        return Retrieved(completed(rows, method, start, length))
    with plugins.blamed(method.function, f"The method {method.name}"):
        returned = method.function(
            {name: given[name] for name in method.sources if name in given}
            if method.several
            else given[method.sources[0]],
            setup,
            logs.get("motion"),
            **{log: logs.get(log) for log in method.logs if _takes(method.function, log)},
        )
        returned = list(returned) if isinstance(returned, Iterator) else returned
    table = completed(returned, method, start, length)
    if not any(entry.kind == "lidar" or entry.tolerances for entry in setup.in_use):  # so there is nothing to add
        table["u95_total"] = table["u95_total"].fillna(table["u95"])
    return Retrieved(table, returned.details, returned.fields) if isinstance(returned, Result) else Retrieved(table)


def _handed_over(record: xr.Dataset, name: str, method: Method) -> xr.Dataset:
    """A user's method gets a copy to do with as it likes, which tells `retrieve` whose record it is.

    One that only borrows with `@like` finds its instrument in the set-up's fields instead, and may change those.
    """
    if plugins.is_built_in(method.function):
        return record
    copy = record.copy(deep=True)
    copy.attrs.pop(MADE_BY, None)
    return copy.assign_attrs({MADE_BY: name}) if method.declared else copy


def _takes(function: Function, log: str) -> bool:
    parameters = inspect.signature(function).parameters
    return log in parameters or any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())


def joined(method: Method, parts: Iterable[Retrieved]) -> Retrieved:
    """The blocks' results as one, with flagged rows for the periods between them that have none."""
    tables, details, fields = [], list[Any](), list[xr.Dataset]()
    for part in parts:
        tables.append(part.table)
        details += part.details[: MOST_DETAILS - len(details)]
        fields += part.fields
    table = one_table([table for table in tables if len(table)] or tables[:1])
    return Retrieved(_with_gaps(table, method.period) if method.on_clock and len(table) else table, details, fields)


def _with_gaps(table: pd.DataFrame, period: float) -> pd.DataFrame:
    spans = list(periods(np.unique(table["span_start"].to_numpy()), period))
    gaps = [start for start, rows in spans if rows.start == rows.stop]
    if not gaps:
        return table
    first = table[table["span_start"] < spans[1][0]].drop_duplicates(["quantity", "where"])
    starts = np.repeat(gaps, len(first))
    missing = first.iloc[np.tile(np.arange(len(first)), len(gaps))].assign(
        time=starts,
        span_start=starts,
        duration=period,
        estimate=np.nan,
        u95=np.nan,
        u95_total=np.nan,
        flag="no data in this period",
    )
    return pd.concat([table, missing]).sort_values("time", kind="stable", ignore_index=True)
