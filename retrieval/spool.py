"""Any number of files as streams: each is parsed once, and its samples are set aside on disk, block by block.

Files may come in any order and may overlap.
"""

from __future__ import annotations

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..measurements import FileOptions, read
from ..measurements.formats.serial_numbers import serial_number
from ..runtime.errors import WindtruthError, warn
from ..runtime.progress import track
from ..runtime.workers import as_finished, collected_warnings, core_count, local_pool
from .merging import check_maker, checked
from .stream import Stream, blocks

_FILES_A_WORKER = 8  # with fewer, starting a process costs more than it saves

Source: TypeAlias = Path | xr.Dataset


def worker_count(asked: int | None, files: int) -> int:
    return min(asked or core_count(), max(1, files // _FILES_A_WORKER))


@dataclass(frozen=True, eq=False)
class _File:
    number: int
    instrument: str
    kind: str | None
    source: Source


@dataclass
class _Parsed:
    pieces: dict[np.datetime64, Path] = field(default_factory=dict)  # by the start of their block
    times: tuple[np.datetime64, ...] = ()  # its first and its last
    origin: tuple[str, str] = ("", "")  # the instrument's model and serial number
    fault: WindtruthError | None = None
    warnings: list[str] = field(default_factory=list)


def _set_aside(options: FileOptions, length: float, folder: Path, file: _File) -> _Parsed:
    with collected_warnings() as warnings:
        try:
            record = file.source if isinstance(file.source, xr.Dataset) else read(file.source, options, kind=file.kind)
            check_maker(checked(record, file.kind), file.instrument)
        except WindtruthError as error:
            return _Parsed(fault=error, warnings=warnings)
    if not (np.diff(record["time"].values) >= np.timedelta64(0, "s")).all():
        record = record.sortby("time")
    parsed = _Parsed(times=tuple(record["time"].values[[0, -1]]), warnings=warnings)
    model = str(record.attrs.get("instrument", "")).removesuffix(" averages")
    parsed.origin = model, serial_number(file.source) if isinstance(file.source, Path) else ""
    for start, part in blocks(record, length):
        parsed.pieces[start] = folder / f"{start.astype(np.int64)}-{file.number}"
        try:
            parsed.pieces[start].write_bytes(pickle.dumps(part, protocol=5))
        except OSError as error:
            raise WindtruthError(
                f"{folder}: the files' samples cannot be set aside here ({error.strerror}). "
                "Free some space, or set TMPDIR to another folder."
            ) from error
    return parsed


def _distinct(origins: set[tuple[str, str]]) -> tuple[str, ...]:
    """A file that names no unit may be any unit's of its model."""
    with_serial = {model for model, serial in origins if serial}
    return tuple(
        sorted(f"{model} {serial}".strip() for model, serial in origins if serial or model not in {"", *with_serial})
    )


@contextmanager
def spooled(
    sources: Mapping[str, Sequence[Source]],
    kinds: Mapping[str, str | None],
    options: FileOptions,
    length: float,
    workers: int | None,
    skipped: list[str] | None,
) -> Iterator[dict[str, Stream]]:
    """A stream with blocks of `length` seconds for each instrument of which anything could be read.

    A file that cannot be read is named in `skipped` and costs only itself; without that list, it is an error.
    """
    named = [(name, source) for name, own in sources.items() for source in own]
    files = [_File(number, name, kinds[name], source) for number, (name, source) in enumerate(named)]
    workers = worker_count(workers, sum(isinstance(file.source, Path) for file in files))
    with tempfile.TemporaryDirectory(prefix="windtruth-") as scratch:
        with local_pool(workers) as pool:
            reading = as_finished(pool, partial(_set_aside, options, length, Path(scratch)), files, 4 * workers)
            outcomes = dict(track(reading, "Reading files", len(files)))
        pieces: dict[str, dict[np.datetime64, list[Path]]] = defaultdict(lambda: defaultdict(list))
        times: dict[str, list[np.datetime64]] = defaultdict(list)
        origins: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for file in files:
            parsed = outcomes.pop(file)
            for message in parsed.warnings:
                warn(message)
            if parsed.fault:
                if skipped is None:
                    raise parsed.fault
                skipped.append(str(parsed.fault))
            times[file.instrument] += parsed.times
            origins[file.instrument].add(parsed.origin)
            for start, path in parsed.pieces.items():
                pieces[file.instrument][start].append(path)
        yield {
            name: Stream(length, min(times[name]), max(times[name]), dict(own), _distinct(origins[name]))
            for name, own in pieces.items()
        }
