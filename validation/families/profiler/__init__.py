"""The methods that are like `profile`."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ....measurements import Setup
from ....measurements.logs import Logs
from ....retrieval.profile.corrected import profile_corrected
from ..conditions import estimates
from ..registry import family
from .acceptance import verdicts
from .figures import pictures, text
from .truth import true_values


def _conditions(record: xr.Dataset, setup: Setup, logs: Logs) -> dict[str, Any]:
    """The wind at the hub's height, from the power law through all heights."""
    table = estimates(profile_corrected, record, setup, logs).dropna(subset="estimate")
    by_height = table.pivot_table("estimate", "where", "quantity", "median")
    if by_height.empty:
        return {}
    heights, speeds = np.log(by_height.index / setup.hub_height), np.log(by_height["speed"])
    shear, speed = np.polyfit(heights, speeds, 1) if len(heights) > 1 else (0.0, speeds.iloc[0])
    nearest = by_height.iloc[np.argmin(np.abs(heights))]
    return {
        "inflow.speed": float(np.exp(speed)),
        "inflow.shear_exponent": float(shear),
        "inflow.ti": float((by_height["ti"] * by_height["speed"]).median() / np.exp(speed)),
        "inflow.misalignment_deg": 0.0,
        # Turn the lidar, so that the wind that it saw blows along the site's x axis.
        f"{setup.instrument.section}.mount.yaw_deg": float(
            (setup.instrument.mount.yaw_deg + nearest["direction_deg"] - setup.neighbors.heading_deg + 180) % 360 - 180
        ),
    }


family(
    "profile",
    title="Wind profile",
    headline=("speed", "ti", "direction_deg"),
    place=("height", "m"),
    truth=true_values,
    figures=pictures,
    text=text,
    verdicts=verdicts,
    conditions=_conditions,
    design_quantity="ti",
)
