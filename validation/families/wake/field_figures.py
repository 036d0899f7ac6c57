"""The figures and the file of `wake-field`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ....measurements.records import seconds
from ....retrieval.wake.field_record import joined_fields
from ....retrieval.wake.published import PERIOD
from ...report.canvas import Picture, Scene, minute, panels, robust_limits
from ...report.estimates import against_distance
from ..sampling import Span
from .truth import true_mean_field, turns_with_nacelle

_MOST_TRUE_POINTS = (21, 41)  # along and across


def field_files(scene: Scene) -> Iterator[tuple[str, xr.Dataset]]:
    if fields := scene._details_of(xr.Dataset):
        yield "mean-field.nc", joined_fields(fields)


def _true_field(scene: Scene, field: xr.Dataset) -> xr.Dataset | None:
    if (simulation := scene.simulation) is None:
        return None
    start = float(seconds(field["time"].values, simulation.scenario.start_time))
    x, y = (
        np.linspace(float(field[axis][0]), float(field[axis][-1]), count)
        for axis, count in zip("xy", _MOST_TRUE_POINTS, strict=True)
    )
    with_nacelle = turns_with_nacelle(simulation, scene.setup.instrument.name)
    wind = true_mean_field(simulation, Span.period_at(simulation, start, PERIOD), x, y, with_nacelle=with_nacelle)
    return xr.Dataset({name: (("y", "x"), wind[..., n]) for n, name in enumerate("uv")}, {"x": x, "y": y})


def _field(scene: Scene) -> Iterator[Picture]:
    whole = next((field for field in scene._details_of(xr.Dataset) if field["seen_u"].sum() > 3), None)
    if whole is None:
        return
    field, diameter = joined_fields([whole]).isel(time=0), scene.setup.rotor_diameter
    truth, components = _true_field(scene, field), [name for name in "uv" if field[f"seen_{name}"].any()]
    columns = 2 if truth is None else 3
    figure, axes = panels(len(components), columns, 0.4 + 2.5 * len(components), sharex=True, sharey=True)

    def draw(ax: Any, values: xr.DataArray, title: str, **colors: Any) -> Any:
        ax.set(title=title, facecolor="0.8")
        return ax.pcolormesh(values["x"] / diameter, values["y"] / diameter, values, **colors)

    for row, name in enumerate(components):
        *of_wind, of_interval = axes[row * columns : (row + 1) * columns]
        colors: dict[str, Any] = {"cmap": "viridis", **robust_limits(field["u"].values)}
        if name == "v":  # about its middle, and not so tightly that its errors look like a flow
            middle, reach = (
                float(field["v"].median()),
                max(3 * float(field["v"].std()), 3 * float(field["u95_v"].median())),
            )
            colors = {"cmap": "RdBu_r", "vmin": middle - reach, "vmax": middle + reach}
        mesh = draw(of_wind[0], field[name], f"Retrieved {name}", **colors)
        if truth is not None:
            draw(of_wind[1], truth[name], f"True {name}", shading="gouraud", **colors)
        figure.colorbar(mesh, ax=of_wind, label="m/s")
        interval = draw(of_interval, field[f"u95_{name}"], f"95 % half-width of {name}", cmap="magma_r", vmin=0)
        figure.colorbar(interval, ax=of_interval, label="m/s")
        of_wind[0].set_ylabel("y / D")
    for ax in axes[-columns:]:
        ax.set_xlabel("x / D")
    caption = (
        f"The half hour from {minute(field['time'].values)} UTC. In the gray parts the beams do not constrain the wind."
    )
    if "v" not in components:
        caption += " No beams cross, so there is no v."
    yield Picture("Mean wind at hub height", caption, figure)


def field_pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    yield from _field(scene)
    yield from against_distance(table, ["speed", "misalignment_deg", "ti"], "Free wind, and the wake's turbulence")
