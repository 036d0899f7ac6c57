"""The motion log as a scanning lidar needs it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from ...measurements import Setup, rotation
from ...measurements.frames import Array
from ...measurements.records import seconds

_TRANSLATION = ("surge", "sway", "heave")
_TILTS = ("roll_deg", "pitch_deg")
_MARGIN = np.timedelta64(1800, "s")  # of the log that is kept before and after the rays
_FARTHEST_DRIFT = 0.5  # D; a log that says more does not count from the place of rest
_LARGEST_YAW_DEG = 20.0  # a log that says more gives a compass heading


class MeanRotor(NamedTuple):
    drift: Array  # (3,) m, the floater's from its place of rest
    leaning: Array  # (3,) m, the rotor center's further shift by the floater's tilt
    pitch: float  # rad
    yaw_deg: float  # from the site's x axis; NaN if the log does not count from there


def _between(motion: xr.Dataset, first: np.datetime64, last: np.datetime64) -> xr.Dataset:
    stamps = motion["time"]
    return motion.isel({stamps.dims[0]: slice(*np.searchsorted(stamps.values, [first, last]))})


def averaged_over_rays(motion: xr.Dataset | None, time: Array, setup: Setup) -> xr.Dataset | None:
    """The log around the rays at the dates `time`, smoothed as a ray's accumulation smooths the motion.

    In waves of 7 s, a ray of 3 s sees only three quarters of the floater's swing.
    """
    if motion is None or len(time) < 2:
        return motion
    near = _between(motion, time[0] - _MARGIN, time[-1] + _MARGIN)
    stamps = near["time"].values
    if len(stamps) < 2:
        return motion
    ray_step, log_step = (float(np.median(np.diff(seconds(dates, dates[0])))) for dates in (time, stamps))
    accumulation = min(ray_step, setup.instrument.keys.get("accumulation_time") or ray_step)
    if min(accumulation, log_step) <= 0:
        return near
    sigma = accumulation / np.sqrt(12) / log_step  # a Gaussian as wide as the ray's even window

    def smoothed(channel: xr.DataArray) -> xr.DataArray:
        logged = np.isfinite(channel.values)
        total, weight = gaussian_filter1d(np.array([np.where(logged, channel.values, 0.0), logged], float), sigma)
        return channel.copy(data=np.where(logged, total / np.maximum(weight, 1e-12), np.nan))

    return near.assign({name: smoothed(near[name]) for name in (*_TRANSLATION, *_TILTS) if name in near})


def mean_rotor(motion: xr.Dataset | None, time: Array, setup: Setup) -> MeanRotor:
    """Where the rotor was during the rays at the dates `time`."""
    means = dict.fromkeys((*_TRANSLATION, *_TILTS), 0.0)
    yaw_deg = 0.0
    if motion is not None:
        during = _between(motion, time[0], time[-1])
        means |= {name: float(during[name].mean()) for name in means if name in during and during[name].count()}
        if "yaw_deg" in during and during["yaw_deg"].count():
            yaw_deg = float(np.angle(np.nansum(np.exp(1j * np.radians(during["yaw_deg"].values))), deg=True))
    drift = np.array([means[name] for name in _TRANSLATION])
    drift[np.abs(drift) > _FARTHEST_DRIFT * setup.rotor_diameter] = 0.0
    leaning = rotation(means["roll_deg"], means["pitch_deg"]) @ setup.rotor_center - setup.rotor_center
    pitch = float(np.radians(means["pitch_deg"]))
    return MeanRotor(drift, leaning, pitch, yaw_deg if abs(yaw_deg) < _LARGEST_YAW_DEG else np.nan)
