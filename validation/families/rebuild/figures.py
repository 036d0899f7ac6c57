"""The opening and the figures of a rebuild's chapter."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.patches import Circle

from ....measurements.records import seconds
from ...report.canvas import Picture, Scene, color, legend_below, minute, narrow_panels, panels
from ..sampling import Span
from .truth import on_rotor

_MOST_DRAWN = 6  # members


def opening(scene: Scene, table: pd.DataFrame) -> Iterator[str]:
    means = table.groupby("quantity").mean(numeric_only=True)
    if np.isnan(means.loc["explained", "estimate"]):
        yield "No period could be rebuilt. The flags below say why."
        return
    explained, on_the_rotor, correlation = means.loc[["explained", "explained_rotor", "correlation"], "estimate"]
    yield (
        f"The measurement explains {on_the_rotor:.0%} of the variance of the wind averaged over the rotor, "
        f"and {explained:.0%} of that at a point of its disc; the rest differs from member to member."
    )
    expected = f"A member's rotor-averaged wind is expected to correlate {correlation:.2f} with the real one"
    yield f"{expected}; here it does {means.loc['correlation', 'truth']:.2f}." if "truth" in means else f"{expected}."


def _map(ensembles: list[xr.Dataset]) -> Picture:
    first, explained = ensembles[0], np.mean([found["explained"].values for found in ensembles], axis=0)
    figure, (ax,) = narrow_panels(1, 4.2)
    mesh = ax.pcolormesh(first["y"], first["z"], 100 * explained.T, vmin=0, vmax=100, shading="nearest")
    figure.colorbar(mesh, label="variance of u explained (%)")
    ax.add_patch(Circle((0, 0), first.attrs["diameter"] / 2, fill=False, color="white"))
    ax.plot(*first["places"].values[:, 1:].T, ".", color=color(1), ms=5, label="where the samples' air passes")
    ax.set(xlabel="y, to the left looking downwind (m)", ylabel="z from the hub (m)", aspect="equal")
    reach = 1.1 * float(first["y"].max())
    ax.set(xlim=(reach, -reach), ylim=(-reach, reach))
    legend_below(figure, ax)
    caption = "By the fitted turbulence, over all periods, looking downwind. The circle is the rotor."
    return Picture("What the measurement explains", caption, figure)


def _series(scene: Scene, found: xr.Dataset) -> Picture:
    figure, (ax,) = panels(1, 1, 3.2)
    time, mean, u95 = found["second"].values, found["mean_speed"].values, found["u95"].values
    ax.fill_between(time, mean - u95, mean + u95, color=color(0), alpha=0.2, lw=0, label="95 % interval")
    for number, member in enumerate(found["rotor_speed"].values[:_MOST_DRAWN]):
        ax.plot(time, member, color=color(0), lw=0.6, label=None if number else "members")
    if simulation := scene.simulation:
        start = float(seconds(found["start"].values, simulation.scenario.start_time))
        true_time, speed, _ = on_rotor(simulation, Span.period_at(simulation, start, time[-1]))
        ax.plot(true_time - start, speed, color="black", lw=1.3, label="truth")
    ax.set(xlabel=f"s from {minute(found['start'].values)}", ylabel="mean wind over the disc (m/s)")
    legend_below(figure, ax)
    return Picture("The wind at the rotor", "In the first period, without the rotor's own induction.", figure)


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    if ensembles := scene._details_of(xr.Dataset):
        yield _map(ensembles)
        yield _series(scene, ensembles[0])
