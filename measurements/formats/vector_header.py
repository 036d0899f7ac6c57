"""The header of a table of PIV vectors: TSI, DaVis, Dantec, Tecplot, OpenPIV, PIVlab, or any that names its columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..file_options import FileOptions
from .table import plain_name, split_fields
from .vectors import PIXEL, conversion

_HEADER_WITHIN = 200  # lines
_LONGEST_LINE = 20_000
_NUMBER = re.compile(r"'?[-+]?(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_STARTS_A_ROW = re.compile(r"""[\s"';,|]*[-+]?(?:[.,]?\d|nan\b)""", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"[ _/,]+(?:in )?((?:[mcuµμ]?m|pix\w*|px)(?:(?:[/_ ]|p)?(?:s(?:ec|\^?-1)?|frame|dt))?)$")
_FILLER_WORDS = re.compile(r"velocity|vel|speed|displacement|position|pos|coordinate|coord|component|mean|average|avg")
_OF_A_VELOCITY = re.compile(r"vel|speed|displacement")
_COMPONENT_ALONG = dict(zip("xyz", "uvw", strict=True))
_DAVIS = re.compile(r"#\s*davis\W+\S+\W+([23])[DC]\W+vector(?:\W+field)?\W+\d+\W+(\d+)\W+(\d+)(.*)", re.IGNORECASE)
_STATED_GRID = re.compile(r"\bi\s*=\s*(\d+)\W+j\s*=\s*(\d+)|width\s*=\s*(\d+)\W+height\s*=\s*(\d+)", re.IGNORECASE)
_COMMENT = re.compile(r'"?(?:[#%](?!\s*davis)|sep=.)', re.IGNORECASE)
_BARE_WIDTHS = (4, 5, 6)
SPACES = " "


class Column(NamedTuple):
    position: int
    unit: str


@dataclass(frozen=True)
class Header:
    first_row: int  # index into the lines
    titles: Sequence[str]  # empty if the file names no columns
    grid: tuple[int, int] = (0, 0)  # the size that it states
    maker: str = "PIV"
    in_blocks: bool = False  # Tecplot's other order: all of one variable, then all of the next

    @property
    def vectors(self) -> int:
        return self.grid[0] * self.grid[1]


class _Meaning(NamedTuple):
    name: str
    unit: str
    names_its_axis: bool  # Vy does, whereas V may be the magnitude


def _meaning(title: str) -> _Meaning | None:
    """Of titles such as "X mm", "x (mm)[mm]", "Vx [m/s]", "Velocity u [m/s]" and "y-velocity"."""
    units = _BRACKETS.findall(title)
    words, unit = _BRACKETS.sub("", title[:200]).strip().lower(), units[-1] if units else ""
    if trailing := _TRAILING_UNIT.search(words):
        words, unit = words[: trailing.start()], unit or trailing[1].replace("_", "/")
    elif not unit and (other := re.fullmatch(r"([xyuvw])(?: +|/)(\S+)", words)) and not _FILLER_WORDS.search(words):
        words, unit = other[1], other[2]
    symbol = re.sub(r"[\s_.:-]", "", _FILLER_WORDS.sub("", words))
    if re.fullmatch("[uv][xyz]", symbol) or (symbol in _COMPONENT_ALONG and _OF_A_VELOCITY.search(words)):
        return _Meaning(_COMPONENT_ALONG[symbol[-1]], unit, names_its_axis=True)
    is_vorticity = symbol == "w" and unit.replace(" ", "") in ("1/s", "s-1", "s^-1")
    return _Meaning(symbol, unit, False) if symbol in tuple("xyuvw") and not is_vorticity else None


def _preference(meaning: _Meaning) -> tuple[bool, bool, bool, bool]:
    """Of two columns for one quantity, that in real units is taken, then that in pixels, then that with none."""
    found = conversion(meaning.unit, meaning.name)
    unit = found.unit if found else ""
    return found is not None, bool(unit), unit not in ("", PIXEL), meaning.names_its_axis


def named_columns(titles: Sequence[str], options: FileOptions) -> dict[str, Column]:
    """Where x, y, u, v and w are, as far as the titles or `options.columns` name them."""
    best: dict[str, tuple[int, _Meaning]] = {}
    for position, meaning in enumerate(map(_meaning, titles)):
        if meaning and (meaning.name not in best or _preference(meaning) > _preference(best[meaning.name][1])):
            best[meaning.name] = position, meaning
    columns = {name: Column(position, meaning.unit) for name, (position, meaning) in best.items()}
    for name in "xyuvw":
        if (named := position_of(options.columns.get(name), titles)) is not None:
            meaning, units = _meaning(titles[named]), _BRACKETS.findall(titles[named])
            columns[name] = Column(named, meaning.unit if meaning else "".join(units[-1:]))
    return columns


def position_of(wanted: str | None, titles: Sequence[str]) -> int | None:
    """Of the title that is spelled so, or else of the first that is so but for its case and unit."""
    for spelling in (str.strip, plain_name) if wanted else ():
        if spelling(wanted or "") in (spelled := list(map(spelling, titles))):
            return spelled.index(spelling(wanted or ""))
    return None


def _names_vectors(titles: Sequence[str], options: FileOptions) -> bool:
    return len(titles) >= 4 and set("xyuv") <= named_columns(titles, options).keys()


def _title_cells(line: str) -> list[str]:
    line = line.lstrip("#% ").rstrip()
    delimiter = max("\t;|,", key=line.count)
    if line.count(delimiter) >= 3:
        cells = split_fields(line, delimiter)
    elif line.count('"') >= 8:
        cells = re.findall(r'"([^"]*)"', line)
    else:  # between spaces, a bracketed unit belongs to the name before it
        cells = re.split(r"\s+(?![\s(\[])", line.strip('"\t;, '))
    cells = [cell.strip('"#\xa0 ') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(line: str) -> bool:
    """Its first cell may be damaged."""
    if _STARTS_A_ROW.match(line) or re.search(r"=|^\W*#\s*davis|^[#%] ", line, re.IGNORECASE):
        return bool(_STARTS_A_ROW.match(line))
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in re.split(r'[\s;,|"]+', line[:200])) >= 3


def _first_row(lines: Sequence[str]) -> int:
    top = lines[:_HEADER_WITHIN]
    return next((n for n, line in enumerate(top) if _is_row(line)), len(top))


def _stated_grid(lines: Sequence[str]) -> tuple[int, int]:
    stated = _STATED_GRID.search(" ".join(lines))
    return (int(stated[1] or stated[3]), int(stated[2] or stated[4])) if stated else (0, 0)


def _tecplot(lines: Sequence[str], options: FileOptions) -> Header | None:
    first = _first_row(lines)
    text = " ".join(line[:_LONGEST_LINE] for line in lines[:first])
    if not (variables := re.search(r"VARIABLES\s*=(.*?)(?:DATASETAUXDATA|ZONE|$)", text, re.IGNORECASE)):
        return None
    quoted = [title for title in re.findall(r'"+([^"]+)"+', variables[1]) if title.strip(" ,;\t")]
    titles = quoted or re.findall(r"[^\s,;]+", variables[1])
    in_blocks = bool(re.search(r"\b(?:F|DATAPACKING)\s*=\s*BLOCK", text, re.IGNORECASE))
    maker = "TSI" if "CHC" in map(str.upper, titles) else "PIV"
    return Header(first, titles, _stated_grid([text]), maker, in_blocks) if _names_vectors(titles, options) else None


def _davis(lines: Sequence[str], options: FileOptions) -> Header | None:
    """Version 10 names each column. Earlier ones give a label and a unit for each axis, and for the vectors."""
    first = _first_row(lines)
    if not (found := next(filter(None, (_DAVIS.search(line[:_LONGEST_LINE]) for line in lines[:first])), None)):
        return None
    titles = [cell.strip() for cell in re.findall(r'[^";,\t]+', found[4]) if cell.strip()]
    if not _names_vectors(titles, options):
        if any(map(_BRACKETS.search, titles)):
            return None
        units = [word for word in titles if word.lower() not in ("position", "velocity", "displacement", *"xyz")] or [
            ""
        ]
        components = "uvw"[: int(found[1])]
        width = len(row_fields(lines[first], delimiter_of(lines[first]) or SPACES)) if first < len(lines) else 0
        axes = "xyz" if width == 2 * len(components) == 6 else "xy"
        titles = [f"{axis} [{units[0]}]" for axis in axes] + [f"{name} [{units[-1]}]" for name in components]
    return Header(first, titles, (int(found[2]), int(found[3])), "DaVis")


def _with_units(titles: list[str], line: str) -> list[str] | None:
    """The titles with the units of a row beneath them, if it is such a row."""
    units = [cell.strip("()[]") for cell in _title_cells(line)]
    if len(units) > len(titles) or not any(re.fullmatch(r"[mcuµ]?m\W*(s\S*)?|pix\w*|px", unit) for unit in units):
        return None
    return [f"{title} [{unit}]" for title, unit in zip(titles, units, strict=False)] + titles[len(units) :]


def _named(lines: Sequence[str], options: FileOptions) -> Header | None:
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if len(line) > _LONGEST_LINE or _STARTS_A_ROW.match(line) or not _names_vectors(_title_cells(line), options):
            continue
        titles, first = _title_cells(line), index + 1
        below = next((n for n in range(first, len(lines)) if lines[n].strip(" \t;,")), None)
        if below and (with_units := _with_units(titles, lines[below])):
            titles, first = with_units, below + 1
        maker = "Dantec" if any(">>*DATA*<<" in above for above in lines[:index]) else "PIV"
        return Header(first, titles, _stated_grid(lines[:index]), maker)
    return None


def _bare(lines: Sequence[str], options: FileOptions) -> Header | None:
    """A few columns of numbers under nothing but comments, as OpenPIV wrote them."""
    first = _first_row(lines)
    if first >= len(lines) or any(line.strip(" \t;,") and not _COMMENT.match(line) for line in lines[:first]):
        return None
    delimiter = delimiter_of(lines[first])
    return Header(first, ()) if delimiter and len(row_fields(lines[first], delimiter)) in _BARE_WIDTHS else None


def find_header(lines: Sequence[str], options: FileOptions) -> Header | None:
    kinds: tuple[Callable[[Sequence[str], FileOptions], Header | None], ...] = (_davis, _tecplot, _named, _bare)
    return next(filter(None, (kind(lines, options) for kind in kinds)), None)


def row_fields(line: str, delimiter: str) -> list[str]:
    """Without any empty ones at its end."""
    if delimiter == SPACES:
        return [field.strip('"') for field in line.split()]
    if delimiter == ", ":
        line, delimiter = line.replace(", ", ";"), ";"
    return [field.strip('"\xa0 \t') for field in split_fields(line.rstrip(f"{delimiter} "), delimiter)]


def delimiter_of(row: str, width: int = 0) -> str | None:
    """What divides this row into numbers and words, and into `width` of them if any does.

    A comma is the last resort, since it may be a decimal mark.
    """
    fitting = {}
    for delimiter in (";", "|", "\t", SPACES, ", ", ","):
        fields = row_fields(row[:_LONGEST_LINE], delimiter)
        numbers = [field for field in fields if _STARTS_A_ROW.match(field)]
        if len(fields) >= 4 and 2 * sum(bool(_NUMBER.fullmatch(field)) for field in numbers) > len(numbers):
            fitting[delimiter] = len(fields)
    return next((delimiter for delimiter, count in fitting.items() if count == width), next(iter(fitting), None))
