"""Camera images."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from ...runtime.errors import file_error
from ..frames import Array
from .text import first_bytes

_SIGNATURES = (b"II*\x00", b"MM\x00*", b"II+\x00", b"BM", b"\x89PNG", b"\xff\xd8\xff", b"P5\n", b"P5 ")
_MOST_FRAMES = 4


def is_image(start: bytes) -> bool:
    return start.startswith(_SIGNATURES)


def gray(image: Array) -> Array:
    """float32 (rows, columns). Color counts by luminance, and alpha not at all."""
    values = np.asarray(image)
    if values.ndim == 3 and values.shape[2] in (3, 4):
        return np.ascontiguousarray(values[..., :3].astype(np.float32) @ np.array([0.299, 0.587, 0.114], np.float32))
    return np.ascontiguousarray(values[..., 0] if values.ndim == 3 and values.shape[2] <= 2 else values, np.float32)


def read_frames(path: Path) -> list[Array]:
    """The file's frames in gray: one, or more for a multi-page TIFF."""
    if not is_image(first_bytes(path)):
        raise file_error(path, "is no TIFF, BMP, PNG, JPEG or PGM image.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path) as image:
                if getattr(image, "n_frames", 1) > _MOST_FRAMES:
                    raise ValueError(f"it holds over {_MOST_FRAMES} frames; save a file for each pair")
                return [
                    gray(np.asarray(frame.convert("RGB") if frame.mode in ("P", "CMYK", "YCbCr") else frame))
                    for frame in ImageSequence.Iterator(image)
                ]
    except Exception as error:  # Pillow's decoders raise many kinds
        raise file_error(path, f"cannot be read as an image ({error}).") from None


def write_tiff(image: Array, path: Path) -> None:
    Image.fromarray(np.asarray(image).astype(np.uint16)).save(path, format="TIFF")
