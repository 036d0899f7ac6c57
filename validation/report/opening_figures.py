"""The figures that a report opens with. They are narrow, so that a phone shows them whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..families.registry import Scored
from .canvas import OUTSIDE, TRUTH, Picture, color, minute, narrow_panels, one_legend
from .summary import at_place, headline, interval_of, is_silent, middle_place, place_label, place_words, usable
from .words import capital, label, named

_MOST_PANELS = 4
_MOST_DOTS = 150  # for a method in a panel
_MOST_BARS = 60  # periods or places that get an error bar each
_LONGEST_NAME = 24  # characters of a method's
_GOLDEN = 0.618  # steps of this share fill an interval evenly


def short_name(method: str) -> str:
    return method if len(method) <= _LONGEST_NAME else f"…{method[1 - _LONGEST_NAME :]}"


def _errors_panel(axes: Any, rows: pd.DataFrame) -> None:
    methods, reach = list(rows.groupby("method", sort=False)), 0.0
    for level, (_, own) in enumerate(methods):
        clean = own[~own["flagged"]] if not own["flagged"].all() else own
        if np.isfinite(interval := interval_of(clean)):
            axes.barh(level, 2 * interval, 0.75, -interval, color="0.88", label="usual 95 % interval")
        reach = np.nanmax([reach, interval, clean["error"].abs().quantile(0.98)])
        own = own.iloc[:: 1 + len(own) // _MOST_DOTS]
        height = level + 0.55 * ((np.arange(len(own)) * _GOLDEN + 0.5) % 1 - 0.5) * (len(own) > 8)
        silent, flagged, size = is_silent(own).to_numpy(), own["flagged"].to_numpy(), 5.5 if len(own) < 20 else 3
        kinds: tuple[tuple[Any, dict[str, Any]], ...] = (
            (flagged, {"marker": "o", "mfc": "none", "mew": 0.6, "color": "0.45", "label": "flagged"}),
            (~silent & ~flagged, {"marker": "o", "mew": 0, "color": color(0), "label": "error"}),
            (silent, {"marker": "x", "mew": 1.2, "color": OUTSIDE, "label": "outside its interval, no flag"}),
        )
        for shown, style in kinds:
            if shown.any():
                axes.plot(own["error"].to_numpy()[shown], height[shown], ls="none", ms=size, **style)
    axes.axvline(0, color=TRUTH, lw=0.7)
    axes.set_yticks(range(len(methods)), [short_name(str(name)) for name, _ in methods])
    reach = 1.15 * reach or 1.0
    axes.set(ylim=(len(methods) - 0.45, -0.55), xlim=(-reach, reach))
    axes.locator_params(axis="x", nbins=4)
    axes.set_title(label(rows["quantity"].iloc[0], rows["unit"].iloc[0]), loc="left")


def errors_side_by_side(groups: Sequence[tuple[pd.DataFrame, Sequence[Scored]]]) -> Iterator[Picture]:
    """For each chapter's rows, which have `error` and `flagged`, and its methods."""
    scored = [(own, methods) for rows, methods in groups if len(own := rows[rows["error"].notna()])]
    each = max(_MOST_PANELS // max(len(scored), 1), 1)
    parts = [rows[rows["quantity"] == name] for rows, methods in scored for name in headline(rows, methods)[:each]]
    if not (parts := parts[:_MOST_PANELS]):
        return
    lines = [part["method"].nunique() for part in parts]
    figure, axes = narrow_panels(len(parts), 0.6 + 0.5 * len(parts) + 0.27 * sum(lines), height_ratios=lines)
    for panel, part in zip(axes, parts, strict=True):
        _errors_panel(panel, part)
    one_legend(figure)
    caption = (
        "Each dot is one estimate less its truth. Of very many, some are drawn, and the wildest lie off the scale."
    )
    yield Picture("Each method's errors", caption, figure)


def _with_intervals(axes: Any, x: pd.Series, rows: pd.DataFrame) -> None:
    interval, flagged = rows["u95_total"].fillna(rows["u95"]).fillna(0), rows["flag"] != ""
    for shown, style in ((~flagged, {"color": color(0)}), (flagged, {"color": "0.45", "mfc": "none"})):
        name = "flagged" if shown is flagged else "estimate"
        if shown.any() and len(rows) <= _MOST_BARS:
            axes.errorbar(x[shown], rows["estimate"][shown], interval[shown], fmt="o", lw=0.9, label=name, **style)
        elif shown.any():
            axes.plot(x[shown], rows["estimate"][shown], "o", ms=2, mew=0.4, label=name, **style)
    clean = rows[~flagged & rows["estimate"].notna()]
    if len(clean) > 3 and flagged.any():  # a flagged estimate may be wild
        margin = 0.3 * np.ptp(clean["estimate"]) + 1.5 * interval[clean.index].median() + 1e-9
        axes.set_ylim(clean["estimate"].min() - margin, clean["estimate"].max() + margin)


def _by_source(budget: pd.DataFrame, quantities: Sequence[str]) -> Iterator[Picture]:
    parts = [budget[(budget["quantity"] == name) & (budget["share"] > 0.005)] for name in quantities]
    if not (parts := [part.nlargest(4, "share") for part in parts if len(part)]):
        return
    lines = list(map(len, parts))
    figure, axes = narrow_panels(len(parts), 0.2 + 0.5 * len(parts) + 0.22 * sum(lines), height_ratios=lines)
    for panel, part in zip(axes, parts, strict=True):
        sources = ["the record" if line.averages_out else line.source for line in part.itertuples()]
        panel.barh(sources, part["standard_uncertainty"], color=color(0))
        panel.invert_yaxis()
        panel.locator_params(axis="x", nbins=4)
        panel.set_title(label(part["quantity"].iloc[0], part["unit"].iloc[0]), loc="left")
    caption = "Standard uncertainties. The record's is that of sampling, noise and the method's model."
    yield Picture("Where the uncertainty comes from", caption, figure)


def estimates_in_short(table: pd.DataFrame, scored: Scored, budget: pd.DataFrame) -> Iterator[Picture]:
    """One method's main quantities against time or else against place; of one period and place, their budget."""
    quantities = headline(table, [scored])[: _MOST_PANELS - 1]
    parts = [table[(table["quantity"] == name) & table["estimate"].notna()] for name in quantities]
    in_time = not scored.method.combine and len(at_place(parts[0], middle_place(parts[0], [scored]))) > 3
    if not in_time and len(parts[0]) == 1 and len(budget) and budget["quantity"].isin(quantities).any():
        yield from _by_source(budget, quantities)
        return
    figure, axes = narrow_panels(len(parts), 0.6 + 1.35 * len(parts))
    first = usable(parts[0])["time"].min()
    for panel, rows in zip(axes, parts, strict=True):
        title, place = label(rows["quantity"].iloc[0], rows["unit"].iloc[0]), middle_place(rows, [scored])
        if in_time or np.isnan(place):
            rows, title = at_place(rows, place), title + place_words(place, [scored])
            has_times = rows["time"].nunique() > 1 and rows["time"].notna().all()
            _with_intervals(panel, rows["time"] if has_times else pd.Series(range(len(rows)), rows.index), rows)
            panel.tick_params(bottom=has_times, labelbottom=has_times)
        else:
            rows = rows if scored.method.combine or not (rows["time"] == first).any() else rows[rows["time"] == first]
            _with_intervals(panel, rows["where"], rows)
            panel.set_xlabel(place_label(scored))
        panel.set_title(title, loc="left")
    one_legend(figure)
    by_place = not in_time and parts[0]["where"].notna().any() and not scored.method.combine and pd.notna(first)
    caption = f"From {minute(first)} UTC. " if by_place else "Times are UTC. " * in_time
    yield Picture(capital(named(quantities[0])), f"{caption}Any bars are 95 % intervals, with tolerances.", figure)
