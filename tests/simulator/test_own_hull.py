"""Hulls from WAMIT files, and the bundled semi-submersible."""

import numpy as np
import pytest

from windtruth.measurements import FileError, ScenarioError
from windtruth.measurements.formats.wamit import read_wamit
from windtruth.runtime.errors import DataWarning
from windtruth.simulator import load_scenario, simulate, volturnus
from windtruth.simulator.floater import Floater, rotor_drive
from windtruth.simulator.own_hull import hull_of
from windtruth.simulator.potential import WaveLoads
from windtruth.simulator.waves import Sea

RHO, G = 1025.0, 9.80665
HUB = np.array([-12.0, 0.0, 150.0])
OMEGA = np.arange(0.05, 6, 0.05)
MASS, FINAL, STIFFNESS, LOAD = 6e6, 4e6, 5e6, 3e6


def radiation(omega):
    """Added mass and damping in heave of the kernel K = 2e6·exp(−0.6·t)·(cos 0.8·t − 0.75·sin 0.8·t)."""
    impedance = 2e6j * omega / (1 - omega**2 + 1.2j * omega)
    return FINAL + impedance.imag / omega, impedance.real


def write_wamit(root, length=1.0, final=True):
    added, damping = radiation(OMEGA)
    rows = [f"0.0 3 3 {FINAL / RHO / length**3:E}"] * final
    rows += [
        f"{2 * np.pi / w:E} 3 3 {a / RHO / length**3:E} {b / RHO / w / length**3:E}"
        for w, a, b in zip(OMEGA, added, damping, strict=True)
    ]
    load = LOAD / RHO / G / length**2
    files = {
        ".1": rows,
        ".3": [f"{2 * np.pi / w:E} 0.0 3 {load:E} 0.0 {load:E} 0.0" for w in OMEGA],
        ".hst": [f"3 3 {STIFFNESS / RHO / G / length**2:E}", *(f"{i} {i} {1e6 / length**4:E}" for i in (4, 5))],
    }
    for suffix, lines in files.items():
        root.with_suffix(suffix).write_text("\n".join(["WAMIT Numeric Output", *lines, ""]))
    return {
        "floater.hull": "wamit",
        "floater.wamit": root.with_suffix(".1"),
        "floater.wamit_length": length,
        "floater.parts": [{"mass": MASS, "center": [0, 0, 0], "inertia": [4e9] * 3}],
        "floater.stiffness": np.diag([1e6, 1e6, 0, 0, 0, 1e8]),
        "floater.damping": np.diag([1e6, 1e6, 0, 1e9, 1e9, 1e8]),
    }


@pytest.mark.parametrize(("length", "final"), [(1.0, True), (20.0, False)])
def test_heave_follows_the_closed_form_of_a_body_with_memory(tmp_path, length, final):
    keys = write_wamit(tmp_path / "buoy", length, final) | {"turbine.thrust_coefficient": 0, "inflow.ti": 0}
    scenario = load_scenario("hywind", keys | {"duration": 200, "wake.model": "none"})
    sea, time = Sea.irregular(1.5, 8.0, 3.3, 30, scenario.seed_for("waves")), np.arange(200.0)
    added, damping = radiation(sea.omega)
    response = LOAD / (STIFFNESS - (MASS + added) * sea.omega**2 + 1j * sea.omega * damping)
    expected = sea.response(response[:, None], time)[:, 0]
    assert np.std(simulate(scenario).motion.at(time)[0][:, 2] - expected) < 0.03 * expected.std()


def test_faulty_wamit_files_and_keys_are_named(tmp_path):
    keys = write_wamit(tmp_path / "buoy")
    with pytest.raises(ScenarioError, match="needs a mooring"):
        load_scenario("hywind", keys | {"floater.stiffness": None})
    with pytest.raises(ScenarioError, match="weigh 6,000 t, but"):
        hull_of(load_scenario("hywind", keys | {"floater.displacement": 20_000}).floater)
    (tmp_path / "buoy.hst").write_text("3 3 400\n7 7 1\n")
    with pytest.raises(FileError, match=r"buoy.hst, line 2: mode 7"):
        hull_of(load_scenario("hywind", keys).floater)
    (tmp_path / "buoy.3").unlink()
    with pytest.raises(FileError, match=r"buoy.3: cannot be opened"):
        hull_of(load_scenario("hywind", keys).floater)


def test_volturnus_has_the_published_frequencies_and_poses():
    """Allen et al. (2020), and the model's own rest pose."""
    floater = Floater(volturnus.volturnus_s(), HUB)
    assert floater.natural_frequencies() == pytest.approx([0.007, 0.007, 0.049, 0.036, 0.036, 0.011], rel=0.07)
    rest, rated = (floater.equilibrium(rotor_drive(1, load=[thrust, 0, 0, 0, 0, 0])[0]) for thrust in (0, 2.1e6))
    assert (rest[0], np.degrees(rest[4])) == pytest.approx((0.4, -1.5), abs=0.12)
    assert 18 < rated[0] < 22
    assert 4 < np.degrees(rated[4]) < 5


@pytest.mark.reference
def test_the_bundled_tables_give_the_full_files_loads_from_every_side(data):
    full = read_wamit(data / "iea15" / "IEA-15-240-RWT-UMaineSemi.hst", 1.0, RHO, G)
    hull, waves = volturnus.volturnus_s(), slice(4, 30)
    size = np.abs(full.wave_load[:, waves]).max(axis=(0, 1))
    for heading_deg, loads in zip(full.heading_deg, full.wave_load, strict=True):
        assert (np.abs(hull.wave_load(full.omega[waves], heading_deg) - loads[waves]) < 0.03 * size).all()


@pytest.mark.reference
def test_the_published_files_make_the_bundled_hull(data):
    lines = [
        {"fairlead": row[:3], "anchor": row[3:6], "length": row[6], "weight": row[7], "stiffness": row[8]}
        for row in volturnus.LINES.tolist()
    ]
    keys = {"hull": "wamit", "wamit": data / "iea15" / "IEA-15-240-RWT-UMaineSemi", "lines": lines}
    keys |= {"parts": [vars(part) for part in volturnus.PARTS]}
    own = Floater(hull_of(load_scenario("hywind", {"floater": keys}).floater), HUB)
    assert own.natural_frequencies() == pytest.approx([0.007, 0.007, 0.049, 0.036, 0.036, 0.011], rel=0.075)
    assert own.equilibrium(rotor_drive(1)[0])[2] == pytest.approx(0, abs=0.01)


def test_headings_on_one_side_are_mirrored_and_a_single_one_is_turned():
    omega, loads = np.array([0.1, 2.0]), np.broadcast_to([1, 2, 3, 4, 5, 6j], (1, 2, 6))
    at = np.ones(1)
    assert WaveLoads(omega, np.array([20.0]), loads)(at, -20)[0] == pytest.approx([1, -2, 3, -4, 5, -6j])
    assert WaveLoads(omega, np.array([0.0]), loads)(at, 90)[0] == pytest.approx([-2, 1, 3, -5, 4, 6j])


def test_a_rotor_that_is_too_large_for_its_hull_is_warned_of():
    with pytest.warns(DataWarning, match='"hywind" is too small for turbine.rotor_diameter = 241.94.*volturnus-s'):
        simulate(load_scenario("hywind", {"turbine.model": "iea-15mw", "duration": 20, "wake.model": "none"}))
