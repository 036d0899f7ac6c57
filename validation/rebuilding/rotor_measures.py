"""What a rotor makes of a wind, and how alike two winds are to it."""

from __future__ import annotations

import numpy as np
from scipy.fft import dct

from ...measurements.frames import Array

STEP = 1.0  # s, of the rotor's series
FREQUENCIES = (0.005, 0.01, 0.02, 0.04)  # Hz, the middles of octaves
WOHLER_EXPONENT = 4  # of welded steel, as in a tower


def disc_weights(side: Array, diameter: float) -> Array:
    """Each line's share (y, z) of the rotor's disc, for lines at `side` from the hub each way."""
    inside = np.clip((diameter / 2 - np.hypot(side[:, None], side)) / (side[1] - side[0]) + 0.5, 0, 1)
    return np.asarray(inside / inside.sum())


def _rainflow(series: Array) -> tuple[list[float], list[float]]:
    """The ranges of the whole cycles, by the four-point rule, and those of the half cycles that are left."""
    changing = series[np.r_[True, np.diff(series) != 0]]
    turns = changing[np.r_[True, np.diff(np.sign(np.diff(changing))) != 0, True]] if len(changing) > 1 else changing
    whole, stack = list[float](), list[float]()
    for value in turns.tolist():
        stack.append(value)
        while len(stack) >= 4 and abs(stack[-3] - stack[-2]) <= min(abs(stack[-4] - stack[-3]), abs(stack[-2] - value)):
            whole.append(abs(stack[-3] - stack[-2]))
            del stack[-3:-1]
    return whole, np.abs(np.diff(stack)).tolist()


def thrust_fatigue(squared_speed: Array) -> float:
    """The range that would do a thrust's fatigue damage at 1 Hz, over the mean thrust.

    The thrust is taken to follow the disc's mean of u², as with a fixed thrust coefficient.
    """
    whole, halves = (np.sum(np.power(ranges, WOHLER_EXPONENT)) for ranges in _rainflow(squared_speed))
    return float(((whole + halves / 2) / (STEP * len(squared_speed))) ** (1 / WOHLER_EXPONENT) / squared_speed.mean())


def likeness(first: Array, second: Array, frequency: float | None = None) -> Array:
    """The correlation (n, m) of series (n, time) with series (m, time). Within an octave, it is the co-coherence."""
    waves = np.arange(first.shape[1]) / (2 * STEP * first.shape[1])
    band = np.abs(np.log2(np.maximum(waves, 1e-9) / frequency)) < 0.5 if frequency else waves > 0
    a, b = (dct(series, norm="ortho")[:, band] for series in (first, second))
    return np.asarray(a @ b.T / np.maximum(np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)), 1e-30))
