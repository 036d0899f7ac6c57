"""A sonic anemometer's log, turned into its mean wind."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ....measurements import Setup, rotation
from ....measurements.frames import Array
from ....measurements.records import seconds
from ...lidar.filters import quantiles
from ...table import joined, periods
from ..published import PERIOD
from .series import CALM, LEAST_SPEED, SeenWind, Series, near_period

# These are assumptions.
_EXPONENT_SPREAD = 0.07  # of the shear's, which one sonic does not show
_SLOWED = 0.005  # of the speed: about the rotor's induction at a mast, which is not taken out
_SPIKE = 6.0  # interquartile ranges from the median
_LEAST_COVERED, _ENOUGH_COVERED = 0.2, 0.9  # of a period's spans of ten seconds: for a result, and for no flag
_LONGEST_STEP = 5.0  # s
_CLEAR_OF_THE_ROTOR = 1.5  # rotor diameters upwind, or to the side


def _without_spikes(wind: Array, usual: Array) -> Array:
    low, middle, high = quantiles(usual, 0.25, 0.5, 0.75)
    return np.where((np.abs(wind - middle) <= _SPIKE * (high - low).max()).all(axis=1)[:, None], wind, np.nan)


def _place_flag(place: Array, setup: Setup) -> str:
    if setup.instrument.mount.on != "ground":
        return "the sonic moves with the turbine and feels its rotor, and neither was taken out"
    if max(-place[0], abs(place[1])) < _CLEAR_OF_THE_ROTOR * setup.rotor_diameter:
        return "the sonic is near the rotor or behind it, and was taken to be in the free wind"
    return ""


def _seen(time: Array, logged: Array, start: np.datetime64, setup: Setup) -> SeenWind | str:
    within = (time >= 0) & (time < PERIOD) & np.isfinite(logged).all(axis=1)
    covered = len(np.unique(time[within] // 10)) / (PERIOD / 10)
    if covered < _LEAST_COVERED or np.median(np.diff(time[within])) > _LONGEST_STEP:
        return f"the log needs u, v and w at least every {_LONGEST_STEP:g} s, over a fifth of the period or more"
    wind = _without_spikes(logged, logged[within])
    u, v, w = np.nanmean(wind[within], axis=0)
    # A sonic's own axes are seldom known well, so the rotor is taken to face its mean wind.
    turned = wind @ rotation(pitch_deg=-np.degrees(np.arctan2(w, np.hypot(u, v))), yaw_deg=np.degrees(np.arctan2(v, u)))
    place, exponent = setup.rest_position(setup.instrument.mount) - setup.rotor_center, setup.rebuild.shear_exponent
    speed = float(np.linalg.norm([u, v, w]) * max(1 + place[2] / setup.hub_height, 0.01) ** -exponent)
    if speed < LEAST_SPEED:
        return CALM

    def profile(heights: Array) -> Array:
        mean = speed * (1 + heights / setup.hub_height) ** exponent
        from_sonic = np.log((setup.hub_height + heights) / max(setup.hub_height + place[2], 1.0))
        return np.array(
            [[mean, 0 * mean], [_EXPONENT_SPREAD * from_sonic * mean, 0 * mean], [_SLOWED * mean, 0 * mean]]
        )

    points = np.broadcast_to(place, wind.shape)
    series = [
        near_period(Series(time, points, np.broadcast_to(axis, wind.shape), values), speed, PERIOD)
        for axis, values in zip(np.eye(3), turned.T, strict=True)
    ]
    gaps = f"the log covers only {covered:.0%} of the period" if covered < _ENOUGH_COVERED else ""
    return SeenWind(start, speed, 0.0, profile, series, joined(gaps, _place_flag(place, setup)), at_a_point=True)


def seen_by_sonic(record: xr.Dataset, setup: Setup) -> Iterator[tuple[np.datetime64, SeenWind | str]]:
    """For each ten minutes, what was seen or why nothing was."""
    stamps = record["time"].values
    wind = np.column_stack([record[name].values if name in record else np.full(len(stamps), np.nan) for name in "uvw"])
    for start, _ in periods(stamps, PERIOD):
        time = seconds(stamps, start)
        near = np.abs(time - PERIOD / 2) < PERIOD
        yield start, _seen(time[near], wind[near].astype(float), start, setup)
