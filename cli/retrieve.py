"""`windtruth retrieve`."""

from __future__ import annotations

from pathlib import Path

from ..retrieval.batch import retrieve_files
from ..retrieval.piv.plate_files import read_calibrations
from ..retrieval.table import published
from ..simulator.describing import scenario_text
from ..validation.families.registry import Scored
from ..validation.report.canvas import Scene
from ..validation.report.chapters import method_chapters, write_method_files
from ..validation.report.page import drawn, page
from ..validation.report.results import choose_folder, staged, write_table
from ..validation.report.summary import flag_counts, summary_of
from ..validation.report.uncertainty import budget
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
        files, scored = batch.files, Scored.find(method)
        table = batch.table
        if batch.rows.share < 1:
            this.remarks.append(
                f"estimates.csv has all {batch.rows.rows:,} rows. The summary, the counts of flags and the figures "
                f"are of {len(table):,}, from one in {1 / batch.rows.share:g} of the times, taken at random."
            )
        scene = Scene(
            setup,
            batch.sample,
            table,
            {method.name: [*batch.details, *batch.fields, *cameras]},
            budget=budget(batch.rows.sample),
        )
        origin = files[0].name if len(files) == 1 else f"{len(files) - len(batch.skipped)} files"
        chapters = list(map(drawn, method_chapters(scene, [scored])))
        report = page(method.name, f"Retrieved from {origin}.", chapters, this.notes(), scenario_text(scenario))
        inputs = list(dict.fromkeys([*files, *(path for own in log_paths.values() for path in own)]))
        with staged(folder, common.overwrite, this.facts("retrieve", scenario, inputs)) as stage:
            write_table(map(published, batch.rows), stage / "estimates.csv")
            if len(scene.budget):
                write_table(scene.budget, stage / "uncertainty.csv")
            write_method_files(scene, [scored], stage)
            (stage / "report.html").write_text(report, encoding="utf-8")
        this.finish(map(published, batch.rows), summary_of(table, [method]), folder / "report.html", flag_counts(table))
