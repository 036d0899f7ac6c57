"""What all figures share: their data, their look, and their way into a page."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from PIL import Image

from ...measurements import Setup
from ...simulator import Campaign, Simulation

# Okabe and Ito's colors, which stay apart for color-blind readers. The truth is always black.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
TRUTH, OUTSIDE = "#111111", "#C1272D"
_NARROW = 4.6  # inches, at which a phone still shows the lettering
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "text.parse_math": False,
    "date.converter": "concise",
    "figure.dpi": 120,
}


@dataclass(frozen=True, eq=False)
class Scene:
    """All that figures may draw on. For field files there is no `simulation`, and only the first block of `records`."""

    setup: Setup
    records: Mapping[str, xr.Dataset]  # by instrument
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    details: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # by method
    simulation: Simulation | None = None
    budget: pd.DataFrame = field(default_factory=pd.DataFrame)  # as in uncertainty.csv
    campaign: Campaign | None = None  # in a climate; `simulation` and `records` are then its first period's

    def _log(self, kind: str) -> xr.Dataset | None:
        return next((record for record in self.records.values() if record.attrs.get("kind") == kind), None)

    def _method_with(self, kind: type) -> str:
        """The first method that has details of this type."""
        return next(name for name, details in self.details.items() if any(isinstance(one, kind) for one in details))

    def _details_of(self, kind: type) -> list[Any]:
        """The details of this type from the first method that has any."""
        found = ([detail for detail in details if isinstance(detail, kind)] for details in self.details.values())
        return next(filter(None, found), [])


@dataclass(frozen=True)
class Picture:
    """A matplotlib figure with its words, for a chapter of the report."""

    title: str
    caption: str
    figure: Figure

    def png(self) -> bytes:
        buffer = io.BytesIO()
        rendered(self.figure).save(buffer, "png", compress_level=3)
        return buffer.getvalue()

    def _as_file(self, file_format: str) -> bytes:
        """For print: with text that can be edited, and pixels at 300 an inch."""
        buffer = io.BytesIO()
        with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
            for mesh in self.figure.findobj(QuadMesh):
                mesh.set_rasterized(True)  # as shapes, a field's cells would take megabytes
            self.figure.savefig(buffer, format=file_format, dpi=300)
        return buffer.getvalue()


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, with or without pyplot."""
        return Picture("", "", self).png()


def rendered(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # savefig would draw twice
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure of the page's width, and its axes in reading order."""
    figure = _Figure((9.0, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).ravel())


def panel_grid(count: int, height: float = 2.3) -> tuple[Figure, list[Any]]:
    """So many panels, up to three in a row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, 0.5 + height * rows)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def narrow_panels(count: int, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """One above another, in a figure that fits a phone."""
    figure = _Figure((_NARROW, height), dpi=170, layout="constrained")
    return figure, list(figure.subplots(count, 1, squeeze=False, **options).ravel())


def is_narrow(figure: Figure) -> bool:
    return bool(figure.get_figwidth() <= _NARROW)


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


def minute(time: Any) -> str:
    return str(np.datetime64(time, "m")).replace("T", " ")


def legend_below(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(handles), 6))


def one_legend(figure: Figure) -> None:
    """Below the figure, with each label of any panel once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = min(len(entries), 2 if is_narrow(figure) else 5)
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def robust_limits(values: Any) -> dict[str, float]:
    """Color limits that a few outliers do not stretch."""
    finite = np.asarray(values)[np.isfinite(values)]
    low, high = np.percentile(finite, [1, 99]) if finite.size else (0.0, 1.0)
    return {"vmin": float(low), "vmax": float(max(high, low + 1e-3))}
