"""Formats that windtruth knows and does not read, so that none is misread or called damaged."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ...runtime.errors import FileError, file_error

_UNPACK, _EXPORT, _LEAVE_OUT = "Unpack it first.", "Export it as CSV or NetCDF.", "Leave it out."
# How a file starts, what it is, and what to do.
_BINARY = (
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    (rb"CDF\x05", "NetCDF with 64-bit data (CDF-5)", "Convert it with nccopy -k nc4."),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _EXPORT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet or document", "Save it as CSV."),
    (rb"PAR1.{0,200}\x00", "a Parquet table", _EXPORT),
    (rb"SQLite format 3\x00", "an SQLite database", _EXPORT),
    (rb"TDSm.{0,30}\x00", "a LabVIEW TDMS file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"GRIB.{3}[\x01\x02]", "a GRIB file", "Export it as NetCDF."),
    (rb"%PDF-", "a PDF document", "Give the data file."),
    (rb'"?TOB[123]"?,', "a Campbell logger's binary table", "Convert it to TOA5."),
    (rb"\x9d\xff", "a Bladed wind box (.wnd)", "Have TurbSim write a .bts file."),
)
SIGNATURE_WITHIN = 512  # bytes
_HEADER_WITHIN = 100  # lines
_WINDCUBE = re.compile(r"^\W*header ?size\W+\d|wiper ?count|timestamp \(end of interval\)|\bvhm1\b", re.MULTILINE)
_ZEPHIR = re.compile(
    r"zephir|zx ?(300|tm|lidar)|time sync\W+utc|horizontal wind speed[^;,\t]{0,40} at \d|packets in average"
)
# A period, two degrees of freedom, and one or two coefficients.
_WAMIT_ROW, _WAMIT_ROWS = re.compile(r" *-?\d\.\d+E[-+]\d\d +[1-6] +[1-6]( +-?\d\.\d+E[-+]\d\d){1,2} *"), 5


def _refusal(path: Path, what: str, remedy: str) -> FileError:
    return file_error(path, f"is {what}, a format that windtruth does not read. {remedy}")


def refuse_binary(path: Path, start: bytes) -> None:
    for signature, what, remedy in _BINARY:
        if re.match(signature, start, re.DOTALL):
            raise _refusal(path, what, remedy)


def refuse_profiler(path: Path, lines: Sequence[str]) -> None:
    """These hold temperature, pressure and tilt too, and would pass for logs."""
    top = "\n".join(line[:5000] for line in lines[:_HEADER_WITHIN]).lower()
    if _WINDCUBE.search(top):
        by_beam = re.search(r"radial wind speed|[\t;,]position[\t;,]", top)
        what = "real-time file (.rtd)" if by_beam else "statistics file (.sta)"
        raise file_error(
            path, f"looks like a WindCube profiler's {what}, but lacks its usual columns. Export it again."
        )
    if _ZEPHIR.search(top) and re.search(r"time and date|wind speed[^;,\t]{0,40} at \d", top):
        raise _refusal(path, "a ZephIR or ZX lidar's file with no horizontal speeds by height and date", _LEAVE_OUT)


def refuse_model_input(path: Path, lines: Sequence[str]) -> None:
    """These lie beside the output of a simulation, and WAMIT's few columns would pass for PIV vectors."""
    if re.match(r"-{3}.{0,100}input file", lines[0], re.IGNORECASE):
        raise file_error(path, "is an input file of OpenFAST, and holds no record. Give the run's .out or .outb.")
    if len(lines) > _WAMIT_ROWS and all(map(_WAMIT_ROW.fullmatch, lines[:_WAMIT_ROWS])):
        raise file_error(path, f"holds WAMIT's coefficients of a hull, and no record. {_LEAVE_OUT}")


def profiles(path: Path) -> FileError:
    return _refusal(path, "a profiler's NetCDF file, with winds by height and no rays", "Give its radial speeds.")


def gridded_flow(path: Path) -> FileError:
    return file_error(path, "is a flow on a grid, and no record. A scenario takes it as imported.files.")
