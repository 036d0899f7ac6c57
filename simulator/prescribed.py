"""Motion that is given rather than solved from forces."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..measurements import FileOptions, Motion, ScenarioError, read
from ..measurements.frames import Array, rotate, rotation
from ..measurements.inertial import with_translation
from ..measurements.motion import DEGREES_OF_FREEDOM
from ..measurements.records import layout_fault, seconds
from .hull import tabulated, turned
from .keys.structure import FloaterKeys
from .waves import Sea


def harmonic(keys: FloaterKeys, time: Array) -> Motion:
    omega, pivot = 2 * np.pi * keys.frequency, np.array([0.0, 0.0, keys.pivot_height])
    amplitude, phase = keys.amplitude.array(), np.radians(keys.phase.array())

    def pose(at: Array) -> Array:
        values = np.tile(keys.offset.array().astype(float), (len(at), 1))
        for axis in np.flatnonzero(amplitude):
            values[:, axis] += amplitude[axis] * np.sin(omega * at + phase[axis])
        if keys.pivot_height:
            values[:, :3] += pivot - rotate(rotation(*values[:, 3:].T), pivot)
        return values

    instant = 1e-4 / omega
    return Motion(time, pose(time), (pose(time + instant) - pose(time - instant)) / (2 * instant))


def from_response(keys: FloaterKeys, sea: Sea, time: Array) -> Motion:
    """Linear response to the waves, about the stated offset."""
    operator = turned(tabulated(*keys.response.arrays())(sea.omega), sea.heading_deg)
    both = sea.response(np.hstack([operator, 1j * sea.omega[:, None] * operator]), time)
    return Motion(time, keys.offset.array() + both[:, :6], both[:, 6:])


def _channel(keys: FloaterKeys, log: xr.Dataset, name: str, time: Array, needed: float) -> Array:
    """One channel at every logged time, with short gaps bridged and angles unwrapped."""
    values = log[name].values
    known = np.isfinite(values)
    marks = np.r_[time[0], time[known], time[-1]]
    gaps = np.diff(marks) * ((marks[1:] > 0) & (marks[:-1] < needed))
    # A slow log has no gap just because its samples are far apart.
    if not known.any() or gaps.max() > max(keys.longest_gap, 1.5 * np.median(np.diff(time))):
        raise ScenarioError(
            f"{keys.file}: {name} has a gap of {gaps.max():.1f} s, "
            f"{marks[gaps.argmax()] + keys.skip:.1f} s into the file. "
            "Raise floater.longest_gap to bridge it, start after it with floater.skip, "
            "or leave it out of floater.channels."
        )
    kept = np.unwrap(values[known], period=360.0) if name.endswith("_deg") else values[known]
    return np.asarray(np.interp(time, time[known], kept))


def recorded(keys: FloaterKeys, options: FileOptions, duration: float, heading_deg: float = 180.0) -> Motion:
    """Logged motion. Time zero is `skip` seconds after the file's first sample."""
    assert keys.file is not None
    log = read(keys.file, options)
    if fault := layout_fault(log, "motion"):
        raise ScenarioError(f"floater.file: {keys.file} is no motion log: {fault}.")
    log = with_translation(log, heading_deg) if keys.from_accelerations else log
    time = seconds(log["time"].values, log["time"].values[0]) - keys.skip
    names = [name for name in keys.channels if name in log]
    if not names or len(time) < 2 or time[-1] <= 0:
        raise ScenarioError(f"{keys.file}: holds none of floater.channels after floater.skip ({keys.skip:g} s).")
    # The last sample stands for one more step, so that 600 rows at 1 Hz cover 600 s.
    if time[-1] + np.median(np.diff(time)) < duration - 1e-6 and not keys.repeat:
        raise ScenarioError(
            f"{keys.file}: the record covers {time[-1]:g} s, shorter than the duration of {duration:g} s. "
            "Lower duration, or set floater.repeat = true to play it back and forth."
        )
    values = np.tile(keys.offset.array(), (len(time), 1))
    for name in names:
        values[:, DEGREES_OF_FREEDOM.index(name)] += _channel(keys, log, name, time, duration)
    while keys.repeat and time[-1] < duration:
        back = np.flatnonzero(time[:-1] >= min(0.0, time[-2]))[::-1]
        time, values = np.r_[time, 2 * time[-1] - time[back]], np.r_[values, values[back]]
    used = slice(max(np.searchsorted(time, -duration) - 2, 0), np.searchsorted(time, duration + 60) + 2)
    return Motion.from_samples(time[used], values[used])
