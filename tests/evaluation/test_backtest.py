import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from core.evaluation import hindsight
from core.evaluation.backtest import run_backtest
from core.fitting import fit_frame
from core.tables.measures import RATIO
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import QUICK, checked_table, ratios

MONTHS = ("2025-11", "2025-12", "2026-01")


def test_deviations_match_a_level_series_worked_out_by_a_plain_loop():
    data = ratios(MONTHS).assign(births_deaths=5.0)
    estimates = core.fit(data.drop(columns="truth"), "fh-reml").table["estimate"]
    last, changes = [], []
    for _, rows in data.assign(estimate=estimates).groupby("domain"):
        ours = true = rows["level"].iloc[0]
        for row in rows.itertuples():
            changes.append(abs(ours * (row.estimate - 1) - true * (row.truth - 1)))
            ours, true = ours * row.estimate + 5, true * row.truth + 5
        last.append(abs(ours - true))
    result = core.backtest(data.drop(columns="truth"), data[["month", "domain", "truth"]], "fh-reml")
    found = result.table.set_index("estimator").loc["fh-reml"]
    assert (found["mad"], found["monthly_mad"]) == pytest.approx((np.mean(last), np.mean(changes)))
    assert all(figure.data for figure in result.figures.values())


def test_row_order_and_a_census_of_levels_change_nothing():
    data = ratios(MONTHS)
    levels = data.assign(true_level=data["level"] * data.groupby("domain")["truth"].cumprod())
    plain = core.backtest(data, data[["month", "domain", "truth"]], "fh-reml").table
    other = core.backtest(data.sample(frac=1, random_state=0), levels[["month", "domain", "true_level"]], "fh-reml")
    pd.testing.assert_frame_equal(other.table, plain)


def test_identifiers_that_do_not_match_are_listed_from_both_sides():
    data = ratios(MONTHS)
    census = data[["month", "domain", "truth"]].replace({"A05": "A5"})
    said = " ".join(core.backtest(data, census, "fh-reml").warnings)
    assert "'A05'" in said
    assert "'A5'" in said
    with pytest.raises(core.InputError, match="same periods and identifiers"):
        core.backtest(data, census.assign(month=census["month"].str.replace("202", "199")), "fh-reml")


def test_more_reviews_never_catch_fewer_errors():
    data = ratios(MONTHS)
    census = data[["month", "domain", "truth"]].assign(planted=data["domain"].str[1:].isin(["00", "01"]).astype(float))
    rows = run_backtest(checked_table(data).frame, "a", census, "b", [QUICK], RATIO).rows_of("fh-reml")
    for _, curve in hindsight.trade_off(rows, 0.05, 2.5).groupby("setting"):
        assert curve["reviewed"].is_monotonic_increasing
        assert curve["caught"].is_monotonic_increasing
        assert curve["caught"].iloc[-1] == 1


def test_coverage_is_scored_on_the_same_domains_and_the_unsampled_apart():
    data, census = (pd.read_csv(FIXTURES / "cases" / f"{name}.csv") for name in ("backtest", "backtest_census"))
    found = core.backtest(data, census, "fh-reml").table.set_index("estimator")
    rows = core.fit(data, "fh-reml").table.merge(census)
    covered = rows["truth"].between(rows["lower"], rows["upper"]).groupby(rows["direct"].isna()).mean()
    assert found.loc["fh-reml", ["coverage", "coverage_unsampled"]].tolist() == covered.tolist()
    assert found.at["fh-reml", "coverage"] == 0.925
    assert np.isnan(found.at["direct", "coverage_unsampled"])


def loo(table, model):
    options = QUICK.model_copy(update={"model": model})
    return fit_frame(checked_table(table).frame, "a", options, examine=True).results["loo"]


def test_the_loo_of_a_closed_form_does_not_keep_the_variance_that_an_outlier_inflated():
    table = pd.read_csv(FIXTURES / "cases" / "loo_outlier.csv")
    assert loo(table, "fh-reml").sum() == pytest.approx(-268, abs=0.1)


@pytest.mark.parametrize("domains", [30, 600])
def test_that_loo_is_what_fitting_without_the_domain_gives(domains):
    table = ratios(groups="A", domains=domains)
    found = loo(table, "fh-reml")
    for row in (0, 5, 17):
        rest = core.fit(table.assign(direct=table["direct"].mask(table.index == row)), "fh-reml").table.loc[row]
        sd = np.sqrt(table.at[row, "variance"] + rest["se"] ** 2)
        assert found[row] == pytest.approx(stats.norm.logpdf(table.at[row, "direct"], rest["estimate"], sd), abs=0.01)


def test_psis_loo_agrees_with_the_closed_form_for_the_same_model():
    frame = checked_table(ratios(groups="A", domains=150).iloc[2:]).frame
    closed, sampled = (
        fit_frame(frame, "a", QUICK.model_copy(update={"model": model}), examine=True).results["loo"]
        for model in ("fh-reml", "fh")
    )
    assert np.abs(closed - sampled).mean() < 0.05


def test_a_table_that_begins_mid_cycle_is_scored_from_the_censuss_level():
    data = ratios(MONTHS)
    data["true_level"] = data["level"] * data.groupby("domain")["truth"].cumprod()
    last = data[data["month"] == MONTHS[-1]]
    found = core.backtest(last, data[["month", "domain", "true_level"]], "fh-reml").table
    expected = (last["true_level"] / last["truth"] * (last["direct"] - last["truth"])).abs().mean()
    assert found.at[0, "mad"] == pytest.approx(expected)
    with pytest.raises(core.InputError, match="level column"):
        core.backtest(data.drop(columns="level"), data[["month", "domain", "true_level"]], "fh-reml")
