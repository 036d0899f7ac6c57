"""Many snapshot files as one PIV record."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..runtime.errors import FileError, file_error, warn
from ..runtime.progress import track
from .file_options import FileOptions
from .formats import davis, vector_text
from .formats.text import first_bytes, read_text
from .formats.vector_header import find_header
from .formats.vectors import Snapshot
from .frames import Array
from .records import dates
from .snapshots import SnapshotWriter

_CHOOSING_THE_GRID = 5  # snapshots; the first alone might be cut short
ASK_FOR_UNITS = "Say what they are, as in --set files.units.x=mm --set files.units.u=m/s."


class _Tried(NamedTuple):
    path: Path
    outcome: Snapshot | FileError


def natural_order(path: Path) -> list[object]:
    """A key that sorts B2 before B10."""
    return [int(part) if n % 2 else part.lower() for n, part in enumerate(re.split(r"(\d+)", str(path)))]


def files_in(folder: Path) -> list[Path]:
    """All files in and beneath a folder but for hidden ones, in natural order."""
    found = [
        f
        for f in folder.rglob("*")
        if f.is_file() and not any(part.startswith(".") for part in f.relative_to(folder).parts)
    ]
    if not found:
        raise file_error(folder, "the folder holds no files.")
    return sorted(found, key=natural_order)


def _snapshot(path: Path, options: FileOptions) -> Snapshot:
    if davis.is_vectors(first_bytes(path)):
        return davis.read_snapshot(path)
    lines = read_text(path).split("\n")
    if (header := find_header(lines, options)) is None:
        raise file_error(path, "is no PIV vector file that windtruth reads.")
    return vector_text.read_snapshot(path, lines, header, options)


def _each_tried(paths: Sequence[Path], options: FileOptions) -> Iterator[_Tried]:
    readers: list[tuple[Path, Callable[[], Snapshot]]]
    if recording := davis.DavisSet.among(list(paths)):
        readers = [(recording.path, partial(recording.snapshot, index)) for index in range(recording.count)]
    else:
        readers = [(path, partial(_snapshot, path, options)) for path in paths]
    for path, reader in track(readers, "Reading snapshots"):
        try:
            yield _Tried(path, reader())
        except FileError as error:
            yield _Tried(path, error)


def _places(lines: Array, model_lines: Array) -> Array | None:
    """The index of each line of a grid among those of another, if all are there."""
    nearest = np.abs(lines[:, None] - model_lines).argmin(axis=1)
    tolerance = vector_text.SAME_PLACE * (model_lines[1] - model_lines[0])
    return nearest if np.allclose(lines, model_lines[nearest], rtol=0, atol=tolerance) else None


def _on_grid(model: Snapshot, snapshot: Snapshot) -> Snapshot | None:
    """The snapshot on the model's grid, of which it may lack some lines at the edges. None if it is of another kind."""
    columns, rows = _places(snapshot.x, model.x), _places(snapshot.y, model.y)
    kinds = {(one.length_unit, one.speed_unit, len(one.velocity)) for one in (model, snapshot)}
    if columns is None or rows is None or len(kinds) > 1 or (np.diff(rows) != 1).any() or (np.diff(columns) != 1).any():
        return None
    velocity, valid = np.full_like(model.velocity, np.nan), np.zeros_like(model.valid)
    velocity[:, rows[:, None], columns], valid[rows[:, None], columns] = snapshot.velocity, snapshot.valid
    return replace(model, velocity=velocity, valid=valid)


def _model(tried: Iterator[_Tried]) -> tuple[Snapshot, list[_Tried]]:
    """Of the first few snapshots, the one whose grid holds most of the others; and all that were read to find it."""
    first, readable = list[_Tried](), list[Snapshot]()
    for one in tried:
        first.append(one)
        if isinstance(one.outcome, Snapshot):
            readable.append(one.outcome)
        if len(readable) == _CHOOSING_THE_GRID:
            break
    if not readable:
        raise FileError(str(first[0].outcome))
    held = Counter(model for model in readable for other in readable if _on_grid(model, other))
    return held.most_common(1)[0][0], first


def _fitted(model: Snapshot, tried: _Tried) -> Snapshot | FileError:
    path, snapshot = tried
    if isinstance(snapshot, FileError):
        return snapshot
    if (on_grid := _on_grid(model, snapshot)) is None:
        return file_error(path, "its grid or its units differ from the other snapshots'. Give one plane at a time.")
    if snapshot.valid.shape != model.valid.shape:
        warn(f"{path}: has only a part of the other snapshots' grid. The rest counts as invalid.")
    return on_grid


def read_snapshots(paths: Sequence[Path], options: FileOptions, skipped: list[str] | None = None) -> xr.Dataset:
    """The files, in the order given. One that cannot be used is named in `skipped`, or in a warning.

    If it has the others' suffix, it keeps its place in time as a snapshot with no valid vector. Vector files hold
    no times, so snapshots count from 1970-01-01 at `options.snapshot_rate`.
    """
    later = _each_tried(paths, options)
    model, first = _model(later)
    writer, blanks, count = SnapshotWriter(model.x, model.y, "uvw"[: len(model.velocity)]), list[Path](), 0
    for tried in chain(first, later):
        snapshot = _fitted(model, tried)
        if isinstance(snapshot, FileError):
            (warn if skipped is None else skipped.append)(str(snapshot))
            blanks.append(tried.path)
            continue
        for _ in (blank for blank in blanks if blank.suffix.lower() == tried.path.suffix.lower()):
            writer.append(np.full_like(model.velocity[:, None], np.nan), np.zeros_like(model.valid[None]))
            count += 1
        writer.append(snapshot.velocity[:, None], snapshot.valid[None])
        blanks, count = [], count + 1
    time = dates(np.arange(count) / options.snapshot_rate, np.datetime64(0, "s"))
    return writer.record(time, model.instrument, model.length_unit, model.speed_unit)
