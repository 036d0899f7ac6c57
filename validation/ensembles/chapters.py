"""The chapters of the reports of `study`, `design` and `replay`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..families.registry import Scored
from ..report.canvas import TRUTH, Picture, color, legend_below, one_legend, panel_grid, panels
from ..report.flags import flag_lines
from ..report.opening import by_chapter, rows_of
from ..report.page import Chapter
from ..report.summary import Cell, every_row, headline, overview, place_label, what_counts
from ..report.words import label, percent, rounded
from .study_opening import against_key

_MOST_PANELS = 9
_MOST_SILENT = 0.1  # the share of errors outside their interval with no flag, beyond which a cell is marked
_MOST_SERIES = 6
_BARS_HEIGHT = 0.8  # of the space between two names, for all methods' bars together
_MOST_UNFOLDED_ROWS = 40
Tables = Mapping[str, pd.DataFrame]


class _Panel(NamedTuple):
    axes: Any
    rows: pd.DataFrame  # of one quantity


def _quantity_panels(table: pd.DataFrame, height: float = 2.1) -> tuple[Any, list[_Panel]]:
    """A figure with a panel for each quantity, titled with its unit."""
    groups = list(table.groupby("quantity", sort=False))[:_MOST_PANELS]
    figure, all_axes = panel_grid(len(groups), height)
    for axes, (quantity, part) in zip(all_axes, groups, strict=True):
        axes.set_title(label(str(quantity), part["unit"].iloc[0]), loc="left")
    return figure, [_Panel(axes, part) for axes, (_, part) in zip(all_axes, groups, strict=True)]


def _middle(table: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """The rows at the first setting and, for each quantity, at its middle place."""
    for key in labels:
        table = table[table[key].astype(str) == str(table[key].iloc[0])]
    places = table.groupby("quantity")["where"].transform(lambda where: where.quantile(0.5, interpolation="lower"))
    return table[(table["where"] == places) | table["where"].isna()]


def _against_place(table: pd.DataFrame, labels: Sequence[str], scored: Scored) -> Iterator[Picture]:
    table = table[table.groupby("quantity")["where"].transform("nunique") > 1]
    if table.empty:
        return
    figure, parts = _quantity_panels(table)
    names = table[["method", *labels]].astype(str).agg(", ".join, axis="columns")
    for n, name in enumerate(names.unique()[:_MOST_SERIES]):
        for axes, part in parts:
            rows = part[names[part.index] == name]
            spread = np.sqrt(np.maximum(rows["rmse"] ** 2 - rows["bias"] ** 2, 0))
            axes.fill_between(
                rows["where"], rows["bias"] - spread, rows["bias"] + spread, color=color(n), alpha=0.2, lw=0
            )
            axes.plot(rows["where"], rows["bias"], color=color(n), label=name)
    for axes, _ in parts:
        axes.axhline(0, color=TRUTH, linewidth=0.7)
        axes.set_xlabel(place_label(scored))
    one_legend(figure)
    yield Picture("Error against place", "The bias, with one standard deviation of the error on each side.", figure)


def _convergence(table: pd.DataFrame) -> Picture:
    figure, parts = _quantity_panels(table, 1.8)
    for axes, part in parts:
        for n, (method, rows) in enumerate(part.groupby("method", sort=False)):
            axes.errorbar(
                rows["members"], rows["rmse"], rows["rmse_se"].fillna(0), fmt="o-", color=color(n), label=method
            )
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="members", ylim=(0, None))
    legend_below(figure, parts[0].axes)
    return Picture("Convergence", "The rmse and its standard error, at the first setting and the middle place.", figure)


def _bars(table: pd.DataFrame, name: str, value: str, title: str, caption: str) -> Picture:
    figure, parts = _quantity_panels(table, 0.8 + 0.2 * table[name].nunique())
    for axes, part in parts:
        names = list(part[name].unique())
        methods = list(part.groupby("method", sort=False))
        for n, (method, rows) in enumerate(methods):
            y = rows[name].map(names.index) + (n + 0.5) * _BARS_HEIGHT / len(methods) - _BARS_HEIGHT / 2
            axes.barh(y, rows[value].fillna(0), _BARS_HEIGHT / len(methods), color=color(n), label=method)
        axes.set_yticks(range(len(names)), names if axes.get_subplotspec().is_first_col() else [])
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=3)
    legend_below(figure, parts[0].axes)
    return Picture(title, f"{caption} At the first setting and the middle place.", figure)


def _study_pictures(
    table: pd.DataFrame, more: Tables, scored: Scored, labels: Sequence[str], drawn: Sequence[str]
) -> Iterator[Picture]:
    for key in (*labels, *drawn):
        yield from against_key(more["members"], key, key in drawn)
    yield from _against_place(table, labels, scored)
    if "budget" in more:
        caption = "The rms of what each source adds to the error. The parts add up row by row, not as rms."
        yield _bars(_middle(more["budget"], labels), "source", "rms", "Error budget", caption)
    if "sobol" in more:
        caption = "The share of the error's variance that each input has a part in. The seed stands for the eddies."
        yield _bars(_middle(more["sobol"], labels).assign(unit="1"), "input", "total", "Total Sobol indices", caption)
    if more["convergence"]["members"].nunique() > 2:
        yield _convergence(_middle(more["convergence"], labels))


def condensed(table: pd.DataFrame) -> pd.DataFrame:
    """A study's table with each quantity's places taken together."""
    labels = list(table.columns[table.columns.get_loc("unit") + 1 : table.columns.get_loc("coverage_total")])
    weighted = table.assign(
        errors=table["bias"] * table["n"],
        squares=table["rmse"] ** 2 * table["n"],
        covered=table["coverage"] * table["n"],
        covered_in_total=table["coverage_total"] * table["n"],
        silent=table["silent"] * table["n"],
        with_total=table["n"].where(table["coverage_total"].notna(), 0),
        with_interval=table["n"].where(table["coverage"].notna(), 0),
    )
    groups = weighted.groupby([*labels, "method", "quantity", "unit"], sort=False, dropna=False)
    sums = groups[
        [
            "n",
            "errors",
            "squares",
            "covered",
            "covered_in_total",
            "silent",
            "with_interval",
            "with_total",
            "failed",
            "flagged",
        ]
    ].sum()
    columns = {
        "n": sums["n"],
        "bias": sums["errors"] / sums["n"],
        "rmse": np.sqrt(sums["squares"] / sums["n"]),
        "u95": groups["u95"].median(),
        "coverage": sums["covered"] / sums["with_interval"],
        "coverage_total": sums["covered_in_total"] / sums["with_total"],
        "silent": sums["silent"] / sums["with_interval"],
        "failed": sums["failed"],
        "flagged": sums["flagged"],
    }
    return pd.DataFrame(columns).reset_index()


def _score_cell(row: Any, *, brief: bool) -> Cell:
    remarks = [f"bias {rounded(row.bias, row.rmse)}"]
    if np.isfinite(row.coverage):
        remarks.append(f"{percent(row.coverage)} within ± {rounded(row.u95)}")
    remarks += [f"{count:,} {name}" for name, count in (("flagged", row.flagged), ("missing", row.failed)) if count]
    warning = f"{percent(row.silent)} outside" if row.silent > _MOST_SILENT else ""
    return Cell(rounded(row.rmse), () if brief else remarks, warning)


def study_overview(table: pd.DataFrame, methods: Sequence[Scored], *, brief: bool = False) -> pd.DataFrame:
    """A row for each quantity and setting, and a column of rms errors for each method."""
    scores = condensed(table)
    labels = list(scores.columns[: scores.columns.get_loc("method")])
    first = headline(scores.assign(estimate=scores["rmse"]), methods)
    names, rows = [scored.name for scored in methods], []
    for quantity in first if brief else dict.fromkeys([*first, *scores["quantity"]]):
        own = scores[scores["quantity"] == quantity]
        for _, here in own.groupby([*labels, "unit"], sort=False, dropna=False):
            cells = {row.method: _score_cell(row, brief=brief) for row in here.itertuples()}
            row = {"Quantity": label(quantity, here["unit"].iloc[0]), **here[labels].iloc[0].to_dict()}
            rows.append(row | {name: cells.get(name, Cell("–")) for name in names})
    shown = pd.DataFrame(rows)
    shown.attrs["names"] = [*names, *labels]
    return shown


def brief_study(table: pd.DataFrame, methods: Sequence[Scored]) -> Iterator[pd.DataFrame]:
    for group in by_chapter(methods):
        if len(rows := rows_of(table, group)):
            yield study_overview(rows, group, brief=True).rename(columns={"Quantity": f"{group[0].title}: rms error"})


def study_chapters(
    table: pd.DataFrame, tables: Tables, methods: Sequence[Scored], labels: Sequence[str], drawn: Sequence[str]
) -> list[Chapter]:
    caption = (
        "The rms error over all members, periods and places, flagged estimates included. Beneath it are the bias, and "
        "the share of errors within the method's usual 95 % interval. A cell is marked where over a tenth are outside "
        "their interval with no flag."
    )
    chapters = []
    for group in by_chapter(methods):
        if len(family := rows_of(table, group)):
            more = {name: rows_of(rows, group) for name, rows in tables.items() if "method" in rows}
            folded = [("All scores, over all periods and places.", condensed(family))]
            folded.append(("The mean estimate and truth.", more["means"].dropna(axis="columns", how="all")))
            chapter = Chapter(group[0].title, pictures=_study_pictures(family, more, group[0], labels, drawn))
            chapter.rows, chapter.folded = family.dropna(axis="columns", how="all"), folded
            if len(shown := study_overview(family, group)) <= _MOST_UNFOLDED_ROWS:
                chapter.overview = caption, shown
            else:
                chapter.tables = [(caption, shown)]
            chapters.append(chapter)
    return chapters


def _trade_off(table: pd.DataFrame) -> Iterator[Picture]:
    figure, axes = panels(1, 2, 3.4, sharey=True)
    kinds = (
        ("other candidates", ~table["pareto"], "#b8bec6", "o"),
        ("not beaten on all three", table["pareto"], color(0), "o"),
        ("as given", table["candidate"] == 0, TRUTH, "s"),
        ("winner", table["winner"], color(1), "D"),
    )
    abscissas = {"scan_time": "scan time (s)", "availability": "availability"}
    for panel, (name, title) in zip(axes, abscissas.items(), strict=True):
        for kind, rows, shade, marker in kinds:
            part = table[rows]
            panel.errorbar(
                part[name], part["rmse"], part["rmse_se"].fillna(0), fmt=marker, color=shade, ms=5, lw=0.7, label=kind
            )
        panel.set(xlabel=title)
    axes[1].set(xlim=(min(table["availability"].min() - 0.03, 0.75), 1.02))
    axes[0].set(ylabel=f"{label(table['quantity'].iloc[0], table['unit'].iloc[0])}: rms error", ylim=(0, None))
    legend_below(figure, axes[0])
    yield Picture("Error against scan time and availability", "Bars are one standard error.", figure)


def brief_candidates(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that say the same in each row, and with each key's name cut as short as tells them apart."""
    shown = table.drop(columns=["method", "quantity", "unit", "n", "systematic", "pareto", "winner", "usable"])
    short = {name: name.rpartition(".")[2] for name in shown}
    if len(set(short.values())) < len(short):
        short = {
            name: f"{name.removeprefix('instruments.').partition('.')[0]} {last}" if "." in name else name
            for name, last in short.items()
        }
    return shown.rename(columns=short) if len(set(short.values())) == len(short) else shown


def design_chapters(table: pd.DataFrame, tables: Tables, maps: Iterable[Picture] = ()) -> list[Chapter]:
    winner = [
        ("The winner, whose whole scenario is in winner.toml.", brief_candidates(table[table["winner"]])),
        ("On fresh seeds, free of the luck that picked it.", tables["fresh"]),
        (
            "How long to measure in these conditions for their mean to "
            "reach each interval. Periods count as independent.",
            tables["duration"],
        ),
    ]
    if "lidars" in tables:
        winner.insert(
            2, ("What each lidar buys, on those seeds. The cut is what the missing one would do.", tables["lidars"])
        )
    ranked = [("All candidates, by their rms error. Candidate 0 is the scenario as given.", brief_candidates(table))]
    return [
        Chapter("Winner", tables=winner, pictures=chain(maps, _trade_off(table))),
        Chapter("Candidates", tables=ranked),
    ]


def _intervals(table: pd.DataFrame, scored: Scored) -> Iterator[Picture]:
    table = table.dropna(subset="bias")
    if table.empty:
        return
    placed = bool(table["where"].notna().any())
    figure, parts = _quantity_panels(table[table["time"] == table["time"].iloc[0]] if placed else table, 1.8)
    for axes, rows in parts:
        x = rows["where"] if placed else (rows["time"] - table["time"].min()).dt.total_seconds() / 60
        axes.errorbar(
            x, rows["corrected"], rows["corrected_u95"], fmt="o", color=color(0), capsize=2, label="less its bias"
        )
        axes.plot(x, rows["estimate"], "x", color=color(1), markersize=6, label="as retrieved", zorder=3)
        axes.set(xlabel=place_label(scored) if placed else "minutes from the first period")
        if len(rows) == 1:
            axes.set(xticks=[], xlabel="")
    legend_below(figure, parts[0].axes)
    caption = "Bars are 95 % intervals in the first period." if placed else "Bars are 95 % intervals."
    yield Picture("Estimates and intervals", caption, figure)


def replay_overview(table: pd.DataFrame, scored: Scored, *, brief: bool = False) -> pd.DataFrame:
    """The method's own estimates beside those that the replay makes of them."""
    columns = {
        "As retrieved": table.assign(u95=table["method_u95"]),
        "With the replay's interval": table,
        "Less its bias": table.assign(estimate=table["corrected"], u95=table["corrected_u95"]),
    }
    ways = [replace(scored, method=replace(scored.method, name=name)) for name in columns]
    rows = pd.concat([own.assign(method=name, u95_total=np.nan) for name, own in columns.items()], ignore_index=True)
    return overview(rows, ways, brief=brief)


def replay_chapters(table: pd.DataFrame, tables: Tables, scored: Scored) -> list[Chapter]:
    caption = f"{what_counts(table, [scored])} The replay's interval is about the estimate as it stands, bias included."
    first = Chapter(
        "Error bars",
        flags=flag_lines(table, [scored.method]),
        pictures=_intervals(table, scored),
        rows=every_row(table.drop(columns=["method", "u95_total"]), scored),
        overview=(caption, replay_overview(table, scored)),
    )
    return [first, Chapter("Conditions", tables=[("Retrieved, and given to the flows.", tables["conditions"])])]
