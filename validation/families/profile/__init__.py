"""The methods that are like `vad`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from ....measurements import Setup
from ....measurements.logs import Logs
from ....retrieval.profile.vad import vad
from ..conditions import estimates, medians, wind_keys
from ..registry import family
from .figures import pictures
from .truth import true_values


def _conditions(record: xr.Dataset, setup: Setup, logs: Logs) -> dict[str, Any]:
    table = estimates(vad, record, setup, logs)
    keys = wind_keys(medians(table), direction=None)
    directions = table.loc[table["quantity"] == "direction_deg", "estimate"].dropna().to_numpy()
    if len(directions):
        # Turn the lidar, so that the wind that it saw blows along the site's x axis.
        mean_deg = math.degrees(np.angle(np.exp(1j * np.radians(directions)).sum()))
        keys["inflow.misalignment_deg"] = 0.0
        keys[f"{setup.instrument.section}.mount.yaw_deg"] = (mean_deg + 360) % 360 - 180
    return keys


family(
    vad,
    title="VAD",
    headline=("speed", "direction_deg", "w"),
    place=("range", "m"),
    truth=true_values,
    figures=pictures,
    conditions=_conditions,
)
