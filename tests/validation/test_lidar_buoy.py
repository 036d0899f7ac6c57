"""The profile methods beside the mast, and the inflow methods on a cone."""

import check_buoy
import numpy as np
import pandas as pd
import pytest

from windtruth.measurements import ScenarioError
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare, replay, study
from windtruth.validation.families.profiler.acceptance import verdicts


@pytest.mark.parametrize(
    ("model", "keys", "members"),
    [("windcube-v2", {}, 8), ("zx-300", {"instruments.profiler.heights": [40, 100, 160]}, 5)],
)
def test_in_waves_of_four_meters_the_corrected_ti_and_speed_hold(model, keys, members):
    keys = keys | check_buoy.SEAS["Hs 4 m"] | {"instruments.profiler.faults.clock": -0.7}
    found = check_buoy.summary(check_buoy.scored("profile-corrected", model, keys, members))
    assert abs(found["TI, %"]) < 5
    assert abs(found["speed, %"]) < 0.5
    assert found["silent"] < 0.1
    assert found["flagged"] == 0


@pytest.mark.reference
def test_moved_as_the_morro_bay_buoy_was_the_lidar_reads_its_w():
    found = check_buoy.morro_bay().xs(100.0, level=1)
    assert found.loc["virtual", "w_std"] == pytest.approx(found.loc["real", "w_std"], rel=0.12)
    assert found.loc["virtual", "w"] == pytest.approx(found.loc["real", "w"], rel=0.3)
    assert found.loc["virtual, still", "w_std"] < 0.65 * found.loc["real", "w_std"]


def test_the_buoy_rides_the_waves_and_has_no_turbine():
    run = simulate(load_scenario("lidar-buoy", {"duration": 1800, "waves.peak_period": 12}))
    assert 4 * run.motion.values[:, 2].std() == pytest.approx(2, rel=0.12)
    assert not run.own_effect.velocity([[200, 0, 100], [-50, 0, 100]], 0.0).any()
    with pytest.raises(ScenarioError, match="buoy"):
        load_scenario("hywind", {"turbine.enabled": False})


def test_the_stored_rtd_gives_the_runs_estimates(windtruth, tmp_path):
    few = ["--set", "duration=600", "--set", "instruments.profiler.heights=[60, 140]"]
    windtruth("run", "lidar-buoy", *few, "--out", "run")
    assert "Carbon Trust" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "run/comparison.csv")
    for method, rows in table.groupby("method"):
        again = windtruth("retrieve", method, "run/profiler.rtd", "--motion", "run/motion_sensor.csv", "--json").rows
        np.testing.assert_allclose([row["estimate"] for row in again], rows["estimate"], rtol=0.005, atol=1e-3)


def test_a_study_is_judged_by_sea_state_and_a_file_can_be_replayed(tmp_path):
    scenario = load_scenario("lidar-buoy", {"duration": 120, "instruments.profiler.heights": [100]})
    study(scenario, 2, methods=["profile"], sweep={"waves.significant_height": [1, 3]}, workers=1, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("0 to 1", "2 to 3", "DNV-RP-0661"))
    record = simulate(load_scenario(scenario, {"duration": 600, "floater.kind": "fixed"})).record("profiler")
    rows = replay("profile", record, scenario, members=3, workers=1).table.set_index("quantity")
    assert abs(rows.loc["speed", "bias"]) < 0.3


@pytest.mark.parametrize(
    ("gain", "ti_gain", "grades"),
    [(1.01, 1.0, ("best practice", "passes")), (1.025, 1.07, ("minimum", "fails")), (0.96, 0.9, ("fails", "fails"))],
)
def test_the_acceptance_figures(gain, ti_gain, grades):
    speed, direction_deg = np.repeat(np.arange(5.0, 15), 6), np.linspace(-100, 100, 60) % 360
    known = {
        "speed": (speed, (gain - 1) * speed),
        "direction_deg": (direction_deg, 7.0),
        "ti": (0.1, ti_gain / 10 - 0.1),
    }
    usual = {"method": "mine", "where": 100.0, "significant_height": 1.5, "period": np.arange(60)}
    errors = pd.concat(
        pd.DataFrame(usual | {"quantity": name, "truth": t, "error": e}) for name, (t, e) in known.items()
    )
    (_, means), (_, turbulence) = verdicts(errors)
    assert (means["speed"].item(), turbulence["loads"].item().partition(":")[0]) == grades
    assert means["direction"].item() == "minimum"
    assert turbulence["site suitability"].item().startswith("passes") == (ti_gain >= 1)


def test_the_inflow_methods_take_a_cone():
    scenario = load_scenario("hywind", {"inflow_lidar.model": "zx-tm", "duration": 1200, "inflow.ti": 0.08})
    table = compare(simulate(scenario), ["inflow", "inflow-corrected", "inflow-range"]).dropna(subset="truth")
    assert table["estimate"].notna().all()
    error = table["estimate"] / table["truth"] - 1
    assert error[table["quantity"] == "speed"].abs().max() < 0.05
    corrected = table[table["method"] != "inflow"]
    assert ((corrected["estimate"] - corrected["truth"]).abs() < corrected["u95"]).mean() > 0.85
    assert abs(error[(table["quantity"] == "ti") & (table["method"] != "inflow")].mean()) < 0.12
