"""The other answer, where a result hangs on a convention that the files do not state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...retrieval.conventions import Alternative
from ...simulator.describing import toml_value
from ..families.registry import Scored
from .summary import errors, headline, place_words, usable
from .words import named, rounded, with_unit

_MATTERS = 0.25  # of an estimate's interval
_MATTERS_WITH_NO_INTERVAL = 0.05  # of its size
_MOST_SAID = 3


def _changes(rows: pd.DataFrame, scored: Scored) -> Iterator[str]:
    """For each quantity that moves, the row that moves by the median amount."""
    for quantity in dict.fromkeys([*headline(rows, [scored]), *rows["quantity"].unique()]):
        own = usable(rows[rows["quantity"] == quantity]).dropna(subset="other")
        change = errors(own.assign(truth=own["other"])).abs()
        size = (change / (_MATTERS * own["u95"]).fillna(_MATTERS_WITH_NO_INTERVAL * own["estimate"].abs())).fillna(0)
        if len(own) and size.median() > 1:
            row = own.loc[size.sort_values(kind="stable").index[len(own) // 2]]
            like = np.fmin(row["u95"], change[row.name])
            other, assumed = (with_unit(rounded(row[name], like), row["unit"]) for name in ("other", "estimate"))
            yield f"the {named(quantity)}{place_words(row['where'], [scored])} is {other}, not {assumed}"


def convention_notes(alternatives: Sequence[Alternative], scored: Scored) -> Iterator[str]:
    for option, meaning, assumed, other, rows, whole in alternatives:
        if rows is None:
            yield (
                f"This result may hang on {meaning}, which the files do not state. "
                f"Run it again with files.{option} = {toml_value(other)} for the other answer."
            )
            continue
        setting = f"With files.{option} = {toml_value(other)} in place of {toml_value(assumed)}"
        some = " in a typical period" if rows["time"].nunique() > 1 else ""
        some += "" if whole else f" {'of' if some else 'in'} the first files"
        if rows["estimate"].isna().all():
            outcome = f"It is taken as files.{option} = {toml_value(assumed)}."
        elif rows["other"].isna().all():
            outcome = f"{setting} there is no estimate at all, which speaks for the one that was taken."
        elif changes := list(_changes(rows, scored))[:_MOST_SAID]:
            outcome = f"{setting},{some} {'; '.join(changes)}."
        else:
            continue
        yield (
            f"Warning: this result hangs on {meaning}, which the files do not state. {outcome} "
            "Check it on the instrument."
        )
