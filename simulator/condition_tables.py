"""A user's table of mean conditions against time: finding its columns, and their units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..measurements import FileOptions
from ..measurements.formats.fillers import missing
from ..measurements.formats.series import time_names
from ..measurements.formats.table import Table, find_table, plain_name
from ..measurements.formats.text import read_text
from ..measurements.formats.units import ANGLE, SHARE, SPEED, Quantity, plain_unit
from ..measurements.frames import Array
from ..runtime.errors import file_error, warn


@dataclass(frozen=True)
class Column:
    quantity: Quantity
    least: float
    most: float
    names: str  # plain; of several that a file has, the first is used


WIND_COLUMNS = {
    "speed": Column(SPEED, 0, 100, "speed windspeed inflowspeed meanspeed meanwindspeed hubspeed ws wspd speedms"),
    "misalignment_deg": Column(ANGLE, -360, 360, "misalignmentdeg misalignment inflowmisalignmentdeg"),
    "direction_deg": Column(
        ANGLE, -360, 720, "directiondeg direction winddirectiondeg winddirection winddir wd wdir dir"
    ),
    "ti": Column(SHARE, 0, 1, "ti turbulenceintensity inflowti"),
    "speed_std": Column(SPEED, 0, 30, "speedstd windspeedstd wsstd stdspeed sigmau sigma std"),
    "shear_exponent": Column(Quantity({"1": 1.0}), -1, 2, "shearexponent inflowshearexponent alpha shear"),
}
_STANDS_IN_FOR = {"direction_deg": "misalignment_deg", "speed_std": "ti"}


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, Column]
    file_key: str  # the scenario's keys that name the file, and the user's own columns
    columns_key: str
    usual: tuple[str, ...]  # the channels whose absence is warned of


@dataclass(frozen=True, eq=False)
class ConditionTable:
    """Its rows by rising date, each date once."""

    table: Table
    layout: Layout
    titles: Mapping[str, str]  # by channel
    dates: Array
    rows: Mapping[str, Array]  # by title, and "line"

    def values(self, channel: str, used: slice = slice(None)) -> Array:
        """One column in SI units and degrees, with NaN where it is empty."""
        table, title, column = self.table, self.titles[channel], self.layout.columns[channel]
        unit, spelled, values = table.unit(title), table.spelling(title), missing(self.rows[title][used])
        if not np.isfinite(values).any():
            raise file_error(table.path, f"the column '{spelled}' has no values during the run. Fill it, or remove it.")
        if channel == "ti" and not plain_unit(unit) and ("%" in spelled or np.nanmedian(values) > 1):
            unit = "%"
        if fault := column.quantity.fault(unit, spelled):
            raise file_error(table.path, f"{fault}. Mend the title.", table.header + 1)
        values = column.quantity.converted(values, unit)
        for row in np.flatnonzero((values < column.least) | (values > column.most)):
            cause = (
                f"{values[row]:g} in the column '{spelled}' is no {channel} from {column.least:g} to {column.most:g}."
            )
            raise file_error(
                table.path, f"{cause} Mend it, or leave the cell empty.", int(self.rows["line"][used][row])
            )
        return values


def _titles(names: set[str], own: Mapping[str, str], layout: Layout) -> dict[str, str]:
    """The plain name under which each channel is there. The user's own names come first."""
    found = {channel: plain_name(title) for channel, title in own.items()}
    for channel, column in layout.columns.items():
        present = [name for name in column.names.split() if name in names and name not in found.values()]
        rivals = {channel, _STANDS_IN_FOR.get(channel), *(k for k, v in _STANDS_IN_FOR.items() if v == channel)}
        if present and rivals.isdisjoint(found):
            found[channel] = present[0]
    return found


def _find(
    path: Path, own: Mapping[str, str], options: FileOptions, layout: Layout
) -> tuple[Table, str, dict[str, str]]:
    """The table, the name of its time, and those of its channels."""

    def times(names: set[str]) -> list[str]:
        return [plain_name(own["time"])] if "time" in own else list(time_names(names, options))

    lines, channels = read_text(path).split("\n"), {name: title for name, title in own.items() if name != "time"}
    table = find_table(
        path,
        lines,
        lambda names: (
            not names.isdisjoint(times(names)) and not names.isdisjoint(_titles(names, channels, layout).values())
        ),
    )
    if table is None:
        raise file_error(
            path,
            f"{layout.file_key} needs a table with a header that names a time and any of {', '.join(layout.columns)}. "
            f'Name your own columns in {layout.columns_key}, as in {{time = "Stamp", speed = "WS100"}}.',
        )
    for channel, title in channels.items():
        if not table.has(title):
            raise file_error(path, f"has no column '{title}'. Check {layout.columns_key}.{channel}.", table.header + 1)
    time, titles = table.time_column(times(set(table.names))), _titles(set(table.names), channels, layout)
    assert time is not None
    unused = [title.strip() for title in table.titles if plain_name(title) not in {time, "date", "", *titles.values()}]
    given = {_STANDS_IN_FOR.get(channel, channel) for channel in titles}
    if unused and not own and (lacking := [name for name in layout.usual if name not in given]):
        listed = " or ".join(lacking).replace("misalignment_deg", "direction")
        warn(
            f"{path}: gives no {listed}, so the scenario's holds. "
            f"To use one of its other columns ({', '.join(unused[:6])}), name it in {layout.columns_key}."
        )
    return table, time, titles


def _with_time_unit(table: Table, clock: str, options: FileOptions) -> FileOptions:
    """Bare numbers that start under 10,000 are seconds. A day of them would else look like a spreadsheet's dates."""
    cells = table.first_cells(table.names.index(clock), 1)
    if cells and re.fullmatch(r"-?\d{1,4}([.,]\d*)?", cells[0]) and not plain_unit(table.unit(clock)):
        return replace(options, units={"time": "s", **options.units})
    return options


def read_conditions(path: Path, own: Mapping[str, str], options: FileOptions, layout: Layout) -> ConditionTable:
    """`own` holds the user's titles by channel."""
    table, clock, titles = _find(path, own, options, layout)
    options = _with_time_unit(table, clock, options)
    rows = table.read(clock, list(titles.values()), options, allow_seconds=True, allow_clock=True)
    dates, order = np.unique(rows[clock], return_index=True)
    if repeats := len(rows[clock]) - len(dates):
        warn(f"{path}: {repeats} rows repeat an earlier time and were left out.")
    return ConditionTable(table, layout, titles, dates, {title: values[order] for title, values in rows.items()})
