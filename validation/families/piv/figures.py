"""Figures and files of the piv method."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ....retrieval import calibrate
from ....retrieval.piv.plate_files import CameraMarkers
from ...report.canvas import Picture, Scene, color, legend_below, panels
from ...report.quicklook import snapshot


def _plates(cameras: list[CameraMarkers]) -> Picture:
    figure, axes = panels(1, len(cameras), 4.0)
    for number, (camera, ax) in enumerate(zip(cameras, axes, strict=True), 1):
        assert camera.photograph is not None
        ax.imshow(camera.photograph, cmap="gray", vmax=np.nanpercentile(camera.photograph[::4, ::4], 99.8))
        for n, level in enumerate(camera.levels):
            ax.plot(*level[:, :2].T, "os"[n], color=color(n), mfc="none", ms=6, label=f"z = {1e3 * level[0, 4]:g} mm")
        origin, *ends = calibrate(camera.markers)(camera.arrows)
        for name, end in zip("xy", ends, strict=True):
            ax.annotate(name, origin, end, color="yellow", arrowprops={"arrowstyle": "<-", "color": "yellow"})
        ax.set(title=f"Camera {number}", xlabel="column")
    axes[0].set_ylabel("row")
    legend_below(figure, axes[0])
    caption = "The dots that were used in each camera's first photograph. The arrows must start on the same dot."
    return Picture("The calibration plate", caption, figure)


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    for record in scene._details_of(xr.Dataset):
        yield snapshot(record, "uvw", "The first snapshot")
        if "sigma_u" in record:
            yield snapshot(record, [f"sigma_{name}" for name in "uvw"], "Its vectors' standard uncertainties")
    if cameras := [camera for camera in scene._details_of(CameraMarkers) if camera.photograph is not None]:
        yield _plates(cameras)


def files(scene: Scene) -> Iterator[tuple[str, xr.Dataset]]:
    """A run stores its own record."""
    if scene.simulation is None:
        yield from (("piv.nc", record) for record in scene._details_of(xr.Dataset))
