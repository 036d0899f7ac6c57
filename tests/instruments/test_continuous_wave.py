"""The continuous-wave lidar and the pulsed profiler, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worked import START

from windtruth.flowfields import Flow, LinearProfile
from windtruth.instruments import WINDCUBE_V2, ZX_300, ZX_TM, Effects, Placement
from windtruth.instruments.doppler_spectrum import estimated_speed
from windtruth.measurements import Motion, Mount, ScenarioError, Setup
from windtruth.simulator import load_scenario

QUIET = replace(Effects(), noise=False)
GROUND = Placement(Setup(), Mount("ground"), Motion.fixed())


class Along(Flow):
    """A wind along x that is a function of x."""

    def __init__(self, speed):
        self.speed = speed

    def add_velocity(self, points, time, out):
        out[:, 0] += self.speed(points[:, 0])


def staring(flow, focus, **changes):
    lidar = replace(ZX_TM, ranges=(focus,), half_angle_deg=0.0, speeds="signed", effects=QUIET, **changes)
    placement = replace(GROUND, mount=Mount("ground", (0, 0, 100)))
    return lidar.measure(flow, placement, 1, start=START)["radial_velocity"].values[0, 0]


@pytest.mark.parametrize("focus", [30.0, 100.0])
@pytest.mark.parametrize("turns", [0.1, 0.3, 1.0, 2.0])
def test_a_wave_passes_as_the_lorentzians_transform(focus, turns):
    rayleigh = 1.565e-6 * focus**2 / (np.pi * 0.028**2)
    passed = staring(Along(lambda x: np.cos(turns * (x - focus) / rayleigh)), focus)
    behind_the_lidar = rayleigh / (np.pi * focus)  # the weight that no air returns
    assert passed == pytest.approx(np.exp(-turns), abs=0.02 + behind_the_lidar)


def test_the_tails_beyond_eight_half_widths_hold_eight_percent():
    rayleigh = 1.565e-6 * 30**2 / (np.pi * 0.028**2)
    outside = staring(Along(lambda x: 1 / (1 + (8 * rayleigh / np.abs(x - 30)) ** 12)), 30.0)
    assert outside == pytest.approx(1 - 2 / np.pi * np.arctan(8), abs=0.01)


def test_a_fast_layer_in_the_tail_draws_the_centroid_and_hardly_the_median_or_the_peak():
    flow = Along(lambda x: np.where(x > 100 + 6.35, 10.0, 5.0))  # a quarter of the weight
    found = {name: staring(flow, 100.0, estimator=name) for name in ("centroid", "median", "peak")}
    assert found["centroid"] == pytest.approx(6.25, abs=0.25)
    assert 5.02 < found["median"] < 5.15
    assert found["peak"] == pytest.approx(5, abs=0.01)


@settings(max_examples=20)
@given(st.floats(-30, 30), st.sampled_from(["centroid", "median", "peak"]))
def test_every_estimator_finds_an_even_wind_between_its_bins(speed, estimator):
    assert estimated_speed(np.full((1, 5), speed), np.ones((1, 5)), estimator, 0.15) == pytest.approx(speed, abs=0.01)


def test_the_profiler_draws_an_unsigned_figure_of_eight_at_one_height_after_another():
    record = replace(ZX_300, effects=QUIET).measure(
        LinearProfile(8.0, 100.0, direction_deg=30), GROUND, 60, start=START
    )
    expected = np.abs(4 * np.cos(np.radians(record["azimuth_deg"] + 30)))
    np.testing.assert_allclose(record["radial_velocity"][:, 0], expected, atol=1e-9)
    np.testing.assert_allclose(record["range"][::50, 0][:11] * np.cos(np.radians(30)), [*range(20, 201, 20), 20])
    np.testing.assert_allclose(record["vane_deg"], 150)


def test_the_nacelle_cone_sees_the_wind_and_its_own_surge_as_approaching():
    surging = Motion.from_samples([0, 100], [[0] * 6, [-100, 0, 0, 0, 0, 0]])
    placement = Placement(Setup(), Mount("nacelle", yaw_deg=180), surging)
    record = replace(ZX_TM, effects=QUIET).measure(LinearProfile(8.0, 100.0), placement, 10, start=START)
    np.testing.assert_allclose(record["radial_velocity"], -9 * np.cos(np.radians(15)))


def test_the_pulsed_profilers_five_beams_share_their_heights():
    record = replace(WINDCUBE_V2, effects=QUIET).measure(LinearProfile(8.0, 100.0, 0.02), GROUND, 8, start=START)
    heights = record["range"] * np.sin(np.radians(record["elevation_deg"]))
    np.testing.assert_allclose(heights, np.tile(np.arange(40, 201, 20), (10, 1)))
    expected = (8 + 0.02 * (heights[0] - 100)) * np.sin(np.radians(28))
    np.testing.assert_allclose(record["radial_velocity"][0], expected, rtol=1e-3)


@pytest.mark.parametrize("model", ["windcube-v2", "zx-300"])
def test_heights_stand_in_for_ranges(model):
    scenario = load_scenario("lidar-buoy", {"instruments.profiler": {"model": model, "heights": [50, 150]}})
    lidar = scenario.instruments["profiler"].build(Effects())
    assert lidar.ranges == pytest.approx(np.array([50, 150]) / np.cos(np.radians(28 if model == "windcube-v2" else 30)))


@pytest.mark.parametrize("model", ["wind-iris", "zx-tm"])
def test_a_lidar_that_looks_ahead_has_no_heights(model):
    with pytest.raises(ScenarioError, match="heights"):
        load_scenario("hywind", {"inflow_lidar.model": model, "inflow_lidar.heights": [50]})
