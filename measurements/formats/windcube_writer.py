"""A profiler's rays as a WindCube's .rtd file."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...runtime.errors import WindtruthError
from ..frames import Array, signed_deg
from .windcube import latest_vectors

_LOWEST_DB = -99.0
_NOT_A_PROFILER = (
    "An .rtd file holds four beams at right angles on one cone, with or without a vertical one, all at the same "
    "heights. Write this record as .nc."
)


def _columns(
    record: xr.Dataset, position: Array, is_slanted: Array, cone_deg: float, north_deg: float
) -> dict[str, Array]:
    toward = -np.where(record["valid"].values, record["radial_velocity"].values, np.nan).round(2)
    x, y = latest_vectors(position, is_slanted, toward, cone_deg)
    turned = (x + 1j * y) * np.exp(1j * np.radians(north_deg))
    slanted = pd.DataFrame(toward[is_slanted]).rolling(4).mean().to_numpy() / np.cos(np.radians(cone_deg))
    down = toward.copy()
    down[is_slanted] = slanted
    return {
        "CNR (dB)": record["snr_db"].values.round(2),
        "Radial Wind Speed (m/s)": toward,
        "Radial Wind Speed Dispersion (m/s)": np.full(toward.shape, np.nan),
        "Wind Speed (m/s)": np.abs(turned).round(2),
        "Wind Direction (°)": (np.angle(turned, deg=True) % 360).round(2),
        "X-wind (m/s)": turned.real.round(3),
        "Y-wind (m/s)": turned.imag.round(3),
        "Z-wind (m/s)": down.round(3),
    }


def write_rays(record: xr.Dataset, path: Path) -> None:
    """Samples that are not valid are written as NaN. The format has no place for the lidar's tilt."""
    azimuth_deg, elevation_deg = record["azimuth_deg"].values, record["elevation_deg"].values
    is_slanted = elevation_deg < 89.9
    heights = record["range"].values * np.sin(np.radians(elevation_deg))[:, None]
    if not (is_slanted.any() and np.ptp(elevation_deg[is_slanted]) < 0.01 and np.ptp(heights, axis=0).max() < 0.05):
        raise WindtruthError(_NOT_A_PROFILER)
    north_deg = (azimuth_deg[is_slanted][0] + 45) % 90 - 45
    position = np.round((azimuth_deg - north_deg) / 90) % 4 * 90
    if np.abs(signed_deg(azimuth_deg - north_deg - position))[is_slanted].max() > 0.01 or heights.min() <= 0:
        raise WindtruthError(_NOT_A_PROFILER)
    cone_deg, labels = 90 - elevation_deg[is_slanted][0], [f"{height:g}" for height in heights[0].round(2)]
    header = [
        "ID System=windtruth",
        "timezone=UTC+0",
        "*" * 20,
        f"ScanAngle (°)={cone_deg:.3f}",
        f"DirectionOffset (°)={north_deg:.3f}",
        f"CNRThreshold={_LOWEST_DB:.3f}",
        "\t".join(["Altitudes (m)=", *labels]),
    ]
    stamps = pd.DatetimeIndex(record["time"].values).round("10ms").strftime("%Y/%m/%d %H:%M:%S.%f").str[:-4]
    leading = {"Timestamp": stamps, "Position": np.where(is_slanted, position.astype(int).astype(str), "V")}
    parts = [pd.DataFrame(leading | {"Temperature": np.nan, "Wiper Count": 0})]
    columns = _columns(record, position, is_slanted, cone_deg, north_deg)
    for gate, label in enumerate(labels):
        parts.append(pd.DataFrame({f"{label}m {title}": own[:, gate] for title, own in columns.items()} | {"": ""}))
    with path.open("w", encoding="latin-1", newline="\r\n") as file:
        file.write("\n".join([f"HeaderSize={len(header) + 1}", *header, "*" * 20, ""]))
        pd.concat(parts, axis="columns").to_csv(file, sep="\t", na_rep="NaN", index=False, lineterminator="\n")
