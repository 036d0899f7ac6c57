"""What the terminal shows of a table of estimates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from ..validation.families.registry import Scored
from ..validation.report.flags import flag_lines
from ..validation.report.opening import by_chapter, rows_of
from ..validation.report.summary import overview

_MOST_FLAGS = 4


def overviews(table: pd.DataFrame, methods: Sequence[Scored]) -> Iterator[pd.DataFrame]:
    """The main quantities of each case and chapter, with its methods side by side."""
    for case, rows in table.groupby("case", sort=False) if "case" in table else [("", table)]:
        for group in by_chapter(methods):
            if (own := rows_of(rows, group))["estimate"].notna().any():
                title = f"{case}: {group[0].title}" if case else group[0].title
                yield overview(own, group, brief=True).rename(columns={"Quantity": title})


def flags(table: pd.DataFrame, methods: Sequence[Scored]) -> list[str]:
    return flag_lines(table, [scored.method for scored in methods], _MOST_FLAGS)
