"""What the turbine's and the weather's logs say of one period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.air import lifted, moist_density
from ...measurements.frames import Array
from ...measurements.records import dates, seconds
from ...measurements.tolerances import PowerTolerances, WeatherTolerances
from ..inflow.published import PERIOD

NO_WEATHER = "no air temperature and pressure"

# Assumptions.
_LEAST_LOGGED = 0.8  # of the period
_FULLY_AVAILABLE = 0.99
_OLDEST_WEATHER = 3 * 3600.0  # s
_USUAL_HUMIDITY = 0.5  # as the standard takes where none is measured
_POSSIBLE_DENSITY = (0.7, 1.5)  # kg/m³


class Logged(NamedTuple):
    value: float
    flag: str = ""
    errors: dict[str, float] = {}  # noqa: RUF012 (never changed); the change under each tolerance


def in_period(log: xr.Dataset, start: np.datetime64, shift: float = 0.0) -> slice:
    return slice(*np.searchsorted(log["time"].values, dates([-shift, PERIOD - shift], start)))


def _known(log: xr.Dataset, name: str, rows: slice) -> Array:
    values = log.variables[name].values[rows] if name in log else np.empty(0)
    return np.asarray(values[np.isfinite(values)])


def mean_power(turbine: xr.Dataset, start: np.datetime64, setup: Setup) -> Logged:
    rows, time = in_period(turbine, start, setup.power_curve.log_shift), turbine["time"].values
    power, available = _known(turbine, "power", rows), _known(turbine, "available", rows)
    if not len(power):
        return Logged(np.nan, "the turbine's log has no power")
    around = time[max(rows.start - 10, 0) : rows.stop + 10]
    step = float(np.median(np.diff(seconds(around, start)))) if len(around) > 1 else PERIOD
    flag = ""
    if len(power) * step < _LEAST_LOGGED * PERIOD:
        flag = "the turbine's log covers too little of the period"
    elif len(available) and available.mean() < _FULLY_AVAILABLE:
        flag = "the turbine was not available"
    tolerances = setup._described(setup._log_source("turbine")).tolerances
    gain = (tolerances if isinstance(tolerances, PowerTolerances) else PowerTolerances()).power_gain
    return Logged(float(power.mean()), flag, {"power_gain": -gain * float(power.mean())})


def _weather(weather: xr.Dataset, name: str, start: np.datetime64) -> float:
    """The period's mean or, from a slower log, the nearest value."""
    if len(values := _known(weather, name, in_period(weather, start))):
        return float(values.mean())
    if name not in weather:
        return np.nan
    age = np.abs(seconds(weather["time"].values, start) - PERIOD / 2)
    near = np.flatnonzero((age < _OLDEST_WEATHER) & np.isfinite(weather[name].values))
    return float(weather[name].values[near[age[near].argmin()]]) if len(near) else np.nan


def hub_density(weather: xr.Dataset | None, start: np.datetime64, setup: Setup) -> Logged:
    if weather is None:
        return Logged(np.nan, NO_WEATHER)
    temperature, pressure, humidity = (
        _weather(weather, name, start) for name in ("air_temperature", "pressure", "humidity")
    )
    if not (temperature > 0 and pressure > 0):
        return Logged(np.nan, NO_WEATHER)
    source = setup._log_source("weather")
    rise, humidity = setup.hub_height - setup._weather_height(source), np.nan_to_num(humidity, nan=_USUAL_HUMIDITY)
    density = float(moist_density(*lifted(temperature, pressure, rise), humidity))
    if not _POSSIBLE_DENSITY[0] < density < _POSSIBLE_DENSITY[1]:
        return Logged(np.nan, "an impossible air density, so check files.units")
    tolerances = setup._described(source).tolerances
    tolerances = tolerances if isinstance(tolerances, WeatherTolerances) else WeatherTolerances()
    errors = {
        "air_temperature": density * tolerances.air_temperature / temperature,
        "pressure": -density * tolerances.pressure / pressure,
    }
    return Logged(density, "", errors)
