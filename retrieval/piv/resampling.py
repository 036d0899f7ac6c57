"""Moving an image's pixels: window deformation and dewarping, by cubic B-splines."""

from __future__ import annotations

import math

import numpy as np

from ...measurements.frames import Array
from ...runtime.compiled import inlined, kernel, share_out

_F = np.float32
_TAPS = (math.sqrt(3) * (math.sqrt(3) - 2) ** np.arange(6)).astype(_F)  # pixels to coefficients, cut off at 0.1 %
_PAD = 2  # pixels around an image, so that sampling needs no test for its edges
_BAND = 64  # rows to a job


@kernel
def _prefilter(image: Array, first: int, last: int, out: Array) -> None:
    """Rows of the spline's coefficients, into the padded `out`."""
    rows, columns = image.shape
    reach = len(_TAPS) - 1
    line = np.empty(columns + 2 * reach, _F)
    for i in range(first, last):
        middle, source = line[reach : reach + columns], image[i]
        for j in range(columns):
            middle[j] = _TAPS[0] * source[j]
        for k in range(1, reach + 1):
            above, below, tap = image[max(i - k, 0)], image[min(i + k, rows - 1)], _TAPS[k]
            for j in range(columns):
                middle[j] += tap * (above[j] + below[j])
        line[:reach], line[reach + columns :] = middle[0], middle[columns - 1]
        target = out[i + _PAD, _PAD : _PAD + columns]
        for j in range(columns):
            target[j] = _TAPS[0] * middle[j]
        for k in range(1, reach + 1):
            left, right, tap = line[reach - k :], line[reach + k :], _TAPS[k]
            for j in range(columns):
                target[j] += tap * (left[j] + right[j])
        out[i + _PAD, :_PAD], out[i + _PAD, _PAD + columns :] = target[0], target[columns - 1]


def _bands(rows: int) -> list[tuple[int, int]]:
    return [(first, min(first + _BAND, rows)) for first in range(0, rows, _BAND)]


def spline_of(image: Array) -> Array:
    """The padded coefficients of the cubic B-spline through an image's pixels."""
    out, bands = np.empty(np.add(image.shape, 2 * _PAD), _F), _bands(len(image))

    def work(jobs: range) -> None:
        for job in jobs:
            _prefilter(image, *bands[job], out)

    share_out(len(bands), work)
    out[:_PAD], out[-_PAD:] = out[_PAD], out[-_PAD - 1]
    return out


@inlined
def _weights(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """The cubic B-spline's weights for four coefficients, at a share `t` of the way between the middle two."""
    s = _F(1) - t
    first, last = s * s * s * _F(1 / 6), t * t * t * _F(1 / 6)
    second = _F(2 / 3) - t * t + _F(3) * last
    return first, second, _F(1) - first - second - last, last


@kernel
def _sample_row(spline: Array, x: Array, y: Array, start: Array, weights: Array, out: Array) -> None:
    """The image at (x, y), held at its edges. Runs of pixels that read adjoining places are done as vectors."""
    height, width = spline.shape
    flat, count = spline.ravel(), len(out)
    for j in range(count):
        column = min(max(x[j], _F(0)), _F(width - 2 * _PAD - 1))
        row = min(max(y[j], _F(0)), _F(height - 2 * _PAD - 1))
        whole_column, whole_row = np.floor(column), np.floor(row)
        start[j] = (np.int32(whole_row) + _PAD - 1) * width + np.int32(whole_column) + _PAD - 1 - j
        weights[0, j], weights[1, j] = column - whole_column, row - whole_row
    first = 0
    while first < count:
        last = first + 1
        while last < count and start[last] == start[first]:
            last += 1
        base = start[first] + first
        r0, r1, r2, r3 = flat[base:], flat[base + width :], flat[base + 2 * width :], flat[base + 3 * width :]
        across, down, target = weights[0, first:last], weights[1, first:last], out[first:last]
        for j in range(last - first):
            a, b, c, d = _weights(across[j])
            e, f, g, h = _weights(down[j])
            target[j] = (
                e * (a * r0[j] + b * r0[j + 1] + c * r0[j + 2] + d * r0[j + 3])
                + f * (a * r1[j] + b * r1[j + 1] + c * r1[j + 2] + d * r1[j + 3])
                + g * (a * r2[j] + b * r2[j + 1] + c * r2[j + 2] + d * r2[j + 3])
                + h * (a * r3[j] + b * r3[j + 1] + c * r3[j + 2] + d * r3[j + 3])
            )
        first = last


@kernel
def _deform(spline: Array, shifts: Array, place: Array, factor: float, first: int, last: int, out: Array) -> None:
    """`shifts` (2, grid rows, columns) are known on every column, and `place` is each row's place among the grid's."""
    columns = out.shape[1]
    x, y = np.empty(columns, _F), np.empty(columns, _F)
    start, weights = np.empty(columns, np.int32), np.empty((2, columns), _F)  # room for `_sample_row` to work in
    for i in range(first, last):
        n = min(max(int(place[i]), 0), max(shifts.shape[1] - 2, 0))
        m = min(n + 1, shifts.shape[1] - 1)
        below, above = _F(factor * (1 - place[i] + n)), _F(factor * (place[i] - n))
        x0, x1, y0, y1 = shifts[0, n], shifts[0, m], shifts[1, n], shifts[1, m]
        for j in range(columns):
            x[j] = _F(j) + below * x0[j] + above * x1[j]
            y[j] = _F(i) + below * y0[j] + above * y1[j]
        target = out[i]
        _sample_row(spline, x, y, start, weights, target)
        # The other image is read as far the other way. Where either is left, a particle would have no partner.
        room_y = _F(min(i, len(out) - 1 - i) + 0.5)
        for j in range(columns):
            room_x = _F(min(j, columns - 1 - j)) + _F(0.5)
            inside = (abs(x[j] - _F(j)) <= room_x) & (abs(y[j] - _F(i)) <= room_y)
            target[j] = target[j] if inside else _F(0)


def _places(grid: Array, count: int) -> Array:
    """Each pixel's fractional index on an even grid, carried on beyond its ends."""
    return (np.arange(count) - grid[0]) / (grid[1] - grid[0]) if len(grid) > 1 else np.zeros(count)


def deformed_pair(splines: list[Array], x: Array, y: Array, shift: Array) -> list[Array]:
    """Both images, each moved half of the way by `shift` (2, y, x), which is interpolated linearly."""
    rows, columns = np.subtract(splines[0].shape, 2 * _PAD)
    place = _places(x, columns)
    left = np.clip(place.astype(int), 0, max(len(x) - 2, 0))
    share, shift = (place - left).astype(_F), shift.astype(_F)
    shifts = np.ascontiguousarray(shift[..., left] * (1 - share) + shift[..., np.minimum(left + 1, len(x) - 1)] * share)
    pair, bands, down = [np.empty((rows, columns), _F) for _ in range(2)], _bands(rows), _places(y, rows)

    def work(jobs: range) -> None:
        for band, image in (divmod(job, 2) for job in jobs):
            _deform(splines[image], shifts, down, image - 0.5, *bands[band], pair[image])

    share_out(2 * len(bands), work)
    return pair


@kernel
def _resample(spline: Array, x: Array, y: Array, first: int, last: int, out: Array) -> None:
    height, width = spline.shape
    for i in range(first, last):
        for j in range(out.shape[1]):
            column = min(max(x[i, j], _F(0)), _F(width - 2 * _PAD - 1))
            row = min(max(y[i, j], _F(0)), _F(height - 2 * _PAD - 1))
            m, n = np.uint32(row), np.uint32(column)
            a, b, c, d = _weights(column - _F(n))
            total, down = _F(0), _weights(row - _F(m))
            for k in range(4):
                line = np.uint32(m + _PAD - 1 + k)
                total += down[k] * (
                    a * spline[line, n + 1]
                    + b * spline[line, n + 2]
                    + c * spline[line, n + 3]
                    + d * spline[line, n + 4]
                )
            out[i, j] = total


def resampled(image: Array, x: Array, y: Array) -> Array:
    """The image at float32 columns `x` and rows `y`."""
    spline, out, bands = spline_of(image), np.empty(x.shape, _F), _bands(len(x))

    def work(jobs: range) -> None:
        for job in jobs:
            _resample(spline, x, y, *bands[job], out)

    share_out(len(bands), work)
    return out
