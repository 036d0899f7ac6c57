"""The words and figures of a profiler's chapter."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....retrieval.profile.platform import Match
from ...report.canvas import TRUTH, Picture, Scene, color, legend_below, panels

_LABELS = {"speed": "speed (m/s)", "ti": "TI", "w_std": "σw (m/s)", "direction_deg": "wind from (°)"}
_HEIGHT = 100.0  # m


def _nearest_height(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["where"] == rows["where"].iloc[np.argmin(np.abs(rows["where"].to_numpy() - _HEIGHT))]]


def text(scene: Scene, rows: pd.DataFrame) -> Iterator[str]:
    for name, own in rows.dropna(subset="estimate").groupby("method", sort=False):
        at_height = _nearest_height(own)
        means = at_height.groupby("quantity").mean(numeric_only=True)
        if {"speed", "ti"} <= set(means.index):
            speed, ti = means["estimate"][["speed", "ti"]]
            words = f"At {at_height['where'].iloc[0]:g} m, {name} gives a mean of {speed:.2f} m/s and a TI of {ti:.3f}."
            if "truth" in means and (means["truth"][["speed", "ti"]] > 0).all():
                speed, ti = 100 * (means["estimate"] / means["truth"] - 1)[["speed", "ti"]]
                words += f" They are {speed:+.1f} % and {ti:+.0f} % from the mast's.".replace("-", "−")
            yield words
    if offsets := [match.offset for match in scene._details_of(Match)]:
        offset = float(np.median(offsets))
        side = "ahead of" if offset > 0 else "behind"
        yield f"The lidar's clock was found {abs(offset):.2f} s {side} the motion log's."


def _by_height(table: pd.DataFrame) -> Picture:
    names = [name for name in ("speed", "ti", "w_std") if (table["quantity"] == name).any()]
    figure, axes = panels(1, len(names), 3.8, sharey=True)
    for name, ax in zip(names, axes, strict=True):
        rows = table[table["quantity"] == name]
        for number, (method, own) in enumerate(rows.groupby("method", sort=False)):
            means = own.groupby("where")["estimate"].mean()
            ax.plot(means, means.index, "o-", color=color(number), label=method)
        if "truth" in rows:
            means = rows.groupby("where")["truth"].mean()
            ax.plot(means, means.index, color=TRUTH, label="mast")
        ax.set(xlabel=_LABELS[name], xlim=(None if name == "speed" else 0, None))
    axes[0].set_ylabel("height (m)")
    legend_below(figure, axes[0])
    return Picture("By height", "Means over all periods, flagged ones included.", figure)


def _in_time(table: pd.DataFrame) -> Picture:
    rows = _nearest_height(table)
    names = [name for name in ("speed", "direction_deg", "ti") if (rows["quantity"] == name).any()]
    figure, axes = panels(len(names), 1, 0.7 + 1.5 * len(names), sharex=True)
    for name, ax in zip(names, axes, strict=True):
        own_rows = rows[rows["quantity"] == name]
        for number, (method, own) in enumerate(own_rows.groupby("method", sort=False)):
            ax.errorbar(own["time"], own["estimate"], own["u95"], fmt="o", lw=0.6, color=color(number), label=method)
        if "truth" in own_rows:
            true = own_rows.drop_duplicates("time").sort_values("time")
            ax.plot(true["time"], true["truth"], "_", ms=12, color=TRUTH, label="mast")
        ax.set_ylabel(_LABELS[name])
    legend_below(figure, axes[0])
    return Picture(f"At {rows['where'].iloc[0]:g} m", "Each period at its start, with its u95.", figure)


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    table = table.dropna(subset=["estimate", "where"])
    if (table["quantity"] == "speed").any():
        yield _by_height(table)
        if table["time"].nunique() > 1:
            yield _in_time(table)
