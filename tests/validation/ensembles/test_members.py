"""Members that share their boxes are still independent, and are stored as lines of one file."""

from pathlib import Path

import numpy as np
import pandas as pd

from windtruth.flowfields import wake
from windtruth.simulator import load_scenario, simulate
from windtruth.validation.ensembles.member_file import MemberFile
from windtruth.validation.ensembles.members import Outcome
from windtruth.validation.ensembles.trials import member_seed

STORED = Path(__file__).parents[2] / "fixtures" / "v2"


def test_the_winds_of_two_members_are_no_more_alike_within_a_group_than_across():
    keys = {"duration": 600, "floater.kind": "fixed", "inflow.large_eddies": 0, "wake.model": "none"}
    scenario, members = load_scenario("hywind", keys), np.r_[:16, 64:80]
    flows = (simulate(load_scenario(scenario, {"seed": member_seed(scenario, n)})).free_flow for n in members.tolist())
    series = np.array([flow.velocity([[-300, 0, 100]], np.arange(600.0)[:, None])[:, 0, 0] for flow in flows])
    correlation, group = np.corrcoef(series), members // 64
    within = correlation[np.triu(group[:, None] == group, 1)]
    across = correlation[group[:, None] < group]
    assert abs(within.mean()) < 0.03
    assert np.abs(within).max() < 0.6
    assert 0.75 < within.std() / across.std() < 1.33


def test_an_inflow_lidar_costs_no_wake_and_a_late_wake_is_the_same(monkeypatch):
    scenario, behind = load_scenario("hywind", {"duration": 60}), [[500.0, 0, 100]]
    expected, run = simulate(scenario).flow.velocity(behind, 30.0), simulate(scenario)
    with monkeypatch.context() as patch:
        patch.setattr(wake.Wake, "_worked_out", None)
        assert run.record("inflow_lidar").sizes["ray"] == 60
    np.testing.assert_array_equal(run.flow.velocity(behind, 30.0), expected)
    assert expected[0, 0] < 0.85 * run.free_flow.velocity(behind, 30.0)[0, 0]


def test_a_line_that_was_cut_off_costs_only_its_member(tmp_path):
    file, outcome = MemberFile(tmp_path, "member", 3), Outcome(pd.DataFrame({"error": [0.5, np.nan]}))
    file.save(0, outcome)
    file.save(1, outcome)
    file.path.write_bytes(file.path.read_bytes()[:-20])
    MemberFile(tmp_path, "member", 3).save(2, outcome)
    again = MemberFile(tmp_path, "member", 3)
    assert [again.has(member, final=True) for member in range(3)] == [True, False, True]
    pd.testing.assert_frame_equal(again.load(2).rows, outcome.rows)


def test_stored_members_of_version_2_open():
    rows = MemberFile(STORED, "member", 2).load(1).rows.set_index("quantity")
    assert rows.loc["speed", "method"] == "inflow"
    assert abs(rows.loc["speed", "estimate"] - rows.loc["speed", "truth"] - rows.loc["speed", "error"]) < 1e-9
    assert 8 < rows.loc["speed", "truth"] < 11
