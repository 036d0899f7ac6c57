"""The figures that others worked out from real instruments' and codes' files."""

import numpy as np
import pytest

from windtruth.flowfields import BoxFlow
from windtruth.measurements import DataWarning, FileError, read, write

pytestmark = pytest.mark.reference
REAL_TIME = "windiris/WIPO0000000_real_time_data_2020-07-31_23-50-00.csv"
SCAN = "galion/1352170_06061705_42.scn"


def test_wind_iris_real_time(data):
    record = read(data / REAL_TIME)
    towards = -record["radial_velocity"].where(record["valid"])
    assert dict(record.sizes) == {"ray": 600, "gate": 20}
    assert record["valid"].sum() == 10_459
    assert towards.mean() == pytest.approx(9.9666, abs=1e-4)
    assert record["range"][0, 6] == pytest.approx(200 / 0.96249, rel=1e-4)
    for (azimuth, upper), mean in {(-15, 1): 11.1776, (15, 1): 10.0177, (-15, 0): 9.4099, (15, 0): 7.9868}.items():
        beam = (record["azimuth_deg"] == azimuth) & ((record["elevation_deg"] > 0) == upper)
        assert towards[beam, 6].mean() == pytest.approx(mean, abs=1e-4)


def test_wind_iris_averages_agree_with_the_instruments_own_results(data):
    with pytest.warns(DataWarning, match="line 2862.*2020-08-08"):
        record = read(data / "windiris/WIPO0000000_average_data_2020-07-29_00-00-00.csv")
    assert record["time"][0] == np.datetime64("2020-07-28T00:00")
    left, right = (-record["radial_velocity"].values[beam::4] for beam in (0, 1))
    tilt, across, up = np.radians(record["tilt_deg"].values[::4, None]), np.radians(15), np.radians(5)
    assert (
        np.median(np.abs((left + right) / (2 * np.cos(across) * np.cos(up + tilt)) - record["instrument_u_high"]))
        < 0.01
    )
    assert np.median(np.abs((left - right) / (2 * np.sin(across) * np.cos(up)) - record["instrument_v_high"])) < 0.01
    distance = record["range"].values[0] * 0.96249
    assert (
        np.abs(118 + distance * (np.sin(tilt) + np.tan(up) * np.cos(tilt)) - record["instrument_height_high"]).max()
        < 0.5
    )


def test_galion_scan_gives_the_known_wind(data):
    record = read(data / SCAN)
    assert dict(record.sizes) == {"ray": 288, "gate": 42}
    assert record["range"][0, 10] == 315
    rays = record.isel(ray=slice(252, 288), gate=10)
    rays = rays.isel(ray=rays["valid"].values)
    azimuth, elevation = np.radians(rays["azimuth_deg"].values), np.radians(rays["elevation_deg"].values)
    design = np.column_stack(
        [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    east, north, _ = np.linalg.lstsq(design, rays["radial_velocity"].values, rcond=None)[0]
    assert np.hypot(east, north) == pytest.approx(4.353, abs=1e-3)
    assert np.degrees(np.arctan2(-east, -north)) % 360 == pytest.approx(295.24, abs=0.01)


@pytest.mark.parametrize("name", [REAL_TIME, SCAN])
def test_writing_a_real_file_keeps_it(data, tmp_path, name):
    record, copy = read(data / name), tmp_path / f"copy{name[-4:]}"
    write(record, copy)
    for variable in ("radial_velocity", "valid", "range", "azimuth_deg", "tilt_deg", "roll_deg", "time"):
        np.testing.assert_array_equal(read(copy)[variable], record[variable])


def test_buoy_imu(data):
    log = read(data / "motion/morro.buoy_z06-imu.a1.20201201.000011.nc")
    figures = [
        float(getattr(log[name], statistic)()) for name in ("roll_deg", "pitch_deg") for statistic in ("mean", "std")
    ]
    assert figures == pytest.approx([-0.85, 2.76, -2.37, 4.54], abs=0.006)


def test_openfast_spar(data):
    log = read(data / "openfast/5MW_OC3Spar_DLL_WTurb_WavesIrr/5MW_OC3Spar_DLL_WTurb_WavesIrr.outb")
    figures = [
        float(getattr(log[name], statistic)()) for name in ("surge", "pitch_deg") for statistic in ("mean", "std")
    ]
    assert figures == pytest.approx([16.556, 8.686, 4.171, 1.624], abs=0.002)


@pytest.mark.peer("weio")
@pytest.mark.parametrize(
    ("name", "channel"),
    [("openfast/DLC1.1_0_NREL5MW_OC3_spar_0.outb", "RotThrust"), ("openfast_lidar/AOC_YFree_WTurb.out", "WindMeas1")],
)
def test_openfast_channels_are_weios(data, name, channel):
    import weio

    theirs = weio.read(str(data / name)).toDataFrame().filter(like=channel).iloc[:, 0]
    np.testing.assert_allclose(read(data / name)[channel], theirs, rtol=1e-5)


def test_sampling_a_turbsim_box_matches_inflowwind(data):
    folder = data / "turbsim/ifw_BoxExceed"
    rows = np.loadtxt(folder / "Points.Velocity.dat", skiprows=8)
    rows = rows[(np.abs(rows[:, 2]) < 62.5) & (np.abs(rows[:, 3] - 110) < 62.5)]
    assert len(rows) == 46
    np.testing.assert_allclose(
        BoxFlow(read(folder / "wind.bts")).velocity(rows[:, 1:4], rows[:, 0]), rows[:, 4:7], atol=5e-6
    )


@pytest.mark.peer("weio")
def test_tower_points_are_not_part_of_a_box(data):
    import weio

    path = data / "turbsim/TurbSim_WithTwr.bts"
    np.testing.assert_allclose(read(path)["u"].values[::-1], weio.read(str(path))["u"][0], atol=1e-4)


def fitted_wind(record, gate):
    """Speed and direction from a plain fit to the valid samples of one gate."""
    rays = record.isel(gate=gate, ray=record["valid"].values[:, gate])
    azimuth, elevation = np.radians(rays["azimuth_deg"].values), np.radians(rays["elevation_deg"].values)
    design = np.array([np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)])
    east, north, _ = np.linalg.lstsq(design.T, rays["radial_velocity"].values, rcond=None)[0]
    return np.hypot(east, north), np.degrees(np.arctan2(-east, -north)) % 360


@pytest.mark.parametrize(
    ("pattern", "distance", "speed", "direction"),
    [
        ("arm/*", 615, 3.558, 161.7),
        ("arm/*", 915, 4.615, 172.04),
        ("windcube/cfrad*", 100, 4.341, 359.08),
        ("windcube/cfrad*", 600, 2.593, 331.95),
    ],
)
def test_netcdf_scans_give_the_known_winds(data, pattern, distance, speed, direction):
    record = read(next(data.glob(pattern)))
    found = fitted_wind(record, record["range"].values[0].tolist().index(distance))
    assert found == (pytest.approx(speed, abs=1e-3), pytest.approx(direction, abs=0.05))


@pytest.mark.filterwarnings("error::windtruth.measurements.DataWarning")
@pytest.mark.parametrize(
    ("folder", "instrument", "shape", "start", "ranges", "first"),
    [
        ("arm", "ARM Doppler lidar", (8, 4000), "2019-10-15T12:00:23.129", (15, 45), (90.9, 60, 0.1416)),
        ("a2e", "A2e Galion", (16, 100), "2019-07-23T06:03:54.290", (15, 45), (0, 40, 38.067547)),
        ("windscanner", "WindScanner", (271, 77), "2016-12-11T13:35:26.088", (100, 125), (37.1, 0.239, -4.397)),
        ("molas", "Molas3D", (17, 299), "2025-10-05T00:00:00.934", (100, 117), (57.029, 2.875, -14.919)),
    ],
)
def test_other_scanning_lidars(data, folder, instrument, shape, start, ranges, first):
    record = read(next((data / folder).iterdir()))
    assert (record.attrs["instrument"], record["valid"].shape) == (instrument, shape)
    assert record["time"].values[0].astype("datetime64[ms]") == np.datetime64(start)
    assert tuple(record["range"].values[0, :2]) == ranges
    names = ("azimuth_deg", "elevation_deg", "radial_velocity")
    assert [record[name].values.flat[0] for name in names] == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize(("stability", "seconds"), [("neutral", 600), ("unstable", 600), ("stable", 599.9)])
def test_swift_sonics(data, stability, seconds):
    (path,) = data.glob(f"sonic/swift_{stability}*")
    record = read(path)
    assert np.ptp(record["time"].values) / np.timedelta64(1, "s") == pytest.approx(seconds)
    assert abs(record["v"].mean()) < 0.01  # the records are turned into the mean wind
    columns = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(5, 6, 7))
    np.testing.assert_array_equal(np.column_stack([record[name] for name in "uvw"]), columns)


def test_the_finse_sonic(data):
    record = read(next(data.glob("sonic/finse*")))
    assert (record.sizes["time"], record["time"][0]) == (18_000, np.datetime64("2018-07-20T10:00"))
    assert [record[name][0] for name in "uvw"] == [-1.6911, -3.05272, 0.378498]


def test_the_buoys_waves(data):
    record = read(next(data.glob("motion/*waves*")), kind="weather")
    assert [record["significant_height"].mean(), record["peak_period"].mean()] == pytest.approx([3.1, 16], rel=0.03)


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("floaters/Spar.1", "WAMIT"),
        ("iea15/*ElastoDyn.dat", "input file of OpenFAST"),
        ("les_plane/*.h5", "is sound"),
    ],
)
def test_files_that_are_not_read_are_named(data, pattern, name):
    with pytest.raises(FileError, match=name):
        read(next(data.glob(pattern)))


def test_a_zephirs_ten_minute_winds(data):
    record = read(next(data.glob("profilers/*.csv")))
    assert record["time"][0] == np.datetime64("2016-12-12T23:00")  # its clock is an hour ahead
    assert list(record["height"]) == [37, 38, 57, 77, 117, 137, 157, 197, 247, 297]
    first = record.isel(time=0).sel(height=297)
    assert [float(first[name]) for name in ("speed", "direction_deg", "speed_std", "w")] == [
        5.039,
        19.162,
        0.444,
        -0.165,
    ]
    assert 0.5 < record["valid"].mean() < 1
    assert record["speed"].max() < 30
