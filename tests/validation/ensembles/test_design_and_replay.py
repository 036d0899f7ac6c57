import numpy as np
import pytest

from windtruth.measurements import WindtruthError, read, write
from windtruth.retrieval import like
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare, design, replay
from windtruth.validation.ensembles import trials
from windtruth.validation.ensembles.conditions import recorded_motion
from windtruth.validation.ensembles.design import _is_a_change

NOISY = {
    "duration": 600,
    "inflow.ti": 0,
    "floater.kind": "fixed",
    "wake.model": "none",
    "induction.model": "none",
    "inflow.shear_exponent": 0,
    "inflow.veer": 0,
    "inflow_lidar.signal.pulse_rate": 1000,
}
AZIMUTHS = "inflow_lidar.scans.0.azimuth_deg"


def test_wider_beams_win_for_the_cross_wind_by_the_ratio_of_their_sines(monkeypatch, tmp_path):
    flows = []
    monkeypatch.setattr(trials, "assemble", lambda scenario: flows.append(scenario.seed) or simulate(scenario))
    scenario = load_scenario("hywind", NOISY | {AZIMUTHS: [-5, 5, -5, 5]})
    options = {AZIMUTHS: [[-angle, angle] * 2 for angle in (2, 10, 20)]}
    answer = design(scenario, method="inflow", quantity="v", options=options, members=24, workers=1, out=tmp_path)
    assert load_scenario(tmp_path / "winner.toml") == answer.scenario
    assert answer.scenario.inflow_lidar.scans[0].azimuth_deg == (-20, 20, -20, 20)
    assert answer.tables["fresh"]["cut"][1] == pytest.approx(
        1 - np.sin(np.radians(5)) / np.sin(np.radians(20)), abs=0.06
    )
    assert len(flows) == len(set(flows)) == 48  # each flow is made once, and the fresh ones are new


def test_the_time_to_a_target_follows_the_square_root_law_and_a_bias_never_averages_out():
    @like("inflow")
    def offset(record, setup, motion):
        noise = np.sign(record["radial_velocity"][0, 5] - record["radial_velocity"][4, 5]).item()
        return [{"quantity": "speed", "estimate": 9.0 + noise + (setup.hub_height > 100) * 5}]

    def hours(height, target):
        scenario = load_scenario("hywind", NOISY | {"duration": 12, "turbine.hub_height": height})
        options = {"inflow_lidar.gate_length": [25]}
        return design(scenario, method=offset, options=options, members=16, target=target, workers=1).tables["duration"]

    assert hours(99, 0.98)["hours"][0] == pytest.approx(4 * 12 / 3600, rel=0.6)
    assert "bias" in hours(101, 0.98)["flag"][0]


def test_design_keeps_to_the_limits_and_names_a_wrong_quantity(windtruth):
    common = ["design", "hywind", "--members", 1, "--workers", 1, "--set", "duration=600", "--set", "inflow.ti=0"]
    steps = ["--option", "wake_lidar.scans.0.step_deg=1,2,4", "--longest-scan", 100]
    rows = windtruth(*common, *steps, "--json").rows
    assert [row["scan_time"] <= 100 for row in rows if row["winner"]] == [True]
    assert {row["method"] for row in rows} == {"wake-corrected"}
    assert (
        "Did you mean 'deficit'"
        in windtruth(*common, *steps, "--method", "wake-corrected", "--quantity", "defecit", status=2).stderr
    )


def test_replay_finds_the_bias_of_a_file_whose_truth_is_withheld(tmp_path):
    rough = {"floater.hull": "iti-barge", "turbine.model": "nrel-5mw", "waves.significant_height": 3}
    plain = {"inflow.large_eddies": 0, "inflow.intermittency": 0}
    true = load_scenario("hywind", rough | plain | {"duration": 600, "inflow.speed": 13, "inflow.ti": 0.07, "seed": 77})
    simulation = simulate(true)
    record = simulation.record("inflow_lidar")
    write(record.isel(ray=np.r_[0:200, 260:600]), tmp_path / "field.csv")
    truth = compare(simulation, ["inflow"]).set_index("quantity")["truth"]

    believed = load_scenario("hywind", plain | {"turbine.model": "nrel-5mw"})
    answer = replay(
        "inflow", tmp_path / "field.csv", believed, motion=simulation.record("motion_sensor"), members=8, workers=1
    )
    found = answer.table.set_index("quantity").loc[["speed", "v", "shear", "ti"]]
    assert (abs(found["corrected"] - truth[found.index]) < found["corrected_u95"]).all()
    assert (abs(found["estimate"] - truth[found.index]) < found["u95"]).all()
    assert abs(found["corrected"]["ti"] - truth["ti"]) < 0.6 * abs(found["estimate"]["ti"] - truth["ti"])
    assert answer.tables["conditions"]["inflow.speed"][0] == pytest.approx(truth["speed"], rel=0.03)


def test_the_members_get_the_files_own_rays_and_gaps():
    record, seen = simulate(load_scenario("hywind", NOISY)).record("inflow_lidar"), []
    record = record.isel(ray=np.r_[0:100, 150:600], gate=slice(2, 9))
    record["valid"][::3, 2] = False

    def spy(record, setup, motion):
        seen.append(record)
        return [{"quantity": "speed", "estimate": 9.0}]

    replay(spy, record, load_scenario("hywind", NOISY), members=3, workers=1)
    assert len(seen) == 4
    for member in seen[1:]:
        assert member.drop_vars("radial_velocity").equals(seen[0].drop_vars("radial_velocity"))
        change = (member["radial_velocity"] - record["radial_velocity"]).values[record["valid"].values]
        assert np.std(change) > 0.05
        assert abs(np.median(change)) < 0.1 * np.abs(record["radial_velocity"]).median()  # its own draw of the wind


@pytest.mark.reference
@pytest.mark.filterwarnings("ignore::windtruth.measurements.DataWarning")
def test_the_real_file_gets_error_bars_and_its_assumptions(windtruth, data):
    file = next(data.glob("windiris/*real_time*"))
    result = windtruth("replay", "inflow", file, "--scenario", "hywind", "--members", 10, "--workers", 1, "--json")
    speed = next(row for row in result.rows if row["quantity"] == "speed")
    assert speed["corrected"] == pytest.approx(speed["estimate"] - speed["bias"])
    assert 0.05 < speed["corrected_u95"] <= speed["u95"] < 2.5
    assert "poor fit" in speed["flag"]
    assert "Assumed" in result.stderr
    with pytest.raises(WindtruthError, match="averages"):
        replay("inflow", read(next(data.glob("windiris/*average*"))), "hywind")


def test_an_inclinometer_that_feels_vibration_changes_neither_the_ti_nor_the_replay():
    scenario = load_scenario("hywind", {"duration": 600, "floater.kind": "fixed", "inflow.shear_exponent": 0.4})
    record = simulate(scenario).record("inflow_lidar")
    shaken = record.assign(tilt_deg=record["tilt_deg"] + 1.5 * np.sin(2 * np.pi * 0.31 * np.arange(600)))
    for method in ("inflow-corrected", "inflow"):
        still, found = (
            replay(method, one, scenario, members=3, workers=1).table.set_index("quantity").loc["ti"]
            for one in (record, shaken)
        )
        assert found["estimate"] == pytest.approx(still["estimate"], rel=0.02)
        assert found["bias"] == pytest.approx(still["bias"], abs=0.002)


def test_without_a_log_the_floater_turns_about_the_point_that_the_speeds_show():
    swing = {
        "kind": "harmonic",
        "amplitude": {"pitch_deg": 1.0, "roll_deg": 0.5},
        "frequency": 0.09,
        "pivot_height": -70,
    }
    scenario = load_scenario("hywind", {"duration": 600, "floater": swing})
    simulation, time = simulate(scenario), np.arange(20.0, 580.0)
    found = recorded_motion(simulation.record("inflow_lidar"), scenario, scenario.setup.inflow_lidar, None)
    speeds = [motion.follow(scenario.setup.rotor_center, time)[1][:, :2] for motion in (found, simulation.motion)]
    assert (np.std(speeds[0] - speeds[1], axis=0) < 0.1 * np.std(speeds[1], axis=0)).all()


def test_the_advice_holds_settings_that_are_valid_only_together():
    scenario, scan = load_scenario("hywind", {"duration": 600, "wake.model": "none"}), "inflow_lidar.scans.0"
    options = {f"{scan}.azimuth_deg": [[-25, 25, -25, 25, 0]], f"{scan}.elevation_deg": [[5, 5, -5, -5, 0]]}
    assert all(_is_a_change(scenario, key, value) for key, (value,) in options.items())
    assert not _is_a_change(scenario, "inflow_lidar.accumulation_time", 1)
