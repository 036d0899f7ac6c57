"""CSV files with a row for each time: logs of motion, of a turbine, or of the weather."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...runtime.errors import FileError, file_error, warn
from ..file_options import FileOptions
from ..frames import Array
from ..records import series_record, wire_record
from .channels import LOGS, PLATFORM, TIME, Channel
from .fillers import FILL, missing, shares_a_filler
from .table import Table, plain_name
from .timestamps import format_times
from .units import POWER, PRESSURE, SPEED, Quantity, plain_unit

_OPENFAST_NAMES = {name for names in PLATFORM.values() for name in names}


def spellings(name: str, channel: Channel, options: FileOptions) -> Sequence[str]:
    """The plain names under which a channel is looked for."""
    return [plain_name(options.columns[name])] if name in options.columns else channel.names


def time_names(names: Collection[str], options: FileOptions) -> Sequence[str]:
    """All files share `columns.time`, so one without that column may still have its time under a usual name."""
    own = plain_name(options.columns.get("time", ""))
    return [own] if own and own in names else TIME.names


def kind_of(names: set[str], options: FileOptions) -> str | None:
    """Which log has a header with these names: the one with the most of its channels there."""
    if names.isdisjoint(time_names(names, options)):
        return None
    counts = {
        kind: sum(not names.isdisjoint(spellings(*entry, options)) for entry in log.items())
        for kind, log in LOGS.items()
        if kind != "sonic"
    }
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def usual_unit(channel: str, values: Array) -> str:
    """For weather, where no value is plausible in two units. Everything else is SI and degrees."""
    typical = np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else 0.0
    if channel.endswith("temperature") and typical < 100:
        return "°c"
    if channel == "pressure" and typical < 2000:
        return "kpa" if typical < 200 else "hpa"
    return "%" if channel == "humidity" and typical > 1.5 else ""


def converted(table: Table, channel: str, quantity: Quantity, title: str, values: Array, options: FileOptions) -> Array:
    """A column in the record's units, from those of `options.units` or else of its title."""
    stated, given = table.unit(title), options.units.get(channel, "")
    unit = given or (stated if plain_unit(stated) else usual_unit(channel, values))
    if fault := quantity.fault(unit, title):
        raise file_error(table.path, f"{fault}. Set files.units.{channel}.", table.header + 1)
    if given and quantity.knows(stated) and quantity.scale(stated) != quantity.scale(given):
        warn(f"{table.path}: states {stated} for '{title}', but files.units.{channel} says {given}, which was used.")
    return quantity.converted(values, unit)


def is_negated(title: str) -> bool:
    """Whether a title says that its column holds minus the channel. OpenFAST also says so with _ and m."""
    name = plain_name(title)
    minus = title[:1] == "-" or (title[:1] == "_" and name in _OPENFAST_NAMES)
    return minus or (name[:1] == "m" and name[1:] in _OPENFAST_NAMES)


def without_fillers(quantity: Quantity, values: Array, others: Sequence[Array]) -> Array:
    """A power or pressure of 999 or 9999 may be real, unless another channel has the same at that time."""
    if quantity in (POWER, PRESSURE):
        return np.where((values == FILL) | shares_a_filler(values, others), np.nan, values)
    return missing(values)


def find_channels(
    path: Path, names: Collection[str], kind: str, options: FileOptions, line: int | None = None
) -> dict[str, str]:
    """The plain name under which each channel of this kind of log is there."""
    found = {}
    for name, channel in LOGS[kind].items():
        if present := [spelling for spelling in spellings(name, channel, options) if spelling in names]:
            found[name] = present[0]
        elif name in options.columns:
            raise absent_column(path, name, options, line)
    if not found:
        raise file_error(
            path, f"a {kind} file is needed here, with any of {', '.join(LOGS[kind])}. Name yours in files.columns."
        )
    return found


def absent_column(path: Path, channel: str, options: FileOptions, line: int | None = None) -> FileError:
    cause = (
        f"has no column '{options.columns[channel]}'. Check files.columns.{channel}, and save the file as "
        "UTF-8 if that name is not ASCII."
    )
    return file_error(path, cause, line)


def read_log(table: Table, options: FileOptions, kind: str | None = None) -> xr.Dataset:
    """The channels of one kind of log. A table may hold several kinds."""
    kind = kind if kind in LOGS else kind_of(set(table.names), options)
    time = table.time_column(time_names(table.names, options))
    assert kind is not None and time is not None
    titles = find_channels(table.path, table.names, kind, options, table.header + 1)
    rows, channels = table.read(time, list(titles.values()), options, allow_seconds=True), {}
    for name, title in titles.items():
        quantity = LOGS[kind][name].quantity
        assert quantity is not None
        values = without_fillers(quantity, rows[title], [rows[other] for other in titles.values() if other != title])
        sign = -1 if name not in options.columns and is_negated(table.spelling(title)) else 1
        channels[name] = converted(table, name, quantity, title, sign * values, options)
    return counted(series_record(kind, rows[time], channels), len(rows[time]), table.path)


def counted(record: xr.Dataset, rows: int, path: Path) -> xr.Dataset:
    """The record, with a warning if it has fewer times than the `rows` that it was made from."""
    if repeats := rows - record.sizes["time"]:
        warn(f"{path}: {repeats} rows repeat an earlier time and were left out.")
    return record


def _wire_names(names: Iterable[str]) -> list[str]:
    """wire_1, wire_2, … or hw1, hw2, …, in the order of their numbers."""
    numbered = {int(found[2]): name for name in names if (found := re.fullmatch(r"(wire|hwa?)(\d{1,4})", name))}
    return [numbered[number] for number in sorted(numbered)]


def is_wires(names: set[str], options: FileOptions) -> bool:
    return bool(_wire_names(names)) and not names.isdisjoint(time_names(names, options))


def read_wires(table: Table, options: FileOptions) -> xr.Dataset:
    time, wires = table.time_column(time_names(table.names, options)), _wire_names(table.names)
    assert time is not None
    rows = table.read(time, wires, options, allow_seconds=True)
    stamps, first = np.unique(rows[time], return_index=True)
    speeds = [table.converted(name, missing(rows[name]), SPEED) for name in wires]
    record = wire_record(stamps, np.column_stack(speeds)[first])
    return counted(record, len(rows[time]), table.path)


def _as_text(numbers: Array) -> list[str]:
    return ("%.8g " * len(numbers) % tuple(numbers.tolist())).replace("nan", "NaN").split()


def write_series(record: xr.Dataset, path: Path) -> None:
    columns = {name: values.values for name, values in record.data_vars.items()}
    # pandas would format the numbers one call at a time, which takes seconds for a wind tunnel's log.
    cells = {name: _as_text(values) if values.dtype.kind == "f" else values for name, values in columns.items()}
    rows = pd.DataFrame({"time": np.char.add(format_times(record["time"].values, "us"), "Z"), **cells}, dtype=object)
    rows.to_csv(path, index=False, na_rep="NaN")
