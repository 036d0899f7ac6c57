"""The conditions of a site's periods: drawn from its rose and its tables, or followed from its time series."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr, ndtri

from ..measurements.frames import Array, signed_deg
from ..runtime.errors import file_error
from .keys.climate import CONDITIONS, Law
from .keys.wind import MOST_MISALIGNMENT_DEG
from .loading import load_scenario
from .metocean import read_metocean
from .scenario import Scenario
from .turbine import AIR_DENSITY
from .yawing import left_standing

# Each period has one even draw from 0 to 1 for each of these. The first are spread most evenly.
_DRAWS = (
    *("speed", "sector", "significant_height", "stability", "ti", "shear_exponent", "veer", "peak_period"),
    *("misalignment_deg", "wave_heading_deg", "air_density", "within_sector"),
)
_LIMITS = {
    "speed": (1.0, 60.0),  # a calm is simulated as the lowest
    "ti": (0.005, 0.6),
    "shear_exponent": (-0.5, 1.0),
    "misalignment_deg": (-MOST_MISALIGNMENT_DEG, MOST_MISALIGNMENT_DEG),
    "air_density": (0.5, 1.6),
    "significant_height": (0.0, 30.0),
    "peak_period": (2.0, 40.0),
}
_LONE_SECTOR_DEG = 30.0
_CLASSES = np.array(["unstable", "neutral", "stable"], dtype=object)


def _even_draws(count: int, seed: int) -> dict[str, Array]:
    """Sobol's sequence, so that few periods already have the site's frequencies, and more start with the same."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        draws = scipy.stats.qmc.Sobol(len(_DRAWS), seed=np.random.default_rng(seed)).random(count)
    return dict(zip(_DRAWS, np.clip(draws, 1e-6, 1 - 1e-6).T, strict=True))


def _from_rose(rose: Array, draws: Mapping[str, Array]) -> dict[str, Array]:
    direction, frequency, scale, shape = rose.T
    sector = np.searchsorted(np.cumsum(frequency) / frequency.sum(), draws["sector"])
    around = np.sort(direction % 360)
    width = np.diff(around, append=around[0] + 360).min() if len(around) > 1 else _LONE_SECTOR_DEG
    return {
        "speed": scale[sector] * (-np.log1p(-draws["speed"])) ** (1 / shape[sector]),
        "direction_deg": direction[sector] + width * (draws["within_sector"] - 0.5),
    }


def _from_file(scenario: Scenario, draw: Array, *, in_turn: bool) -> dict[str, Array]:
    """In turn, periods follow the file from the scenario's start or, if that is not in it, from its first row."""
    table = read_metocean(scenario)
    if not in_turn:
        rows = np.argsort(table["speed"].to_numpy(), kind="stable")[(draw * len(table)).astype(int)]
    else:
        rows = np.arange(len(draw)) + int(table.index.searchsorted(scenario.start_time)) % len(table)
        if rows[-1] >= len(table):
            covered = (len(table) - rows[0]) * scenario.climate.period
            raise file_error(
                str(scenario.climate.file),
                f"covers {covered:g} s of the run, less than the duration of {scenario.duration:g} s. Lower duration.",
            )
    return {name: column.to_numpy()[rows] for name, column in table.items()}


def _by_law(law: Law, along: Array, normal: Array, *, positive: bool) -> Array:
    """With the law's mean and standard deviation there: lognormal for what is positive, and else normal."""
    places, means, spreads = np.transpose(law)
    mean, spread = np.interp(along, places, means), np.interp(along, places, spreads)
    if not positive:
        return np.asarray(mean + spread * normal)
    width = np.sqrt(np.log1p((spread / mean) ** 2))
    return np.asarray(mean * np.exp(width * normal - width**2 / 2))


def _stability(rows: Any, speed: Array, stableness: Array) -> Array:
    """−1, 0 or 1 for unstable, neutral or stable air."""
    speeds, *shares = np.transpose(rows)
    stable, _, unstable = (np.interp(speed, speeds, share / np.sum(shares, axis=0)) for share in shares)
    return np.asarray((ndtr(stableness) > 1 - stable) * 1.0 - (ndtr(stableness) < unstable))


def conditions(scenario: Scenario, count: int, *, in_turn: bool = False) -> pd.DataFrame:
    """A row for each of `count` periods, with the wind's `direction_deg` and those of `CONDITIONS` that vary."""
    keys, inflow, waves = scenario.climate, scenario.inflow, scenario.waves
    draws = _even_draws(count, scenario.seed_for("climate"))
    normal = {name: ndtri(draw) for name, draw in draws.items()}
    found = (
        _from_file(scenario, draws["speed"], in_turn=in_turn) if keys.file else _from_rose(np.array(keys.rose), draws)
    )
    own = {name: getattr(getattr(scenario, key.split(".")[0]), key.split(".")[1]) for name, key in CONDITIONS.items()}
    own |= {"stability": {"unstable": -1, "neutral": 0, "stable": 1}.get(own["stability"], np.nan)}
    own |= {"air_density": inflow.air_density or AIR_DENSITY}

    def settle(name: str, drawn: Array | None) -> Array:
        """A held key wins over the file, that over what is drawn, and that over the scenario's value."""
        if CONDITIONS[name] in keys.held:
            found.pop(name, None)
            return np.full(count, own[name], dtype=float)
        if name not in found and drawn is None:
            return np.full(count, own[name], dtype=float)
        values = np.where(np.isnan(known := found.get(name, np.nan)), own[name] if drawn is None else drawn, known)
        found[name] = np.clip(values, *_LIMITS.get(name, (-np.inf, np.inf)))
        return found[name]

    def lawful(name: str, along: Array, stable_sign: float = 0.0, positive: bool = True) -> Array:
        link = stable_sign * keys.stability_correlation
        draw = link * normal["stability"] + math.sqrt(1 - link**2) * normal[name]
        law = getattr(keys, name)
        return settle(name, _by_law(law, along, draw, positive=positive) if law else None)

    speed = found["speed"] if CONDITIONS["speed"] not in keys.held else np.full(count, inflow.speed)
    settle("stability", _stability(keys.stability, speed, normal["stability"]) if keys.stability else None)
    lawful("ti", speed, -1)
    exponent = lawful("shear_exponent", speed, 1, positive=False)
    lawful("veer", speed, math.copysign(1, sum(mean for _, mean, _ in keys.veer)), positive=False)
    lawful("peak_period", lawful("significant_height", speed))
    found["speed"] = speed * (scenario.turbine.hub_height / (keys.height or scenario.turbine.hub_height)) ** exponent
    settle("speed", None)
    settle(
        "air_density",
        own["air_density"] + keys.air_density_std * normal["air_density"] if keys.air_density_std else None,
    )
    misalignment = settle(
        "misalignment_deg", inflow.misalignment_deg + keys.misalignment_std_deg * normal["misalignment_deg"]
    )
    direction = found.pop("direction_deg", None)
    heading = settle(
        "heading_deg",
        None if direction is None else np.nan_to_num((direction + misalignment) % 360, nan=own["heading_deg"]),
    )
    found["wave_heading_deg"] = signed_deg(heading - found.pop("wave_direction_deg", np.nan))
    settle("wave_heading_deg", waves.heading_deg + keys.wave_heading_std_deg * normal["wave_heading_deg"])
    if "stability" in found:
        classes = _CLASSES[np.nan_to_num(found["stability"]).round().astype(int) + 1]
        classes[np.isnan(found["stability"])] = None
        found["stability"] = classes
    varied = {name: found[name] for name in CONDITIONS if name in found}
    return pd.DataFrame({"direction_deg": (heading - misalignment) % 360} | varied)


def as_keys(row: Mapping[str, Any]) -> dict[str, Any]:
    """One period's conditions as the dotted keys of a scenario."""
    keys = {CONDITIONS[name]: value for name, value in row.items() if name in CONDITIONS and not pd.isna(value)}
    return keys | ({"inflow.shear": None, "inflow.obukhov_length": None} if "shear_exponent" in row else {})


def one_period(scenario: Scenario, duration: float = math.inf) -> Scenario:
    """The scenario without its climate, in the wind of its own keys, and no longer than one period."""
    if not scenario.climate.active:
        return scenario
    length = min(scenario.duration, scenario.climate.period, duration)
    return load_scenario(scenario, {"climate.enabled": False, "duration": length, "inflow.mean_held_for": length})


def in_conditions(period: Scenario, row: Mapping[str, Any], **others: Any) -> Scenario:
    """`one_period`'s scenario in one row of conditions, with the turbine turned into that wind."""
    keys = as_keys(row) | others
    if "heading_deg" in row:
        enabled = [name for name, instrument in period._all_instruments.items() if instrument.enabled]
        keys |= left_standing(period, enabled, row["heading_deg"])
    return load_scenario(period, keys)


def nth_period(scenario: Scenario, row: Mapping[str, Any], number: int) -> Scenario:
    elapsed = number * scenario.climate.period
    return in_conditions(
        one_period(scenario, scenario.duration - elapsed),
        row,
        start=scenario.start + timedelta(seconds=elapsed),
        seed=scenario._member_seed(number, "period"),
    )
