"""Camera images."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageSequence

from ...runtime.errors import file_error
from ..frames import Array
from . import davis
from .text import first_bytes

SIGNATURE_WITHIN = 512  # bytes
_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_PNG_JPEG_BMP = re.compile(rb"\x89PNG|\xff\xd8\xff|BM.{4}\x00{4}", re.DOTALL)
_GAP = rb"(?:\s|#[^\n]*\n)+"
_NETPBM = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")  # kind, columns, rows, largest value
_MOST_FRAMES, _MOST_PIXELS = 4, 89_000_000
_TOO_MANY = f"it holds over {_MOST_FRAMES} frames; save a file for each pair"


def is_image(start: bytes) -> bool:
    return bool(start.startswith(_TIFF) or _PNG_JPEG_BMP.match(start) or _NETPBM.match(start) or davis.is_image(start))


def gray(image: Array) -> Array:
    """float32 (rows, columns). Color counts by luminance, and alpha not at all."""
    values = np.asarray(image)
    if values.ndim == 3 and values.shape[2] in (3, 4):
        return np.ascontiguousarray(values[..., :3].astype(np.float32) @ np.array([0.299, 0.587, 0.114], np.float32))
    return np.ascontiguousarray(values[..., 0] if values.ndim == 3 and values.shape[2] <= 2 else values, np.float32)


def _all_sixteen_bits(path: Path, index: int, high: Array) -> Array:
    """Pillow keeps the high byte of 16-bit color. Told that the bytes are the other way round, it gives the low one."""

    def swapped(mode: str) -> str:
        return re.sub(r"(?<=;16)[BLN]$", lambda order: "L" if order[0] == "B" else "B", mode)

    with Image.open(path) as image:
        image.seek(index)
        tiles: Any = image.tile
        modes = [own if isinstance(own, str) else own[0] for *_, own in tiles]
        if not (modes and re.fullmatch("RGB[AX]?;16[BLN]", str(modes[0]))):
            return high
        for n, (*place, own) in enumerate(tiles):
            tile = (*place, swapped(own) if isinstance(own, str) else (swapped(own[0]), *own[1:]))
            tiles[n] = type(tiles[n])(*tile) if hasattr(tiles[n], "_fields") else tile
        return np.asarray(256 * high.astype(np.uint16) + np.asarray(image))


def _with_pillow(path: Path) -> list[Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        with Image.open(path) as image:
            if getattr(image, "n_frames", 1) > _MOST_FRAMES:
                raise ValueError(_TOO_MANY)
            frames = []
            for index, frame in enumerate(ImageSequence.Iterator(image)):
                values = np.asarray(frame.convert("RGB") if frame.mode in ("P", "CMYK", "YCbCr") else frame)
                frames.append(_all_sixteen_bits(path, index, values) if frame.mode.startswith("RGB") else values)
            return frames


def _tiff(path: Path) -> list[Array]:
    """Pillow stands in for palettes, and for the compressions that tifffile needs a further package for."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages[: 2 * _MOST_FRAMES + 1]]
        pages = [page for page in pages if not page.is_reduced] or pages  # those are previews
        if len(pages) > _MOST_FRAMES:
            raise ValueError(_TOO_MANY)
        if not pages or max(page.imagelength * page.imagewidth for page in pages) > _MOST_PIXELS:
            raise ValueError(f"it holds no picture of up to {_MOST_PIXELS:,} pixels")
        frames = []
        for page in pages:
            if page.photometric not in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB):
                return _with_pillow(path)
            try:
                values = page.asarray()
            except (ValueError, ImportError, NotImplementedError):
                return _with_pillow(path)
            if values.ndim == 3 and "S" in page.axes:
                values = np.moveaxis(values, page.axes.index("S"), -1)
            frames.append(values)
        return frames


def _binary_netpbm(path: Path, header: re.Match[bytes]) -> Array:
    """Pillow would cut a color image to 8 bits, and takes seconds over one of 10 or 12."""
    kind, columns, rows, largest = map(int, header.groups())
    shape = (rows, columns, 3 if kind == 6 else 1)
    if rows * columns > _MOST_PIXELS:
        raise ValueError(f"its size exceeds limits: it has {rows * columns:,} pixels, of at most {_MOST_PIXELS:,}")
    values = np.fromfile(path, ">u2" if largest > 255 else "u1", offset=header.end())
    if not 0 < math.prod(shape) <= len(values):
        raise ValueError("it is cut off")
    return values[: math.prod(shape)].reshape(shape)


def read_frames(path: Path) -> list[Array]:
    """The file's frames in gray: one, or more for a multi-page TIFF or a DaVis recording."""
    start = first_bytes(path, SIGNATURE_WITHIN)
    if not is_image(start):
        raise file_error(path, "is no TIFF, BMP, PNG, JPEG, PGM or DaVis image.")
    if davis.is_image(start):
        return davis.read_frames(path)
    try:
        if (header := _NETPBM.match(start)) and header[1] in b"56":
            return [gray(_binary_netpbm(path, header))]
        return [gray(frame) for frame in (_tiff(path) if start.startswith(_TIFF) else _with_pillow(path))]
    except Exception as error:  # the decoders raise many kinds
        raise file_error(path, f"cannot be read as an image ({error}).") from None


def write_tiff(image: Array, path: Path) -> None:
    import tifffile

    tifffile.imwrite(path, np.asarray(image).astype(np.uint16), metadata=None)
