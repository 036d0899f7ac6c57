"""Work spread over the local cores, in processes."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from itertools import islice
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from .errors import DataWarning, warn
from .progress import listening

_MOST_ON_WINDOWS = 61  # processes that a pool can wait for there

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")


class Submits(Protocol):
    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]: ...


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_pools_work: list[Callable[[Any], Any]] = []  # in a worker


def _do_pools_work(job: Any) -> Any:
    return _pools_work[0](job)


def _start_worker(parent: int, work: Callable[[Any], Any] | None) -> None:
    """Leave Ctrl-C to the parent, keep to one thread, and end if the parent is killed."""
    _pools_work[:] = filter(None, [work])
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["NUMBA_NUM_THREADS"] = "1"
    if "numba" in sys.modules:
        sys.modules["numba"].config.NUMBA_NUM_THREADS = 1

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, and the next job then waits for every page again.

    Once it has freed a large block, it keeps up to twice that much. This one is never touched, so it costs nothing.
    """
    bytes(30 << 20)


class _InProcess:
    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


def _can_fork() -> bool:
    """Forking saves each worker the import of the libraries, but is safe only in a process with one thread."""
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def local_pool(workers: int, work: Callable[[Any], Any] | None = None) -> Iterator[Submits]:
    """A pool of processes, or with one worker, this process."""
    _keep_freed_memory()
    if workers <= 1:
        yield _InProcess()
        return
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    method = "fork" if _can_fork() else "spawn"
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context(method), _start_worker, (os.getpid(), work))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def each_finished(
    work: Callable[[_Job], _Outcome], jobs: Iterable[_Job], workers: int
) -> Iterator[tuple[_Job, _Outcome]]:
    """Each job with its outcome as it ends. `work` goes to each worker once, and so may be large."""
    with local_pool(workers, work) as pool:
        yield from as_finished(pool, _do_pools_work if workers > 1 else work, jobs, workers + (workers > 1))


def in_order(work: Callable[[int], _Outcome], count: int, workers: int) -> Iterator[_Outcome]:
    """The outcomes of the jobs 0 … count − 1."""
    early, wanted = dict[int, _Outcome](), 0
    for job, outcome in each_finished(work, range(count), min(workers, count)):
        early[job] = outcome
        while wanted in early:
            yield early.pop(wanted)
            wanted += 1


def spare_cores() -> int:
    """For a function that is not told how many workers to start: all cores, if it can fork and is no worker itself."""
    return core_count() if _can_fork() and multiprocessing.parent_process() is None else 1


@cache
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """For linear algebra: the same sums in the same order, and no fight for the cores."""
    limit: AbstractContextManager[Any] = _thread_pools(len(sys.modules)).limit(limits=1)
    return limit


_inherited_jobs: list[Callable[[], Any]] = []  # forked workers find them here, so a job need not be pickled


def _do_inherited(number: int) -> tuple[Any, list[str]]:
    with listening(None), collected_warnings() as messages:
        return _inherited_jobs[number](), messages


@contextmanager
def meanwhile(jobs: Sequence[Callable[[], _Outcome]]) -> Iterator[list[_Outcome]]:
    """Do the jobs in forked workers while the block runs or, where that cannot be, after it.

    The list that is yielded has their outcomes, in order, once the block has ended.
    """
    outcomes: list[_Outcome] = []
    workers = min(core_count(), len(jobs))
    if workers < 2 or not _can_fork():
        yield outcomes
        outcomes += [job() for job in jobs]
        return
    _inherited_jobs[:] = jobs
    try:
        with local_pool(workers) as pool:
            futures = [pool.submit(_do_inherited, number) for number in range(len(jobs))]
            yield outcomes
            for future in futures:
                outcome, messages = future.result()
                outcomes.append(outcome)
                for message in messages:
                    warn(message)
    finally:
        _inherited_jobs.clear()


def as_finished(
    pool: Submits, function: Callable[[_Job], _Outcome], jobs: Iterable[_Job], ahead: int
) -> Iterator[tuple[_Job, _Outcome]]:
    """Each job with its outcome as it ends. At most `ahead` are in hand at once, so memory is constant."""
    waiting, running = iter(jobs), dict[Future[_Outcome], _Job]()
    while True:
        running.update({pool.submit(function, job): job for job in islice(waiting, ahead - len(running))})
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the messages of data warnings, so that a worker can hand them back."""
    messages: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
            if issubclass(category, DataWarning):
                messages.append(str(message))
            else:
                show(message, category, *rest, **named)

        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = keep
        yield messages
