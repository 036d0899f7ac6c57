"""The part of the gusts at a lidar's gates that is the rotor's own answer to them.

Above rated wind the blades pitch to hold the power, so a gust weakens the induction and the near gates see it
amplified. Below rated they see it slightly damped.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...measurements.frames import Array
from ..lidar.filters import column_means
from .cells import Cells
from .fluctuations import Fluctuations
from .mean_wind import MeanWind
from .parameters import INDUCTION

# Assumptions.
_SMOOTHING = 0.5  # rotor diameters of passing air, the Gaussian's σ: a rotor answers only to gusts of its own size

# Calibrations against simulated campaigns (docs/worlds.md). Between two limits, the rotor is taken to pitch in part.
_PITCHING, _NOT_PITCHING = 0.21, 0.35  # induction factors
_BELOW_RATED, _NEAR_RATED = 9.0, 11.0  # m/s; in less wind than the first, a slight induction alone shows pitching
_SLIGHT_INDUCTION = (0.18, 0.22)
_FOLLOWING = 0.4  # of the damping below rated; the cells' weights in the TI allow for the rest


def _shifted(values: Array, steps: Array) -> Array:
    """(step, cell), each cell later by its number of `steps`; NaN where the record does not reach."""
    source = np.arange(len(values))[:, None] - steps
    inside = (source >= 0) & (source < len(values))
    return np.where(inside, np.take_along_axis(values, np.where(inside, source, 0), axis=0), np.nan)


def _response(induction: float, speed: float) -> float:
    """d(a·U)/dU. At constant thrust coefficient it is a. At constant power, a·(1 − a)²·U³ is constant."""
    a = float(np.clip(induction, 0.0, _PITCHING))
    at_constant_power = a * (1 - 3 * (1 - a) / (1 - 3 * a))
    may_pitch = max(
        np.interp(speed, [_BELOW_RATED, _NEAR_RATED], [0, 1]), np.interp(induction, _SLIGHT_INDUCTION, [1, 0])
    )
    pitching = float(may_pitch * np.interp(induction, [_PITCHING, _NOT_PITCHING], [1.0, 0.0]))
    return pitching * at_constant_power + (1 - pitching) * _FOLLOWING * induction


def without_response(
    cells: Cells, beams: list[Fluctuations], wind: MeanWind, speed: float, diameter: float
) -> list[Fluctuations]:
    """The fluctuations less the induction's, which follows the cells' mean gust as that reaches the rotor."""
    values, step, axis = np.hstack([beam.values for beam in beams]), beams[0].step, wind.streaks.axis
    lead = np.round(-(cells.position @ axis) / speed / step).astype(int)
    along = float(np.mean(cells.direction @ axis))
    at_rotor, _ = column_means(_shifted(values, lead).T)
    gust = (
        gaussian_filter1d(np.nan_to_num(at_rotor), _SMOOTHING * diameter / speed / step) * along / max(along**2, 0.25)
    )
    slowing = _response(wind.parameters[INDUCTION] / speed, speed) * (gust - gust.mean())
    free = values - np.outer(slowing, cells.design[:, INDUCTION])
    ends = np.cumsum([beam.values.shape[1] for beam in beams])[:-1]
    return [replace(beam, values=part) for beam, part in zip(beams, np.split(free, ends, axis=1), strict=True)]
