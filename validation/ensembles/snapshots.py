"""`snapshots`: how many a PIV needs for a given accuracy, from simulated runs of several lengths."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from ...measurements import ScenarioError, WindtruthError
from ...measurements.frames import Array
from ...retrieval.registry import MethodLike
from ...runtime.errors import suggestion
from ...runtime.output import PathLike
from ...simulator import Scenario, load_scenario
from ...simulator.keys.diameters import Rotor
from ...simulator.keys.tunnel import PivKeys
from ..answers import Answer
from ..comparison import chosen_methods
from ..families.registry import Scored
from ..notes import scenario_notes
from ..report.canvas import TRUTH, Picture, color, narrow_panels
from ..report.installation import plain_log_ticks
from ..report.page import Chapter, Opening
from ..report.words import label, named
from .answers import written
from .journal import Journal, NewFolder
from .members import Outcome, Runner, check_count
from .plans import code_identity, method_identity, scenario_identity
from .statistics import Pool, nothing_scored
from .trials import Trials, member_seed

_NORMAL_95 = 1.96  # standard deviations in the half-width of a normal 95 % interval
# These are assumptions.
_FIRST_LENGTHS = (500, 2000)  # snapshots
_FEWEST = 100  # snapshots that are ever advised: four to each phase
_MOST_CHECKS = 3
_NEAR = 1.3  # the ratio within which runs of one length check another
_LONGEST_STEP = 4  # times the longest run so far, where no length seems to be enough
_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class _Task:
    """One run of `count` snapshots. Each length has flows of its own."""

    scenario: Scenario
    method: Scored
    quantity: str
    where: tuple[float, float]
    count: int
    rate: float

    def seed(self, member: int) -> int:
        return member_seed(self.scenario, member, f"{self.count} snapshots")

    def __call__(self, member: int) -> Outcome:
        trials, seed = Trials([self.method]), self.seed(member)
        trials.add(0, load_scenario(self.scenario, {"duration": self.count / self.rate, "seed": seed}))
        outcome = trials.outcome()
        if len(rows := outcome.rows):
            low, high = self.where
            outcome.rows = rows[(rows["quantity"] == self.quantity) & ~(rows["where"] < low) & ~(rows["where"] > high)]
            if outcome.rows["truth"].isna().all():
                outcome.failures.append(f"{self.method.name} gives no '{self.quantity}' with a truth there.")
        return outcome


class _Runs(NamedTuple):
    """The members of one length."""

    snapshots: int
    mean_squares: Array  # of each member's errors
    stated_u95: float  # the median of the method's own
    flagged: float  # the share of rows

    @classmethod
    def of(cls, pool: Pool, snapshots: int) -> _Runs | None:
        parts = [rows[np.isfinite(rows["error"])] for _, rows in pool.groups()]
        if not sum(map(len, parts)):
            return None
        rows = np.concatenate(parts)
        squares = pd.Series(rows["error"].astype(float) ** 2).groupby(rows["member"]).mean().to_numpy()
        stated = rows["u95"][np.isfinite(rows["u95"])]
        return cls(snapshots, squares, float(np.median(stated)) if len(stated) else np.nan, rows["flagged"].mean())


class ErrorLaw(NamedTuple):
    """The mean square error of n snapshots is floor + scatter/n. The floor holds the bias, and all else that lasts."""

    floor: float
    scatter: float

    @classmethod
    def fit(cls, counts: Array, mean_squares: Array) -> ErrorLaw:
        """By least squares on each run's mean square, weighted by the law itself, to which its scatter is in ratio."""
        basis, expected = np.column_stack([np.ones(len(counts)), 1 / counts]), 1 / counts
        scale = mean_squares.mean() or 1.0
        for _ in range(10):
            terms, _ = nnls(basis / expected[:, None], mean_squares / scale / expected)
            expected = np.maximum(basis @ terms, 1e-12)
        return cls(*map(float, scale * terms))

    def accuracy(self, count: Array | float) -> Array:
        """The error that 95 % of the estimates stay within."""
        return np.asarray(_NORMAL_95 * np.sqrt(self.floor + self.scatter / np.asarray(count, float)))

    def needed(self, target: float) -> float:
        """Snapshots, rounded up to two digits. Infinite if the floor is over the target."""
        room = (target / _NORMAL_95) ** 2 - self.floor
        if room <= 0:
            return math.inf
        count = max(self.scatter / room, _FEWEST)
        step = 10 ** (math.floor(math.log10(count)) - 1)
        return float(math.ceil(count / step - 1e-9) * step)


def _law(runs: list[_Runs], generator: np.random.Generator | None = None) -> ErrorLaw:
    """With a generator, of members that are drawn anew from those of each length."""
    squares = [
        generator.choice(one.mean_squares, len(one.mean_squares)) if generator else one.mean_squares for one in runs
    ]
    counts = np.repeat([float(one.snapshots) for one in runs], list(map(len, squares)))
    return ErrorLaw.fit(counts, np.concatenate(squares))


def _next_length(runs: list[_Runs], target: float, longest: int) -> int | None:
    """The length that would check the answer so far, unless runs near it have been made."""
    lengths, needed = [one.snapshots for one in runs], _law(runs).needed(target)
    if math.isinf(needed):
        # A few short runs can show a floor by chance, so longer ones are always made before a target is given up.
        if len(runs) > len(_FIRST_LENGTHS) and _law(runs).accuracy(math.inf) > 2 * target:
            return None
        needed = _LONGEST_STEP * max(lengths)
    length = int(min(needed, longest))
    return None if any(1 / _NEAR < length / other < _NEAR for other in lengths) else length


def _runs_table(runs: list[_Runs]) -> pd.DataFrame:
    rows = []
    for one in runs:
        members, mean_square = len(one.mean_squares), one.mean_squares.mean()
        accuracy = _NORMAL_95 * math.sqrt(mean_square)
        relative_error = one.mean_squares.std(ddof=1) / math.sqrt(members) / (2 * mean_square or 1.0)
        fitted = float(_law(runs).accuracy(one.snapshots))
        rows.append([one.snapshots, members, accuracy, accuracy * relative_error, fitted, one.stated_u95, one.flagged])
    columns = ["snapshots", "members", "accuracy", "accuracy_se", "fitted", "stated_u95", "flagged"]
    return pd.DataFrame(rows, columns=columns).sort_values("snapshots", ignore_index=True)


def _answer_row(runs: list[_Runs], target: float, rate: float) -> dict[str, float | str]:
    law, generator = _law(runs), np.random.default_rng(0)
    needed = law.needed(target)
    resampled = [_law(runs, generator).needed(target) for _ in range(_RESAMPLES)]
    low, high = np.quantile(resampled, [0.1, 0.9], method="nearest")
    flag = ""
    if math.isinf(needed):
        flag = "out of reach: the bias alone, which no count of snapshots removes, is larger"
    elif not any(1 / _NEAR < needed / one.snapshots < _NEAR for one in runs):
        flag = "no runs of about this length were made"
    counts = {"snapshots": needed, "snapshots_low": low, "snapshots_high": high, "seconds": needed / rate}
    finite = {name: float(count) if math.isfinite(count) else np.nan for name, count in counts.items()}
    return {"target": target, **finite, "floor": float(law.accuracy(math.inf)), "flag": flag}


def _verdict(answer: pd.Series, runs: pd.DataFrame, rate: float) -> Iterator[str]:
    unit = "" if answer["unit"] == "1" else f" {answer['unit']}"
    goal = (
        f"The {named(answer['quantity'])} by {answer['method']} within ±{answer['target']:.3g}{unit}, 95 % of the time,"
    )
    if math.isnan(answer["snapshots"]):
        nearest = runs.iloc[-1]
        verdict = (
            f"{goal} is out of reach: a bias of ±{answer['floor']:.2g}{unit} stays, however many snapshots there are."
        )
        if not math.isnan(answer["snapshots_low"]):
            verdict += (
                f" These few members leave a chance that {answer['snapshots_low']:,.0f} snapshots or more would do."
            )
        yield verdict
    else:
        nearest = runs.iloc[int(np.abs(np.log(runs["snapshots"] / answer["snapshots"])).argmin())]
        high = "any number" if math.isnan(answer["snapshots_high"]) else f"{answer['snapshots_high']:,.0f}"
        yield (
            f"{goal} needs {answer['snapshots']:,.0f} snapshots, or {answer['seconds']:,.0f} s at {rate:g} Hz. "
            f"These few members leave it between {answer['snapshots_low']:,.0f} and {high}; --members narrows that."
        )
    yield (
        f"{nearest['members']:.0f} runs of {nearest['snapshots']:,.0f} snapshots were within "
        f"±{nearest['accuracy']:.2g}{unit} (standard error {nearest['accuracy_se']:.1g})"
        f"{', so that count is extrapolated' if answer['flag'] and not math.isnan(answer['snapshots']) else ''}."
    )
    if nearest["flagged"] > 0:
        yield f"{nearest['flagged']:.0%} of their rows are flagged, and count too. `windtruth run` shows why."


def _picture(runs: pd.DataFrame, law: ErrorLaw, answer: pd.Series) -> Iterator[Picture]:
    figure, (ax,) = narrow_panels(1, 3.4)
    counts = np.geomspace(_FEWEST, 2 * np.nanmax([*runs["snapshots"], answer["snapshots"]]), 50)
    ax.loglog(counts, law.accuracy(counts), color=color(0), label="fitted")
    ax.errorbar(runs["snapshots"], runs["accuracy"], runs["accuracy_se"], fmt="o", color=color(0), label="simulated")
    ax.plot(runs["snapshots"], runs["stated_u95"], "s", color=color(1), label="the method's own interval")
    ax.axhline(answer["target"], color=TRUTH, ls=":", label="target")
    ax.set(xlabel="Snapshots", ylabel=label(answer["quantity"], answer["unit"]))
    plain_log_ticks(ax)
    ax.legend()
    yield Picture("Accuracy against length", "Accuracy is 1.96 times the rms error. Bars are standard errors.", figure)


def _method(scenario: Scenario, method: MethodLike | None, quantity: str | None) -> tuple[Scored, str]:
    """The last method on a PIV that has the quantity, which is the corrected one."""
    usable = [
        scored
        for scored in chosen_methods(scenario, None if method is None else [method])
        if isinstance(scenario._instrument(scored.method.sources[0]), PivKeys)
    ]
    if not usable:
        raise ScenarioError(f"{scenario.name}: no method runs on a PIV. For a lidar, use `windtruth design --target`.")
    quantity = quantity or usable[-1].family.design_quantity or next(iter(usable[-1].method.units), "")
    having = [scored for scored in usable if quantity in scored.method.units or not scored.method.units]
    if not having:
        known = {name for scored in usable for name in scored.method.units}
        raise WindtruthError(f"No method here gives '{quantity}'. {suggestion(quantity, known)}")
    return having[-1], quantity


def _in_units(target: float | str, unit: str, scenario: Scenario) -> float:
    in_meters = Rotor(scenario.turbine.rotor_diameter, 0.0).meters(target) if unit == "m" else target
    try:
        value = float(in_meters)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        forms = "m, or in rotor diameters as 0.01D" if unit == "m" else f"the quantity's unit ({unit})"
        raise WindtruthError(f"--target is a positive number in {forms}, not {target}.")
    return value


def snapshots_needed(
    scenario: PathLike | Scenario,
    target: float | str,
    *,
    quantity: str | None = None,
    method: MethodLike | None = None,
    where: tuple[float, float] | None = None,
    members: int = 16,
    longest: int = 14_000,
    out: PathLike | NewFolder | None = None,
    overwrite: bool = False,
    workers: int | None = None,
) -> Answer:
    """How many snapshots bring 95 % of the estimates of `quantity` within ±`target` of the truth.

    Runs of two lengths give the error's law, and runs of the length that it asks for, up to `longest`, check and
    refine it. `tables["runs"]` has each length's accuracy. A length's target may be in diameters, as "0.01D".
    """
    scenario = load_scenario(scenario).model_copy(update={"cases": {}})
    chosen, quantity = _method(scenario, method, quantity)
    unit = chosen.method.units.get(quantity) or "1"
    wanted, rate = _in_units(target, unit, scenario), 1 / scenario._instrument(chosen.method.sources[0])._cycle_time()
    if members < 2 or longest < 4 * _FEWEST:
        raise WindtruthError(f"--members is at least 2, and --longest at least {4 * _FEWEST} snapshots.")
    check_count(members, len(_FIRST_LENGTHS) + _MOST_CHECKS)
    plan = {
        "scenario": scenario_identity(scenario),
        "snapshots": [method_identity(chosen), quantity, where, members],
        **code_identity([chosen], [scenario]),
    }
    runner, runs, member_rows = Runner([chosen], [scenario], workers, None), list[_Runs](), []
    with Journal.open(out, f"{scenario.name}-snapshots", plan, overwrite) as journal:

        def run(count: int) -> bool:
            task = _Task(scenario, chosen, quantity, where or (-math.inf, math.inf), count, rate)
            found = _Runs.of(pool := Pool.of(journal.run(runner, task, members, f"{count}-snapshot-run")), count)
            rows = pool.table().drop(columns="variant").assign(snapshots=count)
            member_rows.append(rows.assign(seed=[task.seed(member) for member in rows["member"]]))
            runs.extend([found] if found else [])
            return found is not None

        for count in _FIRST_LENGTHS:
            run(min(count, count * longest // _FIRST_LENGTHS[-1]))
        if not runs:
            raise nothing_scored(journal.failures, journal.warnings)
        if len(runs) == 1:  # the shorter runs were too short for the method
            run(2 * runs[0].snapshots)
        for _ in range(_MOST_CHECKS):
            if not ((length := _next_length(runs, wanted, longest)) and run(length)):
                break

        labels = {"method": chosen.name, "quantity": quantity, "unit": unit}
        table, lengths = pd.DataFrame([labels | _answer_row(runs, wanted, rate)]), _runs_table(runs)
        verdict = list(_verdict(table.iloc[0], lengths, rate))
        more = {"runs": lengths, "members": pd.concat(filter(len, member_rows), ignore_index=True)}
        answer = Answer(table, more, [*verdict, *journal.notes(), *scenario_notes(scenario, [chosen])], scenario)
        tables = [("The answer. The low and high counts hold 80 % of it.", table), ("The runs behind it.", lengths)]

        def opening() -> Opening:
            return Opening(verdict[:2], _picture(lengths, _law(runs), table.iloc[0]))

        lead = f"Each length was simulated {members} times."
        return written(
            answer, journal, "snapshots", lead, opening, lambda: [Chapter("Snapshots", (), tables)], scenario
        )
