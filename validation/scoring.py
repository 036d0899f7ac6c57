"""The truth of each row of a table, over exactly the time that the row stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..measurements.frames import Array
from ..measurements.records import seconds
from ..retrieval.running import Retrieved
from ..retrieval.table import published
from ..runtime import plugins
from ..runtime.errors import WindtruthError, warn
from ..runtime.progress import track
from ..simulator import Simulation
from .families.registry import Scored, Truth
from .families.sampling import Span

_INSTANT = 1e-6  # s; dates are no finer than this


def true_values(simulation: Simulation, scored: Scored, retrieved: Retrieved) -> Array:
    """One number for each row of the table; NaN where its quantity has no truth, or the run does not reach its time."""
    table, method = retrieved.table, scored.method
    truth = np.full(len(table), np.nan)
    rows = published(table).assign(instrument="+".join(method.sources), period=method.period)
    outside = 0
    for function, having in _by_truth(table, scored).items():
        given = rows
        if plugins.is_built_in(function):  # the truth of a POD mode depends on the mode that was found
            given = rows.assign(_details=pd.Series([retrieved.details] * len(rows), dtype=object))
        if instants := scored.family.instants_for(function):
            time = seconds(table["span_start"].to_numpy()[having], simulation.scenario.start_time)
            at_once = (table["duration"].to_numpy()[having] == 0) & (time >= 0) & (time <= simulation.scenario.duration)
            if at_once.any():
                truth[having[at_once]] = _called(
                    instants, method.name, simulation, given.iloc[having[at_once]], time[at_once]
                )
            having = having[~at_once]
        spans = list(_spans(simulation, table, having))
        for span, indices in track(spans, f"Finding the truth for {method.name}"):
            if span is None:
                outside += int(table["estimate"].iloc[indices].notna().sum())
            else:
                truth[indices] = _called(function, method.name, simulation, given.iloc[indices], span.start, span.end)
    if outside and not plugins.is_built_in(method.function):
        warn(f"The method {method.name} gives rows for a time outside the run. They have no truth.")
    return truth


def _by_truth(table: pd.DataFrame, scored: Scored) -> dict[Truth, Array]:
    """The rows that each truth function answers for."""
    quantities: dict[Truth, list[str]] = {}
    for quantity in table["quantity"].unique():
        if function := scored.family.truth_for(quantity):
            quantities.setdefault(function, []).append(quantity)
    return {function: np.flatnonzero(table["quantity"].isin(names)) for function, names in quantities.items()}


def _spans(simulation: Simulation, table: pd.DataFrame, among: Array) -> Iterator[tuple[Span | None, Array]]:
    """Each span that these rows stand for, as far as the run covers it, with its rows. None if it covers nothing."""
    starts, durations = table["span_start"].to_numpy()[among], np.nan_to_num(table["duration"].to_numpy()[among])
    groups = pd.DataFrame({"start": starts.astype(np.int64), "duration": durations}).groupby(["start", "duration"])
    for members in groups.indices.values():
        start, duration = starts[members[0]], float(durations[members[0]])
        if np.isnat(start):
            yield Span(0.0, simulation.scenario.duration), among[members]
            continue
        span = Span.covered(simulation, start, duration)
        covered = span.end > span.start or (span.end == span.start and duration < _INSTANT)
        yield span if covered else None, among[members]


def _called(function: Callable[..., Any], method: str, simulation: Simulation, rows: pd.DataFrame, *when: Any) -> Array:
    title = f"The truth {plugins.name_of(function)} of {method}"
    with plugins.blamed(function, title):
        returned = function(simulation, rows.reset_index(drop=True), *when)
        returned = list(returned) if isinstance(returned, Iterator) else returned
    return _numbers(returned, len(rows), title)


def _numbers(returned: Any, count: int, title: str) -> Array:
    try:
        values = np.asarray(returned)
        if returned is None or values.dtype.kind not in "fiuO" or any(isinstance(one, str) for one in values.flat):
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError):
        shown = " ".join(repr(returned).split())[:60]
        raise WindtruthError(
            f"{title} must return one number for each row, not the {type(returned).__name__} {shown}."
        ) from None
    if values.size != count or values.squeeze().ndim > 1:
        raise WindtruthError(
            f"{title} must return one number for each row, but its result has length {values.size} "
            f"for {count} row{'s' if count > 1 else ''}."
        )
    return values.ravel()
