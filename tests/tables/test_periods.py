import pandas as pd
import pytest

from core.tables.periods import periods_between, shifted


@pytest.mark.parametrize(("first", "frequency"), [("2023-11", "M"), ("2023Q3", "Q"), ("2023", "Y")])
def test_periods_step_as_those_of_pandas(first, frequency):
    labels = [str(period).replace("Q", "-Q") for period in pd.period_range(first, periods=30, freq=frequency)]
    assert [shifted(labels[0], steps) for steps in range(30)] == labels
    assert [periods_between(labels[5], label) for label in labels] == list(range(-5, 25))


def test_periods_of_different_kinds_are_not_comparable():
    assert periods_between("2024", "2024-01") is periods_between("undated", "2024") is None
    assert (shifted("2024-Q1", years=-1), shifted("", 1)) == ("2023-Q1", "?")
