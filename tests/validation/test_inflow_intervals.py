"""The inflow's intervals, against the errors of simulated campaigns and against faults that are set."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from windtruth.measurements import Neighbors, Tolerances
from windtruth.retrieval import retrieve
from windtruth.retrieval.table import SETUP_PART
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare, true_inflow
from windtruth.validation.comparison import chosen_methods, run_methods

METHODS = ["inflow", "inflow-corrected"]
NO_WAKE = {"wake.model": "none"}
BARGE = NO_WAKE | {"floater.hull": "iti-barge", "turbine.model": "nrel-5mw", "duration": 600}
STEADY = NO_WAKE | {"duration": 600, "inflow.ti": 0, "inflow.misalignment_deg": 4}
QUIET = {"effects.noise": False, "effects.outliers": False, "effects.signal_loss": False}


def with_fault(run, key, value):
    return run._observed_by(load_scenario(run.scenario, {key: value}))


def table_of(run, methods=METHODS):
    return run_methods(run, chosen_methods(run.scenario, methods)).table


@pytest.fixture(scope="module")
def campaign():
    tables = []
    for member, speed in enumerate(np.linspace(6, 18, 16)):
        keys = {"seed": 90_000 + member, "inflow.speed": speed, "inflow.ti": 0.04 + 0.025 * (member % 4)}
        tables.append(compare(simulate(load_scenario("hywind", NO_WAKE | keys)), ["inflow-corrected"]))
    table = pd.concat(tables).dropna(subset="truth")
    return table.assign(error=table["estimate"] - table["truth"])


def test_each_interval_is_about_twice_its_error(campaign):
    # A true 95 % interval gives 0.51; a halved one gives 1, and a tripled one 0.17.
    in_half_widths = ((campaign["error"] / campaign["u95"]) ** 2).groupby(campaign["quantity"]).mean() ** 0.5
    assert len(in_half_widths) == 8
    assert in_half_widths.between(0.35, 0.7).all(), in_half_widths
    assert (campaign["flag"] != "").mean() < 0.1


def test_speed_and_ti_have_little_bias(campaign):
    bias = (campaign["error"] / campaign["truth"]).groupby(campaign["quantity"]).mean()
    assert abs(bias["speed"]) < 0.003
    assert abs(bias["ti"]) < 0.03


@pytest.fixture(scope="module", params=METHODS)
def steady(request):
    """A method works its changes out in its own model, so the published one gets a wind that is linear in height."""
    flow = {"inflow.shear": 0.014, "induction.model": "axial"} if request.param == "inflow" else {}
    run = simulate(load_scenario("hywind", STEADY | QUIET | flow | {"floater.kind": "fixed"}))
    return run, [request.param], table_of(run, [request.param])


@pytest.mark.parametrize(
    "source", [name for name in vars(Tolerances()) if name not in ("jitter_deg", "probe_length", "clock")]
)
def test_a_tolerance_does_what_its_fault_does(steady, source):
    run, methods, before = steady
    after = table_of(with_fault(run, f"inflow_lidar.faults.{source}", getattr(Tolerances(), source)), methods)
    rows = before.assign(said=before[SETUP_PART + source], done=after["estimate"] - before["estimate"])
    slight = {"u": 2e-3, "v": 2e-3, "speed": 2e-3, "misalignment_deg": 0.02, "shear": 3e-5, "veer": 5e-5}
    for row in rows[rows["quantity"].isin([*slight, "induction"])].itertuples():
        assert row.said == pytest.approx(row.done, rel=0.2, abs=slight.get(row.quantity, 5e-4)), row[1:3]
    assert rows.dropna(subset="u95").eval("u95_total >= u95").all()


def test_the_corrected_ti_leans_little_on_the_probe_length():
    def changes(seed):
        keys = {"inflow.ti": 0.08, "inflow.speed": 15, "effects.noise": False, "seed": seed}
        run = simulate(load_scenario("hywind", NO_WAKE | keys))
        before, after = table_of(run), table_of(with_fault(run, "inflow_lidar.faults.probe_length", 10))
        return before.assign(said=before[SETUP_PART + "probe_length"], done=after["estimate"] - before["estimate"])

    rows = pd.concat(map(changes, range(1, 5)))  # one run's change scatters by half of itself
    means = rows[rows["quantity"] == "ti"].groupby("method")[["said", "done", "estimate"]].mean()
    assert means.loc["inflow", "said"] == pytest.approx(means.loc["inflow", "done"], rel=0.5)
    assert means.loc["inflow-corrected", ["said", "done"]].abs().max() < 0.02 * means["estimate"].max()


def test_a_late_motion_log_changes_nothing_on_a_barge():
    run = simulate(
        load_scenario("hywind", BARGE | {"motion_sensor.angle_noise_deg": 0, "motion_sensor.position_noise": 0})
    )
    before, after = (table_of(one, METHODS[1:]) for one in (run, with_fault(run, "motion_sensor.faults.delay", 3)))
    assert ((after["estimate"] - before["estimate"]).abs() / before["u95"]).max() < 0.2
    assert list(after["flag"]) == list(before["flag"])


def test_a_turbine_upwind_is_noticed_without_the_layout():
    run = simulate(load_scenario("hywind", {"duration": 1200, "farm.positions": [[0, -7 * 154]]}))
    setup = replace(run.setup, neighbors=Neighbors())
    table = retrieve("inflow-corrected", run.record("inflow_lidar"), setup, run.record("motion_sensor"))
    assert table["flag"].str.contains("waked or uneven inflow").all()


@pytest.mark.parametrize("model", ["vortex-cylinder", "self-similar", "axial", "none"])
def test_the_true_induction_is_what_a_sensor_at_the_rotor_center_reads(model):
    level = {"floater.kind": "fixed", "inflow.misalignment_deg": 0, "inflow.shear_exponent": 0, "inflow.veer": 0}
    run = simulate(load_scenario("hywind", STEADY | level | {"induction": {"model": model, "mirror": False}}))
    u = run.flow.velocity(run.mean_rotor_center() - [0.01, 0, 0], 300.0)[0]
    assert true_inflow(run, 0, 600)["induction"] == pytest.approx(1 - u / 9, abs=1e-3)


def test_the_rolls_of_unstable_air_are_not_called_a_wake():
    def has_flag(seed):
        keys = {"seed": seed, "inflow.stability": "unstable", "inflow.ti": 0.1, "inflow.speed": 8}
        run = simulate(load_scenario("hywind", NO_WAKE | keys))
        table = retrieve("inflow-corrected", run.record("inflow_lidar"), run.setup, run.record("motion_sensor"))
        return table.query("quantity == 'u'")["flag"].str.contains("waked")

    assert pd.concat(map(has_flag, range(91_000, 91_004))).sum() <= 1
