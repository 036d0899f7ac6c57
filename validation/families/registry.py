"""The scored side of a method: its truth, its chapter in a report, and what `design` and `replay` need of it.

The built-in families are registered through `family`, as a user's are.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.logs import Logs
from ...retrieval.registry import Function, Method, MethodLike, find_method
from ...runtime import plugins
from ...runtime.errors import WindtruthError
from ...simulator import Scenario, Simulation
from ..report.canvas import Picture, Scene

_MARK = "windtruth_family"  # the attribute of a method's function that holds what was registered for it
_EVERY_QUANTITY = ""

Truth = Callable[[Simulation, pd.DataFrame, float, float], Any]
Instants = Callable[[Simulation, pd.DataFrame, Array], Any]
Target = Callable[[Scenario, tuple[float, float]], Array]
Figures = Callable[[Scene, pd.DataFrame], Iterable[Picture]]
Tables = Callable[[Scene, pd.DataFrame], Iterable[tuple[str, pd.DataFrame]]]
Text = Callable[[Scene, pd.DataFrame], Iterable[str]]
Verdicts = Callable[[pd.DataFrame], Iterable[tuple[str, pd.DataFrame]]]
Files = Callable[[Scene], Iterable[tuple[str, xr.Dataset | pd.DataFrame]]]
Notes = Callable[[Setup, Scenario | None], Iterable[str]]
Conditions = Callable[[xr.Dataset, Setup, Logs], Mapping[str, Any]]
_Function = TypeVar("_Function", bound=Function)


@dataclass(frozen=True)
class Family:
    """`family` describes the fields."""

    title: str | None = None
    truths: Mapping[str, Truth] = field(default_factory=dict)  # by quantity
    figures: tuple[Figures, ...] = ()
    tables: Tables | None = None
    files: Files | None = None
    conditions: Conditions | None = None
    design_quantity: str | None = None
    design_where: tuple[float, float] | None = None
    instants: Instants | None = None
    design_target: Target | None = None
    text: Text | None = None
    verdicts: Verdicts | None = None
    notes: Notes | None = None
    headline: tuple[str, ...] | None = None
    place: tuple[str, str] | None = None
    answer: Text | None = None

    def truth_for(self, quantity: str) -> Truth | None:
        return self.truths.get(quantity, self.truths.get(_EVERY_QUANTITY))

    def instants_for(self, truth: Truth) -> Instants | None:
        """What stands in for this truth at instants. One that was given to single quantities has no stand-in."""
        return self.instants if truth is self.truths.get(_EVERY_QUANTITY) else None

    def _with(self, later: Family) -> Family:
        """What was registered later wins. A figure replaces one of its name, as when a notebook's cell runs again."""
        given = {entry.name: getattr(later, entry.name) for entry in fields(later)}
        given["truths"] = {**self.truths, **later.truths}
        given["figures"] = tuple({_label(figure): figure for figure in (*self.figures, *later.figures)}.values())
        return replace(self, **{name: value for name, value in given.items() if value is not None})


def _label(function: Function) -> object:
    function = getattr(function, "draw", function)
    name = getattr(function, "__qualname__", "<lambda>")
    return function if name.endswith("<lambda>") else (function.__module__, name)


def _register(method: str | Function, entry: Family) -> None:
    function = find_method(method).function
    try:
        setattr(function, _MARK, getattr(function, _MARK, Family())._with(entry))
    except AttributeError:
        raise WindtruthError(
            f"{plugins.name_of(function)} cannot be given a truth or a figure: wrap it in a plain function."
        ) from None


def family(
    method: str | Function,
    *,
    title: str | None = None,
    truth: Truth | None = None,
    figures: Figures | None = None,
    tables: Tables | None = None,
    files: Files | None = None,
    conditions: Conditions | None = None,
    design_quantity: str | None = None,
    design_where: tuple[float, float] | None = None,
    instants: Instants | None = None,
    design_target: Target | None = None,
    text: Text | None = None,
    verdicts: Verdicts | None = None,
    notes: Notes | None = None,
    headline: Sequence[str] | None = None,
    place: tuple[str, str] | None = None,
    answer: Text | None = None,
) -> None:
    """Register, for a method and for all that are like it:

    title: of their chapter.
    truth(simulation, rows, start, end): as for `truth_of`.
    figures(scene, rows): yields a `Picture` for each figure.
    tables(scene, rows): yields (caption, DataFrame) for each table.
    files(scene): yields (file name, record or DataFrame) for each file to write beside the estimates.
    conditions(record, setup, logs): the dotted scenario keys that one period of a real record settles, for `replay`.
    design_quantity, design_where: the quantity and the span of places whose error `design` cuts, unless it is told.
    instants(simulation, rows, time): stands in for `truth` at all rows of no duration, in one call, which is faster.
    design_target(scenario, where): an outline (n, 3) in the site frame, at which `design` aims a lidar that it moves.
    text(scene, rows): yields the paragraphs that open their chapter.
    verdicts(errors): yields (caption, DataFrame) for tables that judge all periods of a run or all members of a study.
        `errors` has `method`, `quantity`, `where`, `truth`, `error`, `significant_height`, and a number `period`.
    notes(setup, scenario): yields remarks for the top of the report, such as on a calibration that is used away from
        its case. For real files, `scenario` is None.
    headline: the few quantities that a report opens with, the most important first.
    place: what `where` is, and its unit, as in ("height", "m").
    answer(scene, rows): yields the sentences that open the report of one such method, in place of the usual ones.
    """
    truths = {_EVERY_QUANTITY: truth} if truth else {}
    drawn = (figures,) if figures else ()
    _register(
        method,
        Family(
            title,
            truths,
            drawn,
            tables,
            files,
            conditions,
            design_quantity,
            design_where,
            instants,
            design_target,
            text,
            verdicts,
            notes,
            None if headline is None else tuple(headline),
            place,
            answer,
        ),
    )


def truth_of(method: str | Function, *quantities: str) -> Callable[[_Function], _Function]:
    """Give a method's `quantities`, or by default all of them, the truth `function(simulation, rows, start, end)`.

    It is called once for each span of time that rows stand for, with `start` and `end` in seconds of the run; they
    are equal for an instant. It returns one number for each row, and NaN for a row that has no truth.
    """
    if callable(method) and list(inspect.signature(method).parameters)[-2:] == ["start", "end"]:
        raise WindtruthError(f"@truth_of above {plugins.name_of(method)} needs the method, as in @truth_of(gust).")

    def register(function: _Function) -> _Function:
        _register(method, Family(truths=dict.fromkeys(quantities or [_EVERY_QUANTITY], function)))
        return function

    return register


@dataclass(frozen=True)
class _OneFigure:
    draw: Function
    title: str

    def __call__(self, scene: Scene, rows: pd.DataFrame) -> Iterator[Picture]:
        figure = self.draw(scene, rows)
        if figure is None:
            return
        if not isinstance(figure, Figure):
            raise TypeError(f"it should return a matplotlib Figure or None, not a {type(figure).__name__}")
        yield Picture(self.title, " ".join((self.draw.__doc__ or "").split()), figure)


def figure_of(method: str | Function, title: str | None = None) -> Callable[[_Function], _Function]:
    """Add `function(scene, rows)` to a method's chapter. It returns a matplotlib `Figure`, or None to draw nothing.

    Its docstring is the caption, and its name is the title unless one is given.
    """

    def register(function: _Function) -> _Function:
        heading = title or plugins.name_of(function).replace("_", " ").strip().capitalize()
        _register(method, Family(figures=(_OneFigure(function, heading),)))
        return function

    return register


def function_behind(hook: Function) -> Function:
    """The function that the user wrote."""
    return hook.draw if isinstance(hook, _OneFigure) else hook


@dataclass(frozen=True)
class Scored:
    """A method with all that was registered for it, so that it can be sent to a worker as one."""

    method: Method
    family: Family

    @classmethod
    def find(cls, method: MethodLike, folder: Path | None = None) -> Scored:
        found = find_method(method, folder)
        whole = Family()
        for relative in reversed(found.lineage):
            entry = getattr(relative.function, _MARK, Family())
            if _EVERY_QUANTITY in entry.truths:  # a method's own truth for everything wins over all that it borrows
                whole = replace(whole, truths={}, instants=None)
            whole = whole._with(entry)
        return cls(found, whole)

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def title(self) -> str:
        """Methods of one title share a chapter. It names the instrument unless that is the family's usual one."""
        founder, method = self.method.lineage[-1], self.method
        title = self.family.title or (founder.name.rpartition("@")[0] if founder.placed else founder.name)
        return title if method.instruments == founder.usual_instruments else f"{title} ({'+'.join(method.instruments)})"

    @property
    def own_figures(self) -> list[Figures]:
        return [figure for figure in self.family.figures if not plugins.is_built_in(function_behind(figure))]

    @property
    def scoring_code(self) -> list[Function]:
        """What its rows and their truth come from."""
        hooks: list[Any] = [*self.family.truths.values(), *filter(None, [self.family.conditions])]
        steps = [*(relative.function for relative in self.method.lineage), *filter(None, [self.method.combine])]
        return [*steps, *hooks]

    @property
    def code(self) -> list[Function]:
        report: list[Any] = [
            *self.family.figures,
            self.family.tables,
            self.family.files,
            self.family.text,
            self.family.verdicts,
            self.family.notes,
            self.family.answer,
        ]
        return [*self.scoring_code, *map(function_behind, filter(None, report))]
