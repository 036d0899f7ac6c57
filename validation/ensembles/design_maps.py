"""The maps of a `design`, in the site frame of the scenario as given."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from ...measurements.frames import Array
from ...simulator import Scenario
from ..report.canvas import TRUTH, Picture, color, legend_below, narrow_panels, one_legend, panels
from ..report.words import label
from .areas import Area
from .layouts import Settings, position_key

_MOST_BEAMS = 60
_COLOR_SPAN = 4.0  # the colors reach this many times the least rmse


def _site_plan(ax: Any, scenario: Scenario, areas: Sequence[Area], target: Array | None) -> None:
    radius, setup = scenario.turbine.rotor_diameter / 2, scenario.setup
    ax.plot([-setup.overhang] * 2, [-radius, radius], color=TRUTH, lw=2.5, label="rotor")
    for area in areas:
        ax.fill(*area.outline.T, color="0.93", ec="0.6", lw=0.8, zorder=0)
    if target is not None:
        ax.fill(*target[:, :2].T, color="none", ec=TRUTH, ls=":", lw=1, label="the part of the wake that is scored")
    ax.autoscale_view()
    if setup.neighbors.positions:
        ax.plot(
            *np.transpose(setup.neighbors.positions),
            "+",
            color=TRUTH,
            scalex=False,
            scaley=False,
            label="other turbines",
        )
    ax.set_aspect("equal", "datalim")
    ax.set(xlabel="x, m")


def winner_map(
    winner: Scenario, instruments: Sequence[str], areas: Mapping[str, Sequence[Area]], target: Array | None
) -> Iterator[Picture]:
    beams = {name: winner._instrument(name)._beams_at_rest(winner.setup) for name in instruments}
    if not areas and not any(map(len, beams.values())):
        return
    figure, (above, side) = narrow_panels(2, 6.2, height_ratios=(1.8, 1))
    for index, (name, lines) in enumerate(beams.items()):
        site = winner.setup.rest_position(winner._instrument(name)._mount())
        for ax, axes in ((above, [0, 1]), (side, [0, 2])):
            ax.plot(*lines[:: 1 + len(lines) // _MOST_BEAMS, :, axes].T, color=color(index), lw=0.5, alpha=0.6)
            ax.plot(*site[axes], "^", color=color(index), ms=8, mec="white", label=name, zorder=4)
    _site_plan(above, winner, [area for own in areas.values() for area in own], target)
    x, _, height = winner.setup.rotor_center
    side.plot([x, x], height + winner.turbine.rotor_diameter * np.array([-0.5, 0.5]), color=TRUTH, lw=2.5)
    side.axhline(0, color=color(5), lw=2)
    above.set(ylabel="y, m", title="From above")
    side.set(xlabel="x, m", ylabel="z, m", title="From the side (heights stretched)")
    one_legend(figure)
    wind = f"the wind from {winner.farm.heading_deg:g}°, on the left"
    caption = f"Its beams from the first gate to the last, at rest and with {wind}."
    yield Picture("The winner", caption + (" The allowed areas are gray." if areas else ""), figure)


def error_map(
    scenario: Scenario,
    table: pd.DataFrame,
    settings: Sequence[Settings],
    areas: Mapping[str, Sequence[Area]],
    target: Array | None,
) -> Iterator[Picture]:
    """`table` has a row for each `candidate`, whose number is its place in `settings`."""
    table = table[table["candidate"] > 0].sort_values("rmse", ascending=False, na_position="first")
    if not areas or table["rmse"].isna().all():
        return
    columns = min(len(areas), 2)
    figure, axes = panels(-(-len(areas) // columns), columns, 0.4 + 3.8 * -(-len(areas) // columns))
    least = table["rmse"].min()
    scale = Normalize(least, min(table["rmse"].max(), _COLOR_SPAN * least) * 1.001)
    usable, winner = table["usable"].to_numpy(), table["winner"].to_numpy()
    for ax, (name, own) in zip(axes, areas.items(), strict=False):
        x, y, _ = np.transpose([settings[candidate][position_key(scenario, name)] for candidate in table["candidate"]])
        dots = ax.scatter(x[usable], y[usable], 55, table["rmse"][usable], cmap="viridis", norm=scale, zorder=3)
        ax.plot(x[~usable], y[~usable], "x", color="0.4", ms=6, label="outside the limits")
        ax.plot(x[winner], y[winner], "o", ms=13, mfc="none", mec=color(1), mew=1.5, label="winner")
        _site_plan(ax, scenario, own, target)
        ax.set(title=name, ylabel="y, m")
    for unused in axes[len(areas) :]:
        unused.remove()
    figure.colorbar(
        dots, ax=axes[: len(areas)], label=f"{label(table['quantity'].iloc[0], table['unit'].iloc[0])}: rms error"
    )
    legend_below(figure, axes[0])
    caption = "Each dot is one candidate, so its error also holds that of the candidate's other sites and settings."
    yield Picture("Error over the sites", caption, figure)
