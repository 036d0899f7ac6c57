"""`windtruth rebuild`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..measurements import FileOptions, WindtruthError, read
from ..retrieval.conventions import alternatives
from ..retrieval.inputs import without_folders
from ..retrieval.registry import find_method
from ..retrieval.spool import spooled
from ..retrieval.table import Result, published
from ..runtime.errors import suggestion
from ..runtime.workers import collected_warnings
from ..simulator.describing import scenario_text
from ..validation.families.registry import Scored
from ..validation.rebuilding.box_files import FORMATS, BoxFiles
from ..validation.rebuilding.rebuild import each_period
from ..validation.rebuilding.summary import UNITS, add_rows, statistics
from ..validation.report.canvas import Scene
from ..validation.report.chapters import family_opening, method_chapters
from ..validation.report.conventions import convention_notes
from ..validation.report.page import Opening, Page
from ..validation.report.results import choose_folder, staged, write_table
from . import brief
from .inputs import expand, field_inputs
from .options import Common
from .terminal import command

_MOST_MEMBERS = 1000


def _is_sonic(paths: list[Path], options: FileOptions) -> bool:
    """By the first file that can be read."""
    for path in expand([path for path in paths if path.exists()])[:5]:
        try:
            with collected_warnings():
                return bool(read(path, options).attrs["kind"] == "sonic")
        except WindtruthError:
            continue
    return False


def rebuild(
    paths: list[Path],
    source: str | None,
    members: int | None,
    box_format: str,
    instrument: str | None,
    motion_paths: list[Path],
    workers: int | None,
    common: Common,
) -> None:
    with command(common) as this:
        if box_format not in FORMATS:
            raise WindtruthError(f"--format {box_format} is not known. {suggestion(box_format, FORMATS)}")
        if members is not None and not 1 <= members <= _MOST_MEMBERS:
            raise WindtruthError(f"--members is {members}; from 1 to {_MOST_MEMBERS} are allowed.")
        scenario, given = field_inputs(this, "rebuild", instrument, paths, source, {"motion": motion_paths})
        if not given.method.placed and given.setup.instrument.kind == "lidar" and _is_sonic(paths, given.setup.files):
            this.remarks.clear()
            scenario, given = field_inputs(this, "rebuild", "sonic", paths, source, {"motion": motion_paths})
        method, setup, logs = given.method, given.setup, given.logs()
        motion = logs.get("motion")
        folder, ((name, sources),) = choose_folder(common.out, "rebuild", common.overwrite), given.sources.items()
        files = [Path(str(file)) for file in without_folders(sources)]
        facts, result = this.facts("rebuild", scenario, [*files, *motion_paths]), Result(UNITS)

        with (
            spooled(
                {name: files}, {name: given.kind(name)}, setup.files, method.block, workers, this.skipped
            ) as streams,
            staged(folder, common.overwrite, facts) as stage,
        ):
            this.refuse_if_nothing_read(len(streams))
            order = scenario.imported.first_plane, scenario.imported.y_order
            boxes = BoxFiles(stage, members or setup.rebuild.members, box_format, *order)
            for start, wind in (period for block in streams[name] for period in each_period(block, setup, motion)):
                if isinstance(wind, str):
                    result.add_missing(start, UNITS, wind)
                else:
                    add_rows(result, wind, statistics(wind, boxes.members(wind)))
            table = published(result.table(method.name))
            table["duration"] = table["duration"].fillna(method.period)
            if not boxes.rows:
                raise WindtruthError(f"No period could be rebuilt: {'; '.join(table['flag'].unique()[:3])}.")
            scene, methods = Scene(scenario.setup, {}, table, {method.name: result.fields}), [Scored.find(method)]
            # The boxes take their mean wind from this method, which is far quicker to try again.
            inflow = replace(find_method("inflow-corrected"), instruments=method.instruments)
            this.remarks += convention_notes(alternatives(replace(given, method=inflow), logs), Scored.find(inflow))
            about = f"boxes.csv lists the boxes at the rotor, {len(boxes.rows)} in all."
            opening = family_opening(scene, methods) or Opening([about])
            page = Page("Rebuilt wind", opening, about, method_chapters(scene, methods, setup=False))
            write_table(table, stage / "estimates.csv")
            write_table(pd.DataFrame(boxes.rows), stage / "boxes.csv")
            page.write(stage, this.notes(), scenario_text(scenario))
        shown, lines = brief.overviews(table, methods), brief.flags(table, methods)
        this.finish(table, shown, folder / "report.html", lines, opening.sentences)
