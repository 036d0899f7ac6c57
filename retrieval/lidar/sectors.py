"""The wind directions in which a neighboring turbine disturbs a measurement (IEC 61400-12-1, Annex A)."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array

_FARTHEST = 20.0  # D; the standard disregards turbines beyond this


def sector_width_deg(distance: Array) -> Array:
    """The full width of the sector that a turbine `distance` diameters away disturbs."""
    return np.asarray(1.3 * np.degrees(np.arctan(2.5 / distance + 0.15)) + 10)


def mean_heading_deg(turbine: xr.Dataset | None, start: np.datetime64, length: float) -> float:
    """The nacelle's in `length` seconds from `start`, or NaN if it was not logged."""
    if turbine is None or "heading_deg" not in turbine:
        return np.nan
    period = slice(*np.searchsorted(turbine["time"].values, [start, start + np.timedelta64(round(length), "s")]))
    heading = np.radians(turbine["heading_deg"].values[period])
    heading = heading[np.isfinite(heading)]
    return float(np.angle(np.exp(1j * heading).sum(), deg=True)) if len(heading) else np.nan


def disturbed_sector_flag(setup: Setup, points: Array, misalignment_deg: float, heading_deg: float = np.nan) -> str:
    """Names the nearest neighbor in whose sector any of the `points` (n, 2 or 3) lies; empty if there is none.

    The points and the wind's angle are in the nacelle's axes. `heading_deg` is the nacelle's, where it was logged.
    """
    towers = setup.neighbors.seen_from(heading_deg) / setup.rotor_diameter
    from_tower = points[None, :, :2] / setup.rotor_diameter - towers[:, None]  # (tower, point, 2)
    distance = np.maximum(np.linalg.norm(from_tower, axis=-1), 1e-6)
    bearing_deg = np.degrees(np.arctan2(from_tower[..., 1], from_tower[..., 0]))
    off_wind_deg = np.abs((bearing_deg - misalignment_deg + 180) % 360 - 180)
    disturbs = ((off_wind_deg < sector_width_deg(distance) / 2) & (distance < _FARTHEST)).any(axis=1)
    if not disturbs.any():
        return ""
    nearest = np.linalg.norm(towers[disturbs], axis=1).min()
    return f"disturbed sector: the wind comes from a turbine {nearest:.1f} D away"
