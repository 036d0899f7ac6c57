"""The profile methods on worked records and real files, with none of the simulator's code."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import gamma, kv
from worked import stamps

from windtruth.measurements import ProfileOptions, Setup, lidar_record, motion_record, read, write
from windtruth.retrieval import retrieve
from windtruth.retrieval.profile.eddies import Probe, Sensors, covariances, energies

HEIGHTS = np.array([40.0, 80, 120])


def pose(time, size):
    """Surge, sway and heave; roll, pitch and yaw in degrees."""
    waves = sum(np.sin(np.multiply.outer(time, [0.8, 0.9, 0.7, 2.1, 2.3, 0.05]) * own + own) for own in (1, 0.83, 0.61))
    return size * waves * [0.4, 0.3, 0.6, 3, 4, 5] + [0, 0, 0, 0, 0, 70 * size]


def profiler(wind, size=0.0, ahead=0.0, *, sweeps=False, vane=True):
    """`wind(time)` is (u, v, w), even over the cone. x is north."""
    if sweeps:
        visit, ray = np.divmod(np.arange(300 * 25), 25)
        time, azimuth, elevation, heights = 2 * visit + ray / 25, 14.4 * ray, 60.0 + 0 * ray, HEIGHTS[visit % 3, None]
    else:
        beam, heights = np.arange(750) % 5, HEIGHTS
        time, azimuth, elevation = 0.8 * np.arange(750) + 0.4, 90.0 * (beam % 4), np.where(beam == 4, 90.0, 62.0)
    turn, rise = np.radians([azimuth, elevation])
    aim, speed = np.column_stack([np.cos(rise) * np.cos(turn), -np.cos(rise) * np.sin(turn), np.sin(rise)]), 0.0
    for at in time + np.linspace(-1, 1, 5)[:, None] * (0 if sweeps else 0.32):
        direction = Rotation.from_euler("xyz", pose(at, size)[:, 3:], degrees=True).apply(aim)
        own = (pose(at + 1e-3, size) - pose(at - 1e-3, size))[:, :3] / 2e-3
        speed = speed + np.sum(direction * (wind(at) - own), axis=1) / 5
    ranges = heights / np.sin(rise)[:, None]
    record = lidar_record(
        time=stamps(time + ahead),
        azimuth_deg=azimuth,
        elevation_deg=elevation,
        range=ranges,
        radial_velocity=(np.abs(speed) if sweeps else speed)[:, None] + 0 * ranges,
        snr_db=0.0,
        valid=True,
    )
    if sweeps and vane:
        u, v, _ = wind(time).T
        record["vane_deg"] = "ray", np.degrees(np.arctan2(v, -u)) + pose(time, size)[:, 5]
    return record


def log(size, channels=("surge", "sway", "heave", "roll_deg", "pitch_deg", "yaw_deg")):
    time, names = np.arange(-30, 640, 0.1), ("surge", "sway", "heave", "roll_deg", "pitch_deg", "yaw_deg")
    return motion_record(stamps(time), **{name: pose(time, size)[:, names.index(name)] for name in channels})


def steady(speed, from_deg, w=0.0):
    return lambda time: np.tile(
        [-speed * np.cos(np.radians(from_deg)), speed * np.sin(np.radians(from_deg)), w], (len(time), 1)
    )


def gusty(time):
    return steady(1, 180)(time) * (10 + np.sin(2 * np.pi * time / 150))[:, None]


def at_80(method, record, motion=None, setup=None):
    table = retrieve(method, record, setup, motion)
    return table[(table["where"] == 80) & (table["time"] == table["time"].min())].set_index("quantity")


@pytest.mark.parametrize("method", ["profile", "profile-corrected"])
@pytest.mark.parametrize("sweeps", [False, True])
@settings(max_examples=4)
@given(speed=st.floats(3, 30), from_deg=st.floats(1, 359))
def test_a_steady_wind_from_any_side(method, sweeps, speed, from_deg):
    rows = at_80(method, profiler(steady(speed, from_deg, 0.3), sweeps=sweeps), log(0))
    assert list(rows["estimate"][["speed", "direction_deg", "w"]]) == pytest.approx([speed, from_deg, 0.3], abs=0.02)
    assert rows["estimate"]["ti"] < 0.003
    assert rows["flag"]["speed"] == ""


def test_the_three_averages_of_a_swinging_wind():
    def swinging(time):
        angle = 0.4 * np.sin(2 * np.pi * time / 200)
        return 10 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])

    found = [
        at_80("profile", profiler(swinging), None, replace(Setup(), profile=ProfileOptions(name)))["estimate"]["speed"]
        for name in ("scalar", "vector", "hybrid")
    ]
    assert found == pytest.approx([10, 9.604, 9.868], abs=0.01)  # the vector's length is J₀(0.4)


@pytest.mark.parametrize(("sweeps", "ahead"), [(False, 0), (False, 11.3), (True, 0.4)])
def test_motion_is_taken_out_whatever_the_clock(sweeps, ahead):
    record = profiler(gusty, 1.0, ahead, sweeps=sweeps)
    plain, corrected = (at_80(method, record, log(1.0)) for method in ("profile", "profile-corrected"))
    assert plain["estimate"]["ti"] > 0.085
    assert "motion is in it" in plain["flag"]["ti"]
    assert corrected["estimate"]["ti"] == pytest.approx(0.0707, rel=0.05)
    assert corrected["estimate"]["speed"] == pytest.approx(10, abs=0.04)
    assert [rows["estimate"]["direction_deg"] for rows in (plain, corrected)] == pytest.approx([180, 180], abs=1)
    assert (corrected["flag"] == "").all()


@pytest.mark.parametrize(
    ("motion", "sweeps", "words"),
    [
        (None, False, "motion is not logged"),
        (None, True, "taken as still"),
        (log(1.0, ("roll_deg", "pitch_deg", "yaw_deg")), False, "no heave"),
        (log(1.0).isel(time=slice(None, None, 15)), True, "too slow"),
        (log(1.0).isel(time=slice(2000)), False, "does not cover"),
        (log(1.0).assign(pitch_deg=-log(1.0)["pitch_deg"], heave=-log(1.0)["heave"]), False, "motion"),
    ],
)
def test_motion_that_cannot_be_taken_out_is_flagged(motion, sweeps, words):
    assert words in at_80("profile-corrected", profiler(gusty, 1.0, sweeps=sweeps), motion)["flag"]["ti"]


@pytest.mark.parametrize("method", ["profile", "profile-corrected"])
def test_with_no_vane_only_the_direction_is_in_doubt(method):
    rows = at_80(method, profiler(steady(9, 40), sweeps=True, vane=False), log(0))
    assert rows["estimate"]["speed"] == pytest.approx(9, abs=0.02)
    assert ("opposite side" in rows["flag"]["direction_deg"], rows["flag"]["speed"]) == (True, "")


@pytest.mark.parametrize("method", ["profile", "profile-corrected"])
def test_a_height_in_cloud_is_a_flagged_row_and_costs_no_other(method):
    record = profiler(gusty)
    record["valid"][:, 2] = False
    record["valid"][::7, 1] = False
    table = retrieve(method, record, None, log(0)).query("quantity == 'speed'")
    assert list(table["flag"]) == ["", "", "availability 0%"]
    np.testing.assert_allclose(table["estimate"], [10, 10, np.nan], atol=0.03)


def test_the_round_eddies_make_von_karmans_correlation():
    nothing, apart = np.zeros((3, 3, 3)), np.array([10.0, 30, 100])
    point = Sensors(np.eye(3), nothing[0], np.zeros(3), nothing, nothing, Probe.gaussian(0))
    found = energies(0, np.log(40), -20, -20, -20) @ covariances(point, 1.0, np.r_[-apart[::-1], 0, apart])[:, 0, 0]
    expected = 2 ** (2 / 3) / gamma(1 / 3) * np.cbrt(apart / 40) * kv(1 / 3, apart / 40)
    np.testing.assert_allclose(found[4:] / (found[3] + 1 / (2 ** (2 / 3) - 1)), expected, atol=0.005)


@pytest.mark.reference
@pytest.mark.parametrize("method", ["profile", "profile-corrected"])
def test_the_real_windcube_reads_as_the_mast(data, method):
    table = retrieve(method, read(next(data.glob("profilers/*.rtd"))))
    rows = table[(table["where"] == 60) & (table["flag"] == "")].set_index("quantity")["estimate"]
    np.testing.assert_allclose(rows["speed"], [5.778, 5.297, 5.785], atol=0.05)
    np.testing.assert_allclose(rows["direction_deg"], [147.5, 148.7, 148.0], atol=0.2)


@pytest.mark.reference
def test_statistics_are_passed_on_and_cannot_be_corrected(data, windtruth, tmp_path):
    record = read(next(data.glob("profilers/*.csv"))).isel(time=slice(2))
    rows = retrieve("profile", record).set_index(["where", "quantity"]).sort_index()
    assert list(rows.loc[(297, "ti"), "estimate"]) == [0.09593122, 0.1482236]
    assert "opposed" in rows.loc[(38, "direction_deg"), "flag"].iloc[0]
    assert retrieve("profile-corrected", record)["flag"].str.contains("no rays").all()
    write(read(next(data.glob("profilers/*.sta"))).isel(time=slice(3)), tmp_path / "three.nc")
    speed, _, _, ti = windtruth("retrieve", "profile", "three.nc", "--json").rows[:4]
    assert (speed["where"], speed["estimate"], ti["estimate"]) == (40, 6.28, pytest.approx(0.75 / 6.28))
