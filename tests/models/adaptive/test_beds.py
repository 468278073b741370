"""The project's targets, on beds whose truth is published data."""

import pytest

from benchmarks.default_model import BEDS, score

MOST_ERROR = {
    "county_rates": 0.56,
    "county_rates log_income": 0.33,
    "county_incomes": 0.80,
    "county_totals": 0.68,
    "ces_2017_18": 0.385,
    "ces_2019_20": 0.607,
    "ces_errors": 0.40,
    "first_prints_2018": 0.715,
    "large_month": 0.5,
}


@pytest.mark.slow
@pytest.mark.parametrize("bed", BEDS, ids=lambda bed: bed.label)
def test_the_default_model_meets_its_targets(outside_data, bed):
    found = score(outside_data, bed, "fh-adaptive")
    assert found["error"] <= MOST_ERROR[bed.label]
    assert abs(found["bias"]) < 0.03
    if bed.name not in ("ces_errors", "first_prints_2018"):
        assert 0.93 <= found["coverage"] <= 0.97
