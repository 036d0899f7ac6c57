"""What we write as NetCDF passes the IOOS compliance checker, and reads back as it was."""

import socket
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from worked_wakes import gaussian_wake, scanned, setup_of, site

from windtruth.measurements import box_record, lidar_record, motion_record, piv_record, read, wire_record, write
from windtruth.measurements.records import profile_record, series_record
from windtruth.measurements.snapshots import SnapshotWriter
from windtruth.retrieval import mean_field
from windtruth.simulator import load_scenario, simulate

TIME = np.datetime64("2024-05-01T10:00:00.000000007") + np.array([0, 1_000_001, 2_500_000_003], "timedelta64[ns]")
VALUES = np.array([1.5, np.nan, 2.5])
SECTIONS = ("inflow_lidar", "wake_lidar", "motion_sensor", "weather", "turbine_log", "sonic")
WEATHER = ("air_temperature", "sea_temperature", "pressure", "humidity", "significant_height", "peak_period")
TURBINE = ("heading_deg", "power", "farm_power", "wind_speed", "blade_pitch_deg")
MOTION = ("surge", "sway", "heave", "roll_deg", "pitch_deg", "yaw_deg")


def vectors(length_unit, speed_unit):
    """As `process_images` makes them."""
    names = ("u", "v", "w", "sigma_u", "sigma_v", "sigma_w", "residual")
    writer = SnapshotWriter(np.arange(4.0), np.arange(2.0), names)
    writer.append(np.arange(7 * 24).reshape(7, 3, 2, 4), np.ones((3, 2, 4), bool))
    return with_units(writer.record(TIME, "S-PIV", length_unit, speed_unit), residual="pixel")


def with_units(record, **units):
    return record.assign({name: record[name].assign_attrs(units=unit) for name, unit in units.items()})


@cache
def simulation():
    changes = {"duration": 20, "inflow.ti": 0, "floater.kind": "harmonic", "wake.model": "none"}
    return simulate(load_scenario("hywind", changes | {f"{section}.enabled": True for section in SECTIONS}))


RECORDS = {
    **{section: lambda section=section: simulation().record(section) for section in SECTIONS},
    "lidar": lambda: lidar_record(
        time=TIME,
        azimuth_deg=[0, 10, 20],
        elevation_deg=5,
        range=[100, 130, np.nan],
        radial_velocity=np.outer(VALUES, VALUES),
        snr_db=-12,
        valid=True,
    ),
    "motion": lambda: motion_record(TIME, **dict.fromkeys(MOTION, VALUES)),
    "openfast": lambda: with_units(
        series_record("motion", TIME, dict.fromkeys("abc", VALUES)), a="deg/s^2", b="-", c="[N]"
    ),
    "whole weather": lambda: series_record("weather", TIME, dict.fromkeys(WEATHER, VALUES)),
    "whole turbine": lambda: series_record("turbine", TIME, dict.fromkeys(TURBINE, VALUES)),
    "profile": lambda: profile_record(
        TIME, [40, 80], dict.fromkeys(("speed", "ti"), np.outer(VALUES, [1, 2])), "ZephIR"
    ),
    "hot-wire": lambda: wire_record(TIME, np.outer(VALUES, [1, 2])),
    "piv": lambda: piv_record(TIME, [0, 0.1, 0.2], [0, 0.1], np.broadcast_to(VALUES, (2, 3, 2, 3))),
    "stereo piv": lambda: vectors("m", "m s-1"),
    "piv in pixels": lambda: vectors("pixel", "pixel"),
    "piv without units": lambda: vectors("", ""),
    "field": lambda: mean_field({"one": scanned(gaussian_wake(), site(0, 0), duration=400)}, setup_of(one=site(0, 0))),
    "box": lambda: box_record(np.arange(72).reshape(3, 4, 3, 2), (1, 2, 3), speed=9, hub_height=90),
    "own kind": lambda: xr.Dataset({"turns": ("time", VALUES)}, {"time": TIME}, {"kind": "cups"}),
    "own kind, times alone": lambda: xr.Dataset(coords={"time": TIME}, attrs={"kind": "trigger"}),
    "own kind, by sample": lambda: xr.Dataset(
        {"tilt": ("sample", VALUES, {"units": "deg", "long_name": "mast tilt"})},
        {"time": ("sample", TIME)},
        {"kind": "mast"},
    ),
}


@pytest.fixture
def findings(monkeypatch):
    """All that the checker finds in a file, recommendations included. It uses the table of names that it ships."""
    from compliance_checker.cf.cf_1_10 import CF1_10Check
    from compliance_checker.suite import CheckSuite
    from netCDF4 import Dataset

    def offline(*_, **__):
        pytest.fail("the checker tried to use the network")

    monkeypatch.setattr(socket, "getaddrinfo", offline)
    monkeypatch.setattr(socket.socket, "connect", offline)
    suite = CheckSuite()
    suite.checkers = {"CF-1.10": CF1_10Check}

    def check(path):
        with Dataset(path) as file:
            ((results, crashes),) = suite.run_all(file, [file.Conventions]).values()
        assert not crashes
        assert sum(result.value[1] for result in results) > 10  # checks that applied
        return [message for result in results if result.value[0] < result.value[1] for message in result.msgs or ["?"]]

    return check


def assert_same(stored, record):
    """Values, types and all that the record said of itself. The file may say more."""
    xr.testing.assert_equal(stored, record)
    assert all(stored.attrs[key] == value for key, value in record.attrs.items() if key != "source")
    for name, variable in record.variables.items():
        assert stored[name].dtype == variable.dtype
        np.testing.assert_equal({key: stored[name].attrs[key] for key in variable.attrs}, variable.attrs)


@pytest.mark.peer("compliance_checker")
@pytest.mark.parametrize("name", RECORDS)
def test_every_kind_passes_the_checker(name, findings, tmp_path):
    write(RECORDS[name](), tmp_path / "record.nc")
    assert findings(tmp_path / "record.nc") == []


@pytest.mark.peer("compliance_checker")
def test_the_checker_notices_a_false_standard_name_and_a_false_unit(findings, tmp_path):
    record = RECORDS["own kind"]()
    record["turns"].attrs = {"standard_name": "cup_speed", "units": "turns a while"}
    write(record, tmp_path / "record.nc")
    found = " ".join(findings(tmp_path / "record.nc"))
    assert "cup_speed" in found
    assert "turns a while" in found


@pytest.mark.peer("compliance_checker")
@pytest.mark.reference
@pytest.mark.filterwarnings("ignore::windtruth.measurements.DataWarning")
@pytest.mark.parametrize(
    "pattern",
    ["windiris/*average*", "halo/soverato*", "piv_openpiv/*.txt", "turbsim/*.bts"],
)
def test_real_files_pass_once_converted(pattern, data, findings, tmp_path):
    record = read(min(data.glob(pattern)))
    write(record, tmp_path / "record.nc")
    assert findings(tmp_path / "record.nc") == []
    assert_same(read(tmp_path / "record.nc"), record)


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_comes_back_the_same_and_is_not_touched(name, tmp_path):
    record = RECORDS[name]()
    before = record.copy(deep=True)
    write(record, tmp_path / "record.nc")
    xr.testing.assert_identical(record, before)
    stored = read(tmp_path / "record.nc")
    assert_same(stored, record)

    write(stored, tmp_path / "again" / "record.nc")
    xr.testing.assert_identical(read(tmp_path / "again" / "record.nc"), stored)


@pytest.mark.parametrize("name", [name for name in RECORDS if name != "piv without units" and "own" not in name])
def test_every_variable_of_our_own_kinds_has_units(name, tmp_path):
    write(RECORDS[name](), tmp_path / "record.nc")
    with xr.open_dataset(tmp_path / "record.nc", engine="h5netcdf", decode_cf=False) as file:
        assert [name for name, variable in file.variables.items() if not variable.attrs.get("units")] == []


@given(st.lists(st.integers(0, 4 * 10**18), min_size=1, max_size=5, unique=True))
def test_times_keep_every_nanosecond(tmp_path, nanoseconds):
    record = motion_record(np.array(nanoseconds, "datetime64[ns]"), heave=np.zeros(len(nanoseconds)))
    write(record, tmp_path / "record.nc", overwrite=True)
    assert read(tmp_path / "record.nc")["time"].values.astype(np.int64).tolist() == sorted(nanoseconds)


def test_a_standard_name_is_given_only_where_kind_and_unit_make_it_true(tmp_path):
    in_hectopascals = series_record("weather", TIME, {"pressure": VALUES, "humidity": VALUES})
    in_hectopascals["pressure"].attrs["units"] = "hPa"
    write(in_hectopascals, tmp_path / "weather.nc")
    write(xr.Dataset({"pressure": ("time", VALUES)}, {"time": TIME}, {"kind": "ballast"}), tmp_path / "ballast.nc")
    assert read(tmp_path / "weather.nc")["humidity"].attrs["standard_name"] == "relative_humidity"
    assert "standard_name" not in read(tmp_path / "weather.nc")["pressure"].attrs
    assert read(tmp_path / "ballast.nc")["pressure"].attrs == {"long_name": "pressure"}


@pytest.mark.parametrize(("name", "version"), [("lidar", 1), ("stereo piv", 1), ("piv in pixels", "1.1")])
def test_only_a_record_that_the_first_release_would_misread_has_a_later_version(name, version, tmp_path):
    write(RECORDS[name](), tmp_path / "record.nc")
    assert read(tmp_path / "record.nc").attrs["windtruth_format"] == version
