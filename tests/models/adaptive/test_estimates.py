"""The default model on simulated surveys that it did not generate."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import secondlook
from tests.support import surveys

SURVEYS = {
    "ratios": (surveys.changes, "ratio"),
    "ratios with heavy tails": (partial(surveys.changes, freedom=4), "ratio"),
    "rates": (surveys.rates, "share"),
    "rare rates": (partial(surveys.rates, typical=0.015, spread=0.7), "share"),
    "rates near 100%": (partial(surveys.rates, typical=0.95), "share"),
    "incomes": (surveys.amounts, "amount"),
    "incomes from a few": (partial(surveys.amounts, respondents=6), "amount"),
    "totals": (surveys.totals, "amount"),
}
RUNS_HIGH = {"rare rates": 0.06, "incomes from a few": 0.06}  # a limit that the manual states
NUMBERS = ["estimate", "se", "lower", "upper", "robust_estimate"]


def fitted(table, measure="auto"):
    return secondlook.fit(table.drop(columns="truth"), measure=measure).table


@pytest.mark.parametrize("survey", SURVEYS)
@pytest.mark.parametrize(
    ("domains", "groups"), [(100, 10), *(pytest.param(*size, marks=pytest.mark.slow) for size in ((15, 100), (500, 4)))]
)
def test_it_beats_the_direct_estimates_without_bias_and_covers(survey, domains, groups):
    make, measure = SURVEYS[survey]
    table = surveys.without_sample(make(domains, groups, seed=2))
    found, truth, sampled = fitted(table, measure), table["truth"], table["direct"].notna()
    assert (found["estimate"] - truth)[sampled].abs().mean() < 1.02 * (table["direct"] - truth).abs().mean()
    assert found["estimate"][sampled].mean() == pytest.approx(truth[sampled].mean(), rel=RUNS_HIGH.get(survey, 0.03))
    assert 0.90 < truth.between(found["lower"], found["upper"]).mean() < 0.98


@pytest.mark.parametrize("survey", ["rates", "incomes"])
def test_a_forecast_on_a_links_scale_cuts_the_error_and_still_covers(survey):
    make, measure = SURVEYS[survey]
    table = make(100, 3, seed=2)
    truth, noise = table["truth"], np.random.default_rng(0).lognormal(0, 0.2, len(table))
    found = fitted(table.assign(history=truth * noise), measure)
    assert (found["estimate"] - truth).abs().mean() < 0.8 * (table["direct"] - truth).abs().mean()
    assert 0.90 < truth.between(found["lower"], found["upper"]).mean() < 0.98


@pytest.mark.parametrize("survey", ["ratios", "rates", "incomes"])
def test_the_order_of_the_rows_changes_nothing(survey):
    table = surveys.without_sample(SURVEYS[survey][0](30))
    pd.testing.assert_frame_equal(fitted(table.sample(frac=1, random_state=1)).sort_index(), fitted(table))


@pytest.mark.parametrize(
    ("make", "before", "after", "factor"),
    [
        (surveys.rates, "share", "percent", 100),
        (surveys.rates, "share", "per-100000", 100_000),
        (surveys.amounts, "amount", "amount", 1e-3),
        (surveys.totals, "amount", "amount", 1e6),
        (lambda count: surveys.changes(count).drop(columns="history"), "value", "value", 1e-4),
    ],
)
def test_units_change_nothing(make, before, after, factor):
    table = surveys.without_sample(make(30))
    scaled = table.assign(direct=factor * table["direct"], variance=factor**2 * table["variance"])
    found, again = fitted(table, before), fitted(scaled, after)
    assert np.allclose(again[NUMBERS] / factor, found[NUMBERS], rtol=1e-4)
    assert again["flagged"].equals(found["flagged"])


@pytest.mark.parametrize("survey", ["ratios", "rates", "incomes"])
def test_a_factor_with_many_uneven_categories_converges(survey):
    table = SURVEYS[survey][0](600)
    table["state"] = [f"S{int(row**0.6)}" for row in table.index]
    result = secondlook.fit(table, factor="state")
    assert result.tables["groups"]["converged"].all()
    assert 0.91 < table["truth"].between(result.table["lower"], result.table["upper"]).mean() < 0.98


def test_a_rate_and_its_complement_agree():
    table = surveys.rates(60, typical=0.05)
    found, mirrored = fitted(table, "share"), fitted(table.assign(direct=1 - table["direct"]), "share")
    assert ((1 - mirrored["estimate"] - found["estimate"]).abs() < 0.1 * found["se"]).all()


@pytest.mark.parametrize("without", [[], ["n"], ["variance"]])
def test_rates_of_0_and_100_percent_are_ordinary(without):
    table = surveys.rates(40, typical=0.5, spread=2, respondents=10).drop(columns=without)
    assert {0, 1} < set(table["direct"])
    found = fitted(table, "share")
    assert ((found[NUMBERS] > 0) & (found[NUMBERS] < 1)).all(axis=None)
    assert found["estimate"][table["direct"] == 0].max() < 0.5 < found["estimate"][table["direct"] == 1].min()


def test_a_group_whose_rates_are_all_zero_gets_small_ones():
    table = surveys.rates(20, 2)
    table.loc[:19, ["direct", "variance"]] = 0.0
    assert fitted(table, "share")["estimate"][:20].between(1e-9, 0.005).all()


def test_zero_amounts_are_ordinary():
    table = surveys.totals(40)
    zeros = table["truth"].nsmallest(3).index
    table.loc[zeros, ["direct", "variance"]] = 0
    found = fitted(table, "amount")
    assert (found[NUMBERS] > 0).all(axis=None)
    assert (found.loc[zeros, "estimate"] < table["truth"].median()).all()


@pytest.mark.parametrize("inflates_its_variance", [False, True])
@pytest.mark.parametrize("factor", [10, 100])
@pytest.mark.parametrize(
    ("make", "measure"),
    [
        (surveys.changes, "ratio"),
        (surveys.amounts, "amount"),
        (partial(surveys.rates, typical=0.004, spread=0.3, respondents=9000), "share"),
    ],
)
def test_a_gross_error_is_flagged_and_moves_no_other_domain(make, measure, factor, inflates_its_variance):
    for seed in range(3):
        table = surveys.without_sample(make(50, seed=seed))
        spoiled = table.copy()
        spoiled.loc[0, ["direct", "variance"]] *= [factor, factor**2 if inflates_its_variance else 1]
        before, after = fitted(table, measure), fitted(spoiled, measure)
        assert after.loc[0, "flagged"] == 1
        assert ((after["estimate"] - before["estimate"]).abs() / before["se"])[1:].max() < 0.3


@pytest.mark.parametrize("measure", ["value", "share", "amount"])
@pytest.mark.parametrize("domains", [15, 50, 400])
def test_variances_that_a_formula_made_are_fitted_like_any_others(measure, domains):
    rng, rows = np.random.default_rng(domains), 3 * domains
    n, x = rng.integers(200, 2000, rows), rng.normal(size=rows)
    truth = 0.2 * np.exp(0.2 * x + rng.normal(0, 0.08, rows))
    direct = rng.binomial(n, truth) / n
    unit_variance = {"value": 0.16, "share": direct * (1 - direct), "amount": 4 * direct**2}[measure]
    table = pd.DataFrame({"domain": range(rows), "group": np.arange(rows) % 3, "direct": direct, "n": n, "x": x})
    found = secondlook.fit(
        table.assign(variance=unit_variance / n, level=1e5 * rng.random(rows) + 1e4), measure=measure, x="x"
    )
    assert found.tables["groups"]["ess"].min() > 100
    assert np.abs(found.table["estimate"] - truth).mean() < np.abs(direct - truth).mean()
