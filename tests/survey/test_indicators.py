"""Poverty measures and quantiles. The expected values are R's survey 4.5's, from tests/fixtures/r/indicators.R."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.errors import InputError
from core.survey import ReportEdit, SurveyDesign, apply_edits, direct_estimates, influential_reports
from tests.support.fixtures import FIXTURES
from tests.survey.test_designs import DESIGNS, FULL, HOMES, NO_DESIGN, PAIRS

EXPECTED = pd.read_csv(FIXTURES / "r" / "indicators_expected.csv")
DRAWN = FULL.iloc[:, :9].merge(pd.read_csv(FIXTURES / "r" / "households_draws.csv.gz"))
GAPS = HOMES.assign(domain=HOMES["domain"].mask((HOMES["domain"] == "c") & (HOMES["stratum"] < 3)))
EVERY_DESIGN = DESIGNS | {"drawn": (DRAWN, {"replicates": "drawn_", **NO_DESIGN}, {}), "gaps": (GAPS, {}, {})}
LINE = {"line": "500 + 100*size"}
MEASURES = {
    "total": ("total", {}, {}),
    **{name: (name, {}, LINE) for name in ("headcount", "gap", "severity")},
    "fixed_gap": ("gap", {}, {"line": np.int64(900)}),
    "median": ("median", {}, {}),
    "quartile": ("quantile", {}, {"quantile": 0.25}),
    "tail": ("quantile", {}, {"quantile": 0.93}),
    "tied": ("median", {"current": "banded"}, {}),
    "per_person": ("mean", {"current": "income<900", "weight": "weight*size"}, {}),
}


def estimated(name, measure):
    (rows, columns, design), (statistic, values, options) = EVERY_DESIGN[name], MEASURES[measure]
    replicates = rows.filter(regex=f"^{columns.get('replicates', '$')}")
    rows = rows.iloc[:, :9].join(replicates).assign(banded=100 * np.ceil(rows["income"] / 100))
    columns = {"current": "income"} | columns | values
    return secondlook.estimate(rows, statistic, columns=columns, design=design | options).table


def assert_as_in_r(name, measure):
    table, expected = estimated(name, measure), EXPECTED.query("design == @name").set_index("measure")
    np.testing.assert_allclose(table["direct"], expected.loc[measure, "direct"], rtol=1e-12)
    np.testing.assert_allclose(np.sqrt(table["variance"]), expected.loc[measure, "se"].replace(0, np.nan), rtol=1e-9)
    if measure != "per_person":
        np.testing.assert_allclose(table["population"], expected.loc["population", "direct"], rtol=1e-12)
    assert table.columns[-1] == "population"


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        *(("nested", measure) for measure in MEASURES),
        *((name, "median") for name in ("fay", "jkn", "average")),
        *((name, "total") for name in ("drawn", "adjust", "gaps")),
        *((name, "per_person") for name in ("sdr", "drawn")),
    ],
)
def test_an_indicator_matches_r(name, measure):
    assert_as_in_r(name, measure)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_DESIGN)
def test_every_indicator_matches_r_under_every_design(name):
    for measure in MEASURES:
        assert_as_in_r(name, measure)


@pytest.mark.parametrize("design", [{"variance": "brr"}, {"finite_population": True}])
def test_under_designs_that_r_lacks_they_follow_from_the_mean(design):
    """Woodruff's interval is worked out here with NumPy's weighted quantiles."""
    rows = PAIRS.iloc[:, :9].assign(domain="a")

    def of(measure, current, **more):
        return secondlook.estimate(rows, measure, columns={"current": current}, design=design | more).table.iloc[0]

    gap, mean = of("gap", "income", line=900), of("mean", "(income<900)*(900-income)/900")
    assert (gap["direct"], gap["variance"]) == pytest.approx((mean["direct"], mean["variance"]))
    median = of("median", "income")
    share = of("mean", f"income<={median['direct']}")
    shares = share["direct"] + np.array([-1.959964, 1.959964]) * np.sqrt(share["variance"])
    lower, upper = np.quantile(rows["income"], shares, weights=rows["weight"], method="inverted_cdf")
    assert np.sqrt(median["variance"]) == pytest.approx((upper - lower) / 2 / 1.959964)


def test_equal_weights_give_the_lower_of_the_two_middle_values():
    rows = pd.DataFrame({"domain": "a", "current": np.arange(1, 31), "weight": 0.1})
    assert secondlook.estimate(rows, "median").table.at[0, "direct"] == 15


def test_a_report_on_the_line_is_not_poor_and_one_without_a_value_counts_only_in_the_population():
    rows = pd.DataFrame({"current": [50, 100, 200, np.nan, 10], "line": [100, 100, 100, 100, np.nan], "weight": 2})
    for measure, expected in (("headcount", 1 / 3), ("gap", 0.5 / 3), ("severity", 0.25 / 3)):
        result = secondlook.estimate(rows, measure, design={"line": "line"})
        assert result.table.loc[0, ["direct", "n", "population"]].tolist() == pytest.approx([expected, 3, 10])
    assert "2 of 5 reports are left out" in " ".join(result.warnings)


def test_a_quantile_without_a_variance_or_among_ties_is_named():
    values = {"a": range(40), "b": [5] * 40, "c": [1, 2, 3], "d": [100, 200, 300, 400] * 10}
    rows = pd.Series(values, name="current").map(list).explode().rename_axis("domain").reset_index()
    result = secondlook.estimate(rows.assign(weight=3), "median")
    assert result.table["variance"].isna().tolist() == [False, True, True, False]
    assert "the median has no variance in 'b' and 'c'" in " ".join(result.warnings)
    assert "equal to the median in 'd', so" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("measure", "design", "words"),
    [
        ("gap", {}, "needs a poverty line"),
        ("gap", {"line": 0}, "cannot be 0"),
        ("gap", {"line": "size-1"}, r"row \d+, column 'size-1'.*is no poverty line"),
        ("gap", {"line": "1,200"}, "Write numbers as 1200.5"),
        ("gap", {"line": "poverty_line"}, "no column 'poverty_line'"),
        ("mean", {"line": 900}, "Leave out --line"),
        ("quantile", {}, "Say which quantile"),
        ("quantile", {"quantile": 25}, "less than 1"),
        ("median", {"quantile": 0.2}, "leave out --quantile"),
        ("median", {"smooth_estimate": True}, "would bias a median"),
    ],
)
def test_options_that_do_not_suit_the_measure_are_refused(measure, design, words):
    with pytest.raises(InputError, match=words):
        secondlook.estimate(FULL.iloc[:, :9], measure, columns={"current": "income"}, design=design)


@pytest.mark.parametrize(
    "design", [{"measure": "median"}, {"measure": "quantile", "quantile": 0.97}, {"measure": "gap", "line": "line"}]
)
def test_the_estimate_without_a_report_is_what_excluding_it_gives(reports, design):
    design, rows = SurveyDesign(**design), reports.query("month == '2024-03' and domain == 'a'")[:12].assign(line=25.0)
    listed = influential_reports(rows, design, "2024-03", "a", top=len(rows))
    edited = [apply_edits(rows, [ReportEdit(row=row, exclude=True)]).assign(domain=str(row)) for row in listed["row"]]
    afresh = direct_estimates(pd.concat(edited), design).set_index("domain")["direct"]
    np.testing.assert_allclose(listed["without"], afresh[listed["row"].astype(str)])
    assert listed["effect"].abs().max() > 0
