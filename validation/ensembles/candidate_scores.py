"""How the candidates of a `design` compare. A candidate is a variant in the pool, and the first is as given."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...measurements.frames import Array
from ...retrieval.lidar.filters import HOUR
from .statistics import Pool, Statistic, mean_and_error, rms_and_error

_NORMAL_95 = 1.96  # standard deviations in the half-width of a normal 95 % interval
_RESAMPLES = 200
_USUAL_TARGETS = np.array([1, 2, 4, 10])  # one period's u95 is divided by these


def _systematic_error(places: Sequence[Array]) -> float:
    """The rms over places of the bias, less what the sampling error of each bias adds to it."""
    biases = [mean_and_error(rows["error"], rows["member"]) for rows in places if len(rows)]
    if not biases:
        return np.nan
    squares = [bias.value**2 - np.nan_to_num(bias.standard_error) ** 2 for bias in biases]
    return math.sqrt(max(float(np.mean(squares)), 0.0))


def candidate_scores(pool: Pool, candidates: int, members: int, fixed_places: bool) -> pd.DataFrame:
    """Each candidate over all places. Availability is its share of the estimates that a full record would give.

    With `fixed_places`, a full record has at least as many rows as that of the scenario as given.
    """
    groups = [rows for _, rows in pool.groups()]
    all_rows = np.concatenate(groups)

    def rows_a_member(variant: int) -> int:
        return int(np.bincount(all_rows["member"][all_rows["variant"] == variant], minlength=1).max())

    fewest_expected = max(rows_a_member(0), 1) if fixed_places else 1
    table = []
    for variant in range(candidates):
        places = [rows[(rows["variant"] == variant) & np.isfinite(rows["error"])] for rows in groups]
        estimated = np.concatenate(places)
        rmse = rms_and_error(estimated["error"], estimated["member"])
        table.append(
            {
                "n": len(estimated),
                "bias": mean_and_error(estimated["error"], estimated["member"]).value,
                "rmse": rmse.value,
                "rmse_se": rmse.standard_error,
                "systematic": _systematic_error(places),
                "availability": len(estimated) / members / max(rows_a_member(variant), fewest_expected),
            }
        )
    return pd.DataFrame(table)


def flagged_shares(pool: Pool, candidates: int) -> Array:
    """Of each candidate's estimates."""
    rows = np.concatenate([rows for _, rows in pool.groups()])
    rows = rows[np.isfinite(rows["error"])]
    flagged, count = (np.bincount(rows["variant"], weights, candidates) for weights in (rows["flagged"], None))
    return np.asarray(flagged / np.maximum(count, 1))


def is_unbeaten(scores: pd.DataFrame) -> Array:
    """The Pareto front: no other candidate is as good in rmse, scan time and availability, and better in one."""
    costs = scores[["rmse", "scan_time"]].assign(lost=-scores["availability"]).fillna(np.inf).to_numpy()
    return np.array([not ((costs <= cost).all(axis=1) & (costs < cost).any(axis=1)).any() for cost in costs])


def rmse_cut(pool: Pool, first_variant: int = 0) -> Statistic:
    """The share by which the last candidate's rmse is below an earlier one's, and its bootstrap error over members."""
    rows = np.concatenate([rows for _, rows in pool.groups()])
    last_variant = rows["variant"].max()
    rows = rows[np.isfinite(rows["error"])]
    members = int(rows["member"].max(initial=0)) + 1
    resamples = np.random.default_rng(0).multinomial(members, [1 / members] * members, _RESAMPLES)
    weights = np.vstack([np.ones(members), resamples])  # how often each member counts: first as they are

    def mean_square(variant: int) -> Array:
        of_variant = rows[rows["variant"] == variant]
        squares = np.bincount(of_variant["member"], of_variant["error"] ** 2, minlength=members)
        counts = np.bincount(of_variant["member"], minlength=members)
        return np.asarray(weights @ squares / (weights @ counts))

    with np.errstate(all="ignore"):
        cut, *resampled_cuts = 1 - np.sqrt(mean_square(last_variant) / mean_square(first_variant))
    return Statistic(float(cut), float(pd.Series(resampled_cuts).std()))


def durations(
    scores: pd.Series, period: float, target: float | None, scan_time: float, scan_name: str, *, whole_periods: bool
) -> pd.DataFrame:
    """How long one candidate must measure. The mean of n independent periods has u95 = 1.96·√(bias² + random²/n)."""
    bias_u95 = _NORMAL_95 * scores["systematic"]
    period_u95 = _NORMAL_95 * scores["rmse"]
    targets = np.array([target]) if target else period_u95 / _USUAL_TARGETS
    reachable = targets > bias_u95
    with np.errstate(all="ignore"):
        exact_periods = (period_u95**2 - bias_u95**2) / (targets**2 - bias_u95**2)
        periods = np.maximum(exact_periods - 1e-9, 1.0)
        periods = np.ceil(periods) if whole_periods else periods
        seconds = np.where(reachable, periods * period / scores["availability"], np.nan)
    flag = np.where(reachable, "", "the bias alone is larger")
    scans = np.ceil(seconds / scan_time - 1e-6) if scan_time else np.nan
    return pd.DataFrame({"u95": targets, "hours": seconds / HOUR, "flag": flag, scan_name: scans})
