"""`design`: the instrument settings with the least error, and how long one must measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...measurements import ScenarioError, WindtruthError
from ...retrieval.registry import MethodLike
from ...runtime.errors import suggestion
from ...runtime.output import PathLike
from ...simulator import Scenario, load_scenario
from ...simulator.climate import as_keys, conditions, one_period
from ..answers import Answer
from ..comparison import chosen_methods
from ..families.registry import Scored
from ..notes import scenario_notes
from ..report.page import Chapter, Opening
from ..report.words import counted, named, percent, rounded
from .answers import written
from .areas import checked_areas
from .candidate_scores import candidate_scores, durations, flagged_shares, is_unbeaten, rmse_cut
from .chapters import design_chapters
from .design_maps import error_map, winner_map
from .design_opening import advice, gain, ranking
from .journal import Journal, NewFolder
from .layouts import Layouts, Settings, candidate_settings, position_key
from .members import Outcome, Runner, check_count
from .own_figures import one_run_chapters
from .plans import code_identity, method_identity, scenario_identity
from .rose import Rose
from .sampling import as_cell, checked_values, distribution, unit_draws
from .statistics import Pool, nothing_scored
from .trials import Trials, member_seed

MOST_CANDIDATES = 10_000
_EXTRA_RUNS = 3  # of each member: the scenario as given, and then it and the winner on a fresh flow
_NEARLY_BEST = 0.95  # of the best availability, for sites of which none has enough


@dataclass(frozen=True, eq=False)
class _Task:
    """One flow, measured by every candidate."""

    layouts: Layouts
    candidates: Sequence[Settings]
    winds: Sequence[dict[str, float]]  # each member's keys
    quantity: str
    purpose: str
    methods: Sequence[Scored] = ()  # if given, each is a variant, on the one candidate

    def __call__(self, member: int) -> Outcome:
        method, where = self.layouts.method, self.layouts.where
        trials = Trials([method])
        seed = member_seed(self.layouts.scenario, member, self.purpose)
        for variant, settings in enumerate(self.candidates):
            scenario = self.layouts.built(settings, self.winds[member]).model_copy(update={"seed": seed})
            if self.methods:
                trials.add_by_method(scenario, self.methods)
            else:
                trials.add(variant, scenario)
        outcome = trials.outcome()
        if len(rows := outcome.rows):
            low, high = where or (-np.inf, np.inf)
            outcome.rows = rows[(rows["quantity"] == self.quantity) & ~(rows["where"] < low) & ~(rows["where"] > high)]
            if outcome.rows["truth"].isna().all():
                with_truth = rows.loc[rows["truth"].notna(), "quantity"].unique().tolist()
                hint = "Check --where." if self.quantity in with_truth else suggestion(self.quantity, with_truth)
                outcome.failures.append(f"{method.name} gives no '{self.quantity}' with a truth there. {hint}")
        return outcome


def _method(scenario: Scenario, method: MethodLike | None, quantity: str | None) -> Scored:
    """Of the first family that has the quantity, or else a quantity to design for, the last: the corrected method."""
    usable = chosen_methods(scenario, None if method is None else [method])
    if quantity is None:
        usable = [scored for scored in usable if scored.family.design_quantity] or usable
    else:
        usable = [scored for scored in usable if quantity in scored.method.units] or usable
    return [scored for scored in usable if scored.title == usable[0].title][-1]


def _usual_quantity(scored: Scored) -> str:
    """The family's, unless the method has quantities of its own and not that one."""
    wanted = scored.family.design_quantity or "speed"
    units = scored.method.units
    return wanted if wanted in units or not units else next(iter(units))


def _usual_options(scenario: Scenario, instruments: Sequence[str]) -> dict[str, list[Any]]:
    options = {
        f"{scenario._section(name)}.{key}": values
        for name in instruments
        for key, values in scenario._instrument(name)._usual_options().items()
    }
    if not options:
        raise ScenarioError(
            f"There are no usual settings to try for '{instruments[0]}'. "
            f"Name some, as in --option {scenario._section(instruments[0])}.KEY=1,2,3."
        )
    return options


def _scan_time(scenario: Scenario, instruments: Sequence[str]) -> float:
    return max(scenario._instrument(name)._cycle_time() for name in instruments)


@dataclass(frozen=True, eq=False)
class _Candidate:
    settings: dict[str, Any]  # the keys that it changes
    scenario: Scenario
    scan_time: float  # s


def _built(layouts: Layouts, settings: Settings) -> _Candidate:
    changed = layouts.built(settings)
    return _Candidate(settings, changed, _scan_time(changed, layouts.method.method.sources))


def _winds(scenario: Scenario, rose: Rose | None, vary: Mapping[str, Any], members: int) -> list[dict[str, Any]]:
    """Each member's keys, from the rose and the distributions."""
    winds = rose.winds(members) if rose else [{} for _ in range(members)]
    if twice := [key for key in vary if key in winds[0] or key == "seed"]:
        raise ScenarioError(f"{twice[0]} cannot be varied: the rose sets it, or members differ in it already.")
    laws = {key: distribution(key, given) for key, given in vary.items()}
    for wind, draws in zip(winds, unit_draws("sobol", members, len(laws), scenario.seed), strict=True):
        wind |= {key: float(law.ppf(draw)) for (key, law), draw in zip(laws.items(), draws, strict=True)}
    load_scenario(scenario, winds[0])  # a misspelled key is refused now, and not by each member
    return winds


def _in_climate(scenario: Scenario, winds: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each member as one period of the scenario's climate. Its own keys win."""
    period = one_period(scenario)
    alone = {"climate.enabled": False, "duration": period.duration, "inflow.mean_held_for": period.duration}
    drawn = conditions(load_scenario(scenario, winds[0]), len(winds)).to_dict("records")
    return [alone | as_keys(row) | wind for row, wind in zip(drawn, winds, strict=True)]


def _usable(
    scores: pd.DataFrame, scan_limit: float, least_availability: float, *, flags_count: bool
) -> tuple[pd.Series, float]:
    """Which candidates may win, and the availability that is asked of them: less, if none has enough."""
    allowed = (scores["scan_time"] <= scan_limit) & scores["rmse"].notna()
    availability = scores["availability"] * (1 - scores["flagged"] if flags_count else 1)
    best = availability[allowed].max()
    needed = least_availability if best >= least_availability else best * (_NEARLY_BEST if flags_count else 1)
    return allowed & (availability >= needed), needed


def _with_fewer_lidars(chosen: Scored) -> list[Scored]:
    """The method without each of its instruments in turn, and then with all; nothing if it needs them all."""
    names = chosen.method.sources
    if not chosen.method.any_number or len(names) < 2:
        return []
    plain = replace(chosen.method, name=chosen.name.rpartition("@")[0] or chosen.name)
    fewer = ["+".join(other for other in names if other != name) for name in reversed(names)]
    return [*(replace(chosen, method=plain.on(rest)) for rest in fewer), chosen]


def _lidars_table(pool: Pool, methods: Sequence[Scored], members: int, fixed_places: bool) -> pd.DataFrame:
    """`cut` is what adding the missing lidar does to a row's rmse."""
    scores = candidate_scores(pool, len(methods), members, fixed_places)[["rmse", "rmse_se", "availability"]]
    cuts = [*(rmse_cut(pool, variant) for variant in range(len(methods) - 1)), (np.nan, np.nan)]
    labels = pd.DataFrame({"instruments": ["+".join(scored.method.sources) for scored in methods]})
    more = pd.DataFrame(cuts, columns=["cut", "cut_se"])
    return pd.concat([labels, scores.assign(flagged=flagged_shares(pool, len(methods))), more], axis="columns")


def _one_more_lidar(lidars: pd.DataFrame) -> str:
    fewer = lidars.iloc[:-1].dropna(subset="rmse")
    if fewer.empty:
        return "With one lidar fewer, the winner gives no estimate."
    best = fewer.loc[fewer["rmse"].idxmin()]
    change = (
        f"{'cuts' if best['cut'] >= 0 else 'raises'} that by {percent(abs(best['cut']))} ± {percent(best['cut_se'])}"
    )
    return (
        f"With {best['instruments']} alone, its rms error is {rounded(best['rmse'])} and {percent(best['flagged'])} of "
        f"the rows are flagged; one more lidar {change}, and leaves {percent(lidars['flagged'].iloc[-1])} flagged."
    )


def _is_a_change(scenario: Scenario, key: str, value: Any) -> bool:
    try:
        return load_scenario(scenario, {key: value}) != scenario
    except ScenarioError:  # it goes only with another of the candidate's settings
        return True


def _worth_trying(candidates: Sequence[_Candidate], scenario: Scenario, longest_scan: float) -> list[_Candidate]:
    """The first, which is the scenario as given, and those that differ from it and scan quickly enough."""
    quickest = min(candidate.scan_time for candidate in candidates)
    if quickest > longest_scan:
        raise ScenarioError(f"The quickest candidate's scan takes {quickest:.3g} s. Raise --longest-scan.")
    as_given, *others = candidates
    return [as_given, *(other for other in others if other.scan_time <= longest_scan and other.scenario != scenario)]


def _fresh_table(pool: Pool, best: int, members: int, fixed_places: bool) -> pd.DataFrame:
    """A row for the scenario as given and one for the winner, which may be the same candidate."""
    scores = candidate_scores(pool, len({0, best}), members, fixed_places).iloc[[0, -1]].reset_index(drop=True)
    labels = pd.DataFrame({"settings": ["as given", "winner"], "candidate": [0, best]})
    cut = rmse_cut(pool)
    return pd.concat([labels, scores], axis="columns").assign(
        cut=[np.nan, cut.value], cut_se=[np.nan, cut.standard_error]
    )


def _ranking(
    scores: pd.DataFrame, tried: Sequence[_Candidate], keys: Sequence[str], best: int, goal: Mapping[str, str]
) -> pd.DataFrame:
    """Each candidate's settings and scores, the least rmse first."""
    labels = pd.DataFrame([{key: as_cell(candidate.settings.get(key)) for key in keys} for candidate in tried])
    later = ["flagged", "usable"]
    table = pd.concat([labels, scores.drop(columns=later)], axis="columns")
    table = table.assign(pareto=is_unbeaten(scores), winner=scores.index == best).assign(**goal).join(scores[later])
    return table.rename_axis("candidate").reset_index().sort_values("rmse", kind="stable", ignore_index=True)


def _durations(fresh: pd.DataFrame, chosen: Scored, winner: _Candidate, target: float | None) -> pd.DataFrame:
    method = chosen.method
    period = min(method.period or winner.scan_time, winner.scenario._in_one_wind)
    whole = method.combine is not None
    period = winner.scenario.duration if whole else period
    kind = winner.scenario.setup._described(method.sources[0]).kind
    counted = {"lidar": "scans", "piv": "snapshots"}.get(kind or "", "samples")
    return durations(
        fresh.iloc[-1], period, target, winner.scan_time, counted, whole_periods=method.period < math.inf and not whole
    )


def _members_table(task: _Task, pool: Pool, numbers: Sequence[int], stage: str) -> pd.DataFrame:
    """`numbers` are those of the task's candidates."""
    rows, scenario = pool.table(), task.layouts.scenario
    seeds = [member_seed(scenario, member, task.purpose) for member in range(len(task.winds))]
    drawn = pd.DataFrame(task.winds, range(len(seeds))).assign(seed=seeds)
    settings = pd.DataFrame([{key: as_cell(value) for key, value in own.items()} for own in task.candidates], numbers)
    rows = rows.assign(stage=stage, candidate=np.take(numbers, rows.pop("variant")))
    return rows.join(drawn, on="member").merge(
        settings, "left", left_on="candidate", right_index=True, suffixes=("", "_set")
    )


def _lead(quantity: str, where: tuple[float, float] | None, candidates: int, members: int) -> str:
    span = f" at places from {where[0]:g} to {where[1]:g}" if where else ""
    return (
        f"{counted(candidates, 'candidate')} measured the same {counted(members, 'flow')}, and were ranked by each "
        f"period's error in the {named(quantity)}{span}."
    )


def design(
    scenario: PathLike | Scenario,
    *,
    method: MethodLike | None = None,
    quantity: str | None = None,
    where: tuple[float, float] | None = None,
    options: Mapping[str, Sequence[Any]] | None = None,
    members: int = 8,
    candidates: int = 24,
    longest_scan: float | None = None,
    least_availability: float = 0.9,
    target: float | None = None,
    out: PathLike | NewFolder | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    areas: Mapping[str, Any] | None = None,
    rose: Any = None,
    vary: Mapping[str, Any] | None = None,
) -> Answer:
    """Try combinations of `options` (key: values) on `members` shared flows, and score the best on fresh ones.

    Candidate 0 is the scenario as it stands. The winner has the least rmse of `quantity` over the places in
    `where`, among those whose scan and availability are within the limits. `areas` gives, by instrument, the
    corners of the areas in which its site is searched. Members take their wind from the `rose`, which has rows of
    direction, frequency and perhaps speed, and draw the keys of `vary`. docs/design.md has the rest.
    """
    scenario = load_scenario(scenario).model_copy(update={"cases": {}})
    chosen = _method(scenario, method, quantity)
    quantity = quantity or _usual_quantity(chosen)
    where = where or chosen.family.design_where
    if not (1 <= candidates <= MOST_CANDIDATES and 0 <= least_availability <= 1 and (target is None or target > 0)):
        raise WindtruthError(
            f"--candidates is from 1 to {MOST_CANDIDATES:,}, --least-availability from 0 to 1, and --target positive."
        )
    check_count(members, candidates + _EXTRA_RUNS)
    sources = chosen.method.sources
    in_areas = checked_areas(areas or {}, scenario, sources)
    rose = None if rose is None else Rose.of(rose)
    options = checked_values(options or ({} if in_areas else _usual_options(scenario, sources)))
    layouts = Layouts(scenario, chosen, where, list(in_areas))
    built = [_built(layouts, changes) for changes in [{}, *candidate_settings(scenario, options, in_areas, candidates)]]
    scenarios = [candidate.scenario for candidate in built]
    scan_limit = longest_scan or math.inf
    tried = _worth_trying(built, scenario, scan_limit)
    settings, winds = [candidate.settings for candidate in tried], _winds(scenario, rose, vary or {}, members)
    if scenario.climate.active and not chosen.method.combine:
        winds = _in_climate(scenario, winds)
    task = _Task(layouts, settings, winds, quantity, "candidate")
    goal = [method_identity(chosen), quantity, where, least_availability, longest_scan, members]
    plan = {
        "scenario": scenario_identity(scenario),
        "goal": [*goal, winds, list(in_areas)] if any(winds) or in_areas else goal,
        "candidates": settings,
        **code_identity([chosen], scenarios),
    }
    runner = Runner([chosen], scenarios, workers, scheduler)
    # A row for each sweep has that sweep's own ranges, and a quicker scan has more instants.
    fixed_places = chosen.method.period > 0 and not chosen.family.instants
    with Journal.open(out, f"{scenario.name}-design", plan, overwrite) as journal:

        def scored_pool(task: _Task, name: str) -> Pool:
            pool = Pool.of(journal.run(runner, task, members, name))
            if not any(pool.groups()):
                raise nothing_scored(journal.failures, journal.warnings)
            return pool

        pool = scored_pool(task, "member")
        labels, _ = next(pool.groups())
        scores = candidate_scores(pool, len(tried), members, fixed_places)
        scores = scores.assign(scan_time=[one.scan_time for one in tried], flagged=flagged_shares(pool, len(tried)))
        scores["usable"], needed = _usable(scores, scan_limit, least_availability, flags_count=bool(in_areas or rose))
        if not scores["usable"].any():
            raise nothing_scored([*journal.failures, "every estimate is missing. `windtruth run` shows the flags."])
        # With areas, the site as given may lie outside them.
        contenders = scores[scores["usable"] & (scores.index >= bool(in_areas))]
        best = int((contenders if len(contenders) else scores[scores["usable"]])["rmse"].idxmin())

        # The winner was picked partly by luck, so it is scored again on flows that had no say in the choice.
        finalists = [settings[n] for n in sorted({0, best})]
        rows, fresh_task = (
            _members_table(task, pool, range(len(tried)), "search"),
            replace(task, candidates=finalists, purpose="fresh"),
        )
        pool = scored_pool(fresh_task, "fresh-member")
        rows = pd.concat([rows, _members_table(fresh_task, pool, sorted({0, best}), "fresh")], ignore_index=True)
        fresh = _fresh_table(pool, best, members, fixed_places)
        tables = {"fresh": fresh, "duration": _durations(fresh, chosen, tried[best], target), "members": rows}
        goal_columns = {"method": chosen.name, "quantity": quantity, "unit": str(labels["unit"]) or "1"}
        notes = [gain(fresh, members, goal_columns)]
        if fewer := _with_fewer_lidars(chosen):
            pool = scored_pool(
                replace(task, candidates=[settings[best]], purpose="fresh", methods=fewer), "lidars-member"
            )
            tables["lidars"] = _lidars_table(pool, fewer, members, fixed_places)
            notes.append(_one_more_lidar(tables["lidars"]))

        sites = {name: position_key(scenario, name) for name in in_areas}
        changed = {key: value for key, value in settings[best].items() if _is_a_change(scenario, key, value)}
        sentences = [advice(changed, sites, len(tried)), *notes]
        notes += [*journal.notes(), *scenario_notes(tried[best].scenario, [chosen])]
        if needed < least_availability:
            notes.append(f"No candidate reaches an availability of {least_availability:.0%}.")
        if rose and (unvisited := rose.unvisited_share(members)):
            notes.append(f"Sectors with {unvisited:.0%} of the rose's time got no member. Raise --members.")
        keys = [*sites.values(), *options]
        table = _ranking(scores, tried, keys, best, goal_columns)
        winner = tried[best].scenario.model_copy(update={"name": f"{scenario.name}, designed"})
        answer = Answer(table, tables, notes, winner)

        def chapters() -> list[Chapter]:
            outline = layouts.target(scenario)
            maps = chain(
                winner_map(winner, sources, in_areas, outline), error_map(scenario, table, settings, in_areas, outline)
            )
            return [
                *design_chapters(table, tables, maps),
                *one_run_chapters(
                    winner if chosen.method.combine else one_period(winner),
                    [] if journal.earlier else [chosen],
                    "one run of the winner",
                ),
            ]

        def opening() -> Opening:
            """Where sites were searched, the winner's map is the answer."""
            return Opening(sentences, () if in_areas else ranking(table))

        lead = _lead(quantity, where, len(tried), members)
        return written(answer, journal, "design", lead, opening, chapters, scenario)
