"""`wake-field` on scans that are worked out in the tests."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from worked import values
from worked_wakes import RANGES, D, gaussian_wake, scanned, setup_of, site

from windtruth.measurements import WindtruthError
from windtruth.retrieval import mean_field, retrieve

NORTH, SOUTH, AXIS = site(50, 560, yaw_deg=-38), site(50, -560, yaw_deg=38), site(0, 0)
PAIR = setup_of(north=NORTH, south=SOUTH)


def pair(flow):
    return {"north": scanned(flow, NORTH), "south": scanned(flow, SOUTH, seed=2)}


@pytest.mark.parametrize("names", [("north",), ("north", "south")])
def test_lidars_at_the_sides_find_the_wake(names):
    records = pair(gaussian_wake(center=lambda x, time: 0.005 * x))
    table = retrieve("wake-field", {name: records[name] for name in names}, PAIR)
    found = values(table, where=5)
    assert set(table["method"]) == {f"wake-field@{'+'.join(names)}"}
    assert (found["speed"], found["deficit"], found["sigma"]) == pytest.approx((9, 0.3, 70), rel=0.03)
    assert found["center"] == pytest.approx(0.005 * 5 * D, abs=2)
    assert set(values(table, "flag", 5).values()) == {""}


@settings(max_examples=5)
@given(st.floats(0, 360), st.floats(500, 1000), st.floats(-80, 0))
@pytest.mark.parametrize("method", ["wake-corrected", "wake-field"])
def test_from_any_side_the_deficit_is_right_or_flagged(method, bearing_deg, distance, height):
    toward = np.radians(bearing_deg)
    mount = site(5 * D - distance * np.cos(toward), -distance * np.sin(toward), height, bearing_deg)
    record = scanned(gaussian_wake(), mount, range(-30, 31, 3), np.degrees(-height / distance), scan_time=200)
    rows = retrieve(f"{method}@one", record, setup_of(one=mount)).query("quantity == 'deficit' and flag == ''")
    assert ((rows["estimate"] - 0.3).abs() < rows["u95"]).all()


def test_beams_across_the_wind_say_that_they_cannot_see_it():
    mount = site(5 * D, 800, yaw_deg=-90)
    table = retrieve("wake-field@one", scanned(gaussian_wake(), mount, range(-36, 37, 2)), setup_of(one=mount))
    assert "the beams cross the wind here" in values(table, "flag", 5)["deficit"]
    assert "too far across the wind for the TI" in values(table, "flag", 4)["ti"]


def test_a_mount_that_is_turned_round_is_named():
    table = retrieve("wake-field@one", scanned(gaussian_wake(), AXIS), setup_of(one=site(0, 0, yaw_deg=180)))
    assert table["flag"].str.contains("check instruments.one.mount").all()


def test_a_period_goes_on_with_the_lidars_that_have_data_in_it():
    records = pair(gaussian_wake())
    records["south"]["time"] = records["south"]["time"] + np.timedelta64(2, "h")
    rows = (
        retrieve("wake-field", records, PAIR)
        .query("quantity == 'deficit'")
        .loc[lambda rows: rows["where"] == 5]
        .dropna(subset="estimate")
    )
    assert list(rows["estimate"]) == pytest.approx([0.3, 0.3], abs=0.015)


def test_fixed_beams_serve_as_well_as_sweeps():
    record = scanned(gaussian_wake(), AXIS, [0, 12, -4, 8, -12, 4, -8, 18, -18], scan_time=20)
    found = values(retrieve("wake-field@one", record, setup_of(one=AXIS)), where=5)
    assert (found["deficit"], found["sigma"]) == pytest.approx((0.3, 70), rel=0.05)


def test_scans_at_several_heights_give_the_upright_profile():
    azimuth, elevation = np.meshgrid(np.arange(-20, 21, 4), [-4, 0, 4, 8])
    record = scanned(
        gaussian_wake(sigma=50, height=lambda x, time: 0.015 * x), AXIS, azimuth.ravel(), elevation.ravel()
    )
    found = values(retrieve("wake-field@one", record, setup_of(one=AXIS)), where=5)
    assert (found["sigma_z"], found["deficit_z"]) == pytest.approx((50, 0.3), rel=0.06)
    assert found["center_z"] == pytest.approx(0.015 * 5 * D, abs=4)


def two_humps(x, y, z, time):
    """No wake of the model's, with an inflow towards its axis."""
    deficit = 0.3 * np.exp(-((y - 70) ** 2) / (2 * 45**2)) + 0.15 * np.exp(-((y + 90) ** 2) / (2 * 45**2))
    return 9 * (1 - deficit) + 0 * x, -0.4 * np.tanh(y / 150)


def test_the_grid_assumes_no_shape_and_has_both_components_where_beams_cross():
    field = mean_field(pair(two_humps), PAIR).isel(time=0).sel(x=slice(4 * D, 7 * D), y=slice(-1.2 * D, 1.2 * D))
    x, y = np.meshgrid(field["x"], field["y"])
    assert field["seen_v"].all()
    for name, true in zip("uv", two_humps(x, y, 0, 0), strict=True):
        error = field[name].values - true
        assert np.sqrt(np.mean(error**2)) < 0.08
        assert (np.abs(error) < field[f"u95_{name}"]).mean() > 0.85


def test_the_mask_leaves_out_what_one_lidar_does_not_see():
    field = mean_field(scanned(gaussian_wake(), AXIS, range(-15, 16)), setup_of(one=AXIS), instrument="one").isel(
        time=0
    )
    at = field.sel(x=5 * D, y=[0, 3 * D], method="nearest")
    assert list(at["seen_u"]) == [True, False]
    assert at["u"].values == pytest.approx([9 * 0.7, np.nan], abs=0.1, nan_ok=True)
    assert not field["seen_v"].any()


def test_beams_far_above_the_hub_constrain_nothing():
    mount = site(0, 0, 55)
    assert not mean_field({"one": scanned(gaussian_wake(), mount)}, setup_of(one=mount))["seen_u"].any()


def test_a_record_with_no_wake_period_has_no_field():
    with pytest.raises(WindtruthError, match="no mean field: too few samples"):
        mean_field({"one": scanned(gaussian_wake(), AXIS, duration=100)}, setup_of(one=AXIS))


def test_the_ti_gets_back_what_the_probe_hides():
    probe_length, sigma, step = 60.0, 0.9, 1.0
    record = scanned(gaussian_wake(), AXIS, range(-12, 13), scan_time=45, noise=0.1)
    # Along each ray, eddies with von Kármán's spectrum for a length of 50 m, through a Gaussian probe.
    wavenumber = 2 * np.pi * np.fft.rfftfreq(4096, step)
    phases = np.exp(2j * np.pi * np.random.default_rng(5).random((record.sizes["ray"], len(wavenumber))))
    eddies = np.fft.irfft((1 + (50 * wavenumber) ** 2) ** (-5 / 12) * phases)
    probed = gaussian_filter1d(sigma * eddies / eddies.std(), probe_length / 2.355 / step)[:, RANGES.astype(int)]
    record["radial_velocity"] += probed
    ti = values(retrieve("wake-field@one", record, setup_of(probe_length, one=AXIS)), where=5)["ti"]
    assert probed.std() < 0.8 * sigma
    assert ti == pytest.approx(sigma / 9, rel=0.07)
