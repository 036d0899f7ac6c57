"""`windtruth retrieve`."""

from __future__ import annotations

from pathlib import Path

from ..retrieval.batch import retrieve_files
from ..retrieval.piv.plate_files import read_calibrations
from ..retrieval.table import published
from ..simulator.describing import scenario_text
from ..validation.explaining import field_notes, field_scene, field_telling
from ..validation.families.registry import Scored
from ..validation.report.chapters import write_method_files
from ..validation.report.results import choose_folder, staged, write_table
from . import brief
from .inputs import expand, field_inputs
from .options import Common
from .terminal import command


def retrieve(
    name: str,
    instrument: str | None,
    paths: list[Path],
    source: str | None,
    log_paths: dict[str, list[Path]],
    calibrations: list[Path],
    workers: int | None,
    common: Common,
) -> None:
    with command(common) as this:
        scenario, given = field_inputs(this, name, instrument, paths, source, log_paths)
        method, setup = given.method, scenario.setup
        folder = choose_folder(common.out, method.name, common.overwrite)
        cameras = read_calibrations(calibrations, setup.images, expand(paths)) if calibrations else []
        batch = retrieve_files(given, workers, [camera.markers for camera in cameras])
        this.skipped += batch.skipped
        this.refuse_if_nothing_read(len(batch.sample))
        files, scored, scene = batch.files, Scored.find(method), field_scene(batch, given, scenario, cameras)
        this.remarks += field_notes(batch, given)
        page = field_telling(scene, scored, batch).page()
        inputs = list(dict.fromkeys([*files, *(path for own in log_paths.values() for path in own)]))
        with staged(folder, common.overwrite, this.facts("retrieve", scenario, inputs)) as stage:
            write_table(map(published, batch.rows), stage / "estimates.csv")
            if len(scene.budget):
                write_table(scene.budget, stage / "uncertainty.csv")
            write_method_files(scene, [scored], stage)
            page.write(stage, this.notes(), scenario_text(scenario))
        shown, lines = brief.overviews(scene.table, [scored]), brief.flags(scene.table, [scored])
        this.finish(map(published, batch.rows), shown, folder / "report.html", lines, page.opening.sentences)
