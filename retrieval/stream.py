"""A record of any length, a block of the clock at a time, from memory or from disk."""

from __future__ import annotations

import math
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from .lidar.sweeps import split_sweeps
from .merging import merged
from .table import periods

WHOLE_RECORD = np.datetime64(0, "ns")  # the start of the only block, where a block has no end
_UNSETTLED_SWEEPS = 4  # at the end of the rays so far, whose ends later rays may yet move
_MOST_WAITING = 5_000_000  # samples; a sweep as long as this is a stare, and may be cut anywhere


def blocks(record: xr.Dataset, length: float) -> Iterator[tuple[np.datetime64, xr.Dataset]]:
    """The start and the part of a sorted record for each block of `length` seconds that has any."""
    if length == math.inf:
        yield WHOLE_RECORD, record
        return
    time = record["time"]
    for start, rows in periods(time.values, length):
        if rows.stop - rows.start == time.size:
            yield start, record
        elif rows.stop > rows.start:
            yield start, record.isel({time.dims[0]: rows})


@dataclass(frozen=True)
class Stream:
    """One instrument's record in blocks. Iterating gives each as a record, in time order, and can be done again."""

    length: float  # s of a block
    first: np.datetime64  # the whole record's first time
    last: np.datetime64
    parts: Mapping[np.datetime64, xr.Dataset | list[Path]]  # by start: the block, or the pickled pieces of it
    origins: tuple[str, ...] = ()  # each instrument that its files come from, by model and serial number

    @classmethod
    def of(cls, record: xr.Dataset, length: float) -> Stream:
        first, last = record["time"].values[[0, -1]]
        return cls(length, first, last, dict(blocks(record, length)))

    def block(self, start: np.datetime64) -> xr.Dataset:
        part = self.parts[start]
        return part if isinstance(part, xr.Dataset) else merged([pickle.loads(path.read_bytes()) for path in part])

    def only(self, start: np.datetime64) -> Stream:
        return replace(self, parts={start: self.parts[start]})

    def __iter__(self) -> Iterator[xr.Dataset]:
        return map(self.block, sorted(self.parts))

    def whole_sweeps(self) -> Iterator[xr.Dataset]:
        """A lidar's blocks with their ends moved, so that each holds the sweeps that start in it, and none is cut."""
        waiting: xr.Dataset | None = None
        for number, block in enumerate(self, 1):
            waiting = block if waiting is None else merged([waiting, block])
            if len(self.parts) == 1:
                break
            is_last = number == len(self.parts)
            starts = [sweep.rays.start for sweep in split_sweeps(waiting)]
            settled = np.array(starts if is_last else starts[: max(len(starts) - _UNSETTLED_SWEEPS, 1)])
            cuts = [
                settled[rows.start]
                for _, rows in periods(waiting["time"].values[settled], self.length)
                if rows.stop > rows.start
            ]
            for first, end in pairwise(cuts):
                yield waiting.isel(ray=slice(first, end))
            waiting = waiting.isel(ray=slice(cuts[-1], None))
            if not is_last and waiting["valid"].size > max(_MOST_WAITING, 3 * block["valid"].size):
                last_sweep = starts[-1] - cuts[-1]
                yield waiting.isel(ray=slice(last_sweep or None))
                waiting = waiting.isel(ray=slice(last_sweep, None)) if last_sweep else None
        if waiting is not None:
            yield waiting
