"""What the wake methods say that a tolerance does, beside what that fault does in a steady flow."""

from functools import cache

import numpy as np
import pytest

from windtruth.measurements import Tolerances
from windtruth.retrieval import retrieve
from windtruth.retrieval.registry import find_method
from windtruth.retrieval.running import run_method
from windtruth.retrieval.table import SETUP_PART
from windtruth.simulator import load_scenario, simulate

STEADY = {"inflow.ti": 0.06, "floater.kind": "fixed", "duration": 480} | {
    f"effects.{name}": False for name in ("noise", "outliers", "signal_loss")
}
PPI = {"kind": "ppi", "azimuth_deg": [-20, 20], "elevation_deg": 0}
RHI = {"kind": "rhi", "azimuth_deg": 0, "elevation_deg": [-15, 20]}
RIGS = {
    "ppi": ("hywind", {"wake_lidar.scans": [PPI]}),
    "rhi": ("hywind", {"wake_lidar.scans": [RHI]}),
    "four beams": ("floatgen", {"duration": 60, "wake_lidar.mount.pitch_deg": 0}),
}


@cache
def steady(rig):
    base, changes = RIGS[rig]
    return simulate(load_scenario(base, STEADY | changes | {"wake.added_turbulence": False}))._without_eddies()


@cache
def table_of(name, rig, source=None):
    run, method = steady(rig), find_method(name)
    if source:
        run = run._observed_by(
            load_scenario(run.scenario, {f"wake_lidar.faults.{source}": getattr(Tolerances(), source)})
        )
    table = run_method(method, {"wake_lidar": run.record("wake_lidar")}, method.setup_for(run.setup), {}).table
    return table.set_index(["quantity", "where"]).sort_index()


def assert_said_is_done(name, rig, source, quantity, distances, rel):
    before, after = (table_of(name, rig, fault).loc[quantity].loc[slice(*distances)] for fault in (None, source))
    done = (after["estimate"] - before["estimate"]).median()
    assert abs(done) > 1e-4
    assert before[SETUP_PART + source].median() == pytest.approx(done, rel=rel)


@pytest.mark.parametrize("name", ["wake", "wake-corrected"])
@pytest.mark.parametrize(
    ("source", "quantity"),
    [
        ("mount_yaw_deg", "center"),
        ("mount_yaw_deg", "misalignment_deg"),
        ("azimuth_deg", "center"),
        ("radial_gain", "speed"),
        ("radial_offset", "speed"),
        ("radial_offset", "deficit"),
        ("opening_angle_deg", "sigma"),
    ],
)
def test_level_scans(name, source, quantity):
    # A wider cone moves the beams on the two sides of its axis apart, and a smooth wake cannot follow that step.
    assert_said_is_done(name, "ppi", source, quantity, (4, 8), rel=0.5 if source == "opening_angle_deg" else 0.35)


def test_a_range_error_hardly_changes_a_level_scans_width():
    assert_said_is_done("wake", "ppi", "range", "sigma", (4, 8), rel=0.35)
    # The smooth wake of the corrected method is no exact match, and its misfit moves by as much as the width does.
    before, after = (table_of("wake-corrected", "ppi", fault).loc["sigma"].loc[4:8] for fault in (None, "range"))
    missed = after["estimate"] - before["estimate"] - before[SETUP_PART + "range"]
    assert (missed.abs() < 0.03 * before["estimate"]).all()


def test_a_tilt_moves_the_center_of_an_upright_scan():
    assert_said_is_done("wake", "rhi", "mount_pitch_deg", "center_z", (4, 8), rel=0.3)


@pytest.mark.parametrize(
    ("source", "quantity", "distances"),
    [
        ("radial_gain", "speed", (2.2, 2.6)),
        ("mount_yaw_deg", "direction_deg", (1.9, 2.3)),
        ("mount_pitch_deg", "shear_exponent", (1.7, 2)),
        ("range", "radial_speed_0", (1.2, 2)),
        ("mount_yaw_deg", "radial_speed_1", (1.7, 2)),
    ],
)
def test_four_beams_at_the_edge_of_the_wake(source, quantity, distances):
    assert_said_is_done("near-wake", "four beams", source, quantity, distances, rel=0.5)


def test_a_longer_probe_lowers_the_ti_of_four_beams():
    run = simulate(load_scenario("floatgen", {"floater.kind": "fixed", "wake.model": "none", "effects.noise": False}))
    longer = run._observed_by(load_scenario(run.scenario, {"wake_lidar.faults.probe_length": 10}))
    before, after = (
        retrieve("near-wake", one.record("wake_lidar"), run.setup).query("quantity == 'ti'") for one in (run, longer)
    )
    said = np.sqrt(before["u95_total"] ** 2 - before["u95"] ** 2).mean() / 1.96
    # Large eddies add to the TI and four beams average out small ones, so Kaimal's spectrum gives an upper bound.
    assert said / 4 < (before["estimate"] - after["estimate"]).mean() < said


@pytest.mark.parametrize(
    ("name", "rig"), [("wake", "ppi"), ("wake", "rhi"), ("wake-corrected", "ppi"), ("near-wake", "four beams")]
)
def test_every_interval_has_its_total(name, rig):
    rows = table_of(name, rig).dropna(subset="u95")
    assert len(rows) > 50
    assert (rows["u95_total"] >= rows["u95"]).all()
