"""A replay's answer: how wrong this record's estimates are, and why."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..families.registry import Scored
from ..report.canvas import Picture, color, narrow_panels, one_legend
from ..report.opening import field_opening, flag_sentence
from ..report.page import Opening
from ..report.summary import at_place, headline, interval_of, mean_of, middle_place, place_words, usable
from ..report.words import capital, counted, label, listed, named, percent, rounded, with_interval, with_unit

_MOST_PANELS = 3


def _middle(table: pd.DataFrame, quantity: str, scored: Scored) -> tuple[pd.DataFrame, str]:
    rows = table[table["quantity"] == quantity]
    place = middle_place(rows, [scored])
    return at_place(rows, place), place_words(place, [scored])


def _value(table: pd.DataFrame, quantity: str, scored: Scored) -> str:
    rows, place = _middle(table, quantity, scored)
    rows, unit = usable(rows), rows["unit"].iloc[0]
    corrected = with_interval(mean_of(rows["corrected"], unit), interval_of(rows, "corrected_u95"))
    reads = rounded(mean_of(rows["estimate"], unit), interval_of(rows, "corrected_u95"))
    return f"the {named(quantity)}{place} is {with_unit(corrected, unit)} where {scored.name} reads {reads}"


def _why(table: pd.DataFrame, quantities: Sequence[str], scored: Scored) -> str:
    """Of the quantity in whose error the bias has the largest part."""
    if table["flag"].str.contains("widened").mean() > 0.5:
        return "The intervals are wide because this record is unlike any flow that was simulated for it."
    shares = {}
    for quantity in quantities:
        rows = usable(_middle(table, quantity, scored)[0])
        bias, scatter = rows["bias"].mean(), interval_of(rows, "corrected_u95") / 2
        shares[quantity] = np.nan_to_num(bias**2 / (bias**2 + scatter**2 or np.nan)), bias, rows["unit"].iloc[0]
    quantity = max(shares, key=lambda name: shares[name][0])
    share, bias, unit = shares[quantity]
    if share < 0.25:
        return (
            "The errors come mostly from turbulence, noise and the instrument's tolerances, and little from any bias."
        )
    return (
        f"In this wind and motion the method reads the {named(quantity)} {with_unit(rounded(abs(bias)), unit)} too "
        f"{'high' if bias > 0 else 'low'}, which is {percent(share)} of that error's mean square; the rest comes from "
        "turbulence, noise and the instrument's tolerances."
    )


def _picture(table: pd.DataFrame, quantities: Sequence[str], scored: Scored) -> Iterator[Picture]:
    single = table["time"].nunique() == 1
    figure, all_axes = narrow_panels(len(quantities), 0.5 + (0.95 if single else 1.4) * len(quantities))
    for axes, quantity in zip(all_axes, quantities, strict=True):
        rows, place = _middle(table, quantity, scored)
        kinds = (("as retrieved", "estimate", "method_u95"), ("less its bias", "corrected", "corrected_u95"))
        for level, (name, value, interval) in enumerate(kinds):
            style, bars = {"fmt": "o", "color": color(1 - level), "capsize": 2}, rows[interval].fillna(0)
            if single:
                axes.errorbar(rows[value], [level] * len(rows), xerr=bars, **style)
            else:
                shift = level * 0.01 * (rows["time"].max() - rows["time"].min())
                axes.errorbar(rows["time"] + shift, rows[value], bars, label=name, **style)
        if single:
            axes.set(yticks=[0, 1], yticklabels=[name for name, *_ in kinds], ylim=(1.6, -0.6))
            axes.locator_params(axis="x", nbins=4)
        axes.set_title(label(quantity, rows["unit"].iloc[0]) + place, loc="left")
    one_legend(figure)
    caption = "Bars are 95 % intervals: the method's own as retrieved, and the replay's once the bias is taken out."
    yield Picture("The estimates and their errors", caption, figure)


def replay_opening(table: pd.DataFrame, scored: Scored) -> Opening:
    known = table[table["bias"].notna()]
    if known.empty:
        return field_opening(table.assign(u95_total=np.nan), [scored], pd.DataFrame())
    quantities, periods = headline(known, [scored])[:_MOST_PANELS], known["time"].nunique()
    values = listed(_value(known, quantity, scored) for quantity in quantities[:2]).replace(" and the", ", and the")
    first = f"with 95 % intervals, {values}."
    first = f"On average over {counted(periods, 'period')}, {first}" if periods > 1 else capital(first)
    sentences = [first, _why(known, quantities, scored), flag_sentence(table, [scored])]
    return Opening(sentences, _picture(known, quantities, scored))
