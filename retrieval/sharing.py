"""Work that several methods do alike on one record, done once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import xarray as xr

from ..measurements import Setup

_Outcome = TypeVar("_Outcome")


class _Done(NamedTuple):
    step: Callable[..., Any]
    setup: Setup
    sources: tuple[Any, ...]
    outcome: Any


_done: ContextVar[list[_Done] | None] = ContextVar("done", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """Within this block nothing may change a record, so a `shared` step need not be repeated."""
    token = _done.set([])
    try:
        yield
    finally:
        _done.reset(token)


def shared(step: Callable[..., _Outcome]) -> Callable[..., _Outcome]:
    """For a step(record, setup, *logs) whose outcome no method changes."""

    @wraps(step)
    def once(record: xr.Dataset, setup: Setup, *logs: xr.Dataset | None) -> Any:
        done, sources = _done.get(), (record, *logs)
        if done is None:
            return step(record, setup, *logs)
        for earlier in done:
            same_sources = list(map(id, earlier.sources)) == list(map(id, sources))
            if earlier.step is step and same_sources and earlier.setup == setup:
                return earlier.outcome
        # Only the latest is kept, since a user's method passes a copy of the record each time.
        done[:] = [earlier for earlier in done if earlier.step is not step]
        done.append(_Done(step, setup, sources, outcome := step(record, setup, *logs)))
        return outcome

    return once
