"""`design` over sites and a wind rose, with a method whose error is known beforehand."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windtruth.measurements import ScenarioError
from windtruth.measurements.frames import beam_direction, rotate
from windtruth.retrieval import method
from windtruth.simulator import load_scenario
from windtruth.validation import design, truth_of
from windtruth.validation.ensembles.layouts import Layouts
from windtruth.validation.ensembles.rose import Rose
from windtruth.validation.families.registry import Scored

MAST = {"model": "sonic", "rate": 1, "mount": {"on": "ground", "position": [0, 0, 50]}}
QUIET = {"duration": 10, "inflow.ti": 0, "wake.model": "none", "floater.kind": "fixed"}
SCENARIO = load_scenario("hywind", QUIET | {"instruments": {"a": MAST, "b": MAST}})


@method(instrument="a", period=10, units={"miss": "m"}, any_number=True)
def nearest(records, setup, motion):
    """Its error is the nearest mast's distance from a point 400 m downwind."""
    distances = [np.hypot(mast.mount.position[0] - 400, mast.mount.position[1]) for mast in setup.in_use]
    return [{"quantity": "miss", "estimate": min(distances)}]


@truth_of(nearest)
def nothing(simulation, rows, start, end):
    return [0.0]


def search(method=nearest, **goal):
    return design(SCENARIO, method=method, workers=1, **{"members": 1} | goal)


def sites(answer, name="a"):
    return np.array([json.loads(cell) for cell in answer.table[f"instruments.{name}.mount.position"].dropna()])


def test_sites_stay_within_a_polygon_and_the_best_wins(tmp_path):
    answer = search(areas={"a": [[100, 100], [900, 100], [100, 900]]}, candidates=16, out=tmp_path / "out")
    x, y, z = sites(answer).T
    assert len(x) == 16
    assert ((x >= 100) & (y >= 100) & (x + y <= 1001) & (z == 50)).all()
    best = np.argmin(np.hypot(x - 400, y))
    assert answer.scenario.instruments["a"].mount.position == (x[best], y[best], 50)
    assert load_scenario(answer.folder / "winner.toml").instruments["a"].mount.position == (x[best], y[best], 50)
    page = (answer.folder / "report.html").read_text(encoding="utf-8")
    assert "The winner" in page
    assert "Error over the sites" in page


def test_the_site_as_given_cannot_win_outside_the_areas():
    assert search(areas={"a": [-900, 0]}).scenario.instruments["a"].mount.position == (-900, 0, 50)


def test_a_rose_turns_the_turbine_and_leaves_the_sites():
    # The rotor faces south, so +x is north and −y is east: downwind in a west wind.
    north, east = [[400, 0]], [[0, -400]]
    answer = search(areas={"a": [north, east]}, rose={180: 1, 270: 3}, members=4)
    assert sites(answer).tolist() == [[0, -400, 50], [400, 0, 50]]
    assert list(answer.table.query("candidate > 0")["rmse"]) == pytest.approx(400 * np.sqrt([2 / 4, 6 / 4]))


def test_what_a_second_instrument_buys():
    answer = search((nearest, "a+b"), areas={"a": [400, 100], "b": [400, -25]}, members=2)
    lidars = answer.tables["lidars"]
    assert list(lidars["instruments"]) == ["a", "b", "a+b"]
    assert list(lidars["rmse"]) == pytest.approx([100, 25, 25])
    assert list(lidars["cut"][:2]) == pytest.approx([0.75, 0])


def test_the_answer_comes_in_samples_as_well_as_hours():
    duration = search(options={"instruments.a.rate": [2]}, target=1000).tables["duration"]
    assert (duration["hours"].item(), duration["samples"].item()) == pytest.approx((10 / 3600, 10))


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"areas": {"b": [0, 0]}}, "which the method does not use"),
        ({"areas": {"a": [[0, 0], [1]]}}, "is not one"),
        ({"areas": {"a": "north"}}, "is not one"),
        ({"areas": {"a": [[0, 0, 5], [9, 9, 6]]}}, "different heights"),
        ({"rose": "west"}, "is not a wind rose"),
        ({"rose": "270:0"}, "not all 0"),
        ({"rose": "270:1:8", "vary": {"inflow.speed": "uniform(5, 9)"}}, "the rose sets it"),
    ],
)
def test_a_goal_that_cannot_be_read_is_refused(goal, cause):
    with pytest.raises(ScenarioError, match=cause):
        search(**goal)


@given(st.lists(st.floats(0.01, 1), min_size=1, max_size=12), st.integers(1, 64))
def test_each_sector_gets_its_share_of_the_members(frequencies, members):
    numbers = Rose.of(list(enumerate(frequencies))).sector_numbers(members)
    shares = np.array(frequencies) / sum(frequencies)
    assert np.abs(np.bincount(numbers, minlength=len(shares)) - members * shares).max() <= 1 + 1e-9


@given(st.floats(0, 360), st.floats(900, 1500), st.floats(0, 360))
def test_a_moved_lidar_is_aimed_through_the_wake_in_any_wind(bearing_deg, distance, heading_deg):
    lidar = {"model": "galion", "scans": ["ppi"], "mount": {"on": "ground", "position": [0, 0, 20]}}
    layouts = Layouts(
        load_scenario("hywind", {"instruments.far": lidar}), Scored.find("wake-field@far"), (4, 6), ["far"]
    )
    place = [2 * distance * np.cos(np.radians(bearing_deg)), 2 * distance * np.sin(np.radians(bearing_deg)), 20]
    keys = layouts.built({"instruments.far.mount.position": place}, {"farm.heading_deg": heading_deg}).instruments[
        "far"
    ]
    beams = rotate(keys.mount.build().attitude, beam_direction(*keys.scans[0].build().beams().T))
    ranges = keys.gates.first + keys.gates.spacing * np.arange(keys.gates.count)
    gates = (keys.mount.position + beams[:, None] * ranges[:, None, None, None]).reshape(-1, 3)
    for x in (4, 5, 6):
        assert np.linalg.norm(gates - [154 * x, 0, 98.6], axis=1).min() < 40
