"""What a site logs beside its lidars: the weather, and the turbine's own data."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr

from ..flowfields import LogProfile
from ..flowfields.profiles import KARMAN
from ..measurements.air import moist_density
from ..measurements.records import dates, series_record
from .large_farm import INSIDE_THE_FARM, TURBINE_COUNT
from .power import instants, rotor_power
from .turbine import AIR_DENSITY
from .waves import GRAVITY

if TYPE_CHECKING:
    from .keys.sensors import WeatherKeys
    from .scenario import Scenario
    from .simulation import Simulation

_GAS_CONSTANT, _HEAT_CAPACITY = 287.05, 1004.7  # of dry air, J/(kg·K)


def _virtual(temperature: float, pressure: float, humidity: float) -> float:
    """The virtual potential temperature, with Bolton's saturation pressure."""
    vapor = humidity * 611.2 * math.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))
    return float(temperature / (1 - 0.378 * vapor / pressure) * (1e5 / pressure) ** (_GAS_CONSTANT / _HEAT_CAPACITY))


def _air(scenario: Scenario, keys: WeatherKeys, height: float) -> tuple[float, float]:
    """Temperature and pressure at a height, from Monin-Obukhov similarity for heat."""
    length = scenario.inflow.obukhov_length or math.inf
    profile = LogProfile(scenario.inflow.speed, scenario.turbine.hub_height, length)
    sea = _virtual(keys.sea_temperature, keys.pressure, 1.0)
    correction = -7.8 * height / length if length > 0 else 2 * math.log((1 + math.sqrt(1 - 11.6 * height / length)) / 2)
    scale = profile.friction_velocity**2 * sea / (KARMAN * GRAVITY * length)
    wanted = sea + scale / KARMAN * (math.log(height / profile.roughness) - correction)
    pressure, temperature = keys.pressure * math.exp(-GRAVITY * height / (_GAS_CONSTANT * sea)), keys.sea_temperature
    for _ in range(20):
        temperature += 0.9 * (wanted - _virtual(temperature, pressure, keys.humidity))
    return temperature, pressure


def _density(scenario: Scenario, keys: WeatherKeys) -> float:
    """At hub height, in the air that these keys describe."""
    temperature, pressure = _air(scenario, keys, scenario.turbine.hub_height)
    return float(moist_density(temperature, pressure, keys.humidity))


def air_density(scenario: Scenario) -> float:
    """The true one at hub height."""
    logs = (keys for keys in scenario._all_instruments.values() if keys.enabled and keys.model == "weather")
    log = cast("WeatherKeys | None", next(logs, None))
    return scenario.inflow.air_density or (_density(scenario, log) if log else AIR_DENSITY)


def weather_log(scenario: Scenario, keys: WeatherKeys, height: float, seed: int) -> xr.Dataset:
    """Where inflow.air_density is given, the pressure is that which makes it."""
    time = np.arange(0.0, scenario.duration + keys.interval, keys.interval)
    temperature, pressure = _air(scenario, keys, height)
    if scenario.inflow.air_density:
        pressure *= scenario.inflow.air_density / _density(scenario, keys)
    read = {
        "air_temperature": temperature - keys.faults.air_temperature,
        "sea_temperature": keys.sea_temperature + keys.sea_temperature_bias,
        "pressure": pressure - keys.faults.pressure,
        "humidity": keys.humidity,
    }
    noise = np.random.default_rng(seed).standard_normal((len(time), 4)).T * scenario.effects.build().noise
    channels = {
        name: value + getattr(keys, f"{name}_error") / 1.96 * draw
        for (name, value), draw in zip(read.items(), noise, strict=True)
    }
    return series_record("weather", dates(time, scenario.start_time), channels)


def turbine_log(simulation: Simulation, interval: float, power_gain: float) -> xr.Dataset:
    scenario, rotor = simulation.scenario, simulation.rotors[0]
    turbine = scenario.turbine.build()
    time = np.arange(interval / 2, scenario.duration + interval, interval)
    moments = instants(time - interval / 2, interval)
    power = rotor_power(simulation, moments.ravel(), air_density(scenario)).reshape(moments.shape)
    channels = {
        "wind_speed": rotor.at(rotor.speed, moments).mean(axis=1),
        "power": power.mean(axis=1) / (1 + power_gain),
        "heading_deg": np.full(len(time), scenario.farm.heading_deg % 360),
    }
    if scenario.farm.layout == "global-tech":
        free = scenario.inflow.speed
        channels["farm_power"] = np.full(
            len(time), 10 * turbine.power(free) + (TURBINE_COUNT - 10) * turbine.power(INSIDE_THE_FARM * free)
        )
    return series_record("turbine", dates(time, scenario.start_time), channels)
