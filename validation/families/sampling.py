"""What the built-in truths share: spans of time, and working each truth out only once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ...measurements.frames import Array
from ...measurements.records import seconds
from ...simulator import Simulation

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Span:
    """Seconds of the run. An instant has no length."""

    start: float
    end: float

    @classmethod
    def covered(cls, simulation: Simulation, date: np.datetime64, length: float) -> Span:
        """What the run covers of the `length` seconds from a date. If nothing, it ends before it starts."""
        start = float(seconds(date, simulation.scenario.start_time))
        return cls(max(start, 0.0), min(start + length, simulation.scenario.duration))

    @classmethod
    def period_at(cls, simulation: Simulation, time: float, period: float) -> Span:
        """The part that the run covers of the clock's period around a time; the whole run for a method with none."""
        duration = simulation.scenario.duration
        if not 0 < period < math.inf:
            return cls(0.0, duration)
        step, zero = round(period * 1e9), int(simulation.scenario.start_time.astype(np.int64))
        inside = zero + min(round(max(time, 0.0) * 1e9), round(duration * 1e9) - 1)
        return cls.covered(simulation, np.datetime64(inside // step * step, "ns"), period)

    def frame(self, simulation: Simulation, period: float) -> Span:
        """When the rotor's center is averaged: over the method's period, or this span if it reaches beyond."""
        around = Span.period_at(simulation, self.start, period)
        return around if self.end <= around.end else self

    def moments(self, step: float) -> Array:
        return moments(self.start, self.end, step)

    def rotor_center(self, simulation: Simulation) -> Array:
        return simulation.mean_rotor_center(self.start, self.end)


def moments(start: float, end: float, step: float) -> Array:
    """The middles of equal intervals, no longer than `step`, from start to end."""
    count = max(1, math.ceil((end - start) / step)) if end > start else 1
    return start + (np.arange(count) + 0.5) * (end - start) / count


def transit_time(simulation: Simulation) -> float:
    """Seconds in which the wind travels one rotor diameter."""
    return simulation.scenario.turbine.rotor_diameter / simulation.scenario.inflow.speed


def instrument_of(rows: pd.DataFrame) -> str:
    """The first of the instruments that the rows were retrieved from."""
    return str(rows["instrument"].iloc[0]).partition("+")[0]


def period_of(rows: pd.DataFrame) -> float:
    return float(rows["period"].iloc[0])


def looked_up(rows: pd.DataFrame, known: Mapping[str, Any], places: Array | None = None) -> Array:
    """Each row's truth by its quantity: a single number, or one for each of `places`, interpolated to its `where`."""
    truth, where = np.full(len(rows), np.nan), rows["where"].to_numpy()
    quantities = rows["quantity"].to_numpy()
    for quantity in set(quantities):
        values, indices = known.get(quantity, np.nan), quantities == quantity
        if np.ndim(values):
            assert places is not None
            values = np.interp(where[indices], places, values, left=np.nan, right=np.nan)
        truth[indices] = values
    return truth


def _once_for(owner_of: Callable[[Simulation], object]) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        results: WeakKeyDictionary[object, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

        @wraps(function)
        def remembering(simulation: Simulation, *arguments: Any) -> Any:
            known = results.setdefault(owner_of(simulation), {})
            if arguments not in known:
                known[arguments] = function(simulation, *arguments)
            return known[arguments]

        return cast(_Function, remembering)

    return decorate


# Both keep a result for as long as its owner lives. `design` looks at one flow through many sets of instruments.
once_per_flow = _once_for(lambda simulation: simulation._farm)
once_per_run = _once_for(lambda simulation: simulation)
