"""A WindCube profiler's files, and an inertial sensor's accelerations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from worked import stamps

from windtruth.measurements import DataWarning, FileError, WindtruthError, read, series_record, write
from windtruth.measurements.inertial import with_translation
from windtruth.simulator import load_scenario, simulate

OLD_HEADER = "HeaderLength=4\nScanAngle(°)=30.00\nAltitudes(m)=\t40\t60\nCNRThreshold=-21\nDirectionOffset(°)=10.000\n"
OLD_STATISTICS = OLD_HEADER + (
    "Date\tWiperCount\tTm\tVhm1\tdVh1\tAzim1\twm1\tdw1\tCNRm\tAvail.1\t\tVhm2\tdVh2\tAzim2\twm2\tdw2\tCNRm\tAvail.2\t\n"
    "06/12/2016 00:10:00\t0\t1.5\t5.00\t0.50\t170.0\t-0.2\t0.3\t8\t100.00\t\tNaN\tNaN\tNaN\tNaN\tNaN\tNaN\t0.00\t\n"
)
OLD_RAYS = OLD_HEADER + "Date\tPosition\tTemperature\tCNR-1\tRWS-1\tAzi-1\t\tCNR-2\tRWS-2\tAzi-2\t\n"
OLD_RAYS += "".join(
    f"06/12/2016 00:00:0{n}.50\t{90 * n}\t5.0\t-9.0\t{speed}\t10.0\t\t-22.0\t{speed}\tNaN\t\n"
    for n, speed in enumerate([2.5, 0.0, -2.5, 0.0])
)


def opened(tmp_path, text, encoding="latin-1"):
    (tmp_path / "file").write_text(text, encoding)
    return read(tmp_path / "file")


def test_older_statistics_number_their_heights_and_put_the_day_first(tmp_path):
    record = opened(tmp_path, OLD_STATISTICS).isel(time=0)
    assert record["time"] == np.datetime64("2016-12-06T00:00")
    assert [record[name][0] for name in ("speed", "speed_std", "w", "availability")] == [5, 0.5, 0.2, 1]
    assert list(record["valid"]) == [True, False]
    with pytest.raises(FileError, match="Altitudes"):
        opened(tmp_path, OLD_STATISTICS.replace("Altitudes", "Lost"))


def test_older_rays_take_their_cone_offset_and_threshold_from_the_header(tmp_path):
    record = opened(tmp_path, OLD_RAYS)
    assert list(record["azimuth_deg"]) == [10, 100, 190, 280]
    np.testing.assert_allclose(record["range"][0], np.array([40, 60]) / np.cos(np.radians(30)))
    assert list(record["radial_velocity"][:, 0]) == [-2.5, 0, 2.5, 0]
    assert list(record["valid"][0]) == [True, False]
    with pytest.warns(DataWarning, match="imply an offset of 55°"):
        assert opened(tmp_path, OLD_RAYS.replace("\t10.0\t", "\t55.0\t"))["azimuth_deg"][0] == 55


@pytest.mark.parametrize("text", [OLD_RAYS, OLD_STATISTICS])
def test_a_spreadsheets_copy_reads_the_same(tmp_path, text):
    saved = text.replace("\t", ";").replace("\n", "\r\n").replace("Avail.", "Avail~")
    rows = [row if "Date" in row else row[:22] + row[22:].replace(".", ",") for row in saved.split("\r\n")]
    xr.testing.assert_equal(opened(tmp_path, "\r\n".join(rows).replace("~", "."), "utf-16"), opened(tmp_path, text))


def test_a_virtual_record_comes_back_from_rtd(tmp_path):
    record = simulate(load_scenario("lidar-buoy", {"duration": 30})).record("profiler")
    write(record, tmp_path / "one.rtd")
    again = read(tmp_path / "one.rtd")
    for name in ("radial_velocity", "snr_db", "range", "azimuth_deg", "elevation_deg"):
        np.testing.assert_allclose(again[name], record[name], atol=0.0051)
    np.testing.assert_array_equal(again["time"], record["time"])
    with pytest.raises(WindtruthError, match="four beams at right angles"):
        write(simulate(load_scenario("hywind", {"duration": 8})).record("inflow_lidar"), tmp_path / "two.rtd")


@pytest.mark.reference
def test_the_real_rays_give_the_vendors_own_vectors(data, tmp_path):
    path = next(data.glob("profilers/*.rtd"))
    write(read(path), tmp_path / "again.rtd")
    theirs, ours = (
        pd.read_csv(own, sep="\t", encoding="latin-1", skiprows=rows, index_col=False)[8:]
        for own, rows in ((path, 40), (tmp_path / "again.rtd", 9))
    )
    for height in (50, 100):
        for title, within in (("X-wind (m/s)", 0.012), ("Y-wind (m/s)", 0.012), ("Wind Direction (°)", 0.2)):
            difference = ours[f"{height}m {title}"] - theirs[f"{height}m {title}"]
            assert difference.count() > 1900
            assert difference.abs().quantile(0.99) < within


@pytest.mark.reference
def test_real_statistics_are_stamped_at_their_start_and_have_w_upward(data):
    record = read(next(data.glob("profilers/*.7z"))).isel(time=0).sel(height=40)
    assert record["time"] == np.datetime64("2020-12-01T00:00")
    assert [record[name] for name in ("speed", "speed_std", "direction_deg", "w")] == [11.31, 1.33, 148.4, 0.42]
    assert read(next(data.glob("profilers/*.sta")))["speed"][0, 1] == 7


@pytest.mark.parametrize("down", [1, -1])
def test_accelerations_give_the_heave_whichever_way_z_points(down):
    time = np.arange(0, 400, 0.1)
    heave, pitch = np.sin(0.7 * time), np.radians(8) * np.sin(2 * time)
    upward = 9.81 - 0.49 * heave + 0.02  # with a bias
    channels = {"acceleration_x": -upward * np.sin(pitch), "acceleration_y": 0 * time}
    channels |= {"acceleration_z": down * upward * np.cos(pitch), "pitch_deg": down * np.degrees(pitch)}
    log = with_translation(series_record("motion", stamps(time), channels))
    error = log["heave"].values - heave
    assert np.abs(error[1200:-1200]).max() < 0.03
    assert np.abs(np.gradient(error, time)[300:-300]).max() < 0.05  # m/s, of 0.7
    assert np.abs(log["surge"]).max() < 0.01
    np.testing.assert_allclose(log["pitch_deg"], np.degrees(pitch))
