"""Estimates against time or against distance, for any method, with the truth where it is known."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .canvas import TRUTH, Picture, color, legend_below, minute, panel_grid
from .words import label

_MOST_MARKERS = 60
_MOST_QUANTITIES = 9


def _axis_label(rows: pd.DataFrame) -> str:
    return label(rows["quantity"].iloc[0], rows["unit"].iloc[0])


def _present(table: pd.DataFrame, quantities: Sequence[str]) -> list[str]:
    known = set(table.loc[table["estimate"].notna(), "quantity"])
    return [quantity for quantity in quantities if quantity in known]


def against_time(table: pd.DataFrame, quantities: Sequence[str], title: str) -> Iterator[Picture]:
    quantities = _present(table, quantities)
    times = np.unique(table["time"].to_numpy())
    if not quantities or len(times) < 2:
        return
    figure, axes = panel_grid(len(quantities))
    unit, name = (
        (np.timedelta64(1, "m"), "Minutes")
        if np.ptp(times) < np.timedelta64(6, "h")
        else (np.timedelta64(1, "D"), "Days")
    )
    for quantity, ax in zip(quantities, axes, strict=True):
        rows = table[table["quantity"] == quantity]
        for index, (method, own) in enumerate(rows.groupby("method", sort=False)):
            elapsed = (own["time"].to_numpy() - times[0]) / unit
            if len(times) <= _MOST_MARKERS:
                shift = index * 0.012 * np.ptp(times) / unit
                ax.errorbar(
                    elapsed + shift,
                    own["estimate"],
                    own["u95"].fillna(0),
                    fmt="o",
                    color=color(index),
                    label=method,
                    lw=1,
                )
            else:
                ax.plot(
                    elapsed,
                    own["estimate"].where(own["flag"] == ""),
                    ".",
                    ms=2,
                    color=color(index),
                    label=method,
                )
        if "truth" in rows and rows["truth"].notna().any():
            ax.plot(
                elapsed,
                own["truth"],
                "x-" if len(times) <= _MOST_MARKERS else "-",
                color=TRUTH,
                lw=0.8,
                label="truth",
            )
        place = "" if rows["where"].isna().all() else f" at {rows['where'].iloc[0]:g}"
        ax.set(xlabel=name, title=_axis_label(rows) + place)
    legend_below(figure, axes[0])
    note = "Bars are 95 % intervals." if len(times) <= _MOST_MARKERS else "Flagged periods are left out."
    yield Picture(title, f"Each row at its start, from {minute(times[0])} UTC. {note}", figure)


def against_distance(
    table: pd.DataFrame, quantities: Sequence[str], title: str, distance: str = "x / D"
) -> Iterator[Picture]:
    table = table[table["quantity"].isin(quantities)]
    if not (quantities := _present(table, quantities)):
        return
    first = table.loc[table["estimate"].notna(), "time"].min()
    figure, axes = panel_grid(len(quantities))
    for quantity, ax in zip(quantities, axes, strict=True):
        rows = table[(table["quantity"] == quantity) & (table["time"] == first)]
        if rows.empty:
            continue
        for index, (method, own) in enumerate(rows.groupby("method", sort=False)):
            good, where, estimate = own["flag"] == "", own["where"], own["estimate"]
            ax.plot(
                where[good],
                estimate[good],
                "o",
                color=color(index),
                label=method,
                ms=3 if len(own) < 80 else 1.5,
            )
            ax.plot(where[~good], estimate[~good], "o", color=color(index), mfc="none", mew=0.6, ms=3)
            band = own["u95"].where(good)
            ax.fill_between(where, estimate - band, estimate + band, color=color(index), alpha=0.18, lw=0)
        if "truth" in rows and rows["truth"].notna().any():
            truth = rows.groupby("where")["truth"].first()
            ax.plot(truth.index, truth, color=TRUTH, label="truth")
        ax.set(xlabel=distance, title=_axis_label(rows))
    legend_below(figure, axes[0])
    yield Picture(
        title,
        f"The period from {minute(first)} UTC. Bands are 95 % intervals, and open circles are flagged.",
        figure,
    )


def any_quantities(table: pd.DataFrame) -> Iterator[Picture]:
    """For a method that brings no such figures: against place in its first period, and against time at one place."""
    table = table[table["quantity"].isin(table["quantity"].unique()[:_MOST_QUANTITIES])]
    places = table.groupby("quantity")["where"]
    spread_out = list(table.loc[places.transform("nunique") > 1, "quantity"].unique())
    yield from against_distance(table, spread_out, "Against place", "Place")
    middle = places.transform(lambda where: where.quantile(0.5, interpolation="lower"))
    shown = table[table["where"].isna() | (table["where"] == middle)]
    yield from against_time(shown, list(shown["quantity"].unique()), "Against time")
