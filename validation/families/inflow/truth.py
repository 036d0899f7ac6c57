"""The free wind at the mean rotor center. docs/truth.md defines each quantity."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ....measurements.frames import Array, rotation
from ....simulator import Simulation
from ....simulator.induction import induction_at_center
from ..sampling import Span, looked_up, once_per_flow, period_of, transit_time

_PROBE_STEP = 1 / 64  # D/U between the samples of the probe at the hub
_MOST_PROBE_SAMPLES = 20_000
_HOUR = 3600.0


def _nacelle_axes(simulation: Simulation, frame: Span) -> Array:
    """As columns: the site's axes, turned by the floater's mean yaw."""
    *_, yaw_deg = simulation.motion.mean_pose(frame.start, frame.end)
    return rotation(yaw_deg=yaw_deg)


def _probe(simulation: Simulation, center: Array, axes: Array, span: Span) -> tuple[Array, Array]:
    """Times, and the free wind (times, 3) along `axes` at a fixed point."""
    time = span.moments(max(_PROBE_STEP * transit_time(simulation), (span.end - span.start) / _MOST_PROBE_SAMPLES))
    return time, simulation.free_flow.velocity(center, time) @ axes


@once_per_flow
def free_wind(simulation: Simulation, span: Span, frame: Span) -> dict[str, float]:
    """Over `span`, at the rotor's mean center and in the axes of the nacelle's mean heading, both during `frame`."""
    center, diameter = frame.rotor_center(simulation), simulation.setup.rotor_diameter
    axes = _nacelle_axes(simulation, frame)
    time, wind = _probe(simulation, center, axes, span)
    u, v = wind[:, :2].mean(axis=0)
    speed = math.hypot(u, v)
    heights = np.linspace(-diameter / 4, diameter / 4, 9)
    fewer_times = time[1::4] if len(time) > 4 else time
    profile = (
        simulation.free_flow._resolved(diameter / 2).mean_velocity(center + np.outer(heights, [0, 0, 1]), fewer_times)
        @ axes
    )
    shear, veer, _ = heights @ profile / (heights @ heights)
    rotor = simulation.rotors[0]
    induction = float(induction_at_center(simulation.scenario, rotor.at(rotor.thrust_coefficient, time)).mean())
    return {
        "u": u,
        "v": v,
        "speed": speed,
        "misalignment_deg": math.degrees(math.atan2(v, u)),
        "shear": shear,
        "veer": veer,
        "shear_exponent": (shear * u + veer * v) * center[2] / max(speed**2, 1e-12),
        "induction": induction,
        "ti": float((wind[:, :2] @ [u, v]).std()) / max(speed**2, 1e-12) if len(time) > 1 else np.nan,
    }


@once_per_flow
def _trend(simulation: Simulation, span: Span) -> float:
    """The slope of u at the mean rotor center, in m/s an hour."""
    time, wind = _probe(simulation, span.rotor_center(simulation), _nacelle_axes(simulation, span), span)
    hours = (time - time.mean()) / _HOUR
    return float(hours @ wind[:, 0] / (hours @ hours)) if len(time) > 1 else np.nan


def true_inflow(simulation: Simulation, start: float, end: float) -> dict[str, float]:
    """The truth of `inflow`'s quantities between two times of the run, by name, at that span's mean rotor center."""
    span = Span(start, end)
    return free_wind(simulation, span, span) | {"trend": _trend(simulation, span)}


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    span = Span(start, end)
    known = dict(free_wind(simulation, span, span.frame(simulation, period_of(rows))))
    if (rows["quantity"] == "trend").any():
        # The published method gives each period the trend of its clock hour.
        whole_period = span == Span.period_at(simulation, start, period_of(rows))
        known["trend"] = _trend(simulation, Span.period_at(simulation, start, _HOUR) if whole_period else span)
    return looked_up(rows, known)
