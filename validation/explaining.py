"""One run, or a method on real files, as an `Answer`. The commands `run` and `retrieve` tell the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from ..retrieval.batch import Batch, retrieve_files
from ..retrieval.conventions import alternatives
from ..retrieval.inputs import Inputs, on_instrument
from ..retrieval.registry import MethodLike, find_method
from ..retrieval.table import published
from ..runtime.errors import nothing_read
from ..runtime.output import PathLike
from ..runtime.workers import collected_warnings
from ..simulator import Scenario, Simulation, load_scenario
from .answers import Answer, Telling
from .comparison import chosen_methods, run_methods
from .families.registry import Scored
from .notes import scenario_notes
from .report.canvas import Scene
from .report.chapters import family_opening, method_chapters
from .report.conventions import convention_notes
from .report.opening import field_opening, run_opening
from .report.page import Opening
from .report.summary import mixed_instruments, mixed_times
from .report.uncertainty import budget
from .report.words import counted


def run_lead(scenario: Scenario) -> str:
    """What was simulated."""
    inflow, floater, turbine = scenario.inflow, scenario.floater, scenario.turbine
    length = f"{scenario.duration / 60:.3g} minutes" if scenario.duration >= 120 else f"{scenario.duration:g} s"
    wind = f"at {inflow.speed:g} m/s and TI {inflow.ti:.1%}{', with a changing mean' if inflow.changes else ''}"
    if inflow.series:
        wind = f"in the wind of {inflow.series.name}"
    if scenario.climate.active:
        length = f"{scenario.duration / 3600:.4g} hours" if scenario.duration >= 7200 else length
        wind = f"in the site's climate, as periods of {scenario.climate.period:g} s"
    motion = {"simulated": f"{floater.hull} floater", "fixed": "no motion"}.get(floater.kind, f"{floater.kind} motion")
    rotor = f"rotor diameter {turbine.rotor_diameter:g} m" if turbine.enabled else "no turbine"
    return (
        f"{length} simulated {wind}; {rotor}, {motion}, seed {scenario.seed}. "
        "The truth is what a perfect, fixed point sensor would have measured in this very flow."
    )


def opening_of_run(scene: Scene, methods: Sequence[Scored]) -> Opening:
    return family_opening(scene, methods) or run_opening(scene.table, methods)


def explain(simulation: Simulation, methods: Sequence[MethodLike] | None = None) -> Answer:
    """`compare`, with the sentences and figures of the run's report. Its `table` is that of `compare`."""
    scenario, chosen = simulation.scenario, chosen_methods(simulation.scenario, methods)
    scene = run_methods(simulation, chosen).scene()
    telling = Telling(
        scenario.name, run_lead(scenario), lambda: opening_of_run(scene, chosen), lambda: method_chapters(scene, chosen)
    )
    return Answer(scene.table, {"uncertainty": scene.budget}, scenario_notes(scenario, chosen), scenario, None, telling)


def field_scene(batch: Batch, inputs: Inputs, scenario: Scenario, details: Iterable[Any] = ()) -> Scene:
    own = {inputs.method.name: [*batch.details, *batch.fields, *details]}
    return Scene(scenario.setup, batch.sample, batch.table, own, budget=budget(batch.rows.sample))


def field_notes(batch: Batch, inputs: Inputs) -> list[str]:
    """What the summary pools or leaves out, and the conventions that the result hangs on."""
    notes = list(convention_notes(alternatives(inputs, batch.logs, batch.table), Scored.find(inputs.method)))
    notes += [note for origins in batch.origins.values() for note in mixed_instruments(origins)]
    notes += mixed_times(batch.table)
    if batch.rows.share < 1:
        notes.append(
            f"estimates.csv has all {batch.rows.rows:,} rows. The summary, the counts of flags and the figures "
            f"are of {len(batch.table):,}, from one in {1 / batch.rows.share:g} of the times, taken at random."
        )
    return notes


def field_telling(scene: Scene, scored: Scored, batch: Batch) -> Telling:
    files, skipped = batch.files, len(batch.skipped)
    origin = files[0].name if len(files) == 1 else counted(len(files) - skipped, "file") if files else "records"
    left_out = f" The summary leaves out {counted(skipped, 'file')} that could not be read." if skipped else ""

    def opening() -> Opening:
        return family_opening(scene, [scored]) or field_opening(scene.table, [scored], scene.budget)

    return Telling(
        scored.name, f"Retrieved from {origin}.{left_out}", opening, lambda: method_chapters(scene, [scored])
    )


def explain_files(
    method: MethodLike,
    records: xr.Dataset | PathLike | Iterable[xr.Dataset | PathLike] | Mapping[str, Any],
    scenario: PathLike | Scenario,
    *,
    motion: xr.Dataset | None = None,
    instrument: str | None = None,
    **logs: xr.Dataset | None,
) -> Answer:
    """`retrieve` on files, folders or records, with the sentences and figures of its report.

    `scenario` gives the set-up. A file that cannot be read is named in `notes`, and costs only itself.
    """
    scenario = load_scenario(scenario)
    asked = on_instrument(find_method(method, scenario.code_folder), instrument)
    inputs = Inputs.sort_out(asked, records, scenario.setup, {"motion": motion, **logs})
    with collected_warnings() as warnings:
        batch = retrieve_files(inputs, workers=1)
    if not batch.sample:
        raise nothing_read(batch.skipped)
    scene, scored = field_scene(batch, inputs, scenario), Scored.find(inputs.method)
    notes = [*scenario_notes(scenario, [scored], simulated=False), *field_notes(batch, inputs)]
    notes += [*(f"Skipped {fault}" for fault in batch.skipped), *(f"Warning: {one}" for one in dict.fromkeys(warnings))]
    table = pd.concat(map(published, batch.rows), ignore_index=True)
    return Answer(table, {"uncertainty": scene.budget}, notes, scenario, None, field_telling(scene, scored, batch))
