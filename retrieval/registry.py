"""Declaring a method, and finding one by name. The built-in methods are declared as a user's are."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ..measurements import Setup
from ..measurements.logs import LOGS
from ..measurements.records import kinds
from ..runtime import plugins
from ..runtime.errors import WindtruthError, suggestion

ENTRY_POINTS = "windtruth.methods"
UNMARKED_IS_LIKE = "inflow"
SHORTEST_PERIOD = 1e-3  # s
_MARK = "windtruth_method"  # the attribute of a function that holds its declaration

Function = Callable[..., Any]
_Function = TypeVar("_Function", bound=Function)


@dataclass(frozen=True)
class Method:
    """A function from records to rows, with the instruments that it runs on. `method` describes the fields."""

    name: str  # as the table's `method` column has it
    function: Function
    instruments: tuple[str, ...] = ()  # after the @ of its name or, without one, `usual_instruments`
    usual_instruments: tuple[str, ...] = ()
    period: float = 600.0
    block: float = 600.0
    units: Mapping[str, str] = field(default_factory=dict, hash=False)
    kind: str | None = None
    logs: tuple[str, ...] = ()
    scenario: str = "hywind"
    like: Method | None = None
    declared: bool = True  # with `@method`; `@like` alone only borrows
    placed: bool = False  # on other instruments than its usual ones, or the same, by an @ in its name
    any_number: bool = False
    combine: Function | None = None

    @property
    def several(self) -> bool:
        """Whether it gets a dict of records, one for each instrument."""
        return self.any_number or len(self.usual_instruments) > 1

    @property
    def sources(self) -> tuple[str, ...]:
        """The instruments whose records it gets as its first argument."""
        return self.instruments if self.several else self.instruments[:1]

    @property
    def lineage(self) -> list[Method]:
        """This method, the one that it is like, the one that that is like, and so on."""
        return [self, *self.like.lineage] if self.like else [self]

    @property
    def on_clock(self) -> bool:
        """Whether its rows follow the clock's periods, and not sweeps or the whole record."""
        return 0 < self.period < math.inf

    @property
    def streamed(self) -> bool:
        """Whether its one call gets each lidar's record as a `Stream` of blocks."""
        return self.period == math.inf and self.block < math.inf

    @property
    def by_period(self) -> Method:
        """The same method, up to the rows that it would combine."""
        return replace(self, combine=None)

    def on(self, instruments: str) -> Method:
        """The same method on `NAME` or `A+B`."""
        return replace(self, name=f"{self.name}@{instruments}", instruments=_names(instruments, self.name), placed=True)

    def log_sources(self, setup: Setup) -> dict[str, str]:
        """The instrument behind each log that it takes. A name after the + takes the place of the log of its kind."""
        sources = {log: setup._log_source(log) for log in (*self.logs, "motion")}
        free = list(sources)
        for name in self.instruments[len(self.sources) :]:
            kind = setup._described(name).kind
            log = next((log for log in free if kind in (LOGS[log].kind, None)), None)
            if log is None:
                alone = self.name.rpartition("@")[0]
                raise WindtruthError(
                    f"it has no use for '{name}' beside '{self.instruments[0]}'. To run it on each, "
                    f"name it twice: {alone}@{self.instruments[0]} and {alone}@{name}."
                )
            sources[log] = name
            free.remove(log)
        return sources

    def setup_for(self, setup: Setup) -> Setup:
        """The set-up as this method gets it. Refuses instruments that are missing or do not suit it."""
        if not (setup.instruments or self.placed) and plugins.is_built_in(self.function):  # a set-up of no scenario
            setup = setup._with_stand_ins(self.sources)
        try:
            if not self.instruments:
                raise WindtruthError(f"it names no instrument. Write {self.name}@NAME, or give @method one.")
            for name in self.sources:
                kind = setup._described(name).kind
                if setup._described(name).mount.turbine and plugins.is_built_in(self.function) and not self.any_number:
                    raise WindtruthError(
                        f"'{name}' is on another turbine. Only wake-field and wake-track allow for that."
                    )
                if self.kind and kind and kind not in kinds(self.kind):
                    raise WindtruthError(f"it needs a {self.kind} record, but '{name}' makes a {kind} record.")
            logs = self.log_sources(setup)
        except WindtruthError as error:
            raise WindtruthError(f"The method {self.name} cannot run: {error}") from None
        usual = [*self.usual_instruments, *[""] * len(self.sources)][: len(self.sources)]
        return setup._using(
            [*self.sources, *(logs[log] for log in self.logs)], [*usual, *(LOGS[log].section for log in self.logs)]
        )


# A name or a reference, a function, or the pair of a function and its instrument.
MethodLike: TypeAlias = str | Function | tuple[Function, str] | Method

_named: dict[str, Method] = {}


def built_in_methods() -> list[Method]:
    return [declared for declared in _named.values() if plugins.is_built_in(declared.function)]


def _names(instruments: str | Sequence[str], owner: str) -> tuple[str, ...]:
    given = instruments.split("+") if isinstance(instruments, str) else instruments
    if not isinstance(given, Sequence) or not all(isinstance(name, str) and name.strip() for name in given):
        raise WindtruthError(f"The method {owner}: {instruments!r} does not name instruments. Write NAME, or A+B.")
    names = tuple(name.strip() for name in given)
    if len(set(names)) < len(names):
        raise WindtruthError(f"The method {owner}: {instruments!r} names an instrument twice.")
    return names


def _check(declared: Method) -> None:
    def refuse(cause: str) -> WindtruthError:
        return WindtruthError(f"The method {declared.name}: {cause}")

    period, block, units = declared.period, declared.block, declared.units
    if isinstance(period, bool) or not isinstance(period, Real) or not (period == 0 or period >= SHORTEST_PERIOD):
        raise refuse(
            f"period = {period!r} should be seconds, at least {SHORTEST_PERIOD:g}, or math.inf for the whole record."
        )
    whole_periods = (
        isinstance(block, Real) and block > 0 and (block == math.inf or not declared.on_clock or block % period == 0)
    )
    if not whole_periods:
        raise refuse(f"block = {block!r} should be a whole number of periods, in seconds.")
    if not (isinstance(units, Mapping) and all(isinstance(text, str) for pair in units.items() for text in pair)):
        raise refuse('units should give each quantity its unit, as in {"gust": "m/s"}.')
    for log in declared.logs:
        if log not in LOGS:
            raise refuse(f"'{log}' is not a log. {suggestion(str(log), LOGS)}")


def method(
    *,
    instrument: str | Sequence[str] | None = None,
    period: float | None = None,
    units: Mapping[str, str] | None = None,
    kind: str | None = None,
    logs: Sequence[str] | None = None,
    like: str | Function | None = None,
    name: str | None = None,
    block: float | None = None,
    scenario: str | None = None,
    any_number: bool | None = None,
    combine: Function | None = None,
) -> Callable[[_Function], _Function]:
    """Declare `function(record, setup, motion)` as a method. It is called once a period, and sees nothing of the truth.

    instrument: the one that it runs on where its name has no @. With several, as "a+b" or a list, `record` is a dict.
    period: seconds on the clock, by default 600; `math.inf` for one call with the whole record.
    units: each quantity's unit.
    kind: of record that it needs, such as "lidar" or "sonic". By default any is tried.
    logs: those of "weather", "turbine", "second" and "wires" that it takes as keyword arguments.
    like: a method whose truth and figures it shares, and whose declaration fills in what is not given here.
    name: a plain name to find it by, once its module has been imported.
    block: seconds of record for each call, if that is several periods. Each row then states its period's `time`.
        With `period=math.inf`, the one call gets an iterable of records of this length, and needs little memory.
    scenario: the bundled one whose set-up is assumed for files that come with none.
    any_number: it takes one or more instruments. `record` is then a dict of those that have data in the period.
    combine: `function(table, setup)`, called once with the rows of all periods. Its rows are then the method's, and
        their truth is what it makes of the periods' truths.
    """

    def declare(function: _Function) -> _Function:
        title = name or plugins.name_of(function)
        model = find_method(like) if like is not None else getattr(_declaration(function), "like", None)
        declared = replace(_borrowing(function, model) if model else Method(title, function), name=title, declared=True)
        given: dict[str, Any] = {"period": period, "units": units, "kind": kind, "scenario": scenario}
        given |= {"any_number": any_number, "combine": combine}
        if instrument is not None:
            given["instruments"] = given["usual_instruments"] = _names(instrument, title)
        if logs is not None:
            given["logs"] = tuple(log for log in ([logs] if isinstance(logs, str) else logs) if log != "motion")
        if block is not None or period is not None:
            given["block"] = block or period or math.inf
        declared = replace(declared, **{key: value for key, value in given.items() if value is not None})
        _check(declared)
        if name:
            _register(declared)
        setattr(function, _MARK, declared)
        return function

    return declare


def _register(declared: Method) -> None:
    name = declared.name
    if any(sign in name for sign in ":@+,") or (name in _named and plugins.is_built_in(_named[name].function)):
        raise WindtruthError(f"The method {name}: its name is a built-in one, or holds one of : @ + and a comma.")
    _named[name] = declared


def like(name: str) -> Callable[[Function], Function]:
    """Mark your method as working on the record of a built-in one, and as scored against its truth.

    It is then called once for each of that method's periods. A function that is not marked is like `inflow`.
    """
    if name not in _named:
        raise WindtruthError(f"'{name}' is not a built-in method. {suggestion(name, _named)}")

    def mark(function: Function) -> Function:
        declared = _declaration(function)
        if declared and declared.declared:
            setattr(
                function, _MARK, replace(declared, like=_named[name], units={**_named[name].units, **declared.units})
            )
        else:
            setattr(function, _MARK, _borrowing(function, _named[name]))
        return function

    return mark


def _declaration(function: Function) -> Method | None:
    declared: Method | None = getattr(function, _MARK, None)
    return declared


def _borrowing(function: Function, model: Method) -> Method:
    block = model.period if model.on_clock else math.inf
    # Not its kind of record: a truth can be borrowed for another sensor.
    own: dict[str, Any] = {"name": plugins.name_of(function), "function": function, "block": block, "kind": None}
    return replace(model, **own, like=model, declared=False, placed=False)


def _of_function(function: Function) -> Method:
    declared = _declaration(function) or _borrowing(function, _named[UNMARKED_IS_LIKE])
    if declared.function is function:
        return declared
    # `functools.wraps` copies a function's attributes to its wrapper, which then is a method of the same kind.
    return replace(_borrowing(function, declared), declared=declared.declared, kind=declared.kind)


def _of_text(name: str, folder: Path | None) -> Method:
    if name in _named:
        return _named[name]
    reference = name
    if ":" not in name:
        installed = {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
        if name not in installed:
            raise WindtruthError(f"'{name}' is not a method. {suggestion(name, [*_named, *installed])}")
        reference = installed[name]
    function = plugins.load(reference, "method", folder)
    if not callable(function):
        raise WindtruthError(f"The method {name} is a {type(function).__name__}, not a function.")
    return replace(_of_function(function), name=name)


def find_method(method: MethodLike, folder: Path | None = None) -> Method:
    """A method from its name, `file.py:function` or `module:function`, each with an optional @INSTRUMENT.

    It may also be the function itself, or the pair (function, "INSTRUMENT"). Files are also looked for in `folder`.
    """
    if isinstance(method, Method):
        return method
    if isinstance(method, tuple) and len(method) == 2:
        return find_method(method[0], folder).on(method[1])
    if isinstance(method, str):
        name, at, instruments = method.rpartition("@")
        if at and ":" not in instruments:  # a folder's name may hold an @ too
            return _of_text(name, folder).on(instruments)
        return _of_text(method, folder)
    if not callable(method):
        raise WindtruthError(f"A method is a name or a function, not {method!r}.")
    found = _of_function(method)
    if found.name in _named and _named[found.name].function is not method:
        return replace(found, name=f"{method.__module__}:{found.name}")
    return found
