"""The wind of each cycle through the beams, and the signs of a homodyne lidar's speeds."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...measurements.frames import Array
from .levels import Level

NO_VANE = "the speeds have no sign and no vane was logged, so the wind may come from the opposite side"
_PASSES = 4
_PULL = 0.02  # of a cycle's wind towards the period's, as a share of its rays; it keeps a thin cycle determined


def is_unsigned(record: xr.Dataset, levels: list[Level]) -> bool:
    """Any wind approaches one side of a cone."""
    return any(level.sweeps for level in levels) and not (record["radial_velocity"].values < -0.2).any()


def cycle_winds(level: Level, direction: Array, speed: Array, usual: Array, pull: float = 1e-6) -> Array:
    """(cycle, 3) by least squares. A cycle with no data has the `usual` wind."""
    known, count = np.isfinite(speed), level.cycle[-1] + 1
    beams, cycle = direction[known], level.cycle[known]
    products = np.column_stack([(beams[:, :, None] * beams[:, None]).reshape(-1, 9), beams * speed[known, None]])
    sums = np.column_stack([np.bincount(cycle, column, count) for column in products.T])
    weight = pull * len(speed) / count
    return np.asarray(
        np.linalg.solve(sums[:, :9].reshape(-1, 3, 3) + weight * np.eye(3), (sums[:, 9:] + weight * usual)[..., None])
    )[..., 0]


def vane_wind(record: xr.Dataset, attitude: Array | None = None) -> Array | None:
    """Roughly where the wind blows to (3,), in the instrument's axes or in those that `attitude` turns them into."""
    if "vane_deg" not in record or not (known := np.isfinite(record["vane_deg"].values)).any():
        return None
    angle = np.radians(record["vane_deg"].values)
    blowing = np.column_stack([-np.cos(angle), np.sin(angle), 0 * angle])
    turned = blowing if attitude is None else np.einsum("rij,rj->ri", attitude, blowing)
    return np.asarray(turned[known].mean(axis=0))


def with_signs(level: Level, direction: Array, own_speed: Array | float, vane: Array | None) -> Array:
    """The recorded speeds, each with the sign that its cycle's wind and the lidar's `own_speed` along it imply.

    The squares of the speeds give the wind's axis, and the vane which way it blows along that.
    """
    size, known = np.abs(level.speed), np.isfinite(level.speed)
    side = (direction[:, 0] + 1j * direction[:, 1])[known]
    design = np.column_stack([np.ones(len(side)), (side**2).real, (side**2).imag])
    _, cos, sin = np.linalg.lstsq(design, size[known] ** 2, rcond=None)[0]
    blowing = np.sqrt(2 * complex(cos, sin))
    usual = np.array([blowing.real, blowing.imag, 0.0])
    usual *= -1 if vane is not None and usual @ vane < 0 else 1
    winds = np.tile(usual, (level.cycle[-1] + 1, 1))
    for _ in range(_PASSES):
        signed = np.copysign(size, np.sum(direction * winds[level.cycle], axis=1) - own_speed)
        winds = cycle_winds(level, direction, signed + own_speed, usual, _PULL)
    return np.asarray(signed)
