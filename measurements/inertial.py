"""From an inertial sensor's accelerations to the translation that it does not log."""

from __future__ import annotations

import numpy as np
import scipy
import xarray as xr

from .frames import Array, rotate, rotation
from .records import seconds

ACCELERATIONS = ("acceleration_x", "acceleration_y", "acceleration_z")  # m/s² in the sensor's axes, with gravity
_TRANSLATIONS = ("surge", "sway", "heave")
_SLOWEST = (0.025, 0.04)  # Hz, between which the motion is faded in: slower motion cannot be told from drift
_LONGEST_STEP = 0.6  # s; a slower log misses the waves
_LONGEST_GAP = 5.0  # s
_PADDING = 60.0  # s


def _integrated_twice(time: Array, acceleration: Array, step: float) -> Array:
    even = np.arange(time[0], time[-1] + step, step)
    values = np.column_stack([np.interp(even, time, own) for own in acceleration.T])
    # The ends are mirrored and faded, so the first and last waves are the least sure.
    margin = round(_PADDING / step)
    padded = np.pad(values - values.mean(axis=0), ((margin, margin), (0, 0)), mode="reflect")
    padded *= scipy.signal.windows.tukey(len(padded), 2 * margin / len(padded))[:, None]
    count = scipy.fft.next_fast_len(len(padded), real=True)
    frequency = scipy.fft.rfftfreq(count, step)
    gain = -np.interp(frequency, _SLOWEST, (0, 1)) / (2 * np.pi * np.maximum(frequency, _SLOWEST[0])) ** 2
    place = scipy.fft.irfft(scipy.fft.rfft(padded, count, axis=0) * gain[:, None], count, axis=0)
    return np.asarray(scipy.interpolate.CubicSpline(even, place[margin : margin + len(even)])(time))


def with_translation(log: xr.Dataset, heading_deg: float = 180.0) -> xr.Dataset:
    """A motion log with surge, sway and heave from its accelerations. Any other log comes back as it is.

    A sensor that feels gravity along −z has its z down and its y to the right, as is usual for such sensors. Its pitch
    and yaw are then turned into our frame. Its yaw is a compass heading, and our x points away from `heading_deg`.
    """
    if any(name in log for name in _TRANSLATIONS) or not all(name in log for name in (*ACCELERATIONS, "pitch_deg")):
        return log
    felt = np.column_stack([log[name].values for name in ACCELERATIONS])
    if np.nanmedian(felt[:, 2]) < 0:
        felt = felt * [1, -1, -1]
        log = log.assign(pitch_deg=-log["pitch_deg"])
        if "yaw_deg" in log:
            log = log.assign(yaw_deg=(heading_deg - log["yaw_deg"]) % 360 - 180)
    angles = (log[name].values if name in log else 0.0 for name in ("roll_deg", "pitch_deg", "yaw_deg"))
    acceleration, time = rotate(rotation(*angles), felt), seconds(log["time"].values, log["time"].values[0])
    known, place = np.flatnonzero(np.isfinite(acceleration).all(axis=1)), np.full(felt.shape, np.nan)
    log = log.drop_vars(ACCELERATIONS)
    if len(known) < 2 or (step := float(np.median(np.diff(time[known])))) > _LONGEST_STEP:
        return log
    for rows in np.split(known, np.flatnonzero(np.diff(time[known]) > _LONGEST_GAP) + 1):
        if np.ptp(time[rows]) > 1 / _SLOWEST[0]:
            place[rows] = _integrated_twice(time[rows], acceleration[rows], step)
    return log.assign({name: ("time", own) for name, own in zip(_TRANSLATIONS, place.T, strict=True)})
