"""The chapters of the reports of `study`, `design` and `replay`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..report.canvas import TRUTH, Picture, color, legend_below, panels
from ..report.page import Chapter
from ..report.summary import flag_counts

_MOST_PANELS = 9
_PANELS_A_ROW = 3
_MOST_SERIES = 6
_LONGEST_TICK_LABEL = 18  # characters
_BARS_HEIGHT = 0.8  # of the space between two names, for all methods' bars together
_MOST_UNFOLDED_ROWS = 40
Tables = Mapping[str, pd.DataFrame]


class _Panel(NamedTuple):
    axes: Any
    rows: pd.DataFrame  # of one quantity


_MOST_MEANS = 40  # rows of means.csv that a chapter shows


def _quantity_panels(table: pd.DataFrame, height: float = 2.1) -> tuple[Any, list[_Panel]]:
    """A figure with a panel for each quantity, titled with its unit."""
    groups = list(table.groupby("quantity", sort=False))[:_MOST_PANELS]
    columns = min(len(groups), _PANELS_A_ROW)
    rows = math.ceil(len(groups) / columns)
    figure, all_axes = panels(rows, columns, height * rows + 0.5)
    for unused in all_axes[len(groups) :]:
        unused.set_visible(False)
    parts = []
    for axes, (quantity, part) in zip(all_axes, groups, strict=False):
        unit = part["unit"].iloc[0]
        axes.set_title(f"{quantity} ({unit})" if unit not in ("", "1") else quantity)
        parts.append(_Panel(axes, part))
    return figure, parts


def _middle(table: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """The rows at the first setting and, for each quantity, at its middle place."""
    for label in labels:
        table = table[table[label].astype(str) == str(table[label].iloc[0])]
    places = table.groupby("quantity")["where"].transform(lambda where: where.quantile(0.5, interpolation="lower"))
    return table[(table["where"] == places) | table["where"].isna()]


def _abscissa(rows: pd.DataFrame, labels: Sequence[str]) -> str:
    """The column to plot errors against: the place, or else the last swept key, or else the method."""
    if rows["where"].notna().any():
        return "where"
    return labels[-1] if labels else "method"


def _errors(table: pd.DataFrame, labels: Sequence[str]) -> Picture:
    figure, parts = _quantity_panels(table)
    for axes, part in parts:
        along = _abscissa(part, labels)
        other_labels = [label for label in labels if label != along]
        series = part.groupby([part[name].astype(str) for name in ("method", *other_labels)], sort=False)
        for n, (name, rows) in enumerate(list(series)[:_MOST_SERIES]):
            x = rows[along] if rows[along].dtype.kind in "fi" else rows[along].astype(str).str[:_LONGEST_TICK_LABEL]
            label = ", ".join(name)
            spread = np.sqrt(np.maximum(rows["rmse"] ** 2 - rows["bias"] ** 2, 0))
            if along == "where":
                axes.fill_between(
                    x, rows["bias"] - spread, rows["bias"] + spread, color=color(n), alpha=0.2, linewidth=0
                )
                axes.plot(x, rows["bias"], color=color(n), label=label)
            else:
                axes.errorbar(x, rows["bias"], spread, fmt="o-", color=color(n), capsize=3, label=label)
                axes.margins(x=0.3)
        axes.axhline(0, color=TRUTH, linewidth=0.7)
        axes.set_xlabel("" if along == "method" else along)
    legend_below(figure, parts[0].axes)
    return Picture("Bias and scatter", "The bias, with one standard deviation of the error on each side.", figure)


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
    for number, (axes, part) in enumerate(parts):
        names = list(part[name].unique())
        methods = list(part.groupby("method", sort=False))
        for n, (method, rows) in enumerate(methods):
            y = rows[name].map(names.index) + (n + 0.5) * _BARS_HEIGHT / len(methods) - _BARS_HEIGHT / 2
            axes.barh(y, rows[value].fillna(0), _BARS_HEIGHT / len(methods), color=color(n), label=method)
        axes.set_yticks(range(len(names)), names if number % _PANELS_A_ROW == 0 else [])
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=3)
    legend_below(figure, parts[0].axes)
    return Picture(title, f"{caption} At the first setting and the middle place.", figure)


def _study_pictures(table: pd.DataFrame, more: Tables, labels: Sequence[str]) -> Iterator[Picture]:
    yield _errors(table, labels)
    if "budget" in more:
        caption = "The rms of what each source adds to the error. The parts add up row by row, not as rms."
        yield _bars(_middle(more["budget"], labels), "source", "rms", "Error budget", caption)
    if "sobol" in more:
        caption = "The share of the error's variance that each input has a part in. The seed stands for the eddies."
        yield _bars(_middle(more["sobol"], labels).assign(unit=""), "input", "total", "Total Sobol indices", caption)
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


def study_chapters(
    table: pd.DataFrame, tables: Tables, labels: Sequence[str], titles: Mapping[str, str]
) -> list[Chapter]:
    caption = (
        "Over all periods and places. u95 is the median half-width that the method states, and coverage the share of "
        "errors within it. coverage_total is that within u95_total, and silent that outside u95 with no flag. "
        "Flagged estimates count; failed ones are those that are missing."
    )
    chapters = []
    for title, family in table.groupby(table["method"].map(titles), sort=False):
        more = {name: rows[rows["method"].isin(family["method"])] for name, rows in tables.items() if "method" in rows}
        pictures = _study_pictures(family, more, labels)
        shown = family.dropna(axis="columns", how="all")
        summaries = [(caption, condensed(family))]
        if len(family) <= _MOST_MEANS:
            summaries.append(("The means over all members.", more["means"].dropna(axis="columns", how="all")))
        chapters.append(Chapter(title, (), summaries, (), pictures, shown))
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
    for panel, (name, label) in zip(axes, abscissas.items(), strict=True):
        for kind, rows, shade, marker in kinds:
            part = table[rows]
            panel.errorbar(
                part[name], part["rmse"], part["rmse_se"].fillna(0), fmt=marker, color=shade, ms=5, lw=0.7, label=kind
            )
        panel.set(xlabel=label)
    axes[1].set(xlim=(min(table["availability"].min() - 0.03, 0.75), 1.02))
    unit = table["unit"].iloc[0]
    error_label = f"rmse of {table['quantity'].iloc[0]}"
    if unit != "1":
        error_label += f" ({unit})"
    axes[0].set(ylabel=error_label, ylim=(0, None))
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
            "How long to measure in these conditions for their mean to reach each u95, if periods are independent.",
            tables["duration"],
        ),
    ]
    if "lidars" in tables:
        winner.insert(
            2, ("What each lidar buys, on those seeds. cut is what the missing one would do.", tables["lidars"])
        )
    ranked = [("By rmse. Candidate 0 is the scenario as given.", brief_candidates(table))]
    return [
        Chapter("Winner", tables=winner, pictures=chain(maps, _trade_off(table))),
        Chapter("Candidates", tables=ranked),
    ]


def _intervals(table: pd.DataFrame) -> Iterator[Picture]:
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
        axes.set(xlabel="where" if placed else "minutes from the first period")
        if len(rows) == 1:
            axes.set(xticks=[], xlabel="")
    legend_below(figure, parts[0].axes)
    caption = "Bars are 95 % intervals in the first period." if placed else "Bars are 95 % intervals."
    yield Picture("Estimates and intervals", caption, figure)


def replay_chapters(table: pd.DataFrame, tables: Tables) -> list[Chapter]:
    caption = (
        "u95 is about the estimate as it stands, bias included; corrected_u95 is about the estimate less its bias; "
        "method_u95 is what the method states itself."
    )
    shown = table.drop(columns=["method", "flag", "u95_total"], errors="ignore").dropna(axis="columns", how="all")
    first = Chapter("Error bars", flags=flag_counts(table), pictures=_intervals(table))
    if len(shown) > _MOST_UNFOLDED_ROWS:
        first.text = [caption]
        first.rows = shown
    else:
        first.tables = [(caption, shown)]
    return [first, Chapter("Conditions", tables=[("Retrieved, and given to the flows.", tables["conditions"])])]
