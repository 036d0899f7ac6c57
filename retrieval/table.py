"""The one long table that every method returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..measurements.frames import Array

COLUMNS = ("method", "quantity", "time", "where", "estimate", "u95", "unit", "flag")
LATER_COLUMNS = ("duration", "u95_total")  # these follow all that a command adds, such as `truth`
COVERAGE_FACTOR = 1.96  # standard uncertainties in a 95 % half-width
# Inside windtruth a row also has `span_start`, the date from which its `duration` counts, which is NaT for the whole
# record; and for each tolerance a column that starts like this, with the change that one standard uncertainty makes.
SETUP_PART = "set-up:"
_TYPES: Mapping[str, Any] = {
    **dict.fromkeys(("time", "span_start"), "datetime64[ns]"),
    **dict.fromkeys(("where", "estimate", "u95", *LATER_COLUMNS), float),
}


def joined(*flags: str) -> str:
    return "; ".join(dict.fromkeys(filter(None, flags)))


def typed(table: pd.DataFrame) -> pd.DataFrame:
    columns = [*COLUMNS, *(name for name in LATER_COLUMNS if name in table)]
    return table[columns].astype({name: _TYPES[name] for name in columns if name in _TYPES}).reset_index(drop=True)


def columns_of(table: pd.DataFrame) -> dict[str, Any]:
    """Its columns as arrays. A step of pandas takes as long as fitting a period, so inner loops work on these."""
    return {name: column.array if column.dtype.kind == "O" else column.to_numpy() for name, column in table.items()}


def one_table(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def published_names(names: Iterable[str]) -> list[str]:
    inner = (name for name in names if name != "span_start" and not name.startswith(SETUP_PART))
    return [*(name for name in inner if name not in LATER_COLUMNS), *LATER_COLUMNS]


def published(table: pd.DataFrame) -> pd.DataFrame:
    """The table as users get it: without the inner columns, and with the later ones last."""
    return table[published_names(table)]


class Row(NamedTuple):
    quantity: str
    time: np.datetime64
    where: float
    estimate: float
    u95: float
    unit: str
    flag: str
    duration: float


@dataclass
class Result:
    """A method's rows, and the intermediate results that its figures are drawn from."""

    units: Mapping[str, str]
    rows: list[Row] = field(default_factory=list)
    details: list[Any] = field(default_factory=list)
    setup_errors: dict[int, Mapping[str, float]] = field(default_factory=dict)  # by the row's number, then by source
    fields: list[xr.Dataset] = field(default_factory=list)  # unlike `details`, these are kept for every period

    def add(
        self,
        time: np.datetime64,
        values: Mapping[str, tuple[float, float]],
        flag: str = "",
        where: float = np.nan,
        duration: float = np.nan,
        setup_errors: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        """Add (estimate, u95) for each named quantity. Without a `duration`, the rows stand for the method's period.

        `setup_errors` gives, by quantity and then by tolerance, the change of the estimate under a fault of one
        standard uncertainty. A quantity that has them gets a `u95_total`.
        """
        for quantity, (estimate, u95) in values.items():
            if setup_errors and quantity in setup_errors:
                self.setup_errors[len(self.rows)] = setup_errors[quantity]
            unit = self.units[quantity]
            self.rows.append(Row(quantity, time, where, float(estimate), float(u95), unit, flag, duration))

    def add_missing(
        self, time: np.datetime64, quantities: Any, flag: str, where: float = np.nan, duration: float = np.nan
    ) -> None:
        self.add(time, dict.fromkeys(quantities, (np.nan, np.nan)), flag, where, duration)

    def table(self, method: str) -> pd.DataFrame:
        return pd.DataFrame(self.columns(method))

    def columns(self, method: str) -> dict[str, Any]:
        names = ["method", *Row._fields]
        if not self.rows:
            return columns_of(typed(pd.DataFrame(columns=[*names, "u95_total"])))
        listed = zip(names, ([method] * len(self.rows), *zip(*self.rows, strict=True)), strict=True)
        columns: dict[str, Any] = {
            name: np.array(values, _TYPES[name]) if name in _TYPES else values for name, values in listed
        }
        sources = list(dict.fromkeys(source for errors in self.setup_errors.values() for source in errors))
        parts, variance = np.full((len(self.rows), len(sources)), np.nan), np.full(len(self.rows), np.nan)
        if self.setup_errors:
            numbers = list(self.setup_errors)
            parts[numbers] = [[errors.get(source, 0.0) for source in sources] for errors in self.setup_errors.values()]
            variance[numbers] = np.sum(parts[numbers] ** 2, axis=1)
        columns["u95_total"] = np.hypot(columns["u95"], COVERAGE_FACTOR * np.sqrt(variance))
        return columns | {SETUP_PART + source: part for source, part in zip(sources, parts.T, strict=True)}


def periods(time: Array, length: float) -> Iterator[tuple[np.datetime64, slice]]:
    """The start and the rows of each clock period of `length` seconds, for sorted times.

    Periods with no rows are yielded too, but of a gap of over a day only its first.
    """
    step = round(length * 1e9)
    number = time.astype("datetime64[ns]").astype(np.int64) // step
    present, first = np.unique(number, return_index=True)
    for index, (this, start, end) in enumerate(zip(present, first, [*first[1:], len(time)], strict=False)):
        yield np.datetime64(int(this) * step, "ns"), slice(start, end)
        gap = present[index + 1] - this - 1 if index + 1 < len(present) else 0
        for missing in range(gap if gap * length <= 86_400 else 1):
            yield np.datetime64(int(this + 1 + missing) * step, "ns"), slice(end, end)
