"""The truth of each row of a table, over exactly the time that the row stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..measurements.frames import Array
from ..measurements.records import seconds
from ..retrieval.running import Retrieved
from ..retrieval.table import columns_of, published_names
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
    columns = columns_of(table)
    shown = {name: columns[name] for name in published_names(columns)}
    shown_too = {"instrument": "+".join(method.sources), "period": method.period}
    outside = 0

    def rows(function: Truth, indices: Array) -> pd.DataFrame:
        own = {name: column[indices] for name, column in shown.items()} | shown_too
        if plugins.is_built_in(function):  # the truth of a POD mode depends on the mode that was found
            own["_details"] = np.fromiter([[*retrieved.details, *retrieved.fields]] * len(indices), object)
        return pd.DataFrame(own, copy=False)

    for function, having in _by_truth(columns["quantity"], scored).items():
        if instants := scored.family.instants_for(function):
            time = seconds(columns["span_start"][having], simulation.scenario.start_time)
            at_once = (columns["duration"][having] == 0) & (time >= 0) & (time <= simulation.scenario.duration)
            if at_once.any():
                given = rows(function, having[at_once])
                truth[having[at_once]] = _called(instants, method.name, simulation, given, time[at_once])
            having = having[~at_once]
        spans = list(_spans(simulation, columns["span_start"][having], columns["duration"][having]))
        for span, members in track(spans, f"Finding the truth for {method.name}"):
            indices = having[members]
            if span is None:
                outside += int(np.sum(~np.isnan(columns["estimate"][indices])))
            else:
                truth[indices] = _called(
                    function, method.name, simulation, rows(function, indices), span.start, span.end
                )
    if outside and not plugins.is_built_in(method.function):
        warn(f"The method {method.name} gives rows for a time outside the run. They have no truth.")
    return truth


def _by_truth(quantities: Iterable[str], scored: Scored) -> dict[Truth, Array]:
    """The rows that each truth function answers for."""
    rows: dict[Truth | None, list[int]] = {}
    for row, quantity in enumerate(quantities):
        rows.setdefault(scored.family.truth_for(quantity), []).append(row)
    return {function: np.array(own) for function, own in rows.items() if function}


def _spans(simulation: Simulation, starts: Array, durations: Array) -> Iterator[tuple[Span | None, list[int]]]:
    """Each span that rows stand for, as far as the run covers it, with those rows. None if it covers nothing."""
    groups: dict[tuple[int, float], list[int]] = {}
    for row, key in enumerate(zip(starts.astype(np.int64).tolist(), np.nan_to_num(durations).tolist(), strict=True)):
        groups.setdefault(key, []).append(row)
    for (_, duration), members in sorted(groups.items()):
        if np.isnat(start := starts[members[0]]):
            yield Span(0.0, simulation.scenario.duration), members
            continue
        span = Span.covered(simulation, start, duration)
        covered = span.end > span.start or (span.end == span.start and duration < _INSTANT)
        yield span if covered else None, members


def _called(function: Callable[..., Any], method: str, simulation: Simulation, rows: pd.DataFrame, *when: Any) -> Array:
    title = f"The truth {plugins.name_of(function)} of {method}"
    with plugins.blamed(function, title):
        returned = function(simulation, rows, *when)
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
