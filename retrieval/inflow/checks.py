"""The flags by which `inflow-corrected` says that one of its assumptions does not hold."""

from __future__ import annotations

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ..fitting import Estimate
from ..lidar.filters import column_means
from ..lidar.setup_errors import tolerances_of
from .cells import Cells
from .fluctuations import Fluctuations, noise_variance
from .mean_errors import has_series
from .mean_wind import MeanWind
from .parameters import U, V
from .published import PERIOD, POOR_FIT, poor_fit

# Calibrations against simulated campaigns (docs/worlds.md).
_SURELY_DISTURBED = 0.85  # probability
# The rolls of unstable air make the mean wind uneven too, and the fit copes with them. Both are rms, over the speed.
_USUAL_STREAKS, _LARGEST_STREAKS = 0.025, 0.06
_SLOW_AND_ROUGH = 0.3  # between those two, this much `_slow_and_rough` tells a wake from rolls
_TELLING_LAYER = {"shear": 0.35, "ti": 0.85}  # probabilities, for the quantities that feel one
_PATCHY = 0.16  # this `_patchiness` tells a wake from a jet
_PLAINLY_PATCHY = 0.21  # and this shows a wake by itself
_MEANDERING = 0.045  # of the wind speed: so does this much `_drift` tell a wake from a jet

# Assumptions.
_POOR_FIT_IN_U95 = 2.5  # an rmse within this many u95 of u is the streaks' doing
_PROBE_TOLERANCES = 2.0
_BLOCKS = 6
_CALM_VARIANCE = 0.01  # m²/s²; weaker gusts are too slight to be patchy

WAKED = "waked or uneven inflow: the beams do not share one wind"


def _roughness(cells: Cells, variance: Array, noise: Array) -> Array:
    """(cell,) ln σ of the turbulence in a `variance`, less its trend with height."""
    log_sigma = np.log(np.maximum(variance - noise, variance / 2) + _CALM_VARIANCE) / 2
    trend = np.column_stack([np.ones(len(cells)), cells.position[:, 2]])
    return np.asarray(log_sigma - trend @ np.linalg.lstsq(trend, log_sigma, rcond=None)[0])


def _slow_and_rough(cells: Cells, slowing: Array, local: Array, noise: Array) -> float:
    """The correlation over the cells of their slowing and their small eddies. `local` is (step, cell)."""
    quick_variance = np.nan_to_num(column_means(np.diff(local, axis=0) ** 2)[0]) / 2
    roughness = _roughness(cells, quick_variance, noise)
    return float(np.mean(slowing * roughness) / max(slowing.std() * roughness.std(), 1e-12))


def _drift(local: Array) -> float:
    """How far the cells part from each other for minutes at a time, in m/s."""
    return float(np.nan_to_num([column_means(block)[0] for block in np.array_split(local, _BLOCKS)]).std())


def wake_flag(cells: Cells, beams: list[Fluctuations], wind: MeanWind) -> str:
    """A wake makes the mean wind uneven, or bends it as a layer does. Unlike a layer, it is patchy and it meanders."""
    speed = max(float(np.hypot(*wind.at_hub[[U, V]])), 1e-9)
    slowing = cells.residual(wind.parameters) / speed  # the beams look upwind, where less wind reads higher
    is_disturbed = 1 - wind.probability["none"] > _SURELY_DISTURBED and slowing.std() > _USUAL_STREAKS
    is_uneven = wind.probability["uneven"] > wind.probability["layer"]
    if not has_series(beams):
        return WAKED if is_disturbed and is_uneven else ""
    values = np.hstack([beam.values for beam in beams])
    local = values - column_means(values.T)[0][:, None]
    noise, _ = column_means(np.hstack(noise_variance(beams)))
    chance = np.sqrt(max(PERIOD / (len(values) * beams[0].step), 1.0))  # a short record is patchy by chance
    patchiness = _roughness(cells, column_means(local**2)[0], noise).std() / chance
    if patchiness > _PLAINLY_PATCHY:
        return WAKED
    meanders = _drift(local) / chance > _MEANDERING * speed
    is_no_layer = is_uneven or patchiness > _PATCHY or meanders
    largest_roll = min(_LARGEST_STREAKS, float(np.nanstd(local)) / speed)  # what drifts has more gusts than mean
    is_no_roll = slowing.std() > largest_roll or _slow_and_rough(cells, slowing, local, noise) > _SLOW_AND_ROUGH
    return WAKED if is_disturbed and is_no_layer and is_no_roll else ""


def layer_flag(wind: MeanWind, quantity: str) -> str:
    """The fit follows a layer where the beams reach. The shear is a slope that reaches farther, as may the eddies."""
    if wind.probability["layer"] > _TELLING_LAYER.get(quantity, 1.0):
        return "a jet or another layer bends the wind's profile"
    return ""


def fit_flag(wind: MeanWind, rmse: float, u: Estimate) -> str:
    """Strong streaks excuse a larger rmse, but not an interval that is wide because the model does not hold."""
    if not wind.model_holds:
        return poor_fit(rmse, POOR_FIT)
    return poor_fit(rmse, max(POOR_FIT, round(_POOR_FIT_IN_U95 * u.u95, 2)))


def probe_flag(probe_length: float, setup: Setup) -> str:
    """`probe_length` is the estimated one."""
    stated, tolerance = setup.instrument.probe_length, tolerances_of(setup.instrument).probe_length
    if abs(probe_length - stated) > _PROBE_TOLERANCES * tolerance > 0:
        return f"the record shows a probe length nearer {probe_length:.0f} m than the stated {stated:.0f} m"
    return ""
