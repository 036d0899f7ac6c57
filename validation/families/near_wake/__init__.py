"""The methods that are like `near-wake`."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ....measurements import Setup
from ....measurements.logs import Logs
from ....retrieval.wake.near_wake import near_wake
from ..conditions import estimates, medians, wind_keys
from ..registry import family
from .figures import pictures, tables
from .truth import true_values


def _conditions(record: xr.Dataset, setup: Setup, logs: Logs) -> dict[str, Any]:
    return wind_keys(medians(estimates(near_wake, record, setup, logs)), direction="direction_deg")


family(
    near_wake,
    title="Near wake",
    headline=("speed", "ti"),
    place=("distance", "D"),
    truth=true_values,
    figures=pictures,
    tables=tables,
    conditions=_conditions,
)
