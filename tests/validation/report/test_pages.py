"""Whole reports: on a phone, as figure files, of real files, and in Python."""

import os
import pickle
import re
import shutil

import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from windtruth.cli.app import app
from windtruth.retrieval import method
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import explain, explain_files, study, truth_of

ONSHORE = {"duration": 600, "floater.kind": "fixed", "wake.model": "none", "methods": "inflow,inflow-corrected"}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# Each cell that is off the screen, cut short, or too small to read.
UNREADABLE = """() => [...document.querySelectorAll("td, td small, td mark, .answer span")].filter(cell => {
    const box = cell.getBoundingClientRect();
    return box.left < 0 || box.right > innerWidth || cell.scrollWidth > cell.clientWidth + 1
        || parseFloat(getComputedStyle(cell).fontSize) < 12 || (cell.textContent.trim() && !box.width);
}).map(cell => cell.textContent)"""


def text_of(folder):
    """Up to the scenario's keys, and without the figures."""
    body = (folder / "report.html").read_text("utf-8").partition("<main")[2].partition("The scenario, with")[0]
    return re.sub(r"<[^>]*>", " ", body)


@pytest.fixture(scope="module")
def onshore(tmp_path_factory):
    folder, changes = tmp_path_factory.mktemp("onshore"), ONSHORE | {"turbine.rated_power": 6}
    settings = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    result = CliRunner().invoke(app, ["run", "hywind", *settings, "--figures", "svg", "--out", str(folder)])
    assert result.exit_code == 0, result.output
    return folder, result


def test_an_onshore_run_opens_with_its_answer_and_has_no_floater(onshore):
    folder, result = onshore
    assert result.stdout.startswith("The method inflow")
    assert len(result.stdout.splitlines()) < 20
    assert " ".join(result.stdout.split("\n\n")[0].split()) in " ".join(text_of(folder).split())
    assert "floater" not in text_of(folder).lower()


def test_an_implausible_key_is_told_once_and_is_in_the_report(onshore):
    folder, result = onshore
    assert result.stderr.count("Warning: turbine.rated_power = 6 is implausible") == 1
    assert "turbine.rated_power = 6 is implausible" in text_of(folder)


def test_every_figure_is_also_a_file(onshore, windtruth):
    folder, _ = onshore
    files = sorted(folder.glob("figure-*.svg"))
    assert len(files) == (folder / "report.html").read_text("utf-8").count("<img") > 1
    assert "Turbulence intensity" in files[0].read_text("utf-8")
    assert "--figures jpg is not known" in windtruth("run", "hywind", "--figures", "jpg", status=2).stderr


@pytest.mark.peer("playwright")
def test_every_estimate_can_be_read_on_a_phone(onshore, tmp_path):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path")
    sweep = {"inflow_lidar.signal.variability_db": [0.2, 0.4]}
    study(load_scenario("hywind", ONSHORE | {"duration": 120}), 2, sweep=sweep, out=tmp_path, workers=1)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser:
        for folder in (onshore[0], tmp_path):
            page = browser.new_page(viewport={"width": 390, "height": 844})
            page.goto((folder / "report.html").as_uri())
            figure = page.locator("img").first.bounding_box()
            assert figure["x"] + figure["width"] <= 390
            assert figure["y"] < 600
            page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
            assert page.locator("td").count() > 200
            assert page.evaluate(UNREADABLE) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= 390


@method(instrument="inflow_lidar", period=20, units={"guess": "m/s"})
def guess(record, setup, motion):
    return [{"quantity": "guess", "estimate": 9.0, "u95": 1.0}]


@truth_of(guess)
def true_guess(simulation, rows, start, end):
    return [simulation.scenario.inflow.speed]


def test_a_study_has_each_members_rows_and_plots_the_error_against_each_varied_key(tmp_path, blank_figures):
    scenario = load_scenario("hywind", ONSHORE | {"duration": 20, "inflow.ti": 0})
    plan = {"vary": {"inflow.speed": "uniform(6, 12)"}, "sweep": {"inflow.veer": [0, 0.01]}, "workers": 1}
    answer = study(scenario, 4, methods=[guess], out=tmp_path, **plan)
    members = pd.read_csv(tmp_path / "members.csv")
    assert list(members.groupby("inflow.veer")["member"].agg(list)) == [[0, 1, 2, 3]] * 2
    assert list(members["error"]) == pytest.approx(9 - members["inflow.speed"]) == list(answer.members["error"])
    assert {"Error against inflow.veer", "Error against inflow.speed"} <= answer.figures.keys()
    dots = answer.figures["Error against inflow.speed"].axes[0].lines[0]
    assert dots.get_ydata() == pytest.approx(9 - dots.get_xdata())
    assert pickle.loads(pickle.dumps(answer)).sentences == answer.sentences


def test_one_run_in_python_has_sentences_and_figures():
    answer = explain(simulate(load_scenario("hywind", ONSHORE)), ["inflow"])
    assert str(answer).startswith("The method inflow has an rms error of")
    assert all(isinstance(figure, Figure) for figure in answer.figures.values())
    assert {"Each method's errors", "Set-up"} <= answer.figures.keys()


@pytest.mark.reference
def test_a_real_wind_iris_file_gets_the_other_answer_of_its_beam_side(data):
    (path,) = (data / "windiris").glob("*real_time*")
    left, right = (
        explain_files("inflow", path, load_scenario("hywind", {"files.first_beam": side})) for side in ("left", "right")
    )
    yaws = [one.table.set_index("quantity").loc["misalignment_deg", "estimate"] for one in (left, right)]
    (note,) = [note for note in left.notes if "files.first_beam" in note]
    assert f"the yaw misalignment is {yaws[1]:.1f}°, not {yaws[0]:.1f}°" in note
    assert abs(yaws[0] + yaws[1]) > 2  # so it is more than a sign


@pytest.mark.reference
def test_a_users_method_is_not_run_on_the_other_convention(data):
    azimuths = []

    def own(record, setup, motion):
        azimuths.append(float(record["azimuth_deg"][0]))
        return [{"quantity": "speed", "estimate": 9.0}]

    notes = explain_files(own, list((data / "windiris").glob("*real_time*")), "hywind").notes
    assert len(azimuths) == 1
    assert any('Run it again with files.first_beam = "right"' in note for note in notes)


@pytest.mark.reference
def test_two_units_of_one_model_are_not_averaged_in_silence(data):
    def notes(*patterns):
        files = [path for pattern in patterns for path in (data / "halo").glob(pattern)]
        return " ".join(explain_files("vad", files, "global-tech").notes)

    assert "different instruments" not in notes("eriswil*")
    assert "2 different instruments: Halo StreamLine 194 and Halo StreamLine 91" in notes("eriswil*", "soverato*")
