"""Errors over a climate: in bins of speed, direction and sea state, and weighted by how often each occurs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...measurements.frames import Array
from ...simulator import Scenario
from ...simulator.climate import conditions
from ..report.canvas import TRUTH, Picture, color, legend_below, panels
from ..report.page import Chapter
from ..report.words import label
from .statistics import Pool

WHOLE = "climate"  # `by`, in the row of all bins together
_WIDTHS = {"speed": 1.0, "direction_deg": 30.0, "significant_height": 1.0}
_LABELS = {"speed": "wind speed (m/s)", "direction_deg": "wind from (°)", "significant_height": "wave height Hs (m)"}
_DRAWS = 2**14  # periods that tell the climate's own frequencies
_MOST_QUANTITIES = 4


def _bins(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The center of each period's bins."""
    table = pd.DataFrame(
        {"speed": scenario.inflow.speed, "significant_height": scenario.waves.significant_height}, table.index
    ).assign(**table)
    centers = pd.DataFrame({name: width * np.floor(table[name] / width + 0.5) for name, width in _WIDTHS.items()})
    return centers.assign(direction_deg=centers["direction_deg"] % 360)


def _means(rows: Array) -> pd.DataFrame:
    """What is averaged in a bin, for each row that has an estimate."""
    outside = np.where(np.isfinite(rows["u95"]), np.abs(rows["error"]) > rows["u95"], np.nan)
    flagged = rows["flagged"]
    columns = {"bias": rows["error"], "rmse": rows["error"] ** 2, "coverage": 1 - outside, "silent": outside * ~flagged}
    return pd.DataFrame(columns | {"flagged": flagged * 1.0})


def errors_by_condition(pool: Pool, drawn: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """A pool's members are the rows of `drawn`. The whole climate's row weights the bins of speed by their shares."""
    bins, everything = _bins(drawn, scenario), _bins(conditions(scenario, _DRAWS), scenario)
    shares = {name: everything[name].value_counts(normalize=True) for name in _WIDTHS}
    tables = []
    for labels, rows in pool.groups():
        rows, unit = rows[(rows["variant"] == 0) & np.isfinite(rows["error"])], labels.pop("unit")
        means, parts = _means(rows), []
        for name in _WIDTHS if len(rows) else ():
            groups = means.groupby(bins[name].to_numpy()[rows["member"]])
            counts = pd.DataFrame({"by": name, "share": shares[name], "n": groups.size()}).dropna(subset="n")
            parts.append(counts.fillna(0.0).join(groups.mean()).rename_axis("bin").reset_index())
        if parts:
            by_speed = parts[0]
            weights = by_speed["share"] + 1e-9
            whole = by_speed[means.columns].mul(weights, axis="index").sum(min_count=1) / weights.sum()
            parts.append(pd.DataFrame([{"by": WHOLE, "share": by_speed["share"].sum(), "n": len(rows), **whole}]))
            tables.append(pd.concat(parts).assign(**labels, unit=unit))
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    first = ["method", "quantity", "where", "by", "bin"]
    table = table.assign(rmse=np.sqrt(table["rmse"]), n=table["n"].astype(int))
    return table[[*first, *table.columns.difference(first, sort=False)]]


def errors_with_sea_state(pools: Sequence[Pool], heights: Sequence[Array]) -> pd.DataFrame:
    """Every member's errors as a family's `verdicts` gets them. `heights` are each pool's members' wave heights."""
    parts = []
    for number, (pool, height) in enumerate(zip(pools, heights, strict=True)):
        for labels, all_rows in pool.groups():
            rows = all_rows[all_rows["variant"] == 0]
            period = list(zip([number] * len(rows), rows["member"].tolist(), rows["period"].tolist(), strict=True))
            columns = {"truth": rows["truth"], "error": rows["error"], "significant_height": height[rows["member"]]}
            parts.append(pd.DataFrame(labels | columns | {"period": period}))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(period=pd.factorize(table["period"])[0])


def _draw(axes: Any, rows: pd.DataFrame, number: int, method: str) -> None:
    spread = np.sqrt(np.maximum(rows["rmse"] ** 2 - rows["bias"] ** 2, 0))
    axes.fill_between(rows["bin"], rows["bias"] - spread, rows["bias"] + spread, color=color(number), alpha=0.2, lw=0)
    axes.plot(rows["bin"], rows["bias"], "o-", color=color(number), label=method)


def _pictures(table: pd.DataFrame) -> Iterator[Picture]:
    middle = table.groupby("quantity")["where"].transform(lambda where: where.quantile(0.5, interpolation="lower"))
    table = table[(table["where"] == middle) | table["where"].isna()]
    # A quantity that is logged without error, such as the power, has nothing to show.
    quantities = [part for _, part in table.groupby("quantity", sort=False) if part["rmse"].max() > 1e-6]
    if not (quantities := quantities[:_MOST_QUANTITIES]):
        return
    figure, all_axes = panels(len(quantities), len(_WIDTHS), 0.7 + 1.7 * len(quantities), sharey="row", sharex="col")
    methods = list(table["method"].unique())
    for row, part in zip(np.reshape(all_axes, (len(quantities), -1)), quantities, strict=True):
        for axes, name in zip(row, _WIDTHS, strict=True):
            for method, rows in part[part["by"] == name].groupby("method", sort=False):
                _draw(axes, rows, methods.index(method), method)
            axes.axhline(0, color=TRUTH, linewidth=0.7)
            axes.set_xlabel(_LABELS[name] if part is quantities[-1] else "")
        row[0].set_title(label(part["quantity"].iloc[0], part["unit"].iloc[0]), loc="left")
    legend_below(figure, all_axes[0])
    yield Picture("Errors by condition", "The bias, and one standard deviation of the error on each side.", figure)


def climate_chapter(table: pd.DataFrame) -> list[Chapter]:
    if table.empty:
        return []
    caption = (
        "Single periods' errors, with each bin of speed weighted by how often the site has it. share is the part of "
        "the site's time that lies in bins with any estimate."
    )
    whole = table[table["by"] == WHOLE].drop(columns=["by", "bin"]).dropna(axis="columns", how="all")
    first_setting = table.drop_duplicates(["method", "quantity", "where", "by", "bin"])
    return [Chapter("Over the climate", (), [(caption, whole)], (), _pictures(first_setting), table)]
