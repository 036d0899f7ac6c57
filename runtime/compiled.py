"""Compiled kernels, and the threads that run them."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .kernel_cache import private_folder

_Function = TypeVar("_Function", bound=Callable[..., object])
_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")

# Reordering and fused multiply-add are allowed; NaN and infinity keep their meaning.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_MOST_INTERPRETED = 5000  # rows
_MOST_AHEAD = 8  # jobs of `in_order`, each of which holds its outcome in memory
_thread = threading.local()


def kernel(function: _Function) -> _Function:
    """Compile with numba: cached on disk, and free of the interpreter lock.

    The cache notices changes to a kernel's own file only, so a kernel calls no kernel of another file.
    """
    compiler = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True)
    with suppress(RuntimeError):  # numba finds no folder that it can write to
        return cast(_Function, compiler(cache=True)(function))
    if folder := private_folder():
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder)
        with suppress(RuntimeError):
            return cast(_Function, compiler(cache=True)(function))
    return cast(_Function, compiler()(function))


def is_cached(function: Any) -> bool:
    """Whether this kernel was compiled by an earlier run, since its file last changed."""
    written = Path(function.py_func.__code__.co_filename).stat().st_mtime
    return any(index.stat().st_mtime >= written for index in _indexes(function))


def mark_cached(function: Any) -> None:
    """numba goes by a file's content, and leaves its index alone if a checkout changed only the file's date."""
    for index in _indexes(function):
        with suppress(OSError):
            index.touch()


def _indexes(function: Any) -> Iterator[Path]:
    if folder := function.stats.cache_path:
        yield from Path(folder).glob(f"*.{function.__name__}-*.nbi")


def has_cache(function: Any) -> bool:
    return bool(function.stats.cache_path)


def _as_dicts(records: Any) -> list[dict[str, Any]]:
    return [dict(zip(records.dtype.names, row, strict=True)) for row in records.tolist()]


def kernel_when_worth_it(function: _Function) -> _Function:
    """A kernel that is slow to compile and has little to do in most runs. The first rows of a process are interpreted.

    Its arguments are arrays of records, which it reads as `rows[n]["field"]` and does not change.
    """
    compiled, rows_so_far = kernel(function), 0

    @wraps(function)
    def run(*arguments: Any) -> object:
        nonlocal rows_so_far
        rows_so_far += len(arguments[0])
        if rows_so_far <= _MOST_INTERPRETED:
            with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):  # compiled, these give NaN
                return function(*map(_as_dicts, arguments))
        return compiled(*arguments)

    return cast(_Function, run)


def inlined(function: _Function) -> _Function:
    """A piece of a kernel, merged into its caller so that the caller's loop can be vectorized."""
    return cast(
        _Function,
        register_jitable(forceinline=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True)(function),
    )


def subroutine(function: _Function) -> _Function:
    """A function that only kernels call. It compiles faster than a kernel, and is cached with its caller."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def share_out(count: int, work: Callable[[range], None]) -> None:
    """Deal the jobs 0 … count − 1 to as many threads as NUMBA_NUM_THREADS allows (default: all cores).

    Each job must give the same result whichever thread does it.
    """
    threads = min(count, numba.config.NUMBA_NUM_THREADS)
    if threads <= 1 or getattr(_thread, "has_its_share", False):
        work(range(count))
        return
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, range(first, count, threads)) for first in range(1, threads)]
        work(range(0, count, threads))
        for other in others:
            other.result()


def in_order(work: Callable[[_Job], _Outcome], jobs: Iterable[_Job]) -> Iterator[_Outcome]:
    """Each job's outcome in turn, while the threads work on the next few. Within a job, nothing is shared out."""
    threads = min(numba.config.NUMBA_NUM_THREADS, _MOST_AHEAD)
    if threads <= 1:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(threads, initializer=setattr, initargs=(_thread, "has_its_share", True)) as pool:
        started = deque[Future[_Outcome]]()
        for job in jobs:
            started.append(pool.submit(work, job))
            if len(started) > threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
