"""Runs, studies and designs over a climate, and a virtual power-curve test of a turbine that is no preset."""

import numpy as np
import pandas as pd
import pytest

from windtruth.measurements import WindtruthError
from windtruth.retrieval import method
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare, design, study, truth_of
from windtruth.validation.comparison import chosen_methods, run_methods

CURVES = (
    "Wind [m/s],Power [kW],Ct\n3,0,0.8\n5,450,0.8\n7,1240,0.8\n9,2630,0.8\n10,3400,0.7\n15,3400,0.2\n25,3400,0.05\n"
)
ONSHORE = """duration = 14400
methods = ["power-curve", "power-curve-rews"]
turbine = { file = "curves.csv", rotor_diameter = 130, hub_height = 110 }
floater = { kind = "fixed" }
inflow = { air_density = 1.1, shear_exponent = 0.2 }
climate = { rose = [[270, 1, 9, 2.5]], ti = [[5, 0.12, 0.02], [15, 0.09, 0.01]] }
inflow_lidar = { mount = { pitch_deg = 0 }, ranges = [100, 200, 335] }
wake_lidar = { enabled = false }
weather = { enabled = true }
turbine_log = { enabled = true }
"""
QUICK = {
    "climate.rose": [[0, 1, 6, 3], [180, 3, 12, 3]],
    "climate.significant_height": [[0, 0.5, 0.1], [20, 4.5, 0.1]],
    "climate.period": 20,
    "duration": 60,
    "inflow.ti": 0,
    "floater.kind": "fixed",
    "wake_lidar.enabled": False,
    "effects.all": False,
}


@method(instrument="inflow_lidar", period=20, units={"speed": "m/s"})
def a_tenth_high(record, setup, motion):
    return [{"quantity": "speed", "estimate": 1.1 * np.abs(record["radial_velocity"][:, -1]).mean().item()}]


@truth_of(a_tenth_high)
def true_reading(simulation, rows, start, end):
    return [np.abs(simulation.record("inflow_lidar")["radial_velocity"][:, -1]).mean().item()]


def highest(table, setup):
    return [{"quantity": "speed", "estimate": table["estimate"].max()}]


@method(like=a_tenth_high, combine=highest)
def strongest(record, setup, motion):
    return a_tenth_high(record, setup, motion)


def test_a_study_bins_the_errors_and_weights_them_by_the_climate(tmp_path):
    answer = study(load_scenario("hywind", QUICK), methods=[a_tenth_high], members=64, workers=1, out=tmp_path)
    table = answer.tables["climate"].set_index(["by", "bin"])
    by_speed, by_direction = table.loc["speed"], table.loc["direction_deg"]
    np.testing.assert_allclose(by_speed["bias"].loc[6.0:], 0.095 * by_speed.loc[6.0:].index, rtol=0.1)
    assert by_direction["share"][by_direction.index.to_series().between(90, 270)].sum() == pytest.approx(0.75, abs=0.1)
    assert table.loc["significant_height", "bias"].is_monotonic_increasing
    assert table.loc["climate", "bias"].item() == pytest.approx(0.095 * 0.893 * (6 + 3 * 12) / 4, rel=0.05)
    assert "Over the climate" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_design_draws_its_members_from_the_climate():
    scenario = load_scenario("hywind", QUICK)
    options = {"inflow_lidar.mount.yaw_deg": [180, 140]}
    answer = design(scenario, method=a_tenth_high, options=options, members=16, workers=1)
    assert answer.table["rmse"].max() == pytest.approx(0.095 * 10.3, rel=0.1)  # of the rose's rms speed
    assert answer.scenario.climate.rose == scenario.climate.rose


def test_a_method_combines_its_periods_and_its_truth_is_combined_alike():
    campaign = simulate(load_scenario("hywind", QUICK))
    found = run_methods(campaign, chosen_methods(campaign.scenario, [strongest]), workers=1)
    (row,) = found.table.itertuples()
    assert len(found.periods) == 3
    assert (row.estimate, row.truth) == pytest.approx(
        (1.1 * found.periods["truth"].max(), found.periods["truth"].max())
    )
    assert row.duration == 60


def test_a_virtual_test_of_an_own_turbine_and_its_stored_files(windtruth, tmp_path):
    (tmp_path / "curves.csv").write_text(CURVES)
    (tmp_path / "site.toml").write_text(ONSHORE)
    windtruth("run", "site.toml", "--out", "run")
    table = pd.read_csv(tmp_path / "run/comparison.csv").set_index(["method", "quantity", "where"]).sort_index()
    for name in ("power-curve", "power-curve-rews"):
        energy = table.loc[(name, "aep_extrapolated", 8.0)]
        assert abs(energy["estimate"] - energy["truth"]) < min(energy["u95"], 0.04 * energy["truth"])
        assert "of the standard's 180 hours" in energy["flag"]
    sources = pd.read_csv(tmp_path / "run/power-curve-sources.csv").set_index("source")["percent"]
    assert sources["the lidar's motion and tilt"] == pytest.approx(0, abs=0.01)
    assert 0.2 < sources["the rotor's induction"] < 1.5
    periods = pd.read_csv(tmp_path / "run/power-curve-periods.csv")
    np.testing.assert_allclose(periods["density"], 1.1, rtol=0.003)

    logs = ["--turbine", "run/turbine_log.csv", "--weather", "run/weather.csv", "--motion", "run/motion_sensor.nc"]
    rows = windtruth("retrieve", "power-curve", "run/inflow_lidar.nc", "--scenario", "site.toml", *logs, "--json").rows
    again = [row["estimate"] for row in rows if row["quantity"] == "aep"]
    np.testing.assert_allclose(again, table.loc[("power-curve", "aep"), "estimate"], rtol=1e-3)


def test_the_15_mw_turbines_periods_are_measured_within_one_percent_on_average():
    campaign = simulate(load_scenario("iea-15mw", {"duration": 600 * 24}))
    found = run_methods(campaign, chosen_methods(campaign.scenario))
    speed = found.periods.query("quantity == 'hub_speed' and flag == '' and truth > 5")
    assert len(speed) > 15
    assert abs((speed["estimate"] / speed["truth"]).mean() - 1) < 0.012
    assert (np.abs(speed["estimate"] - speed["truth"]) < speed["u95"]).mean() > 0.85
    energy = found.table.set_index(["quantity", "where"]).sort_index().loc[("aep_extrapolated", 10.0)]
    assert energy["truth"] == pytest.approx(77_000, rel=0.07)  # Gaertner et al. (2020) give 77.4 GWh
    assert abs(energy["estimate"] - energy["truth"]) < energy["u95"] < energy["u95_total"]


def test_a_curve_needs_the_turbines_log():
    scenario = load_scenario("iea-15mw", {"duration": 600, "turbine_log.enabled": False})
    with pytest.raises(WindtruthError, match=r"turbine_log\.enabled"):
        compare(simulate(scenario))
