import pandas as pd
import pytest

from windtruth.validation.report.summary import mean_of


@pytest.mark.parametrize(
    ("unit", "values", "mean"),
    [("deg", [350, 4], 357), ("deg", [358, 6], 2), ("deg", [-3, 1], -1), ("m", [350, 4], 177)],
)
def test_directions_are_averaged_round_the_circle(unit, values, mean):
    assert mean_of(pd.Series(values), unit) == pytest.approx(mean)
