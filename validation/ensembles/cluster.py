"""Jobs on a Dask cluster whose workers all have this very windtruth."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from ...measurements import WindtruthError
from ...runtime.identity import source_digest

_CONNECTING = 15  # s to wait for a scheduler
_LOOK_AGAIN = 1.0  # s between looks at who has joined or left

_Outcome = TypeVar("_Outcome")


def _code_of_worker() -> Callable[[], str]:
    """An inner function is sent whole, so a worker can answer whatever it has installed."""

    def code() -> str:
        try:
            from windtruth.runtime.identity import running_code
        except ImportError:
            return "of an older release, or none"
        return running_code()

    return code


def _refuse_other_code(worker: str, code: str) -> None:
    if code != source_digest():
        raise WindtruthError(
            f"{worker} has other windtruth code ({code}) than this machine ({source_digest()}), so its members would "
            "not belong with the others. Install the same windtruth on every worker, and restart them. "
            "The same command then resumes."
        )


def _on_workers(client: Any, work: Callable[[int], _Outcome], jobs: Sequence[int]) -> Iterator[tuple[int, Any]]:
    import distributed

    waiting, running, checked = list(reversed(jobs)), dict[Any, int](), set[str]()
    code_of_worker, expected, shared, had_workers = _code_of_worker(), source_digest(), None, True

    def guarded(task: Callable[[int], _Outcome], job: int) -> tuple[str, _Outcome | None]:
        """A worker may join, and take a job, between two looks."""
        code = code_of_worker()
        return code, task(job) if code == expected else None

    while waiting or running:
        threads = client.nthreads()
        if had_workers and not threads:
            logging.getLogger("windtruth").warning(
                "The Dask scheduler at %s has no workers. Waiting for one to join; Ctrl-C stops.",
                client.scheduler.address,
            )
        had_workers = bool(threads)
        if new := sorted(threads.keys() - checked):
            for worker, code in client.run(code_of_worker, workers=new, on_error="ignore").items():
                _refuse_other_code(f"The Dask worker {worker}", code)
                checked.add(worker)
        shared = shared or client.submit(lambda task: task, work, pure=False)
        while waiting and len(running) < 2 * max(sum(threads.values()), 1):
            job = waiting.pop()
            running[client.submit(guarded, shared, job, pure=False)] = job
        with suppress(TimeoutError):
            distributed.wait(list(running), _LOOK_AGAIN, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            try:
                code, outcome = future.result()
            except distributed.KilledWorker:
                code, outcome = expected, None
            _refuse_other_code("A Dask worker", code)
            yield running.pop(future), outcome


def on_cluster(
    work: Callable[[int], _Outcome], jobs: Sequence[int], address: str
) -> Iterator[tuple[int, _Outcome | None]]:
    """Each job with its outcome as it ends, or with None if it killed its workers."""
    try:
        import distributed
    except ImportError:
        raise WindtruthError("--scheduler needs Dask: install windtruth with the `cluster` extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECTING)
    except (OSError, ValueError) as error:
        raise WindtruthError(f"No Dask scheduler answers at {address} ({error}). Check --scheduler.") from None
    try:
        with client:
            yield from _on_workers(client, work, jobs)
    except WindtruthError:
        raise
    except Exception as error:
        raise WindtruthError(
            f"The cluster at {address} failed ({type(error).__name__}: {error}). Check that it is up and that its "
            "workers have windtruth. The same command then resumes."
        ) from error
