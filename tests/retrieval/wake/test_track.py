"""The trackers on wakes whose swing is worked out in the tests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worked import stamps, values
from worked_wakes import D, gaussian_wake, scanned, setup_of, site

from windtruth.measurements.records import seconds
from windtruth.retrieval import retrieve
from windtruth.retrieval.wake.advection import pooled_downwind
from windtruth.retrieval.wake.smoothing import smoothed

AXIS = site(0, 0)
TRACKERS = ["wake-track", "wake-track-gaussian", "wake-track-centroid", "wake-track-power"]


def swing(x, time):
    return 0.07 * x * np.sin(2 * np.pi * (time - x / 7) / 240)


def track(method, record, mount=AXIS, quantity="center"):
    table = retrieve(f"{method}@one", record, setup_of(one=mount))
    rows = table[(table["quantity"] == quantity) & (table["where"] == 5)]
    return rows.assign(elapsed=seconds(rows["time"].to_numpy(), stamps(np.zeros(1))[0])), table


@pytest.mark.parametrize("method", TRACKERS)
def test_each_tracker_follows_a_swing(method):
    rows, table = track(method, scanned(gaussian_wake(center=swing), AXIS, scan_time=20, duration=960))
    error = rows["estimate"] - swing(5 * D, rows["elapsed"])
    assert len(rows) == 48
    assert (rows["duration"] == 0).all()
    assert np.sqrt(np.mean(error**2)) < 6
    assert values(table, where=5)["center_std"] == pytest.approx(0.07 * 5 * D / np.sqrt(2), rel=0.08)


def test_a_slow_scans_row_has_the_time_at_which_the_beams_crossed_the_wake():
    rows, _ = track("wake-track", scanned(gaussian_wake(center=lambda x, time: 0.1 * x), AXIS, scan_time=150))
    # Rays run clockwise from −24° to 24° in 135 s, and the wake lies 5.7° anticlockwise.
    assert list(rows["elapsed"] % 150) == pytest.approx([135 * (25 - 5.7) / 50] * 12, abs=2)


def test_a_lidar_at_the_side_follows_it_too():
    mount = site(50, 560, yaw_deg=-38)
    rows, _ = track("wake-track", scanned(gaussian_wake(center=swing), mount, scan_time=20, duration=960), mount)
    assert np.corrcoef(rows["estimate"], swing(5 * D, rows["elapsed"]))[0, 1] > 0.97


@pytest.mark.parametrize("method", TRACKERS[:2])
def test_noise_is_not_taken_for_meandering(method):
    record = scanned(gaussian_wake(0.12), AXIS, scan_time=20, noise=0)
    record["radial_velocity"] += np.random.default_rng(2).normal(0, 0.25, (record.sizes["ray"], 1))
    rows, table = track(method, record)
    assert values(table, where=5)["center_std"] < min(values(table, "u95", 5)["center_std"], 8)
    assert "hardly larger than the track's noise" in values(table, "flag", 5)["center_std"]
    assert (rows["estimate"].abs() < rows["u95"]).mean() > 0.9


def test_rhis_give_the_centers_height():
    flow = gaussian_wake(sigma=45, height=lambda x, time: 15 + swing(x, time) / 3)
    azimuth, elevation = np.r_[np.arange(-20, 21, 4), np.zeros(17)], np.r_[np.zeros(11), np.arange(-6, 11)]
    rows, _ = track("wake-track", scanned(flow, AXIS, azimuth, elevation, 30, duration=960), quantity="center_z")
    assert np.sqrt(np.mean((rows["estimate"] - 15 - swing(5 * D, rows["elapsed"]) / 3) ** 2)) < 5


def test_a_wake_at_the_edge_of_a_scan_is_flagged():
    rows, _ = track("wake-track", scanned(gaussian_wake(center=swing), AXIS, range(-5, 6), scan_time=20, duration=960))
    far_out = np.abs(swing(5 * D, rows["elapsed"])) > 52
    assert rows.loc[far_out, "flag"].str.contains("edge of this scan").all()
    assert (rows.loc[np.abs(swing(5 * D, rows["elapsed"])) < 5, "flag"] == "").all()


@given(st.lists(st.floats(-0.9, 0.9), min_size=3, max_size=12), st.floats(0.05, 0.5))
def test_the_smoothing_has_no_direction_in_time_or_across(centers, spread):
    places, time = np.linspace(-3, 3, 121), 10.0 * np.arange(len(centers))
    likelihood = np.exp(-(((places - np.array(centers)[:, None]) / spread) ** 2) / 2) + 1e-4
    forward = smoothed(likelihood, places, time) @ places
    assert -smoothed(likelihood[:, ::-1], places, time) @ places == pytest.approx(forward, abs=1e-6)
    assert (smoothed(likelihood[::-1], places, time) @ places)[::-1] == pytest.approx(forward, abs=0.05)


def test_neighboring_distances_take_noise_out_of_a_quick_track_and_leave_a_slow_one():
    time, noise = np.arange(0, 1800, 10.0), np.random.default_rng(4)
    true = {x: swing(x * D, time) / D for x in np.arange(3, 8.0)}
    noisy = {x: (time, center + noise.normal(0, 0.1, len(time))) for x, center in true.items()}
    assert np.std(pooled_downwind(noisy, D / 9)[5] - true[5]) < 0.065
    slow = {x: (times[::6], center[::6]) for x, (times, center) in noisy.items()}
    assert (pooled_downwind(slow, D / 9)[5] == slow[5][1]).all()
