"""A site's conditions from a rose or a file, and the periods that they make."""

import numpy as np
import pandas as pd
import pytest
import scipy

from windtruth.measurements import DataWarning, FileError, ScenarioError, WindtruthError
from windtruth.simulator import Campaign, load_scenario, simulate
from windtruth.simulator.climate import conditions

SITE = {
    "climate.rose": [[0, 1, 6, 2], [90, 3, 11, 2.5]],
    "climate.ti": [[5, 0.1, 0.02], [15, 0.06, 0.01]],
    "climate.significant_height": [[0, 0.5, 0.1], [20, 4.5, 0.1]],
    "climate.stability": [[5, 1, 1, 2]],
    "wake_lidar.enabled": False,
}
METOCEAN = """time,ws,wd,Hs,Tp,mwd
2021-03-01 00:00,6,350,1,7,350
2021-03-01 01:00,12,20,2.2,7,50
2021-03-01 02:00,12,20,2.2,9,50
"""


def site(keys=None):
    return load_scenario("hywind", SITE | (keys or {}))


def test_each_sector_has_its_frequency_and_its_weibull_law():
    table = conditions(site(), 4096)
    east = table["direction_deg"].between(45, 135)
    assert east.mean() == pytest.approx(0.75, abs=0.005)
    for rows, scale, shape in ((east, 11, 2.5), (~east, 6, 2)):
        assert (
            scipy.stats.kstest(table["speed"][rows], scipy.stats.weibull_min(shape, scale=scale).cdf).statistic < 0.03
        )


def test_turbulence_and_waves_go_with_the_speed_and_calm_air_with_stable_air():
    table = conditions(site(), 8192)
    near = table[table["speed"].between(9.5, 10.5)]
    assert (near["ti"].mean(), near["ti"].std()) == pytest.approx((0.08, 0.015), abs=0.002)
    assert near["significant_height"].mean() == pytest.approx(2.5, abs=0.03)
    assert (table["stability"] == "unstable").mean() == pytest.approx(0.5, abs=0.01)
    ti = near.groupby("stability")["ti"].mean()
    assert ti["stable"] < ti["neutral"] < ti["unstable"]


def test_speeds_from_another_height_follow_the_shear_and_a_key_that_is_set_is_held():
    low = conditions(site({"climate.height": 10, "inflow.shear_exponent": 0.2, "inflow.ti": 0.03}), 64)
    ratio = low["speed"] / conditions(site(), 64)["speed"]
    assert ratio.median() == pytest.approx((site().turbine.hub_height / 10) ** 0.2)
    assert "ti" not in low


def test_a_period_has_its_conditions_and_the_record_runs_through_all():
    campaign = simulate(site({"duration": 180, "climate.period": 60}))
    assert isinstance(campaign, Campaign)
    second, row = campaign.period(1), campaign.conditions.iloc[1]
    assert (second.scenario.inflow.speed, second.scenario.waves.significant_height) == tuple(
        row[["speed", "significant_height"]]
    )
    record = campaign.record("inflow_lidar")
    assert record.sizes["ray"] == 180
    np.testing.assert_array_equal(record["radial_velocity"][60:120], second.record("inflow_lidar")["radial_velocity"])
    with pytest.raises(WindtruthError, match=r"period\(n\)"):
        _ = campaign.flow


def from_file(path, text=METOCEAN, encoding="utf-8", **keys):
    path.write_text(text, encoding)
    return simulate(load_scenario("hywind", {"climate.file": path, "duration": 7200} | keys)).conditions


def test_an_hourly_file_is_followed_in_ten_minute_steps_through_north(tmp_path):
    table = from_file(tmp_path / "site.csv", **{"climate.misalignment_std_deg": 0, "inflow.misalignment_deg": 0})
    np.testing.assert_allclose(table["speed"][:7], np.arange(6, 13))
    np.testing.assert_allclose(table["direction_deg"][[1, 3]], [355, 5])
    assert table["significant_height"][3] == pytest.approx(1.6)
    assert table["wave_heading_deg"][6] == pytest.approx(-30)  # from further clockwise, so they run to the right


def test_a_file_as_a_spreadsheet_saves_it_gives_the_same(tmp_path):
    saved = "Buoy 7\r\n" + METOCEAN.replace("ws", "Wind (m/s)").replace(",", ";").replace(".", ",").replace(
        "\n", "\r\n"
    )
    own = from_file(tmp_path / "saved.csv", saved, "utf-16", **{"climate.columns": {"speed": "Wind"}})
    pd.testing.assert_frame_equal(own, from_file(tmp_path / "clean.csv"))


def test_a_file_that_is_too_short_or_has_gaps_says_so(tmp_path):
    with pytest.raises(FileError, match="less than the duration"):
        from_file(tmp_path / "site.csv", duration=86_400)
    with pytest.warns(DataWarning, match="has no wind speed"):
        from_file(tmp_path / "site.csv", METOCEAN + "2021-03-01 09:00,5,20,1,9,50\n")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"climate.ti": [[5, 10, 2]]}, "not in percent"),
        ({"climate.rose": [[0, 1, 2, 60]]}, "k from"),
        ({"climate.rose": []}, "need climate.rose"),
        ({"climate.held": ["inflow.tti"]}, "inflow.ti"),
    ],
)
def test_a_climate_that_cannot_be_meant_is_refused(keys, words):
    with pytest.raises(ScenarioError, match=words):
        site(keys)
