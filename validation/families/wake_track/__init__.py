"""The methods that are like `wake-track`."""

from __future__ import annotations

from ..registry import family
from ..wake import conditions, outline
from .figures import pictures
from .truth import centers, true_values

family(
    "wake-track",
    title="Wake track",
    headline=("center", "center_z", "center_std"),
    place=("distance", "D"),
    truth=true_values,
    instants=centers,
    figures=pictures,
    conditions=conditions,
    design_quantity="center",
    design_where=(3.0, 8.0),
    design_target=outline,
)
