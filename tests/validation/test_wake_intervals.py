"""`wake-corrected`'s intervals against the truth, in runs that they were not calibrated on."""

import numpy as np
import pandas as pd
import pytest

from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare

BARGE = {"floater.hull": "iti-barge", "turbine.model": "nrel-5mw", "wake_lidar.scans.0.elevation_deg": 1.5}


def scored(changes):
    rows = compare(simulate(load_scenario("hywind", changes)), ["wake-corrected"]).dropna(subset=["truth", "u95"])
    return rows.assign(share=(rows["estimate"] - rows["truth"]) / rows["u95"])


def test_the_intervals_are_neither_half_nor_three_times_what_they_should_be():
    speeds, intensities = np.linspace(7, 16, 7), [0.06, 0.1, 0.05, 0.08, 0.11, 0.07, 0.09]
    climate = zip(speeds, intensities, [0.18, 0.05, 0.14, 0.08, 0.11, 0.2, 0.04], strict=True)
    rows = pd.concat(
        scored(
            {
                "seed": 90_000 + n,
                "inflow.speed": speed,
                "inflow.ti": ti,
                "inflow.veer": -0.005,
                "inflow.shear_exponent": shear,
            }
        )
        for n, (speed, ti, shear) in enumerate(climate)
    )
    # A normal error's rms is 0.51 of its 95 % half-width.
    assert 0.32 < np.sqrt(np.mean(rows["share"] ** 2)) < 0.64
    assert np.sqrt((rows["share"] ** 2).groupby(rows["quantity"]).mean()).between(0.22, 0.8).all()
    assert (rows["flag"] != "").mean() < 0.2


def test_a_clock_offset_is_measured_and_taken_out():
    run = simulate(load_scenario("hywind", BARGE | {"duration": 800, "waves.significant_height": 3}))
    late = run._observed_by(load_scenario(run.scenario, {"wake_lidar.faults.clock": 3}))
    right, shifted = (compare(one, ["wake-corrected"]).set_index(["quantity", "where"]) for one in (run, late))
    moved = ((shifted["estimate"] - right["estimate"]) / right["u95"]).dropna()
    assert len(moved) > 100
    assert moved.to_numpy() == pytest.approx(0, abs=0.2)
