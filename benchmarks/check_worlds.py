"""Redraw the table of docs/worlds.md: python benchmarks/check_worlds.py FOLDER [MEMBERS]

Each world is a study of half-hour members, saved under FOLDER, so the command resumes. Nothing is tuned on its seeds.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from worlds import WORLDS

from windtruth.validation import study
from windtruth.validation.report.results import file_name

PAGE = Path(__file__).resolve().parents[1] / "docs" / "worlds.md"
MARK = "<!-- From here on, benchmarks/check_worlds.py writes this page. -->"
PUBLISHED = {"inflow-corrected": "inflow", "wake-corrected": "wake"}  # these run in the plain worlds too
FIRST_SEED = 71_000
SPEEDS = (4, 8, 10, 12, 14, 25)  # m/s
WAKE_SPAN = (3, 8)  # D


def scores(world, number, folder, members):
    scenario, hidden = world.scenario(seed=FIRST_SEED + number), world.kind == "hidden"
    out = Path(folder, file_name(world.name))
    methods = [*PUBLISHED, *(PUBLISHED.values() if world.kind == "plain" else ())]
    table = study(scenario, members, methods=methods, vary=world.vary, tolerances=hidden, out=out).table
    return table[(table["where"].isna() | table["where"].between(*WAKE_SPAN)) & table["coverage"].notna()]


def relative_errors(world, folder):
    """The true speed, and the errors of `inflow-corrected` over their truths, for each period of a world."""
    members = Path(folder, file_name(world.name), "members")
    lines = [line for path in sorted(members.glob("member*")) for line in path.read_text(encoding="utf-8").splitlines()]
    for line in lines:
        rows = pd.DataFrame(json.loads(line)["rows"]).query("method == 'inflow-corrected'")
        wide = rows.pivot_table(["error", "truth"], "period", "quantity")
        yield (wide["error"] / wide["truth"])[["speed", "ti"]].assign(true_speed=wide["truth", "speed"])


def by_speed(folder):
    periods = pd.concat(rows for world in WORLDS if world.kind == "plain" for rows in relative_errors(world, folder))
    yield from ("", "Its bias by wind speed over those worlds, with the standard error:", "")
    yield from ("| m/s | Periods | `speed` | `ti` |", "|---" * 4 + "|")
    for speeds, rows in periods.dropna().groupby(pd.cut(periods.dropna()["true_speed"], SPEEDS), observed=True):
        biases = (f"{100 * rows[name].mean():+.2f} ± {100 * rows[name].sem():.2f} %" for name in ("speed", "ti"))
        yield f"| {speeds.left:g} to {speeds.right:g} | {len(rows)} | {' | '.join(biases)} |".replace("| -", "| −")


def pooled(rows):
    """Over all quantities and places. The width is the median over them of u95 over the rmse."""

    def share(name):
        return np.average(rows[name].fillna(0), weights=rows["n"]) if len(rows) else np.nan

    count = rows["n"].sum()
    return {
        "covered": share("coverage"),
        "total": share("coverage_total"),
        "silent": share("silent"),
        "flagged": (rows["flagged"].sum() + rows["failed"].sum()) / max(count + rows["failed"].sum(), 1),
        "width": (rows["u95"] / rows["rmse"]).median(),
    }


def line(world, rows):
    found = pooled(rows)
    covered = f"{found['total']:.0%} in total" if world.kind == "hidden" else f"{found['covered']:.0%}"
    silent = "" if world.kind == "hidden" else f"{found['silent']:.0%}"
    width = f"{found['width']:.1f}" if world.kind == "plain" else ""
    cells = [
        world.name,
        world.kind,
        "yes" if world.calibration else "no",
        covered,
        silent,
        f"{found['flagged']:.0%}",
        width,
    ]
    return f"| {' | '.join(cells)} |".replace("%", " %")


def errors(rows):
    """Bias, rmse and coverage as cells."""
    rows = rows[rows["n"] > 0]
    if not len(rows):
        return ["", "", ""]
    bias, square = (np.average(values, weights=rows["n"]) for values in (rows["bias"], rows["rmse"] ** 2))
    return [f"{bias:+.2g}".replace("-", "−"), f"{np.sqrt(square):.2g}", f"{100 * pooled(rows)['covered']:.0f} %"]


def by_quantity(plain, method):
    yield from ("", f"Over the plain worlds, beside the published `{PUBLISHED[method]}`:", "")
    yield "| Quantity | Bias | rmse | Coverage | `u95` / rmse | Published: bias | rmse | Coverage |"
    yield "|---" * 8 + "|"
    published = plain[plain["method"] == PUBLISHED[method]]
    for (quantity, unit), rows in plain[plain["method"] == method].groupby(["quantity", "unit"], sort=False):
        name = f"`{quantity}`" if unit == "1" else f"`{quantity}`, {unit}"
        cells = [
            name,
            *errors(rows),
            f"{pooled(rows)['width']:.1f}",
            *errors(published[published["quantity"] == quantity]),
        ]
        yield f"| {' | '.join(cells)} |"


def page(tables, members, folder):
    yield from (MARK, "", f"Each world has {members} members of half an hour.")
    plain = pd.concat([table for world, table in zip(WORLDS, tables, strict=True) if world.kind == "plain"])
    for method in PUBLISHED:
        yield from ("", f"## `{method}`", "")
        yield "| World | Kind | Calibrated on | Coverage | Silent | Flagged | `u95` / rmse |"
        yield "|---" * 7 + "|"
        yield from (line(world, table[table["method"] == method]) for world, table in zip(WORLDS, tables, strict=True))
        yield from by_quantity(plain, method)
        if method == "inflow-corrected":
            yield from by_speed(folder)


if __name__ == "__main__":
    members = int([*sys.argv, 24][2])
    tables = [scores(world, number, sys.argv[1], members) for number, world in enumerate(WORLDS)]
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(text[: text.index(MARK)] + "\n".join([*page(tables, members, sys.argv[1]), ""]), encoding="utf-8")
    print(f"Wrote {PAGE}")
