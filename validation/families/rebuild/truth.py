"""The free wind over the rotor's disc, and how like it a rebuild's members are. docs/truth.md defines each quantity."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from ....measurements.frames import Array, rotation
from ....measurements.records import seconds
from ....retrieval.inflow.published import PERIOD
from ....simulator import Simulation
from ...rebuilding.rotor_measures import FREQUENCIES, STEP, disc_weights, likeness, thrust_fatigue
from ..inflow.truth import free_wind
from ..sampling import Span, looked_up, once_per_flow

_LINES = 21  # across the disc


@once_per_flow
def on_rotor(simulation: Simulation, span: Span) -> Array:
    """The time, and the disc's means of u and of u², (3, seconds). u lies along the span's mean wind at the hub."""
    diameter, center = simulation.setup.rotor_diameter, span.rotor_center(simulation)
    side, time = np.linspace(-diameter / 2, diameter / 2, _LINES), np.arange(span.start, span.end + STEP / 2, STEP)
    weights = disc_weights(side, diameter)
    u, v, _ = simulation.free_flow.velocity(center, time).mean(axis=0)
    axes = rotation(yaw_deg=np.degrees(np.arctan2(v, u)))
    points = center + side[np.argwhere(weights > 0)] @ axes.T[1:]
    along = simulation.free_flow.velocity(points, time[:, None]) @ axes[:, 0]
    return np.array([time, along @ weights[weights > 0], along**2 @ weights[weights > 0]])


def rotor_speeds(simulation: Simulation, rows: pd.DataFrame, time: Array) -> Array:
    spans = (Span.period_at(simulation, moment, PERIOD) for moment in time)
    return np.array(
        [np.interp(moment, *on_rotor(simulation, span)[:2]) for moment, span in zip(time, spans, strict=True)]
    )


def members_during(simulation: Simulation, found: xr.Dataset, time: Array) -> xr.Dataset:
    """An ensemble's series at these seconds of the run."""
    start = float(seconds(found["start"].values, simulation.scenario.start_time))
    return found.sel(second=time - start, method="nearest")


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    span = Span(start, end)
    known: dict[str, object] = dict(free_wind(simulation, span, span))
    ensembles = [
        found
        for found in rows["_details"].iloc[0]
        if isinstance(found, xr.Dataset) and found["start"].values == rows["time"].values[0]
    ]
    for found in ensembles:
        time, speed, squared = on_rotor(simulation, span)
        during = members_during(simulation, found, time)
        members = during["rotor_speed"].values
        known |= {
            "correlation": likeness(members, speed[None]).mean(),
            "coherence": [likeness(members, speed[None], frequency).mean() for frequency in FREQUENCIES],
            "thrust_fatigue": thrust_fatigue(squared),
            "explained_rotor": 1 - np.var(speed - during["mean_speed"].values) / (np.var(speed).round(12) or np.nan),
        }
    return looked_up(rows, known, np.array(FREQUENCIES))
