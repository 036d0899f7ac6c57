"""`read` and `write`: any supported file to a record, and back."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ..runtime.errors import FileError, WindtruthError, file_error, warn
from ..runtime.output import PathLike, replacing
from .file_options import FileOptions
from .formats import (
    davis,
    galion,
    images,
    netcdf,
    not_read,
    openfast,
    recognition,
    series,
    turbsim,
    windcube_writer,
    windiris,
)
from .formats.netcdf_writer import write_record
from .formats.packing import is_packed
from .formats.text import first_bytes, read_content, read_text
from .formats.vector_header import find_header
from .frames import Array
from .piv_files import files_in, read_snapshots
from .records import layout_fault


def _read_vectors(path: Path, lines: list[str], options: FileOptions) -> xr.Dataset:
    """Any few columns of bare numbers pass for vectors, so a refusal says that this was a guess."""
    try:
        return read_snapshots([path], options)
    except FileError as error:
        if any(re.search(r"\b[xy]\b|davis", line[:1000], re.IGNORECASE) for line in lines[:200]):
            raise
        guess = "With no header to name its columns, it was taken for PIV vectors; it may be of another format."
        raise FileError(f"{error} {guess}") from error


def _image_record(path: Path, frames: list[Array]) -> xr.Dataset:
    if len({frame.shape for frame in frames}) > 1:
        raise file_error(path, "its frames differ in size. Save a file for each camera.")
    return xr.Dataset({"intensity": (("frame", "row", "column"), np.array(frames))}, attrs={"kind": "image"})


def _read_file(path: Path, options: FileOptions, kind: str | None) -> xr.Dataset:
    start = first_bytes(path, not_read.SIGNATURE_WITHIN)
    if davis.is_set(start) and (recording := davis.DavisSet(path)).holds_images:
        if recording.count > 1:
            warn(f"{path}: holds {recording.count} recordings, of which this is the first. `retrieve` takes them all.")
        return _image_record(path, recording.frames(0))
    if davis.is_vectors(start) or davis.is_set(start):
        return read_snapshots([path], options)
    if images.is_image(start):
        return _image_record(path, images.read_frames(path))
    content = read_content(path) if is_packed(start) else None
    start = start if content is None else content[: not_read.SIGNATURE_WITHIN]
    not_read.refuse_binary(path, start)
    if netcdf.is_netcdf(start):
        return recognition.read_netcdf(path, start, content, options, kind)
    if openfast.is_binary(start):
        return openfast.read_binary(path, options, content)
    if turbsim.is_box(start):
        return turbsim.read_box(path, content)
    lines = read_text(path, content).split("\n")
    del content
    if (record := recognition.read_lines(path, lines, options, kind)) is not None:
        return record
    if find_header(lines, options):
        return _read_vectors(path, lines, options)
    raise recognition.unknown_text(path, lines, options)


def read(path: PathLike, options: FileOptions | None = None, *, kind: str | None = None) -> xr.Dataset:
    """Read any supported file into a record. The format is found from the content, not the name.

    A folder is read as one PIV record, with its snapshots in natural order.
    `kind` insists on one kind of record, and picks it from a table that holds several logs.
    Raises `FileError` for a file that cannot be read, and warns (`DataWarning`) of rows left out.
    """
    path, options = Path(path), options or FileOptions()
    record = read_snapshots(files_in(path), options) if path.is_dir() else _read_file(path, options, kind)
    if kind and (fault := layout_fault(record, kind)):
        raise file_error(path, f"a {kind} file is needed here, but {fault}.")
    return record.assign_attrs(source=path.name)


def write(record: xr.Dataset, path: PathLike, options: FileOptions | None = None, *, overwrite: bool = False) -> None:
    """Write a record. The suffix picks the format.

    `.nc` is NetCDF-4 and holds any record whole; `.scn` is a Galion's and `.rtd` a WindCube's; `.csv` is a Wind Iris
    real-time file for a lidar record and a plain table for a log; `.bts` is a TurbSim box.
    """
    path, options = Path(path), options or FileOptions()
    kind, suffix = (
        record.attrs.get("kind", "lidar" if "ray" in record.dims else "motion"),
        path.suffix.lower(),
    )
    if fault := layout_fault(record, kind):
        raise WindtruthError(f"This dataset cannot be written as a record: {fault}.")
    with replacing(path, overwrite) as temporary:
        if suffix == ".nc":
            write_record(record.assign_attrs(kind=kind), temporary)
        elif (kind, suffix) == ("lidar", ".scn"):
            galion.write_scan(record, temporary, options, path.name)
        elif (kind, suffix) == ("lidar", ".csv"):
            windiris.write_real_time(record, temporary, options)
        elif (kind, suffix) == ("lidar", ".rtd"):
            windcube_writer.write_rays(record, temporary)
        elif (kind, suffix) == ("box", ".bts"):
            turbsim.write_box(record, temporary)
        elif suffix == ".csv" and set(record.dims) == {"time"}:
            series.write_series(record, temporary)
        else:
            raise file_error(path, f"a {kind} record cannot be written as '{suffix}'. Use .nc.")
