"""The members of an ensemble: run on local cores or a cluster, and each saved as it ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from ...measurements import WindtruthError
from ...runtime import plugins
from ...runtime.progress import listening, track
from ...runtime.workers import collected_warnings, core_count, each_finished, local_pool, one_thread
from ...simulator import Scenario
from ..families.registry import Scored
from .cluster import on_cluster

MOST_MEMBERS = 1_000_000  # simulations in one command
_CRASHED = "its worker process died, perhaps for lack of memory"


@dataclass
class Outcome:
    """What one member gives: scored rows, and why any are missing."""

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: list[str] = field(default_factory=list)
    final: bool = True  # whether another try would give the same
    warnings: list[str] = field(default_factory=list)

    def fail(self, error: Exception, label: str = "") -> None:
        cause = str(error) if isinstance(error, WindtruthError) else f"{type(error).__name__}: {error}"
        self.failures.append(f"{label}{cause}")
        self.final &= not any(isinstance(fault, MemoryError | OSError) for fault in (error, error.__cause__))


Task = Callable[[int], Outcome]


def check_count(members: int, each: int = 1, name: str = "members") -> None:
    if not (isinstance(members, int) and 1 <= members * each <= MOST_MEMBERS):
        raise WindtruthError(
            f"{name} = {members} asks for {members * each:,} simulations; from 1 to {MOST_MEMBERS:,} are allowed. "
            f"Change --{name}, or sweep fewer values."
        )


def _run(task: Task, index: int) -> Outcome:
    with one_thread(), listening(None), collected_warnings() as warnings:
        try:
            outcome = task(index)
        except Exception as error:
            outcome = Outcome()
            outcome.fail(error)
    outcome.warnings = list(dict.fromkeys(warnings))
    return outcome


def _locally(work: Task, indices: Sequence[int], workers: int) -> Iterator[tuple[int, Outcome]]:
    """A dead worker breaks its whole pool. The members then in hand are tried one by one, to find the culprit."""
    waiting, in_hand = iter(indices), set[int]()

    def handed_out() -> Iterator[int]:
        for index in waiting:
            in_hand.add(index)
            yield index

    while True:
        with suppress(BrokenExecutor):
            for index, outcome in each_finished(work, handed_out(), workers):
                in_hand.remove(index)
                yield index, outcome
            return
        while in_hand:
            index, outcome = in_hand.pop(), Outcome(failures=[_CRASHED], final=False)
            with suppress(BrokenExecutor), local_pool(2) as pool:
                outcome = pool.submit(work, index).result()
            yield index, outcome


def _on_cluster(work: Task, indices: Sequence[int], address: str) -> Iterator[tuple[int, Outcome]]:
    for index, outcome in on_cluster(work, indices, address):
        yield index, outcome or Outcome(failures=[_CRASHED], final=False)


@dataclass(frozen=True)
class Runner:
    """Where members run: `workers` local processes (by default one a core), or the Dask scheduler's workers."""

    methods: Sequence[Scored]
    scenarios: Sequence[Scenario]  # whose models may be the user's
    workers: int | None = None
    scheduler: str | None = None

    def outcomes(self, task: Task, indices: Sequence[int], title: str) -> Iterator[tuple[int, Outcome]]:
        """Each member as it ends, in any order."""
        if not indices:
            return iter(())
        workers = self.workers or core_count()
        code = [
            *(hook for one in self.methods for hook in one.code),
            *(model for one in self.scenarios for model in one._own_code),
        ]
        work = partial(_run, task if workers == 1 and not self.scheduler else plugins.Sent(plugins.packed(task, code)))
        if self.scheduler:
            found = _on_cluster(work, indices, self.scheduler)
        else:
            found = _locally(work, indices, min(workers, max(len(indices), 2)))
        return track(found, title, len(indices))
