"""Turbines from files, and the power in a turbine's log."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from windtruth.measurements import ScenarioError
from windtruth.measurements.air import moist_density
from windtruth.runtime.errors import DataWarning
from windtruth.simulator import load_scenario, simulate
from windtruth.simulator.describing import scenario_text

SIZE = {"turbine.rotor_diameter": 100, "turbine.hub_height": 80}
TABLES = {
    "commas": "Wind Speed [m/s],Power [kW],Ct [-]\n4,100,0.8\n8,1100,0.8\n12,2500,0.5\n25,2500,0.05\n",
    "spreadsheet": "\ufeffOurs\r\nct;Wind (m/s);P (MW)\r\n0,05;25;2,5\r\n0,5;12;2,5\r\n0,8;8;1,1\r\n0,8;4;0,1\r\n",
    "spaces": "# ws  power [W]  ct\n 4  1e5  0.8\n 8  1.1e6  0.8\n12  2.5e6  0.5\n25  2.5e6  0.05\n",
}
PLANT = """name: Ours
hub_height: 80
rotor_diameter: 1e2
performance:
  power_curve: {power_wind_speeds: [4, 8, 12, 25], power_values: [1e5, 1.1e6, 2.5e6, 2.5e6]}
  Ct_curve: {Ct_wind_speeds: [4, 8, 12, 25], Ct_values: [0.8, 0.8, 0.5, 0.05]}
"""
SPEEDS = np.array([5.0064, 6.9655, 9.0273, 10.2096, 12.2589, 16.1854, 24.1604])
# WISDEM's steady curves, from IEA Wind Task 37's tables.
POWER = 1e6 * np.array([1.4016, 4.1781, 9.1675, 13.1937, 15, 15, 15])
THRUST = np.array([0.7878, 0.7857, 0.7788, 0.7788, 0.389, 0.1567, 0.0487])


def turbine_from(path, text=None, keys=None):
    if text is not None:
        path.write_bytes(text.encode())
    return load_scenario("hywind", (keys or {}) | {"turbine.file": path}).turbine.build()


def is_ours(turbine):
    assert turbine.power([3, 6, 20, 26]) == pytest.approx([0, 6e5, 2.5e6, 0])
    assert turbine.thrust_coefficient_at(10) == pytest.approx(0.65)
    return (turbine.rotor_diameter, turbine.hub_height, turbine.rated_power) == (100, 80, 2.5e6)


@pytest.mark.parametrize("style", TABLES)
def test_a_table_of_curves_is_read_as_users_save_it(tmp_path, style):
    assert is_ours(turbine_from(tmp_path / "curves.csv", TABLES[style], SIZE))


def test_a_windio_farm_includes_its_turbine_and_the_scenario_outlives_the_file(tmp_path):
    (tmp_path / "ours.yaml").write_text(PLANT)
    assert is_ours(turbine_from(tmp_path / "farm.yaml", "name: Farm\nturbines: !include ours.yaml\n"))
    (tmp_path / "site.toml").write_text('base = "floatgen"\n[turbine]\nfile = "ours.yaml"\n')
    (tmp_path / "resolved.toml").write_text(scenario_text(load_scenario(tmp_path / "site.toml")), encoding="utf-8")
    (tmp_path / "ours.yaml").unlink()
    turbine = load_scenario(tmp_path / "resolved.toml").turbine.build()
    assert is_ours(turbine)
    assert (turbine.tilt_deg, turbine.overhang) == (0, 0)


def test_what_a_table_lacks_is_asked_for_or_warned_of(tmp_path):
    path = tmp_path / "curves.csv"
    with pytest.raises(ScenarioError, match=r"Give turbine.rotor_diameter"):
        turbine_from(path, TABLES["commas"])
    with pytest.raises(ScenarioError, match="times the wind's through a rotor of 50 m"):
        turbine_from(path, TABLES["commas"], SIZE | {"turbine.rotor_diameter": 50})
    with pytest.warns(DataWarning, match="states no unit, and was read as kW"):
        assert is_ours(turbine_from(path, TABLES["commas"].replace(" [kW]", ""), SIZE))
    with pytest.warns(DataWarning, match="gives no thrust"):
        turbine = turbine_from(path, "speed,power [kW]\n4,100\n8,1100\n12,2500\n25,2500\n", SIZE)
    assert turbine.thrust_coefficient_at(8) == pytest.approx(0.75, abs=0.07)
    with pytest.raises(ScenarioError, match="lacks 'hub_height'"):
        turbine_from(tmp_path / "ours.yaml", PLANT.replace("hub_height", "height"))


def follows_wisdem(turbine, rel):
    assert turbine.power(SPEEDS) == pytest.approx(POWER, rel=rel)
    assert turbine.thrust_coefficient_at(SPEEDS) == pytest.approx(THRUST, rel=rel, abs=0.003)
    return (turbine.hub_height, round(turbine.tilt_deg, 6), round(turbine.overhang, 1)) == (150, 6, 12)


def test_the_bundled_15_mw_turbine_has_the_published_curves():
    turbine = load_scenario("hywind", {"turbine.model": "iea-15mw"}).turbine.build()
    assert follows_wisdem(turbine, 0.005)
    assert turbine.thrust(np.linspace(3, 25, 2000)).max() == pytest.approx(2.447e6, rel=0.01)


@pytest.mark.reference
def test_blades_and_polars_give_the_published_curves(data):
    assert follows_wisdem(turbine_from(data / "iea15" / "IEA-15-240-RWT_VolturnUS-S.yaml"), 0.025)
    keys = {"turbine.rotor_diameter": 241.94, "turbine.hub_height": 150, "turbine.rated_power": 15e6}
    turbine = turbine_from(data / "iea15" / "Cp_Ct_Cq.IEA15MW.txt", keys=keys)
    assert turbine.power(SPEEDS[1:]) == pytest.approx(POWER[1:], rel=0.025)


@pytest.mark.peer("windIO")
def test_windios_own_examples_are_read():
    examples = Path(find_spec("windIO").origin).parent / "examples"
    assert follows_wisdem(turbine_from(examples / "turbine" / "IEA-15-240-RWT.yaml"), 0.025)
    assert turbine_from(examples / "plant/plant_energy_turbine/IEA37_10MW_turbine.yaml").power(12) == 1e7


STEADY = {"inflow.ti": 0, "inflow.veer": 0, "inflow.shear_exponent": 0, "inflow.speed": 8, "wake.model": "none"}
STEADY |= {"duration": 60, "floater.kind": "fixed", "turbine_log.enabled": True}
IDEAL = 0.5 * 1.225 * np.pi * 77**2 * 0.46 * 8**3


def logged(keys):
    return simulate(load_scenario("hywind", STEADY | keys)).record("turbine_log")["power"].values[0] / IDEAL


def test_the_logged_power_is_that_of_the_wind_through_the_tilted_moving_disc():
    cos = np.cos(np.radians([6, 11]))
    assert logged({"turbine.tilt_deg": 6}) == pytest.approx(1)
    assert logged({"turbine.tilt_deg": 6, "floater.offset.pitch_deg": 5}) == pytest.approx((cos[1] / cos[0]) ** 3)
    assert logged({"inflow.shear": 0.04}) == pytest.approx(1 + 3 * (0.04 * 77 / 8) ** 2 / 4)
    surging = {"floater.kind": "harmonic", "floater.amplitude": {"surge": 2, "pitch_deg": 0}, "floater.frequency": 0.1}
    assert logged(surging) == pytest.approx(1 + 1.5 * (0.4 * np.pi / 8) ** 2, rel=1e-3)
    assert logged({"inflow.air_density": 1.1}) == pytest.approx(1.1 / 1.225)


@pytest.mark.parametrize("keys", [{}, {"inflow.air_density": 1.15}])
def test_the_weather_log_tells_the_density_that_the_power_was_made_in(keys):
    assert moist_density(288.15, 101_325, 0) == pytest.approx(1.225, abs=1e-4)
    keys = keys | {"weather.enabled": True, "effects.noise": False}
    log = simulate(load_scenario("hywind", STEADY | keys)).record("weather")
    density = moist_density(log["air_temperature"], log["pressure"], log["humidity"])[0]
    assert logged(keys) == pytest.approx(density / 1.225, rel=5e-4)
