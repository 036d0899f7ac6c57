"""The methods that are like `inflow`."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ....measurements import Setup
from ....measurements.logs import Logs
from ....retrieval.inflow.corrected import inflow_corrected
from ..conditions import estimates, medians, wind_keys
from ..registry import family
from .figures import pictures
from .truth import true_values


def inflow_conditions(record: xr.Dataset, setup: Setup, logs: Logs) -> dict[str, Any]:
    values = medians(estimates(inflow_corrected, record, setup, logs))
    keys = wind_keys(values, direction=None)
    if "shear" in values:
        # The power law acts along the wind, so it gives a misaligned wind some of its dv/dz.
        slope = values["shear"] / max(values["u"], 1.0)
        keys["inflow.shear_exponent"] = slope * setup.hub_height
        keys["inflow.veer"] = values["veer"] - slope * values["v"]
    if "induction" in values:
        induction = min(values["induction"], 0.5)
        keys["turbine.thrust_coefficient"] = 4 * induction * (1 - induction)
    if "misalignment_deg" in values:
        keys["inflow.misalignment_deg"] = values["misalignment_deg"]
    return keys


family(
    "inflow",
    title="Inflow",
    headline=("speed", "ti", "misalignment_deg", "shear"),
    truth=true_values,
    figures=pictures,
    conditions=inflow_conditions,
)
