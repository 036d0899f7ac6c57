"""A result as Python gets it: tables, sentences and figures, which a notebook shows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from ..simulator import Scenario
from .report.canvas import STYLE
from .report.page import Chapter, Opening, Page


@dataclass(frozen=True)
class Telling:
    """How to tell a result. Nothing is worked out or drawn until it is asked for."""

    title: str
    lead: str
    opening: Callable[[], Opening]
    chapters: Callable[[], Iterable[Chapter]]
    brief: Callable[[], Iterable[pd.DataFrame]] = tuple  # the tables for a terminal

    def page(self) -> Page:
        return Page(self.title, self.opening(), self.lead, self.chapters())


@dataclass(frozen=True, eq=False)
class Answer:
    """`table` is the main result, and `tables` holds the others under the names of their CSV files.

    `notes` say what failed or was assumed. `scenario` is the one that was run or, from `design`, the
    winner. `folder` is where the files went, if any were written. A notebook shows an answer as its report.
    """

    table: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str]
    scenario: Scenario
    folder: Path | None = field(default=None)
    _telling: Telling | None = field(default=None, repr=False)

    @cached_property
    def sentences(self) -> list[str]:
        """The answer in two or three plain sentences, as the report opens with them."""
        return list(self._telling.opening().sentences) if self._telling else []

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Each figure of the report under its title, as a matplotlib object. The first goes with `sentences`."""
        figures: dict[str, Figure] = {}
        if not self._telling:
            return figures
        with matplotlib.rc_context(STYLE):
            for chapter in chain([Chapter("", pictures=self._telling.opening().pictures)], self._telling.chapters()):
                for picture in chapter.pictures:
                    title = f"{chapter.title}: {picture.title}" if picture.title in figures else picture.title
                    while title in figures:
                        title += "′"
                    picture.figure.draw_without_rendering()  # its ticks take the style when they are first drawn
                    figures[title] = picture.figure
        return figures

    @property
    def members(self) -> pd.DataFrame:
        """Every member's rows, beside the values that were drawn for it. Empty for a single run."""
        return self.tables.get("members", pd.DataFrame())

    def __str__(self) -> str:
        return " ".join(self.sentences) or repr(self)

    def _repr_html_(self) -> str:
        return self._telling.page().html(self.notes, whole=False) if self._telling else str(self.table._repr_html_())

    def __getstate__(self) -> dict[str, Any]:
        """A pickle keeps the tables and the sentences, but not what the figures are drawn from."""
        kept = {name: value for name, value in vars(self).items() if name != "figures"}
        return kept | {"_telling": None, "sentences": self.sentences}
