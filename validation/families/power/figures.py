"""The figures of a power curve."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ....retrieval.power.bins import FEWEST_IN_A_BIN, WIDTH
from ...report.canvas import TRUTH, Picture, Scene, color, narrow_panels, one_legend
from .tables import curves

_MW = 1e6


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    for name, curve in curves(scene).items():
        rows, bins, periods = table[table["method"] == name], curve.bins, curve.database.periods
        power, speed = (rows[rows["quantity"] == quantity] for quantity in ("power", "speed"))
        figure, (main, counts) = narrow_panels(2, 4.6, sharex=True, height_ratios=[3.5, 1])
        used = periods["excluded"] == ""
        main.plot(periods["speed"][used], periods["power"][used] / _MW, ".", color="#b8bec6", ms=3, label="ten minutes")
        if not used.all():
            main.plot(periods["speed"][~used], periods["power"][~used] / _MW, "x", color=color(1), label="left out")
        main.errorbar(bins.speed, bins.power / _MW, power["u95_total"] / _MW, fmt="o", color=color(0), label="bins")
        if "truth" in rows:
            known = power["truth"].notna().to_numpy()
            main.plot(speed["truth"][known], power["truth"][known] / _MW, color=TRUTH, lw=1, label="perfect sensors")
        main.set(ylabel="power (MW)")
        counts.bar(bins.center, bins.count, 0.8 * WIDTH, color=color(0))
        counts.plot(curve.needed, [FEWEST_IN_A_BIN] * len(curve.needed), color=color(1))
        counts.set(xlabel="normalized wind speed (m/s)", ylabel="periods")
        one_legend(figure)
        caption = (
            "Bars are 95 % intervals, with the tolerances. "
            "The line among the counts is the 30 minutes that the standard asks of each bin."
        )
        yield Picture(f"The curve of {name}", caption, figure)
