"""What a report says, for tables whose answer is known."""

import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windtruth.validation.families.registry import Scored
from windtruth.validation.report.canvas import STYLE
from windtruth.validation.report.flags import flag_lines
from windtruth.validation.report.opening import field_opening, run_opening
from windtruth.validation.report.page import Chapter, Opening, Page
from windtruth.validation.report.summary import every_row, mixed_times, overview, what_counts
from windtruth.validation.report.words import in_words, rounded

PUBLISHED, CORRECTED = METHODS = [Scored.find("inflow"), Scored.find("inflow-corrected")]


def rows(method, errors, u95=0.25, flags="", quantity="speed", unit="m/s", truth=10.0):
    time = pd.date_range("2020-01-01", periods=len(errors), freq="10min")
    columns = {"method": method, "quantity": quantity, "time": time, "where": np.nan, "unit": unit, "flag": flags}
    return pd.DataFrame(columns | {"estimate": truth + np.array(errors), "truth": truth, "u95": u95, "u95_total": u95})


def table(*parts):
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(("good", "bad"), [("inflow", "inflow-corrected"), ("inflow-corrected", "inflow")])
def test_the_better_method_is_named_with_its_gain_and_the_silent_errors(good, bad):
    verdict, trust = run_opening(table(rows(bad, [0.4, -0.4]), rows(good, [0.1, -0.1])), METHODS).sentences
    assert verdict == (
        f"The method {good} is better than {bad}: "
        "its rms error is 75 % smaller for the wind speed (0.10 against 0.40 m/s)."
    )
    assert trust.endswith(f"100 % for {bad} and 0 % for {good}.")


def test_methods_that_are_nearly_equal_are_not_ranked():
    both = table(rows("inflow", [0.1, -0.1]), rows("inflow-corrected", [0.097, 0.097]))
    assert "is about as good as" in run_opening(both, METHODS).sentences[0]


def test_only_an_unflagged_error_beyond_its_interval_is_marked():
    own = rows("inflow", [0.1, 0.3, 5.0, np.nan], flags=["", "", "poor fit", "no data"])
    cell = overview(own, [PUBLISHED])["inflow"][0]
    assert (cell.text, cell.warning) == ("10.20 ± 0.25", "1 of 2 outside")
    assert "Of 4 estimates, 1 flagged and 1 missing ones are left out." in what_counts(own, [PUBLISHED])
    html = Page("", Opening([]), "", [Chapter("Inflow", rows=every_row(own, PUBLISHED))]).html()
    assert html.count("<mark>outside</mark>") == 2


def test_a_mean_says_how_many_periods_it_holds():
    own = rows("inflow", [0.0, 1.0, 9.0], flags=["", "", "poor fit"]).drop(columns="truth")
    values, flag = field_opening(own, [PUBLISHED], pd.DataFrame()).sentences
    assert values.startswith("On average over 2 of the 3 periods on 2020-01-01, the wind speed is 10.50 ± 0.25 m/s")
    assert flag == "There is a flag on 1 of 3 periods: poor fit."


def test_a_flag_is_counted_in_periods_with_the_range_of_its_numbers():
    flags = ["poor fit: rmse 0.9 m/s is over 0.2", "", "calm; poor fit: rmse 12.5 m/s is over 0.2"]
    own = table(*(rows("inflow", [0, 0, 0], flags=flags, quantity=name) for name in ("speed", "u", "v")))
    assert flag_lines(own, [PUBLISHED.method]) == [
        "inflow, in 2 of 3 periods: poor fit: rmse 0.9 to 12.5 m/s is over 0.2",
        "inflow, in 1 of 3 periods: calm",
    ]


def test_different_years_are_not_averaged_in_silence():
    own = rows("inflow", [0, 0])
    assert list(mixed_times(own)) == []
    (note,) = mixed_times(own.assign(time=pd.to_datetime(["2016-05-01", "2020-05-01"])))
    assert "2016 and 2020" in note


def test_a_table_has_words_for_keys_and_no_unit_of_one():
    shown = in_words(rows("inflow", [0], quantity="ti", unit="1")[["quantity", "unit", "u95"]])
    assert shown.to_dict("list") == {"Quantity": ["Turbulence intensity"], "95 % interval (±)": [0.25]}


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e4))
def test_rounding_costs_under_a_tenth_of_the_interval(value, interval):
    assert float(rounded(value, interval).replace(",", "")) == pytest.approx(value, abs=0.06 * interval)


NUMBERS = st.sampled_from([np.nan, np.inf, 0.0, 1e-12, -2.5, 9.0, 1e9])
ODD_ROW = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["inflow", "inflow-corrected"]),
        "quantity": st.sampled_from(["speed", "ti", "$own_$"]),
        "time": st.sampled_from([*pd.date_range("2020-01-01", periods=5, freq="10min"), pd.NaT]),
        "where": st.sampled_from([np.nan, np.nan, 1.0, 2.0]),
        "unit": st.sampled_from(["1", "deg"]),
        "flag": st.sampled_from(["", "only 3 rays", "only 12 rays; calm"]),
        **dict.fromkeys(("estimate", "truth"), NUMBERS),
        **dict.fromkeys(("u95", "u95_total"), st.sampled_from([np.nan, 0.0, 0.3, np.inf])),
    }
)


@given(st.lists(ODD_ROW, min_size=1, max_size=12))
def test_any_table_that_a_method_may_give_has_an_opening_and_an_overview(given_rows):
    own = pd.DataFrame(given_rows).astype({"time": "datetime64[ns]"})
    for opening in (run_opening(own, METHODS), field_opening(own.drop(columns="truth"), METHODS, pd.DataFrame())):
        assert 2 <= len(opening.sentences) <= 3
        assert not re.search(r"\bnan\b", " ".join(opening.sentences), re.IGNORECASE)
        with matplotlib.rc_context(STYLE):
            figures = [picture.figure for picture in opening.pictures]
            assert len(figures) <= 1
    assert len(overview(own, METHODS)) == own["quantity"].nunique()
    assert what_counts(own, METHODS)
