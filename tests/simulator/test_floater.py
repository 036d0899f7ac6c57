import check_floater
import numpy as np
import pytest
from scipy import signal
from worked import stamps

from windtruth.measurements import ScenarioError, motion_record, write
from windtruth.simulator import load_scenario, simulate
from windtruth.simulator.floater import Floater, rotor_drive
from windtruth.simulator.hulls import oc3_spar
from windtruth.simulator.waves import Sea

QUICK = {"wake.model": "none"}
MATRICES = {
    "floater.hull": "matrices",
    "floater.mass": np.diag([1e7, 1e7, 1e7, 1e10, 1e10, 1e9]),
    "floater.stiffness": np.diag([1e5, 1e5, 4e6, 2e9, 2e9, 1e8]),
    "floater.damping": np.diag([5e5, 5e5, 2e6, 1e9, 1e9, 1e8]),
    "inflow.ti": 0,
    "inflow.shear_exponent": 0,
}


def poses(keys, duration=1200, step=1.0):
    return simulate(load_scenario("hywind", QUICK | {"duration": duration} | keys)).motion.at(
        np.arange(0, duration, step)
    )[0]


def test_waves_have_their_height_and_period():
    time = np.arange(0, 20_000, 0.5)
    elevation = Sea.irregular(3.0, 9.0).elevation(time)
    frequency, density = signal.welch(elevation, 2.0, nperseg=512)
    assert (4 * elevation.std(), 1 / frequency[density.argmax()]) == pytest.approx((3, 9), rel=0.04)


@pytest.mark.parametrize(("speed", "pitch"), [(9, 5), (11, 7), (13, 5), (20, 3)])
def test_hywind_leans_as_in_the_paper_and_is_stable(speed, pitch):
    pose = poses({"inflow.speed": speed})
    assert pose[:, 4].mean() == pytest.approx(pitch, abs=0.45)
    assert 0 < pose[:, 3].mean() < 1
    assert pose[:, 4].std() < 1


def test_hywind_rolls_at_the_papers_two_frequencies():
    frequency, density = signal.welch(poses({}, 7200)[:, 3], nperseg=512)
    for peak, band in ((0.01, (0.006, 0.017)), (0.03, (0.02, 0.06))):
        inside = (frequency > band[0]) & (frequency < band[1])
        assert frequency[inside][density[inside].argmax()] == pytest.approx(peak, abs=0.003)


def test_oc3_frequencies_and_mooring_are_the_published_ones():
    floater = Floater(oc3_spar(), check_floater.HUB)
    frequencies = floater.natural_frequencies()
    assert frequencies[:5] == pytest.approx([0.0081, 0.0081, 0.0324, 0.035, 0.035], rel=0.05)
    assert frequencies[5] == pytest.approx(0.13, rel=0.2)
    mooring = floater.stiffness_at(np.zeros(6), rotor_drive(1)[0]) - floater.hull.stiffness
    assert mooring[[0, 2, 0, 1, 4, 5], [0, 2, 4, 3, 4, 5]] == pytest.approx(
        [41_180, 11_940, -2.82e6, 2.82e6, 3.111e8, 1.156e7], rel=0.005
    )


@pytest.mark.reference
def test_strip_theory_gives_the_spars_wamit_loads(data):
    rows = np.loadtxt(data / "floaters/Spar.3")
    for omega in (0.4, 0.6, 0.8):
        wamit = rows[np.isclose(rows[:, 0], 2 * np.pi / omega, rtol=1e-3) & (rows[:, 1] == 0)][::2]
        np.testing.assert_allclose(
            oc3_spar().excitation(np.array([omega]))[0, ::2], 1025 * 9.807 * (wamit[:, 5] + 1j * wamit[:, 6]), rtol=0.08
        )


@pytest.mark.reference
@pytest.mark.parametrize(("hull", "limits"), [("oc3-spar", (0.1, 0.22, 0.2)), ("iti-barge", (0.05, 0.1, 0.2))])
def test_motion_follows_openfast(hull, limits):
    assert (check_floater.errors(*check_floater.follow(hull)[1:]) < limits).all()


def test_own_matrices_give_the_closed_form_offset_and_wave_response():
    load = [[0.01, 0, 0, 3e6, 0, 0, 0], [2.0, 0, 0, 3e6, 0, 0, 0]]
    keys = MATRICES | {
        "floater.wave_load.amplitude": load,
        "turbine.thrust_coefficient": 0.0,
        "floater.stiffness": np.diag([1e7, 1e7, 4e6, 2e9, 2e9, 1e8]),
    }
    scenario = load_scenario("hywind", keys)
    sea, time = Sea.irregular(1.5, 8.0, 3.3, 30, scenario.seed_for("waves")), np.arange(300.0)
    expected = sea.response((3e6 / (4e6 - 1e7 * sea.omega**2 + 2e6j * sea.omega))[:, None], time)[:, 0]
    np.testing.assert_allclose(poses(keys, 300)[:, 2], expected, atol=0.02 * expected.std())
    thrust = 0.5 * 1.225 * np.pi * 77**2 * 0.2 * 81
    steady = poses(MATRICES | {"turbine.thrust_coefficient": 0.2}, 100)[-1]
    assert (steady[0], np.radians(steady[4])) == pytest.approx((thrust / 1e5, thrust * 98.6 / 2e9), rel=0.005)


def test_response_operators_turn_with_the_waves():
    table = [[0.01, 0.5, 0, 1, 0, 0, 0], [2.0, 0.5, 0, 1, 0, 0, 0]]
    pose = poses({"floater.hull": "response", "floater.response.amplitude": table, "waves.heading_deg": 90}, 600)
    np.testing.assert_allclose(pose[:, :2], np.outer(pose[:, 2], [0, 0.5]), atol=1e-9)
    assert 4 * pose[:, 2].std() == pytest.approx(1.5, rel=0.15)


def test_waves_make_a_barge_drift_slowly_along_their_heading():
    keys = {
        "floater.hull": "iti-barge",
        "turbine.thrust_coefficient": 0,
        "waves.heading_deg": 90,
        "waves.significant_height": 3,
        "inflow.ti": 0,
    }
    sway = poses(keys, 3000)[:, 1]
    assert sway.mean() > 1
    assert np.convolve(sway, np.ones(40) / 40, "valid").std() > 0.5


def test_a_floater_that_cannot_stand_is_refused():
    with pytest.raises(ScenarioError, match="no stable position"):
        poses(MATRICES | {"floater.stiffness": np.diag([1e5, 1e5, 4e6, -2e9, -2e9, 1e8])}, 100)


def test_harmonic_motion_about_a_pivot():
    keys = {
        "floater.kind": "harmonic",
        "floater.amplitude.pitch_deg": 3,
        "floater.frequency": 0.05,
        "floater.pivot_height": -50,
    }
    pose = poses(keys, 40, 0.7)
    np.testing.assert_allclose(pose[:, 4], 3 * np.sin(0.1 * np.pi * np.arange(0, 40, 0.7)), atol=1e-4)
    np.testing.assert_allclose(pose[:, 0], 50 * np.sin(np.radians(pose[:, 4])), atol=1e-4)


def test_recorded_motion_bridges_short_gaps_and_wraps_and_refuses_the_rest(tmp_path):
    time = np.r_[0:40, 42:70, 80:101].astype(float)
    write(
        motion_record(stamps(time), yaw_deg=(170 + 0.2 * time + 180) % 360 - 180, pitch_deg=0.02 * time),
        tmp_path / "m.csv",
    )
    keys = {"floater.kind": "recorded", "floater.file": tmp_path / "m.csv", "inflow.ti": 0}
    np.testing.assert_allclose(poses(keys, 65, 0.5)[:, 5], 170 + 0.2 * np.arange(0, 65, 0.5), atol=1e-6)
    with pytest.raises(ScenarioError, match=r"gap of 11.0 s, 69.0 s into.*longest_gap"):
        poses(keys, 90)
    with pytest.raises(ScenarioError, match=r"covers 100 s.*floater.repeat"):
        poses(keys, 300)
    pitch = poses(keys | {"floater.repeat": True, "floater.longest_gap": 20}, 300)[:, 4]
    assert pitch[[50, 150, 250]] == pytest.approx([1, 1, 1])


@pytest.mark.reference
@pytest.mark.parametrize("name", ["motion/*imu*.nc", "openfast/*Barge*/*.outb"])
def test_real_logs_move_the_turbine(data, name):
    assert poses({"floater.kind": "recorded", "floater.file": next(data.glob(name))}, 55, 0.3)[:, 4].std() > 1.5
