"""The methods that are like `wake`."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ....measurements import Setup
from ....measurements.frames import Array
from ....measurements.logs import Logs
from ....retrieval.wake.corrected import wake_corrected
from ....simulator import Scenario
from ..conditions import estimates, medians, wind_keys
from ..registry import family
from .ambient import ambient_sigma
from .field_figures import field_files, field_pictures
from .figures import pictures
from .truth import true_values

# Assumptions, in D: how far a scan should reach beyond the scored distances, and to each side of the wake.
_MARGIN, _REACH, _WIDENING = 0.4, 0.8, 0.17


def conditions(record: xr.Dataset, setup: Setup, logs: Logs) -> dict[str, Any]:
    values = medians(estimates(wake_corrected, record, setup, logs))
    if "speed" in values and np.isfinite(sigma := ambient_sigma(record, setup, logs.get("motion"))):
        values["ti"] = sigma / values["speed"]
    return wind_keys(values)


def outline(scenario: Scenario, where: tuple[float, float]) -> Array:
    """Around the wake and some free wind beside it, at hub height, between these distances in D."""
    x = np.linspace(where[0] - _MARGIN, where[1] + _MARGIN, 9)
    center, reach = x * np.tan(np.radians(scenario.inflow.misalignment_deg)), _REACH + _WIDENING * x
    level = np.column_stack([np.r_[x, x[::-1]], np.r_[center - reach, (center + reach)[::-1]], np.zeros(2 * len(x))])
    return np.asarray(scenario.setup.rotor_center + scenario.turbine.rotor_diameter * level)


family(
    "wake",
    title="Wake",
    headline=("deficit", "center", "sigma"),
    place=("distance", "D"),
    truth=true_values,
    figures=pictures,
    conditions=conditions,
    design_quantity="deficit",
    design_where=(3.0, 8.0),
    design_target=outline,
)
family("wake-field", figures=field_pictures, files=field_files)
