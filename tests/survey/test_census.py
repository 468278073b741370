import statistics

import numpy as np
import pandas as pd
import pytest

from core.survey import SurveyDesign, direct_estimates
from core.tables.periods import shifted

MARCHES = {"2018-03": 3.0, "2019-03": 1.01, "2020-03": 0.5, "2021-03": 1.02, "2022-03": 1.03, "2023-03": 1.0}


@pytest.fixture
def census():
    """Levels that move only in March, for two domains that have reports and one that has none."""
    months = pd.period_range("2018-01", "2024-02", freq="M").astype(str)
    one = pd.DataFrame(
        {"month": months, "truth": np.nan, "true_level": 1e4 * np.cumprod([MARCHES.get(m, 1) for m in months])}
    )
    return pd.concat([one.assign(domain=domain) for domain in ("a", "b", "unsampled")], ignore_index=True)


def test_history_is_the_same_month_in_five_previous_years(reports, census):
    past = list(MARCHES.values())[1:]
    mean = direct_estimates(reports, SurveyDesign(), census).iloc[0]
    assert mean["history"] == pytest.approx(statistics.mean(past))
    assert mean["history_variance"] == pytest.approx(statistics.variance(past) * (1 + 1 / 5))
    median = direct_estimates(reports, SurveyDesign(history="median"), census).iloc[0]
    assert median["history"] == pytest.approx(1.01)
    assert 0 < median["history_variance"] < mean["history_variance"] / 50


def test_the_level_is_the_benchmark_that_opens_the_cycle(reports, census):
    census["true_level"] = np.arange(len(census)) + 1.0
    level = census[census["domain"] == "a"].set_index("month")["true_level"]
    for benchmark_month, opening in [(None, "2024-02"), (9, "2023-09")]:
        table = direct_estimates(reports, SurveyDesign(benchmark_month=benchmark_month), census)
        assert table.loc[table["domain"] == "a", "level"].tolist() == [level[opening]] * 2
    outside = table[table["domain"] == "c"]
    assert (outside["level"].nunique(), set(outside["level_source"])) == (1, {"sample"})


def test_a_domain_of_the_census_without_reports_gets_a_row(reports, census):
    table = direct_estimates(reports, SurveyDesign(), census).set_index("domain").loc["unsampled"]
    assert table["n"].tolist() == [0, 0]
    assert table["direct"].isna().all()
    assert table[["history", "level"]].notna().all(axis=None)
    elsewhere = census.assign(group="another survey")
    assert "unsampled" not in direct_estimates(reports, SurveyDesign(), elsewhere)["domain"].tolist()


def test_periods_are_counted_back():
    assert [shifted(label, -1) for label in ("2024-01", "2024-Q1", "2024", "")] == ["2023-12", "2023-Q4", "2023", "?"]


def test_a_domain_whose_reports_stop_keeps_its_row_and_level(reports):
    table = direct_estimates(reports.query("month == '2024-03' or domain != 'c'"), SurveyDesign())
    march, april = (row for _, row in table[table["domain"] == "c"].iterrows())
    assert (april["n"], april["level"]) == (0, march["level"])
