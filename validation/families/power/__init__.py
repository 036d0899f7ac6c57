"""The methods that are like `power-curve`."""

from __future__ import annotations

from ..registry import family
from .figures import pictures
from .tables import answer, files, tables, text
from .truth import true_values

family(
    "power-curve",
    title="Power curve",
    headline=("aep", "power"),
    place=("wind speed", "m/s"),
    answer=answer,
    truth=true_values,
    figures=pictures,
    tables=tables,
    files=files,
    text=text,
    design_quantity="aep",
    design_where=(4.0, 11.0),
)
