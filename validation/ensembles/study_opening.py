"""A study's answer, and its errors against each key that was varied."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..families.registry import Scored
from ..report.canvas import TRUTH, Picture, color, narrow_panels, one_legend, panel_grid
from ..report.opening import MOST_SENTENCES, by_chapter, rows_of, scored_opening
from ..report.page import Opening
from ..report.summary import headline, rms
from ..report.words import cell_text, label, named, rounded, with_unit

_MOST_QUANTITIES = 9
_MOST_DOTS = 400  # of a method in a panel
_MEMBERS_A_BIN, _MOST_BINS = 6, 8
_LONGEST_TICK_LABEL = 16  # characters
_CLEAR_RATIO = 1.5  # between two rms errors, for a sentence to tell of it


def _bins(rows: pd.DataFrame, key: str, is_drawn: bool) -> pd.DataFrame:
    """`place`, `bias`, `spread` and `rms` at each value of a swept key, or in equal shares of a drawn key's members."""
    if is_drawn:
        count = int(np.clip(rows["member"].nunique() // _MEMBERS_A_BIN, 2, _MOST_BINS))
        groups = rows.groupby(np.ceil(rows[key].rank(method="dense", pct=True) * count))
        place = groups[key].mean()
    else:
        groups = rows.groupby(key, sort=rows[key].dtype.kind in "fi", dropna=False)
        place = groups[key].first()
    error = groups["error"]
    return pd.DataFrame({"place": place, "bias": error.mean(), "spread": error.std(ddof=0), "rms": error.agg(rms)})


def _panel(axes: Any, rows: pd.DataFrame, key: str, is_drawn: bool, methods: Sequence[str]) -> None:
    is_number = rows[key].dtype.kind in "fi"
    for method, own in rows.groupby("method", sort=False):
        number, bins = methods.index(str(method)), _bins(own, key, is_drawn)
        if is_drawn:
            dots = own.iloc[:: 1 + len(own) // _MOST_DOTS]
            axes.plot(dots[key], dots["error"], ".", ms=2.5, alpha=0.45, color=color(number))
        x = bins["place"].to_numpy() if is_number else np.arange(len(bins))
        shift = 0.015 * np.ptp(x) * (number - (len(methods) - 1) / 2)
        style = {"fmt": "o-" if is_number else "o", "color": color(number), "capsize": 2, "label": method}
        axes.errorbar(x + shift, bins["bias"], bins["spread"], **style)
        if not is_number:
            axes.set_xticks(x, [str(place)[:_LONGEST_TICK_LABEL] for place in bins["place"]])
            axes.margins(x=0.2)
    axes.axhline(0, color=TRUTH, linewidth=0.7)
    axes.set_title(label(rows["quantity"].iloc[0], rows["unit"].iloc[0]), loc="left")
    axes.set(xlabel=key, ylabel="error")


def against_key(
    rows: pd.DataFrame, key: str, is_drawn: bool, quantities: Sequence[str] = (), *, narrow: bool = False
) -> Iterator[Picture]:
    """For rows of `members.csv`. Nothing, if the key has one value."""
    rows = rows[rows["error"].notna()]
    if rows[key].astype(str).nunique() < 2:
        return
    quantities = quantities or list(rows["quantity"].unique()[:_MOST_QUANTITIES])
    count, methods = len(quantities), list(rows["method"].unique())
    figure, axes = narrow_panels(count, 0.4 + 1.7 * count) if narrow else panel_grid(count)
    for panel, quantity in zip(axes, quantities, strict=True):
        _panel(panel, rows[rows["quantity"] == quantity], key, is_drawn, methods)
    one_legend(figure)
    caption = "The bias, with one standard deviation of the error on each side, over all places and other keys."
    yield Picture(f"Error against {key}", caption + " Small dots are single errors." * is_drawn, figure)


def _dependence(rows: pd.DataFrame, quantity: str, swept: Sequence[str]) -> Iterator[str]:
    """Of the swept key that changes any method's rms error most, if one clearly does."""
    rows, found = rows[rows["quantity"] == quantity], []
    for method, own in rows.groupby("method", sort=False):
        for key in swept:
            bins = _bins(own, key, is_drawn=False).sort_values("rms")
            least, most = bins.iloc[0], bins.iloc[-1]
            if most["rms"] > _CLEAR_RATIO * least["rms"]:
                words = (
                    f"The rms error of {method} in the {named(quantity)} grows from {rounded(least['rms'])} at {key} = "
                    f"{cell_text(least['place'])} to {with_unit(rounded(most['rms']), own['unit'].iloc[0])} at "
                    f"{cell_text(most['place'])}."
                )
                found.append((most["rms"] - least["rms"], words))
    yield from [max(found)[1]] if found else []


def study_opening(
    members: pd.DataFrame, methods: Sequence[Scored], swept: Sequence[str], drawn: Sequence[str]
) -> Opening:
    rows = members[members["error"].notna()]
    opening = scored_opening(rows, methods)
    group = next((group for group in by_chapter(methods) if len(rows_of(rows, group))), None)
    varied = [key for key in (*swept, *drawn) if rows[key].astype(str).nunique() > 1]
    if group is None or not varied:
        return opening
    own = rows_of(rows, group)
    *verdicts, trust = opening.sentences
    sentences = [*verdicts, *_dependence(own, headline(own, group)[0], swept)][: MOST_SENTENCES - 1]
    pictures = against_key(own, varied[0], varied[0] in drawn, headline(own, group)[:2], narrow=True)
    return Opening([*sentences, trust], pictures)
