"""Each check of a domain, on a simulated table that has its fault; and what becomes of a domain that fails one."""

import io

import numpy as np
import pandas as pd
import pytest

import core
from core.errors import InputError, Refused
from core.fitting import FitOptions, fit_table
from core.presenting import queue, tables
from core.workflow.deciding.settling import settlement
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from tests.support import surveys, workspaces
from tests.support.surveys import with_predictors
from tests.support.workspaces import ANALYST, MONTH, SURVEY, blockers, checked_table, decide, suggestion, view


def fitted(table, model=None, **options):
    return core.fit(table.drop(columns="truth"), model, **options)


def stored(workspace, table, measure, options=None):
    options = options or FitOptions()
    table = checked_table(table.assign(month=MONTH), options)
    return load_periods(workspace, ANALYST, SURVEY, Delivery(table.frame, table.source, measure=measure), options)


def largest_unsampled():
    """Totals whose first domain has no sample, and is ten times the size of any other."""
    table = with_predictors("amount")
    table.loc[0, ["truth", "population"]] = 10 * table[["truth", "population"]].max()
    table.loc[0, ["direct", "variance", "n"]] = np.nan, np.nan, 0
    return table.drop(columns="history")


def with_unusual_domain():
    """Rare shares from large samples. The first is truly a hundred times the others."""
    table = surveys.rates(200, typical=0.001, spread=0.3, respondents=40_000)
    table.loc[0, ["direct", "truth", "variance", "n"]] = 0.095, 0.095, 0.095 * 0.905 / 30_000, 60_000
    return table


@pytest.mark.parametrize("model", ["fh-adaptive", "fh-reml"])
def test_a_raw_size_fails_the_domain_and_the_fit_and_the_named_cure_works(model):
    table = largest_unsampled()
    raw = fitted(table, model, x="population", measure="amount")
    assert raw.table.at[0, "estimate"] > 1e6 * table.at[0, "truth"]
    assert (raw.table.at[0, "flagged"], raw.table.at[0, "health"]) == (1, "Failed 1 check")
    assert {"covariate", "size", "range"} <= set(raw.table.at[0, "failed_checks"].split(", "))
    assert "In its place, use log(population) (--x)." in raw.warnings[0]
    assert len(raw.table.at[0, "check_reason"]) < 250
    assert raw.tables["groups"].at[0, "failed_domains"] == (raw.table["failed_checks"] != "").sum()
    cured = fitted(table, model, x="log(population)", measure="amount").table
    assert cured.at[0, "lower"] < table.at[0, "truth"] < cured.at[0, "upper"]
    assert cured.at[0, "health"] == "Good"


def test_a_logged_covariate_equals_a_column_of_its_logs():
    table = with_predictors("amount")
    by_hand = fitted(table.assign(size=np.log(table["population"])), "fh-reml", x="size", measure="amount").table
    register = table[["domain", "population"]]
    joined = fitted(table.drop(columns="population"), "fh-reml", x="LOG( population )", join=register, measure="amount")
    np.testing.assert_allclose(joined.table["estimate"], by_hand["estimate"], rtol=1e-9)
    # A column that bears the name comes first, as it did before the log could be asked for.
    own = table.assign(**{"log(x)": np.log(table["population"])})
    np.testing.assert_allclose(fitted(own, "fh-reml", x="log(x)", measure="amount").table["se"], by_hand["se"])


def test_a_log_names_a_negative_value_a_missing_column_and_zeros():
    table = with_predictors("amount")
    table.loc[3, "population"] = -1
    with pytest.raises(InputError, match="row 4: 'population' is -1, which has no log"):
        fitted(table, "fh-reml", x="log(population)")
    with pytest.raises(InputError, match="no column 'people'"):
        fitted(table, "fh-reml", x="log(people)")
    table.loc[3, "population"] = 0
    assert "'population' is zero for 1 domain" in " ".join(fitted(table, "fh-reml", x="log(population)").warnings)


@pytest.mark.parametrize("model", ["fh-adaptive", "fh-reml", "fh-robust"])
def test_a_mistyped_covariate_is_named_whether_the_model_follows_it_or_loses_its_slope(model):
    table = with_predictors("value")
    table.loc[0, "x"] = 100
    found = fitted(table, model, x="x", measure="value").table
    assert found.index[found["failed_checks"] != ""].tolist() == [0]
    assert found.at[0, "flagged"] == 1
    assert found.at[0, "check_reason"].startswith("Its x is 100.0, where most sampled domains have")


@pytest.mark.parametrize(("covariate", "column"), [("log(population)", "population"), ("history", "history")])
def test_a_lone_zero_under_a_log_is_named_where_no_sample_bears_it_out(covariate, column):
    table = with_predictors("amount")
    table.loc[9, column] = 0
    found = fitted(table, "fh-reml", x=covariate, measure="amount").table
    assert found.at[9, "estimate"] < table.at[9, "truth"] / 5
    assert found.index[found["failed_checks"] != ""].tolist() == [9]
    assert found.at[9, "check_reason"].startswith(f"Its {column} is 0, where most sampled domains have")
    # The least domains, in which a zero is true or nearly so, have samples that say so.
    table = with_predictors("amount")
    table.loc[table["direct"].nsmallest(2).index, column] = 0
    assert not fitted(table, "fh-reml", x=covariate, measure="amount").table["failed_checks"].str.contains("cov").any()


def test_a_covariate_that_contradicts_another_is_named_though_both_are_in_range():
    table = with_predictors("value", 300)
    table = table.assign(variance=table["variance"] / 100, w=table["x"] + np.random.default_rng(0).normal(0, 0.1, 300))
    table["direct"] = (10 * (table["x"] - table["w"]) + table["direct"] / 10).where(table["direct"].notna())
    table.loc[9, ["x", "w"]] = 2.1, 1.4
    found = fitted(table, "fh-reml", x=["x", "w"], measure="value").table
    assert "does not go with its other covariates" in found.at[9, "check_reason"]


def test_a_far_covariate_that_the_sample_bears_out_passes():
    table = with_predictors("value")
    table.loc[0, ["x", "direct"]] = 30, 30.5
    assert fitted(table, "fh-reml", x="x", measure="value").table.at[0, "failed_checks"] == ""


def test_a_count_whose_history_is_in_percent_exceeds_its_level():
    table = with_predictors("count", 20)
    table.loc[9, "history"] *= 100
    found = fitted(table, x="log(history)", measure="count").table
    assert found.index[found["failed_checks"] != ""].tolist() == [9]
    assert "exceeds its level" in found.at[9, "check_reason"]


def test_a_rare_category_is_no_covariate_that_is_far_out():
    table = with_predictors("count", 30).assign(kind="usual")
    table.loc[[0, 9], "kind"], table.loc[[5, 6], "kind"] = (
        "very rare",
        "",
    )  # a blank one takes the average of the others
    table.loc[[5, 6], ["direct", "variance"]] *= [1.5, 2.25]
    fit = fit_table(checked_table(table, options := FitOptions(model="cs-fv", factor=("kind",), draws=50)), options)
    assert not fit.results["failed_checks"].str.contains("covariate").any()


def test_a_zero_among_amounts_is_queued_unless_sampling_explains_it():
    table = surveys.amounts(60)
    table.loc[0, ["direct", "variance"]] = 0
    found = fitted(table, measure="amount").table
    assert (found.at[0, "flagged"], found.at[0, "failed_checks"]) == (1, "zero")
    rng = np.random.default_rng(0)
    n = rng.integers(20, 200, 400)
    hits = rng.poisson(n / 40)
    small = pd.DataFrame({"direct": hits * 1e4 / n, "variance": hits * (1e4 / n) ** 2, "n": n, "truth": 250})
    found = fitted(small.assign(domain=small.index), measure="amount").table
    assert (hits == 0).sum() > 40
    assert (found["failed_checks"] != "").sum() <= 2


def test_a_gross_error_of_the_model_is_queued_though_no_screen_flags_it():
    table = surveys.changes(60)
    table.loc[[0, 1], "direct"] += 1
    table.loc[1, "history"] = np.nan  # it is estimated apart, and not tested
    found = fitted(table, q=0, threshold=1000).table
    assert found.index[found["flagged"] == 1].tolist() == [0, 1]
    assert found.loc[[0, 1], "check_reason"].str.contains("takes the sample for a gross error").all()


def test_the_checks_change_with_neither_the_order_of_rows_nor_the_units():
    table = largest_unsampled()
    other = table.assign(direct=table["direct"] * 1e3, variance=table["variance"] * 1e6)
    other = other.assign(population=table["population"] * 1e3).sample(frac=1, random_state=0)
    one, two = (fitted(rows, "fh-reml", x="population", measure="amount").table for rows in (table, other))
    assert one["failed_checks"].tolist() == two["failed_checks"].sort_index().tolist()


def test_nearly_collinear_covariates_are_named_with_the_cure():
    table, rng = with_predictors("value"), np.random.default_rng(0)
    table = table.assign(other=rng.normal(size=60), again=table["x"] + rng.normal(0, 0.01, 60))
    (said,) = fitted(table, "fh-reml", x=["x", "other", "again"], measure="value").warnings
    assert "'again' is nearly collinear with 'x', so" in said
    assert "Leave one of them out (--x)." in said


def test_the_command_writes_the_health_and_is_strict_if_asked(command, tmp_path):
    largest_unsampled().to_csv(tmp_path / "totals.csv", index=False)
    fit = ("fit", "totals.csv", "--out", "-", "--model", "fh-reml", "--measure", "amount", "--x")
    printed = command(*fit, "population", "--strict", code=1)
    assert set(pd.read_csv(io.StringIO(printed.out))["health"]) == {"Failed 1 check"}
    assert "D0000: Its population is" in printed.err
    assert command(*fit, "population").out == printed.out
    assert set(pd.read_csv(io.StringIO(command(*fit, "log(population)", "--strict").out))["health"]) == {"Good"}


def test_an_unusual_domain_keeps_its_direct_estimate_until_a_person_decides(workspace):
    stored(workspace, with_unusual_domain(), "share")
    shown = view(workspace)
    row = shown.frame.loc["D0000"]
    assert row["estimate"] < 0.002
    assert (row["status"], row["source"], row["value"]) == ("open", "direct", 0.095)
    assert "The sample of 60,000 respondents gives 9.5%, and the model 0.1" in row["check_reason"]
    assert suggestion(workspace, "D0000").choice.name == "return"
    assert "D0000" not in settlement(shown, 0.1).domains


def test_no_rule_settles_a_failed_check_and_it_is_counted_beside_the_health(workspace):
    table = surveys.amounts(60)
    table.loc[0, ["direct", "variance"]] = 0
    loaded = stored(workspace, table, "amount")
    shown = view(workspace)
    assert "1 domain failed a check, and is flagged" in " ".join(loaded.messages)
    assert "D0000" not in settlement(shown, 0.1).domains
    assert queue.listed(shown, queue.Filter(screen="check")).index.tolist() == ["D0000"]
    assert tables.totals_table(shown)["Fit"].tolist() == ["Good; 1 domain failed"]


def test_an_absurd_estimate_that_an_analyst_takes_still_blocks_sign_off(workspace):
    table = with_predictors("amount").drop(columns="history")
    table.loc[9, "x"] *= 10
    stored(workspace, table, "amount", FitOptions(model="fh-reml", x=("x",)))
    assert view(workspace).queue.index[0] == "D0009"
    with pytest.raises(Refused):
        workspaces.sign(workspace)
    (said,) = blockers(workspace)
    assert "1 domain is given a modelled value that the data do not support: D0009" in said
    decide(workspace, ["D0009"], "return")
    assert blockers(workspace) == ["1 domain is returned for correction."]


@pytest.mark.slow
@pytest.mark.parametrize(
    "bed",
    ["ces_2017_18", "ces_2019_20", "first_prints_2018", "large_month", "jolts_2018"]
    + [f"county_{name}" for name in ("rates", "incomes", "totals", "years")],
)
def test_the_checks_add_little_to_the_queue_of_a_clean_bed(outside_data, bed):
    measure = "count" if bed == "jolts_2018" else "auto"
    result = core.fit(outside_data / "beds" / f"{bed}.csv", measure=measure)
    assert (result.table["failed_checks"] != "").mean() <= 0.005
    assert set(result.table["health"]) == {"Good"}
