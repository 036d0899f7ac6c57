"""Figures of a wake's track."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....measurements.frames import Array
from ....measurements.records import seconds
from ....retrieval.wake.published import PERIOD
from ...report.canvas import TRUTH, Picture, Scene, color, legend_below, minute, panels
from ...report.estimates import against_distance
from ...report.installation import is_fixed, plain_log_ticks, power_spectrum
from ..sampling import Span, transit_time
from .response import floater_push, verdict
from .truth import true_track

_USUAL_DISTANCE = 5.0  # D
_FEWEST_FOR_A_SPECTRUM = 16
_MOST_MARKERS = 60
_FLOATER = "0.55"


def _true_series(scene: Scene, start: np.datetime64, distance: float, *, upright: bool) -> tuple[Array, Array] | None:
    if (simulation := scene.simulation) is None:
        return None
    offset = float(seconds(start, simulation.scenario.start_time))
    time = Span.period_at(simulation, offset, PERIOD).moments(transit_time(simulation) / 16)
    center = true_track(simulation, scene.setup.instrument.name, PERIOD, distance, time)[:, int(upright)]
    return (time - offset, center) if np.isfinite(center).all() else None


def _spectrum(ax: Any, time: Array, values: Array, **line: Any) -> None:
    if len(time) >= _FEWEST_FOR_A_SPECTRUM and values.std() > 0:
        frequency, density = power_spectrum(time, values)
        ax.loglog(frequency, density + 1e-7 * density.max(), **line)


def _track(scene: Scene, rows: pd.DataFrame, *, upright: bool) -> Iterator[Picture]:
    distance = min(rows["where"].unique(), key=lambda where: abs(where - _USUAL_DISTANCE))
    rows = rows[rows["where"] == distance]
    start = rows["time"].min().floor(f"{PERIOD:g}s").to_datetime64()
    rows = rows.assign(elapsed=seconds(rows["time"].to_numpy(), start)).query(f"elapsed < {PERIOD}")
    figure, (history, spectra) = panels(1, 2, 3.4, width_ratios=(1.8, 1))
    if truth := _true_series(scene, start, distance, upright=upright):
        history.plot(truth[0] / 60, truth[1], color=TRUTH, lw=0.8, label="truth")
        _spectrum(spectra, *truth, color=TRUTH, lw=0.8)
    tracks = [(method, own.sort_values("time")) for method, own in rows.groupby("method", sort=False)]
    for index, (method, own) in enumerate(tracks):
        time, center, style = (
            own["elapsed"].to_numpy(),
            own["estimate"].to_numpy(),
            {"color": color(index), "label": method},
        )
        if len(own) <= _MOST_MARKERS:
            history.errorbar(time / 60, center, own["u95"], fmt="o", lw=0.8, **style)
        else:
            history.plot(time / 60, center, lw=0.9, zorder=2 + 1 / (1 + index), **style)
        if len(own) > _MOST_MARKERS and not index:
            history.fill_between(
                time / 60, center - own["u95"], center + own["u95"], color=color(index), alpha=0.18, lw=0
            )
        _spectrum(spectra, time, center, color=color(index), lw=0.9)
    motion = floater_push(scene._log("motion"), scene.setup, start, PERIOD, upright=upright)
    if floats := len(motion[0]) > 0 and not is_fixed(scene):
        _spectrum(spectra, *motion, color=_FLOATER, lw=0.9, ls="--")
        history.plot([], [], "--", color=_FLOATER, label="the floater's push")
    history.set(xlabel=f"Minutes from {minute(start)} UTC", ylabel=f"{'z' if upright else 'y'} of the center, m")
    spectra.set(xlabel="Frequency, Hz", ylabel="m² / Hz")
    plain_log_ticks(spectra)
    legend_below(figure, history)
    _, first = tracks[0]
    caption = "Bands or bars are 95 % intervals."
    if floats:
        caption = f"The floater's push is how far its motion would move a passive wake. {caption}"
    if len(first) > 1 and np.ptp(first["elapsed"].to_numpy()) > 0:
        series = first["elapsed"].to_numpy(), first["estimate"].to_numpy()
        caption = f"{verdict(*series, *motion, scene.setup.rotor_diameter)} {caption}"
    yield Picture(
        f"The center's {'height' if upright else 'track'} at {distance:g} D, and its spectrum", caption, figure
    )


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    for quantity in ("center", "center_z"):
        rows = table[(table["quantity"] == quantity) & table["estimate"].notna() & table["where"].notna()]
        if len(rows):
            yield from _track(scene, rows, upright=quantity == "center_z")
    yield from against_distance(table, ["center_std", "center_z_std"], "Meandering")
