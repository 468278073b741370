"""`secondlook compare` and `secondlook.compare`, on simulated tables."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import secondlook
from core.evaluation import compare
from core.evaluation.draws import draws_file
from core.fitting import FitOptions, continuous
from core.workflow.refitting.refits import add_candidate
from tests.support import comparisons, surveys
from tests.support.counts import simulate_counts
from tests.support.workspaces import METHODOLOGIST, MONTH, load_as, view

RATES = comparisons.rates(30, typical=0.035)
MODELS = ["fh-reml", "fh-adaptive"]
DIFFERENCES = ["elpd_diff", "elpd_diff_se"]


def compared(table, measure, **options):
    return secondlook.compare(table, MODELS, measure=measure, **options).table.set_index("model").sort_index()


def test_the_command_writes_what_the_api_returns(command, tmp_path):
    RATES.to_csv("rates.csv", index=False)
    said = command("compare", "rates.csv", "--models", ",".join(MODELS), "--x", "", "--x", "strong", "--out", "out.csv")
    written, returned = pd.read_csv(tmp_path / "out.csv"), secondlook.compare(RATES, MODELS, x=[[], ["strong"]]).table
    assert list(written)[:4] == ["model", "elpd", "elpd_diff", "elpd_diff_se"]
    pd.testing.assert_frame_equal(written, returned, check_dtype=False, atol=0.01)
    assert written["model"].str.contains("x: strong").tolist() == [True, True, False, False]
    assert "Every model is fitted to rates" in said.err
    assert f"{written.at[0, 'model']} scores best" in said.err


def test_the_table_follows_from_the_domains_scores_and_counts_rates_of_zero():
    found = secondlook.compare(RATES, MODELS, measure="share")
    by_domain = found.tables["domains"].pivot_table("elpd", "domain", "model")[found.table["model"]]
    gap = by_domain.iloc[:, 1] - by_domain.iloc[:, 0]
    expected = [by_domain.iloc[:, 1].sum(), gap.sum(), np.sqrt(30 * gap.var()), 30]
    assert (RATES["direct"] == 0).sum() > 2
    assert found.table.loc[1, ["elpd", *DIFFERENCES, "scored"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_rows_and_of_models_changes_nothing(seed):
    table = comparisons.rates(20, seed)
    shuffled = secondlook.compare(table.sample(frac=1, random_state=seed), MODELS[::-1], x="strong").table
    pd.testing.assert_frame_equal(shuffled, secondlook.compare(table, MODELS, x="strong").table)


@pytest.mark.parametrize(
    ("table", "measure", "factor", "other"),
    [
        (surveys.rates(20, seed=1, typical=0.06), "share", 100, "percent"),
        (surveys.amounts(20, seed=2), "amount", 1e-3, "amount"),
        (surveys.changes(20, seed=3).drop(columns=["history", "level"]), "value", 1e4, "value"),
    ],
)
def test_another_unit_moves_every_score_by_its_jacobian_and_no_difference(table, measure, factor, other):
    given, scaled = compared(table, measure), compared(surveys.times(table, factor), other)
    densities = (table["direct"] != 0).sum()
    assert scaled["elpd"].to_numpy() == pytest.approx(given["elpd"] - densities * np.log(factor), abs=0.05)
    assert scaled[DIFFERENCES].to_numpy() == pytest.approx(given[DIFFERENCES].to_numpy(), abs=0.05)


def test_a_covariates_unit_and_origin_change_no_score():
    given, moved = (compared(table, "share", x="strong") for table in (RATES, RATES.eval("strong = 50 * strong + 7")))
    assert moved["elpd"].to_numpy() == pytest.approx(given["elpd"], abs=0.05)


def test_sets_of_candidates_are_compared_and_a_model_without_them_is_fitted_once():
    found = secondlook.compare(comparisons.rates(60), MODELS, candidates=[[], ["all"]], measure="share")
    labels = found.table["model"].tolist()
    assert labels[0] == "fh-adaptive (candidates: all)"
    assert sorted(labels[1:]) == ["fh-adaptive (no covariates)", "fh-reml (no covariates)"]
    assert "Scored without candidate covariates, which they cannot use: fh-reml." in found.warnings


def test_a_domain_that_one_fit_cannot_score_is_in_no_sum():
    table = RATES.assign(strong=RATES["strong"].mask(RATES.index == 4))
    found = secondlook.compare(table, "fh-reml", x=[[], ["strong"]], measure="share")
    rows = found.tables["domains"].query("domain != 'D004'")
    assert found.table.set_index("model")["elpd"].to_dict() == pytest.approx(dict(rows.groupby("model")["elpd"].sum()))
    assert any("lacks a covariate" in line and "(D004)" in line for line in found.warnings)


def test_one_fit_has_no_difference():
    row = secondlook.compare(RATES, "fh-reml", measure="share").table.iloc[0]
    assert (np.isfinite(row["elpd"]), row[DIFFERENCES].isna().all()) == (True, True)


def test_rates_that_are_compared_as_plain_values_get_a_warning():
    assert any("part of what it should predict" in line for line in secondlook.compare(RATES, "fh-reml").warnings)


@pytest.mark.slow
def test_counts_are_scored_without_their_parents():
    found = secondlook.compare(simulate_counts(0, 20, (2, 1)).frame(), ["cs", "cs-robust"])
    assert found.table["scored"].tolist() == [20, 20]
    assert any("of parents" in line for line in found.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--models", "fh-reml,nope"], "no model named 'nope'"),
        (["--models", "fh-reml,cs"], "Choose one kind"),
        (["--x", "strong", "--x", "nope"], "no column 'nope'"),
        (["--x", "strong", "--x-se", "weak=useless"], "'weak' is in no set of covariates"),
        (["--models", "fh-reml,fhs", "--candidates", "all"], "cannot use --candidates"),
    ],
)
def test_bad_input_is_refused_before_any_fit_and_nothing_is_written(command, tmp_path, options, message):
    RATES.to_csv("rates.csv", index=False)
    said = command("compare", "rates.csv", *options, "--out", "out.csv", code=2).err
    assert (message in said, "Fitting" in said, (tmp_path / "out.csv").exists()) == (True, False, False)


def test_sets_that_are_not_names_are_refused():
    with pytest.raises(secondlook.InputError, match="argument x: give names or lists of names"):
        secondlook.compare(RATES, x=[1, 2])


def arviz_score(netcdf):
    with xr.open_datatree(io.BytesIO(netcdf)) as draws:
        return array_stats.loo(draws["log_likelihood"]["direct"].to_numpy(), chain_axis=0, draw_axis=1)[0].sum()


@pytest.mark.parametrize(
    ("table", "measure"),
    [
        (surveys.times(RATES.assign(truth=0), 100), "percent"),
        pytest.param(surveys.amounts(30).assign(strong=RATES["strong"]), "amount", marks=pytest.mark.slow),
    ],
)
def test_arviz_and_the_page_rank_the_fits_as_compare_does(workspace, table, measure):
    table, models = table.assign(month=MONTH, group="A"), ["fh-adaptive", "fhs"]
    load_as(workspace, table, measure, FitOptions(model="fh-reml", x=("strong",)))
    labels = {(): "no covariates", ("strong",): "x: strong"}
    for model in models:
        for x in labels:
            add_candidate(workspace, METHODOLOGIST, view(workspace).period, ["A"], FitOptions(model=model, x=x))
    fits = {
        f"{fit.summary.options.model} ({labels[fit.summary.options.x]})": fit
        for fit in list(compare.fits_of_group(workspace, view(workspace), "A").values())[1:]
    }
    theirs = pd.Series({label: arviz_score(draws_file(workspace, fit.stored, "A")) for label, fit in fits.items()})
    ours = secondlook.compare(table, models, x=list(labels), measure=measure).table.set_index("model")
    page = compare.scores({label: fit.rows for label, fit in fits.items()}, view(workspace).period.measure)
    assert theirs.sort_values(ascending=False).index.tolist() == ours.index.tolist()
    assert theirs[ours.index].to_numpy() == pytest.approx(ours["elpd"], abs=0.01)
    assert page.loc[ours.index, "loo_gap"].to_numpy() == pytest.approx(ours["elpd_diff"], abs=0.01)


@pytest.mark.parametrize("unscored", ["every rate", "rates of zero"])
def test_a_candidate_that_was_stored_without_scores_is_fitted_again(workspace, monkeypatch, unscored):
    def refit():
        return add_candidate(workspace, METHODOLOGIST, view(workspace).period, [""], FitOptions(model="fh-ml")).seq

    def remarks():
        fits, period = compare.fits_of_group(workspace, view(workspace), ""), view(workspace).period
        return " ".join(compare.remarks_on_scores(fits, workspace.inputs(period.fit), period.measure))

    def as_released(data, *_):
        return np.where((data.y == 0) | (unscored == "every rate"), np.nan, -1.0)

    load_as(workspace, RATES.assign(month=MONTH), "share")
    with monkeypatch.context() as earlier:
        earlier.setattr(continuous, "closed_form_loo", as_released)
        first = refit()
    assert f"fh-ml, fit {first} lacks leave-one-out scores" in remarks()
    assert first < refit() == refit()
    assert "fh-ml" not in remarks()
