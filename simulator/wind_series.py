"""Mean wind conditions against time, from a user's table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..measurements.formats.units import ANGLE
from ..measurements.frames import Array
from ..measurements.records import seconds
from ..runtime.errors import file_error, warn
from .condition_tables import WIND_COLUMNS, ConditionTable, Layout, read_conditions
from .keys.wind import LEAST_SPEED
from .scenario import Scenario

_MARGIN = 3600.0  # s of the file kept on each side of the run, for the air up- and downwind
_LAYOUT = Layout(WIND_COLUMNS, "inflow.series", "inflow.series_columns", ("speed", "misalignment_deg", "ti"))
_FEWEST_FOR_A_RATE = 10  # rows; a shorter table is a sketch, whose rows lie where they are needed


@dataclass(frozen=True, eq=False)
class WindSeries:
    time: Array  # (n,) s of the run
    step: float  # s, the usual time between rows
    values: Mapping[str, Array]  # those of speed, misalignment_deg, ti and shear_exponent that the file gives


def _run_time(scenario: Scenario, path: Path, dates: Array) -> Array:
    """Seconds of the run at rising dates."""
    skip = scenario.inflow.series_skip
    if skip is None and dates[0] <= scenario.start_time < dates[-1]:
        time = seconds(dates, scenario.start_time)
    else:
        time = seconds(dates, dates[0]) - (skip or 0.0)
    if len(time) < 2:
        raise file_error(path, "has only one time. For a wind that does not change, set inflow.speed and the like.")
    # The last row stands for one more step, so that three ten-minute means cover half an hour.
    covered = time[-1] + np.median(np.diff(time))
    if covered < scenario.duration - 1e-6:
        raise file_error(
            path,
            f"covers {max(covered, 0):g} s of the run, less than the duration of {scenario.duration:g} s. "
            "Lower duration or inflow.series_skip. Times with no unit are seconds; write 'time (min)' for minutes.",
        )
    return time


def _channel(found: ConditionTable, channel: str, near: slice, time: Array) -> Array:
    """One column with its gaps bridged."""
    table, values, line = found.table, found.values(channel, near), found.rows["line"][near]
    known, spelled = np.isfinite(values), table.spelling(found.titles[channel])
    if not known.all():
        warn(
            f"{table.path}, line {line[~known][0]}: the column '{spelled}' has no value here "
            f"({np.sum(~known)} in all). The values on each side were joined."
        )
    kept = np.unwrap(values[known], period=360.0) if WIND_COLUMNS[channel].quantity is ANGLE else values[known]
    return np.asarray(np.interp(time, time[known], kept))


def read_wind_series(scenario: Scenario) -> WindSeries:
    """The part of `inflow.series` around the run."""
    path, options = scenario.inflow.series, scenario.setup.files
    assert path is not None
    found = read_conditions(path, scenario.inflow.series_columns, options, _LAYOUT)
    dates = found.dates
    time = _run_time(scenario, path, dates)
    step = float(np.median(np.diff(time)))
    near = slice(max(np.searchsorted(time, -_MARGIN) - 1, 0), np.searchsorted(time, scenario.duration + _MARGIN) + 1)
    time = time[near]
    gaps = np.diff(time) * ((time[1:] > 0) & (time[:-1] < scenario.duration))
    if len(dates) >= _FEWEST_FOR_A_RATE and gaps.max() > 3 * step:
        line = found.rows["line"][near][gaps.argmax()]
        warn(f"{path}, line {line}: the next row comes {gaps.max():g} s later. The values on each side were joined.")
    values = {name: _channel(found, name, near, time) for name in found.titles}
    if "direction_deg" in values:
        values["misalignment_deg"] = scenario.farm.heading_deg - values.pop("direction_deg")
    if "misalignment_deg" in values:
        values["misalignment_deg"] -= 360 * np.round(np.interp(0.0, time, values["misalignment_deg"]) / 360)
    if "speed" in values:
        values["speed"] = np.maximum(values["speed"], LEAST_SPEED)
    if "speed_std" in values:
        values["ti"] = np.minimum(values.pop("speed_std") / values.get("speed", scenario.inflow.speed), 1.0)
    return WindSeries(time, step, values)
