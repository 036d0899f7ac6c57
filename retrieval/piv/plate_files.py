"""What `--calibration` names for each camera: marker files, or photographs of a plate."""

from __future__ import annotations

import glob
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...measurements import ImageOptions, WindtruthError
from ...measurements.formats.images import SIGNATURE_WITHIN, gray, is_image, read_frames
from ...measurements.formats.markers import read_markers
from ...measurements.formats.text import first_bytes
from ...measurements.frames import Array
from ...measurements.piv_files import files_in, natural_order
from .plates import found_on_plates

_DEPTH_IN_NAME = re.compile(r"([-+]?\d+(?:\.\d+)?) ?mm$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CameraMarkers:
    markers: Array
    photograph: Array | None = None  # the first, if the markers were found on any
    levels: tuple[Array, ...] = ()  # the markers that are seen in it, level by level

    @property
    def arrows(self) -> Array:
        """The origin in that photograph, and a point along each of x and y."""
        length = np.ptp(self.markers[:, 2:4], axis=0).min() / 3
        z = self.levels[0][0, 4]
        return np.array([[0, 0, z], [length, 0, z], [0, length, z]])


def _files(path: Path, particles: Collection[Path]) -> list[Path]:
    """Of a file, a folder or a pattern, the photographs or, if there are none, the others."""
    if path.is_dir():
        found = files_in(path)
    else:
        found = [] if path.exists() else sorted(map(Path, glob.glob(str(path))), key=natural_order)  # noqa: PTH207
    found = [file for file in found if file.resolve() not in particles] or [path]
    return list(filter(_is_photograph, found)) or found


def _is_photograph(path: Path) -> bool:
    return is_image(first_bytes(path, SIGNATURE_WITHIN))


def _by_camera(given: Sequence[Path], options: ImageOptions, particles: Collection[Path]) -> list[list[Path]]:
    cameras, each = [_files(path, particles) for path in given], len(options.plate_positions)
    if each > 1 and len(given) in (each, 2 * each) and all(len(own) == 1 and _is_photograph(*own) for own in cameras):
        return [list(given[first : first + each]) for first in range(0, len(given), each)]
    if len(given) > 2:
        raise WindtruthError(
            "--calibration is given once for each camera, and there are at most two. "
            "It takes a file, a folder, or a pattern in quotes."
        )
    return cameras


def _positions_in_names(paths: Sequence[Path]) -> tuple[float, ...] | None:
    found = [_DEPTH_IN_NAME.search(path.stem) for path in paths]
    positions = tuple(1e-3 * float(depth[1]) for depth in found if depth)
    return positions if len(set(positions)) == len(paths) > 1 else None


def read_calibrations(given: Sequence[Path], options: ImageOptions, particles: Collection[Path]) -> list[CameraMarkers]:
    """`particles` are the files of the particle images, which may lie in the same folders."""
    cameras = _by_camera(given, options, {path.resolve() for path in particles})
    photographed = [_is_photograph(own[0]) for own in cameras]
    if not any(photographed):
        return [CameraMarkers(np.concatenate([read_markers(path) for path in own])) for own in cameras]
    if not all(photographed):
        raise WindtruthError("--calibration names photographs for one camera and markers for the other. Give one kind.")
    named = {_positions_in_names(own) for own in cameras}
    if len(options.plate_positions) == 1 and len(named) == 1 and (positions := named.pop()):
        options = replace(options, plate_positions=positions)
    # A camera that takes double frames does so of the plate too, and its second is often the brighter.
    photographs = [[gray(max(read_frames(path), key=np.nanstd)) for path in own] for own in cameras]
    return [
        CameraMarkers(found.markers, own[0], found.first_levels)
        for found, own in zip(found_on_plates(photographs, options), photographs, strict=True)
    ]
