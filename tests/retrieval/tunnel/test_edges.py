import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from windtruth.measurements.records import dates
from windtruth.measurements.snapshots import piv_record
from windtruth.retrieval import retrieve
from windtruth.retrieval.tunnel.wake_plane import _largest_parts
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare

D, HUB, SPEED = 0.4, 0.5, 8.0
RIG = {"turbine.rotor_diameter": D, "turbine.hub_height": HUB, "tunnel.modes": 3}


def flags(method, left, right, *, depth=0.25, sigma=0.5, lowest=-0.8, center=0.0):
    """By quantity, for a Gaussian wake in a view from `left` to `right`, in D; and the hub speed's row."""
    y, z = D * np.linspace(left, right, 25), HUB + D * np.linspace(lowest, 1.4, 15)
    u = SPEED * (1 - depth * np.exp(-((y - center * D) ** 2 + (z[:, None] - HUB) ** 2) / (2 * (sigma * D) ** 2)))
    wind = np.random.default_rng(1).normal(0, 0.1, (3, 100, *u.shape))
    wind[2] += u
    record = piv_record(dates(np.arange(100) / 14.1, np.datetime64("2024-01-01")), y, z, wind)
    table = retrieve(method, record, load_scenario("tunnel-fixed", RIG).setup)
    return table.groupby("quantity")["flag"].first(), table[table["quantity"] == "hub_speed"]


@pytest.mark.parametrize(
    ("view", "wake"),
    [
        ((-0.75, 0.75), {}),
        ((-0.8, 2.5), {}),
        ((0, 3), {}),
        ((1.2, 3), {}),
        ((-0.2, 0.2), {}),
        ((-1.5, 1.5), {"sigma": 0.9}),
    ],
)
def test_edges_in_the_wake_are_flagged_on_every_row_that_they_spoil(view, wake):
    found, _ = flags("phase-average", *view, **wake)
    assert found.drop("frequency").str.contains("not in free flow").all()
    assert found["frequency"] == ""


def test_the_other_methods_flag_them_too():
    assert "not in free flow" in flags("phase-average-corrected", -0.75, 0.75)[0]["area"]
    found, _ = flags("pod-lse", -0.75, 0.75)
    assert found[["correlation", "correlation_z"]].str.contains("not in free flow").all()
    assert found["energy"] == ""


@pytest.mark.parametrize("wake", [{}, {"depth": 0}, {"depth": 0.5, "sigma": 0.35}])
def test_free_edges_give_the_hub_speed_within_its_interval(wake):
    found, row = flags("phase-average", -1.5, 1.5, **wake)
    assert found["hub_speed"] == ""
    assert abs(row["estimate"].item() - SPEED) < row["u95"].item() < 0.01 * SPEED


def test_a_view_that_follows_a_deflected_wake_is_not_flagged():
    assert flags("phase-average", -0.3, 2.9, center=1.3)[0]["hub_speed"] == ""


def test_a_view_above_the_hub_is_flagged():
    assert "hub height" in flags("phase-average", -2, 2, lowest=0.3)[0]["hub_speed"]


def test_a_disc_twice_the_size_is_measured_within_the_intervals_or_flagged():
    twice = {"turbine.rotor_diameter": 0.32, "turbine.hub_height": 0.24, "duration": 40, "piv.spacing": "0.1D"}
    scaled = compare(simulate(load_scenario("tunnel-heave", twice)), ["phase-average-corrected"])
    scaled = scaled[scaled["quantity"].isin(["hub_speed", "area", "amplitude_z"])]
    assert (scaled["flag"] == "").all()
    assert ((scaled["estimate"] - scaled["truth"]).abs() < scaled["u95"]).groupby(scaled["quantity"]).mean().min() > 0.8
    in_meters = {"piv.x_range": [-0.24, 0.24], "piv.y_range": [0.056, 0.328], "piv.mount.position": [1.3, 0, 0]}
    fixed = compare(simulate(load_scenario("tunnel-heave", twice | in_meters | {"duration": 8})), ["phase-average"])
    assert "quasi_steady_z" in set(fixed["quantity"])
    assert fixed[fixed["quantity"] != "frequency"]["flag"].str.contains("not in free flow").all()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0, 1), st.integers(1, 12), st.integers(1, 12))
def test_the_largest_part_is_that_of_scipys_labels(seed, share, rows, columns):
    masks = np.random.default_rng(seed).random((5, rows, columns)) < share
    for mask, largest in zip(masks, _largest_parts(masks), strict=True):
        labels, _ = ndimage.label(mask, np.ones((3, 3)))
        assert (largest == (labels == 1 + np.bincount(labels[mask], minlength=2)[1:].argmax())).all()
