"""The keys that aim a scanning lidar at a part of the flow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...instruments import Scan
from ...measurements import Mount
from ...measurements.frames import Array

_WIDEST_HALF_SECTOR_DEG = 80.0
_MOST_GATES = 200


def _sector(bearing_deg: Array) -> tuple[float, float]:
    """The middle and the half-width of the narrowest sector that holds these bearings."""
    around = np.sort(bearing_deg % 360)
    gaps = np.diff(around, append=around[0] + 360)
    half = (360 - gaps.max()) / 2
    return float((around[gaps.argmax()] - half + 180) % 360 - 180), min(float(half), _WIDEST_HALF_SECTOR_DEG)


def aimed(scans: Sequence[Scan], ranges: Sequence[float], mount: Mount, offsets: Array) -> dict[str, Any]:
    """For PPIs and volumes to cover the outline at `offsets` (n, 3) from the lidar, with gates as far apart as now.

    A PPI passes through the outline's middle, and a volume's levels spread from its far side to its near side.
    On a floater, the elevations stay as they are, since they hold the user's allowance for its tilt.
    """
    sweeping = {number: scan for number, scan in enumerate(scans) if scan.kind in ("ppi", "volume")}
    if not sweeping:
        return {}
    x, y, z = offsets.T
    yaw_deg, half_deg = _sector(np.degrees(np.arctan2(y, x)))
    distance = np.linalg.norm(offsets, axis=1)
    keys: dict[str, Any] = {"mount.yaw_deg": round(yaw_deg, 1)}
    if len(ranges) > 1:
        spacing = float(np.median(np.diff(ranges)))
        first = max(math.floor(distance.min() / spacing), 1) * spacing
        count = min(math.ceil((distance.max() - first) / spacing) + 1, _MOST_GATES)
        keys["gates"] = {"first": first, "spacing": spacing, "count": count}
    for number, scan in sweeping.items():
        half = scan.step_deg * max(math.ceil(2 * half_deg / scan.step_deg), 4) / 2
        keys[f"scans.{number}.azimuth_deg"] = [-half, half]
        if mount.on == "ground":
            levels = len(scan.elevation_deg)
            reach = np.quantile(np.hypot(x, y), (np.arange(levels)[::-1] + 0.5) / levels)
            elevation_deg = np.degrees(np.arctan2(z.mean(), reach)) + mount.pitch_deg
            if levels == 1 or np.ptp(elevation_deg) > np.ptp(scan.elevation_deg) / 2:
                keys[f"scans.{number}.elevation_deg"] = np.round(elevation_deg, 2).tolist()
            else:  # near the outline's own height, its levels keep their spread
                about_middle = np.subtract(scan.elevation_deg, np.mean(scan.elevation_deg))
                keys[f"scans.{number}.elevation_deg"] = np.round(about_middle + elevation_deg.mean(), 2).tolist()
    return keys
