"""`windtruth cases` and `windtruth mape`: the papers' steps after a retrieval."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..measurements import Setup, WindtruthError, read
from ..retrieval import bin_cases, select_periods
from ..retrieval.registry import find_method
from ..retrieval.wake import near_wake_cases
from ..retrieval.wake.cases import FREE_SECTORS
from ..validation.report.results import choose_folder, read_table, staged, write_table
from .inputs import assumption, read_log
from .options import Common
from .terminal import command


def _sector(text: str) -> tuple[float, float]:
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        raise WindtruthError(f"--sector {text}: give two headings in degrees, clockwise, such as 90:270.") from None
    return first, last


def cases(
    tables: list[Path],
    turbine: Path | None,
    sectors: list[str],
    speed_step: float,
    ti_step: float,
    common: Common,
) -> None:
    with command(common) as this:
        folder = choose_folder(common.out, "cases", common.overwrite)
        table = pd.concat(map(read_table, tables)).drop_duplicates(["method", "quantity", "time", "where"])
        if turbine is None:
            this.remarks.append("No --turbine log was given, so wind sector and operation were not checked.")
        log = read_log([turbine], "turbine", Setup()) if turbine else None
        periods = select_periods(table, log, sectors=list(map(_sector, sectors)) or FREE_SECTORS)
        wakes = table[table["method"].astype(str).str.match("wake(-corrected)?(@|$)")]
        binned = bin_cases(periods, wakes, speed_step=speed_step, ti_step=ti_step)
        with staged(folder, common.overwrite, this.facts("cases", None, tables)) as stage:
            write_table(periods, stage / "periods.csv")
            write_table(binned, stage / "cases.csv")
        shown = binned[(binned["quantity"] == "deficit") & binned["where"].isin([3, 5, 8])]
        this.finish(
            binned,
            [shown],
            folder / "cases.csv",
            [f"{periods['selected'].sum()} of {len(periods)} half hours were selected."],
        )


def mape(reference: Path, other: Path, source: str | None, common: Common) -> None:
    with command(common) as this:
        scenario, folder = (
            this.scenario(source or "floatgen", simulated=False),
            choose_folder(common.out, "mape", common.overwrite),
        )
        if source is None:
            this.remarks.append(assumption(scenario, find_method("near-wake")))
        first, second = (read(path, scenario.setup.files, kind="lidar") for path in (reference, other))
        table = near_wake_cases.mape(first, second, scenario.setup)
        with staged(folder, common.overwrite, this.facts("mape", scenario, [reference, other])) as stage:
            write_table(table, stage / "mape.csv")
        this.finish(table, [table], folder / "mape.csv")
