"""`study`: methods scored over an ensemble of seeds and conditions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...measurements import ScenarioError
from ...measurements.frames import Array
from ...retrieval.registry import MethodLike
from ...runtime.output import PathLike
from ...simulator import Scenario, load_scenario
from ...simulator.climate import conditions, in_conditions, one_period
from ...simulator.loading import split_cases
from ..answers import Answer
from ..comparison import chosen_methods
from ..families.registry import Scored
from ..notes import doubts, scenario_notes
from ..report.chapters import verdict_chapters
from ..report.page import Chapter
from ..report.words import counted
from . import budget as error_budget
from . import sensitivity
from .answers import written
from .by_condition import climate_chapter, errors_by_condition, errors_with_sea_state
from .chapters import brief_study, study_chapters
from .drawn_faults import drawn_faults
from .journal import Journal, NewFolder
from .members import Outcome, Runner, check_count
from .own_figures import one_run_chapters
from .plans import TOLERANCES, code_identity, method_identity, scenario_identity
from .sampling import as_cell, checked_values, distribution, grid, unit_draws
from .statistics import Pool, convergence, mean_values, nothing_scored, scores, trust
from .study_opening import study_opening
from .trials import Trials, member_seed

_MOST_DOUBTS = 10
_FIRST_SOBOL = 1 + error_budget.RUNS  # variant
_FINGERPRINT_QUANTILES = (0.01, 0.3, 0.5, 0.99)  # by which a resumed study knows its distributions again


class _Draws(NamedTuple):
    """The values (member, key) of the keys that are drawn from distributions."""

    values: Array
    paired: Array  # those that Sobol indices pair them with


@dataclass(frozen=True, eq=False)
class _Task:
    """Job n is member n // points at point n % points, so that a larger study starts with a smaller one."""

    points: Sequence[Scenario]
    methods: Sequence[Scored]
    keys: Sequence[str]  # drawn from distributions
    hidden: frozenset[str]  # those of them that the analyst is not told of
    draws: _Draws
    budget: bool
    sobol_indices: bool
    tolerances: bool
    conditions: Sequence[pd.DataFrame | None]  # at each point, the members' own, where each is a period of a climate

    def scenarios(
        self, point_number: int, member: int, values: Array, paired_seed: bool = False
    ) -> tuple[Scenario, Scenario]:
        """The true and the believed one, with these `values` of the keys."""
        point, conditions = self.points[point_number], self.conditions[point_number]
        if conditions is not None:
            point = in_conditions(point, conditions.iloc[member].to_dict())
        changes: dict[str, Any] = dict(zip(self.keys, values.tolist(), strict=True))
        changes["seed"] = member_seed(point, member, "paired member" if paired_seed else "member")
        true = load_scenario(point, changes)
        if self.tolerances:
            true = load_scenario(true, drawn_faults(true, true.seed))
        if not self.hidden:
            return true, true
        return true, load_scenario(point, {key: value for key, value in changes.items() if key not in self.hidden})

    def wave_heights(self, members: int) -> list[Array]:
        """At each point, each member's."""
        if (key := "waves.significant_height") in self.keys:
            return [self.draws.values[:, list(self.keys).index(key)]] * len(self.points)
        return [
            own["significant_height"].to_numpy()
            if own is not None and "significant_height" in own
            else np.full(members, point.waves.significant_height)
            for point, own in zip(self.points, self.conditions, strict=True)
        ]

    def _add_sobol_variants(self, trials: Trials, point: int, member: int) -> None:
        """The seed is one more input, the last: 0 for the member's seed, and 1 for its paired one."""
        inputs = np.append(self.draws.values[member], 0)
        paired_inputs = np.append(self.draws.paired[member], 1)
        for variant, mixed in enumerate(sensitivity.design_rows(inputs, paired_inputs), _FIRST_SOBOL):
            true, believed = self.scenarios(point, member, mixed[:-1], paired_seed=bool(mixed[-1]))
            trials.add(variant, true, believed.setup)

    def __call__(self, job: int) -> Outcome:
        member, point = divmod(job, len(self.points))
        trials = Trials(self.methods)
        true, believed = self.scenarios(point, member, self.draws.values[member])
        trials.add(0, true, None if believed is true else believed.setup)
        if self.budget:
            error_budget.add_variants(trials, true, believed)
        if self.sobol_indices:
            self._add_sobol_variants(trials, point, member)
        return trials.outcome()


def _points(scenario: Scenario, sweep: Mapping[str, Sequence[Any]]) -> list[tuple[dict[str, Any], Scenario]]:
    """The labels and scenario of each case at each point of the grid."""
    points = []
    for name, case in (split_cases(scenario) or {"": scenario}).items():
        case_label = {"case": name} if name else {}
        for settings in grid(sweep):
            labels = case_label | {key: as_cell(value) for key, value in settings.items()}
            points.append((labels, load_scenario(case, settings)))
    return points


def _runs_a_member(budget: bool, sobol_indices: bool, drawn_keys: int) -> int:
    runs = 1
    if budget:
        runs += error_budget.RUNS
    if sobol_indices:
        runs += drawn_keys + 2  # one for each key, one for the seed, and one with all of them paired
    return runs


def _draws(distributions: Mapping[str, Any], sampler: str, members: int, seed: int) -> _Draws:
    draws = unit_draws(sampler, members, 2 * len(distributions), seed).reshape(members, len(distributions), 2)
    for n, law in enumerate(distributions.values()):
        draws[:, n] = law.ppf(draws[:, n])
    return _Draws(values=draws[..., 0], paired=draws[..., 1])


def _lead(members: int, duration: float, points: int, drawn_keys: Sequence[str]) -> str:
    lead = f"{counted(members, 'member')} of {duration:g} s"
    if points > 1:
        lead += f" at each of {points} settings"
    if drawn_keys:
        lead += f", with {', '.join(drawn_keys)} drawn anew for each"
    return f"{lead}. An error is estimate less truth."


def _tables(
    pools: Sequence[Pool], labels: Sequence[dict[str, Any]], task: _Task, members: int
) -> dict[str, pd.DataFrame]:
    tables: dict[str, list[dict[str, Any]]] = {
        name: [] for name in ("study", "means", "convergence", "budget", "sobol")
    }
    for pool, label in zip(pools, labels, strict=True):
        for key, rows in pool.groups():
            last_columns = {"unit": key.pop("unit"), **label}
            as_given = rows[rows["variant"] == 0]
            if not len(as_given):
                continue
            tables["study"].append(key | scores(as_given, members) | last_columns | trust(as_given))
            tables["means"].append(key | mean_values(as_given) | last_columns)
            tables["convergence"] += [key | row | last_columns for row in convergence(as_given, members)]
            if task.budget:
                tables["budget"] += [key | row | last_columns for row in error_budget.parts(rows)]
            if task.sobol_indices:
                inputs = [*task.keys, "seed"]
                tables["sobol"] += [key | row | last_columns for row in sensitivity.indices(rows, _FIRST_SOBOL, inputs)]
    return {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}


def _members_table(pools: Sequence[Pool], labels: Sequence[dict[str, Any]], draws: pd.DataFrame) -> pd.DataFrame:
    """The rows of the scenario as it is given, and not those of the runs that a budget or Sobol indices add."""
    parts = [pool.table().query("variant == 0").assign(**label) for pool, label in zip(pools, labels, strict=True)]
    rows = pd.concat([part for part in parts if len(part)], ignore_index=True).drop(columns="variant")
    return rows.merge(draws, "left", "member", suffixes=("", "_drawn"))


def study(
    scenario: PathLike | Scenario,
    members: int,
    *,
    methods: Sequence[MethodLike] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    vary: Mapping[str, Any] | None = None,
    unknown: Mapping[str, Any] | None = None,
    sampler: str = "sobol",
    budget: bool = False,
    sobol_indices: bool = False,
    out: PathLike | NewFolder | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    tolerances: bool = False,
) -> Answer:
    """Bias, rmse and coverage of each method over `members` seeds, at each point of the grid `sweep`.

    `vary` and `unknown` draw keys from distributions: scipy's, or text such as "normal(0, 0.1)". The methods
    are told the drawn values of `vary`, and the scenario's values of `unknown`. With `tolerances`, each member
    draws its instruments' faults from their tolerances, and no method is told. With `out`, tables and a
    report are written there, and a second call resumes. docs/study.md describes the tables.
    """
    scenario = load_scenario(scenario)
    sweep = checked_values(sweep or {})
    drawn = {key: distribution(key, given) for key, given in {**(vary or {}), **(unknown or {})}.items()}
    names = [*sweep, *(vary or ()), *(unknown or ())]
    if twice := [key for key in names if names.count(key) > 1 or key == "seed"]:
        raise ScenarioError(f"{twice[0]} is varied twice: each key is swept or drawn once, and members differ in seed.")
    if sobol_indices and not drawn:
        raise ScenarioError("Sobol indices need at least one key with a distribution: give --vary or --unknown.")
    runs = _runs_a_member(budget, sobol_indices, len(drawn))
    check_count(members, runs * math.prod(map(len, sweep.values())) * max(len(scenario.cases), 1))
    labels, points = zip(*_points(scenario, sweep), strict=True)
    draws = _draws(drawn, sampler, members, scenario.seed)
    chosen = chosen_methods(points[0], methods)
    by_period = not any(scored.method.combine for scored in chosen)
    if budget and not by_period and scenario.climate.active:
        raise ScenarioError("--budget does not work over whole campaigns. The report of `run` has their budget.")
    # This refuses a misspelled key now, and tells a climate which keys it is not to draw.
    sites = [load_scenario(point, {key: float(law.ppf(0.5)) for key, law in drawn.items()}) for point in points]
    drawn_conditions = [conditions(site, members) if by_period and site.climate.active else None for site in sites]
    starts = [one_period(point) if by_period else point for point in points]
    hidden = frozenset(unknown or ())
    task = _Task(starts, chosen, list(drawn), hidden, draws, budget, sobol_indices, tolerances, drawn_conditions)
    plan = {
        "scenario": scenario_identity(scenario),
        "methods": list(map(method_identity, chosen)),
        "sweep": list(sweep.items()),
        "distributions": [
            [key, *(f"{value:.9g}" for value in law.ppf(_FINGERPRINT_QUANTILES))] for key, law in drawn.items()
        ],
        "unknown": sorted(task.hidden),
        # A Latin hypercube is another one for each number of members.
        "sampler": f"lhs of {members} members" if sampler == "lhs" and drawn else "sobol",
        "budget": budget,
        "sobol indices": sobol_indices,
        TOLERANCES: tolerances,
        **code_identity(chosen, points),
    }
    with Journal.open(out, f"{scenario.name}-study", plan, overwrite) as journal:
        pools = [Pool() for _ in points]
        for job, rows in journal.run(Runner(chosen, points, workers, scheduler), task, members * len(points), "member"):
            member, point_number = divmod(job, len(points))
            pools[point_number].add(member, rows)
        tables = _tables(pools, labels, task, members)
        if "study" not in tables:
            raise nothing_scored(journal.failures, journal.warnings)
        table = tables.pop("study")
        seeds = [member_seed(scenario, member) for member in range(members)]
        if journal.earlier:
            seeds = [scenario.seed_for("member", member) >> 1 for member in range(members)]
        tables["draws"] = pd.DataFrame(
            {"member": range(members), "seed": seeds} | dict(zip(drawn, draws.values.T, strict=True))
        )
        if drawn_conditions[0] is not None:
            tables["draws"] = tables["draws"].join(drawn_conditions[0])
            parts = zip(pools, drawn_conditions, sites, labels, strict=True)
            tables["climate"] = pd.concat(
                errors_by_condition(pool, own, site).assign(**label)
                for pool, own, site, label in parts
                if own is not None
            )
        if tolerances:
            faults = [drawn_faults(points[0], seed) for seed in seeds]
            tables["draws"] = tables["draws"].join(pd.DataFrame(faults).drop(columns=list(drawn), errors="ignore"))
        tables["members"] = _members_table(pools, labels, tables["draws"])
        unscored = [method.name for method in chosen if method.name not in set(table["method"])]
        notes = journal.notes() + [f"{name} gave nothing that has a truth." for name in unscored]
        ends = [task.scenarios(point, 0, draws.values[0])[0] for point in {0, len(points) - 1}]
        drawn_doubts = {doubt for end in ends for doubt in doubts(end)}
        notes += list(dict.fromkeys(doubt for site in sites for doubt in doubts(site)))[:_MOST_DOUBTS]
        notes += dict.fromkeys(note for end in ends for note in scenario_notes(end, chosen) if note not in drawn_doubts)
        more_draws = {"the site's conditions": scenario.climate.active, "the instruments' faults": tolerances}
        lead = _lead(
            members,
            starts[0].duration,
            len(points),
            [*task.keys, *(name for name, on in more_draws.items() if on)],
        )

        def chapters() -> list[Chapter]:
            true, believed = task.scenarios(0, 0, draws.values[0])
            first_member = one_run_chapters(true, [] if journal.earlier else chosen, "the first member", believed.setup)
            return [
                *study_chapters(table, tables, chosen, list(labels[0]), task.keys),
                *verdict_chapters(chosen, lambda: errors_with_sea_state(pools, task.wave_heights(members))),
                *climate_chapter(tables.get("climate", pd.DataFrame())),
                *first_member,
            ]

        opening = partial(study_opening, tables["members"], chosen, list(labels[0]), task.keys)
        answer, brief = Answer(table, tables, notes, scenario), partial(brief_study, table, chosen)
        return written(answer, journal, "study", lead, opening, chapters, scenario, brief)
