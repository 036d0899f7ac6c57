"""The uncertainty budget of a table of estimates, by source, in the manner of the GUM and IEC 61400-50-3."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...retrieval.table import COVERAGE_FACTOR, SETUP_PART

COLUMNS = ("method", "quantity", "unit", "source", "category", "averages_out", "standard_uncertainty", "share")
_FROM_THE_RECORD = "sampling, noise and the method's model"
_IN_WORDS = {
    "azimuth_deg": "pointing",
    "elevation_deg": "pointing",
    "mount_yaw_deg": "pointing",
    "mount_roll_deg": "levelling",
    "mount_pitch_deg": "levelling",
    "roll_bias_deg": "levelling",
    "pitch_bias_deg": "levelling",
    "opening_angle_deg": "opening angle",
    "radial_gain": "radial gain",
    "radial_offset": "radial offset",
    "probe_length": "probe length",
    "power_gain": "power meter",
    "air_temperature": "air density",
    "pressure": "air density",
}
CAPTION = (
    "Standard uncertainties by source. Each is the rms over the rows, and the interval with tolerances is 1.96 times "
    "their root sum of squares. "
    "The first comes from the record (category A) and shrinks as periods are averaged, but for any bias of the "
    "method. The others are the set-up's tolerances (category B): they are the same in every period, and do not "
    "average out."
)


def _variances(rows: pd.DataFrame) -> dict[str, float]:
    """Mean squares by source in words. A column has its tolerance's name, after any instrument's and a dot."""
    variances = {_FROM_THE_RECORD: float(np.mean((rows["u95"] / COVERAGE_FACTOR) ** 2))}
    for column in rows.columns[rows.columns.str.startswith(SETUP_PART)]:
        tolerance = column.removeprefix(SETUP_PART).rpartition(".")[2]
        source = _IN_WORDS.get(tolerance, tolerance)
        variances[source] = variances.get(source, 0.0) + float(np.mean(rows[column].fillna(0.0) ** 2))
    return variances


def _lines(table: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    parts = table.loc[:, table.columns.str.startswith(SETUP_PART)]
    budgeted = table[table["u95_total"].notna() & parts.notna().any(axis="columns")]
    for labels, rows in budgeted.groupby(["method", "quantity", "unit"], sort=False):
        unflagged = rows[rows["flag"] == ""]
        variances = _variances(unflagged if len(unflagged) else rows)
        total = sum(variances.values())
        for source, variance in variances.items():
            of_record = source == _FROM_THE_RECORD
            yield (*labels, source, "A" if of_record else "B", of_record, variance**0.5, variance / (total or np.nan))


def budget(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, quantity and source. Flagged rows count only for a quantity that has no others."""
    return pd.DataFrame(_lines(table), columns=list(COLUMNS))


def side_by_side(lines: pd.DataFrame) -> pd.DataFrame:
    """With a column for each source that makes up a thousandth of any variance."""
    lines = lines[lines.groupby("source")["share"].transform("max") > 1e-3]
    lines = lines.replace({"source": {_FROM_THE_RECORD: "from the record"}})
    wide = lines.pivot_table("standard_uncertainty", ["method", "quantity", "unit"], "source", sort=False)
    return wide.rename_axis(columns=None).reset_index()
