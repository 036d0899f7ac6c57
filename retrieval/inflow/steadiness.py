"""How the wind that all gates share changes within a period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...measurements.frames import Array
from ..lidar.filters import column_means
from .cells import Cells
from .fluctuations import Fluctuations

_BLOCKS = 6
_END = 30.0  # s at each end of the period; about the time that the air takes from the gates to the rotor

# Calibrations: about one simulated period in a hundred exceeds each in a steady climate.
_LARGEST_CHANGE = 0.27  # of the speed, between blocks
_LARGEST_CHANGE_IN_SIGMAS = 3.3  # of the turbulence within the blocks; a change must exceed both
_LARGEST_TURN_DEG = 35.0


def _uniform_wind(cells: Cells, values: Array) -> Array:
    """The u and v that best explain the means of the fluctuations `values` (step, cell)."""
    mean, count = column_means(values)
    weight = np.sqrt(count)
    design = cells.direction[:, :2] * weight[:, None]
    return np.asarray(np.linalg.lstsq(design, np.nan_to_num(mean) * weight, rcond=None)[0])


def at_rotor_time(cells: Cells, beams: list[Fluctuations], wind: Array) -> Cells:
    """The cells' means for the air that passed the rotor in the period, in a mean `wind` (u, v).

    A gate meets that air earlier, by a lead τ. So of a period T, its mean lacks τ/T of the wind at the start, and has
    as much of the wind at the end in its place. In a rising wind the surplus would pass for induction.
    """
    values, step = np.hstack([beam.values for beam in beams]), beams[0].step
    steps = max(round(_END / step), 1)
    rise = _uniform_wind(cells, values[-steps:]) - _uniform_wind(cells, values[:steps])
    lead = -(cells.position[:, :2] @ wind) / max(float(wind @ wind), 1.0)
    share = np.clip(lead / (len(values) * step), 0.0, 0.25)
    return replace(cells, mean=cells.mean - share * (cells.direction[:, :2] @ rise))


def change_flag(cells: Cells, beams: list[Fluctuations], wind: Array) -> str:
    """Whether a front or the like passed, so that the period's mean `wind` (u, v) stands for no steady one."""
    blocks = np.array_split(np.hstack([beam.values for beam in beams]), _BLOCKS)
    u, v = np.transpose([wind + _uniform_wind(cells, block) for block in blocks])
    within = np.concatenate([block - column_means(block)[0] for block in blocks])
    sigma = float(np.sqrt(np.nanmean(within**2)))
    speed = float(np.hypot(*wind))
    change = float(np.ptp(np.hypot(u, v)))
    turn = float(np.ptp(np.unwrap(np.arctan2(v, u))))
    if change > max(_LARGEST_CHANGE * speed, _LARGEST_CHANGE_IN_SIGMAS * sigma):
        return f"the wind changed by {change:.1f} m/s within the period"
    if turn > max(np.radians(_LARGEST_TURN_DEG), _LARGEST_CHANGE_IN_SIGMAS * sigma / max(speed, 1e-9)):
        return f"the wind changed by {np.degrees(turn):.0f}° within the period"
    return ""
