"""What `inflow-corrected` does where its assumptions fail, on worked records and on a real one."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from worked import BEAMS, DISTANCES, pitched, stamps, values, wind_iris

from windtruth.measurements import Neighbors, Setup, read
from windtruth.measurements.records import series_record
from windtruth.retrieval import retrieve

METHOD = "inflow-corrected"
X, Y, Z = np.moveaxis(pitched([4.0, 0, 4.5], 5) + pitched(BEAMS, 2.5)[:, None] * DISTANCES[:, None], -1, 0)


def gusty(extra_speed=0.0, **conditions):
    """With no induction. `extra_speed` is by beam and gate."""
    record = wind_iris(a=0, **conditions)
    record["radial_velocity"].values[:] -= 0.96 * np.tile(extra_speed + 0 * Y, (150, 1))
    record["radial_velocity"].values[:] += np.random.default_rng(0).normal(0, 0.3, (600, 10))
    return record


def flags(record, *given, **logs):
    return values(retrieve(METHOD, record, *given, **logs), "flag")


def test_an_even_wind_has_no_flag():
    assert set(flags(gusty()).values()) == {""}


def test_a_wake_on_one_side_is_named():
    wake = -2.0 * np.exp(-((Y - 80) ** 2 + Z**2) / (2 * 60**2))
    assert all(flag.startswith("waked or uneven") for flag in flags(gusty(wake)).values())


def test_a_jet_is_named_and_the_hubs_speed_follows_it():
    table = retrieve(METHOD, gusty(2.0 * np.exp(-((Z - 25) ** 2) / (2 * 18**2))))
    assert "a jet" in values(table, "flag")["shear"]
    assert values(table, "flag")["u"] == ""
    assert values(table)["u"] == pytest.approx(9 + 2 * np.exp(-(25**2) / (2 * 18**2)), abs=0.06)


def test_a_wind_that_rises_is_not_taken_for_shear():
    level, rising = gusty(), gusty()
    rising["radial_velocity"].values[:] += 9 * np.tan(np.radians(4)) * np.tile(pitched(BEAMS, 2.5)[:, 2:], (150, 1))
    assert values(retrieve(METHOD, rising))["shear"] == pytest.approx(
        values(retrieve(METHOD, level))["shear"], abs=6e-4
    )


def test_a_front_is_named():
    assert "the wind changed by 3.0 m/s" in flags(gusty(gusts=3.0 * (np.arange(600) > 300)))["u"]


def test_a_rising_wind_is_timed_at_the_rotor():
    record = gusty()
    at_rotor = np.arange(600)[:, None] - np.tile(X, (150, 1)) / 9
    record["radial_velocity"].values[:] -= 0.96 * 2.0 * (at_rotor / 600 - 0.5)
    assert values(retrieve(METHOD, record))["u"] == pytest.approx(values(retrieve(METHOD, gusty()))["u"], abs=0.02)


def test_the_layout_and_the_logged_heading_flag_a_disturbed_sector():
    setup = replace(Setup(), neighbors=Neighbors(((-7 * 154.0, 0.0),), heading_deg=180))
    assert "disturbed sector: the wind comes from a turbine 7.0 D away" in flags(gusty(), setup)["u"]
    turned_away = series_record("turbine", stamps(np.arange(0, 600, 60)), {"heading_deg": np.tile([358.0, 2.0], 5)})
    assert flags(gusty(), setup, turbine=turned_away)["u"] == ""


@pytest.mark.parametrize("method", ["inflow", METHOD])
@pytest.mark.parametrize("cause", ["a weak signal", "blades", "a hard target", "a gap"])
def test_low_availability_names_its_cause(method, cause):
    record, lost = gusty(), np.zeros((600, 10), dtype=bool)
    speed, snr_db = record["radial_velocity"].values, record["snr_db"].values
    if cause == "a weak signal":
        lost[:, 3:] = True
        snr_db[lost] = -30.0
    elif cause == "blades":
        lost[np.arange(600) // 4 % 5 < 3] = True
        snr_db[lost] = -30.0
    elif cause == "a hard target":
        lost[:, 5:] = True
        snr_db[lost], snr_db[:, 4], speed[:, 4] = -30.0, 10.0, 0.0
    else:
        lost[100:500] = True
        snr_db[lost] = speed[lost] = np.nan
    record["valid"].values[lost] = False
    assert f"is not over 50%, because of {cause}" in values(retrieve(method, record), "flag")["u"]


@pytest.mark.reference
def test_a_real_files_shear_hardly_depends_on_the_gates(data):
    record = read(next(data.glob("windiris/*real_time*")))
    tables = [retrieve(METHOD, record.isel(gate=gates)) for gates in (slice(5), slice(3, 10), slice(None))]
    for one, other in combinations(tables, 2):
        narrower = min(values(table, "u95")["shear"] for table in (one, other))
        assert abs(values(one)["shear"] - values(other)["shear"]) < narrower


@pytest.mark.reference
def test_a_real_files_ti_hardly_depends_on_the_stated_probe_length(data):
    record = read(next(data.glob("windiris/*real_time*")))
    tables = [retrieve(METHOD, record, Setup(inflow_probe_length=length)) for length in (30, 44, 59)]
    assert np.ptp([values(table)["ti"] for table in tables]) < 0.005 < values(tables[0], "u95_total")["ti"]
    assert ["probe length nearer" in values(table, "flag")["ti"] for table in tables[::2]] == [False, True]
