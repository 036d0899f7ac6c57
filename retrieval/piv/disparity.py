"""How far apart two cameras place the same particles on the sheet: the disparity of Wieneke (2005)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...measurements.frames import Array
from .calibration import Calibration
from .resampling import resampled

# These are assumptions.
_MOST_WINDOWS = 7  # each way
_CLIPPED_AT = 3.0  # standard deviations of an image, so that no single bright pair of particles makes a peak
_SMOOTHING = 1.5  # px, of the correlation in which a peak is sought
_LEAST_PEAK = 5.0  # standard deviations of that
_PEAK_WIDTH = 1 / 16  # of a window: the σ of the weights with which a peak's middle is found


class Disparities(NamedTuple):
    places: Array  # (n, 2) in m, of the windows with a clear peak
    shifts: Array  # (n, 2) in m, from the first camera's particles to the second's
    tried: int  # windows


def _starts(low: float, high: float, length: float) -> Array:
    count = int(np.clip(2 * (high - low) / length - 1, 1, _MOST_WINDOWS))
    return np.linspace(low, high - length, count)


def _spectra(image: Array, places: Array, size: int) -> Array:
    """Of each window (rows, columns, size, …) of a mosaic, with `places` (2, y, x) in the image."""
    column, row = places
    inside = (column >= 0) & (row >= 0) & (column <= image.shape[1] - 1) & (row <= image.shape[0] - 1)
    mosaic = resampled(image, column, row) * inside
    windows = mosaic.reshape(-1, size, mosaic.shape[1] // size, size).swapaxes(1, 2)
    spread = windows.std(axis=(2, 3), keepdims=True) + np.float32(1e-30)
    spectra = fft.rfft2(np.clip(windows / spread, -_CLIPPED_AT, _CLIPPED_AT))
    spectra[..., 0, 0] = 0
    return np.asarray(spectra)


def _peak(correlation: Array) -> Array | None:
    """Its shift along x and y in pixels. The sheet's thickness draws it out to a streak, whose middle counts."""
    size = len(correlation)
    smooth = ndimage.gaussian_filter(correlation, _SMOOTHING, mode="wrap")
    if not smooth.max() > _LEAST_PEAK * smooth.std():
        return None
    top = np.array(np.unravel_index(smooth.argmax(), smooth.shape))
    offsets = np.arange(-size // 4, size // 4 + 1)
    around = smooth[np.ix_(*((at + offsets) % size for at in top))]
    weights, middle = np.maximum(around - smooth.std(), 0) ** 2, np.zeros(2)
    for _ in range(10):
        along_y, along_x = (np.exp(-0.5 * ((offsets - at) / (_PEAK_WIDTH * size)) ** 2) for at in middle)
        near = weights * np.outer(along_y, along_x)
        middle = np.array([near.sum(axis=1) @ offsets, near.sum(axis=0) @ offsets]) / near.sum()
    return np.asarray(((top + middle + size / 2) % size - size / 2)[::-1])


def disparities(
    cameras: Sequence[Calibration], instants: Sequence[Sequence[Array]], extent: Array, step: float, size: int
) -> Disparities:
    """From the correlation of both cameras' images, summed over some instants, in windows of `size` pixels.

    `extent` (2, 2) holds the lowest x and y on the sheet and the highest, and `step` is a pixel's size there.
    """
    lefts, bottoms = (_starts(low, high, size * step) for low, high in extent.T)
    x, y = ((starts[:, None] + step * np.arange(size)).ravel() for starts in (lefts, bottoms))
    first_places, second_places = (camera.on_sheet(x, y) for camera in cameras)
    summed = sum(
        _spectra(first, first_places, size).conj() * _spectra(second, second_places, size) for first, second in instants
    )
    peaks = [_peak(plane) for plane in fft.irfft2(summed, (size, size)).reshape(-1, size, size)]
    middles = np.stack(np.meshgrid(lefts, bottoms), axis=-1).reshape(-1, 2) + step * (size - 1) / 2
    shifts = np.reshape([peak for peak in peaks if peak is not None], (-1, 2))
    return Disparities(middles[[peak is not None for peak in peaks]], step * shifts, len(peaks))
