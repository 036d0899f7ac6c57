"""`wake-field` and `wake-track` against the truth, in runs that they were not calibrated on."""

import numpy as np
import pandas as pd
import pytest

from windtruth.measurements import ScenarioError, motion_record
from windtruth.measurements.records import dates, seconds
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare, wake_center
from windtruth.validation.families.wake_track.response import floater_push, verdict


def galion(on, position, yaw_deg, scan, accumulation_time=1.5, count=36):
    mount = {"on": on, "position": position, "yaw_deg": yaw_deg}
    optics = {"accumulation_time": accumulation_time, "gates": {"first": 315, "spacing": 30, "count": count}}
    return {"model": "galion", "mount": mount, "scans": [scan], "scanner": {"reset_time": 2}} | optics


def at_five(rows):
    return rows["where"] == 5


LEVEL = {"kind": "ppi", "azimuth_deg": [-24, 24], "elevation_deg": 0, "step_deg": 2}
VOLUME = {"kind": "volume", "azimuth_deg": [-20, 20], "elevation_deg": [6, 9.5, 13], "step_deg": 4}
LIDARS = {
    "deck": galion("platform", [8, 0, 18], 0, VOLUME),
    "north": galion("ground", [50, 560, 98], -38, LEVEL),
    "south": galion("ground", [50, -560, 98], 38, LEVEL),
}
METHODS = ["wake-field", "wake-field@deck", "wake-field@north+south"]


@pytest.fixture(scope="module")
def rows():
    tables = []
    for member, (speed, ti) in enumerate([(8, 0.06), (10, 0.09), (13, 0.05)]):
        keys = {"seed": 92_000 + member, "inflow.speed": speed, "inflow.ti": ti, "instruments": LIDARS}
        tables.append(compare(simulate(load_scenario("hywind", keys)), METHODS))
    table = pd.concat(tables).dropna(subset=["truth", "u95"]).loc[lambda rows: rows["where"].between(3, 8)]
    return table.assign(error=table["estimate"] - table["truth"])


@pytest.mark.parametrize("method", METHODS)
def test_the_deficit_from_the_nacelle_the_deck_and_the_sides(rows, method):
    own = rows[rows["method"] == method]
    assert np.sqrt(np.mean(own.query("quantity == 'deficit'")["error"] ** 2)) < 0.025
    assert 0.27 < np.sqrt(np.mean((own["error"] / own["u95"]) ** 2)) < 0.7
    assert (own["flag"] != "").mean() < 0.1


def test_the_wakes_ti(rows):
    ti = rows.query("quantity == 'ti'")
    assert abs((ti["error"] / ti["truth"]).mean()) < 0.07
    assert ti["truth"].between(0.08, 0.25).all()


def test_a_ten_second_scan_follows_the_wake():
    scan = {"kind": "ppi", "azimuth_deg": [-18, 18], "elevation_deg": 4, "step_deg": 3}
    quick = galion("nacelle", [12, 0, 4.5], 0, scan, 0.12, 22) | {"scanner": {"reset_time": 1}}
    run = simulate(load_scenario("hywind", {"seed": 92_010, "instruments.quick": quick}))
    table = compare(run, ["wake-track@quick"]).loc[at_five]
    track = table.query("quantity == 'center'")
    time = seconds(track["time"].to_numpy(), run.scenario.start_time)
    assert 9 < np.diff(time).mean() < 11.5
    assert track["truth"].to_numpy() == pytest.approx(wake_center(run, 5, time, site_axes=False)[:, 0])
    assert track["estimate"].corr(track["truth"]) > 0.9
    assert 0.3 < np.sqrt(np.mean(((track["estimate"] - track["truth"]) / track["u95"]) ** 2)) < 0.75
    (meandering,) = table.query("quantity == 'center_std'").itertuples()
    assert meandering.estimate == pytest.approx(meandering.truth, rel=0.2)


STEADY = {"duration": 480, "wake.added_turbulence": False}


def test_a_lidar_on_another_floater_moves_with_that_one():
    lidar = galion("platform", [0, -10, 15], -62, VOLUME | {"elevation_deg": [5, 8]})
    lidar["mount"]["turbine"] = 1
    keys = STEADY | {"farm.positions": [[-1000, 200]], "instruments.other": lidar}
    run = simulate(load_scenario("hywind", keys))._without_eddies()
    position, _, _ = run.placement("other").pose(np.array(400.0))
    assert position[:2] == pytest.approx([200 + run.motion.at(400.0)[0][0], 990], abs=4)
    found = compare(run, ["wake-field@other"]).loc[at_five].set_index("quantity")
    assert found.loc["deficit", "estimate"] == pytest.approx(found.loc["deficit", "truth"], abs=0.02)
    assert found.loc["center", "estimate"] == pytest.approx(found.loc["center", "truth"], abs=8)
    with pytest.raises(ScenarioError, match="'other' is on another turbine"):
        compare(run, ["vad@other"])
    with pytest.raises(ScenarioError, match="the farm runs 0 other turbines"):
        load_scenario(run.scenario, {"farm.positions": []})


@pytest.mark.parametrize(
    ("method", "direction_deg"), [("wake-field@wake_lidar+north", 0), ("wake-field@north+wake_lidar", 5)]
)
def test_lidars_on_the_nacelle_and_the_ground_share_the_first_ones_axes(method, direction_deg):
    askew = {"kind": "harmonic", "offset": {"yaw_deg": 5}, "amplitude": {"pitch_deg": 0}}
    keys = {"floater": askew, "inflow.misalignment_deg": 5, "inflow.veer": 0, "wake_lidar.scans": [LEVEL]}
    run = simulate(load_scenario("hywind", STEADY | keys | {"instruments.north": LIDARS["north"]}))._without_eddies()
    found = compare(run, [method]).loc[at_five].set_index("quantity")
    assert list(found.loc["misalignment_deg", ["estimate", "truth"]]) == pytest.approx([direction_deg] * 2, abs=0.4)
    assert found.loc["sigma", "estimate"] == pytest.approx(found.loc["sigma", "truth"], rel=0.05)


def test_dual_doppler_flags_its_cells_in_a_wake():
    lidars = {
        "down": galion("ground", [1700, 0, 98], 180, LEVEL, count=45),
        "side": galion("ground", [1400, 800, 98], -125, LEVEL, count=45),
    }
    run = simulate(load_scenario("hywind", STEADY | {"instruments": lidars}))._without_eddies()
    found = compare(run, ["dual-doppler@down+side"]).dropna(subset="estimate")
    assert (found["estimate"] - found["truth"]).abs().max() > 0.5
    assert found["flag"].str.contains("wake or induction").all()


@pytest.mark.parametrize(
    ("interval", "gain", "answer"),
    [(5, 3, "the track follows it"), (5, 0, "no response stands out"), (20, 3, "needs a scan every 13 s")],
)
def test_the_report_says_whether_the_scan_resolves_the_floaters_push(interval, gain, answer):
    start, logged = np.datetime64("2020-01-01", "ns"), np.arange(1800.0)
    log = motion_record(dates(logged, start), sway=2 * np.sin(2 * np.pi * 0.03 * logged))
    push = floater_push(log, load_scenario("hywind").setup, start, 1800, upright=False)
    time = np.arange(0, 1800.0, interval)
    center = gain * np.interp(time - 60, *push) + np.random.default_rng(0).normal(0, 5, len(time))
    assert answer in verdict(time, center, *push, 154.0)
