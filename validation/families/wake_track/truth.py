"""The wake's center at an instant, and its standard deviation over a period. docs/truth.md defines them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ....measurements.frames import Array
from ....simulator import Simulation
from ..sampling import Span, instrument_of, period_of, transit_time
from ..wake.truth import turns_with_nacelle, wake_center

_AXIS_OF = {"center": 0, "center_z": 1}
_STEP = 1 / 8  # D/U between the instants of a standard deviation


def true_track(simulation: Simulation, instrument: str, period: float, distance: Array | float, time: Array) -> Array:
    """y and z (..., 2), in the axes that this instrument can know."""
    return wake_center(simulation, distance, time, period, site_axes=not turns_with_nacelle(simulation, instrument))


def centers(simulation: Simulation, rows: pd.DataFrame, time: Array) -> Array:
    track = true_track(simulation, instrument_of(rows), period_of(rows), rows["where"].to_numpy(), time)
    return np.select([rows["quantity"] == name for name in _AXIS_OF], list(track.T), np.nan)


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    """Over a span, `center` is the mean of the instants', and `center_std` their standard deviation."""
    time = Span(start, end).moments(_STEP * transit_time(simulation))
    tracks = true_track(simulation, instrument_of(rows), period_of(rows), rows["where"].to_numpy()[:, None], time)
    values = np.full(len(rows), np.nan)
    for name, axis in _AXIS_OF.items():
        values = np.where(rows["quantity"] == name, tracks[..., axis].mean(axis=1), values)
        values = np.where(rows["quantity"] == f"{name}_std", tracks[..., axis].std(axis=1), values)
    return values
