"""The whole flow at a row of masts between the ends of a lidar's beams. docs/truth.md defines each quantity."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.fft import dct

from ....measurements import Motion
from ....measurements.frames import Array, rotate
from ....retrieval.inflow.ranges.cup import passed_power
from ....retrieval.inflow.ranges.layout import Layout
from ....retrieval.lidar.cone import as_four_beams
from ....simulator import Simulation
from ..sampling import Span, instrument_of, once_per_run, period_of

_SAMPLES = 2400  # of each sensor in a span; they are instants, so the variance lacks no small eddies
_PROFILE_STRIDE = 6  # means need fewer


@once_per_run
def _layout(simulation: Simulation, name: str) -> Layout | None:
    record = simulation.record(name)
    return Layout.of(as_four_beams(record)) if "azimuth_deg" in record.variables else None


def _logged_by_cup(series: Array, step: float, speed: float) -> Array:
    """The standard deviation that a cup would log of each `series` (mast, time).

    The cosine transform takes the place of Fourier's, which would see a jump between the series' ends.
    """
    count = series.shape[1]
    amplitudes = dct(series, norm="ortho")[:, 1:]
    wavenumber = np.pi * np.arange(1, count) / (count * step * max(speed, 1e-6))
    return np.asarray(np.sqrt(amplitudes**2 @ passed_power(wavenumber, speed) / count))


def _shear_exponent(simulation: Simulation, masts: Array, heights: Array, time: Array) -> float:
    """Of the power law through the masts' mean wind at two heights. `masts` is (height, mast, 3)."""
    wind = simulation.flow.mean_velocity(masts, time).mean(axis=1)
    lower_speed, upper_speed = np.hypot(wind[:, 0], wind[:, 1])
    if heights[0] == heights[1] or min(lower_speed, upper_speed) <= 0:
        return math.nan
    return math.log(upper_speed / lower_speed) / math.log(heights[1] / heights[0])


@once_per_run
def _at_masts(simulation: Simulation, name: str, distance: float, span: Span, frame: Span) -> dict[str, float]:
    """Over `span`, with the masts where the beams end while the floater has its mean pose of `frame`."""
    layout = _layout(simulation, name)
    if layout is None or not distance > 0:
        return {}
    placement = simulation.placement(name)
    mean_pose = simulation.motion.mean_pose(frame.start, frame.end)
    origin, _, attitude = replace(placement, motion=Motion.fixed(mean_pose)).pose(np.zeros(()))
    gates = origin + rotate(attitude, layout.aim) * distance * layout.range_per_distance
    on_ground = placement.mount.on == "ground"
    hub_height = simulation.setup.hub_height if on_ground else float(frame.rotor_center(simulation)[2])

    time = span.moments((span.end - span.start) / _SAMPLES)
    masts = layout.masts(gates, layout.reported_height(gates, hub_height))
    wind = simulation.flow.velocity(masts[:, None], time)[..., :2]  # (mast, time, 2)
    u, v = wind.mean(axis=(0, 1))
    speed = math.hypot(u, v)
    heading_deg = 0.0 if on_ground else float(mean_pose[-1])
    truth = {"speed": speed, "misalignment_deg": math.degrees(math.atan2(v, u)) - heading_deg}
    if len(time) > 1:
        truth["ti_point"] = float((wind @ [u, v]).std(axis=1).mean()) / max(speed**2, 1e-12)
        lengths = np.linalg.norm(wind, axis=-1)
        truth["ti"] = float(_logged_by_cup(lengths, time[1] - time[0], speed).mean() / max(lengths.mean(), 1e-6))
    if layout.has_two_levels:
        heights = np.array(layout.level_heights(gates, hub_height))
        at_levels = np.array([layout.masts(gates, height) for height in heights])
        truth["shear_exponent"] = _shear_exponent(simulation, at_levels, heights, time[::_PROFILE_STRIDE])
    return truth


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    span, name = Span(start, end), instrument_of(rows)
    frame = span.frame(simulation, period_of(rows))
    return np.array(
        [
            _at_masts(simulation, name, float(distance), span, frame).get(quantity, np.nan)
            for quantity, distance in zip(rows["quantity"], rows["where"], strict=True)
        ]
    )
