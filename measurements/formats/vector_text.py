"""One PIV snapshot from a table of vectors."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...runtime.errors import file_error, warn
from ..file_options import FileOptions
from ..frames import Array
from . import vector_flags
from .table import Table, split_fields
from .vector_header import SPACES, Column, Header, delimiter_of, named_columns, position_of, row_fields
from .vectors import Conversion, Snapshot, known_conversion

_JUNK = 1e9  # TSI writes 9.99e9 for no vector
_SAMPLE = 50  # rows
SAME_PLACE = 0.05  # of a step of the grid; files round their positions
_NO_GRID = "its vectors do not lie once each on a grid. Export one plane of one snapshot."


def _blocks_as_rows(path: Path, lines: Sequence[str], header: Header) -> list[str]:
    values = re.findall(r"[^\s,;]+", " ".join(lines[header.first_row :]))
    if len(values) != header.vectors * len(header.titles):
        raise file_error(path, "its blocks do not hold a value for each point of its zone. Export it again, by points.")
    return [*lines[: header.first_row], *("\t".join(values[n :: header.vectors]) for n in range(header.vectors))]


def _table(path: Path, lines: Sequence[str], header: Header) -> Table:
    """The rows, with a title for each of their fields."""
    if header.in_blocks:
        lines = _blocks_as_rows(path, lines, header)
    above, titles = lines[: header.first_row], list(header.titles)
    sample = list(islice((row for row in islice(lines, len(above), None) if row.strip(" \t;,")), _SAMPLE))
    found = Counter(filter(None, (delimiter_of(row, len(titles)) for row in sample[:: _SAMPLE // 10])))
    if not found:  # as where the first rows have no vector, and their cells are empty
        found.update(mark for row in sample for mark in "\t;," if row.count(mark) >= 3)
    if not found:
        raise file_error(path, "holds no whole row of vectors. Export it again.", len(above) + 1)
    ((delimiter, _),) = found.most_common(1)
    ((width, _),) = Counter(len(row_fields(row, delimiter)) for row in sample).most_common(1)
    if delimiter == SPACES:
        lines, delimiter = ["\t".join(line.split()) for line in lines], "\t"
    elif delimiter == ", " and any(re.search(r"\d,\d", row) and "." not in row for row in sample):
        lines, delimiter = [line.replace(", ", ";") for line in lines], ";"
    table = Table(path, lines, len(above) - 1, delimiter[0], titles)
    counts_rows = [cell.strip('"') for cell in table.first_cells(0, 3)] in (["1", "2", "3"], ["0", "1", "2"])
    if titles and width == len(titles) + 1 and counts_rows and header.maker == "PIV" and not header.vectors:
        titles.insert(0, "")  # R gives its row numbers no title
    return replace(table, titles=titles + [""] * (width - len(titles)))


def _bare_titles(table: Table) -> list[str]:
    """OpenPIV's order is x, y, u and v, then a flag or a signal-to-noise ratio, then a mask."""
    names = [f"column {n + 1}" for n in range(len(table.titles))]
    if len(names) == 4:
        return list("xyuv")
    rows = replace(table, titles=names).read(None, names, FileOptions())
    x, _, third, fourth, fifth, *sixth = (rows[name][np.isfinite(rows[name])] for name in names)
    fifth_is_flag, has_z = np.isin(fifth, (0, 1)).all(), len(np.unique(third)) == 1 < len(np.unique(fourth))
    if not np.isin(sixth, (0, 1)).all() or (not fifth_is_flag and (has_z or (fifth < 0).any())):
        raise file_error(table.path, "its columns are not OpenPIV's x, y, u, v and flags. Add a row that names them.")
    in_pixels = (x > 0).all() and not (x % 0.5).any()  # which only one camera's vectors are
    if not (fifth_is_flag or in_pixels):
        warn("Vector files with no header: the fifth column was taken for a quality, and not w. If it is, name it.")
    return [*"xyuv", "flag" if fifth_is_flag else "", "mask"][: len(names)]


def _is_filled(table: Table, position: int) -> bool:
    return any(any(table.first_cells(position, count)) for count in (_SAMPLE, len(table.lines)))


def _flag_columns(table: Table, options: FileOptions) -> list[int]:
    if (named := position_of(options.columns.get("valid"), table.titles)) is not None:
        return [named]
    return [
        position
        for position, title in enumerate(table.titles)
        if vector_flags.is_flag(title) and _is_filled(table, position)
    ]


def _holds_words(table: Table, position: int) -> bool:
    cells = list(filter(None, table.first_cells(position, _SAMPLE)))
    return 2 * sum(bool(re.match(r"(?!nan|inf)[^\W\d]", cell, re.IGNORECASE)) for cell in cells) > len(cells)


def _rows(table: Table, columns: Mapping[str, Column], options: FileOptions) -> tuple[dict[str, Array], Array]:
    """The values of each column, and which rows the flags call valid."""
    flags = _flag_columns(table, options)
    numeric = {position: f"flag {position + 1}" for position in flags if not _holds_words(table, position)}
    names = numeric | {column.position: name for name, column in columns.items()}
    plainly_named = replace(table, titles=[names.get(position, "") for position in range(len(table.titles))])
    rows = plainly_named.read(None, list(names.values()), options, needed="xy")
    valid = np.ones(len(rows["line"]), dtype=bool)
    for position in flags:
        title = table.titles[position]
        if position not in numeric:
            cells = [split_fields(table.lines[line - 1], table.delimiter)[position] for line in rows["line"]]
            valid &= vector_flags.by_word(title, cells)
        elif position == flags[0] and (stated := vector_flags.as_stated(rows[names[position]], options)) is not None:
            valid &= stated
        else:
            valid &= vector_flags.by_number(title, rows[names[position]])
    return rows, valid


def _conversions(path: Path, columns: Mapping[str, Column], options: FileOptions) -> dict[str, Conversion]:
    """The file's own units come first. `files.units` for x holds for y too, and that for u for v and w."""
    found = {}
    for group in ("xy", "uvw"):
        given = next((options.units[name] for name in group if name in options.units), "")
        for name in filter(columns.__contains__, group):
            found[name] = known_conversion(path, columns[name].unit, name)
            if not found[name].unit:
                found[name] = known_conversion(path, options.units.get(name, given), name)
        if len({found[name].unit for name in group if name in found}) > 1:
            raise file_error(path, "its columns differ in unit. Export x and y in one unit, and the velocities in one.")
    return found


def _axis(values: Array) -> tuple[Array, Array]:
    """The distinct positions, to within the file's rounding, and each row's index among them."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    starts = distinct[np.r_[True, gaps > SAME_PLACE * gaps.max(initial=0.0)]]
    return starts, np.searchsorted(starts, values, side="right") - 1


def read_snapshot(path: Path, lines: Sequence[str], header: Header, options: FileOptions) -> Snapshot:
    table = _table(path, lines, header)
    if not header.titles:
        table = replace(table, titles=_bare_titles(table))
    columns = named_columns(table.titles, options)
    units, (rows, valid) = _conversions(path, columns, options), _rows(table, columns, options)

    (x, column), (y, row) = (_axis(rows[name] * units[name].factor) for name in "xy")
    count, places = len(valid), len(x) * len(y)
    if min(len(x), len(y)) < 2 or places > 4 * count or len(np.unique(row * len(x) + column)) < count:
        raise file_error(path, _NO_GRID)
    if missing := max(places, header.vectors) - count:
        stated = f" Its header states {' × '.join(map(str, header.grid))}." if header.vectors > count else ""
        warn(f"{path}: {missing} vectors of its grid are cut off or unreadable, and count as invalid.{stated}")

    components = [name for name in "uvw" if name in columns]
    velocity = np.array([np.where(abs(rows[c]) < _JUNK, rows[c], np.nan) * units[c].factor for c in components])
    valid &= np.isfinite(velocity).all(axis=0)
    if header.maker == "DaVis":  # it has no flag, and writes zeros for no vector
        valid &= velocity.any(axis=0)
    field, known = np.full((len(components), len(y), len(x)), np.nan), np.zeros((len(y), len(x)), dtype=bool)
    field[:, row, column], known[row, column] = velocity, valid
    return Snapshot(x, y, field, known, units["x"].unit, units["u"].unit, header.maker)
