"""The two or three sentences and the figure that a report opens with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..families.registry import Scored
from .flags import count_flags, periods_of
from .opening_figures import errors_side_by_side, estimates_in_short
from .page import Opening
from .summary import (
    at_place,
    finite,
    headline,
    interval_of,
    is_silent,
    mean_of,
    middle_place,
    place_words,
    rms,
    span_words,
    usable,
    with_errors,
)
from .words import capital, counted, listed, named, percent, rounded, with_interval, with_unit

MOST_SENTENCES = 3
_SAID = 2  # quantities in one sentence
_ABOUT_EQUAL = 0.1  # the share within which two rms errors count as the same
_NO_ERROR = 1e-12


def by_chapter(methods: Sequence[Scored]) -> list[list[Scored]]:
    """Methods that measure the same things with the same instruments."""
    distinct = {scored.name: scored for scored in methods}.values()
    titles = dict.fromkeys(scored.title for scored in distinct)
    return [[scored for scored in distinct if scored.title == title] for title in titles]


def rows_of(table: pd.DataFrame, methods: Sequence[Scored]) -> pd.DataFrame:
    return table[table["method"].isin([scored.name for scored in methods])]


def _against(quantity: str, unit: str, best: float, other: float) -> str:
    change = 1 - best / max(other, _NO_ERROR)
    words = f"{percent(abs(change))} {'smaller' if change > 0 else 'larger'}"
    words = "about the same" if abs(change) < _ABOUT_EQUAL or max(best, other) < _NO_ERROR else words
    if best > 2 * max(other, _NO_ERROR):
        words = "far larger"
    return f"{words} for the {named(quantity)} ({rounded(best)} against {with_unit(rounded(other), unit)})"


def comparison(rows: pd.DataFrame, methods: Sequence[Scored]) -> str:
    """Which of these methods has the least `error` in their rows, and by how much. Empty if none has a truth."""
    rows = rows[rows["error"].notna()]
    if rows.empty:
        return ""
    error = rows.groupby(["quantity", "method"], sort=False)["error"].agg(rms).unstack()
    unit, quantities = rows.groupby("quantity")["unit"].first(), headline(rows, methods)
    shared = [quantity for quantity in quantities if error.loc[quantity].notna().all()]
    if len(error.columns) == 1 or not shared:
        name = error.loc[quantities[0]].idxmin()
        own = [quantity for quantity in quantities if not np.isnan(error.loc[quantity, name])][:_SAID]
        sizes = (f"{with_unit(rounded(error.loc[one, name]), unit[one])} in the {named(one)}" for one in own)
        return f"The method {name} has an rms error of {listed(sizes)}."
    typical = np.exp(np.log(error.loc[shared].clip(lower=_NO_ERROR)).mean()).sort_values(kind="stable")
    best, other = typical.index[:2]
    sizes = (_against(one, unit[one], *error.loc[one, [best, other]]) for one in shared[:_SAID])
    verdict = f"is the best of {len(typical)}, ahead of" if len(typical) > 2 else "is better than"
    if typical[best] > (1 - _ABOUT_EQUAL) * typical[other]:
        verdict = "is about as good as"
    return f"The method {best} {verdict} {other}: its rms error is {', and '.join(sizes)}."


def trust(rows: pd.DataFrame) -> str:
    """How often an error is outside its interval with no flag."""
    rows = rows[rows["error"].notna() & rows["u95"].notna()]
    if rows.empty:
        return "No estimate with a truth states an interval."
    silent, flagged = is_silent(rows), rows["flagged"].mean()
    more = f", but {percent(flagged)} of them are flagged" if flagged > 0.2 else ""
    if not silent.any():
        return f"No estimate lies outside its 95 % interval without a flag{more}."
    shares = silent.groupby(rows["method"], sort=False).mean().sort_values(ascending=False, kind="stable")
    shown = shares if len(shares) <= 4 else shares.iloc[[0, 1, -1]]
    each = listed(f"{percent(share)} for {method}" for method, share in shown.items())
    each = each if len(shares) > 1 else percent(shares.iloc[0])
    return f"The share of errors outside their 95 % interval with no flag is {each}."


def scored_opening(rows: pd.DataFrame, methods: Sequence[Scored], counting: pd.DataFrame | None = None) -> Opening:
    """For rows with `error` and `flagged`. The rms errors are those of `counting`, by default of all."""
    counting, groups = rows if counting is None else counting, by_chapter(methods)
    verdicts = list(filter(None, (comparison(rows_of(counting, group), group) for group in groups)))
    sentences = [*verdicts[: MOST_SENTENCES - 1], trust(rows)]
    return Opening(sentences, errors_side_by_side([(rows_of(rows, group), group) for group in groups]))


def run_opening(table: pd.DataFrame, methods: Sequence[Scored]) -> Opening:
    """Which method is better, by how much, and whether its intervals hold. It counts the rows that the summary does."""
    rows = with_errors(table)
    if rows["error"].isna().all():
        return field_opening(table, by_chapter(methods)[0], pd.DataFrame())
    counting = pd.concat(usable(own) for _, own in rows.groupby(["method", "quantity"], sort=False))
    return scored_opening(rows, methods, counting)


def _values(table: pd.DataFrame, scored: Scored) -> str:
    (periods, noun), parts, places, used = periods_of(table, scored.method), list[str](), set[str](), 0
    for quantity in headline(table, [scored])[:MOST_SENTENCES]:
        rows = table[table["quantity"] == quantity]
        here, unit = usable(at_place(rows, place := middle_place(rows, [scored]))), rows["unit"].iloc[0]
        interval = np.fmax(interval_of(here, "u95_total"), interval_of(here))
        value = with_unit(with_interval(mean_of(here["estimate"], unit), interval), unit)
        where = "" if (words := place_words(place, [scored])) in places else words
        parts.append(f"the {named(quantity)}{where} {'is ' * (not parts)}{value}")
        places.add(words)
        used = used or periods[here.index].nunique()
    values, has_interval = listed(parts), any("±" in part for part in parts)
    if noun == "row" or periods.nunique() == 1:
        return f"{capital(values)}{' (95 % intervals, with any tolerances)' * has_interval}."
    over = f"{used:,} of the " * (used < periods.nunique()) + counted(periods.nunique(), noun)
    intervals = f" (95 % intervals of one {noun}, with any tolerances)" * has_interval
    return f"On average over {over} {span_words(table['time'])}, {values}{intervals}."


def _causes(budget: pd.DataFrame, quantity: str) -> Iterator[str]:
    lines = budget[budget["quantity"] == quantity].nlargest(2, "share") if len(budget) else budget
    if len(lines) and lines["share"].notna().all():
        shares = [f"{percent(line.share)} from {line.source}" for line in lines.itertuples() if line.share >= 0.05]
        causes = ", and ".join(shares).replace(" from", " comes from", 1)
        yield f"Of the variance of the {named(quantity)}'s error, {causes}."


def flag_sentence(table: pd.DataFrame, methods: Sequence[Scored]) -> str:
    counts = count_flags(rows_of(table, methods), [scored.method for scored in methods])
    if not counts:
        return "Nothing is flagged."
    others = f" ({counted(len(counts) - 1, 'other flag')} below)" if len(counts) > 1 else ""
    return f"There is a flag on {counts[0].extent}: {counts[0].flag.rstrip('.')}{others}."


def field_opening(table: pd.DataFrame, methods: Sequence[Scored], budget: pd.DataFrame) -> Opening:
    """What the files say, how wrong that may be, and why."""
    scored = methods[-1]
    own = finite(rows_of(table, [scored]))
    if own["estimate"].isna().all():
        return Opening([f"The method {scored.name} gives no estimate here.", flag_sentence(table, [scored])])
    causes = _causes(budget, headline(own, [scored])[0])
    sentences = [_values(own, scored), *causes, flag_sentence(own, [scored])]
    return Opening(sentences, estimates_in_short(own, scored, budget))
