"""DaVis's own files, through LaVision's lvpyio: vectors (.vc7), images (.im7), and sets of either (.set)."""

from __future__ import annotations

import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.errors import FileError, file_error
from ..frames import Array
from .text import first_bytes
from .vectors import Snapshot, known_conversion

_VECTOR_KINDS, _IMAGE_KINDS = range(1, 8), (-2, -3, -4, -5, -10, -11)
SIGNATURE_WITHIN = 256  # bytes


def _kind(start: bytes) -> int:
    """A file starts with four 16-bit numbers: version, packing, the kind of buffer and whether it is sparse."""
    version, packing, kind, sparse = struct.unpack("<4h", start.ljust(8, b"\xff")[:8])
    return int(kind) if version == 0 and 0 <= packing < 32 and sparse in (0, 1) else 0


def is_vectors(start: bytes) -> bool:
    return _kind(start) in _VECTOR_KINDS


def is_image(start: bytes) -> bool:
    return _kind(start) in _IMAGE_KINDS


def is_set(start: bytes) -> bool:
    return b"#GROUP Sets" in start or start.startswith(b"// set file")


@contextmanager
def _lvpyio(path: Path) -> Iterator[Any]:
    try:
        import lvpyio
    except ImportError:
        raise file_error(path, "is a DaVis file. Reading it needs lvpyio: install windtruth's `davis` extra.") from None
    try:
        yield lvpyio
    except FileError:
        raise
    except Exception as error:  # lvpyio has no error family of its own
        raise file_error(path, f"cannot be read as a DaVis file ({error}). Export it again.") from None


def _buffer(path: Path, suffix: str) -> Any:
    """lvpyio goes by a file's suffix, so a file of another name is read from a copy."""
    with _lvpyio(path) as lvpyio:
        if path.suffix.lower() == suffix and str(path).isascii():
            return lvpyio.read_buffer(str(path))
        with tempfile.TemporaryDirectory(prefix="windtruth-") as folder:
            return lvpyio.read_buffer(str(shutil.copyfile(path, Path(folder, f"copy{suffix}"))))


def _snapshot(path: Path, buffer: Any) -> Snapshot:
    with _lvpyio(path):
        frame = buffer[0]
        vectors, scales, grid = frame.as_masked_array(), frame.scales, frame.grid
    length, speed = known_conversion(path, scales.x.unit, "x"), known_conversion(path, scales.i.unit, "u")
    y, x = (
        length.factor * (scale.offset + scale.slope * step * (np.arange(n) + 0.5))
        for scale, step, n in zip((scales.y, scales.x), (grid.y, grid.x), vectors.shape, strict=True)
    )
    # lvpyio has already turned u and v from the image's columns and rows to the calibrated axes.
    velocity = np.array([vectors[name].filled(np.nan) for name in vectors.dtype.names]) * speed.factor
    velocity = velocity[:, np.argsort(y)][:, :, np.argsort(x)]
    return Snapshot(
        np.sort(x), np.sort(y), velocity, np.isfinite(velocity).all(axis=0), length.unit, speed.unit, "DaVis"
    )


def _frames(path: Path, buffer: Any) -> list[Array]:
    """What DaVis has masked is not a number."""
    with _lvpyio(path):
        return [np.where(frame.masks[0], frame.images[0], np.nan).astype(np.float32) for frame in buffer.frames]


def read_snapshot(path: Path) -> Snapshot:
    return _snapshot(path, _buffer(path, ".vc7"))


def read_frames(path: Path) -> list[Array]:
    return _frames(path, _buffer(path, ".im7"))


class DavisSet:
    """A recording or its vectors: a .set file, and the folder of the same name that holds the data."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.with_suffix("").is_dir():
            raise file_error(
                path, f"is a DaVis set, whose data are in a folder '{path.stem}' beside it. Copy that too."
            )
        with _lvpyio(path) as lvpyio:
            if lvpyio.is_multiset(str(path)):
                raise file_error(path, "is a set of DaVis sets. Give one of those in its folder.")
            self._buffers = lvpyio.read_set(str(path))
            self.count = len(self._buffers)
            if not self.count:
                raise file_error(path, "is a DaVis set with nothing in it. Copy its folder again.")
            self.holds_images = hasattr(self._buffers[0][0], "images")

    @classmethod
    def among(cls, paths: list[Path]) -> DavisSet | None:
        """The set that these files make up, if they are a .set file and any of its folder's files."""
        sets = [path for path in paths if path.suffix.lower() == ".set" and is_set(first_bytes(path, SIGNATURE_WITHIN))]
        for path in sets:
            if all(other == path or path.with_suffix("") in other.parents for other in paths):
                return cls(path)
        if len(sets) > 1:
            raise file_error(sets[1], f"is a second DaVis set, after {sets[0].name}. Give one at a time.")
        return None

    def _buffer(self, index: int) -> Any:
        with _lvpyio(self.path):
            return self._buffers[index]

    def frames(self, index: int) -> list[Array]:
        return _frames(self.path, self._buffer(index))

    def snapshot(self, index: int) -> Snapshot:
        return _snapshot(self.path, self._buffer(index))
