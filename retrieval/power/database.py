"""A test's periods as one table: normalized, selected, and checked against each other."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from ...measurements import Setup
from ...measurements.momentum import wind_power
from ..inflow.published import PERIOD
from ..table import SETUP_PART, joined

# Assumptions.
_SURELY_RUNNING = (2.5, 3.0)  # m/s above cut-in and below cut-out, between which no power means a fault or a stop
_FEWEST_WITH_WEATHER = 0.5  # of the periods, for the others to be left out
_PLAUSIBLE_CP = (0.15, 0.62)  # at the curve's peak
_SHIFTS = (-1, 1, *(6 * hours for hours in range(-14, 15) if hours))  # periods: a stamp at the end, or a time zone
_FEWEST_COMPARED = 30
_PARTIAL_LOAD = (0.05, 0.9)  # of the highest power
_SECTOR_DEG = 31
_LEAST_ODD, _ODD_BY_CHANCE = 0.05, 0.03  # of the speed, and of the periods
_STANDARD_DISTANCES = (2.0, 4.0)  # D


@dataclass(frozen=True, eq=False)
class Database:
    """`periods` has a row for each, with `excluded` naming why it is not used, and the normalized `speed`."""

    periods: pd.DataFrame
    speed_errors: pd.DataFrame  # of the used periods' normalized speed, with a column for each tolerance
    power_errors: pd.DataFrame
    flag: str  # what is amiss with the whole test

    @property
    def used(self) -> pd.DataFrame:
        return self.periods[self.periods["excluded"] == ""]

    @property
    def exclusions(self) -> pd.Series:
        """Periods by their first cause, without its numbers, the commonest first."""
        causes = self.periods.loc[self.periods["excluded"] != "", "excluded"]
        return causes.map(lambda flag: re.sub(r"[-+]?\d[\d.]*", "…", flag.split("; ")[0])).value_counts()


def _misfit(speed: pd.Series, power: pd.Series) -> float:
    """1 less the rank correlation, where the power is under its top and so follows the wind."""
    both = pd.concat([speed, power[power < 0.95 * power.max()]], axis="columns", join="inner").dropna()
    return 1 - float(both.corr("spearman").iloc[0, 1]) if len(both) >= _FEWEST_COMPARED else np.nan


def _shift_flag(periods: pd.DataFrame, setup: Setup) -> str:
    """A log that is out of step gives a smooth but wrong curve."""
    speed, power = periods["speed"], periods["power"]
    as_logged = _misfit(speed, power)
    misfits = pd.Series({n: _misfit(speed, power.shift(freq=pd.Timedelta(seconds=n * PERIOD))) for n in _SHIFTS})
    if misfits.min() < 0.6 * as_logged:
        shift = setup.power_curve.log_shift + misfits.idxmin() * PERIOD
        return f"the turbine's log is out of step with the lidar: it fits better with power_curve.log_shift = {shift:g}"
    return "the power hardly follows the lidar's wind: check the clocks and the logs" if as_logged > 0.3 else ""


def _size_flag(used: pd.DataFrame, setup: Setup) -> str:
    """From the periods that lie where a rotor is most efficient."""
    used = used[used["speed"].between(6, 10)]
    peak = (used["power"] / wind_power(setup.rotor_diameter, used["speed"])).median()
    if len(used) and not _PLAUSIBLE_CP[0] < peak < _PLAUSIBLE_CP[1]:
        return f"a power coefficient of {peak:.2g} is not plausible: check the rotor's diameter and files.units.power"
    return ""


def _distance_flag(used: pd.DataFrame) -> str:
    distance = used["distance"].median()
    inside = not (distance < _STANDARD_DISTANCES[0] or distance > _STANDARD_DISTANCES[1])
    return "" if inside else f"the wind is from {distance:.1f} D upwind, and the standard asks for 2 to 4 D"


def _sector_flag(used: pd.DataFrame) -> str:
    """In a wake that nobody declared, the lidar's speed is often far from that of other periods with the same power."""
    partial = used[used["power"].between(*(share * used["power"].max() for share in _PARTIAL_LOAD))]
    partial = partial.dropna(subset="direction_deg").sort_values("power")
    if len(partial) < _FEWEST_COMPARED:
        return ""
    ratio = np.log(partial["speed"] / np.cbrt(partial["power"]))
    residual = (ratio - ratio.rolling(_FEWEST_COMPARED, center=True, min_periods=1).median()).abs()
    is_odd = residual > max(3 * 1.48 * residual.median(), _LEAST_ODD)
    degree = partial["direction_deg"].round().astype(int) % 360
    periods, odd = (
        scipy.ndimage.convolve1d(np.bincount(own, minlength=360), np.ones(_SECTOR_DEG, int), mode="wrap")
        for own in (degree, degree[is_odd])
    )
    by_chance = np.where(odd > 4 * _ODD_BY_CHANCE * periods, scipy.special.bdtrc(odd - 1, periods, _ODD_BY_CHANCE), 1)
    if by_chance.min() > 1e-4:
        return ""
    return (
        f"the power and the lidar's speed often disagree with wind from about {by_chance.argmin()}°, as in a wake: "
        "give farm.positions or power_curve.excluded_sectors_deg"
    )


def database_of(table: pd.DataFrame, setup: Setup, speed_name: str) -> Database:
    """From the rows of all periods. A flag on the speed or the power leaves a period out.

    The part of it that the shear has too, of uneven inflow, does not: light winds have it by chance, and their
    bins would lose their gusty periods. A flag on the direction only tells of the lidar's attitude.
    """
    options, times = setup.power_curve, pd.Index(np.unique(table["time"]), name="time")
    table = table.sort_values("flag", kind="stable").drop_duplicates(["quantity", "time"])

    def rows_of(quantity: str) -> pd.DataFrame:
        return table[table["quantity"] == quantity].set_index("time").reindex(times).fillna({"flag": ""})

    def errors_of(rows: pd.DataFrame) -> pd.DataFrame:
        parts = rows.loc[:, rows.columns.str.startswith(SETUP_PART)].fillna(0.0)
        return parts.rename(columns=lambda name: name.removeprefix(SETUP_PART))

    wind, power, air = map(rows_of, (speed_name, "mean_power", "density"))
    periods = pd.DataFrame({speed_name: wind["estimate"], "power": power["estimate"], "density": air["estimate"]})
    periods = periods.assign(
        **{name: rows_of(name)["estimate"] for name in ("direction_deg", "shear_exponent", "distance")}
    )
    normalized = air["estimate"].notna().mean() >= _FEWEST_WITH_WEATHER
    factor = np.cbrt(air["estimate"] / options.reference_density) if normalized else pd.Series(1.0, times)
    periods.insert(0, "speed", wind["estimate"] * factor)
    running = periods["speed"].between(
        options.cut_in_speed + _SURELY_RUNNING[0], options.cut_out_speed - _SURELY_RUNNING[1]
    )
    stopped = np.where(running & (periods["power"] <= 0), "the turbine stood still", "")
    doubts = rows_of("shear_exponent")["flag"]
    wind_flags = [flag.removesuffix(doubt).removesuffix("; ") for flag, doubt in zip(wind["flag"], doubts, strict=True)]
    causes = map(joined, wind_flags, power["flag"], air["flag"] if normalized else [""] * len(times), stopped)
    periods["excluded"] = list(causes)
    periods.loc[periods[["speed", "power"]].isna().any(axis="columns") & (periods["excluded"] == ""), "excluded"] = (
        "no data"
    )

    used = periods[periods["excluded"] == ""]
    speed_errors = errors_of(wind).mul(factor, axis="index")
    if normalized:
        speed_errors += errors_of(air).mul(periods["speed"] / (3 * air["estimate"]), axis="index")
    attitude = rows_of("direction_deg").loc[used.index, "flag"]
    flag = joined(
        ""
        if normalized
        else f"the speed is not normalized for density: {air['flag'].mode().iloc[0] or 'none is known'}",
        _shift_flag(periods, setup),
        _size_flag(used, setup),
        _sector_flag(used),
        _distance_flag(used),
        attitude[attitude != ""].mode().iloc[0] if (attitude != "").mean() > 0.2 else "",
    )
    return Database(periods, speed_errors.loc[used.index], errors_of(power).loc[used.index], flag)
