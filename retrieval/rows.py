"""What a method returns, checked and completed to the standard table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..runtime.errors import WindtruthError, suggestion, warn
from .registry import Method
from .table import COLUMNS, LATER_COLUMNS, Result, columns_of, typed

_ALLOWED = (*COLUMNS, *LATER_COLUMNS)
_FARTHEST_NUMBER = np.timedelta64(366, "D")  # from the record, for a number to be nanoseconds since 1970


def completed(returned: Any, method: Method, start: np.datetime64, length: float) -> pd.DataFrame:
    """The rows of one call, each with the span that it stands for.

    `start` is that of the block on the clock, or the record's first time. The record lasts `length` seconds.
    """
    table = (
        returned.columns(method.name)
        if isinstance(returned, Result)
        else columns_of(_users_table(returned, method, start))
    )
    time, stated = table["time"], ~np.isnan(table["duration"])
    if method.on_clock:
        step = round(method.period * 1e9)
        own_period = (time.astype(np.int64) // step * step).astype("datetime64[ns]")
        usual_start = np.full_like(time, start) if method.block == method.period else own_period
        usual_duration = method.period
        if (~stated & (time != usual_start)).any():
            warn(
                f"The method {method.name} gives rows a time within their period, and no duration. Each stands for "
                f"its whole period of {method.period:g} s, and is scored over that. Give duration = 0 for an "
                "instant, or the seconds that the row stands for."
            )
    elif method.period == math.inf:
        usual_start, usual_duration = np.full_like(time, np.datetime64("NaT", "ns")), length
    else:  # a row for each sweep, whose length only the method knows
        usual_start, usual_duration = time, np.nan
    table["duration"] = np.where(stated, table["duration"], usual_duration)
    return pd.DataFrame(table | {"span_start": np.where(stated, time, usual_start)})


def _refusal(method: Method, cause: str) -> WindtruthError:
    return WindtruthError(
        f"The method {method.name} must return rows with a quantity and a numeric estimate, and optionally time, "
        f"duration, where, u95, u95_total, unit and flag ({cause})."
    )


def _frame(returned: Any, method: Method) -> pd.DataFrame:
    if isinstance(returned, Mapping) and not any(np.ndim(value) for value in returned.values()) and returned:
        returned = [returned]  # a single row
    if isinstance(returned, str | bytes | int | float | np.generic):
        raise _refusal(method, f"it returned the {type(returned).__name__} {str(returned)[:40]}")
    try:
        table = pd.DataFrame(list(returned) if isinstance(returned, Iterator) else returned)
    except (TypeError, ValueError) as error:
        raise _refusal(method, f"{type(error).__name__}: {error}") from error
    if table.empty:
        return pd.DataFrame(columns=["quantity", "estimate"])
    for name in ("quantity", "estimate"):
        if name not in table:
            raise _refusal(method, f"there is no '{name}'")
    if not table.columns.is_unique:
        raise _refusal(method, "a column occurs twice")
    if not all(isinstance(quantity, str) for quantity in table["quantity"]):
        raise _refusal(method, "a row's quantity is missing, or is not text")
    return table.reset_index(drop=True)


def _warn_of_other_columns(table: pd.DataFrame, method: Method) -> None:
    for name in table.columns.difference(_ALLOWED, sort=False):
        if name == "truth":
            remedy = "A method is blind, so it cannot know the truth: give it one with @truth_of."
        else:
            remedy = suggestion(str(name), _ALLOWED)
        warn(f"The method {method.name} returned a column '{name}', which was left out. {remedy}")


def _dates(column: pd.Series, start: np.datetime64) -> pd.Series:
    """In UTC, with `start` where a row gives none."""
    if column.dtype.kind == "O":
        column = column.map(
            lambda value: value[()] if isinstance(value, np.ndarray) else getattr(value, "values", value)
        )
        column = column.map(lambda value: value[()] if isinstance(value, np.ndarray) else value)
    dates = pd.to_datetime(column, utc=True).dt.tz_localize(None).astype("datetime64[ns]")
    if column.dtype.kind in "fiu" and ((dates - start).abs() > _FARTHEST_NUMBER).any():
        raise ValueError(f"time = {column.dropna().iloc[0]:g} is a number, but should be a date like the record's")
    return dates.fillna(pd.Timestamp(start))


def _seconds(column: pd.Series) -> pd.Series:
    def plain(value: Any) -> float:
        value = np.asarray(value)[()] if hasattr(value, "dims") else value
        if isinstance(value, timedelta | np.timedelta64):
            return float(pd.Timedelta(value) / pd.Timedelta(seconds=1))
        return np.nan if pd.isna(value) else float(value)

    seconds = column.astype(float) if column.dtype.kind in "fiu" else column.map(plain).astype(float)
    if (seconds < 0).any() or np.isinf(seconds).any():
        raise ValueError("a duration is negative or infinite")
    return seconds


def _users_table(returned: Any, method: Method, start: np.datetime64) -> pd.DataFrame:
    table = _frame(returned, method)
    _warn_of_other_columns(table, method)
    table = table.reindex(columns=list(_ALLOWED))
    try:
        table = typed(
            table.assign(
                method=method.name,
                time=_dates(table["time"], start),
                duration=_seconds(table["duration"]),
                unit=_text(
                    table["unit"].astype(object).where(table["unit"].notna(), table["quantity"].map(method.units))
                ),
                flag=_text(table["flag"]),
            )
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise _refusal(method, f"{type(error).__name__}: {error}") from error
    table.loc[table["estimate"].isna() & (table["flag"] == ""), "flag"] = "the method gave no estimate"
    return table


def _text(column: pd.Series) -> list[str]:
    return ["" if value is False or pd.isna(value) else str(value) for value in column.tolist()]
