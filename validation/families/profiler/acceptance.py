"""A profiler's errors beside the acceptance figures of the Carbon Trust and of DNV, by sea state.

The Carbon Trust's are those of its Offshore Wind Accelerator roadmap (2018), as commonly quoted. DNV-RP-0661 (2023)
leaves floating lidars out, so its limits on the TI are only a yardstick; they are taken as CFARS's TACT codes them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....measurements.frames import signed_deg

_HEIGHT = 100.0  # m
_LEAST_SPEED = 2.0  # m/s
# Best practice, then the minimum: the slope's distance from 1, R², and for the direction the offset in degrees.
_SPEED_LIMITS = {"best practice": (0.02, 0.98), "minimum": (0.03, 0.97)}
_DIRECTION_LIMITS = {"best practice": (0.03, 0.97, 5.0), "minimum": (0.05, 0.95, 10.0)}
# The least and the greatest mean, and the greatest rms, of the relative error in a bin: below 7 m/s, and from there.
_TI_LIMITS = {
    "site suitability": ((-0.06, 0.10, 0.30), (-0.03, 0.10, 0.15)),
    "loads": ((-0.05, 0.05, 0.15),) * 2,
    "energy": ((-0.10, 0.10, np.inf),) * 2,
}
_HIGH_SPEED = 7.0
# Assumptions.
_LEAST_SPREADS = (1.0, 20.0)  # m/s and degrees of the truth, for a regression to say anything
_FEWEST_IN_A_BIN = 5
_TOO_FEW = "too few"
_ONE_WIND = "one wind only"


def _by_period(errors: pd.DataFrame) -> pd.DataFrame:
    """A row for each period, at the height nearest to 100 m, with columns such as ("ti", "error")."""
    height = errors["where"].iloc[np.argmin(np.abs(errors["where"].to_numpy() - _HEIGHT))]
    rows = errors[errors["where"] == height].drop_duplicates(["period", "quantity"])
    table = rows.pivot(index="period", columns="quantity", values=["truth", "error"]).swaplevel(axis="columns")
    table = table.reindex(columns=pd.MultiIndex.from_product([["speed", "direction_deg", "ti"], ["truth", "error"]]))
    table["sea", "height"] = rows.groupby("period")["significant_height"].first()
    table["at", "height"] = height
    return table[(table["speed", "truth"] >= _LEAST_SPEED) & table["speed", "error"].notna()]


def _explained(truth: pd.Series, measured: pd.Series) -> float:
    return float(np.corrcoef(truth, measured)[0, 1] ** 2)


def _mean_wind(periods: pd.DataFrame) -> dict[str, object]:
    """The speed's line runs through the origin. A direction's is taken about the mean, so that it does not wrap."""
    truth = periods["speed", "truth"]
    measured = truth + periods["speed", "error"]
    slope, explained, grade = float(truth @ measured / (truth @ truth)), np.nan, _ONE_WIND
    if len(truth) >= _FEWEST_IN_A_BIN and truth.std() >= _LEAST_SPREADS[0]:
        explained = _explained(truth, measured)
        met = (name for name, (off, least) in _SPEED_LIMITS.items() if abs(slope - 1) <= off and explained > least)
        grade = next(met, "fails")
    row: dict[str, object] = {"speed slope": slope, "speed R²": explained, "speed": grade}
    known = periods["direction_deg"].dropna()
    usual_deg = np.angle(np.exp(1j * np.radians(known["truth"].to_numpy())).sum(), deg=True)
    truth = pd.Series(signed_deg(known["truth"].to_numpy() - usual_deg), known.index)
    offset, slope, explained, grade = known["error"].mean(), np.nan, np.nan, _ONE_WIND
    if len(truth) >= _FEWEST_IN_A_BIN and truth.std() >= _LEAST_SPREADS[1]:
        slope, explained = np.polyfit(truth, truth + known["error"], 1)[0], _explained(truth, truth + known["error"])
        limits = _DIRECTION_LIMITS.items()
        met = (
            n for n, (off, least, most) in limits if abs(slope - 1) <= off and explained > least and abs(offset) < most
        )
        grade = next(met, "fails")
    return row | {"direction slope": slope, "offset, °": offset, "direction R²": explained, "direction": grade}


def _turbulence(periods: pd.DataFrame) -> dict[str, object]:
    """Every bin of 1 m/s that has enough periods must meet a use's limits."""
    relative = (periods["ti", "error"] / periods["ti", "truth"].where(periods["ti", "truth"] > 0)).dropna()
    speed = np.round(periods["speed", "truth"][relative.index])
    bins = pd.DataFrame({"mean": relative, "square": relative**2}).groupby(speed)
    bins = bins.mean()[bins.size() >= _FEWEST_IN_A_BIN]
    row: dict[str, object] = {"mean error, %": 100 * relative.mean(), "rms, %": 100 * np.sqrt((relative**2).mean())}
    for use, limits in _TI_LIMITS.items():
        least, most, widest = np.array(limits)[(bins.index >= _HIGH_SPEED).astype(int)].T
        met = bins["mean"].between(least, most) & (bins["square"] <= widest**2)
        row[use] = f"{'passes' if met.all() else 'fails'}: {met.sum()} of {len(met)} bins" if len(met) else _TOO_FEW
    return row


def verdicts(errors: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    means, turbulence, heights = [], [], set()
    for name, own in errors.dropna(subset=["where", "truth"]).groupby("method", sort=False):
        periods = _by_period(own)
        heights |= set(periods["at", "height"])
        by_sea = periods.groupby(np.ceil(periods["sea", "height"]).clip(lower=1))
        seas = [(f"{top - 1:g} to {top:g}", part) for top, part in by_sea]
        for sea, part in [*seas, ("all", periods)] if len(seas) > 1 else seas:
            labels = {"method": name, "Hs, m": sea, "periods": len(part)}
            means.append(labels | _mean_wind(part))
            turbulence.append(labels | _turbulence(part))
    if means:
        where = f"At {' and '.join(f'{height:g}' for height in sorted(heights))} m, flagged periods included"
        yield (
            f"The mean wind by the Carbon Trust's figures. {where}. R² needs a range of winds, as in a climate.",
            pd.DataFrame(means),
        )
        yield (
            f"The TI's relative error by DNV-RP-0661's limits, in each bin of 1 m/s with {_FEWEST_IN_A_BIN} periods or "
            f"more. {where}. That practice is not meant for floating lidars.",
            pd.DataFrame(turbulence),
        )
