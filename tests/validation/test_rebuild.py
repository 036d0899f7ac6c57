import numpy as np
import pandas as pd
import pytest
from check_rebuild import MAST, beams, scores, two_beams_on_les

from windtruth.flowfields import MannGenerator
from windtruth.measurements import (
    DataWarning,
    Mount,
    RebuildOptions,
    Setup,
    lidar_record,
    read,
    read_hawc2,
    series_record,
)
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import rebuild
from windtruth.validation.rebuilding.rotor_measures import likeness, thrust_fatigue

QUICK = {"rebuild.points": 12, "rebuild.members": 4, "rebuild.time_step": 0.5}
SETTINGS = [f"--set={key}={value}" for key, value in QUICK.items()]
START = np.datetime64("2024-03-01T10:00", "ns")


def stamps(time):
    return START + (1e9 * time).astype("timedelta64[ns]")


def at_rotor(box):
    """u (time, y, z)."""
    return box["u"].values[::-1]


def test_a_members_rotor_wind_follows_the_truth_and_the_spread_covers_it():
    found = pd.DataFrame([scores("rebuild", QUICK, seed) for seed in range(1, 6)]).mean()
    assert found["correlation"] > 0.85
    assert found["expected"] == pytest.approx(found["correlation"], abs=0.04)
    assert 0.9 < found["covered"] < 0.995
    assert abs(found["fatigue error"]) < 0.1


@pytest.mark.parametrize(
    ("method", "changes", "least"),
    [
        ("rebuild@cone", {"instruments.cone": {"model": "zx-tm"}}, 0.85),
        ("rebuild", beams([0], [0]), 0.5),
        ("rebuild@sonic", MAST, 0.5),
    ],
)
def test_a_cone_a_single_beam_and_a_sonic(method, changes, least):
    found = scores(method, QUICK | changes, seed=2)
    assert found["correlation"] > least
    assert found["covered"] > 0.85


def test_a_gust_arrives_at_its_own_time_and_side():
    """The record is worked out here. The gust passes the rotor at 300 s, to the left looking downwind, and above."""
    time, ranges = np.arange(0.5, 600), np.arange(40.0, 241, 25)
    azimuth, elevation = (np.radians(np.resize(own, 600))[:, None] for own in ([-15, 15], [10, 10, -10, -10]))
    # Seen from a lidar that looks upwind, clockwise is towards +y.
    nx, ny, nz = -np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    x, y, z = nx * ranges, ny * ranges, nz * ranges
    gust = 3 * np.exp(-(((time[:, None] - x / 10 - 300) / 10) ** 2) - ((y - 35) ** 2 + (z - 25) ** 2) / 30**2)
    swell = 0.8 * np.sin(2 * np.pi * (time[:, None] - x / 10) / 50)  # or the gust would pass for outliers
    radial = nx * (10 + swell + gust) + np.random.default_rng(0).normal(0, 0.03, x.shape)
    angles = {"azimuth_deg": np.degrees(azimuth[:, 0]), "elevation_deg": np.degrees(elevation[:, 0])}
    record = lidar_record(time=stamps(time), range=ranges, radial_velocity=radial, snr_db=0, valid=True, **angles)
    setup = Setup(120, 90, inflow_lidar=Mount(yaw_deg=180), rebuild=RebuildOptions(16, time_step=0.5))
    (wind,) = rebuild(record, setup)
    box = wind.box()
    u = np.mean([at_rotor(wind.box(member)) for member in range(6)], axis=0)
    u -= 0.8 * np.sin(2 * np.pi * np.arange(1201) / 100)[:, None, None]
    step, across, up = np.unravel_index(u.argmax(), u.shape)
    assert 0.5 * step == pytest.approx(300, abs=3)
    assert [box["y"][across], box["z"][up] - 90] == pytest.approx([35, 25], abs=13)
    assert u.max() == pytest.approx(13, abs=0.7)
    assert (wind.start, wind.speed) == (START, pytest.approx(10, abs=0.1))


def test_a_sonic_at_the_hub_is_followed_and_its_turbulence_is_found():
    u, v, w = MannGenerator(25, 3.0, (8192, 8, 8), (1.0, 12.0, 12.0), subgrid=True).generate(2, 0.05)[:, ::-1, 4, 4]
    along, time = 10 + u[:6000], np.arange(6000) / 10
    turned = {"u": 0.6 * along - 0.8 * v[:6000], "v": 0.8 * along + 0.6 * v[:6000], "w": w[:6000]}
    setup = load_scenario("hywind", {"sonic.mount.position": [0, 0, 0], "rebuild.points": 17}).setup
    (wind,) = rebuild(series_record("sonic", stamps(time), turned), setup)
    assert "feels its rotor" in wind.flag
    assert wind.turbulence.alpha_epsilon == pytest.approx(0.05, rel=0.2)
    assert wind.turbulence.length_scale == pytest.approx(25, rel=0.4)
    by_two_seconds = at_rotor(wind.box(3))[:2400, 8, 8].reshape(-1, 8).mean(axis=1)
    assert np.std(by_two_seconds - along.reshape(-1, 20).mean(axis=1)) < 0.25 * along.std()


def test_the_stored_files_alone_give_the_same_boxes(windtruth, tmp_path):
    changes = {"duration": 600, "methods": "inflow", "wake_lidar.enabled": "false"}
    windtruth("run", "hywind", *(f"--set={key}={value}" for key, value in changes.items()), "--out", "run")
    simulation = simulate(load_scenario("hywind", changes | QUICK))
    (wind,) = rebuild(simulation.record("inflow_lidar"), simulation.setup, simulation.record("motion_sensor"))
    given = ["--motion", "run/motion_sensor.csv", "--scenario", "hywind", *SETTINGS]
    windtruth("rebuild", "run/inflow_lidar.csv", *given, "--members", 2, "--out", "boxes")
    first, second = (read(path) for path in sorted((tmp_path / "boxes").glob("*.bts")))
    assert np.std(second["u"].values - wind.box(1)["u"].values) < 0.01  # the vendor's file is rounded
    assert np.std(second["u"].values - first["u"].values) > 0.2
    assert second["x"].values[-1] == pytest.approx(0, abs=1e-3)
    assert "What the measurement explains" in (tmp_path / "boxes/report.html").read_text()

    windtruth("rebuild", "run/inflow_lidar.nc", *given, "--members", 1, "--format", "hawc2", "--out", "hawc2")
    row = pd.read_csv(tmp_path / "hawc2/boxes.csv").iloc[0]
    shape, spacing = (tuple(row[[f"{kind}{axis}" for axis in "xyz"]]) for kind in "nd")
    box = read_hawc2(sorted((tmp_path / "hawc2").glob("*.bin")), shape, spacing, speed=row["speed"], hub_height=98.6)
    assert box["u"].values == pytest.approx(wind.box(0, with_mean=False)["u"].values, abs=0.005)


def test_a_study_scores_a_rebuild(windtruth, tmp_path, blank_figures):
    rows = windtruth(
        "study", "hywind", "--set=duration=600", *SETTINGS, "--method=rebuild", "--members=2", "--out=out", "--json"
    ).rows
    found = pd.DataFrame(rows).groupby("quantity").first()
    assert pd.read_csv(tmp_path / "out/means.csv").set_index("quantity").loc["correlation", "truth"] > 0.75
    assert found.loc["rotor_speed", "coverage"] > 0.8
    assert found.loc[["coherence", "thrust_fatigue"], "rmse"].notna().all()


def test_what_cannot_be_rebuilt_is_named(windtruth, tmp_path):
    time = np.arange(1200) / 2
    calm = series_record("sonic", stamps(time), dict.fromkeys("uvw", 0.1 * np.sin(time)))
    with pytest.warns(DataWarning, match="10:00 were not rebuilt: the mean wind is under 1 m/s"):
        assert not list(rebuild(calm))
    calm.to_dataframe().to_csv(tmp_path / "calm.csv")
    assert "under 1 m/s" in windtruth("rebuild", "calm.csv", "--out", "out", status=2).stderr
    assert "hawc2" in windtruth("rebuild", "calm.csv", "--format", "hawk2", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_the_fatigue_of_known_cycles_and_the_likeness_of_known_waves():
    time = np.arange(600.0)
    slow, quick = np.cos(2 * np.pi * time / 100), np.cos(2 * np.pi * time / 20)
    assert thrust_fatigue(50 + 5 * quick) == pytest.approx(0.2 * (1 / 20) ** 0.25, rel=0.005)
    # The example of ASTM E1049: half cycles of 3, 4, 8, 9, 8 and 6, and a whole one of 4.
    series = 100 + np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2])
    damage = np.sum(np.array([3, 4, 8, 9, 8, 6]) ** 4) / 2 + 4**4
    assert thrust_fatigue(series) == pytest.approx((damage / 9) ** 0.25 / series.mean())
    pair = (slow + quick)[None], (slow - quick)[None]
    assert [likeness(*pair, frequency)[0, 0] for frequency in (None, 0.01, 0.05)] == pytest.approx([0, 1, -1], abs=0.02)


@pytest.mark.reference
def test_on_an_les_plane_two_beams_explain_about_what_is_predicted():
    (found, predicted), _ = two_beams_on_les(members=6, points=16)
    assert found > 0.4
    assert found == pytest.approx(predicted, abs=0.2)


@pytest.mark.reference
@pytest.mark.peer("weio")
def test_the_real_wind_iris_file_gives_boxes_that_weio_reads(windtruth, tmp_path, data, blank_figures):
    from weio.turbsim_file import TurbSimFile

    windtruth("rebuild", *data.glob("windiris/*real_time*"), *SETTINGS, "--members", 1, "--out", "out")
    box = TurbSimFile(str(next((tmp_path / "out").glob("*.bts"))))
    assert box["u"].shape == (3, 1201, 12, 12)
    assert box["t"][[0, -1]] == pytest.approx([0, 600])
    assert box["u"][0, :, 5:7, 5:7].mean() == pytest.approx(9.4, abs=0.4)
    assert box["u"][0].mean(axis=(0, 1)).min() > 0
