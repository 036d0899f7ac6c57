"""`windtruth run`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

import pandas as pd

from ..retrieval.table import published
from ..runtime.workers import core_count, meanwhile
from ..simulator import Campaign, Scenario
from ..simulator.campaign import assemble
from ..simulator.describing import scenario_text
from ..simulator.loading import split_cases
from ..validation.comparison import Comparison, chosen_methods, run_methods
from ..validation.ensembles.by_condition import climate_chapter, errors_by_condition
from ..validation.ensembles.statistics import Pool
from ..validation.ensembles.trials import scored_rows
from ..validation.explaining import opening_of_run, run_lead
from ..validation.families.registry import Scored
from ..validation.notes import scenario_notes
from ..validation.report.canvas import Scene
from ..validation.report.chapters import method_chapters, write_method_files
from ..validation.report.opening import run_opening
from ..validation.report.page import Chapter, Page, drawn
from ..validation.report.results import choose_folder, file_name, staged, write_table
from . import brief
from .first_run import compile_kernels
from .options import Common
from .storing import CampaignFiles, store_all
from .terminal import command

_FEWEST_SIDE_BY_SIDE = 3  # chapters; of two, one is the small one on the set-up


def _drawing(chapters: Sequence[Chapter], methods: Sequence[Scored]) -> AbstractContextManager[list[Chapter]]:
    """Figures take a third of a run, so chapters are drawn side by side. A user's own stay in this process."""
    slow_to_store = any(scored.method.kind == "piv" for scored in methods)
    if (len(chapters) < _FEWEST_SIDE_BY_SIDE and not slow_to_store) or any(scored.own_figures for scored in methods):
        return nullcontext(list(map(drawn, chapters)))
    return meanwhile([partial(drawn, chapter) for chapter in chapters])


def _over_the_climate(comparison: Comparison, campaign: Campaign, prefix: str, stage: Path) -> list[Chapter]:
    """Writes each period's conditions, and the errors by condition."""
    rows = scored_rows(comparison.periods, campaign.scenario)
    number = (rows["period"] // campaign.scenario.climate.period).clip(0, campaign.period_count - 1).astype(int)
    table = errors_by_condition(Pool.of(rows.groupby(number)), campaign.conditions, campaign.scenario)
    write_table(campaign.conditions, stage / f"{prefix}conditions.csv")
    write_table(table, stage / f"{prefix}climate.csv")
    return climate_chapter(table)


def _one_case(
    name: str, number: int, case: Scenario, methods: Sequence[Scored], stage: Path
) -> tuple[Comparison, Scene, list[Chapter]]:
    """Simulates it, writes its files and draws its chapters."""
    simulation, prefix = assemble(case), f"{number + 1}-{file_name(name)}-" if name else ""
    files = CampaignFiles(case, prefix, stage)
    comparison = run_methods(simulation, methods, workers=core_count(), keep=files.add)
    scene = comparison.scene()
    chapters = list(method_chapters(scene, methods, f"{name}: " if name else "", setup=number == 0))
    if name:
        chapters[0].text = [run_lead(case), *chapters[0].text]
    if scene.campaign:
        chapters += _over_the_climate(comparison, scene.campaign, prefix, stage)
    with _drawing(chapters, methods) as done:
        if scene.campaign:
            files.write()
        else:
            store_all(simulation, scene, prefix, stage)
        write_method_files(scene, methods, stage, prefix)
    return comparison, scene, done


def run(source: str, common: Common) -> None:
    with command(common) as this:
        scenario = this.scenario(source)
        folder, cases = choose_folder(common.out, scenario.name, common.overwrite), split_cases(scenario, this.changes)
        methods = {name: chosen_methods(case) for name, case in (cases or {"": scenario}).items()}
        for name, case in (cases or {"": scenario}).items():
            notes = [note for note in scenario_notes(case, methods[name]) if note not in this.remarks]
            this.remarks += [f"{name}: {note}" if name else note for note in notes]
        compile_kernels()
        text, tables, budgets, chapters = scenario_text(scenario), [], [], list[Chapter]()
        with staged(folder, common.overwrite, this.facts("run", scenario, [Path(source)])) as stage:
            for number, (name, case) in enumerate((cases or {"": scenario}).items()):
                comparison, scene, own = _one_case(name, number, case, methods[name], stage)
                tables.append(comparison.table.assign(case=name) if name else comparison.table)
                budgets.append(scene.budget.assign(case=name) if name else scene.budget)
                chapters += own
            table = published(pd.concat(tables, ignore_index=True))
            every_method = [scored for own in methods.values() for scored in own]
            opening = run_opening(table, every_method) if cases else opening_of_run(scene, every_method)
            lead = f"{len(cases)} cases, which the sentences above take together." if cases else run_lead(scenario)
            Page(scenario.name, opening, lead, chapters).write(stage, this.notes(), text)
            write_table(table, stage / "comparison.csv")
            if any(map(len, budgets)):
                write_table(pd.concat(budgets), stage / "uncertainty.csv")
            (stage / "resolved.toml").write_text(text, encoding="utf-8")
        shown, lines = brief.overviews(table, every_method), brief.flags(table, every_method)
        this.finish(table, shown, folder / "report.html", lines, opening.sentences)
