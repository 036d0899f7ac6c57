"""`retrieve` and `replay` can be told which instrument the files are from."""

from pathlib import Path

import pandas as pd
import pytest

from windtruth.measurements import read

SITE = """
base = "global-tech"
duration = 1800
methods = ["dual-doppler@north+south", "vad@circle"]
long_range_lidar.enabled = false

[instruments.north]
model = "windcube-200s"
gates = { first = 500, spacing = 150, count = 25 }
scanner.reset_time = 200
mount = { on = "ground", position = [0, 0, 25], yaw_deg = 76 }

[instruments.south]
model = "windcube-200s"
gates = { first = 500, spacing = 150, count = 25 }
scans = [{ azimuth_deg = [260, 344], elevation_deg = 0, step_deg = 2 }]
scanner.reset_time = 200
mount = { on = "ground", position = [0, -2000, 25], yaw_deg = 76 }

[instruments.circle]
model = "galion"
scans = "vad"
ranges = [105, 135]
scanner.reset_time = 900
mount = { on = "platform", position = [-300, 0, 20], pitch_deg = 10 }
"""


def estimates(rows, method=None):
    table = pd.DataFrame(rows)
    return list(table.loc[table["method"] == (method or table["method"]), "estimate"].dropna())


def test_each_way_to_name_the_instrument_gives_the_runs_estimates(windtruth):
    Path("site.toml").write_text(SITE)
    rows = windtruth("run", "site.toml", "--out", "run", "--json").rows
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "Dual-Doppler (north+south)" in page
    assert "VAD (circle)" in page
    common = ["--scenario", "site.toml", "--motion", "run/motion_sensor.nc", "--json"]
    ways = {
        "vad@circle": [["vad", "run/circle.nc"], ["vad", "run/circle.nc", "--instrument", "circle"]],
        "dual-doppler@north+south": [
            ["dual-doppler@north+south", "run/north.nc", "--second", "run/south.nc"],
            ["dual-doppler", "north=run/north.nc", "south=run/south.nc"],
        ],
    }
    for method, commands in ways.items():
        assert len(estimates(rows, method)) > 5
        for command in commands:
            assert estimates(windtruth("retrieve", *command, *common).rows) == pytest.approx(estimates(rows, method))

    assert "was made by 'circle'" in windtruth("retrieve", "vad@north", "run/circle.nc", *common).stderr
    message = windtruth("retrieve", "vad@circle", "run/circle.nc", "--instrument", "north", *common, status=2).stderr
    assert "names another instrument than 'north'" in message
    assert "no instrument 'circle'" in windtruth("retrieve", "vad@circle", "run/circle.nc", status=2).stderr

    replayed = windtruth("replay", "vad@circle", "run/circle.scn", *common, "--members", 3, "--workers", 1).rows
    speeds = [row for row in replayed if row["quantity"] == "speed"]
    assert {row["method"] for row in replayed} == {"vad@circle"}
    assert all(row["n"] == 3 and abs(row["bias"]) < 1 for row in speeds)


PAIR = """
base = "hywind"
duration = 3600
methods = ["wake-field@north+south", "wake-track@north"]
inflow.ti = 0
inflow_lidar.enabled = false
wake_lidar.enabled = false
""" + "".join(
    f"""
[instruments.{name}]
model = "galion"
gates = {{ first = 405, spacing = 60, count = 14 }}
scans = [{{ azimuth_deg = [-21, 21], elevation_deg = 0, step_deg = 3 }}]
accumulation_time = 1
scanner.reset_time = 200
mount = {{ on = "ground", position = [50, {560 * side}, 98], yaw_deg = {-38 * side} }}
"""
    for name, side in (("north", 1), ("south", -1))
)


def test_a_pairs_files_give_the_runs_wake_and_a_field_for_every_period(windtruth, monkeypatch):
    Path("pair.toml").write_text(PAIR)
    rows = windtruth("run", "pair.toml", "--out", "run", "--json").rows
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "Mean wind at hub height" in page
    assert "resolves swings up to" in page
    monkeypatch.setattr("windtruth.retrieval.batch.MOST_DETAILS", 0)  # the fields are no details of the first periods
    common = ["--scenario", "pair.toml", "--motion", "run/motion_sensor.nc", "--json", "--workers", 1]
    ways = {"own": ["run/north.nc", "run/south.nc"], "vendor": ["north=run/north.scn", "south=run/south.scn"]}
    for out, files in ways.items():
        again = windtruth("retrieve", "wake-field", *files, *common, "--out", out).rows
        assert estimates(again) == pytest.approx(estimates(rows, "wake-field@north+south"), rel=0.01, abs=0.1)
        field = read(Path(out, "north-south-mean-field.nc"))
        assert (field.attrs["windtruth_format"], field.sizes["time"], field["u"].attrs["units"]) == (1, 2, "m s-1")
        assert field["seen_v"].any(["x", "y"]).all()
