"""Figures of the wake retrievals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps

from ....measurements.frames import Array
from ....measurements.records import seconds
from ....retrieval.wake.published import CELLS_PER_DIAMETER, PERIOD, VALID_FROM, VALID_TO, MeanScan
from ...report.canvas import TRUTH, Picture, Scene, color, minute, panels, robust_limits
from ...report.estimates import against_distance
from ..sampling import Span
from .truth import MeanWake, mean_wake, turns_with_nacelle

_PROFILE_DISTANCES = (3, 5, 8)  # D


class _SpeedMap(NamedTuple):
    title: str
    x: Array  # D
    across: Array  # D, y or z
    speed: Array  # m/s
    shading: str  # matplotlib's


def _first_true_wake(scene: Scene, table: pd.DataFrame, upright: bool) -> MeanWake | None:
    rows = table[table["quantity"].str.endswith("_z") == upright]
    if scene.simulation is None or rows["truth"].isna().all():
        return None
    start = seconds(rows.loc[rows["truth"].notna(), "time"].to_numpy().min(), scene.simulation.scenario.start_time)
    period = Span.period_at(scene.simulation, float(start), PERIOD)
    with_nacelle = turns_with_nacelle(scene.simulation, scene.setup.instrument.name)
    return mean_wake(
        scene.simulation, period, period, rows["where"].to_numpy(), upright=upright, with_nacelle=with_nacelle
    )


def _true_map(truth: MeanWake, diameter: float) -> _SpeedMap:
    x = np.broadcast_to(truth.distances[:, None], truth.across.shape)
    u = (truth.free + truth.effect)[..., 0]
    return _SpeedMap("True mean u", x, truth.across / diameter, u, "gouraud")


def _scanned_map(scan: MeanScan) -> _SpeedMap:
    """The scan's cells on a full grid, with one empty cell all around."""
    columns = np.arange(scan.column.min() - 1, scan.column.max() + 2)
    rows = np.arange(scan.row.min() - 1, scan.row.max() + 2)
    cells = (scan.column - columns[0]).astype(int), (scan.row - rows[0]).astype(int)
    u = np.full((len(columns), len(rows)), np.nan)
    u[cells] = scan.radial_velocity / scan.direction[:, 0]
    x, across = np.meshgrid(columns / CELLS_PER_DIAMETER, rows / CELLS_PER_DIAMETER, indexing="ij")
    return _SpeedMap(f"Scanned: mean of {scan.scans} scans from {minute(scan.time)}", x, across, u, "nearest")


def _mean_wake(scene: Scene, truth: MeanWake | None, scan: MeanScan | None, upright: bool) -> Iterator[Picture]:
    diameter = scene.setup.rotor_diameter
    maps = []
    if truth is not None:
        maps.append(_true_map(truth, diameter))
    if scan is not None and len(scan.column):
        maps.append(_scanned_map(scan))
    if not maps:
        return
    figure, axes = panels(1, len(maps), 3.0, sharex=True, sharey=True)
    limits = robust_limits(np.concatenate([view.speed.ravel() for view in maps]))
    for view, ax in zip(maps, axes, strict=True):
        mesh = ax.pcolormesh(view.x, view.across, view.speed, shading=view.shading, cmap="viridis", **limits)
        ax.set(title=view.title, xlabel="x / D")
    if truth is not None:
        axes[0].set(
            xlim=(0, truth.distances[-1]),
            ylim=(truth.across.min() / diameter, truth.across.max() / diameter),
        )
    axes[0].set_ylabel("z / D from the rotor center" if upright else "y / D")
    figure.colorbar(mesh, ax=axes, label="m/s")
    caption = "The scan shows radial speed over the cosine of the beam's angle to x, on the D/5 grid."
    caption = caption if len(maps) > (truth is not None) else "The first half hour."
    yield Picture(f"Mean wake from {'the side' if upright else 'above'}", caption, figure)


def _profiles(scan: MeanScan) -> Iterator[Picture]:
    fits = {x: fit for x, fit in scan.fits.items() if VALID_FROM < x < VALID_TO and not fit.flag}
    if not fits:
        return
    figure, (profiles, similar) = panels(1, 2, 3.1)
    shown = sorted({min(fits, key=lambda x: abs(x - wanted)) for wanted in _PROFILE_DISTANCES})
    for index, x in enumerate(shown):
        fit = fits[x]
        order = np.argsort(fit.across)
        profiles.plot(fit.across / scan.diameter, fit.measured, "o", color=color(index), label=f"{x:g} D")
        profiles.plot(fit.across[order] / scan.diameter, fit.fitted[order], color=color(index))
    profiles.set(
        xlabel=f"{'y' if scan.kind == 'ppi' else 'z'} / D",
        ylabel="Radial speed, m/s",
        title="Cells and the Gaussian fit",
    )
    profiles.legend()
    xi, deficit = np.concatenate([fit.self_similar() for fit in fits.values()], axis=1)
    distance = np.concatenate([np.full(len(fit.across), x) for x, fit in fits.items()])
    dots = similar.scatter(xi, deficit, s=7, c=distance, cmap=colormaps["plasma"])
    smooth = np.linspace(-4, 4, 100)
    similar.plot(smooth, np.exp(-np.log(2) * smooth**2), "--", color=TRUTH)
    similar.set(
        xlim=(-4, 4),
        xlabel="Distance from the center / half-width",
        ylabel="Deficit / its peak",
        title="Self-similar profile",
    )
    figure.colorbar(dots, label="x / D")
    yield Picture(
        f"{'Profiles across' if scan.kind == 'ppi' else 'Vertical profiles of'} the wake",
        "The dashed line is a Gaussian.",
        figure,
    )


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    for kind, suffix in (("ppi", ""), ("rhi", "_z")):
        scan = next((scan for scan in scene._details_of(MeanScan) if scan.kind == kind), None)
        upright = kind == "rhi"
        yield from _mean_wake(scene, _first_true_wake(scene, table, upright), scan, upright)
        if scan is not None:
            yield from _profiles(scan)
        quantities = [name + suffix for name in ("deficit", "sigma", "center")]
        yield from against_distance(
            table, quantities, f"{'Vertical deficit' if upright else 'Deficit'}, width and center"
        )
