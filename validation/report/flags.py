"""How often each flag is raised, counted in periods."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from ...retrieval.registry import Method
from .words import counted

_NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


class FlagCount(NamedTuple):
    method: str
    flag: str
    periods: int
    extent: str  # those periods among all, in words


def periods_of(rows: pd.DataFrame, method: Method) -> tuple[pd.Series, str]:
    """A number for the period of each of a method's rows, and what such a period is called."""
    if method.combine or not (method.on_clock or method.period == 0):
        return pd.Series(range(len(rows)), rows.index), "row"
    start = rows["time"].dt.floor(pd.Timedelta(seconds=method.period)) if method.on_clock else rows["time"]
    keys = [start, rows["case"]] if "case" in rows else [start]
    return rows.groupby(keys, dropna=False).ngroup(), "period" if method.on_clock else "sweep"


def _spanning(flags: Sequence[str]) -> str:
    """Flags that differ only in their numbers as one, with the range of each number."""
    pieces = []
    for place, texts in enumerate(zip(*map(_NUMBER.split, flags), strict=True)):
        if place % 2 and len(set(texts)) > 1:
            least, *_, most = sorted(set(texts), key=lambda text: float(text.replace(",", "")))
            pieces.append(f"{least} to {most}")
        else:
            pieces.append(texts[0])
    return "".join(pieces)


def _counts(rows: pd.DataFrame, method: Method) -> Iterator[FlagCount]:
    period, noun = periods_of(rows, method)
    sizes = period.value_counts()
    flagged = rows.assign(period=period)[rows["flag"] != ""].groupby(["flag", "period"], sort=False).size()
    reasons = flagged.rename("rows").reset_index()
    reasons = reasons.assign(flag=[flag.split("; ") for flag in reasons["flag"]]).explode("flag")
    kinds = {flag: _NUMBER.sub("#", flag) for flag in reasons["flag"].unique()}
    for _, own in reasons.groupby(reasons["flag"].map(kinds).to_numpy(), sort=False):
        periods = own["period"].unique()
        extent = f"the one {noun}" if len(sizes) == 1 else f"{len(periods):,} of {counted(len(sizes), noun)}"
        if own["rows"].sum() < sizes[periods].sum():
            extent = f"some rows of {extent}"
        yield FlagCount(method.name, _spanning(own["flag"].unique()), len(periods), extent)


def count_flags(table: pd.DataFrame, methods: Sequence[Method]) -> list[FlagCount]:
    """The commonest first."""
    by_name = {method.name: method for method in methods}
    counts = [
        count for name, rows in table.groupby("method", sort=False) for count in _counts(rows, by_name[str(name)])
    ]
    return sorted(counts, key=lambda count: -count.periods)


def flag_lines(table: pd.DataFrame, methods: Sequence[Method], most: int = 8) -> list[str]:
    counts = count_flags(table, methods)
    lines = [f"{count.method}, in {count.extent}: {count.flag}" for count in counts[:most]]
    if len(counts) > most:
        lines.append(f"The table has {counted(len(counts) - most, 'rarer flag')} too.")
    return lines
