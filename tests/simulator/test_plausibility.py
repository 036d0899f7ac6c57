import re

import pytest

from windtruth.measurements import DataWarning
from windtruth.simulator import load_scenario, simulate
from windtruth.simulator.describing import short_text
from windtruth.simulator.loading import bundled_scenarios, split_cases
from windtruth.simulator.plausibility import implausible
from windtruth.simulator.turbine import TURBINES

IN_KILOWATTS = [[3, 0], [8, 2500], [12, 6000], [25, 6000]]
SLIPS = [
    ({"inflow.veer": 5}, "inflow.veer = 5 .* For 5° across the rotor, write 0.0051"),
    ({"inflow.veer": -0.1}, "For -0.1° a meter, write -0.016"),
    ({"inflow.shear": 0.14}, "write inflow.shear_exponent = 0.14"),
    ({"inflow.speed": 54}, "km/h, write 15"),
    ({"turbine.rated_power": 15}, "turbine.rated_power = 15 .* in MW, multiply it by 1,000,000"),
    ({"turbine.rated_power": 6000}, "in kW"),
    ({"turbine.power_curve": IN_KILOWATTS}, "turbine.power_curve.* in kW"),
    ({"turbine.model": "iea-15mw", "turbine.rotor_diameter": 121}, "Betz.*radius"),
    ({"inflow_lidar.ranges": [2.5]}, "inflow_lidar.ranges .* write 385"),
    ({"instruments.own": {"model": "zx-tm", "ranges": [1, 2.5]}}, "instruments.own.ranges .* write 385"),
    ({"wake_lidar.gates": {"first": 1, "spacing": 0.5, "count": 15}}, "wake_lidar.gates"),
    ({"turbine.rotor_diameter": 220, "turbine.hub_height": 140, "inflow.speed": 4}, 'floater.hull.*"volturnus-s"'),
    ({"inflow_lidar.mount.position": [4, 0, 103]}, "its z is 4.4"),
    ({"inflow_lidar.mount.yaw_deg": 3.1416}, "radians.*180"),
    ({"inflow_lidar.faults.radial_gain": 0.3}, "in percent, write 0.003"),
    ({"waves.significant_height": 8, "waves.peak_period": 4}, "break"),
    ({"floater.kind": "harmonic", "floater.frequency": 20}, "write 0.05"),
    ({"farm.positions": [[7, 0]]}, "farm.positions.*multiply by 154"),
]


@pytest.mark.parametrize(("changes", "message"), SLIPS, ids=[next(iter(changes)) for changes, _ in SLIPS])
def test_a_slip_is_named_with_what_was_meant(changes, message):
    (doubt,) = implausible(load_scenario("hywind", changes))
    assert re.search(message, doubt)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_is_plausible(name):
    scenario = load_scenario(name)
    assert [doubt for one in (scenario, *split_cases(scenario).values()) for doubt in implausible(one)] == []


@pytest.mark.parametrize("model", [name for name in TURBINES if name != "porous-disc"])
def test_a_bundled_turbine_in_stable_air_is_plausible(model):
    changes = {"turbine.model": model, "floater.kind": "fixed", "inflow.shear": 0.03, "inflow.veer": 0.02}
    assert implausible(load_scenario("hywind", changes)) == []


def test_python_warns_and_still_simulates():
    with pytest.warns(DataWarning, match="turbine.rated_power"):
        run = simulate(load_scenario("hywind", {"turbine.rated_power": 15, "duration": 20, "wake.model": "none"}))
    assert run.scenario.turbine.rated_power == 15


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_short_file_is_short_and_loads_as_the_same_scenario(name, tmp_path):
    scenario = load_scenario(name)
    (path := tmp_path / f"{name}.toml").write_text(short_text(scenario), encoding="utf-8")
    assert load_scenario(path).model_dump() == scenario.model_dump()
    assert 15 <= len(re.findall(r"^\w+ = ", path.read_text("utf-8"), re.MULTILINE)) <= (25 if name == "hywind" else 45)
