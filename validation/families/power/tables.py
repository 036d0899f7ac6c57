"""The words, tables and files of a power curve's chapter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from ....measurements.momentum import wind_power
from ....retrieval.power.bins import FEWEST_IN_A_BIN, MWH_A_WATT_YEAR, WIDTH, annual_energy, frequencies
from ....retrieval.power.curve import ANNUAL_MEANS, LEAST_HOURS, Curve
from ....retrieval.table import COVERAGE_FACTOR
from ...report.canvas import Scene
from ...report.results import file_name
from ..registry import Scored
from .sources import ROTOR, energy_by_source

_PERIODS_AN_HOUR = 6
_LIKELY = 0.9  # that the bins are full
_sources: WeakKeyDictionary[Curve, pd.DataFrame] = WeakKeyDictionary()  # they take seconds, and are shown thrice


def curves(scene: Scene) -> dict[str, Curve]:
    """By method."""
    return {name: one for name, details in scene.details.items() for one in details if isinstance(one, Curve)}


def site_mean(curve: Curve) -> float:
    """The standard's annual mean speed that is nearest to the test's own."""
    return min(ANNUAL_MEANS, key=lambda mean: abs(mean - curve.database.periods["speed"].mean()))


def _energy_budget(scene: Scene, name: str, curve: Curve) -> pd.DataFrame:
    """The simulated sources, and the standard uncertainties that the test itself gives."""
    if curve not in _sources:
        bins, mean, parts = curve.bins, site_mean(curve), []
        if scene.campaign:
            built_in = "power-curve" + "".join(name.partition("@")[1:])  # a user's method has the same sources
            parts.append(energy_by_source(scene.campaign, Scored.find(built_in), curve, mean))
        weights = (
            100
            * MWH_A_WATT_YEAR
            * frequencies(bins.speed, mean)
            / max(annual_energy(bins.speed, bins.power, mean), 1e-9)
        )
        own = {"the tolerances": weights @ bins.tolerances, "the scatter in the bins": weights * bins.category_a}
        parts.append(
            pd.DataFrame({"source": list(own), "standard_error": [np.linalg.norm(part) for part in own.values()]})
        )
        table = pd.concat([part for part in parts if len(part)], ignore_index=True)
        _sources[curve] = table.reindex(columns=["source", "percent", "standard_error"])
    return _sources[curve]


def hours_for_full_bins(curve: Curve) -> float:
    """Until at most one needed bin is short, nine times in ten, if the usable periods keep to their Weibull law."""
    speed = curve.database.used["speed"].clip(lower=0.1)
    if len(speed) < 4 * FEWEST_IN_A_BIN or not speed.std():
        return math.nan
    shape = (speed.std() / speed.mean()) ** -1.086  # Justus et al. (1978)
    edges = np.maximum(np.add.outer(curve.needed, [-WIDTH / 2, WIDTH / 2]), 0.0)
    share = -np.diff(np.exp(-((edges * math.gamma(1 + 1 / shape) / speed.mean()) ** shape)))[:, 0]
    periods = np.geomspace(10, 1e7, 600)
    short = np.minimum(scipy.special.pdtr(FEWEST_IN_A_BIN - 1, np.outer(periods, share)), 1 - 1e-12)
    chance = np.prod(1 - short, axis=1) * (1 + np.sum(short / (1 - short), axis=1))
    return float(periods[np.argmax(chance >= _LIKELY)]) / _PERIODS_AN_HOUR if chance[-1] >= _LIKELY else math.nan


def _how_long(curve: Curve, budget: pd.DataFrame) -> str:
    hours, usable = len(curve.database.used) / _PERIODS_AN_HOUR, len(curve.database.used) / len(curve.database.periods)
    tolerances, scatter = budget["standard_error"].iloc[-2:]
    full = hours_for_full_bins(curve)
    if math.isnan(full):
        return "The test is too short, or its winds too alike, to say how long it should be."
    needed = max(full, LEAST_HOURS) / usable
    return (
        f"To meet the standard here, measure for {needed:.0f} hours or more: {100 * usable:.0f} % of the periods "
        f"are usable, the standard asks for {LEAST_HOURS:g} hours of them, and about {full:.0f} fill the bins up to "
        f"{curve.needed[-1]:g} m/s, nine times in ten. Weather that lasts for days makes that longer. After "
        f"{hours * (3 * scatter / max(tolerances, 1e-9)) ** 2:.0f} usable hours the scatter is a third of the "
        "tolerances, and more time gains little."
    )


class _Energy(NamedTuple):
    """One curve's annual energy, as clauses with no full stop. One that does not apply is empty."""

    value: str
    departure: str  # from what perfect sensors would give
    flag: str
    tolerances: str
    sources: str  # of the measurement's error
    rotor: str


def _energy(scene: Scene, rows: pd.DataFrame, name: str, curve: Curve) -> _Energy:
    mean, budget = site_mean(curve), _energy_budget(scene, name, curve)
    row = rows[(rows["method"] == name) & (rows["quantity"] == "aep") & (rows["where"] == mean)].iloc[0]
    energy = f"{row['estimate']:,.0f} ± {row['u95_total']:,.0f} MWh".replace("-", "−")
    departure = ""
    if row.get("truth", 0) > 0:
        departure = f"{100 * (row['estimate'] / row['truth'] - 1):+.1f} % from what perfect sensors would give"
    shares = {
        source: f"{round(percent, 2) + 0:+.2f} %".replace("-", "−")
        for source, percent, _ in budget.dropna(subset="percent").to_numpy()
    }
    rotor, tolerances = shares.pop(ROTOR, None), COVERAGE_FACTOR * budget["standard_error"].iloc[-2]
    return _Energy(
        value=f"At an annual mean of {mean:g} m/s, {name} gives {energy} a year",
        departure=departure.replace("-", "−"),
        flag=row["flag"],
        tolerances=f"The tolerances make that energy uncertain by ±{tolerances:.1f} %",
        sources=", ".join(f"{share} from {source}" for source, share in shares.items()),
        rotor=f"{ROTOR.capitalize()} change the energy by {rotor}, which is real, and no error",
    )


def text(scene: Scene, rows: pd.DataFrame) -> Iterator[str]:
    for name, curve in curves(scene).items():
        energy = _energy(scene, rows, name, curve)
        departure = f" That is {energy.departure}." if energy.departure else ""
        yield f"{energy.value}.{departure}" + (f" It is flagged: {energy.flag}." if energy.flag else "")
        causes = f" The measured energy has {energy.sources}. {energy.rotor}." if energy.sources else ""
        yield f"{energy.tolerances}.{causes}"
        yield _how_long(curve, _energy_budget(scene, name, curve))
    yield "This follows IEC 61400-12-1 and 61400-50-3 in outline. It is no accredited test."


def answer(scene: Scene, rows: pd.DataFrame) -> Iterator[str]:
    """The energy, and what it is uncertain by."""
    for name, curve in curves(scene).items():
        energy = _energy(scene, rows, name, curve)
        yield f"{energy.value}, which is {energy.departure}." if energy.departure else f"{energy.value}."
        causes = f", and the measured energy has {energy.sources}" if energy.sources else ""
        yield f"{energy.tolerances}{causes}."


def _bin_table(curve: Curve, scene: Scene) -> pd.DataFrame:
    bins, setup = curve.bins, scene.setup
    available = wind_power(setup.rotor_diameter, bins.speed) * setup.power_curve.reference_density / 1.225
    return pd.DataFrame(
        {
            "bin": bins.center,
            "speed": bins.speed,
            "power": bins.power,
            "power_coefficient": bins.power / np.maximum(available, 1e-9),
            "periods": bins.count,
            "category_a": bins.category_a,
            "category_b": bins.category_b,
        }
    )


def tables(scene: Scene, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, curve in curves(scene).items():
        yield (
            f"What each source adds to the energy of {name} at {site_mean(curve):g} m/s, in percent. "
            "Simulated ones come from periods measured again without them. The last two have no known sign.",
            _energy_budget(scene, name, curve),
        )
        if len(exclusions := curve.database.exclusions):
            caption = f"Periods that {name} left out, of {len(curve.database.periods)}."
            yield caption, exclusions.rename_axis("cause").rename("periods").reset_index()


def files(scene: Scene) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, curve in curves(scene).items():
        stem = file_name(name.partition("@")[0])
        yield f"{stem}.csv", _bin_table(curve, scene)
        yield f"{stem}-periods.csv", curve.database.periods.reset_index()
        yield f"{stem}-sources.csv", _energy_budget(scene, name, curve)
