"""A chapter for each family of methods on each instrument, and the files that go with it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr

from ...measurements import write
from ...measurements.records import dates
from ...retrieval.registry import Function
from ...runtime import plugins
from ...runtime.errors import WindtruthError, warn
from ..families.registry import Scored, function_behind
from . import installation, uncertainty
from .canvas import STYLE, Picture, Scene
from .estimates import any_quantities
from .flags import flag_lines
from .opening import MOST_SENTENCES, by_chapter, flag_sentence, rows_of
from .page import Chapter, Opening
from .results import file_name, write_table
from .summary import errors, every_row, overview, what_counts


@dataclass(frozen=True)
class _Group:
    """The methods of one chapter, and their part of the scene."""

    title: str
    methods: list[Scored]
    scene: Scene

    def hooks(self, name: str) -> list[Any]:
        return list(dict.fromkeys(filter(None, (getattr(scored.family, name) for scored in self.methods))))


def _groups(scene: Scene, methods: Sequence[Scored]) -> Iterator[_Group]:
    for members in by_chapter(methods):
        part = replace(
            scene,
            setup=members[0].method.setup_for(scene.setup),
            table=rows_of(scene.table, members),
            details={scored.name: scene.details.get(scored.name, ()) for scored in members},
        )
        yield _Group(members[0].title, members, part)


def _from_hook(hook: Function, what: str, kind: type, *arguments: Any) -> Iterable[Any]:
    """What a figure or a table function yields. If it is the user's and fails, that costs only its own part."""
    function = function_behind(hook)
    if plugins.is_built_in(function):
        return hook(*arguments)  # type: ignore[no-any-return]
    copies = [argument.copy() if isinstance(argument, pd.DataFrame) else argument for argument in arguments]
    try:
        with plugins.blamed(function, f"The {what} {plugins.name_of(function)}"), matplotlib.rc_context(STYLE):
            items = list(hook(*copies))
            for item in items:
                if not isinstance(item, kind):
                    raise TypeError(f"it should yield a {kind.__name__} for each {what}, not a {type(item).__name__}")
                if isinstance(item, Picture):
                    item.figure.draw_without_rendering()  # some faults show only then
    except WindtruthError as error:
        warn(f"{error}. It was left out.")
        return ()
    return items


def _pictures(group: _Group) -> Iterator[Picture]:
    scene = group.scene
    figures = dict.fromkeys(figure for scored in group.methods for figure in scored.family.figures)
    own = {figure for scored in group.methods for figure in scored.own_figures}
    if own == figures.keys():
        yield from any_quantities(scene.table)
    for figure in figures:
        if figure in own:
            names = [scored.name for scored in group.methods if figure in scored.family.figures]
            yield from _from_hook(figure, "figure", Picture, scene, scene.table[scene.table["method"].isin(names)])
        elif scene.campaign and not group.methods[0].method.combine:
            first = scene.table[
                scene.table["time"] < dates(scene.campaign.scenario.climate.period, scene.campaign.scenario.start_time)
            ]
            yield from (
                replace(one, title=f"{one.title}, in the first period")
                for one in figure(replace(scene, table=first), first)
            )
        else:
            yield from figure(scene, scene.table)


def _with_sea_state(table: pd.DataFrame, scene: Scene) -> pd.DataFrame:
    """A run's errors as `verdicts` gets them."""
    assert scene.simulation is not None
    height = np.full(len(table), scene.simulation.scenario.waves.significant_height)
    if scene.campaign and "significant_height" in (conditions := scene.campaign.conditions):
        period = np.searchsorted(conditions["time"].to_numpy(), table["time"].to_numpy(), side="right") - 1
        height = conditions["significant_height"].to_numpy()[np.maximum(period, 0)]
    known = table[["method", "quantity", "where", "truth"]]
    return known.assign(error=errors(table), significant_height=height, period=pd.factorize(table["time"])[0])


def verdict_chapters(methods: Sequence[Scored], all_errors: Callable[[], pd.DataFrame]) -> Iterator[Chapter]:
    """For an ensemble. `all_errors` is called only if a family has verdicts."""
    for hook in dict.fromkeys(filter(None, (scored.family.verdicts for scored in methods))):
        names, table = [scored.name for scored in methods if scored.family.verdicts is hook], all_errors()
        if tables := list(_from_hook(hook, "table", tuple, table[table["method"].isin(names)])):
            yield Chapter("Against the acceptance figures", tables=tables)


def _method_files(scene: Scene, methods: Sequence[Scored]) -> Iterator[tuple[str, xr.Dataset | pd.DataFrame]]:
    """Records and tables that a method makes beside its table, each under its file's name."""
    for group in _groups(scene, methods):
        method = group.methods[0].method
        usual = method.instruments == method.lineage[-1].usual_instruments
        prefix = "" if usual else f"{file_name('+'.join(method.instruments))}-"
        for hook in group.hooks("files"):
            yield from ((prefix + name, record) for name, record in _from_hook(hook, "file", tuple, group.scene))


def write_method_files(scene: Scene, methods: Sequence[Scored], folder: Path, prefix: str = "") -> None:
    for name, content in _method_files(scene, methods):
        if isinstance(content, pd.DataFrame):
            write_table(content, folder / (prefix + name))
        else:
            write(content, folder / (prefix + name))


def method_chapters(
    scene: Scene, methods: Sequence[Scored], prefix: str = "", *, setup: bool = True
) -> Iterator[Chapter]:
    """A chapter for each family of methods on each instrument, and one for the set-up."""
    for group in _groups(scene, methods):
        table = group.scene.table
        tables, folded = list[tuple[str, pd.DataFrame]](), []
        if len(scene.budget) and len(lines := scene.budget[scene.budget["method"].isin(table["method"])]):
            folded.append((uncertainty.CAPTION, uncertainty.side_by_side(lines)))
        for hook in group.hooks("tables"):
            tables += _from_hook(hook, "table", tuple, group.scene, table)
        for hook in group.hooks("verdicts") if scene.simulation and "truth" in table else ():
            tables += _from_hook(hook, "table", tuple, _with_sea_state(table, scene))
        text = [line for hook in group.hooks("text") for line in _from_hook(hook, "text", str, group.scene, table)]
        yield Chapter(
            prefix + group.title,
            text,
            tables,
            flag_lines(table, [scored.method for scored in group.methods]),
            _pictures(group),
            every_row(table, group.methods[0]),
            overview=(what_counts(table, group.methods), overview(table, group.methods)) if len(table) else None,
            folded=folded,
        )
    if setup:
        yield Chapter(f"{prefix}Set-up", pictures=chain(installation.layout(scene), installation.motion(scene)))


def family_opening(scene: Scene, methods: Sequence[Scored]) -> Opening | None:
    """For a lone method whose family gives an `answer`. Its first figure goes with it."""
    if len(methods) > 1 or not (hook := methods[0].family.answer):
        return None
    (group,) = _groups(scene, methods)
    sentences = list(_from_hook(hook, "answer", str, group.scene, group.scene.table))
    return Opening([*sentences[: MOST_SENTENCES - 1], flag_sentence(scene.table, methods)]) if sentences else None


def own_pictures(scene: Scene, scored: Scored) -> Iterator[Picture]:
    """Only the figures that the user added to a method."""
    (group,) = _groups(scene, [scored])
    for figure in scored.own_figures:
        yield from _from_hook(figure, "figure", Picture, group.scene, group.scene.table)
