"""A user's sensor, method, truth and figure in every command: from files or a notebook, on workers and on Dask."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from windtruth.measurements import DataWarning, FileError, WindtruthError
from windtruth.simulator import load_scenario
from windtruth.validation import study

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_campaign.py"
SITE = """
duration = 240
methods = ["mine.py:gust"]
inflow.ti = 0.12
wake.model = "none"
floater.kind = "fixed"
inflow_lidar.enabled = false
wake_lidar.enabled = false

[instruments.mast]
model = "mine.py:Cup"
distance_constant = 30
mount = { on = "ground", position = [-400, 0, 80] }
"""


@pytest.fixture
def site(tmp_path):
    """In a folder that is not the working one, with part of the code in a second file."""
    folder = tmp_path / "campaign"
    folder.mkdir()
    second = f"lengths_{tmp_path.name[-20:].replace('-', '_')}"
    (folder / f"{second}.py").write_text("def gust_length():\n    return 3.0\n")
    code = EXAMPLE.read_text(encoding="utf-8").replace("round(GUST * rate)", f"round({second}.gust_length() * rate)")
    (folder / "mine.py").write_text(code.replace("import sys\n", f"import sys\nimport {second}\n"), encoding="utf-8")
    (folder / "site.toml").write_text(SITE)
    yield folder / "site.toml"
    sys.modules.pop(second, None)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def has_the_figure(folder):
    return "<h3>The cup&#39;s lag</h3>" in Path(folder, "report.html").read_text(encoding="utf-8")


def test_run_retrieve_and_replay(windtruth, site):
    rows = pd.DataFrame(windtruth("run", site, "--out", "run", "--json").rows)
    assert set(rows["method"]) == {"mine.py:gust"}
    gusts = rows[rows["quantity"] == "gust"]
    assert (gusts["truth"] - gusts["estimate"]).between(0.05, 2).all()  # a slow cup misses the peak
    assert load_scenario("run/resolved.toml") == load_scenario(site)

    files = ["mine.py:gust", "run/mast.nc", "--scenario", site, "--json"]
    again = pd.DataFrame(windtruth("retrieve", *files, "--out", "field").rows)
    pd.testing.assert_frame_equal(again, rows.drop(columns="truth"))

    replayed = pd.DataFrame(windtruth("replay", *files, "--members", 4, "--workers", 2, "--out", "replay").rows)
    assert list(replayed["estimate"]) == list(rows["estimate"])
    assert (replayed["n"] == 4).all()
    assert (replayed.loc[replayed["quantity"] == "gust", "bias"] < -0.05).all()
    assert all(map(has_the_figure, ("run", "field", "replay")))


def test_design_tries_the_users_keys(windtruth, site):
    assert "--option instruments.mast.KEY=" in windtruth("design", site, status=2).stderr
    windtruth(
        "design",
        site,
        "--option",
        "instruments.mast.distance_constant=1,90",
        "--members",
        2,
        "--workers",
        1,
        "--out",
        "out",
    )
    assert load_scenario("out/winner.toml").instruments["mast"].distance_constant == 1
    assert has_the_figure("out")


@pytest.mark.peer("distributed")
def test_workers_and_a_cluster_need_none_of_the_users_files(site, tmp_path, monkeypatch, distributed):
    scenario, plan = load_scenario(site), {"vary": {"instruments.mast.distance_constant": "uniform(5, 40)"}}
    alone = study(scenario, 2, workers=1, **plan).table
    pd.testing.assert_frame_equal(study(scenario, 2, workers=2, **plan).table, alone)

    with monkeypatch.context() as clean:
        clean.setattr(sys, "path", [entry for entry in sys.path if entry != str(site.parent)])
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster:
        hidden = tmp_path / "hidden"
        monkeypatch.setattr("windtruth.validation.ensembles.study.Runner.outcomes", hiding(site.parent, hidden))
        pd.testing.assert_frame_equal(study(scenario, 2, scheduler=cluster.scheduler_address, **plan).table, alone)


def hiding(folder, hidden):
    """The user's folder is gone by the time that any member runs."""
    from windtruth.validation.ensembles.members import Runner

    outcomes = Runner.outcomes

    def without_files(*arguments):
        waiting = outcomes(*arguments)
        shutil.move(folder, hidden)
        return waiting

    return without_files


def test_a_notebook_that_has_no_file_runs_on_fresh_processes(tmp_path):
    """A kernel has threads, so its workers start empty and must be sent everything."""
    cells = EXAMPLE.read_text(encoding="utf-8").replace("overwrite=True", "workers=2").replace("[20, 5, 1]", "[20]")
    cells = cells.replace('"duration": 600', '"duration": 120').replace("else 16", "else 2")
    thread = "import threading, time; threading.Thread(target=time.sleep, args=(600,), daemon=True).start()\n"
    subprocess.run([sys.executable, "-c", thread + cells], cwd=tmp_path, check=True, capture_output=True)
    assert list(pd.read_csv(tmp_path / "results/own-campaign/study.csv")["n"]) == [2, 2]
    assert has_the_figure(tmp_path / "results/own-campaign")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lengths_*.py", "3.0", "5.0", "the code of a method, a truth or a model of yours"),
        ("mine.py", "TRUE_RATE = 10.0", "TRUE_RATE = 20.0", "methods was"),
        ("site.toml", "= 30", "= 20", "instruments.mast.distance_constant was 30.0 and is now 20.0"),
        ("site.toml", "[instruments.mast]", '[instruments.b]\nmodel = "sonic"\n[instruments.mast]', "instruments was"),
    ],
)
@pytest.mark.usefixtures("blank_figures")
def test_members_of_other_code_or_instruments_are_never_mixed_in(site, tmp_path, file, old, new, message):
    study(site, 1, workers=1, out=tmp_path / "out")
    edit(next(site.parent.glob(file)), old, new)
    with pytest.raises(FileError, match=message):
        study(site, 2, workers=1, out=tmp_path / "out")


@pytest.mark.usefixtures("blank_figures")
def test_a_members_warning_reaches_the_user_once(windtruth, site):
    edit(site.with_name("mine.py"), '"estimate": speed.mean()}', '"estimate": speed.mean(), "truth": 9}')
    with pytest.warns(DataWarning, match="returned a column 'truth'"):
        study(site, 2, workers=2)
    for _ in range(2):  # and again from the saved members
        assert windtruth("study", site, "--members", 2, "--out", "out").stderr.count("returned a column 'truth'") == 1
    assert "'truth'" in json.loads(Path("out/manifest.json").read_text(encoding="utf-8"))["notes"][0]


def test_a_truth_that_fails_on_a_worker_is_named_with_its_line(site):
    edit(site.with_name("mine.py"), 'rows["instrument"]', 'rows["sensor"]')
    with pytest.raises(WindtruthError, match=r"The truth true_gust of mine.py:gust failed .*, line \d+: KeyError"):
        study(site, 2, workers=2)


@pytest.mark.parametrize(("new", "cause"), [("return 1 / 0", "ZeroDivisionError"), ("return axes", "not a Axes")])
def test_a_figure_that_fails_costs_only_itself(windtruth, site, new, cause):
    edit(site.with_name("mine.py"), "return figure", new)
    for command in (["run"], ["study", "--members", 1]):
        message = windtruth(command[0], site, *command[1:], "--out", command[0]).stderr
        assert "The figure lag failed" in message
        assert cause in message
        assert "The figure lag failed" in Path(command[0], "report.html").read_text(encoding="utf-8")
