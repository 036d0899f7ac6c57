"""`rebuild` against the truth in several worlds, and on an LES plane, beside what the method predicts."""

import warnings

import h5py
import numpy as np
import pandas as pd
from evidence import DATA, show
from scipy.interpolate import RegularGridInterpolator

from windtruth.measurements import Mount, RebuildOptions, Setup, lidar_record
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare, rebuild


def beams(azimuth_deg, elevation_deg):
    return {"inflow_lidar.scans": [{"kind": "beams", "azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}]}


MAST = {"sonic.enabled": True, "sonic.mount": {"on": "ground", "position": [-385, 0, 98]}}
WORLDS = {
    "Hywind as bundled": ("rebuild", {}),
    "13 m/s, TI 0.1": ("rebuild", {"inflow.speed": 13, "inflow.ti": 0.1}),
    "Kaimal turbulence": ("rebuild", {"inflow.turbulence": "kaimal"}),
    "No large eddies": ("rebuild", {"inflow.large_eddies": 0}),
    "A fixed turbine": ("rebuild", {"floater.kind": "fixed"}),
    "Two level beams": ("rebuild", beams([-15, 15], [0, 0])),
    "Four beams, 15° up and down": ("rebuild", beams([-15, 15, -15, 15], [15, 15, -15, -15])),
    "A ZX TM's cone": ("rebuild@cone", {"instruments.cone": {"model": "zx-tm"}}),
    "A sonic 2.5 D upwind": ("rebuild@sonic", MAST),
}


def scores(method, changes, seed, scenario="hywind"):
    """Of one ten minutes."""
    table = compare(simulate(load_scenario(scenario, {"duration": 600, "seed": seed} | changes)), [method])
    table = table.dropna(subset="estimate")
    within = (table["estimate"] - table["truth"]).abs() <= table["u95"]
    means = table.assign(within=within).groupby("quantity")[["estimate", "truth", "within"]].mean()
    return {
        "correlation": means.loc["correlation", "truth"],
        "expected": means.loc["correlation", "estimate"],
        "covered": means.loc["rotor_speed", "within"],
        "fatigue error": means.loc["thrust_fatigue", "estimate"] / means.loc["thrust_fatigue", "truth"] - 1,
        "fatigue covered": means.loc["thrust_fatigue", "within"],
    }


def les_plane():
    """u and v as a function of time, y and x in s and m. The wind blows towards x = 0."""
    parts = []
    for name in ("Center_XY_Z90_49x25_t100_dt1.h5", "Center_XY_49x25_t100-199s_dt1.h5"):
        with h5py.File(DATA / "les_plane" / name) as file:
            parts.append(8.0 * np.stack([file[own][:].T.reshape(-1, 25, 49) for own in ("u_all", "v_all")], axis=-1))
    axes = np.r_[0:100, 101:201], np.linspace(-60, 60, 25), np.linspace(-240, 0, 49)
    return RegularGridInterpolator(axes, np.concatenate(parts))


def two_beams_on_les(members=16, points=24):
    """The share of u's variance that two beams explain on the plane's last line, as found and as predicted.

    The lidar stands in the middle of that line. The first pair is for its points, and the second for its mean.
    """
    wind, start = les_plane(), np.datetime64("2020-01-01T00:00", "ns")
    time, ranges, offsets = np.arange(0.25, 200, 0.5), np.arange(40.0, 201, 20), np.linspace(-25, 25, 11)
    azimuth = np.radians(np.resize([-15.0, 15.0], len(time)))[:, None, None]
    along, weights = ranges[:, None] + offsets, np.exp(-0.5 * (offsets / 10.2) ** 2)
    seen = wind((time[:, None, None], along * np.sin(azimuth), -along * np.cos(azimuth)))
    radial = (-seen[..., 0] * np.cos(azimuth) + seen[..., 1] * np.sin(azimuth)) @ weights / weights.sum()
    radial += 0.05 * np.random.default_rng(0).standard_normal(radial.shape)
    stamps = start + (1e9 * time).astype("timedelta64[ns]")
    record = lidar_record(
        time=stamps,
        azimuth_deg=np.degrees(azimuth).ravel(),
        elevation_deg=0.0,
        range=ranges,
        radial_velocity=radial,
        snr_db=-15.0,
        valid=True,
    )
    setup = Setup(110, 90, inflow_lidar=Mount(yaw_deg=180), rebuild=RebuildOptions(points | 1, 1.0, 0.5))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (rebuilt,) = rebuild(record, setup)
    boxes = [rebuilt.box(member)["u"].sel(z=90, method="nearest")[::-1] for member in range(members)]
    seconds = np.arange(20, 200)
    ensemble = np.array([box.values[2 * seconds] for box in boxes])
    truth = wind((seconds[:, None], boxes[0]["y"].values, 0.0))[..., 0]

    def shares(truth, ensemble):
        # The mean of a few members still holds some of their scatter.
        scatter = (ensemble - ensemble.mean(axis=0)).var(axis=1).mean() * members / (members - 1)
        missed = (truth - ensemble.mean(axis=0)).var(axis=0).mean() - scatter / members
        return 1 - missed / truth.var(axis=0).mean(), 1 - scatter / ensemble.var(axis=1).mean()

    return shares(truth, ensemble), shares(truth.mean(axis=-1), ensemble.mean(axis=-1))


if __name__ == "__main__":
    at_points, of_mean = two_beams_on_les()
    show(pd.DataFrame([("points", *at_points), ("line's mean", *of_mean)], columns=["LES", "found", "predicted"]))
    rows = []
    for name, (method, changes) in WORLDS.items():
        found = pd.DataFrame([scores(method, changes | {"rebuild.points": 20}, seed) for seed in range(101, 109)])
        extremes = {"least": found["correlation"].min(), "fatigue rms": np.sqrt(np.mean(found["fatigue error"] ** 2))}
        rows.append({"world": name} | found.mean().to_dict() | extremes)
    show(pd.DataFrame(rows))
