"""The rows of a power curve and of its annual energy, from those of all periods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...measurements import Setup
from ...measurements.frames import Array
from ..inflow.published import PERIOD
from ..lidar.filters import HOUR
from ..table import COVERAGE_FACTOR, Result, joined
from .bins import FEWEST_IN_A_BIN, MWH_A_WATT_YEAR, WIDTH, Bins, annual_energy, binned, frequencies, rayleigh
from .database import Database, database_of

UNITS = {
    "aep": "MWh",
    "aep_extrapolated": "MWh",
    "aep_category_a": "MWh",
    "aep_category_b": "MWh",
    "power": "W",
    "power_category_a": "W",
    "power_category_b": "W",
    "speed": "m/s",
    "hours": "h",
}
ANNUAL_MEANS = tuple(float(speed) for speed in range(4, 12))  # m/s
LEAST_HOURS = 180.0
_LEAST_MEASURED = 0.95  # of the extrapolated energy

# Assumptions.
_MOST_FAR_BELOW = 0.01  # of the periods
_LAST_SPEED_ERROR = 0.02  # of the speed


@dataclass(frozen=True, eq=False)
class Curve:
    database: Database
    bins: Bins
    needed: Array  # the centers of the bins that a complete test has


def _needed(bins: Bins, setup: Setup) -> Array:
    """From 1 m/s below cut-in to 1.5 times the speed at 85 % of the highest power."""
    options, highest = setup.power_curve, np.maximum.accumulate(bins.power)
    first = np.argmax(highest >= 0.85 * highest[-1])
    pair = slice(max(first - 1, 0), first + 1)
    last = min(1.5 * np.interp(0.85 * highest[-1], highest[pair], bins.speed[pair]), options.cut_out_speed)
    return WIDTH * np.arange(round((options.cut_in_speed - 1) / WIDTH), round(last / WIDTH) + 1)


def _completeness_flag(bins: Bins, needed: Array) -> str:
    """The standard lets a single incomplete bin be bridged."""
    hours, short = bins.count.sum() * PERIOD / HOUR, np.setdiff1d(needed, bins.center[bins.count >= FEWEST_IN_A_BIN])
    return joined(
        f"the test has {np.floor(10 * hours) / 10:g} of the standard's {LEAST_HOURS:g} hours"
        if hours < LEAST_HOURS
        else "",
        f"{len(short)} bins from {short[0]:g} to {short[-1]:g} m/s have under 30 minutes" if len(short) > 1 else "",
    )


def _add_bins(result: Result, time: np.datetime64, bins: Bins, flag: str, *, with_categories: bool) -> None:
    u95 = np.hypot(bins.coverage_factor * bins.category_a, COVERAGE_FACTOR * bins.profile) + np.abs(bins.induction)
    category_b, tolerances = bins.category_b, [dict(row) for _, row in bins.tolerances.iterrows()]
    for n, center in enumerate(bins.center):
        own_flag = joined(
            "this bin has under 30 minutes" if bins.count[n] < FEWEST_IN_A_BIN else "",
            "some periods lie far below the others, as from stops or curtailment" if bins.far_below[n] else "",
            flag,
        )
        values = {
            "power": (bins.power[n], u95[n]),
            "speed": (bins.speed[n], bins.coverage_factor[n] * bins.speed_error[n]),
        }
        if with_categories:
            values |= {"power_category_a": (bins.category_a[n], np.nan), "power_category_b": (category_b[n], np.nan)}
            values["hours"] = (bins.count[n] * PERIOD / HOUR, np.nan)
        result.add(time, values, own_flag, center, setup_errors={"power": tolerances[n], "speed": {}})


def _add_energy(
    result: Result, time: np.datetime64, bins: Bins, flag: str, setup: Setup, *, with_categories: bool
) -> None:
    if bins.far_below.sum() > _MOST_FAR_BELOW * bins.count.sum():
        flag = joined(flag, f"{bins.far_below.sum()} periods lie far below the curve, as from stops or curtailment")
    for mean in ANNUAL_MEANS:
        weights = MWH_A_WATT_YEAR * frequencies(bins.speed, mean)
        measured = annual_energy(bins.speed, bins.power, mean)
        beyond = max(float(rayleigh(setup.power_curve.cut_out_speed, mean) - rayleigh(bins.speed[-1], mean)), 0.0)
        extrapolated = measured + MWH_A_WATT_YEAR * beyond * bins.power[-1]
        category_a = float(np.linalg.norm(weights * bins.category_a))
        # The last bin's speed, which may be one period's, decides how much of the year is counted.
        edge = (
            MWH_A_WATT_YEAR
            * bins.power[-1]
            * float(np.diff(rayleigh(bins.speed[-1] * np.array([1, 1 + _LAST_SPEED_ERROR]), mean))[0])
        )
        common = (category_a, float(weights @ bins.profile))
        u95 = {
            name: COVERAGE_FACTOR * float(np.linalg.norm([*common, extra])) + abs(float(weights @ bins.induction))
            for name, extra in (("aep", edge), ("aep_extrapolated", 0.0))
        }
        errors = dict.fromkeys(u95, (weights @ bins.tolerances).to_dict())
        incomplete = (
            "incomplete: under 95 % of the extrapolated energy" if measured < _LEAST_MEASURED * extrapolated else ""
        )
        values = {"aep": (measured, u95["aep"])}
        if with_categories:
            values |= {
                "aep_category_a": (category_a, np.nan),
                "aep_category_b": (float(weights @ bins.category_b), np.nan),
            }
        result.add(time, values, joined(flag, incomplete), mean, setup_errors=errors)
        result.add(time, {"aep_extrapolated": (extrapolated, u95["aep_extrapolated"])}, flag, mean, setup_errors=errors)


def _curve(table: pd.DataFrame, setup: Setup, speed_name: str) -> Result:
    """True values have no uncertainty, and so a curve of them has no categories."""
    database, result, time = database_of(table, setup, speed_name), Result(UNITS), table["time"].to_numpy().min()
    if database.used.empty:
        flag = f"no period can be used: {database.exclusions.index[0]}"
        result.add_missing(time, ["power"], flag)
        for mean in ANNUAL_MEANS:
            result.add_missing(time, ["aep"], flag, mean)
        return result
    bins, with_categories = binned(database, setup), bool(table["u95"].notna().any())
    needed = _needed(bins, setup)
    flag = joined(_completeness_flag(bins, needed), database.flag)
    _add_energy(result, time, bins, flag, setup, with_categories=with_categories)
    _add_bins(result, time, bins, flag, with_categories=with_categories)
    result.details.append(Curve(database, bins, needed))
    return result


def by_hub_speed(table: pd.DataFrame, setup: Setup) -> Result:
    return _curve(table, setup, "hub_speed")


def by_equivalent_speed(table: pd.DataFrame, setup: Setup) -> Result:
    return _curve(table, setup, "equivalent_speed")
