"""Finding the light sheet from the particle images, and moving the calibrations onto it (Wieneke 2005)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...measurements.frames import Array
from ...runtime.errors import warn
from .calibration import Calibration, calibrate, common_view, parallax
from .disparity import Disparities, disparities
from .pinhole import Pinhole

# These are assumptions.
_WINDOW = 256  # px; a disparity of up to half of it is found
_MOST_ROUNDS = 4
_SETTLED = 0.2  # px of disparity that a further move of the sheet would take away
_AGREEMENT = 0.04  # of a window, between a disparity and that of the plane through the others
_LEAST_AGREEING = 0.25  # of the windows
_MOST_UNEXPLAINED, _GOOD_MATCH = 2.0, 0.6  # px, and a share of the windows
_DEPTH = 0.01  # of the view's width, to each side of the sheet, over which a moved calibration is fitted


@dataclass(frozen=True, eq=False)
class Alignment:
    cameras: list[Calibration]
    disparity_before: float = np.nan  # rms in pixels of the dewarped images; NaN if the cameras' images do not match
    disparity: float = np.nan
    offset: float = np.nan  # m of the sheet from the plate's z = 0, in the middle of the view
    tilt_deg: float = np.nan


class _Sheet(NamedTuple):
    """As a plane z = offset + slopes·(x, y) in the calibrations' axes."""

    offset: float
    slopes: Array
    disparity: float  # rms in pixels
    explained: float  # the part of that which moving to this plane takes away
    match: float  # the share of the windows whose disparity a depth alone explains


def _agreeing(places: Array, shifts: Array, tolerance: float) -> Array:
    """The most disparities that vary linearly over the view, found by trying each three of some."""
    terms = np.column_stack([np.ones(len(places)), places - places.mean(axis=0)])
    some = np.unique(np.linspace(0, len(places) - 1, 12).astype(int))
    trials = (list(three) for three in combinations(some, min(3, len(some))))
    fits = (terms @ np.linalg.lstsq(terms[three], shifts[three], rcond=1e-6)[0] for three in trials)
    return np.asarray(max((np.linalg.norm(fit - shifts, axis=1) < tolerance for fit in fits), key=np.sum))


def _sheet(cameras: Sequence[Calibration], found: Disparities, step: float, window: int) -> _Sheet | None:
    """Triangulate each disparity and fit a plane. A camera places a particle at depth z by parallax·z off its place."""
    if not len(found.places):
        return None
    agreeing = _agreeing(found.places, found.shifts, _AGREEMENT * window * step)
    if agreeing.sum() < max(_LEAST_AGREEING * found.tried, min(4, found.tried)):
        return None
    places, shifts = found.places[agreeing], found.shifts[agreeing]
    first, second = (parallax(camera, np.column_stack([places, np.zeros(len(places))])) for camera in cameras)
    apart = np.linalg.norm(second - first, axis=1)
    z = np.sum((second - first) * shifts, axis=1) / apart**2
    middle = places.mean(axis=0)
    true_places = places - z[:, None] * (first + second) / 2
    # With the windows in one line, nothing is known of the slope across it.
    spread = (true_places - true_places.mean(axis=0)) * (np.ptp(places, axis=0) > 0)
    slopes, *_ = np.linalg.lstsq(spread, z - z.mean(), rcond=1e-3)
    offset = float(z.mean() - true_places.mean(axis=0) @ slopes)
    explained = apart * (z.mean() + (places - middle) @ slopes)
    rms_shift, rms_explained = (float(np.sqrt(np.sum(part**2) / len(z))) / step for part in (shifts, explained))
    unexplained = np.linalg.norm(shifts - z[:, None] * (second - first), axis=1) / step
    return _Sheet(offset, slopes, rms_shift, rms_explained, np.sum(unexplained < _MOST_UNEXPLAINED) / found.tried)


@dataclass(frozen=True, eq=False)
class _Pose:
    """The sheet's axes and origin, in the plate's."""

    axes: Array
    origin: Array

    def moved_to(self, sheet: _Sheet, pivot: Array) -> _Pose:
        """By the least turn, and so that the point `pivot` (x, y) keeps its coordinates."""
        normal, point = np.append(-sheet.slopes, 1.0), np.append(pivot, 0.0)
        turn = Rotation.align_vectors([normal / np.linalg.norm(normal)], [[0.0, 0.0, 1.0]])[0].as_matrix()
        above = (sheet.offset + sheet.slopes @ pivot) * normal / (normal @ normal)
        return _Pose(self.axes @ turn, self.origin + self.axes @ (point + above - turn @ point))

    def calibration(self, pinhole: Pinhole, on_plate: Calibration) -> Calibration:
        low, high = on_plate.low, on_plate.high
        depth = _DEPTH * (high - low).max()
        lines = np.linspace([*low[:2], -depth], [*high[:2], depth], 9).T
        points = np.stack(np.meshgrid(lines[0], lines[1], lines[2][::4]), axis=-1).reshape(-1, 3)
        pixels = pinhole(self.origin + points @ self.axes.T)
        return replace(calibrate(np.hstack([pixels, points])), rms=on_plate.rms)


def _find_sheet(cameras: Sequence[Calibration], instants: Sequence[Sequence[Array]]) -> _Sheet | None:
    extent, step = common_view(cameras)
    window = min(_WINDOW, int(np.ptp(extent, axis=0).min() / step) // 16 * 8)
    return _sheet(cameras, disparities(cameras, instants, extent, step, window), step, window)


def _as_meant(markers: list[Array], instants: Sequence[Sequence[Array]]) -> tuple[list[Array], _Sheet | None]:
    """The markers as they were given, unless the cameras' images match well only after a common slip is undone."""

    def sheet_with(own: list[Array]) -> _Sheet | None:
        return _find_sheet(list(map(calibrate, own)), instants)

    as_given = sheet_with(markers)
    if as_given and as_given.match > _GOOD_MATCH:
        return markers, as_given
    last_rows = [len(image) - 1 for image in instants[0]]
    turned = [own * [1, -1, 1, 1, 1] + [0, last, 0, 0, 0] for own, last in zip(markers, last_rows, strict=True)]
    from_bottom, swapped = "the markers' rows counted from the bottom", "the two calibrations swapped"
    slips = {from_bottom: turned, swapped: markers[::-1], f"{from_bottom} and {swapped}": turned[::-1]}
    sheets = {slip: sheet for slip, own in slips.items() if (sheet := sheet_with(own)) and sheet.match > _GOOD_MATCH}
    if not sheets:
        return markers, as_given
    slip = max(sheets, key=lambda slip: sheets[slip].match)
    warn(f"The two cameras' images match only with {slip}, so they were taken that way.")
    return slips[slip], sheets[slip]


def aligned(markers: list[Array], instants: Sequence[Sequence[Array]], *, move: bool) -> Alignment:
    """The calibrations of two cameras, from their markers and from images that both took at the same instants."""
    markers, sheet = _as_meant(markers, instants)
    cameras = on_plate = list(map(calibrate, markers))
    if sheet is None:
        return Alignment(on_plate)
    before, pinholes = sheet.disparity, list(map(Pinhole.fitted, markers))
    pivot, pose = common_view(on_plate)[0].mean(axis=0), _Pose(np.eye(3), np.zeros(3))
    for _ in range(_MOST_ROUNDS):
        pose = pose.moved_to(sheet, pivot)
        if not move:
            break
        cameras = [pose.calibration(pinhole, own) for pinhole, own in zip(pinholes, on_plate, strict=True)]
        sheet = _find_sheet(cameras, instants)
        if sheet is None:
            return Alignment(on_plate, before, before)
        if sheet.explained < _SETTLED:
            break
    offset = float((pose.origin + pose.axes @ np.append(pivot, 0.0))[2])
    return Alignment(cameras, before, sheet.disparity, offset, float(np.degrees(np.arccos(min(pose.axes[2, 2], 1.0)))))
