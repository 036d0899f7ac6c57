"""The methods that are like `inflow-range`."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ....measurements import Setup
from ....measurements.logs import Logs
from ....retrieval.inflow.ranges.reconstruction import inflow_range
from ..conditions import estimates, medians, wind_keys
from ..registry import family
from .figures import pictures
from .truth import true_values


def _conditions(record: xr.Dataset, setup: Setup, logs: Logs) -> dict[str, Any]:
    """From the farther half of the ranges, which the rotor slows least. A scenario's TI is a point sensor's."""
    table = estimates(inflow_range, record, setup, logs).dropna(subset="estimate")
    values = medians(table[table["where"] >= table["where"].median()])
    if "ti_point" in values:
        values["ti"] = values["ti_point"]
    return wind_keys(values)


family(
    inflow_range,
    title="Inflow by range",
    headline=("speed", "ti", "misalignment_deg"),
    place=("distance", "m"),
    truth=true_values,
    figures=pictures,
    conditions=_conditions,
    design_quantity="speed",
)
