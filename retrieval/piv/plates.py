"""From photographs of a calibration plate to each camera's markers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...measurements import ImageOptions, WindtruthError
from ...measurements.frames import Array
from ...runtime.errors import warn
from .calibration import calibrate, parallax
from .pinhole import projection
from .plate_grid import PlateDots, plate_dots

# These are assumptions.
_OUTLIER, _NEVER_AN_OUTLIER = 5.0, 0.5  # times the median miss of the fit, and px
_CLEAR_PERSPECTIVE = 2e-3  # see `_perspective`


class PlateMarkers(NamedTuple):
    """Of one camera."""

    markers: Array
    first_levels: tuple[Array, ...]  # those of its first photograph, level by level


def find_markers(
    image: ArrayLike, spacing: float, depth: float = 0.0, origin: tuple[float, float] = (0.0, 0.0)
) -> Array:
    """Markers for `calibrate`, from an image of a flat grid of dots `spacing` apart whose largest lies at `origin`.

    x must run to the right in the image, and y upwards.
    """
    dots = plate_dots(image)
    return np.column_stack([dots.pixels, origin + spacing * dots.places, np.full(len(dots.places), depth)])


def _markers(photographs: Sequence[PlateDots], options: ImageOptions, second_level: float) -> PlateMarkers:
    """One camera's, without the dots that glare or dirt has shifted."""
    markers = np.concatenate(
        [
            np.column_stack([dots.pixels, dots.places * options.plate_spacing, z + second_level * dots.on_second_level])
            for dots, z in zip(photographs, options.plate_positions, strict=True)
        ]
    )
    kept = np.ones(len(markers), dtype=bool)
    for _ in range(3):
        miss = np.linalg.norm(calibrate(markers[kept])(markers[:, 2:]) - markers[:, :2], axis=1)
        kept = miss < max(_OUTLIER * np.median(miss), _NEVER_AN_OUTLIER)
    second = photographs[0].on_second_level
    levels = (markers[: len(second)][kept[: len(second)] & level] for level in (~second, second))
    return PlateMarkers(markers[kept], tuple(level for level in levels if len(level)))


def _perspective(found: PlateMarkers) -> float:
    """Positive if z points towards the camera: a dot that comes nearer then seems to move to the plate's far side.

    It is the product of that parallax and of the share by which the distance grows over the plate.
    """
    camera, level = calibrate(found.markers), max(found.first_levels, key=len)
    if not camera.has_depth:
        return 0.0
    places = level[:, 2:4] - level[:, 2:4].mean(axis=0)
    recession = projection(places / places.std(), level[:, :2])[2, :2]
    return float(parallax(camera, level[:, 2:].mean(axis=0)) @ recession)


def _with_levels_sorted_out(cameras: Sequence[Sequence[PlateDots]], options: ImageOptions) -> list[PlateMarkers]:
    """Whether the second level lies behind the origin's or before it shows in the photographs."""
    behind, before = (
        [_markers(photographs, options, sign * options.plate_level_step) for photographs in cameras] for sign in (-1, 1)
    )
    if len(set(options.plate_positions)) > 1:
        return min(behind, before, key=lambda found: sum(calibrate(own.markers).rms for own in found))
    perspective = sum(map(_perspective, behind))
    if abs(perspective) < _CLEAR_PERSPECTIVE:
        warn("The plate's photographs have too little perspective to tell its nearer level, so w may be reversed.")
    return before if perspective < -_CLEAR_PERSPECTIVE else behind


def found_on_plates(photographs: Sequence[Sequence[ArrayLike]], options: ImageOptions) -> list[PlateMarkers]:
    if options.plate_spacing is None:
        raise WindtruthError("A plate's photographs need images.plate_spacing: the m between the dots of a row.")
    cameras = []
    for number, own in enumerate(photographs):
        if len(own) != len(options.plate_positions):
            raise WindtruthError(
                f"Camera {number + 1} has {len(own)} photograph(s) of the plate, and images.plate_positions has "
                f"{len(options.plate_positions)}. Give the plate's z in m for each, in the order of their names."
            )
        near = options.plate_origins[number] if number < len(options.plate_origins) else None
        try:
            cameras.append([plate_dots(image, options.plate_level_step > 0, near) for image in own])
        except WindtruthError as error:
            raise WindtruthError(
                f"Camera {number + 1}: {error} Photograph it sharply, or give a marker file."
            ) from None
        if len(photographs) * len(own) > 1 and not all(dots.has_origin for dots in cameras[-1]):
            raise WindtruthError(
                f"Camera {number + 1}: the plate shows no origin mark: one larger dot, or a square and a triangle. "
                "Give the column and row of one and the same dot for each camera, in images.plate_origins."
            )
    if options.plate_level_step:
        markers = _with_levels_sorted_out(cameras, options)
    else:
        markers = [_markers(own, options, 0.0) for own in cameras]
    if sum(map(_perspective, markers)) < -_CLEAR_PERSPECTIVE:
        warn("By images.plate_positions, z and w point away from the cameras. If they should not, reverse its signs.")
    return markers


def plate_markers(photographs: Sequence[Sequence[ArrayLike]], options: ImageOptions) -> list[Array]:
    """Markers for `process_images`, from each camera's photographs of a plate at `options.plate_positions`."""
    return [found.markers for found in found_on_plates(photographs, options)]
