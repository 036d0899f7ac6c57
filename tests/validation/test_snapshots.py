import math

import numpy as np
import pytest

from windtruth.measurements import WindtruthError
from windtruth.retrieval import method
from windtruth.simulator import load_scenario
from windtruth.validation import snapshots_needed, truth_of
from windtruth.validation.ensembles.snapshots import ErrorLaw

# A steady, empty tunnel, in which the only error is the vectors' white noise.
STILL = {"inflow.ti": 0, "wake.model": "none", "induction.model": "none", "effects.outliers": False, "piv.rate": 500}
STILL |= {"piv.spacing": "0.8D", "piv.pixel_noise": 8}


@method(instrument="piv", period=math.inf, units={"mean": "m/s", "biased": "m/s"})
def mean_v(record, setup, motion):
    means = record["v"].values.mean(axis=0).ravel()
    return [
        {"quantity": name, "where": point, "estimate": mean + bias}
        for point, mean in enumerate(means)
        for name, bias in (("mean", 0), ("biased", 0.01))
    ]


@truth_of(mean_v)
def no_v(simulation, rows, start, end):
    return np.zeros(len(rows))


def needed(quantity, target):
    scenario = load_scenario("tunnel-fixed", STILL)
    noise = scenario.piv.build(scenario.effects.build()).noise()[1]
    return snapshots_needed(scenario, target * noise, quantity=quantity, method=mean_v, members=6, workers=1)


def test_white_noise_needs_the_textbooks_count_and_runs_of_it_are_made():
    answer = needed("mean", 1.96 / math.sqrt(1000))
    count = answer.table["snapshots"].item()
    assert count == pytest.approx(1000, rel=0.25)
    assert np.abs(np.log(answer.tables["runs"]["snapshots"] / count)).min() < math.log(1.3)


def test_a_bias_puts_a_target_out_of_reach():
    answer = needed("biased", 0.01)
    assert np.isnan(answer.table["snapshots"].item())
    assert answer.table["floor"].item() == pytest.approx(1.96 * 0.01, rel=0.1)
    assert "out of reach" in answer.notes[0]


def test_the_law_is_found_from_exact_runs():
    counts = np.array([500.0, 2000, 8000])
    law = ErrorLaw.fit(counts, 1e-6 + 4e-3 / counts)
    assert law == pytest.approx((1e-6, 4e-3))
    assert law.needed(1.96 * math.sqrt(3e-6)) == 2000


@pytest.mark.parametrize(
    ("scenario", "target", "quantity", "message"),
    [
        ("hywind", 1, None, "design --target"),
        ("tunnel-heave", "0.1D", "area", "quantity's unit"),
        ("tunnel-heave", -1, None, "positive"),
        ("tunnel-heave", 1, "aera", "Did you mean 'area'"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(scenario, target, quantity, message):
    with pytest.raises(WindtruthError, match=message):
        snapshots_needed(scenario, target, quantity=quantity)
