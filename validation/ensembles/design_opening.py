"""A design's answer: where to put the instruments, how to set them, and what that gains."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...simulator.describing import toml_value
from ..report.canvas import TRUTH, Picture, color, narrow_panels, one_legend
from ..report.words import capital, counted, label, listed, named, percent, rounded, with_unit

_MOST_BARS = 10
_CLEAR_GAIN = 2.0  # standard errors


def _value(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else "nothing" if value is None else toml_value(value)


def advice(settings: Mapping[str, Any], sites: Mapping[str, str], candidates: int) -> str:
    """`sites` gives the key of each instrument's position that was searched."""
    if not settings:
        return f"Keep the scenario as it is: none of the {counted(candidates - 1, 'other candidate')} does better."
    places = [
        "“{}” at x = {:.0f} m, y = {:.0f} m and z = {:.3g} m".format(name, *settings[key])
        for name, key in sites.items()
        if key in settings
    ]
    others = [f"{key} to {_value(value)}" for key, value in settings.items() if key not in sites.values()]
    steps = [
        f"{verb} {joint(parts)}"
        for verb, joint, parts in (("put", ", and ".join, places), ("set", listed, others))
        if parts
    ]
    return f"{capital('; '.join(steps))}."


def gain(fresh: pd.DataFrame, members: int, goal: Mapping[str, str]) -> str:
    as_given, winner = fresh.itertuples()
    said = (
        f"On {counted(members, 'fresh flow')}, the rms error of the {named(goal['quantity'])} by {goal['method']} is "
        f"then {with_unit(rounded(winner.rmse), goal['unit'])}"
    )
    if not winner.candidate:
        return f"{said}."
    if pd.isna(as_given.rmse):
        return f"{said}, where the scenario as given has no estimate."
    change = f"{'a cut' if winner.cut >= 0 else 'a rise'} of {percent(abs(winner.cut))}"
    change += f" ± {percent(winner.cut_se)}" if pd.notna(winner.cut_se) else ""
    chance = "" if abs(winner.cut) > _CLEAR_GAIN * winner.cut_se else ", which may be chance"
    return f"{said}, against {rounded(as_given.rmse)} as given: {change}{chance}."


def ranking(table: pd.DataFrame) -> Iterator[Picture]:
    """The best candidates, with the winner and the scenario as given wherever they rank."""
    known = table[table["rmse"].notna()].reset_index(drop=True)
    shown = known[(known.index < _MOST_BARS) | known["winner"] | (known["candidate"] == 0)].reset_index(drop=True)
    figure, (axes,) = narrow_panels(1, 1.2 + 0.24 * len(shown))
    kinds = (
        ("within the limits", shown["usable"] & ~shown["winner"], color(5)),
        ("outside the limits", ~shown["usable"], "0.8"),
        ("winner", shown["winner"], color(1)),
    )
    for name, rows, shade in kinds:
        if len(part := shown[rows]):
            axes.barh(part.index, part["rmse"], xerr=part["rmse_se"].fillna(0), color=shade, ecolor=TRUTH, label=name)
    axes.set_yticks(shown.index, [f"candidate {number}" if number else "as given" for number in shown["candidate"]])
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=4)
    axes.set_title(label(table["quantity"].iloc[0], table["unit"].iloc[0]), loc="left")
    axes.set_xlabel("rms error")
    one_legend(figure)
    yield Picture("The best candidates", "On the flows of the search. Bars are one standard error.", figure)
