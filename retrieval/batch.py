"""A method over any number of files, in parallel and in constant memory."""

from __future__ import annotations

import math
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..measurements import Setup, read
from ..measurements.frames import Array
from ..measurements.image_sets import images_among
from ..measurements.logs import Logs
from ..measurements.piv_files import natural_order, read_snapshots
from ..runtime import plugins
from ..runtime.errors import warn
from ..runtime.progress import track
from ..runtime.workers import as_finished, collected_warnings, local_pool
from .inputs import Inputs, without_folders
from .long_table import LongTable
from .merging import merged
from .piv.vectors import process_images
from .registry import Method
from .running import (
    MOST_DETAILS,
    Retrieved,
    block_starts,
    combined,
    each_block,
    joined,
    run_block,
    run_method,
    run_streams,
    streamed_logs,
)
from .spool import Source, spooled, worker_count
from .stream import Stream
from .table import published

_QUICK_MARGIN, _SLOW_MARGIN = np.timedelta64(1200, "s"), np.timedelta64(30, "h")  # of a log, around a block
_SLOW_LOGS = ("weather", "turbine")


@dataclass
class Batch:
    files: list[Path]  # that were tried
    rows: LongTable = field(default_factory=LongTable)  # empty if an instrument has no file that can be read
    details: list[Any] = field(default_factory=list)
    fields: list[xr.Dataset] = field(default_factory=list)
    sample: dict[str, xr.Dataset] = field(default_factory=dict)  # by instrument: the logs, and each first block
    skipped: list[str] = field(default_factory=list)  # a message for each file that could not be used
    origins: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by instrument, as a `Stream` has them
    logs: Logs = field(default_factory=dict)  # those that were read whole

    def add(self, retrieved: Retrieved) -> None:
        self.rows.add(retrieved.table)
        self.details += retrieved.details[: MOST_DETAILS - len(self.details)]
        self.fields += retrieved.fields

    @property
    def table(self) -> pd.DataFrame:
        """All the rows or, if they are very many, an even sample."""
        return published(self.rows.sample) if self.sample else pd.DataFrame()


@dataclass(frozen=True, eq=False)
class _Block:
    start: np.datetime64
    streams: Mapping[str, Stream]  # with this block alone
    logs: Logs
    drawn: bool  # whether it is early enough for the figures to need its details


def _run(work: tuple[Method, Setup] | bytes, block: _Block) -> tuple[Retrieved, list[str]]:
    method, setup = pickle.loads(work) if isinstance(work, bytes) else work
    with collected_warnings() as warnings:
        records = {name: stream.block(block.start) for name, stream in block.streams.items()}
        retrieved = run_block(method, block.start, records, setup, block.logs)
    return Retrieved(retrieved.table, retrieved.details if block.drawn else [], retrieved.fields), warnings


def _blocks(method: Method, streams: Mapping[str, Stream], logs: Logs) -> Iterator[_Block]:
    for number, start in enumerate(block_starts(streams)):
        end, near = start + np.timedelta64(math.ceil(method.block), "s"), {}
        for name, log in logs.items():
            margin = _SLOW_MARGIN if name in _SLOW_LOGS else _QUICK_MARGIN
            rows = slice(*np.searchsorted(log["time"].values, [start - margin, end + margin]))
            near[name] = log.isel({log["time"].dims[0]: rows})
        here = {name: stream.only(start) for name, stream in streams.items() if start in stream.parts}
        yield _Block(start, here, near, number < MOST_DETAILS)


def _in_parallel(method: Method, streams: Mapping[str, Stream], setup: Setup, logs: Logs, workers: int) -> Retrieved:
    """For a method whose periods follow the clock, so that its blocks have nothing to do with each other."""
    work: tuple[Method, Setup] | bytes = (method, setup)
    if workers > 1:
        work = plugins.packed(work, [relative.function for relative in method.lineage])
    done = {}
    with local_pool(workers) as pool:
        running = as_finished(pool, partial(_run, work), _blocks(method, streams, logs), 2 * workers)
        for block, (retrieved, warnings) in track(running, f"Running {method.name}", len(block_starts(streams))):
            done[block.start] = retrieved
            for message in warnings:
                warn(message)
    return combined(method, joined(method, (done.pop(start) for start in sorted(done))), setup)


def _snapshots(sources: Sequence[Source], setup: Setup, markers: Sequence[Array], skipped: list[str]) -> xr.Dataset:
    """All the files are one record: a NetCDF file, vector files, or particle images."""
    paths = [source for source in sources if isinstance(source, Path)]
    if len(paths) < len(sources):
        return merged([read(one, setup.files, kind="piv") if isinstance(one, Path) else one for one in sources])
    if images := images_among(paths, max(len(markers), 1), setup.files.snapshot_rate, skipped):
        return process_images(images, setup, markers, skipped)
    if len(paths) == 1:
        return read(paths[0], setup.files, kind="piv")
    return read_snapshots(sorted(paths, key=natural_order), setup.files, skipped)


def retrieve_files(inputs: Inputs, workers: int | None = None, markers: Sequence[Array] = ()) -> Batch:
    """A file that cannot be read is named in `skipped`, and costs only itself."""
    method, setup = inputs.method, inputs.setup
    instrument_of, large = (
        method.log_sources(setup),
        [log for log in streamed_logs(method) if log in inputs.log_sources],
    )
    given = {**inputs.sources, **{instrument_of[log]: inputs.log_sources[log] for log in large}}
    paths, logs = {name: without_folders(own) for name, own in given.items()}, inputs.logs(but=large)
    batch = Batch([file for own in paths.values() for file in own if isinstance(file, Path)], logs=logs)
    kinds = {name: inputs.kind(name) if name in method.sources else "lidar" for name in paths}
    if set(kinds.values()) == {"piv"}:
        batch.sample = {name: _snapshots(own, setup, markers, batch.skipped) for name, own in paths.items()}
        batch.add(run_method(method, batch.sample, setup, logs))
    else:
        with spooled(paths, kinds, setup.files, method.block, workers, batch.skipped) as streams:
            if streams.keys() != paths.keys():
                return batch
            batch.origins = {name: stream.origins for name, stream in streams.items()}
            with collected_warnings():  # the method's own pass gives them
                batch.sample = {name: next(iter(stream)) for name, stream in streams.items()}
            lidars = {log: streams.pop(instrument_of[log]) for log in large}
            if method.on_clock and method.block < math.inf:
                batch.add(_in_parallel(method, streams, setup, logs, worker_count(workers, len(batch.files))))
            elif method.period == 0 and not method.combine:
                for retrieved in each_block(method, streams, setup, logs):
                    batch.add(retrieved)
            else:
                batch.add(run_streams(method, streams, setup, {**logs, **lidars}))
    batch.sample |= {instrument_of[log]: record for log, record in logs.items()}
    return batch
