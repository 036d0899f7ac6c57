"""Redraw the tables of docs/wake.md: python benchmarks/check_wake_field.py FOLDER [MEMBERS]

Each member is half an hour of `hywind` in a drawn climate, seen by all the lidars below. Its rows are saved under
FOLDER, so the command resumes.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from windtruth.retrieval import mean_field
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare
from windtruth.validation.ensembles.layouts import Layouts
from windtruth.validation.families.registry import Scored
from windtruth.validation.families.sampling import Span
from windtruth.validation.families.wake.truth import true_mean_field, turns_with_nacelle

PAGE = Path(__file__).resolve().parents[1] / "docs" / "wake.md"
MARK = "<!-- From here on, benchmarks/check_wake_field.py writes this page. -->"
FIRST_SEED = 80_000
SPAN = (3, 8)  # D
CLIMATE = {
    "inflow.speed": (7, 13),
    "inflow.ti": (0.04, 0.1),
    "inflow.shear_exponent": (0.04, 0.2),
    "inflow.veer": (-0.015, 0.003),
    "inflow.misalignment_deg": (-5, 5),
    "waves.significant_height": (1, 3),
}
ANYWHERE = {"bearing": (0, 2 * np.pi), "distance": (500, 1300), "height": (10, 100)}  # about the wake at 5.5 D


def galion(on, position, yaw_deg, scan, accumulation_time, **scanner):
    return {
        "model": "galion",
        "mount": {"on": on, "position": position, "yaw_deg": yaw_deg},
        "scans": [scan],
        "accumulation_time": accumulation_time,
        "gates": {"first": 315, "spacing": 30, "count": 38},
        "scanner": {"reset_time": 2} | scanner,
    }


def ppi(half_deg, elevation_deg, step_deg):
    return {"kind": "ppi", "azimuth_deg": [-half_deg, half_deg], "elevation_deg": elevation_deg, "step_deg": step_deg}


VOLUME = {"kind": "volume", "azimuth_deg": [-21, 21], "elevation_deg": [7, 10, 13], "step_deg": 3}
LIDARS = {
    "deck": galion("platform", [8, 0, 18], 0, VOLUME, 1.0),
    "north": galion("ground", [50, 560, 98], -38, ppi(24, 0, 2), 1.5),
    "south": galion("ground", [50, -560, 98], 38, ppi(24, 0, 2), 1.5),
    "anywhere": galion("ground", [0, 0, 50], 0, ppi(20, 0, 2), 1.5),
    "quick": galion("nacelle", [12, 0, 4.5], 0, ppi(20, 4, 2.5), 0.46, continuous=True, reset_time=1),
}
LAYOUTS = {
    "wake_lidar": "Nacelle, the paper's scan",
    "deck": "Deck, three elevations",
    "north+south": "A pair at the sides",
    "anywhere": "One lidar, at a random site",
}
TRACKERS = ["wake-track", "wake-track-gaussian", "wake-track-centroid", "wake-track-power"]


def scenario_of(member):
    limits = CLIMATE | ANYWHERE
    draws = qmc.scale(qmc.Sobol(len(limits), seed=FIRST_SEED).random(1024), *np.transpose(list(limits.values())))
    keys = dict(zip(limits, draws[member].tolist(), strict=True))
    bearing, distance, height = (keys.pop(name) for name in ANYWHERE)
    site = [850 + distance * np.cos(bearing), distance * np.sin(bearing), height]
    scenario = load_scenario("hywind", keys | {"seed": FIRST_SEED + member, "instruments": LIDARS})
    layouts = Layouts(scenario, Scored.find("wake-field@anywhere"), SPAN, ["anywhere"])
    return layouts.built({"instruments.anywhere.mount.position": site})


def grid_rows(run, names):
    """The mean field as rows, on a coarser grid within 1.5 D of the axis, as shares of the wind speed."""
    diameter, speed = run.setup.rotor_diameter, run.scenario.inflow.speed
    x, y = diameter * np.arange(SPAN[0], SPAN[1] + 0.5), diameter * np.arange(-1.5, 1.6, 0.5)
    field = mean_field({name: run.record(name) for name in names}, run.setup, run.record("motion_sensor")).isel(time=0)
    field = field.drop_vars(["seen_u", "seen_v", "flag"]).reindex(x=x, y=y, method="nearest", tolerance=1.0)
    true = true_mean_field(run, Span(0, 1800), x, y, with_nacelle=turns_with_nacelle(run, names[0]))
    for axis, name in enumerate("uv"):
        columns = {"estimate": field[name].values, "u95": field[f"u95_{name}"].values, "truth": true[..., axis]}
        rows = pd.DataFrame({column: values.ravel() / speed for column, values in columns.items()})
        yield rows.assign(method=f"wake-field@{'+'.join(names)}", quantity=f"grid {name}", flag="")


def member_rows(folder, member):
    path = Path(folder, f"{member}.csv")
    if not path.exists():
        with threadpool_limits(1):
            run = simulate(scenario_of(member))
            methods = [*(f"wake-field@{names}" for names in LAYOUTS), *(f"{name}@quick" for name in TRACKERS)]
            table = compare(run, methods)
            grids = [rows for names in list(LAYOUTS)[:3] for rows in grid_rows(run, names.split("+"))]
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.concat([table[table["where"].between(*SPAN)], *grids]).to_csv(path.with_suffix(".part"), index=False)
        path.with_suffix(".part").rename(path)
    rows = pd.read_csv(path)
    return rows.assign(member=member, error=rows["estimate"] - rows["truth"], flagged=rows["flag"].notna())


def rms(values):
    return float(np.sqrt(np.mean(values.dropna() ** 2)))


def percent(share, digits=0):
    return f"{100 * share:.{digits}f} %".replace("-", "−")


def shares(rows):
    """Coverage, silent and flagged."""
    scored = rows.dropna(subset=["error", "u95"])
    outside = scored["error"].abs() > scored["u95"]
    return map(percent, (1 - outside.mean(), (outside & ~scored["flagged"]).mean(), rows["flagged"].mean()))


def table(heading, lines):
    return ["", *(f"| {' | '.join(cells)} |" for cells in (heading, ["---"] * len(heading), *lines)), ""]


def field_line(title, rows):
    rows = rows[rows["quantity"].isin(["speed", "misalignment_deg", "center", "sigma", "deficit", "ti"])]
    of = dict(list(rows[~rows["flagged"]].groupby("quantity")))
    deficits = rows[rows["quantity"] == "deficit"]
    errors = (f"{rms(of[name]['error']):.2g}" for name in ("center", "sigma"))
    ti = of["ti"]["error"] / of["ti"]["truth"]
    coverage, _, _ = shares(deficits)
    return [
        title,
        f"{rms(deficits['error']):.3f}",
        coverage,
        *errors,
        f"{percent(ti.mean())} ± {percent(ti.std())}",
        *shares(rows),
    ]


def grid_lines(rows):
    for (method, quantity), own in rows[rows["quantity"].str.startswith("grid")].groupby(
        ["method", "quantity"], sort=False
    ):
        if own["estimate"].notna().any():
            title, (coverage, _, _) = LAYOUTS[method.partition("@")[2]], shares(own)
            yield [
                title,
                quantity[-1],
                percent(own["estimate"].notna().mean()),
                percent(rms(own["error"]), 1),
                coverage,
            ]


def track_line(name, rows):
    centers, spreads = rows[rows["quantity"] == "center"], rows[rows["quantity"] == "center_std"]
    at_five = centers[centers["where"] == 5].groupby("member")
    correlation = at_five["estimate"].corr(centers["truth"])
    ratio = spreads["estimate"].sum() / spreads["truth"].sum()
    typical = f"{correlation.median():.3f} ({correlation.min():.2f} to {correlation.max():.2f})"
    pooled = at_five.obj["estimate"].corr(at_five.obj["truth"])
    coverage, _, _ = shares(spreads)
    return [
        f"`{name}`",
        typical,
        f"{pooled:.2f}",
        f"{rms(centers['error']):.0f}",
        *shares(centers),
        f"{ratio:.2f}",
        coverage,
    ]


def page(rows, members):
    of = dict(list(rows.groupby("method")))
    yield from (MARK, "", f"There are {members} members.", "", "### The quantities of `wake-field`")
    heading = ["Layout", "`deficit`: rmse", "Its coverage", "`center`: rmse, m", "`sigma`: rmse, m", "`ti`: error"]
    lines = [field_line(title, of[f"wake-field@{names}"]) for names, title in LAYOUTS.items()]
    yield from table([*heading, "All: coverage", "Silent", "Flagged"], lines)
    yield "### The mean field"
    yield from table(["Layout", "Component", "Points seen", "rmse, of the wind speed", "Coverage"], grid_lines(rows))
    yield "### The trackers, with a ten-second scan"
    heading = [
        "Method",
        "Correlation at 5 D: median (range) over members",
        "Of all members together",
        "rmse, m",
        "Coverage",
        "Silent",
        "Flagged",
    ]
    lines = [track_line(name, of[f"{name}@quick"]) for name in TRACKERS]
    yield from table([*heading, "`center_std` / truth", "Its coverage"], lines)


if __name__ == "__main__":
    members = int([*sys.argv, 32][2])
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(pool.map(partial(member_rows, sys.argv[1]), range(members)), ignore_index=True)
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(text[: text.index(MARK)] + "\n".join(page(rows, members)), encoding="utf-8")
    print(f"Wrote {PAGE}")
