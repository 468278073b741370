import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from core.evaluation import compare, hindsight
from core.evaluation.backtest import run_backtest
from core.fitting import fit_frame
from core.tables.measures import RATIO
from tests.support.offices import QUICK, checked_table, ratios

MONTHS = ("2025-11", "2025-12", "2026-01")


def test_deviations_match_a_chain_worked_out_by_a_plain_loop():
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
    with pytest.raises(core.InputError, match="same months and identifiers"):
        core.backtest(data, census.assign(month=census["month"].str.replace("202", "199")), "fh-reml")


def test_more_reviews_never_catch_fewer_errors():
    data = ratios(MONTHS)
    census = data[["month", "domain", "truth"]].assign(planted=data["domain"].str[1:].isin(["00", "01"]).astype(float))
    rows = run_backtest(checked_table(data).frame, "a", census, "b", [QUICK], RATIO).rows_of("fh-reml")
    for _, curve in hindsight.trade_off(rows, 0.05, 2.5).groupby("setting"):
        assert curve["reviewed"].is_monotonic_increasing
        assert curve["caught"].is_monotonic_increasing
        assert curve["caught"].iloc[-1] == 1


def test_browns_regression_matches_scipy_and_detects_a_bias():
    rng = np.random.default_rng(0)
    model = rng.normal(size=500)
    rows = pd.DataFrame({"estimate": model, "direct": model + rng.normal(size=500), "variance": 1.0, "se": 0.0})
    found, line = compare.brown(rows), stats.linregress(model, rows["direct"])
    assert (found.intercept, found.slope) == pytest.approx((line.intercept, line.slope))
    assert min(found.bias_p, found.wald_p) > 0.05
    assert compare.brown(rows.assign(estimate=0.7 * model)).bias_p < 0.001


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
