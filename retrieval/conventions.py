"""What a method would give if the files followed another convention than the one that is assumed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ..measurements import FileOptions, WindtruthError, read
from ..measurements.logs import Logs
from ..runtime import plugins
from ..runtime.progress import listening
from ..runtime.workers import collected_warnings
from .inputs import Inputs, without_folders
from .merging import merged
from .running import run_method
from .table import published

# The options of which the makers' files say nothing: what each settles, and its two values.
_UNDOCUMENTED: dict[str, tuple[str, tuple[Any, Any]]] = {
    "first_beam": ("the side that the first beam is on", ("left", "right")),
    "roll_sign": ("the sign of the roll", (1, -1)),
    "pitch_sign": ("the sign of the pitch", (1, -1)),
    "doppler_sign": ("the sign of the radial speed", (1, -1)),
}
_SAMPLE = 3 << 20  # bytes of each instrument's first files that are tried; at least one file
_LARGEST = 200 << 20  # bytes of a file that is still read several times over
_ROW = ["quantity", "time", "where"]


class Alternative(NamedTuple):
    option: str
    meaning: str
    assumed: object
    other: object
    rows: pd.DataFrame | None  # of the first files, with the column `other`; None if it was not tried
    whole: bool  # whether those are all the files


def _first_files(paths: Sequence[Path]) -> list[Path]:
    sizes = list(accumulate(path.stat().st_size for path in paths))
    return [path for path, size in zip(paths, sizes, strict=True) if size <= max(_SAMPLE, min(sizes[0], _LARGEST))]


def _records(paths: Sequence[Path], options: FileOptions) -> list[xr.Dataset]:
    records = []
    for path in paths:
        with suppress(WindtruthError):  # the retrieval itself has named it
            records.append(read(path, options, kind="lidar"))
    return records


def _table(inputs: Inputs, files: dict[str, list[Path]], options: FileOptions, logs: Logs) -> pd.DataFrame:
    records = {name: merged(_records(paths, options)) for name, paths in files.items()}
    return published(run_method(inputs.method, records, replace(inputs.setup, files=options), logs).table)


def _alternatives(inputs: Inputs, logs: Logs, table: pd.DataFrame | None) -> Iterator[Alternative]:
    given = {
        name: [one for one in without_folders(own) if isinstance(one, Path)] for name, own in inputs.sources.items()
    }
    if any(inputs.kind(name) not in ("lidar", None) for name in given):
        return
    files = {name: _first_files([path for path in paths if path.is_file()]) for name, paths in given.items()}
    options, as_assumed, firsts = inputs.setup.files, table if files == given else None, {}
    for paths in files.values():
        if not (readable := next(((path, own[0]) for path in paths if (own := _records([path], options))), None)):
            return
        firsts[readable[0]] = readable[1]
    others = {
        option: next(value for value in values if value != getattr(options, option))
        for option, (_, values) in _UNDOCUMENTED.items()
    }

    def reads_alike(changed: FileOptions) -> bool:
        return all(record.equals(read(path, changed, kind="lidar")) for path, record in firsts.items())

    if reads_alike(replace(options, **others)):
        return
    for option, other in others.items():
        meaning, assumed = _UNDOCUMENTED[option][0], getattr(options, option)
        if reads_alike(changed := replace(options, **{option: other})):
            continue
        if not plugins.is_built_in(inputs.method.function):  # it may be slow, or write files of its own
            yield Alternative(option, meaning, assumed, other, None, whole=False)
            continue
        as_assumed = _table(inputs, files, options, logs) if as_assumed is None else as_assumed
        theirs = _table(inputs, files, changed, logs).drop_duplicates(_ROW)
        theirs = theirs[[*_ROW, "estimate"]].rename(columns={"estimate": "other"})
        yield Alternative(option, meaning, assumed, other, as_assumed.merge(theirs, "left", _ROW), files == given)


def alternatives(inputs: Inputs, logs: Logs, table: pd.DataFrame | None = None) -> list[Alternative]:
    """One for each undocumented convention that changes what is read from these lidar files.

    `table` is the method's for all the files, if that is at hand.
    """
    found: list[Alternative] = []
    with collected_warnings(), listening(None), suppress(WindtruthError):
        found.extend(_alternatives(inputs, logs, table))
    return found
