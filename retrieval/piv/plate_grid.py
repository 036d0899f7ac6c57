"""Each dot's place on a calibration plate, counted from its origin mark.

A two-level plate is two grids, one between the other. Either the levels alternate along each row, as on TSI's
plates, or the second level's dots lie in the middle of the first's squares, as on LaVision's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...measurements import WindtruthError
from ...measurements.formats.images import gray
from ...measurements.frames import Array
from .plate_marks import Marks, bright_marks

# These are assumptions.
_FEWEST_DOTS = 9
_NEIGHBORS = 12
_FARTHEST_MISS = 0.3  # of a step, between a dot and where it was expected
_ALIGNED = np.cos(np.radians(15))
_LARGER, _MOST_ELONGATED = 1.35, 1.5  # the area of an origin's dot, and any dot's elongation, over its neighbors'
_TRIANGULAR = 1.2  # the least angularity


class PlateDots(NamedTuple):
    pixels: Array  # (n, 2) column and row
    places: Array  # (n, 2) x and y, in spacings
    on_second_level: Array
    has_origin: bool  # or else places count from any dot


class _Origin(NamedTuple):
    dots: Array  # (n, 2) the round marks
    dot: int
    steps: Array  # (2, 2) in pixels, to the next dots along x and y
    is_marked: bool = True


def _nearest(centers: Array, point: Array) -> Array:
    """Indices, from the nearest on."""
    return np.argsort(np.linalg.norm(centers - point, axis=1))[: _NEIGHBORS + 1]


def _over_neighbors(values: Array, centers: Array) -> Array:
    _, around = KDTree(centers).query(centers, min(_NEIGHBORS + 1, len(centers)))
    return np.asarray(values / np.median(values[around], axis=1))


def _step_towards(dots: Array, index: int, way: Array) -> Array:
    """To the nearest dot that lies this way or, at the image's edge, from the one that lies the other way."""
    around = dots[_nearest(dots, dots[index])[1:]] - dots[index]
    cosines = around @ way / np.linalg.norm(around, axis=1)
    for sign in (1, -1):
        if (aligned := sign * cosines > _ALIGNED).any():
            return np.asarray(sign * around[aligned.argmax()])
    return np.asarray(around[cosines.argmax()])


def _upright_at(dots: Array, index: int, is_marked: bool = True) -> _Origin:
    """x runs to the right in the image, and y upwards."""
    steps = [_step_towards(dots, index, np.array(way)) for way in ([1, 0], [0, -1])]
    return _Origin(dots, index, np.array(steps), is_marked)


def _by_square_and_triangle(marks: Marks) -> _Origin | None:
    """The triangle stands half a step from the origin along x, and the square half a step along y."""
    angularity = marks.angularity
    for triangle in np.argsort(-angularity)[: min(np.sum(angularity > _TRIANGULAR), 5)]:
        around = _nearest(marks.centers, marks.centers[triangle])[1:]
        square = around[angularity[around].argmax()]
        dots = np.delete(marks.centers, [triangle, square], axis=0)
        for index in _nearest(dots, marks.centers[[triangle, square]].mean(axis=0))[:4]:
            guesses = 2 * (marks.centers[[triangle, square]] - dots[index])
            misses, ends = KDTree(dots).query(dots[index] + guesses)
            seen_from_the_front = np.linalg.det(guesses) < 0  # rows run down
            if seen_from_the_front and misses.max() < _FARTHEST_MISS * np.linalg.norm(guesses, axis=1).min():
                return _Origin(dots, int(index), dots[ends] - dots[index])
    return None


def _origin(marks: Marks, near: ArrayLike | None) -> _Origin:
    found = _by_square_and_triangle(marks)
    dots = found.dots if found else marks.centers
    if near is not None:
        return _upright_at(dots, _nearest(dots, np.asarray(near))[0])
    if found:
        return found
    size = _over_neighbors(marks.areas, dots)
    if size.max() > _LARGER:
        return _upright_at(dots, int(size.argmax()))
    return _upright_at(dots, _nearest(dots, np.median(dots, axis=0))[0], is_marked=False)


def _walk(dots: Array, start: int, first_steps: Array) -> dict[int, Array]:
    """Each dot's count of the two steps, by walking outwards. Each step is the guess for the next one."""
    tree = KDTree(dots)
    counts = {start: np.zeros(2, dtype=int)}
    queue, reached = [(start, first_steps)], {(0, 0)}
    for dot, steps in queue:
        for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
            miss, neighbor = tree.query(dots[dot] + sign * steps[axis])
            count = counts[dot] + sign * np.eye(2, dtype=int)[axis]
            is_new = neighbor not in counts and tuple(count) not in reached
            if is_new and miss < _FARTHEST_MISS * np.linalg.norm(steps, axis=1).min():
                counts[neighbor], next_steps = count, steps.copy()
                next_steps[axis] = sign * (dots[neighbor] - dots[dot])
                reached.add(tuple(count))
                queue.append((neighbor, next_steps))
    return counts


class _Level(NamedTuple):
    start: int  # a dot on it
    place: Array  # of that dot, in spacings
    steps: Array  # (2, 2) to its neighbors on that level, in pixels
    strides: Array  # the same in spacings


def _two_levels(origin: _Origin) -> list[_Level]:
    dots, here, tree = origin.dots, origin.dots[origin.dot], KDTree(origin.dots)
    corners, shorter = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]), np.linalg.norm(origin.steps, axis=1).min()
    misses, middles = tree.query(here + corners / 2 @ origin.steps)
    if misses.min() < 1.2 * _FARTHEST_MISS * shorter:
        second, place = middles[misses.argmin()], corners[misses.argmin()] / 2
        steps, strides = origin.steps, np.eye(2)
    else:
        # A step to the other level has parallax in it. That from one side to the other has none.
        (ahead_misses, ahead), (misses, behind) = (tree.query(here + sign * origin.steps) for sign in (1, -1))
        both = (np.maximum(ahead_misses, misses) < 2 * _FARTHEST_MISS * shorter)[:, None]
        strides = corners[:2]
        steps = strides @ np.where(both, (dots[ahead] - dots[behind]) / 2, origin.steps)
        second, place = (ahead[0], np.array([1, 0])) if ahead_misses[0] < 1e-6 else (behind[0], np.array([-1, 0]))
    return [_Level(origin.dot, np.zeros(2), steps, strides), _Level(second, place, steps, strides)]


def _dots_among(marks: Marks, two_levels: bool, origin_near: ArrayLike | None) -> PlateDots | None:
    if len(marks) >= _FEWEST_DOTS:
        marks = marks.only(_over_neighbors(marks.elongation, marks.centers) < _MOST_ELONGATED)
    if len(marks) < _FEWEST_DOTS:
        return None
    origin = _origin(marks, origin_near)
    levels = _two_levels(origin) if two_levels else [_Level(origin.dot, np.zeros(2), origin.steps, np.eye(2))]
    pixels, places, numbers = [], [], []
    for number, level in enumerate(levels):
        for dot, count in _walk(origin.dots, level.start, level.steps).items():
            pixels.append(origin.dots[dot])
            places.append(level.place + count @ level.strides)
            numbers.append(number)
    if len(pixels) < max(_FEWEST_DOTS, len(marks) / 4):
        return None
    return PlateDots(np.array(pixels), np.array(places), np.array(numbers, dtype=bool), origin.is_marked)


def plate_dots(image: ArrayLike, two_levels: bool = False, origin_near: ArrayLike | None = None) -> PlateDots:
    """The dots, bright or dark. `origin_near` is a column and row, for a plate with no origin mark."""
    values = gray(np.asarray(image))
    for sign in (1, -1):
        if dots := _dots_among(bright_marks(sign * values), two_levels, origin_near):
            return dots
    raise WindtruthError(f"No grid of {_FEWEST_DOTS} or more dots was found on the calibration plate.")
