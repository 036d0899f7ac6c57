import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windtruth.measurements import ScenarioError
from windtruth.simulator import load_scenario
from windtruth.simulator.calibrations import calibration_notes
from windtruth.simulator.describing import scenario_text

TWICE = {"turbine.rotor_diameter": 0.32, "turbine.hub_height": 0.24}


def lengths(scenario, name="piv"):
    piv = scenario._instrument(name)
    return (*piv.x_range, *piv.y_range, piv.spacing, piv.mount.position[0])


def test_the_presets_are_the_papers_rig_in_meters():
    scenario = load_scenario("tunnel-pod")
    assert lengths(scenario) == (-0.24, 0.24, 0.056, 0.328, 0.008, 1.3)
    assert (scenario.inflow.resolution, scenario.floater.amplitude.surge) == (0.01, 0.01)
    assert (scenario.hot_wires.mount.position[0], scenario.hot_wires.positions[0]) == (1.35, (-0.16, 0.0752))


def test_a_preset_follows_the_disc_however_that_is_changed(tmp_path):
    text = scenario_text(load_scenario("tunnel-heave"), template=True)
    text = text.replace("# rotor_diameter = 0.16", "rotor_diameter = 0.32")
    (tmp_path / "rig.toml").write_text(text.replace("# hub_height = 0.12", 'hub_height = "0.75D"'), encoding="utf-8")
    in_steps = load_scenario(load_scenario(load_scenario("tunnel-heave"), {"piv.rate": 10}), TWICE)
    for scenario in (load_scenario("tunnel-heave", TWICE), load_scenario(tmp_path / "rig.toml"), in_steps):
        assert lengths(scenario) == (-0.48, 0.48, 0.112, 0.656, 0.016, 2.6)
        assert (scenario.inflow.resolution, scenario.floater.amplitude.heave) == (0.02, 0.01)


def test_a_number_is_meters_and_stays():
    given = load_scenario("tunnel-heave", {"piv.spacing": 0.008, "piv.x_range.0": -0.3})
    assert lengths(load_scenario(given, TWICE)) == (-0.3, 0.48, 0.112, 0.656, 0.008, 2.6)
    copied = given.model_copy(update={"piv": given.piv.model_copy(update={"y_range": (0.1, 0.3)})})
    assert load_scenario(copied, TWICE).piv.y_range == (0.1, 0.3)


def test_files_of_version_1_keep_their_plane(tmp_path):
    preset = load_scenario("tunnel-heave")
    (tmp_path / "rig.toml").write_text('base = "tunnel-pod"\n[turbine]\nrotor_diameter = 0.32\nhub_height = 0.24')
    (tmp_path / "resolved.toml").write_text(scenario_text(preset), encoding="utf-8")
    assert lengths(load_scenario(tmp_path / "rig.toml")) == lengths(preset)
    assert lengths(load_scenario(tmp_path / "resolved.toml", TWICE)) == lengths(preset)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.05, 3), st.floats(0.6, 2))
def test_a_named_piv_follows_too(diameter, height):
    keys = {"model": "stereo-piv", "x_range": ["-2 D", "2d"], "y_range": ["hub - .5D", "hub+D"], "spacing": "0.1*D"}
    scenario = load_scenario("tunnel-heave", {"instruments.near": keys | {"mount": {"position": ["4D", 0, 0]}}})
    scenario = load_scenario(scenario, {"turbine.rotor_diameter": diameter, "turbine.hub_height": f"{height}D"})
    expected = [diameter * count for count in (-2, 2, height - 0.5, height + 1, 0.1, 4)]
    assert lengths(scenario, "near") == pytest.approx(expected)
    assert 'position = ["4D", 0, 0]' in scenario_text(scenario, template=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"piv.spacing": "1,5D"}, "hub-0.4D"),
        ({"piv.spacing": "-0.1D"}, "greater than 0"),
        ({"piv.rate": "2D"}, "valid number"),
        ({"turbine.rotor_diameter": 0.32}, "turbine.hub_height"),
    ],
)
def test_a_bad_length_is_refused(changes, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("tunnel-heave", changes)


@pytest.mark.parametrize("name", ["tunnel-fixed", "tunnel-heave", "tunnel-surge", "tunnel-pitch-fast", "hywind"])
def test_a_calibration_at_home_needs_no_note(name):
    assert calibration_notes(load_scenario(name)) == []
    assert calibration_notes(load_scenario(name, TWICE | {"wake.motion_gain": 1})) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (TWICE, "the Strouhal number is 0.166, not 0.0828; the disc's diameter in m is 0.32"),
        ({"floater.amplitude.heave": 0.02}, "the heave amplitude in D is 0.125"),
        ({"floater.amplitude": {"heave": 0, "sway": 0.005}}, "the motion is sway, not heave"),
        ({"turbine.thrust_coefficient": 0.8}, "the thrust coefficient is 0.8"),
        ({"piv.pulse_delay": 1e-3}, "piv.pixel_noise = 0.08 is a calibration"),
    ],
)
def test_a_calibration_away_from_its_case_is_noted(changes, words):
    (note,) = calibration_notes(load_scenario("tunnel-heave", changes))
    assert words in note
