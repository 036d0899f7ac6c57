"""How the answer of an ensemble is written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import pandas as pd

from ...runtime.workers import collected_warnings
from ...simulator import Scenario
from ...simulator.describing import scenario_text
from ..answers import Answer, Telling
from ..report.page import Chapter, Opening
from ..report.results import staged, write_table
from .journal import Journal


def written(
    answer: Answer,
    journal: Journal,
    command: str,
    lead: str,
    opening: Callable[[], Opening],
    chapters: Callable[[], Sequence[Chapter]],
    scenario: Scenario,
    brief: Callable[[], Iterable[pd.DataFrame]] = tuple,
) -> Answer:
    """The journal has claimed its folder for this plan, so the files in it are this command's to replace."""
    telling, has_winner = (
        Telling(f"{scenario.name}: {command}", lead, opening, chapters, brief),
        answer.scenario is not scenario,
    )
    answer = replace(answer, _telling=telling)
    if not journal.kept:
        return answer
    if journal.earlier:
        scenario = journal.earlier.scenario
        answer = answer if has_winner else replace(answer, scenario=scenario)
    text = scenario_text(scenario)
    with collected_warnings() as warnings:
        page = telling.page()
    notes = list(dict.fromkeys([*answer.notes, *(f"Warning: {message}" for message in warnings)]))
    facts = {"command": command, "notes": notes, "scenario": scenario.model_dump(mode="json")}
    with staged(journal.folder, True, facts) as stage:
        for name, table in {command: answer.table, **answer.tables}.items():
            write_table(table, stage / f"{name}.csv")
        page.write(stage, notes, text)
        (stage / "resolved.toml").write_text(text, encoding="utf-8")
        if has_winner:
            (stage / "winner.toml").write_text(scenario_text(answer.scenario, template=True), encoding="utf-8")
    answer = replace(answer, notes=notes, folder=journal.folder)
    vars(answer)["sentences"] = list(page.opening.sentences)  # as its cached property would
    return answer
