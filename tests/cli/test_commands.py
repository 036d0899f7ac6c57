import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from worked import START, wind_iris

from windtruth.measurements import read, write

COLUMNS = ["method", "quantity", "time", "where", "estimate", "u95", "unit", "flag"]
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SHORT = (
    "--set",
    "duration=120",
    "--set",
    "methods=inflow",
    "--set",
    "wake_lidar.enabled=false",
    "--set",
    "inflow.ti=0",
)
NUMBER = r"\d[\d.]*"


def test_the_main_job_and_what_follows_it(windtruth):
    rows = windtruth("run", "hywind", "--json").rows
    folder = Path("results/hywind")
    table, page = pd.read_csv(folder / "comparison.csv"), (folder / "report.html").read_text(encoding="utf-8")
    assert list(rows[0]) == list(table.columns) == [*COLUMNS, "truth", "duration", "u95_total"]
    assert set(table["method"]) == {"inflow", "inflow-corrected", "wake", "wake-corrected"}
    assert table.loc[table["quantity"] != "rmse", ["estimate", "truth"]].notna().all(axis=None)
    assert page.count("<img") == 8
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    quoted, said = " ".join(re.findall(r"^> (.*)", readme, re.MULTILINE)), re.search(r"<span>(.*?) </span>", page)[1]
    assert re.sub(NUMBER, "", quoted) == re.sub(NUMBER, "", said)
    numbers = [list(map(float, re.findall(NUMBER, text))) for text in (quoted, said)]
    assert numbers[0] == pytest.approx(numbers[1], rel=0.1)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert json.loads((folder / "manifest.json").read_text())["scenario"]["inflow"]["speed"] == 9
    assert "speed = 9.0" in read(folder / "wake_lidar.nc").attrs["scenario"]

    again = windtruth(
        "retrieve",
        "wake",
        folder / "wake_lidar.nc",
        "--motion",
        folder / "motion_sensor.nc",
        "--scenario",
        folder / "resolved.toml",
        "--json",
    )
    assert [row["estimate"] for row in again.rows] == pytest.approx(
        table.loc[table["method"] == "wake", "estimate"].tolist()
    )
    assert "of 1 half hours" in windtruth("cases", folder / "comparison.csv").stdout
    assert [
        row["kind"]
        for row in windtruth("inspect", folder / "wake_lidar.scn", folder / "motion_sensor.csv", "--json").rows
    ] == ["lidar", "motion"]


@pytest.mark.reference
def test_retrieving_the_real_file_says_what_it_assumed(windtruth, data):
    result = windtruth("retrieve", "inflow", next(data.glob("windiris/*real_time*")))
    assert "rotor diameter 154 m" in result.stderr
    assert "poor fit" in result.stdout
    assert (
        "truth"
        not in Path("results/inflow/report.html")
        .read_text(encoding="utf-8")
        .replace("windtruth", "")
        .split("The scenario")[0]
    )


def test_floatgen_cases_and_mape(windtruth):
    rows = windtruth("run", "floatgen-cases", "--set", "duration=120", "--out", "o", "--json").rows
    assert {row["case"] for row in rows} == {"LT-HS", "MT-MS", "HT-LS", "LY", "MY"}
    assert "lost to probe volume" in Path("o/report.html").read_text(encoding="utf-8")
    same, other = (
        windtruth("mape", "o/1-LT-HS-wake_lidar.nc", f"o/{name}-wake_lidar.csv", "--json").rows
        for name in ("1-LT-HS", "5-MY")
    )
    assert same[0]["mape_percent"] < 0.05 < 3 < other[0]["mape_percent"]


@pytest.mark.usefixtures("blank_figures")
def test_init_writes_a_scenario_that_runs_and_is_not_overwritten(windtruth):
    windtruth("init", "mine.toml", *SHORT)
    assert "# Mean horizontal speed" in Path("mine.toml").read_text(encoding="utf-8")
    assert "exists already" in windtruth("init", "mine.toml", status=2).stderr
    assert windtruth("run", "mine.toml", "--json").rows[0]["truth"] == pytest.approx(9, abs=0.01)


@pytest.mark.usefixtures("blank_figures")
def test_earlier_results_are_kept_unless_asked(windtruth):
    for _ in range(2):
        windtruth("run", "hywind", *SHORT)
    assert sorted(path.name for path in Path("results").iterdir()) == ["hywind", "hywind-2"]
    assert "--overwrite" in windtruth("run", "hywind", "--out", "results/hywind", status=2).stderr
    Path("results/hywind/mine.txt").write_text("notes")
    windtruth("run", "hywind", *SHORT, "--set", "motion_sensor.enabled=false", "--out", "results/hywind", "--overwrite")
    assert Path("results/hywind/mine.txt").exists()
    assert not Path("results/hywind/motion_sensor.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "hywnd"), "Did you mean 'hywind'"),
        (("run", "hywind", "--set", "inflow.ti=-1"), "inflow.ti"),
        (("run", "hywind", "--set", "duration=0.1"), "Raise duration"),
        (("retrieve", "inflw", "a.csv"), "Did you mean 'inflow'"),
        (("retrieve", "inflow", "absent.csv"), "absent.csv: cannot be opened"),
        (("inspect", "."), "holds no files"),
    ],
)
def test_bad_input_is_one_message_and_leaves_nothing(windtruth, arguments, message):
    result = windtruth(*arguments, status=2)
    assert message in result.stderr.splitlines()[-1]
    assert not result.stdout
    assert not list(Path().glob("results/*"))


@pytest.mark.usefixtures("blank_figures")
def test_a_batch_skips_a_bad_file_and_is_the_same_on_any_number_of_workers(windtruth):
    for n in range(16):
        write(
            wind_iris(u=8 + n / 10, start=START + np.timedelta64(10 * n + 650, "m")).isel(gate=slice(5)),
            f"in/{16 - n}.csv",
        )
    Path("in/broken.csv").write_text("not a lidar file")
    one, two = (windtruth("retrieve", "inflow", "in", "--workers", workers, "--json", status=1) for workers in (1, 2))
    assert "Skipped in/broken.csv" in one.stderr
    assert one.rows == two.rows
    assert [row["estimate"] for row in one.rows if row["quantity"] == "u"] == pytest.approx(
        8 + np.arange(16) / 10, abs=0.02
    )


def test_a_file_that_is_nearly_all_rejected_gives_flagged_rows(windtruth):
    record = wind_iris()
    record["valid"].values[2:] = False
    write(record, "rejected.csv")
    assert all(
        row["estimate"] is None and "availability" in row["flag"]
        for row in windtruth("retrieve", "inflow", "rejected.csv", "--json").rows
    )
    assert windtruth("inspect", "rejected.csv", "--json").rows[0]["valid"] < 0.01


def test_users_text_stays_text_and_stays_in_its_folder(windtruth):
    Path("m.py").write_text(
        "def f(record, setup, motion):\n    return [{'quantity': '=1+1', 'estimate': -1, 'flag': '<b>$x'}]\n"
    )
    windtruth("run", "hywind", *SHORT, "--set", "name=../../<script>$a_$", "--set", "methods=m:f")
    (folder,) = Path("results").iterdir()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "<b>" not in page
    assert pd.read_csv(folder / "comparison.csv").loc[0, ["quantity", "estimate"]].tolist() == ["'=1+1", -1]


@pytest.mark.usefixtures("blank_figures")
def test_the_example_method_runs_from_its_file_and_from_an_entry_point(windtruth, monkeypatch):
    rows = windtruth("run", "hywind", *SHORT, "--set", f"methods={EXAMPLES / 'own_method.py'}:far_gate", "--json").rows
    assert rows[0]["estimate"] == pytest.approx(rows[0]["truth"], rel=0.03)
    Path("plug-1.dist-info").mkdir()
    Path("plug-1.dist-info/METADATA").write_text("Name: plug\nVersion: 1\n")
    Path("plug-1.dist-info/entry_points.txt").write_text("[windtruth.methods]\nfar-gate = own_method:far_gate\n")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.syspath_prepend(EXAMPLES)
    assert (
        windtruth("retrieve", "far-gate", "results/hywind/inflow_lidar.nc", "--json").rows[0]["estimate"]
        == rows[0]["estimate"]
    )


def test_help_loads_no_numerical_library():
    check = "import sys, windtruth.cli; print({'numpy', 'pandas', 'numba', 'scipy'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-I", "-c", check], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )


@pytest.mark.parametrize("scenario", ["hywind", "tunnel-heave"])
def test_an_animation_has_its_frames_and_they_differ(scenario, windtruth, tmp_path):
    windtruth("animate", scenario, "--frames", 2, "--set", "duration=10", "--out", "film")
    with Image.open(tmp_path / "film" / "animation.gif") as film:
        assert film.n_frames == 2  # a GIF merges frames that are alike
