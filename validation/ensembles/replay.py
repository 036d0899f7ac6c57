"""`replay`: a real measurement flown again through flows that match it."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...measurements import Setup, WindtruthError
from ...retrieval import running
from ...retrieval.conventions import alternatives
from ...retrieval.inputs import Inputs, on_instrument, without_folders
from ...retrieval.registry import MethodLike, find_method
from ...retrieval.running import Retrieved, block_starts, in_blocks, run_method
from ...retrieval.spool import spooled
from ...retrieval.stream import Stream
from ...retrieval.table import published
from ...runtime.errors import nothing_read
from ...runtime.output import PathLike
from ...runtime.workers import collected_warnings
from ...simulator import Scenario, load_scenario
from ...simulator.climate import one_period
from ...simulator.reflight import reflown
from ..answers import Answer, Telling
from ..families.registry import Scored
from ..notes import doubts
from ..report.canvas import Scene
from ..report.chapters import own_pictures
from ..report.conventions import convention_notes
from ..report.page import Chapter
from ..report.results import read_any_table
from ..report.summary import mixed_instruments, mixed_times
from .answers import written
from .chapters import replay_chapters
from .conditions import drawn_conditions
from .drawn_faults import drawn_faults
from .journal import Journal, NewFolder
from .members import Outcome, Runner, check_count
from .plans import code_identity, method_identity, scenario_identity
from .replay_intervals import FEWEST_MEMBERS, with_errors
from .replay_likeness import TRAITS, Unlikeness, traits
from .replay_opening import replay_opening
from .replay_periods import Period, assumptions, matched_period
from .statistics import Pool, nothing_scored
from .trials import Trials, member_seed

_SWEEPS = 600.0  # s of a method that has a row for each sweep share their conditions

Given: TypeAlias = xr.Dataset | PathLike | Iterable[xr.Dataset | PathLike]


@dataclass(frozen=True, eq=False)
class _Task:
    period: Period
    scored: Scored

    def drawn(self, member: int) -> dict[str, float]:
        scenario = self.period.scenario
        seed = member_seed(scenario, member, f"replay {scenario.start}")
        return {"seed": seed} | drawn_conditions(scenario, self.period.retrieved, seed) | drawn_faults(scenario, seed)

    def __call__(self, member: int) -> Outcome:
        period, trials = self.period, Trials([self.scored])
        scenario = load_scenario(period.scenario, self.drawn(member))
        sources = self.scored.method.log_sources(scenario.setup)
        real = {**period.records, **{sources[log]: record for log, record in period.logs.items()}}
        simulation = reflown(scenario, real, period.motion)
        trials.score(0, simulation, logs=list(period.logs))
        outcome = trials.outcome()
        if len(outcome.rows) and (own := traits(simulation.record(self.scored.method.sources[0]))):
            more = pd.DataFrame({"quantity": list(own), "estimate": list(own.values()), "flagged": False})
            outcome.rows = pd.concat([outcome.rows, more], ignore_index=True)
        return outcome


def _digest(streams: Iterable[Stream]) -> str:
    """Of every variable's values in turn; of a long set of snapshots, only some. Refuses records of averages."""
    digest = hashlib.sha256()
    with collected_warnings():  # the replay's own pass gives them
        for stream in streams:
            if any("availability" in block for block in stream):
                raise WindtruthError(
                    "replay needs a record of single rays or snapshots; a file of averages holds none."
                )
            for name in sorted(map(str, next(iter(stream)).variables)):
                for values in (block[name] for block in stream if name in block.variables):
                    digest.update(
                        (values[:: max(len(values) // 64, 1)] if values.ndim > 2 else values).values.tobytes()
                    )
    return digest.hexdigest()[:16]


@contextmanager
def _by_period(inputs: Inputs, workers: int | None, skipped: list[str] | None) -> Iterator[dict[str, Stream]]:
    """Each instrument's record with a block for each period. Files wait on disk, so any number of them will do."""
    length, kinds = inputs.method.period or _SWEEPS, {name: inputs.kind(name) for name in inputs.sources}
    if "piv" in kinds.values() or not any(isinstance(part, Path) for own in inputs.sources.values() for part in own):
        yield {name: Stream.of(record, length) for name, record in inputs.records().items()}
        return
    files = {name: without_folders(own) for name, own in inputs.sources.items()}
    with spooled(files, kinds, inputs.setup.files, length, workers, skipped) as streams:
        if streams.keys() != files.keys():
            raise nothing_read(skipped or [])
        yield streams


def _replayed(
    period: Period, number: int, scored: Scored, setup: Setup, journal: Journal, runner: Runner, members: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The period's rows with their errors, and its members' rows."""
    table, task = run_method(scored.method, period.records, setup, period.logs).table, _Task(period, scored)
    if table["estimate"].isna().all():
        return table, pd.DataFrame()
    if not (rows := dict(journal.run(runner, task, members, f"period-{number}-member"))):
        return table.assign(u95=np.nan, u95_total=np.nan, flag="no member gave a result"), pd.DataFrame()
    member_rows = pd.concat(rows.values())
    unlike = Unlikeness.of(traits(period.records[scored.method.sources[0]]), member_rows)
    own = Pool.of((member, own[~own["quantity"].isin(TRAITS)]) for member, own in rows.items()).table()
    own = own.drop(columns="variant").assign(time=period.scenario.start_time)
    drawn = pd.DataFrame(map(task.drawn, range(members)))
    return with_errors(table, member_rows, period.scenario, scored.method, unlike), own.join(drawn, on="member")


def replay_inputs(
    inputs: Inputs,
    scenario: Scenario,
    *,
    members: int,
    out: PathLike | NewFolder | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    skipped: list[str] | None = None,
) -> Answer:
    """`replay`. With a list `skipped`, a file that cannot be read is named there and costs only itself."""
    if members < FEWEST_MEMBERS:
        raise WindtruthError(f"An interval needs at least {FEWEST_MEMBERS} members. Raise --members.")
    check_count(members)
    if inputs.method.combine:
        raise WindtruthError(
            f"replay works period by period, and {inputs.method.name} combines them. "
            "Its own u95_total has the tolerances; `study` checks it on a site like yours."
        )
    scenario, chosen, logs = (
        one_period(scenario.model_copy(update={"cases": {}})),
        Scored.find(inputs.method),
        inputs.logs(),
    )
    with _by_period(inputs, workers, skipped) as streams:
        check_count(members, len(block_starts(streams)))
        plan = {
            "scenario": scenario_identity(scenario),
            "method": method_identity(chosen),
            "measurements": _digest([*streams.values(), *(Stream.of(log, math.inf) for log in logs.values())]),
            **code_identity([chosen], [scenario]),
        }
        periods = (
            matched_period(records, chosen, scenario, inputs.setup, logs)
            for _, records in in_blocks(chosen.method, streams)
            if all(name in records and records[name]["time"].size > 1 for name in streams)
        )
        if (first := next(periods, None)) is None:
            raise WindtruthError("No period holds more than one ray or snapshot, so there is nothing to replay.")
        with Journal.open(out, f"{chosen.name}-replay", plan, overwrite) as journal:
            if journal.earlier:
                return _stored_answer(journal, chosen, members)
            runner, results, conditions, member_rows = Runner([chosen], [scenario], workers, scheduler), [], [], []
            for number, period in enumerate(itertools.chain([first], periods), 1):
                rows, own = _replayed(period, number, chosen, inputs.setup, journal, runner, members)
                results.append(Retrieved(rows))
                member_rows.append(own)
                conditions.append({"time": period.scenario.start_time} | period.retrieved)
            table = published(running.joined(chosen.method, results).table)
            tables = {"conditions": pd.DataFrame(conditions).dropna(axis="columns", how="all")}
            tables["members"] = pd.concat(member_rows, ignore_index=True)
            notes = [*convention_notes(alternatives(inputs, logs), chosen), *mixed_times(table)]
            notes += [note for stream in streams.values() for note in mixed_instruments(stream.origins)]
            return _answer(Answer(table, tables, notes, scenario), first, chosen, journal, members)


def _stored_answer(journal: Journal, chosen: Scored, members: int) -> Answer:
    """A finished replay of other models, as it was written: their errors do not belong to today's estimates."""
    paths = [journal.folder / f"{name}.csv" for name in ("replay", "conditions")]
    if not all(path.is_file() for path in paths) or journal.most_members() != members:
        raise journal.refusal_to_mix()
    assert journal.earlier is not None
    table, conditions = map(read_any_table, paths)
    tables, scenario = {"conditions": conditions}, journal.earlier.scenario
    lead, chapters = _lead(chosen, members), partial(replay_chapters, table, tables, chosen)
    telling = Telling(f"{scenario.name}: replay", lead, partial(replay_opening, table, chosen), chapters)
    return Answer(table, tables, journal.notes(), scenario, journal.folder, telling)


def _lead(chosen: Scored, members: int) -> str:
    return f"Each period of the record was flown through {members} matching flows, and retrieved by {chosen.name}."


def _answer(answer: Answer, first: Period, chosen: Scored, journal: Journal, members: int) -> Answer:
    table, scenario = answer.table, answer.scenario
    if "bias" not in table:
        cause = table["flag"].iloc[0] if len(table) else "the method returned no rows"
        raise nothing_scored([*journal.failures, f"the record gives no estimate ({cause})."])
    notes = [*doubts(scenario, simulated=False), *answer.notes, *assumptions(first, scenario), *journal.notes()]
    if not chosen.family.truths:
        notes.append(f"{chosen.name} has no truth, so its rows have no interval. Give it one with @truth_of.")

    def chapters() -> list[Chapter]:
        scene = Scene(scenario.setup, first.records, table)
        return [
            *replay_chapters(table, answer.tables, chosen),
            Chapter(chosen.name, pictures=own_pictures(scene, chosen)),
        ]

    opening = partial(replay_opening, table, chosen)
    return written(replace(answer, notes=notes), journal, "replay", _lead(chosen, members), opening, chapters, scenario)


def replay(
    method: MethodLike,
    records: Given | Mapping[str, Given],
    scenario: PathLike | Scenario,
    *,
    motion: xr.Dataset | None = None,
    members: int = 32,
    out: PathLike | NewFolder | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    instrument: str | None = None,
    **logs: xr.Dataset | None,
) -> Answer:
    """The method's table for real records or files, with the bias and interval of each row.

    Each period's own rays and motion are flown through `members` flows at its retrieved conditions.
    `instrument`, or METHOD@INSTRUMENT, says whose they are; those of several come in a dict by name.
    docs/replay.md describes the columns.
    """
    scenario = load_scenario(scenario)
    asked = on_instrument(find_method(method, scenario.code_folder), instrument)
    inputs = Inputs.sort_out(asked, records, scenario.setup, {"motion": motion, **logs})
    return replay_inputs(
        inputs, scenario, members=members, out=out, overwrite=overwrite, workers=workers, scheduler=scheduler
    )
