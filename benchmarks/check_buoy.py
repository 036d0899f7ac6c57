"""The profile methods on a still platform, on the buoy, and beside the Morro Bay buoy's real lidar.

Usage: python benchmarks/check_buoy.py [still] [seas] [worlds] [morro] [--members N]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from evidence import DATA, show

from windtruth.measurements import read
from windtruth.retrieval import retrieve
from windtruth.runtime.workers import in_order, spare_cores
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare
from windtruth.validation.report.summary import errors

MODELS = ("windcube-v2", "zx-300")
LIDAR = "instruments.profiler"
STABILITIES = {
    "stable": {"inflow.stability": "stable", "inflow.ti": 0.05, "inflow.shear_exponent": 0.2},
    "neutral": {"inflow.stability": "neutral", "inflow.ti": 0.08, "inflow.shear_exponent": 0.12},
    "unstable": {"inflow.stability": "unstable", "inflow.ti": 0.1, "inflow.shear_exponent": 0.05},
}
SEAS = {
    f"Hs {hs} m": {"waves.significant_height": hs, "waves.peak_period": tp} for hs, tp in ((1, 6), (2.5, 8), (4, 9))
}
# The intervals were widened after seeing the first three. The others were not used to calibrate anything.
WORLDS = {
    "Kaimal": {"inflow.turbulence": "kaimal"},
    "frozen, isotropic": {"inflow.frozen": True, "inflow.gamma": 0, "inflow.large_eddies": 0},
    "jet and veer": {"inflow.jet.strength": 2.5, "inflow.veer": -0.01, "inflow.ti": 0.04},
    "small eddies, growing with height": {"inflow.length_scale": 15, "inflow.sigma_exponent": 0.3},
    "TI 0.18": {"inflow.ti": 0.18},
    "steep sea, clock 40 s off": {
        "waves.significant_height": 4,
        "waves.peak_period": 7,
        "motion_sensor.faults.delay": 40,
    },
    "motion log of 1 Hz": {"motion_sensor.rate": 1},
}
IMU = DATA / "motion" / "morro.buoy_z06-imu.a1.20201201.000011.nc"
MEMBERS = int(sys.argv[sys.argv.index("--members") + 1]) if "--members" in sys.argv else 24


def _member(method, keys, members, number):
    speed, heading_deg = 6 + 10 * (number + 0.5) / members, 137.5 * number
    own = {"duration": 600, "seed": 2**40 + number, "inflow.speed": speed, "floater.offset.yaw_deg": heading_deg % 360}
    return compare(simulate(load_scenario("lidar-buoy", own | keys)), [method]).dropna(subset="estimate")


def scored(method, model, keys, members=MEMBERS):
    """By quantity and height, over winds of 6 to 16 m/s and all headings of the buoy."""
    work = partial(_member, method, keys | {f"{LIDAR}.model": model}, members)
    rows = pd.concat(in_order(work, members, spare_cores()), ignore_index=True)
    inside, flagged = errors(rows).abs() <= rows["u95"], rows["flag"] != ""
    rows = rows.assign(coverage=inside, flagged=flagged, silent=~inside & ~flagged)
    table = rows.groupby(["quantity", "where"])[["estimate", "truth", "coverage", "flagged", "silent"]].mean()
    return table.assign(percent=100 * (table["estimate"] / table["truth"] - 1))


def summary(table):
    speed, ti = table.loc["speed"], table.loc["ti"]
    row = {"speed, %": speed["percent"].mean(), "TI, %": ti["percent"].mean()}
    row |= {"TI, worst height": ti["percent"].iloc[np.argmax(np.abs(ti["percent"]))]}
    row |= {"covered, speed": speed["coverage"].mean(), "covered, TI": ti["coverage"].mean()}
    return row | {"silent": table["silent"].mean(), "flagged": table["flagged"].mean()}


def still():
    rows = {}
    for model in MODELS:
        for name, keys in STABILITIES.items():
            table = scored("profile", model, keys | {"floater.kind": "fixed"})
            ratios = 1 + table.loc["ti", "percent"][[40.0, 100.0, 200.0]] / 100
            rows[f"{model}, {name}"] = {f"{height:g} m": ratio for height, ratio in ratios.items()}
            rows[f"{model}, {name}"] |= table["coverage"].groupby("quantity").mean().add_prefix("covered, ").to_dict()
    show(pd.DataFrame(rows).T.reset_index(names="TI over the mast's"), 2)


def corrected_in(worlds):
    rows = {
        f"{model}, {name}": summary(scored("profile-corrected", model, keys))
        for model in MODELS
        for name, keys in worlds.items()
    }
    show(pd.DataFrame(rows).T.reset_index(names="profile-corrected"), 2)


def seas():
    corrected_in(SEAS)


def worlds():
    corrected_in(WORLDS)


def morro_bay(ti=0.07):
    """Means over the sensor's half hour, by height: of the real file, and of the virtual lidar."""
    real = retrieve("profile", read(next(DATA.glob("profilers/lidar.z06*"))))
    real = real[real["time"] < np.datetime64("2020-12-01T00:30")].pivot_table("estimate", "where", "quantity")
    keys = {"duration": 1790, "start": "2020-12-01T00:00:00Z", "inflow.speed": real["speed"][100.0], "inflow.ti": ti}
    # The file's directions count from the buoy's bow, which pointed to 156°.
    keys |= {"inflow.shear_exponent": 0.06, "farm.heading_deg": (real["direction_deg"][100.0] + 156) % 360}
    keys |= {"floater.file": IMU, "methods": "profile"}
    found = {"real": real}
    for name, kind in (("virtual", "recorded"), ("virtual, still", "fixed")):
        table = compare(simulate(load_scenario("lidar-buoy", keys | {"floater.kind": kind})))
        found[name] = table.pivot_table("estimate", "where", "quantity")
    return pd.concat(found).loc[(slice(None), [40.0, 100.0, 160.0]), ["w", "w_std", "ti"]]


def morro():
    show(morro_bay().reset_index(names=["lidar", "height"]))
    keys = {"duration": 1800, "waves.significant_height": 2.6, "waves.peak_period": 16, "inflow.speed": 12}
    motions = {"real": {"floater.kind": "recorded", "floater.file": IMU, "duration": 1790}, "buoy": {}}
    spreads = {}
    for name, own in motions.items():
        pose, rate = simulate(load_scenario("lidar-buoy", keys | own)).motion.at(np.arange(0, 1790, 0.1))
        spreads[name] = {"tilt, °": np.hypot(*pose[:, 3:5].std(axis=0)), "yaw, °": pose[:, 5].std()}
        spreads[name] |= {"up, m/s": rate[:, 2].std(), "sideways, m/s": np.hypot(*rate[:, :2].std(axis=0))}
    show(pd.DataFrame(spreads).T.reset_index(names="standard deviation"), 2)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (still, seas, worlds, morro)}
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        parts[name]()
        sys.stdout.flush()
