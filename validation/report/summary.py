"""A table of estimates in a few rows, with the methods side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .flags import periods_of
from .words import capital, cell_text, counted, label, listed, named, rounded, unit_text, with_interval, with_unit

if TYPE_CHECKING:
    from ..families.registry import Scored

_USUAL_HEADLINE = 3  # quantities, for a family that names none
_LONGEST_GAP = pd.Timedelta(days=60)  # between periods of one campaign


@dataclass(frozen=True)
class Cell:
    """A table's entry with remarks beneath it. One with a `warning` stands out."""

    text: str
    remarks: Sequence[str] = ()
    warning: str = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.warning})" if self.warning else self.text


def errors(table: pd.DataFrame) -> pd.Series:
    """Estimate less truth, with angles taken the short way round."""
    with np.errstate(invalid="ignore"):
        error = table["estimate"].to_numpy() - table["truth"].to_numpy()
        return pd.Series(np.where(table["unit"].to_numpy() == "deg", (error + 180) % 360 - 180, error), table.index)


def finite(table: pd.DataFrame) -> pd.DataFrame:
    """An infinite number, which a user's method may give, counts as missing."""
    numbers = table.columns.intersection(["estimate", "truth", "u95", "u95_total"])
    return table.assign(**{name: table[name].where(np.isfinite(table[name])) for name in numbers})


def with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """With the columns `error` and `flagged`, as an ensemble's members have them."""
    table = finite(table)
    return table.assign(error=errors(table), flagged=table["flag"] != "")


def is_silent(rows: pd.DataFrame) -> pd.Series:
    """Outside the interval, with no flag."""
    return (rows["error"].abs() > rows["u95"]) & ~rows["flagged"]


def mean_of(values: pd.Series, unit: str) -> float:
    """Angles are averaged round the circle, and stay signed if any is negative."""
    if unit != "deg" or values.isna().all():
        return float(values.mean())
    mean = float(np.angle(np.exp(1j * np.radians(values.dropna().to_numpy())).mean(), deg=True))
    return mean if values.min() < 0 else mean % 360


def rms(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def usable(rows: pd.DataFrame) -> pd.DataFrame:
    """Those with an estimate. Flagged ones count only if there are no others."""
    known = rows[rows["estimate"].notna()]
    clean = known[known["flag"] == ""]
    return clean if len(clean) else known


def interval_of(rows: pd.DataFrame, column: str = "u95") -> float:
    known = rows[column].dropna()
    return float(known.median()) if len(known) else np.nan


def headline(rows: pd.DataFrame, methods: Sequence[Scored]) -> list[str]:
    """The few quantities of these rows that matter most."""
    present = list(rows.loc[rows["estimate"].notna(), "quantity"].unique())
    wanted = dict.fromkeys(quantity for scored in methods for quantity in scored.family.headline or ())
    return [quantity for quantity in wanted if quantity in present] or present[:_USUAL_HEADLINE]


def middle_place(rows: pd.DataFrame, methods: Sequence[Scored]) -> float:
    """Of one quantity's places, the middle one of those that most methods reach. NaN if it has none."""
    known = usable(rows).dropna(subset="where")
    if known.empty:
        return np.nan
    if span := methods[0].family.design_where:
        known = within if len(within := known[known["where"].between(*span)]) else known
    reached = known.groupby("where")["method"].nunique()
    return float(known.loc[known["where"].map(reached) == reached.max(), "where"].quantile(0.5, "lower"))


def at_place(rows: pd.DataFrame, place: float) -> pd.DataFrame:
    return rows if np.isnan(place) else rows[np.isclose(rows["where"], place)]


def place_words(place: float, methods: Sequence[Scored]) -> str:
    """With a space before it, or empty."""
    name, unit = methods[0].family.place or ("place", "1")
    if np.isnan(place):
        return ""
    return f" at {name} {place:.4g}" if unit == "1" else f" at {with_unit(f'{place:.4g}', unit)}"


def place_label(scored: Scored) -> str:
    return label(*(scored.family.place or ("place", "1")))


def _cell(rows: pd.DataFrame, place: float) -> Cell:
    """Of one method and quantity."""
    here, used = usable(at_place(rows, place)), usable(rows)
    if used.empty:
        return Cell("–")
    text, remarks, warning = "–", [], ""
    if len(here):
        text = with_interval(mean_of(here["estimate"], rows["unit"].iloc[0]), interval_of(here))
        if interval_of(here, "u95_total") > 1.05 * interval_of(here):
            remarks.append(f"± {rounded(interval_of(here, 'u95_total'))} with tolerances")
    if "error" in rows and used["error"].notna().any():
        single = len(used) == 1
        remarks.append(
            f"error {rounded(used['error'].iloc[0])}" if single else f"rms error {rounded(rms(used['error']))}"
        )
        if outside := int(is_silent(used).sum()):
            warning = "outside" if single else f"{outside:,} of {len(used):,} outside"
    if (here["flag"] != "").any():
        warning = ", ".join(filter(None, ["flagged", warning]))
    return Cell(text, remarks, warning)


def overview(table: pd.DataFrame, methods: Sequence[Scored], *, brief: bool = False) -> pd.DataFrame:
    """A row for each quantity, those that matter most first, with a column for the truth and one for each method."""
    table = with_errors(table) if "truth" in table else finite(table)
    first = headline(table, methods)
    names, rows = [scored.name for scored in methods], []
    for quantity in first if brief else dict.fromkeys([*first, *table["quantity"].unique()]):
        own = table[table["quantity"] == quantity]
        place, unit = middle_place(own, methods), own["unit"].iloc[0]
        title = capital(named(quantity)) + place_words(place, methods)
        row: dict[str, object] = {"Quantity": f"{title} ({unit_text(unit)})" if unit_text(unit) else title}
        if "truth" in table:
            here = at_place(own, place)
            truth = (usable(here) if here["estimate"].notna().any() else here)["truth"]
            row["Truth"] = Cell(cell_text(mean_of(truth, unit)))
        rows.append(row | {name: _cell(own[own["method"] == name], place) for name in names})
    shown = pd.DataFrame(rows)
    shown.attrs["names"] = names
    return shown


def span_words(times: pd.Series) -> str:
    first, last = times.min(), times.max()
    if first.date() == last.date():
        return f"on {first:%Y-%m-%d}"
    return f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}"


def mixed_instruments(origins: Sequence[str]) -> Iterator[str]:
    if len(origins) > 1:
        yield (
            f"Warning: the files come from {len(origins)} different instruments: {listed(origins)}. The summary "
            "averages them together, with one set-up. To keep them apart, give each one's files a command of its own."
        )


def mixed_times(table: pd.DataFrame) -> Iterator[str]:
    times = table.loc[table["estimate"].notna(), "time"].dropna().drop_duplicates().sort_values()
    if len(years := times.dt.year.unique()) > 1:
        yield f"Warning: the summary averages periods of different years: {listed(map(str, years))}."
    elif (gap := times.diff().max()) is not pd.NaT and gap > _LONGEST_GAP:
        yield f"Warning: the summary averages periods that lie {gap.days} days apart, with none between."


def what_counts(table: pd.DataFrame, methods: Sequence[Scored]) -> str:
    """What an overview's numbers are of, and what they leave out."""
    first = table[table["method"] == methods[0].name]
    periods, noun = periods_of(first, methods[0].method)
    words = "Each estimate has its 95 % interval."
    if noun != "row" and periods.nunique() > 1:
        words = (
            f"Means over those of the {counted(periods.nunique(), noun)} {span_words(first['time'])} that count, "
            f"each with the usual 95 % interval of one {noun}."
        )
    if "truth" in table:
        over = " Errors are over all places." if table["where"].notna().any() else ""
        words += f"{over} “Outside” marks an error beyond its interval that has no flag."
    known = table[table["estimate"].notna()]
    has_clean = (known["flag"] == "").groupby([known["method"], known["quantity"]]).transform("any")
    left_out = {"flagged": int(((known["flag"] != "") & has_clean).sum()), "missing": len(table) - len(known)}
    if parts := [f"{count:,} {kind}" for kind, count in left_out.items() if count]:
        words += f" Of {len(table):,} estimates, {listed(parts)} ones are left out."
    return words


def every_row(table: pd.DataFrame, scored: Scored) -> pd.DataFrame:
    """The whole table, with any error marked that is outside its interval."""
    rows = table.dropna(axis="columns", how="all").rename(columns={"where": place_label(scored)})
    if "truth" not in rows:
        return rows
    error = errors(table)
    marked = [
        Cell(cell_text(value), warning="outside") if is_outside else value
        for value, is_outside in zip(error, error.abs() > table["u95"], strict=True)
    ]
    return rows.assign(error=pd.Series(marked, table.index, object))
