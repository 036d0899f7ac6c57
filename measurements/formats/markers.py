"""The marker positions that calibrate a camera."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...runtime.errors import file_error
from ..file_options import FileOptions
from ..frames import Array
from .table import Table, split_fields
from .text import read_text
from .units import LENGTH

MARKER_COLUMNS = "X_px,Y_px,x_mm,y_mm,z_mm"
_MARKER_NAMES = (("xpx", "ypx", "xmm", "ymm", "zmm"), ("ximage", "yimage", "xtarget", "ytarget", "ztarget"))


def _marker_table(path: Path, lines: list[str]) -> Table | None:
    """Under a header that names the columns or, with none, from the first row of five numbers."""
    titles = MARKER_COLUMNS.split(",")
    for index, line in enumerate(lines):
        for delimiter in ";\t, ":
            fields = line.split() if delimiter == " " else split_fields(line.rstrip(f"{delimiter} "), delimiter)
            if len(fields) < len(titles):
                continue
            names = [re.sub(r"[^a-z]", "", field.lower()) for field in fields]
            known = next((dict(zip(own, titles, strict=True)) for own in _MARKER_NAMES if set(own) <= set(names)), None)
            if not known and not all(re.fullmatch(r"[-+]?[.,]?\d[\d.,eE+-]*", f.strip()) for f in fields[:5]):
                continue
            # A .cpt has headings between its rows.
            rows = [row if re.search(r"\d", row) else "" for row in lines]
            if delimiter == " ":
                rows, delimiter = ["\t".join(row.split()) for row in rows], "\t"
            if known:
                return Table(path, rows, index, delimiter, [known.get(name, "") for name in names])
            return Table(path, rows, index - 1, delimiter, titles + [""] * (len(fields) - len(titles)))
    return None


def _uvmat_markers(text: str) -> Array | None:
    """UVMAT's calibration file lists x, y and z in its own unit, then the pixels."""
    unit = re.search(r"<CoordUnit[^>]*>\s*([cm]?m)\s*<", text)
    points = [point.split() for point in re.findall(r"<PointCoord[^>]*>([-+.\deE\s]+)<", text)]
    if not (unit and points and all(len(point) >= 5 for point in points)):
        return None
    rows = np.array([pd.to_numeric(point[:5], errors="coerce") for point in points], dtype=float)
    return np.column_stack([rows[:, 3:], LENGTH.converted(rows[:, :3], unit[1])])


def read_markers(path: Path) -> Array:
    """(n, 5): column and row in pixels, then x, y and z in m.

    The file has a row of X_px, Y_px, x_mm, y_mm, z_mm for each marker, as in a TSI .cpt, or is UVMAT's XML.
    """
    text = read_text(path)
    if (markers := _uvmat_markers(text)) is not None:
        return markers
    table, titles = _marker_table(path, text.split("\n")), MARKER_COLUMNS.split(",")
    rows = table.read(None, titles, FileOptions(), needed=titles) if table else None
    if rows is None or len(rows["line"]) < 6:
        raise file_error(path, f"needs six or more rows of {MARKER_COLUMNS}.")
    return np.asarray(np.column_stack([rows[title] for title in titles]) * [1, 1, 1e-3, 1e-3, 1e-3])


def write_markers(markers: Array, path: Path) -> None:
    np.savetxt(path, markers * [1, 1, 1e3, 1e3, 1e3], "%.4f", ",", header=MARKER_COLUMNS, comments="")
