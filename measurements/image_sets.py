"""Pairs of particle images from one or two cameras, made or read only when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..runtime.errors import WindtruthError, file_error
from .formats.davis import DavisSet
from .formats.images import SIGNATURE_WITHIN, is_image, read_frames
from .formats.text import first_bytes
from .frames import Array
from .image_order import in_snapshot_order
from .records import dates

_FOR_STEREO = "For stereo, give --calibration once for each camera."


@dataclass(frozen=True, eq=False)
class Target:
    """Images of a grid of dots at known depths. The one larger dot lies at `origin`."""

    images: Callable[[int], list[Array]]  # a camera's image at each depth
    depths: tuple[float, ...]  # m along the plane's normal
    spacing: float  # m
    origin: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ImageSet:
    time: Array  # (snapshots,)
    cameras: int
    frames: Callable[[int], list[Array]]  # a snapshot's images: the first camera's two, then the second's
    target: Target | None = None

    @classmethod
    def from_files(cls, paths: Sequence[Path], cameras: int, rate: float) -> ImageSet:
        """Files in order: a and b of the first camera, then of any second. A TIFF may hold several of them."""
        parts = [(path, partial(read_frames, path)) for path in paths]
        return _from_parts(parts, cameras, rate)


_Part = tuple[Path, Callable[[], list[Array]]]  # a file, or a recording in a set, and what reads its frames


def _parts_a_snapshot(parts: Sequence[_Part], cameras: int) -> int:
    path, read = parts[0]
    if (frames := len(read())) > 2 * cameras:
        raise file_error(path, f"holds {frames} frames, and not a pair. {_FOR_STEREO}")
    return 2 * cameras // frames


def _from_parts(parts: Sequence[_Part], cameras: int, rate: float) -> ImageSet:
    count = _parts_a_snapshot(parts, cameras)
    if len(parts) % count:
        raise WindtruthError(
            f"{len(parts)} images do not make whole snapshots of {count} files: a and b for each of {cameras} "
            f"camera(s), in the order of their names. {_FOR_STEREO}"
        )

    def frames(index: int) -> list[Array]:
        own = parts[index * count : (index + 1) * count]
        (path, _), images = own[0], [frame for _, read in own for frame in read()]
        if len(images) != 2 * cameras:
            raise file_error(path, f"its snapshot has {len(images)} frames, not {2 * cameras}.")
        for a, b in zip(images[::2], images[1::2], strict=True):
            if a.shape != b.shape:
                raise file_error(path, f"its pair differs in size: {a.shape[::-1]} and {b.shape[::-1]} pixels.")
        return images

    return ImageSet(dates(np.arange(len(parts) // count) / rate, np.datetime64(0, "s")), cameras, frames)


def images_among(paths: Sequence[Path], cameras: int, rate: float, skipped: list[str]) -> ImageSet | None:
    """The particle images that these files hold, whatever their order. None if they are not images."""
    if recording := DavisSet.among(list(paths)):
        parts: list[_Part] = [(recording.path, partial(recording.frames, index)) for index in range(recording.count)]
        return _from_parts(parts, cameras, rate) if recording.holds_images else None
    first = next((path for path in paths[:5] if is_image(first_bytes(path, SIGNATURE_WITHIN))), None)
    if first is None:
        return None
    pictures = [path for path in paths if path.suffix.lower() == first.suffix.lower()]
    skipped += [f"{path}: is no {first.suffix} image." for path in sorted(set(paths) - set(pictures))]
    return ImageSet.from_files(in_snapshot_order(pictures, cameras, len(read_frames(first))), cameras, rate)
