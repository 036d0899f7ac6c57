"""Whether a track resolves the wake's response to the floater's motion."""

from __future__ import annotations

import numpy as np
import scipy  # its signal loads on first use, which spares every command half a second
import xarray as xr

from ....measurements import Setup
from ....measurements.frames import Array
from ....measurements.records import seconds
from ...report.installation import power_spectrum

# Assumptions.
_DEFLECTION = 0.45  # D that a wake at 5 D has moved for each radian of the rotor's skew, at a high thrust
_SCANS_A_CYCLE = 2.5  # a little more than Nyquist's two
_SEGMENTS = 6  # of the track; with half of each overlapping the next, chance gives a coherence of up to 0.3
_FEWEST_SCANS = 48
_CLEAR_COHERENCE = 0.5
_LEAST_MOTION = 1e-4  # D, as a standard deviation
_FEWEST_CYCLES = 8  # in the period; slower motion follows the wind, as the wake does of itself


def _unwrapped(values: Array, name: str) -> Array:
    """A yaw may be logged as a compass heading."""
    logged = values[np.isfinite(values)]
    return (values - logged[0] + 180) % 360 - 180 if name == "yaw_deg" and len(logged) else values


def floater_push(
    log: xr.Dataset | None, setup: Setup, start: np.datetime64, length: float, *, upright: bool
) -> tuple[Array, Array]:
    """Seconds from `start`, and the m in y or z by which the logged motion shifts the rotor and deflects its wake."""
    if log is None:
        return np.empty(0), np.empty(0)
    time = seconds(log["time"].values, start)
    during = (time >= 0) & (time <= length)
    x, _, z = np.radians(setup.rotor_center)  # m for each degree
    deflection = np.radians(_DEFLECTION * setup.rotor_diameter)
    levers = (
        {"heave": 1.0, "pitch_deg": deflection - x}
        if upright
        else {"sway": 1.0, "roll_deg": -z, "yaw_deg": x - deflection}
    )
    place = sum(
        (lever * _unwrapped(log[name].values[during], name) for name, lever in levers.items() if name in log),
        np.zeros(during.sum()),
    )
    return time[during][np.isfinite(place)], place[np.isfinite(place)]


def verdict(time: Array, center: Array, motion_time: Array, motion: Array, diameter: float) -> str:
    """In plain sentences, for a track at these times and the floater's push along the same axis."""
    interval = float(np.ptp(time)) / (len(time) - 1)
    highest = 1 / (_SCANS_A_CYCLE * interval)
    reach = f"A scan every {interval:.3g} s resolves swings up to {highest:.2g} Hz."
    if len(motion) < _FEWEST_SCANS:
        return f"{reach} There is no motion log to compare with."
    if motion.std() < _LEAST_MOTION * diameter:
        return f"{reach} No motion pushes the wake along this axis."
    frequency, density = power_spectrum(motion_time, motion)
    peak = float(frequency[np.argmax(frequency * density * (frequency * np.ptp(time) > _FEWEST_CYCLES))])
    moves = f"The floater pushes the wake most at {peak:.2g} Hz"
    if peak > highest:
        needed = 1 / (_SCANS_A_CYCLE * peak)
        return f"{reach} {moves}, so this scan cannot show the response: that needs a scan every {needed:.2g} s."
    if len(time) < _FEWEST_SCANS:
        return f"{reach} {moves}, which it resolves, but there are too few scans to tell a response from chance."
    even = time[0] + interval * np.arange(len(time))
    series = np.interp(even, time, center), np.interp(even, motion_time, motion)
    resolved, shared = scipy.signal.coherence(*series, 1 / interval, nperseg=len(even) // _SEGMENTS)
    at_peak = float(shared[np.argmin(np.abs(resolved - peak))])
    shows = "the track follows it" if at_peak > _CLEAR_COHERENCE else "no response stands out of the meandering"
    return f"{reach} {moves}, which it resolves, and {shows}: their coherence there is {at_peak:.2f}."
