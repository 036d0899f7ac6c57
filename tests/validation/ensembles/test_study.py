import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import chdir
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

from windtruth.cli.app import app
from windtruth.measurements import WindtruthError
from windtruth.simulator import load_scenario
from windtruth.validation import study
from windtruth.validation.ensembles.sampling import listed
from windtruth.validation.ensembles.statistics import mean_and_error

STEADY = {
    "duration": 40,
    "inflow.ti": 0,
    "inflow.veer": 0,
    "inflow.shear_exponent": 0,
    "floater.kind": "fixed",
    "wake.model": "none",
    "induction.model": "none",
}
FLAGS = [word for key, value in STEADY.items() for word in ("--set", f"{key}={value}")]
OWN = """
import os, time
def slow(record, setup, motion):
    with open(os.environ.get("CALLS", os.devnull), "a") as calls:
        calls.write("x")
    time.sleep(0.15)
    return [{"quantity": "speed", "estimate": -record["radial_velocity"].where(record["valid"]).median().item()}]
"""


def steady(**more):
    return load_scenario("hywind", STEADY | more)


def guess(record, setup, motion):
    """Nine, give or take what the set-up says: its error is a known function of the drawn keys."""
    return [{"quantity": "speed", "estimate": 9.0 + 2 * setup.inflow_lidar.pitch_deg, "u95": 1.96}]


def test_scores_are_those_of_the_distribution_that_was_drawn():
    vary = {"inflow.speed": "normal(8.5, 1)"}
    scenario = steady(**{"inflow_lidar.mount.pitch_deg": 0})
    answer = study(scenario, 64, methods=[guess], vary=vary, workers=1)
    row, inside = answer.table.iloc[0], stats.norm(0.5).cdf(1.96) - stats.norm(0.5).cdf(-1.96)
    assert list(answer.table)[:8] == ["method", "quantity", "where", "n", "bias", "rmse", "u95", "coverage"]
    assert [row["n"], row["bias"], row["rmse"], row["coverage"]] == pytest.approx(
        [64, 0.5, 1.25**0.5, inside], abs=0.04
    )
    assert row["bias_se"] == pytest.approx(1 / 8, rel=0.1)
    assert answer.tables["convergence"]["members"].tolist() == [2, 4, 8, 16, 32, 64]


@given(st.integers(1, 20), st.lists(st.floats(-10, 10), min_size=2, max_size=30))
def test_copies_of_a_members_row_do_not_shrink_the_sampling_error(copies, values):
    found = mean_and_error(np.repeat(values, copies), np.repeat(np.arange(len(values)), copies))
    assert found == pytest.approx((np.mean(values), stats.sem(values)), abs=1e-6)


def test_an_unknown_key_is_kept_from_the_method():
    scenario, drawn = (
        steady(**{"inflow_lidar.mount.pitch_deg": 0}),
        {"inflow_lidar.mount.pitch_deg": stats.uniform(1, 2)},
    )
    told, untold = (study(scenario, 4, methods=[guess], workers=1, **{how: drawn}).table for how in ("vary", "unknown"))
    assert [told["bias"][0], untold["rmse"][0]] == pytest.approx([4, 0], abs=0.5)


def test_sobol_indices_of_a_sum_are_its_terms_shares_of_the_variance():
    vary = {"inflow.speed": "uniform(8, 9)", "inflow_lidar.mount.pitch_deg": "uniform(0, 1)"}
    found = study(steady(duration=8), 32, methods=[guess], vary=vary, sobol_indices=True, workers=1).tables["sobol"]
    assert found["total"].tolist() == pytest.approx([0.2, 0.8, 0], abs=0.12)


def test_the_budget_adds_up_and_finds_the_one_effect_that_acts():
    moving = {"floater.kind": "harmonic", "floater.amplitude.pitch_deg": 0, "floater.amplitude.surge": 3}
    quiet = {f"effects.{name}": False for name in ("noise", "outliers", "signal_loss", "blade_blockage")}
    scenario = steady(duration=600, **moving, **quiet, **{"floater.frequency": 0.07})
    table = study(scenario, 1, methods=["inflow"], budget=True, workers=1).tables["budget"]
    parts = table[table["quantity"] == "ti"].set_index("source")
    assert parts["bias"].drop("total").sum() == pytest.approx(parts["bias"]["total"])
    assert parts["share"]["motion"] == pytest.approx(1, abs=0.02)
    assert parts["bias"]["motion"] == pytest.approx(3 * 2 * np.pi * 0.07 / 2**0.5 / 9, rel=0.2)


def test_a_sweep_labels_its_rows_and_a_failing_member_is_counted(windtruth, tmp_path):
    (tmp_path / "picky.py").write_text(
        "def picky(record, setup, motion):\n"
        "    return [{'quantity': 'speed', 'estimate': 9 / (setup.hub_height > 100)}]\n"
    )
    draws = ["--vary", "turbine.hub_height=uniform(90,110)", "--sweep", "inflow.speed=8,10"]
    result = windtruth("study", "hywind", "--members", 4, "--method", "picky.py:picky", *draws, *FLAGS, "--json")
    found = [(row["inflow.speed"], row["n"], row["failed"], round(row["bias"], 3)) for row in result.rows]
    assert found == [(8, 2, 2, 1), (10, 2, 2, -1)]
    assert "4 members failed" in result.stderr
    assert "ZeroDivisionError" in next(tmp_path.glob("results/*/report.html")).read_text(encoding="utf-8")


def test_a_member_that_kills_its_worker_costs_only_itself():
    def fatal(record, setup, motion):
        if setup.hub_height > 105:
            os._exit(1)
        return [{"quantity": "speed", "estimate": 9.0}]

    answer = study(steady(), 4, methods=[fatal], vary={"turbine.hub_height": "uniform(90, 110)"}, workers=2)
    assert answer.table[["n", "failed"]].values.tolist() == [[3, 1]]
    assert "died" in answer.notes[0]


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("a=1,2.5", [1, 2.5]),
        ("a=[1,2]", [1, 2]),
        ("a=[-5,5],[-9,9]", [[-5, 5], [-9, 9]]),
        ("a=fixed,harmonic", ["fixed", "harmonic"]),
        ("a=none,3", [None, 3]),
    ],
)
def test_lists_as_typed(setting, values):
    assert listed(setting) == ("a", values)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"members": 0}, "--members"),
        ({"members": 10**9}, "--members"),
        ({"vary": {"inflow.sped": "uniform(1, 2)"}}, "inflow.speed"),
        ({"vary": {"inflow.speed": "uniform(2, 1)"}}, "not a distribution"),
        ({"sweep": {"inflow.ti": [0.1, -0.1]}}, "inflow.ti"),
        ({"sobol_indices": True}, "--vary"),
        ({"sampler": "sobel"}, "sobol"),
    ],
)
def test_a_plan_that_cannot_run_is_refused_before_anything_is_written(options, cause, tmp_path):
    with pytest.raises(WindtruthError, match=cause):
        study(steady(), **{"members": 2} | options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def prepared(folder, *more, members=8):
    """The command's arguments, once its method is in the folder."""
    (folder / "own.py").write_text(OWN)
    return list(map(str, ["study", "hywind", "--members", members, "--method", "own.py:slow", *FLAGS, "--json", *more]))


def finished(folder, *more, members=8):
    """The rows of the command, run in this process."""
    with chdir(folder), patch.dict(os.environ, CALLS=str(folder / "calls")):
        result = CliRunner().invoke(app, prepared(folder, *more, members=members), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def command(folder, *more, **options):
    """The command in a process of its own, to be disturbed."""
    return subprocess.Popen(
        [sys.executable, "-c", "from windtruth.cli import main; main()", *prepared(folder, *more)],
        cwd=folder,
        env=os.environ | {"CALLS": str(folder / "calls")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def saved(folder):
    """The whole lines of the members' file."""
    return [line for path in folder.glob("**/members/members.jsonl") for line in path.read_text().split("\n")[:-1]]


def wait_for_members(process, folder, count):
    while len(saved(folder)) < count:
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return finished(tmp_path_factory.mktemp("whole"), "--workers", 1)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_with_nothing_lost_or_repeated(blow, tmp_path, undisturbed):
    # A shell starts its background jobs deaf to Ctrl-C, and their children inherit that.
    process = command(tmp_path, "--workers", 2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for_members(process, tmp_path, 2)
    process.send_signal(blow)
    assert "Traceback" not in process.communicate()[1]
    kept = len(saved(tmp_path))
    (tmp_path / "calls").unlink()
    assert finished(tmp_path, "--workers", 2) == undisturbed
    assert len((tmp_path / "calls").read_text()) == 8 - kept


def test_a_full_disk_is_one_message_and_the_study_resumes(tmp_path, undisturbed):
    finished(tmp_path, "--out", "out", members=2)
    full = command(tmp_path, "--out", "out", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
    message = full.communicate()[1]
    assert (full.returncode, "resumes" in message, "Traceback" in message) == (2, True, False)
    first, second = saved(tmp_path)
    (tmp_path / "out/members/members.jsonl").write_text(f"{first}\n{second[:200]}")
    assert finished(tmp_path, "--out", "out") == undisturbed


@pytest.mark.usefixtures("blank_figures")
def test_a_changed_scenario_or_method_is_not_resumed(tmp_path):
    first = study(steady(), 2, methods=[guess], out=tmp_path, workers=1)
    with pytest.raises(WindtruthError, match=r"inflow\.speed was 9\.0 and is now 10\.0"):
        study(steady(**{"inflow.speed": 10}), 2, methods=[guess], out=tmp_path)
    with pytest.raises(WindtruthError, match="methods was"):
        study(steady(), 2, methods=["inflow"], out=tmp_path)
    assert pd.read_csv(tmp_path / "study.csv")["bias"][0] == pytest.approx(first.table["bias"][0])
    again = study(steady(**{"inflow.speed": 10}), 2, methods=[guess], out=tmp_path, overwrite=True, workers=1)
    assert again.table["bias"][0] == pytest.approx(first.table["bias"][0] - 1)


@pytest.mark.peer("distributed")
def test_a_cluster_that_loses_a_worker_gives_the_same_result(tmp_path, undisturbed):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    roles = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    (tmp_path / "elsewhere").mkdir()
    quiet = {"cwd": tmp_path / "elsewhere", "stderr": subprocess.DEVNULL}
    cluster = [subprocess.Popen([sys.executable, "-m", "dask", *role, *local], **quiet) for role in roles]
    try:
        process = command(tmp_path, "--scheduler", address)
        wait_for_members(process, tmp_path, 2)
        cluster[-1].kill()
        assert json.loads(process.communicate(timeout=120)[0]) == undisturbed
        assert not (tmp_path / "calls").exists()  # no member ran in the command's own process
    finally:
        for part in cluster:
            part.kill()
            part.wait()
