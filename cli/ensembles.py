"""`windtruth study`, `design` and `replay`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .. import validation
from ..measurements import WindtruthError
from ..simulator import Scenario
from ..simulator.loading import parse_setting
from ..validation.ensembles.chapters import brief_candidates, replay_overview
from ..validation.ensembles.journal import NewFolder
from ..validation.ensembles.replay import replay_inputs
from ..validation.ensembles.sampling import listed
from ..validation.families.registry import Scored
from . import brief
from .first_run import compile_kernels
from .inputs import field_inputs
from .options import Common
from .terminal import Command, command

_MOST_CANDIDATES = 3  # that the terminal shows


def _folder(common: Common) -> dict[str, Any]:
    return {"out": common.out or NewFolder(), "overwrite": common.overwrite}


def _simulable(this: Command, source: str) -> Scenario:
    scenario = this.scenario(source)
    compile_kernels()
    return scenario


def _finish(this: Command, answer: validation.Answer, shown: Iterable[pd.DataFrame], lines: Sequence[str] = ()) -> None:
    assert answer.folder is not None
    this.remarks += answer.notes
    this.finish(answer.table, shown, answer.folder / "report.html", lines, answer.sentences)


def study(source: str, sweep: list[str], vary: list[str], unknown: list[str], common: Common, **options: Any) -> None:
    with command(common) as this:
        options |= {"vary": dict(map(parse_setting, vary)), "unknown": dict(map(parse_setting, unknown))}
        swept = dict(map(listed, sweep))
        answer = validation.study(_simulable(this, source), sweep=swept, **options, **_folder(common))
        _finish(this, answer, answer._telling.brief() if answer._telling else ())


def _span(text: str) -> tuple[float, float]:
    try:
        ends = [float(part) for part in text.split(":", 1)]
    except ValueError:
        raise WindtruthError(f"--where is one place or FROM:TO, as in 3:8, not '{text}'.") from None
    return min(ends), max(ends)


def _how_long(durations: pd.DataFrame) -> Iterator[str]:
    for u95, hours, flag, count in durations.itertuples(index=False):
        counted = "" if math.isnan(count) else f", or {count:,.0f} {durations.columns[-1]}"
        yield f"A mean within ±{u95:.2g}: {f'out of reach, since {flag}' if flag else f'{hours:.3g} hours{counted}'}"


def _best_few(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[(table.index < _MOST_CANDIDATES) | table["winner"] | (table["candidate"] == 0)]
    return brief_candidates(rows).drop(columns=["bias", "bias_se", "rmse_se", "flagged"], errors="ignore")


def design(
    source: str,
    where: str | None,
    choices: list[str],
    areas: list[str],
    vary: list[str],
    common: Common,
    **options: Any,
) -> None:
    with command(common) as this:
        goal: dict[str, Any] = {"where": _span(where) if where else None, "options": dict(map(listed, choices))}
        goal |= {"vary": dict(map(parse_setting, vary)), "areas": {}}
        for name, corners in map(parse_setting, areas):
            is_point = isinstance(corners, list) and not any(isinstance(corner, list) for corner in corners)
            goal["areas"].setdefault(name, []).append(
                [corners] if is_point or not isinstance(corners, list) else corners
            )
        answer = validation.design(_simulable(this, source), **goal, **options, **_folder(common))
        _finish(this, answer, [_best_few(answer.table)], list(_how_long(answer.tables["duration"])))


def snapshots(source: str, target: str, where: str | None, common: Common, **options: Any) -> None:
    with command(common) as this:
        options |= {"where": _span(where) if where else None}
        answer = validation.snapshots_needed(_simulable(this, source), target, **options, **_folder(common))
        _finish(this, answer, [answer.tables["runs"][["snapshots", "members", "accuracy"]]])


def replay(
    name: str,
    instrument: str | None,
    paths: list[Path],
    source: str | None,
    logs: Mapping[str, list[Path]],
    common: Common,
    **options: Any,
) -> None:
    with command(common) as this:
        scenario, inputs = field_inputs(this, name, instrument, paths, source, logs)
        answer = replay_inputs(inputs, scenario, skipped=this.skipped, **options, **_folder(common))
        scored = Scored.find(inputs.method)
        shown = replay_overview(answer.table, scored, brief=True)
        _finish(this, answer, [shown], brief.flags(answer.table, [scored]))
