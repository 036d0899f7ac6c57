"""`windtruth inspect`."""

from __future__ import annotations

import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..measurements import WindtruthError, read
from ..measurements.records import merge_lidar
from ..retrieval.lidar.sweeps import split_sweeps
from ..runtime.progress import track
from ..validation.report import quicklook
from ..validation.report.page import Chapter, Opening, Page
from ..validation.report.results import choose_folder, staged, write_table
from ..validation.report.words import cell_text, counted, listed, percent
from .inputs import expand
from .options import Common
from .terminal import command

_MOST_DRAWN = 8
_SWEEP_NAMES = {"stare": "stare", "beams": "fixed-beam cycle"}


def _contents(record: xr.Dataset) -> str:
    if record.attrs["kind"] != "lidar":
        sizes = " × ".join(f"{size} {name}" for name, size in record.sizes.items())
        return f"{sizes.replace(' time', ' samples')}: {textwrap.shorten(', '.join(map(str, record.data_vars)), 90)}"
    ranges = record["range"].values
    sweeps = Counter(sweep.kind for sweep in split_sweeps(merge_lidar([record])))
    scans = "".join(f", {count} {_SWEEP_NAMES.get(kind, kind.upper())}" for kind, count in sweeps.items())
    return (
        f"{record.sizes['ray']} rays × {record.sizes['gate']} gates, "
        f"{np.nanmin(ranges):.0f} to {np.nanmax(ranges):.0f} m{scans}"
    )


def _row(path: Path, record: xr.Dataset) -> dict[str, Any]:
    time = record["time"].values if "time" in record.variables else np.array(["NaT"], "datetime64[ns]")
    return {
        "file": path.name,
        "kind": record.attrs["kind"],
        "instrument": record.attrs.get("instrument", ""),
        "start": time.min(),
        "end": time.max(),
        "valid": float(record["valid"].mean()) if "valid" in record else np.nan,
        "contents": _contents(record),
    }


def _sentences(table: pd.DataFrame) -> list[str]:
    kinds = (table["instrument"] + " " + table["kind"]).str.strip().value_counts(sort=False)
    held = listed(counted(count, f"{kind} record") for kind, count in kinds.items())
    span = f", from {cell_text(table['start'].min())} to {cell_text(table['end'].max())} UTC"
    span = span if table["start"].notna().any() else ""
    sentences = [f"{'The file holds' if len(table) == 1 else 'The files hold'} {held}{span}."]
    if len(valid := table["valid"].dropna()):
        shares = dict.fromkeys(map(percent, (valid.min(), valid.max())))
        sentences.append(f"Of {'its' if len(table) == 1 else 'a file’s'} samples, {' to '.join(shares)} are valid.")
    return sentences


def inspect(paths: list[Path], source: str | None, common: Common) -> None:
    with command(common) as this:
        scenario, files = this.scenario(source or "hywind", simulated=False), expand(paths)
        folder = choose_folder(common.out, "inspect", common.overwrite)
        rows, chapters = [], list[Chapter]()
        for path in track(files, "Reading files"):
            try:
                record = read(path, scenario.setup.files)
            except WindtruthError as error:
                this.skipped.append(str(error))
                continue
            rows.append(_row(path, record))
            if len(chapters) < _MOST_DRAWN:
                chapters.append(Chapter(path.name, pictures=quicklook.pictures(record, scenario.setup), of_a_file=True))
        this.refuse_if_nothing_read(len(rows))
        table = pd.DataFrame(rows)
        overview = Chapter("Files", tables=[("Each file. Valid is the share of samples that it accepts.", table)])
        drawn = f"Figures show the first {_MOST_DRAWN} files." if len(rows) > _MOST_DRAWN else ""
        page = Page("Quick look", Opening(sentences := _sentences(table)), drawn, [overview, *chapters])
        with staged(folder, common.overwrite, this.facts("inspect", scenario, files)) as stage:
            write_table(table, stage / "files.csv")
            page.write(stage, this.notes())
        this.finish(table, [table], folder / "report.html", sentences=sentences)
