"""The power curve from worked records and tables, with none of the simulator's code."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from worked import START, stamps, wind_iris

from windtruth.measurements import PowerCurveOptions, Setup, WindtruthError, series_record, write
from windtruth.retrieval import retrieve
from windtruth.retrieval.power.curve import by_hub_speed
from windtruth.retrieval.power.periods import equivalent_speed, strips

SETUP = Setup()  # a rotor of 154 m


def power_at(speed):
    return np.where(speed > 3, np.minimum(0.45 * 0.5 * 1.225 * np.pi * 77**2 * speed**3, 6e6), 0.0)


def drawn(count=1200, seed=1, scatter=0.02):
    """Periods of a site with a Rayleigh wind of 9 m/s."""
    rng = np.random.default_rng(seed)
    speed = 9 * np.sqrt(4 / np.pi) * rng.weibull(2, count)
    columns = {"hub_speed": speed, "mean_power": power_at(speed * rng.normal(1, scatter, count)), "density": 1.225}
    columns |= {"direction_deg": rng.uniform(0, 360, count), "shear_exponent": 0.1, "distance": 2.5}
    return pd.DataFrame(columns, pd.Index(stamps(600 * np.arange(count)), name="time"))


def curve_of(periods, setup=SETUP):
    table = periods.reset_index().melt("time", var_name="quantity", value_name="estimate").assign(flag="", u95=0.1)
    result = by_hub_speed(table, setup)
    return result.table("power-curve").set_index(["quantity", "where"]).sort_index()


def test_the_bins_are_scipys_and_category_a_is_their_standard_error():
    periods, edges = drawn(), np.arange(-0.25, 40, 0.5)
    curve = curve_of(periods)
    mean, scatter, count = (
        scipy.stats.binned_statistic(periods["hub_speed"], periods["mean_power"], kind, edges).statistic
        for kind in ("mean", "std", "count")
    )
    np.testing.assert_allclose(curve.loc["power", "estimate"], mean[count > 0])
    np.testing.assert_allclose(curve.loc["power"].index, edges[:-1][count > 0] + 0.25)
    np.testing.assert_allclose(curve.loc["hours", "estimate"], count[count > 0] / 6)
    assert curve.loc[("power_category_a", 8.0), "estimate"] == pytest.approx(scatter[16] / np.sqrt(count[16] - 1))
    assert curve.loc[("aep", 9.0), "flag"] == ""
    assert "under 95 %" not in curve.loc[("aep", 4.0), "flag"]


@pytest.mark.parametrize("mean", [5.0, 8.0, 11.0])
def test_the_energy_is_the_integral_of_the_curve_that_made_the_periods(mean):
    density = scipy.stats.weibull_min(2, scale=mean * np.sqrt(4 / np.pi)).pdf
    speed = np.linspace(0, 25, 5001)
    expected = 8760e-6 * np.trapezoid(power_at(speed) * density(speed), speed)
    periods = drawn(5000, scatter=0).query("hub_speed < 25")
    assert curve_of(periods).loc[("aep_extrapolated", mean), "estimate"] == pytest.approx(expected, rel=0.006)


def test_category_a_of_the_energy_is_the_scatter_between_tests_or_somewhat_more():
    """The standard counts the curve's rise within a bin as scatter, though the bin's mean speed follows it."""
    curves = [curve_of(drawn(seed=seed, scatter=0.05)) for seed in range(16)]
    scatter = np.std([curve.loc[("aep_extrapolated", 8.0), "estimate"] for curve in curves])
    assert 0.8 < curves[0].loc[("aep_category_a", 8.0), "estimate"] / scatter < 1.7
    assert not any(curve.loc[("aep_extrapolated", 8.0), "flag"] for curve in curves)


@settings(max_examples=5)
@given(st.floats(1.0, 1.35))
def test_the_normalized_curve_does_not_depend_on_the_air(density):
    periods = drawn(300)
    thinner = periods.assign(hub_speed=periods["hub_speed"] * np.cbrt(1.225 / density), density=density)
    np.testing.assert_allclose(*(curve_of(own).loc["aep", "estimate"] for own in (periods, thinner)))


def test_a_short_test_keeps_its_numbers_and_is_flagged():
    short, whole = (curve_of(drawn(count)).loc[("aep", 7.0)] for count in (240, 1200))
    assert "the test has 40 of the standard's 180 hours" in short["flag"]
    assert abs(short["estimate"] - whole["estimate"]) < short["u95"]
    gap = drawn(1500).query("not 7.75 < hub_speed < 9.25")
    assert "3 bins from 8 to 9 m/s have under 30 minutes" in curve_of(gap).loc[("aep", 7.0), "flag"]


def in_a_wake(periods):
    waked = periods["direction_deg"].between(200, 230)
    return periods.assign(mean_power=periods["mean_power"].mask(waked, power_at(0.8 * periods["hub_speed"])))


@pytest.mark.parametrize(
    ("spoiled", "words"),
    [
        (lambda own: own.assign(mean_power=own["mean_power"] / 1e3), "files.units.power"),
        (lambda own: own.assign(mean_power=own["mean_power"].shift(1)), "power_curve.log_shift = -600"),
        (lambda own: own.assign(mean_power=own["mean_power"].shift(-12)), "power_curve.log_shift = 7200"),
        (lambda own: own.assign(density=np.nan), "not normalized for density"),
        (lambda own: own.assign(distance=1.2), "from 1.2 D upwind"),
        (lambda own: own.assign(mean_power=own["mean_power"].mask(np.arange(1200) % 10 == 0, 1e5)), "curtailment"),
        (in_a_wake, "with wind from about 21"),
    ],
)
def test_what_spoils_a_whole_test_is_named(spoiled, words):
    assert words in curve_of(spoiled(drawn())).loc[("aep", 8.0), "flag"]


def test_the_equivalent_speed_is_the_cube_root_of_the_discs_mean_cube():
    heights, shares = strips(200)
    sheared = np.column_stack([10 + 0.03 * heights, 0 * heights])
    assert equivalent_speed(sheared, shares) == pytest.approx(np.cbrt(1e3 + 3 * 10 * 0.03**2 * 100**2 / 4), rel=1e-3)
    angle = 0.003 * heights
    veered = 10 * np.column_stack([np.cos(angle), np.sin(angle)])
    assert equivalent_speed(veered, shares) == pytest.approx(10 * (1 - 0.003**2 * 100**2 / 8), rel=1e-3)


SPEEDS = np.array([6.0, 6.1, 8.0, 8.1, 10.0, 13.0])
HEADINGS = np.array([350.0, 90, 90, 90, 5, 90])


@pytest.fixture(scope="module")
def records():
    return [
        wind_iris(u=speed, v=0, shear=0, veer=0, a=0, pitch=0, start=stamps(600 * n)) for n, speed in enumerate(SPEEDS)
    ]


def logs(available=1.0):
    time = stamps(600 * np.arange(6))
    channels = {"power": power_at(SPEEDS), "heading_deg": HEADINGS, "available": available * np.ones(6)}
    return {"turbine": series_record("turbine", time, channels)}


def test_worked_beams_and_ten_minute_logs_give_their_own_curve(records):
    curve = retrieve("power-curve", records, SETUP, **logs()).set_index(["quantity", "where"]).sort_index()
    np.testing.assert_allclose(curve.loc["speed", "estimate"], [6.05, 8.05, 10, 13], rtol=0.002)
    assert curve.loc[("power", 8.0), "estimate"] == pytest.approx(power_at(SPEEDS[2:4]).mean())
    assert curve["flag"].str.contains("1 of the standard's 180 hours").all()
    assert (curve.loc["power", "u95_total"] >= curve.loc["power", "u95"]).all()


def test_a_sector_through_north_and_a_stop_are_left_out(records):
    setup = replace(SETUP, power_curve=PowerCurveOptions(excluded_sectors_deg=((340, 10),)))
    table = retrieve("power-curve", records, setup, **logs(available=np.array([1, 1, 1, 0.5, 1, 1])))
    power = table[table["quantity"] == "power"]
    assert list(power["where"]) == [6, 8, 13]
    np.testing.assert_allclose(power["estimate"], power_at(SPEEDS[[1, 2, 5]]))


def test_without_the_turbines_log_the_remedy_is_named(records):
    with pytest.raises(WindtruthError, match="--turbine"):
        retrieve("power-curve", records, SETUP)


def test_a_scada_export_in_kilowatts_stamped_at_the_end_gives_the_same(records, windtruth, tmp_path):
    files = [tmp_path / f"{n}.csv" for n in range(6)]
    for record, file in zip(records, files, strict=True):
        write(record, file)
    lines = [
        f"{pd.Timestamp(START + np.timedelta64(600 * (n + 1), 's')):%Y-%m-%d %H:%M};{power_at(speed) / 1e3:.3f}"
        for n, speed in enumerate(SPEEDS)
    ]
    (tmp_path / "scada.txt").write_text("\r\n".join(["Time;Active Power [kW]", *lines]).replace(".", ","), "utf-16")
    command = ["retrieve", "power-curve", *files, "--turbine", "scada.txt", "--scenario", "hywind", "--workers", 1]
    rows = windtruth(*command, "--set", "power_curve.log_shift=-600", "--json", "--out", "out").rows
    expected = retrieve("power-curve", records, SETUP, **logs()).query("quantity == 'aep'")["estimate"]
    np.testing.assert_allclose([row["estimate"] for row in rows if row["quantity"] == "aep"], expected, rtol=0.003)
    assert "no accredited test" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "out/power-curve-periods.csv")) == 6
