"""One pass of PIV correlation: every window's peak, by FFT on batches that stay in cache.

The two images' windows are transformed together as one complex window, and two windows' correlations
are transformed back together.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...measurements.frames import Array
from ...runtime.compiled import inlined, kernel, share_out
from ...runtime.fourier import aligned, plan

_F, _U = np.float32, np.uint64
_CACHED_POINTS = 2**14  # pixels in a batch of windows
_PEAK_RADIUS = 2  # px around the highest peak in which the next is not sought; an assumption
_LEAST_SECOND_PEAK = _F(1e-3)  # of the highest, which keeps their ratio finite


class Peaks(NamedTuple):
    """Of each window's correlation. NaN where there is no peak."""

    shift: Array  # (2, tops, lefts): dx and dy in pixels
    ratio: Array  # (tops, lefts): of the highest peak to the next


@kernel
def _load(a: Array, b: Array, corners: Array, first: int, out: Array) -> None:
    """`out` (windows, rows, 2·columns) takes a + i·b. Unsigned indices spare numba its test for negative ones."""
    flat_a, flat_b, flat_out, stride = a.ravel(), b.ravel(), out.ravel(), a.shape[1]
    count, rows, columns = len(out), out.shape[1], out.shape[2] // 2
    for n in range(count):
        window = min(first + n, len(corners) - 1)
        corner = corners[window, 0] * stride + corners[window, 1]
        for i in range(rows):
            source, target = _U(corner + i * stride), _U(2 * columns * (n * rows + i))
            for j in range(_U(columns)):
                flat_out[target + _U(2) * j] = flat_a[source + j]
                flat_out[target + _U(2) * j + _U(1)] = flat_b[source + j]


@inlined
def _mirror(spectrum: Array, columns: int, out: Array) -> None:
    """Each wavenumber gets the value of its opposite. But for the first row and column, that reverses the array."""
    size = len(spectrum)
    for p in range(_U(columns + 1), _U(size)):
        out[p] = spectrum[_U(size + columns) - p]
    out[0] = spectrum[0]
    for j in range(1, columns):
        out[j] = spectrum[columns - j]
    for p in range(columns, size, columns):
        out[p] = spectrum[size - p]


@kernel
def _cross(spectra: Array, columns: int, out: Array) -> None:
    """4·conj(A)·B of each window, without its mean; of two windows, packed as the first plus i times the second.

    With p + i·q the spectrum of a + i·b at a wavenumber and r + i·s that at its opposite,
    4·conj(A)·B = 2·(p·s + q·r) + i·(r² + s² − p² − q²). Each window is a row of complex numbers.
    """
    mirrored = np.empty(spectra.shape[1], np.int64)
    opposite = mirrored.view(_F)
    for n in range(len(spectra)):
        spectra[n, 0] = 0
        _mirror(spectra[n].view(np.int64), columns, mirrored)
        z, target = spectra[n].view(_F), out[n // 2].view(_F)
        if n % 2 == 0:
            for j in range(len(mirrored)):
                p, q, r, s = z[2 * j], z[2 * j + 1], opposite[2 * j], opposite[2 * j + 1]
                target[2 * j], target[2 * j + 1] = _F(2) * (p * s + q * r), r * r + s * s - p * p - q * q
        else:
            for j in range(len(mirrored)):
                p, q, r, s = z[2 * j], z[2 * j + 1], opposite[2 * j], opposite[2 * j + 1]
                target[2 * j] -= r * r + s * s - p * p - q * q
                target[2 * j + 1] += _F(2) * (p * s + q * r)


@inlined
def _highest(bits: Array) -> np.int32:
    """Positive floats are in the order of their bits as integers, whose maximum the compiler can vectorize."""
    best = np.int32(0)
    for k in range(len(bits)):
        best = max(best, bits[k])
    return best


@inlined
def _sub_pixel(before: Any, peak: Any, after: Any) -> float:
    """The top of a Gaussian through three points, or of a parabola if one is not positive."""
    if min(before, after) > 0:
        before, peak, after = math.log(before), math.log(peak), math.log(after)
    bend = before - 2 * peak + after
    return min(max(0.5 * (before - after) / bend, -1.0), 1.0) if bend < 0 else 0.0


@kernel
def _peaks(planes: Array, first: int, reach: float, out: Array) -> None:
    """dx, dy and the ratio of the highest peak to the next, from the planes that `_cross` packed."""
    rows, columns = planes.shape[1], planes.shape[2] // 2
    far_y = max(min(int(reach * rows), (rows - 1) // 2), 1)
    far_x = max(min(int(reach * columns), (columns - 1) // 2), 1)
    height, width = 2 * far_y + 1, 2 * far_x + 1
    places, near = np.empty(height * width, np.uint32), np.empty(height * width + 1, _F)
    for k in range(len(places)):
        places[k] = 2 * ((k // width - far_y) % rows * columns + (k % width - far_x) % columns)
    bits, flat = near.view(np.int32), planes.ravel()
    for n in range(min(2 * len(planes), len(out) - first)):
        plane, part = planes[n // 2], n % 2
        start = _U(n // 2 * plane.size + part)
        for k in range(len(places)):
            near[k] = flat[start + places[k]]
        near[-1] = 0
        highest, at = _highest(bits), 0
        while bits[at] != highest:
            at += 1
        best, top, left = near[at], at // width - far_y, at % width - far_x
        if not best > 0:
            out[first + n] = np.nan
            continue
        i, j = top % rows, left % columns
        # A window's overlap with its shifted self falls off linearly, which would pull the peak towards zero.
        west = plane[i, 2 * ((j - 1) % columns) + part] * (columns - abs(left)) / (columns - abs(left - 1))
        east = plane[i, 2 * ((j + 1) % columns) + part] * (columns - abs(left)) / (columns - abs(left + 1))
        north = plane[(i - 1) % rows, 2 * j + part] * (rows - abs(top)) / (rows - abs(top - 1))
        south = plane[(i + 1) % rows, 2 * j + part] * (rows - abs(top)) / (rows - abs(top + 1))
        for row in range(max(at // width - _PEAK_RADIUS, 0), min(at // width + _PEAK_RADIUS + 1, height)):
            for column in range(max(at % width - _PEAK_RADIUS, 0), min(at % width + _PEAK_RADIUS + 1, width)):
                near[row * width + column] = 0
        bits[-1] = _highest(bits)
        second = max(near[-1], _LEAST_SECOND_PEAK * best)
        out[first + n, 0], out[first + n, 1] = left + _sub_pixel(west, best, east), top + _sub_pixel(north, best, south)
        out[first + n, 2] = best / second


def find_peaks(a: Array, b: Array, tops: Array, lefts: Array, window: tuple[int, int], reach: float) -> Peaks:
    """Correlate the windows with these upper left corners, searching `reach` of a window each way."""
    corners = np.stack(np.meshgrid(tops, lefts, indexing="ij"), axis=-1).reshape(-1, 2).astype(np.int64)
    height, width = window
    batch = 2 * max(1, _CACHED_POINTS // (2 * height * width))
    out = np.empty((len(corners), 3))

    def work(jobs: range) -> None:
        windows, spectra, cross, planes = (
            aligned((count, *window)) for count in (batch, batch, batch // 2, batch // 2)
        )
        forward, backward = plan(windows, spectra, (1, 2)), plan(cross, planes, (1, 2), backward=True)
        window_parts, plane_parts = windows.view(_F), planes.view(_F)  # each complex number as two floats
        spectrum_rows, cross_rows = spectra.reshape(batch, -1), cross.reshape(batch // 2, -1)
        for job in jobs:
            _load(a, b, corners, job * batch, window_parts)
            forward()
            _cross(spectrum_rows, width, cross_rows)
            backward()
            _peaks(plane_parts, job * batch, reach, out)

    share_out(math.ceil(len(corners) / batch), work)
    fields = out.T.reshape(3, len(tops), len(lefts))
    return Peaks(shift=fields[:2], ratio=fields[2])
