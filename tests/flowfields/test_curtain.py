import numpy as np
import pytest

from windtruth.flowfields.curtain import Curtain
from windtruth.instruments import HotWires
from windtruth.simulator import load_scenario, simulate

SHORT = {"duration": 1.0, "effects.noise": False, "effects.outliers": False}


@pytest.mark.parametrize("changes", [{}, {"inflow.misalignment_deg": 5, "inflow.veer": 0.5, "inflow.frozen": True}])
@pytest.mark.parametrize("x", [-0.3, 0.3, 1.3])
def test_a_curtain_has_the_wind_of_its_points(changes, x):
    flow, time = simulate(load_scenario("tunnel-pitch", SHORT | changes)).flow, np.linspace(0, 1, 40)
    heights = np.r_[0.01, 0.01, np.linspace(0.03, 0.4, 17)] + 0.02 * time[:, None]
    curtain = Curtain.of(x + 1e-3 * (-1) ** np.arange(31), np.linspace(-0.25, 0.25, 31), heights, time)
    assert flow._on_curtain(curtain) == pytest.approx(flow.velocity(curtain.points(), time[:, None, None]), abs=5e-5)


@pytest.mark.parametrize("changes", [{}, {"inflow.misalignment_deg": 5}, {"inflow.frozen": True}])
@pytest.mark.parametrize("stray", [[], [[1.3, 0.3, 0.01]], [[1.0, 0.0, 0.1]]])
def test_a_rake_has_the_wind_of_its_points(changes, stray):
    flow, time = simulate(load_scenario("tunnel-pitch", SHORT | changes)).flow, np.linspace(0, 1, 3000)
    points = np.array([[1.3, y, z] for z in (0.19, 0.07) for y in (-0.16, 0.02, 0.11)] + stray)
    true = flow.velocity(points, time[:, None])
    assert np.abs(flow._on_rake(points, time) - true).max() < 1e-5


@pytest.mark.parametrize(
    "sheet",
    [
        {},
        {"piv.axes": ["-z", "+y", "+x"], "piv.x_range": [-0.3, -0.06], "piv.y_range": [-0.1, 0.1]},
        {"piv.axes": ["+x", "+z", "-y"], "piv.mount.yaw_deg": 20},
        {"piv.mount.pitch_deg": 10},
    ],
)
def test_a_vector_is_the_mean_of_its_windows_corners(sheet):
    simulation = simulate(load_scenario("tunnel-heave", SHORT | sheet))
    record, time = simulation.record("piv"), np.arange(15) / 14.1
    for row, column in ((0, 0), (7, 12), (record.sizes["y"] - 1, record.sizes["x"] - 1)):
        x, y = float(record["x"][column]), float(record["y"][row])
        corners = [
            (x + 0.008 * (i - 0.5), y + 0.008 * (j - 0.5), 0.00075 * (-1) ** (row + column + i + j))
            for i in (0, 1)
            for j in (0, 1)
        ]
        true = simulation.light_sheet.velocity(simulation.flow, np.array(corners), time).mean(axis=1)
        assert np.column_stack([record[name][:, row, column] for name in "uvw"]) == pytest.approx(true, abs=5e-5)


@pytest.mark.parametrize(("rate", "tolerance"), [(1410, 0.003), (15_000, 0.01)])
def test_wires_that_interpolate_the_flow_differ_by_less_than_their_noise(rate, tolerance):
    simulation = simulate(load_scenario("tunnel-pod", SHORT | {"hot_wires.rate": rate}))
    record, time = simulation.record("hot_wires"), np.arange(rate + 1) / rate
    places = np.column_stack([np.full(12, 1.35), HotWires().positions])
    true = np.linalg.norm(simulation.flow.velocity(places, time[:, None])[..., ::2], axis=-1)
    assert (record["time"].values[-1] - record["time"].values[0]) == np.timedelta64(1, "s")
    assert np.sqrt(np.mean((record["speed"].values - true) ** 2)) < tolerance
