"""Bias, rmse and coverage over an ensemble, each with its own sampling error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...measurements import WindtruthError
from ...measurements.frames import Array

_ROW = np.dtype(
    [
        ("key", "i4"),  # the number that `Pool.keys` gives its Key
        ("member", "i4"),
        ("variant", "i2"),
        ("flagged", "?"),
        ("scored", "?"),  # whether it has a truth
        ("period", "f4"),
        ("error", "f8"),
        ("u95", "f4"),
        ("u95_total", "f4"),
        ("truth", "f8"),
        ("estimate", "f8"),
    ]
)


class Key(NamedTuple):
    """What a row is of."""

    method: str
    quantity: str
    where: float | None  # None in place of NaN, which is not equal to itself
    unit: str

    def labels(self) -> dict[str, object]:
        """As a table shows them."""
        return self._asdict() | {"where": np.nan if self.where is None else self.where}


class Statistic(NamedTuple):
    value: float
    standard_error: float


@dataclass
class Pool:
    """Every member's errors, at 48 bytes a row."""

    keys: dict[Key, int] = field(default_factory=dict)
    _parts: list[Array] = field(default_factory=list)

    @classmethod
    def of(cls, members: Iterable[tuple[int, pd.DataFrame]]) -> Pool:
        pool = cls()
        for member, rows in members:
            pool.add(member, rows)
        return pool

    def add(self, member: int, rows: pd.DataFrame) -> None:
        part = np.empty(len(rows), _ROW)
        labels = zip(*(rows[name].tolist() for name in Key._fields), strict=True)
        part["key"] = [
            self.keys.setdefault(Key(method, quantity, None if math.isnan(where) else where, unit), len(self.keys))
            for method, quantity, where, unit in labels
        ]
        part["member"] = member
        part["scored"] = pd.notna(rows["truth"].to_numpy())
        for name in ("variant", "flagged", "period", "error", "u95", "truth", "estimate"):
            part[name] = rows[name].to_numpy()
        part["u95_total"] = (
            rows["u95_total"].to_numpy() if "u95_total" in rows else np.nan
        )  # which the first release's members lack
        self._parts.append(part)

    def _rows(self) -> Array:
        self._parts = [np.concatenate(self._parts or [np.empty(0, _ROW)])]
        return self._parts[0]

    def table(self) -> pd.DataFrame:
        """Every row. `seconds` is when the time that it stands for begins, from the start of the member's run."""
        rows = self._rows()
        keys = pd.DataFrame([key.labels() for key in self.keys], columns=list(Key._fields)).iloc[rows["key"]]
        columns = {name: rows[name] for name in ("member", "variant")}
        columns |= {name: keys[name].array for name in ("method", "quantity", "where")} | {"seconds": rows["period"]}
        columns |= {name: rows[name] for name in ("estimate", "truth", "error", "u95", "u95_total")}
        return pd.DataFrame(columns | {"unit": keys["unit"].array, "flagged": rows["flagged"]})

    def groups(self) -> Iterator[tuple[dict[str, object], Array]]:
        """The labels and rows of each method, quantity and place that has a truth."""
        rows = self._rows()
        order = np.argsort(rows["key"], kind="stable")
        bounds = np.searchsorted(rows["key"][order], np.arange(len(self.keys) + 1))
        # Quantities keep the order that they came in, and each one's places are sorted.
        quantities = list(dict.fromkeys((key.method, key.quantity) for key in self.keys))
        for key in sorted(self.keys, key=lambda key: (quantities.index((key.method, key.quantity)), key.where or 0.0)):
            number = self.keys[key]
            group = rows[order[bounds[number] : bounds[number + 1]]]
            if group["scored"].any():
                yield key.labels(), group


def nothing_scored(failures: Iterable[str], warnings: Iterable[str] = ()) -> WindtruthError:
    no_truth = (
        "no quantity that the methods return has a truth. docs/truth.md lists those that do, and @truth_of adds one."
    )
    cause = next(iter(failures), None) or " ".join([no_truth, *list(warnings)[:2]])
    return WindtruthError(f"No member gave a result: {cause}")


def mean_and_error(values: Array, member: Array) -> Statistic:
    """The mean and its standard error. Rows of one member may be correlated, so members are the samples.

    The error is √(M/(M − 1)·ΣS²)/n, for n values, M members and each member's sum S of departures from the mean.
    """
    if not len(values):
        return Statistic(np.nan, np.nan)
    mean = float(values.mean())
    _, member_index = np.unique(member, return_inverse=True)
    sums = np.bincount(member_index, values - mean)
    members = len(sums)
    if members < 2:
        return Statistic(mean, np.nan)
    return Statistic(mean, math.sqrt(sums @ sums * members / (members - 1)) / len(values))


def rms_and_error(values: Array, member: Array) -> Statistic:
    """The root mean square, whose standard error is that of the mean square over 2·rms."""
    mean_square = mean_and_error(values**2, member)
    rms = math.sqrt(mean_square.value)
    if rms == 0:
        return Statistic(rms, mean_square.standard_error)
    return Statistic(rms, mean_square.standard_error / (2 * rms))


def scores(rows: Array, members: int) -> dict[str, float]:
    """`failed` counts the missing estimates, if each member should have as many rows as the one with the most."""
    estimated = rows[np.isfinite(rows["error"])]
    with_interval = estimated[np.isfinite(estimated["u95"])]
    unflagged = estimated[~estimated["flagged"]]
    bias = mean_and_error(estimated["error"], estimated["member"])
    rmse = rms_and_error(estimated["error"], estimated["member"])
    covered = np.abs(with_interval["error"]) <= with_interval["u95"]
    coverage = mean_and_error(covered.astype(float), with_interval["member"])
    rows_a_member = int(np.bincount(rows["member"]).max(initial=0))
    return {
        "n": len(estimated),
        "bias": bias.value,
        "rmse": rmse.value,
        "u95": float(np.median(with_interval["u95"])) if len(with_interval) else np.nan,
        "coverage": coverage.value,
        "bias_se": bias.standard_error,
        "rmse_se": rmse.standard_error,
        # A share of exactly 0 or 1 is not known exactly.
        "coverage_se": float(np.maximum(coverage.standard_error, 1 / (len(with_interval) + 2))),
        "failed": rows_a_member * members - len(estimated),
        "flagged": len(estimated) - len(unflagged),
        "rmse_unflagged": math.sqrt(np.mean(unflagged["error"] ** 2)) if len(unflagged) else np.nan,
    }


def mean_values(rows: Array) -> dict[str, float]:
    """The mean `estimate` and `truth`, over the rows that have both."""
    both = rows[np.isfinite(rows["error"])]
    truth, error = (float(both[name].mean()) if len(both) else np.nan for name in ("truth", "error"))
    return {"estimate": truth + error, "truth": truth}


def trust(rows: Array) -> dict[str, float]:
    """`coverage_total`, the share of errors within u95_total, and `silent`, the share outside u95 with no flag."""
    estimated = rows[np.isfinite(rows["error"])]
    with_total, with_interval = (estimated[np.isfinite(estimated[name])] for name in ("u95_total", "u95"))
    covered = np.abs(with_total["error"]) <= with_total["u95_total"]
    silent = (np.abs(with_interval["error"]) > with_interval["u95"]) & ~with_interval["flagged"]
    return {
        "coverage_total": float(covered.mean()) if len(covered) else np.nan,
        "silent": float(silent.mean()) if len(silent) else np.nan,
    }


def convergence(rows: Array, members: int) -> Iterator[dict[str, float]]:
    """The scores of the first 2, 4, 8, … members, and of all."""
    powers_of_two = [2**power for power in range(1, members.bit_length())]
    for count in dict.fromkeys([*powers_of_two, members]):
        so_far = scores(rows[rows["member"] < count], count)
        yield {"members": count} | {name: so_far[name] for name in ("bias", "bias_se", "rmse", "rmse_se", "coverage")}
