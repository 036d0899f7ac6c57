"""The course of each slice of a wake: it sets out with the slowly varying wind, and large eddies push it aside."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from ..measurements.frames import Array
from .flow import Flow
from .rotor import RotorTrack, disc_points

STATIONS = np.array([0.0, 1.5, 3.0, 5.0, 7.0, 9.0, 12.0, 16.0, 22.0, 30.0, 44.0, 64.0])  # D downwind

_STEP = 1 / 4  # D/U between slices
_CUT_OFF = 1 / 2  # U/D: eddies over two diameters long move the wake; smaller ones mix it
_HALF_FILTER = 16  # slices
_SLOW = 24  # slices; the standard deviation of the window that parts a change of the wind from its eddies
_CALM = 0.1  # of the mean speed: slices travel no slower
_BLOCK = 512  # slices sampled at once

# A slice is slower than the wind and faster than the wake's center (Brugger et al. 2022). It lags by this share of
# momentum theory's deficit, which gives the usual 0.8·U at Ct = 0.8; an assumption.
_LAG = 0.36


@dataclass(frozen=True, eq=False)
class Meander:
    start: float  # s, release of the first slice
    step: float  # s
    course: Array  # (slices, 3): cosine and sine of the heading from the x axis, and seconds for each D of travel
    offsets: Array  # (slices, stations, 2) to the left of that heading and up, in D

    @classmethod
    def follow(
        cls,
        rotor: RotorTrack,
        speed: float,
        direction_deg: float,
        *,
        eddies: Flow | None,
        changes: Flow | None,
        advection: float | None,
        reach: float,
    ) -> Meander:
        """Release slices while `rotor` runs, and let each drift with `eddies` over a rotor's disc around it.

        A slice sets out with the mean wind and the slow part of `changes`, at the share `advection` of their speed.
        The eddies are sampled on that straight path as the slice passes, so evolving ones lose their hold on it.
        Beyond `reach` (D) a slice keeps its course.
        """
        diameter = rotor.diameter
        step = _STEP * diameter / speed
        first, last = math.floor(rotor.start / step), math.ceil(rotor.end / step)
        numbers = np.arange(first - _HALF_FILTER, last + _HALF_FILTER + 1)
        direction = math.radians(direction_deg)
        mean = speed * np.array([math.cos(direction), math.sin(direction), 0.0])
        slow = np.tile(mean, (len(numbers), 1))
        if changes is not None:
            slow += _slow_wind(changes._resolved(diameter), rotor.center[0], numbers, step)
        heading = np.arctan2(slow[:, 1], slow[:, 0])
        share = _advection(rotor, numbers * step) if advection is None else advection
        pace = diameter / (share * np.maximum(np.hypot(slow[:, 0], slow[:, 1]), _CALM * speed))
        course = np.column_stack([np.cos(heading), np.sin(heading), pace])
        kept = slice(_HALF_FILTER, -_HALF_FILTER)
        if eddies is None:
            return cls(first * step, step, course[kept], np.zeros((1, len(STATIONS), 2), np.float32))
        slope = _slopes(eddies._resolved(diameter), mean, rotor, numbers, step, course, reach)
        # A slice lags behind the slow wind's rise as it does behind its speed, and so keeps that wind's angle.
        slope[..., 1] -= ((1 - share) * slow[:, 2] * pace / diameter)[:, None]
        lags = np.arange(-_HALF_FILTER, _HALF_FILTER + 1)
        taps = np.sinc(2 * _CUT_OFF * _STEP * lags) * np.hanning(len(lags) + 2)[1:-1]
        slope = convolve1d(slope, taps / taps.sum(), axis=0)[kept]
        offsets = np.zeros_like(slope)
        offsets[:, 1:] = np.cumsum((slope[:, 1:] + slope[:, :-1]) / 2 * np.diff(STATIONS)[:, None], axis=1)
        return cls(first * step, step, course[kept], offsets)


def _slow_wind(wind: Flow, center: Array, numbers: Array, step: float) -> Array:
    """(slices, 3): the wind at the rotor, without its eddies."""
    margin = 3 * _SLOW
    time = step * np.arange(numbers[0] - margin, numbers[-1] + margin + 1)
    return np.asarray(gaussian_filter1d(wind.velocity(center, time), _SLOW, axis=0, radius=margin)[margin:-margin])


def _advection(rotor: RotorTrack, release: Array) -> Array:
    """The slices' speed over the wind's. It follows the thrust of the recent past, so that none overtakes another."""
    deficit = 1 - np.sqrt(np.clip(1 - rotor.at(rotor.thrust_coefficient, release), 0.0, 1.0))
    window = np.hanning(4 * _SLOW)
    recent: Array = np.convolve(np.pad(deficit, (len(window) - 1, 0), "edge"), window / window.sum(), "valid")
    return 1 - _LAG * recent


def _slopes(
    eddies: Flow, mean: Array, rotor: RotorTrack, numbers: Array, step: float, course: Array, reach: float
) -> Array:
    """(slices, stations, 2): how far each slice is pushed to its left and up, for each length that it travels."""
    sampled = STATIONS[: np.searchsorted(STATIONS, reach) + 1, None, None]
    held, along = np.minimum(np.arange(len(STATIONS)), len(sampled) - 1), sampled * rotor.diameter
    slope = np.empty((len(numbers), len(STATIONS), 2), np.float32)
    # Even and odd slices each take half of the disc's points. The filter then averages the halves.
    for half in range(2):
        _, left, up = disc_points(rotor.diameter)[half::2].T[..., None]
        rows = np.flatnonzero(numbers % 2 == half)
        for part in np.split(rows, range(_BLOCK, len(rows), _BLOCK)):
            cos, sin, pace = course[part].T
            places = np.stack(np.broadcast_arrays(along * cos - left * sin, along * sin + left * cos, up), axis=-1)
            wind = eddies.velocity(rotor.center[0] + places, step * numbers[part] + sampled * pace).mean(axis=1)
            across = (wind[..., 1] + mean[1]) * cos - (wind[..., 0] + mean[0]) * sin
            slope[part] = (np.array([across, wind[..., 2]]) * pace / rotor.diameter).T[:, held]
    return slope
