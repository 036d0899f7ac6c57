"""The faults of a sonic, hot wires and a PIV against closed forms, and what the tunnel methods say of them."""

import numpy as np
import pytest

from windtruth.retrieval import method
from windtruth.retrieval.table import SETUP_PART
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import study, truth_of
from windtruth.validation.comparison import chosen_methods, run_methods

STEADY = {"inflow.ti": 0, "effects.noise": False, "effects.outliers": False}
EMPTY = STEADY | {"wake.model": "none", "induction.model": "none", "inflow.shear_exponent": 0, "inflow.veer": 0}
MAST = {"model": "sonic", "mount": {"on": "ground", "position": [-300, 0, 90]}}


def test_a_sonic_that_is_turned_and_reads_low():
    faults = {"mount_yaw_deg": 10, "gain": 0.25}
    run = simulate(load_scenario("hywind", EMPTY | {"duration": 5, "instruments.mast": MAST | {"faults": faults}}))
    measured = [float(run.record("mast")[component].mean()) for component in "uvw"]
    assert measured == pytest.approx(9 / 1.25 * np.array([np.cos(np.radians(10)), -np.sin(np.radians(10)), 0]))


@pytest.mark.parametrize(("name", "variable"), [("piv", "w"), ("hot_wires", "speed")])
def test_a_tunnel_sensor_that_is_turned_and_reads_low(name, variable):
    def mean(faults):
        changes = EMPTY | {"duration": 1, f"{name}.enabled": True, f"{name}.faults": faults}
        return float(simulate(load_scenario("tunnel-fixed", changes)).record(name)[variable].mean())

    assert mean({"mount_yaw_deg": 20, "gain": 0.25}) == pytest.approx(
        mean({}) * np.cos(np.radians(20)) / 1.25, rel=1e-4
    )


def test_a_study_draws_a_sonics_faults():
    @method(instrument="mast", period=5, units={"u": "m/s"})
    def mean_u(record, setup, motion):
        u = float(record["u"].mean())
        return [{"quantity": "u", "estimate": u, "u95": 1e-3, "u95_total": 1.96 * setup.instrument.tolerances.gain * u}]

    @truth_of(mean_u)
    def true_u(simulation, rows, start, end):
        return [9.0]

    mast = MAST | {"tolerances": {"gain": 0.03}}
    scenario = load_scenario("hywind", EMPTY | {"duration": 5, "floater.kind": "fixed", "instruments.mast": mast})
    (row,) = study(scenario, 24, methods=[mean_u], tolerances=True, workers=1).table.itertuples()
    assert row.rmse == pytest.approx(0.03 * 9, rel=0.35)
    assert row.coverage < 0.1 < 0.85 < row.coverage_total


def test_the_wakes_center_moves_as_phase_average_says_when_the_plane_rolls():
    even = {"inflow.shear_exponent": 0, "piv.tolerances.mount_roll_deg": 2}
    run = simulate(load_scenario("tunnel-heave", STEADY | even | {"duration": 8}))
    faulty = run._observed_by(load_scenario(run.scenario, {"piv.faults.mount_roll_deg": 2}))
    before, after = (run_methods(one, chosen_methods(one.scenario, ["phase-average"])).table for one in (run, faulty))
    rows = before["quantity"] == "center_y"
    done = (after["estimate"] - before["estimate"])[rows].mean()
    assert abs(done) > 2e-3
    assert before.loc[rows, SETUP_PART + "mount_roll_deg"].mean() == pytest.approx(done, rel=0.25)
    assert before.dropna(subset="u95").eval("u95_total >= u95").all()
