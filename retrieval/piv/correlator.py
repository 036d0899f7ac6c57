"""Multi-pass PIV correlation with window deformation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...measurements import WindtruthError
from ...measurements.formats.images import gray
from ...measurements.frames import Array
from ...runtime.compiled import kernel
from .coherence import CLEAR_PEAK, supported
from .correlation_pass import find_peaks
from .preprocessing import preprocessed
from .resampling import deformed_pair, spline_of
from .vector_checks import fill_gaps, median_test
from .vector_uncertainty import window_statistics

SMALLEST_WINDOW = 8
_MEDIAN_FLOOR = 0.1  # px; the median test's allowance for noise, from Westerweel and Scarano (2005)
# The others are assumptions.
_LEAST_PEAK_RATIO = 1.15
_LEAST_CONTRAST = 1e-3  # of the image's spread, from pixel to pixel; a window with less is blank
_STIFFNESS = 0.5  # of the predictor against bending; it halves waves of six grid steps
_BINNED_FROM = 64  # px; an early pass with windows this large runs on images of half the size
_FIRST_REACH, _EARLY_REACH, _LAST_REACH = 0.5, 0.4, 0.25  # of a window, each way
_ENOUGH_CLEAR = 0.3  # of the first pass's peaks
_SETTLED = 1 / 40  # of a window: the largest correction of a pass that has converged
_MOST_UNSETTLED, _MOST_REPEATS = 0.02, 3  # of the clear peaks; with more, as in strong shear, a pass is repeated


@dataclass(frozen=True, eq=False)
class _Grid:
    """The windows of one pass. Corners and sizes are in pixels of the binned images."""

    binning: int  # pixels of the whole image to one of the binned image, each way
    window: tuple[int, int]  # rows and columns
    tops: Array
    lefts: Array

    @classmethod
    def covering(cls, shape: tuple[int, ...], size: int, overlap: float, binning: int) -> _Grid:
        """For a whole image of this shape. A window is cut down to an image that is smaller."""
        rows, columns = (pixels // binning for pixels in shape)
        height, width = min(size // binning, rows), min(size // binning, columns)

        def starts(pixels: int, length: int) -> Array:
            return np.arange(0, pixels - length + 1, max(round(length * (1 - overlap)), 1))

        return cls(binning, (height, width), starts(rows, height), starts(columns, width))

    @property
    def size(self) -> int:
        """Of a window, in pixels of the whole image, as is the step between windows."""
        return self.binning * max(self.window)

    @property
    def step(self) -> int:
        return self.binning * max(int(np.ptp(starts[:2])) for starts in (self.tops, self.lefts)) or self.size

    @property
    def x(self) -> Array:
        """The windows' centers, in pixels of the whole image."""
        _, width = self.window
        return self.binning * (self.lefts + width / 2) - 0.5

    @property
    def y(self) -> Array:
        height, _ = self.window
        return self.binning * (self.tops + height / 2) - 0.5


class _ImagePair:
    """Both images, with their binned copies and their splines, each made when a pass first needs it."""

    def __init__(self, a: Array, b: Array) -> None:
        self._images = {1: [a, b]}
        self._splines: dict[int, list[Array]] = {}

    def binned(self, binning: int) -> list[Array]:
        if binning not in self._images:
            self._images[binning] = [_halved(image) for image in self._images[1]]
        return self._images[binning]

    def deformed(self, grid: _Grid, shift: Array) -> list[Array]:
        """Each moved half of the way by `shift` (2, y, x), in pixels of the whole image."""
        binning = grid.binning
        if binning not in self._splines:
            self._splines[binning] = [spline_of(image) for image in self.binned(binning)]
        corners = _chords(len(grid.tops)) @ shift @ _chords(len(grid.lefts)).T
        x, y = ((centers + 0.5) / binning - 0.5 for centers in (grid.x, grid.y))
        return deformed_pair(self._splines[binning], x, y, corners / binning)


def _checked(image: ArrayLike, name: str) -> Array:
    values = gray(np.asarray(image))
    if values.ndim != 2:
        raise WindtruthError(
            f"{name} must be an image of (rows, columns), in gray or color; it has the shape {np.shape(image)}."
        )
    return values


@kernel
def _halved(image: Array) -> Array:
    """Summed over squares of two pixels."""
    out = np.empty((image.shape[0] // 2, image.shape[1] // 2), np.float32)
    for i in range(len(out)):
        upper, lower, target = image[2 * i], image[2 * i + 1], out[i]
        for j in range(len(target)):
            target[j] = upper[2 * j] + upper[2 * j + 1] + lower[2 * j] + lower[2 * j + 1]
    return out


def _interpolation(old: Array, new: Array) -> Array:
    """The matrix (new, old) of cubic convolution on an even grid, which runs on straight beyond its ends."""
    if len(old) == 1:
        return np.ones((len(new), 1))
    place = (new - old[0]) / (old[1] - old[0])
    inside, count = np.clip(place, 0, len(old) - 1), len(old)
    apart = np.abs(inside[:, None] - np.arange(-1, count + 1))
    # The kernel of Keys (1981), with a = −1/2.
    within_one_step = (1.5 * apart - 2.5) * apart * apart + 1
    within_two_steps = ((2.5 - 0.5 * apart) * apart - 4) * apart + 2
    weights = np.where(apart < 1, within_one_step, np.where(apart < 2, within_two_steps, 0.0))
    points = np.eye(count)
    with_one_more_at_each_end = np.vstack([2 * points[0] - points[1], points, 2 * points[-1] - points[-2]])
    end_slope = np.where(place[:, None] < 0, points[1] - points[0], points[-1] - points[-2])
    return np.asarray(weights @ with_one_more_at_each_end + (place - inside)[:, None] * end_slope)


def _chords(count: int) -> Array:
    """The matrix from a smooth curve's values to the corners of the broken line that has the same local mean."""
    bend = np.diff(np.eye(count), 2, axis=0)
    return np.asarray(np.eye(count) - (np.vstack([bend[0], bend, bend[-1]]) / 12 if len(bend) else 0.0))


def _smoothing(count: int) -> Array:
    """The matrix that takes the point-to-point ripple out of a predictor, and leaves any cubic as it is."""
    fourth = np.diff(np.eye(count), 4, axis=0)
    return np.asarray(np.linalg.inv(np.eye(count) + _STIFFNESS * fourth.T @ fourth))


def _predicted(shift: Array, old: _Grid, new: _Grid) -> Array:
    """One pass's displacements (2, y, x), smoothed and interpolated to the next one's windows."""
    down = _interpolation(old.y, new.y) @ _smoothing(len(old.y))
    across = _interpolation(old.x, new.x) @ _smoothing(len(old.x))
    return np.asarray(down @ shift @ across.T)


def _like_their_neighbors(shift: Array, usable: Array) -> Array:
    return np.asarray(median_test(np.nan_to_num(shift)[None], usable[None], _MEDIAN_FLOOR)[0])


def _filled(shift: Array, valid: Array) -> Array:
    return np.asarray(fill_gaps(shift[None], valid[None])[0], dtype=float)


def _masked_windows(hidden: Array | None, grid: _Grid) -> Array:
    """Which windows are over half masked, judged on every fourth pixel."""
    if hidden is None:
        return np.zeros((len(grid.tops), len(grid.lefts)), dtype=bool)
    rows, columns = (
        grid.binning * starts[:, None] + np.arange(1, grid.binning * size, 4)
        for starts, size in zip((grid.tops, grid.lefts), grid.window, strict=True)
    )
    return np.asarray(hidden[rows][:, :, columns].mean(axis=(1, 3)) > 0.5)


def _check_sizes(a: Array, b: Array, hidden: Array | None, sizes: list[int], overlap: float) -> None:
    for other in (b, hidden):
        if other is not None and other.shape != a.shape:
            raise WindtruthError(f"The two images and any mask must be of one size, not {a.shape} and {other.shape}.")
    if not (sizes and all(isinstance(size, int) and size >= SMALLEST_WINDOW for size in sizes) and 0 <= overlap < 1):
        raise WindtruthError(
            f"windows must be whole numbers of {SMALLEST_WINDOW} or more, and overlap a share from 0 to under 1."
        )
    if min(a.shape) < SMALLEST_WINDOW:
        raise WindtruthError(
            f"An image of {a.shape} pixels is narrower than the smallest window, {SMALLEST_WINDOW} pixels."
        )


@dataclass(frozen=True, eq=False)
class _Pass:
    """What correlating one grid of windows gave, before the median test. Fields are (y, x)."""

    grid: _Grid
    images: list[Array]  # as they were correlated
    shift: Array  # (2, y, x) in pixels of the whole image
    correction: Array  # the part of it that this pass added
    peak_ratio: Array
    masked: Array

    @property
    def usable(self) -> Array:
        return np.asarray((self.peak_ratio > _LEAST_PEAK_RATIO) & ~self.masked)

    @property
    def clear_share(self) -> float:
        return float(np.mean(self.peak_ratio > CLEAR_PEAK))

    @property
    def coherent_share(self) -> float:
        """Of the windows, those whose shift continues that of their neighbors in a row or a column."""
        bends = [np.hypot(*np.diff(self.shift, 2, axis=axis)).ravel() for axis in (1, 2)]
        smooth = np.concatenate(bends) < _SETTLED * self.grid.size
        return float(smooth.mean()) if smooth.size else self.clear_share

    def supported(self, valid: Array) -> Array:
        return supported(self.correction, self.peak_ratio, valid, self.grid.size, self.grid.step)

    @property
    def is_worth_repeating(self) -> bool:
        """Whether clear peaks still lie far from the prediction. Mere chance peaks would settle too, so they do not."""
        far = np.hypot(*self.correction) > _SETTLED * self.grid.size
        clear = self.peak_ratio > CLEAR_PEAK
        return bool((far & clear).sum() > _MOST_UNSETTLED * clear.sum() and self.supported(self.usable).any())


def _correlated(pair: _ImagePair, hidden: Array | None, grid: _Grid, previous: _Pass | None, reach: float) -> _Pass:
    """One pass. After the first, it finds only what is left once the images are deformed by the one before."""
    if previous is None:
        predicted = np.zeros((2, len(grid.tops), len(grid.lefts)))
        a, b = pair.binned(grid.binning)
    else:
        shift = _filled(previous.shift, _like_their_neighbors(previous.shift, previous.usable))
        predicted = _predicted(shift, previous.grid, grid)
        a, b = pair.deformed(grid, predicted)
    peaks = find_peaks(a, b, grid.tops, grid.lefts, grid.window, reach)
    correction = grid.binning * peaks.shift
    return _Pass(grid, [a, b], predicted + correction, correction, peaks.ratio, _masked_windows(hidden, grid))


def _first_pass(pair: _ImagePair, hidden: Array | None, grids: Sequence[_Grid]) -> _Pass:
    """Strong shear smears the peaks of the largest windows, and then a smaller size may make the better start."""
    tried = []
    for grid in grids:
        tried.append(_correlated(pair, hidden, grid, None, _FIRST_REACH))
        if tried[-1].clear_share > _ENOUGH_CLEAR:
            break
    return max(tried, key=lambda one: one.coherent_share)


def _settled(pair: _ImagePair, hidden: Array | None, grid: _Grid, previous: _Pass, reach: float) -> _Pass:
    latest = _correlated(pair, hidden, grid, previous, reach)
    for _ in range(_MOST_REPEATS):
        if latest.is_worth_repeating:
            latest = _correlated(pair, hidden, grid, latest, reach)
    return latest


def _vectors(last: _Pass) -> xr.Dataset:
    """The last pass's result, validated and with its uncertainties."""
    grid, (a, b) = last.grid, last.images
    height, width = grid.window
    statistics = window_statistics(a, b, grid.tops, grid.lefts, grid.window)
    has_particles = (statistics.contrast > _LEAST_CONTRAST * height * width).all(axis=0)
    valid = _like_their_neighbors(last.shift, last.usable & has_particles & np.isfinite(statistics.sigma).all(axis=0))
    valid = last.supported(valid)
    shift = _filled(last.shift, valid)
    dx, dy = np.where(last.masked | ~valid.any(), np.nan, shift)
    sigma_x, sigma_y = np.where(valid, statistics.sigma, np.nan)
    fields = {"dx": dx, "dy": dy, "sigma_x": sigma_x, "sigma_y": sigma_y, "peak_ratio": last.peak_ratio, "valid": valid}
    return xr.Dataset({name: (("y", "x"), values) for name, values in fields.items()}, {"x": grid.x, "y": grid.y})


def correlate(
    image_a: ArrayLike,
    image_b: ArrayLike,
    windows: Sequence[int] = (128, 64, 32),
    overlap: float = 0.5,
    *,
    mask: ArrayLike | None = None,
) -> xr.Dataset:
    """The displacement from `image_a` to `image_b` in pixels, with y down the rows.

    Each pass has square `windows` of one size, and deforms both images by the result of the pass before;
    a single size is run twice, and any pass again until it settles. Glow and glare are taken out first.
    Pixels where `mask` is true are ignored. The Dataset has dimensions (y, x), at the windows' centers:
    `dx` and `dy`, their standard uncertainties `sigma_x` and `sigma_y`, `peak_ratio` and `valid`. A vector
    that is not valid is filled in from its neighbors, or is NaN if it is masked or none is valid.
    """
    a, b = _checked(image_a, "image_a"), _checked(image_b, "image_b")
    sizes = np.atleast_1d(windows).tolist()
    hidden = None if mask is None else np.asarray(mask, dtype=bool)
    _check_sizes(a, b, hidden, sizes, overlap)
    early_sizes, last_size = sizes[:-1] or sizes, sizes[-1]
    pair = _ImagePair(*preprocessed(a, b, hidden))
    first, *others = (
        _Grid.covering(a.shape, size, overlap, 2 if min(size, *a.shape) >= _BINNED_FROM else 1) for size in early_sizes
    )
    latest = _first_pass(pair, hidden, [first, *others])
    for grid in others:
        latest = _settled(pair, hidden, grid, latest, _EARLY_REACH)
    return _vectors(_settled(pair, hidden, _Grid.covering(a.shape, last_size, overlap, binning=1), latest, _LAST_REACH))
