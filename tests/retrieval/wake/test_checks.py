"""`wake-corrected` on scans that are worked out here, of flows that break its assumptions one at a time."""

import numpy as np
import pytest
from worked import galion, values

from windtruth.measurements import Mount, Neighbors, Setup, beam_direction
from windtruth.retrieval import retrieve

D = 154.0
SETUP = Setup(wake_lidar=Mount())


def scans(deficit=0.3, sigma=70.0, elevation=0.0, turn_deg=0.0, gain=0.0, neighbor=None, jet=0.0, count=11):
    """A wind of 9 m/s, which gains and turns half-way. `neighbor` is a second wake's y in D."""
    record = galion(scans=count)
    record["elevation_deg"] = record["elevation_deg"] + elevation
    beam = beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values)
    x, y, z = beam.T[:, :, None] * record["range"].values
    late = (np.arange(len(beam)) >= 41 * (count // 2))[:, None]
    angle = np.radians(turn_deg) * (late - 0.5)
    left = 1 - deficit * np.exp(-((y - x * np.tan(angle)) ** 2 + z**2) / (2 * sigma**2))
    if neighbor:
        left -= deficit * np.exp(-((y - neighbor * D) ** 2 + z**2) / (2 * sigma**2))
    speed = (9 + gain * late) * (left + 0.11 * np.log(1 + np.maximum(z, -90) / 98.6))
    speed += jet * np.exp(-0.5 * ((z - 25) / 18) ** 2)
    along = beam[:, :1] * np.cos(angle) + beam[:, 1:2] * np.sin(angle)
    record["radial_velocity"][:] = speed * along + np.random.default_rng(3).normal(0, 0.4, x.shape)
    return record


def flags(record, setup=SETUP):
    return values(retrieve("wake-corrected", record, setup), "flag", 5)


@pytest.mark.parametrize("elevation", [0.0, 2.0])
def test_one_wake_in_a_steady_wind_has_no_flag(elevation):
    assert set(flags(scans(elevation=elevation)).values()) == {""}


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        ({"neighbor": 2}, "a second wake lies about 2 D to the left"),
        ({"neighbor": -2.5}, "a second wake lies about 2.5 D to the right"),
        ({"deficit": 0.45, "sigma": 100}, "too much wake for one rotor"),
        ({"turn_deg": 15}, "the wind changed"),
        ({"gain": 3.5}, "the wind changed"),
        ({"jet": 2, "elevation": 2}, "a jet"),
    ],
)
def test_the_flag_names_the_cause(flow, cause):
    assert flags(scans(**flow))["speed"].startswith(cause)


@pytest.mark.parametrize(("tower", "disturbs"), [((-7, 0), True), ((0, 2), True), ((0, 9), False), ((15, 0), False)])
def test_the_layout_tells_of_neighbors_that_the_scans_do_not_show(tower, disturbs):
    setup = Setup(wake_lidar=Mount(), neighbors=Neighbors(((tower[0] * D, tower[1] * D),)))
    assert flags(scans(), setup)["deficit"].startswith("disturbed sector") == disturbs


def test_the_mean_of_a_wake_that_swings_is_that_of_its_two_places():
    found = values(retrieve("wake-corrected", scans(turn_deg=10, count=10), SETUP), where=8)
    y, aside = np.arange(-500.0, 500.0), 8 * D * np.tan(np.radians(5))
    mean = 0.15 * (np.exp(-((y - aside) ** 2) / (2 * 70**2)) + np.exp(-((y + aside) ** 2) / (2 * 70**2)))
    assert found["deficit"] == pytest.approx(mean.max(), abs=0.012)
    assert found["sigma"] == pytest.approx(mean.sum() / (np.sqrt(2 * np.pi) * mean.max()), rel=0.08)
    assert found["center"] == pytest.approx(0, abs=4)


def test_a_wake_that_leaves_the_sector_for_a_while_is_flagged():
    assert "does not span the wake for part of the period" in flags(scans(turn_deg=30))["deficit"]


def test_scans_of_a_few_minutes_are_not_passed_off_as_the_half_hours():
    early = retrieve("wake-corrected", scans(count=4), SETUP)
    assert (values(early, "duration", 5)["deficit"], values(early, "flag", 5)["deficit"]) == (600, "")
    assert "the scans cover only 34% of the period" in flags(scans().isel(ray=slice(7 * 41, None)))["deficit"]


def test_a_gust_that_moves_the_beams_is_not_taken_for_shear():
    gust = np.repeat([1, -1, 0.5, 0, -1.5, 1.5, -0.5, 1, 0, -1, 0], 41)
    record = scans(elevation=2 + 0.4 * gust)
    record["radial_velocity"] *= 1 + 0.08 * gust[:, None]
    assert values(retrieve("wake-corrected", record, SETUP), where=5)["speed"] == pytest.approx(9, rel=0.015)


def test_fewer_scans_and_beams_off_level_widen_the_intervals():
    usual, few, high = (
        values(retrieve("wake-corrected", record, SETUP), "u95", 6)["center"]
        for record in (scans(), scans(count=4), scans(elevation=3))
    )
    assert few > 1.1 * usual
    assert high > 2 * usual
