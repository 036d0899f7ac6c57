"""Files of format version 1 keep opening. Never write them again: a new version gets a folder of its own."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from windtruth.measurements import FileError, ScenarioError, read
from windtruth.simulator import Scenario, load_scenario
from windtruth.simulator.loading import bundled_scenarios
from windtruth.simulator.versions import NEWER_SCENARIOS
from windtruth.validation import replay
from windtruth.validation.report.results import read_table

STORED = Path(__file__).parents[1] / "fixtures" / "v1"


def flat(keys, prefix=""):
    for name, value in keys.items():
        yield from flat(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def test_a_scenario_keeps_every_key():
    stored = dict(flat(tomllib.loads((STORED / "resolved.toml").read_text(encoding="utf-8"))))
    loaded = dict(flat(load_scenario(STORED / "resolved.toml").model_dump(mode="json")))
    assert len(stored) > 300
    assert {name: loaded[name] for name in stored} == stored


def test_a_newer_scenario_is_refused(tmp_path):
    (tmp_path / "new.toml").write_text("format = 2\n")
    with pytest.raises(ScenarioError, match="Upgrade"):
        load_scenario(tmp_path / "new.toml")


@pytest.mark.parametrize("name", ["inflow_lidar.nc", "motion_sensor.nc", "piv.nc"])
def test_a_record_has_all_that_its_file_holds(name):
    with xr.open_dataset(STORED / name, engine="h5netcdf") as plain:
        xr.testing.assert_identical(read(STORED / name), plain.assign_attrs(source=name))
        assert plain.attrs["windtruth_format"] == 1


def test_the_lidar_record():
    record = read(STORED / "inflow_lidar.nc", kind="lidar")
    assert dict(record.sizes) == {"ray": 120, "gate": 4}
    assert record["time"][0] == np.datetime64("2020-09-01T12:30:00.5")
    assert record["valid"].sum() == 438
    assert record["radial_velocity"].sum() == pytest.approx(-3630.663557)


def test_the_motion_log_is_the_same_in_both_formats():
    log = read(STORED / "motion_sensor.nc", kind="motion")
    assert (log.sizes["time"], len(log.data_vars)) == (121, 6)
    xr.testing.assert_allclose(read(STORED / "motion_sensor.csv"), log)


def test_the_piv_record():
    record = read(STORED / "piv.nc", kind="piv")
    np.testing.assert_array_equal([record[name] for name in "uvw"], np.arange(72).reshape(3, 2, 3, 4) / 8)
    assert np.argwhere(~record["valid"].values).tolist() == [[0, 1, 1]]


def test_the_table():
    table = read_table(STORED / "comparison.csv").set_index("quantity")
    assert len(table) == 10
    assert (table["time"] == np.datetime64("2020-09-01T12:30")).all()
    assert list(table.loc["u", ["estimate", "u95"]]) == pytest.approx([8.8044865, 0.0998772])
    assert list(table.loc["ti", ["unit", "flag"]]) == ["1", "the record covers only 20% of the period"]


def test_the_manifest_gives_its_scenario_and_its_files(windtruth, tmp_path):
    stored = json.loads((STORED / "manifest.json").read_text(encoding="utf-8"))
    assert load_scenario("hywind", stored["scenario"]) == load_scenario(STORED / "resolved.toml")

    shutil.copytree(STORED, tmp_path / "out")
    windtruth("inspect", STORED / "motion_sensor.csv", "--out", "out", status=2)
    windtruth("inspect", STORED / "motion_sensor.csv", "--out", "out", "--overwrite")
    assert not (tmp_path / "out/comparison.csv").exists()
    assert (tmp_path / "out/piv.nc").exists()  # which the manifest does not list
    assert stored.keys() <= json.loads((tmp_path / "out/manifest.json").read_text(encoding="utf-8")).keys()


STUDY = ["study", "hywind", "--set", "duration=600", "--method", "inflow", "--vary", "inflow.speed=uniform(7,12)"]


@pytest.mark.parametrize("folder", ["out", "results/hywind-study-0123abcd"])
def test_a_finished_study_opens_and_reports_as_it_was_run(windtruth, tmp_path, monkeypatch, folder):
    shutil.copytree(STORED / "study", tmp_path / folder)
    monkeypatch.setattr("windtruth.validation.ensembles.trials.assemble", None)  # any member that ran again would fail
    result = windtruth(*STUDY, "--members", 2, "--workers", 1, "--json", *(["--out", "out"] if folder == "out" else []))
    stored = pd.read_csv(STORED / "study" / "study.csv").set_index("quantity")["rmse"]
    assert {row["quantity"]: row["rmse"] for row in result.rows} == pytest.approx(stored.to_dict(), rel=1e-4)
    assert "stored results of version 1 of the models" in Path(folder, "report.html").read_text(encoding="utf-8")
    plan = json.loads((STORED / "study/members/plan.json").read_text(encoding="utf-8"))["scenario"]
    resolved = dict(flat(load_scenario(Path(folder, "resolved.toml")).model_dump(mode="json")))
    assert all(resolved[name] == value for name, value in flat(plan))
    assert resolved["inflow.large_eddies"] == 0


@pytest.mark.usefixtures("blank_figures")
def test_a_study_of_earlier_models_takes_no_new_member_and_offers_a_fresh_start(windtruth, tmp_path):
    shutil.copytree(STORED / "study", tmp_path / "out")
    command = [*STUDY, "--workers", 1, "--out", "out", "--members"]
    message = windtruth(*command, 3, status=2).stderr
    assert "never mixed" in message
    assert "--overwrite to start afresh" in message
    assert sorted(path.name for path in Path("out/members").iterdir()) == sorted(
        path.name for path in (STORED / "study/members").iterdir()
    )
    assert "inflow.ti was 0.05" in windtruth(*command, 2, "--set", "inflow.ti=0.1", status=2).stderr
    windtruth(*command, 1, "--overwrite")
    assert "stored results" not in windtruth(*command, 2).stderr


def test_a_finished_replay_of_earlier_models_comes_back_as_it_was_written(tmp_path, monkeypatch):
    def replayed(members):
        return replay("inflow", STORED / "inflow_lidar.nc", "hywind", members=members, workers=1, out=tmp_path)

    first = replayed(3)
    monkeypatch.setattr("windtruth.validation.ensembles.plans.MODELS_VERSION", 99)
    monkeypatch.setattr("windtruth.validation.ensembles.replay.run_method", None)
    again = replayed(3)
    pd.testing.assert_frame_equal(again.table, first.table, check_dtype=False)
    assert "stored results" in again.notes[0]
    with pytest.raises(FileError, match="never mixed"):
        replayed(4)


@pytest.mark.parametrize("base", sorted(set(bundled_scenarios()) - set(NEWER_SCENARIOS)))
def test_a_base_hands_on_no_physics_that_the_release_lacked(base, tmp_path):
    """Every key that is newer than the stored scenario is at its default, which is the release's behavior."""
    (tmp_path / "mine.toml").write_text(f'base = "{base}"')
    released = dict(flat(json.loads((STORED / "manifest.json").read_text(encoding="utf-8"))["scenario"]))
    keys, defaults = (
        dict(flat(one.model_dump(mode="json"))) for one in (load_scenario(tmp_path / "mine.toml"), Scenario())
    )
    newer = [name for name in keys.keys() - released.keys() if not name.startswith("cases.")]
    assert "inflow.large_eddies" in newer
    assert {name: keys[name] for name in newer} == {name: defaults[name] for name in newer}
