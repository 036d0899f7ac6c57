"""What an ensemble says of the rotor's wind, and of how much the measurement explains."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from ...measurements.frames import Array
from ...retrieval.fitting import student
from ...retrieval.inflow.published import PERIOD
from ...retrieval.table import COVERAGE_FACTOR, Result
from .ensemble import Member, RebuiltWind
from .rotor_measures import FREQUENCIES, STEP, disc_weights, likeness, thrust_fatigue

FEWEST_MEMBERS = 4  # for the figures below
UNITS = {
    "rotor_speed": "m/s",
    "correlation": "1",
    "coherence": "1",
    "thrust_fatigue": "1",
    "explained": "1",
    "explained_rotor": "1",
    "speed": "m/s",
    "misalignment_deg": "deg",
    "length_scale": "m",
    "gamma": "1",
    "alpha_epsilon": "m^(4/3)/s^2",
}
_ROW_STEP = 5  # of the rotor's series, between the table's rows
_POOLED_OVER = 40.0  # s, the σ of the window in which the members' scatter is pooled


def statistics(wind: RebuiltWind, members: Iterable[Member]) -> xr.Dataset:
    """The rotor's series of each member, and the share of u's variance that the samples explain at each point."""
    layout, diameter = wind._layout, wind._setup.rotor_diameter
    disc, time = disc_weights(layout.side, diameter), np.arange(0.0, PERIOD + STEP / 2, STEP)
    within = (layout.arrival >= 0) & (layout.arrival <= PERIOD)
    mean_u, *errors_of_u = wind._profile[:, 0] @ disc.sum(axis=0)

    def on_rotor(field: Array) -> Array:
        (series,) = wind._in_time(np.tensordot(field, disc, 2)[None])
        return np.asarray(np.interp(time, layout.time, series))

    speeds, squares, scatter = [], [], []
    at_points, of_rotor = np.zeros((2, *disc.shape)), np.zeros(2)  # the variances of the ensemble's mean, and about it
    for member in members:
        u, hidden = member.wind[0] + member.profile[0], member.wind[0] - wind._mean[0]
        speeds.append(on_rotor(u))
        squares.append(on_rotor(u**2))
        scatter.append(on_rotor(hidden) ** 2)
        at_points += [part[within].var(axis=0) for part in (wind._mean[0], hidden)]
        of_rotor += [on_rotor(part).var() for part in (wind._mean[0], hidden)]
    variance = gaussian_filter1d(np.mean(scatter, axis=0), _POOLED_OVER / STEP) + np.sum(np.square(errors_of_u))
    return xr.Dataset(
        {
            "rotor_speed": (("member", "second"), speeds),
            "squared_speed": (("member", "second"), squares),
            "mean_speed": ("second", on_rotor(wind._mean[0]) + mean_u),
            "u95": ("second", COVERAGE_FACTOR * np.sqrt(variance)),
            "explained": (("y", "z"), at_points[0] / at_points.sum(axis=0)),
            "explained_rotor": of_rotor[0] / of_rotor.sum(),
            "places": (("series", "axis"), wind._places),
        },
        {"second": time, "y": layout.side, "z": layout.side, "start": wind.start},
        {"diameter": diameter},
    )


def _between_members(series: Array, frequency: float | None) -> float:
    """The real wind is like one more member, so this is what to expect between it and each of them."""
    return float(likeness(series, series, frequency)[np.triu_indices(len(series), 1)].mean())


def add_rows(result: Result, wind: RebuiltWind, found: xr.Dataset) -> None:
    start, flag, speeds = wind.start, wind.flag, found["rotor_speed"].values
    at_rows = np.array([found["second"], found["mean_speed"], found["u95"]]).T[_ROW_STEP // 2 :: _ROW_STEP]
    for second, speed, u95 in at_rows:
        result.add(start + np.timedelta64(round(second), "s"), {"rotor_speed": (speed, u95)}, flag, duration=0.0)
    fatigue, count = np.array([thrust_fatigue(series) for series in found["squared_speed"].values]), len(speeds)
    fatigue_u95 = student(count - 1) * fatigue.std(ddof=1) * np.sqrt(1 + 1 / count)
    result.add(start, {"correlation": (_between_members(speeds, None), np.nan)}, flag)
    for frequency in FREQUENCIES:
        result.add(start, {"coherence": (_between_members(speeds, frequency), np.nan)}, flag, where=frequency)
    result.add(start, {"thrust_fatigue": (fatigue.mean(), fatigue_u95)}, flag)
    plain = {
        "explained": np.sum(found["explained"].values * disc_weights(found["y"].values, found.attrs["diameter"])),
        "explained_rotor": float(found["explained_rotor"]),
        "speed": wind.speed,
        "misalignment_deg": wind.misalignment_deg,
        **vars(wind.turbulence),
    }
    result.add(start, {name: (value, np.nan) for name, value in plain.items()}, flag)
    result.fields.append(found)
