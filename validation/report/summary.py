"""Short tables for people to read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...retrieval.registry import Method


def errors(table: pd.DataFrame) -> pd.Series:
    """Estimate less truth, with angles taken the short way round."""
    error = table["estimate"].to_numpy() - table["truth"].to_numpy()
    with np.errstate(invalid="ignore"):
        return pd.Series(np.where(table["unit"].to_numpy() == "deg", (error + 180) % 360 - 180, error), table.index)


def _mean(values: pd.Series, unit: str) -> float:
    """Angles are averaged round the circle, and stay signed if any is negative."""
    if unit != "deg" or values.isna().all():
        return float(values.mean())
    mean = float(np.angle(np.exp(1j * np.radians(values.dropna().to_numpy())).mean(), deg=True))
    return mean if values.min() < 0 else mean % 360


def summarize(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and quantity, over all its periods and places.

    Flagged rows count only for a quantity that has no others.
    """
    rows = []
    names = [name for name in ("case", "method", "quantity") if name in table]
    for key, own in table.groupby(names, sort=False):
        known = own[own["estimate"].notna()]
        clean = known[known["flag"] == ""]
        used = clean if len(clean) else known
        row = {
            **dict(zip(names, key, strict=True)),
            "unit": own["unit"].iloc[0],
            "estimate": _mean(used["estimate"], own["unit"].iloc[0]),
        }
        for name in table.columns.intersection(["u95", "u95_total"]):
            row[name] = used[name].dropna().median() if used[name].notna().any() else np.nan
        if "truth" in table:
            error = errors(used)
            row |= {
                "truth": _mean((used if len(used) else own)["truth"], own["unit"].iloc[0]),
                "error": error.mean(),
                "rms error": np.sqrt((error**2).mean()),
            }
        rows.append(row | {"rows": len(own), "flagged": int((own["flag"] != "").sum())})
    return pd.DataFrame(rows)


def summary_of(table: pd.DataFrame, methods: Sequence[Method]) -> pd.DataFrame:
    """As `summarize`. A method that combines its periods has no mean over places, and shows its first quantity."""
    first = {method.name: next(iter(method.units), None) for method in methods if method.combine}
    whole = table[table["method"].isin(list(first))]
    if whole.empty:
        return summarize(table)
    wanted = whole["method"].map(first)
    whole = whole[(whole["quantity"] == wanted) | wanted.isna()]
    whole = whole.assign(error=errors(whole)) if "truth" in whole else whole
    names = ("case", "method", "quantity", "where", "unit", "estimate", "u95", "u95_total", "truth", "error")
    shown = whole[[name for name in names if name in whole]].assign(flagged=(whole["flag"] != "").astype(int))
    others = table[~table["method"].isin(list(first))]
    return pd.concat([shown, summarize(others)], ignore_index=True) if len(others) else shown


def flag_counts(table: pd.DataFrame, most: int = 8) -> list[str]:
    """The commonest flags. Those that differ only in their numbers count as one, under the first's words."""
    flagged = table[table["flag"] != ""].groupby(["method", "flag"], sort=False).size().rename("rows").reset_index()
    flags = flagged.assign(flag=flagged["flag"].str.split("; ")).explode("flag")
    if flags.empty:
        return []
    kinds = flags.groupby(
        ["method", flags["flag"].str.replace(r"[-+]?[\d.]+", "", regex=True).rename("kind")], sort=False
    )
    counts = kinds.agg(flag=("flag", "first"), rows=("rows", "sum")).nlargest(most, "rows")
    return [f"{method}: {flag} ({rows} row{'s' * (rows > 1)})" for (method, _), flag, rows in counts.itertuples()]


def cell_text(value: Any) -> str:
    """Three or four significant figures, and a dash for a missing number."""
    if isinstance(value, pd.Timestamp):
        return str(value.strftime("%Y-%m-%d %H:%M:%S")).removesuffix(":00")
    if value is None or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if not isinstance(value, float):
        return str(value)
    size = abs(value)
    return "0" if size < 1e-9 else f"{value:.0f}" if size >= 1e4 else f"{value:.4g}" if size >= 1 else f"{value:.3g}"
