"""A site's conditions in each period, from a met-ocean time series."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..measurements.formats.units import ANGLE, DURATION, LENGTH, Quantity
from ..measurements.frames import Array
from ..measurements.records import seconds
from ..runtime.errors import file_error, warn
from .condition_tables import WIND_COLUMNS, Column, Layout, read_conditions
from .scenario import Scenario

_COLUMNS: Mapping[str, Column] = {
    **{name: column for name, column in WIND_COLUMNS.items() if name != "misalignment_deg"},
    "obukhov_length": Column(LENGTH, -np.inf, np.inf, "obukhovlength moninobukhovlength obukhov mol"),
    "air_density": Column(Quantity({"kg/m3": 1.0, "kgm-3": 1.0, "kg/m³": 1.0}), 0.5, 1.6, "airdensity density rho"),
    "significant_height": Column(
        LENGTH, 0, 30, "significantheight significantwaveheight waveheight hs hm0 swh vhm0 wvht"
    ),
    "peak_period": Column(DURATION, 0, 40, "peakperiod peakwaveperiod wavepeakperiod tp pp1d vtpk dpd"),
    "wave_direction_deg": Column(ANGLE, -360, 720, "wavedirectiondeg wavedirection wavedir meanwavedirection mwd vmdr"),
}
_LAYOUT = Layout(_COLUMNS, "climate.file", "climate.columns", ("misalignment_deg", "significant_height"))
_LONGEST_STEP = 1.5  # usual steps between two rows that are joined
_NEUTRAL_BEYOND = 500.0  # m of Obukhov length, the usual limit offshore


def _at(time: Array, known_time: Array, values: Array, step: float, *, angle: bool) -> Array:
    """Between two rows that follow each other, the line that joins them. Else a row holds for one step."""
    known_time, values = known_time[np.isfinite(values)], values[np.isfinite(values)]
    values = np.unwrap(values, period=360.0) if angle else values
    before = np.maximum(np.searchsorted(known_time, time, side="right") - 1, 0)
    joined = np.diff(known_time, append=np.inf)[before] <= _LONGEST_STEP * step
    since = time - known_time[before]
    held = np.where((since >= 0) & (since < step), values[before], np.nan)
    return np.where(joined & (since >= 0), np.interp(time, known_time, values), held)


def read_metocean(scenario: Scenario) -> pd.DataFrame:
    """A row for each period in which the file has a speed, by its date. What it lacks there is NaN."""
    keys = scenario.climate
    assert keys.file is not None
    found = read_conditions(keys.file, keys.columns, scenario.setup.files, _LAYOUT)
    if "speed" not in found.titles or len(found.dates) < 2:
        raise file_error(keys.file, "a climate needs a wind speed at two or more times. Name yours in climate.columns.")
    known_time = seconds(found.dates, found.dates[0])
    step = max(float(np.median(np.diff(known_time))), keys.period)
    within_a_row = np.arange(np.ceil(_LONGEST_STEP * step / keys.period))
    time = keys.period * np.unique(np.floor(known_time / keys.period)[:, None] + within_a_row)
    columns = {name: found.values(name) for name in found.titles}
    if "obukhov_length" in columns:
        length = columns.pop("obukhov_length")
        columns["stability"] = np.sign(length) * (np.abs(length) < _NEUTRAL_BEYOND)
    table = pd.DataFrame(
        {name: _at(time, known_time, values, step, angle=name.endswith("_deg")) for name, values in columns.items()},
        index=found.dates[0] + (1e9 * time).astype("timedelta64[ns]"),
    ).dropna(subset="speed")
    if "speed_std" in table:
        table["ti"] = table.pop("speed_std") / table["speed"].clip(lower=0.1)
    if (lacking := 1 - len(table) * keys.period / (known_time[-1] + step)) > 0.01:
        warn(f"{keys.file}: has no wind speed for {lacking:.0%} of its time. Those periods were passed over.")
    for name, share in table.isna().mean().items():
        if share > 0.01:
            warn(f"{keys.file}: has no {name} in {share:.0%} of the periods. There the scenario's keys give it.")
    return table
