"""Leave-one-out scores of simulated tables, against refits without each domain and against a density's own rules."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit, logsumexp

import secondlook
from core.evaluation.leave_one_out import LeaveOneOut, is_tie
from core.fitting.candidate_diagnostics import psis_loo
from core.models import linked
from core.models.catalogue import MODELS
from core.models.gvf import screening_variances
from core.models.types import DEFAULT_B
from core.tables.measures import MEASURES, VALUE, Z95
from tests.support import comparisons, refits, surveys
from tests.support.counts import simulate_counts
from tests.support.refits import blank

TABLES = {
    "ratio": surveys.changes(20).drop(columns="level"),
    "percent": surveys.times(surveys.rates(20, respondents=120), 100),
    "amount": surveys.amounts(20),
}
slow = pytest.mark.slow


def scores(table, model, measure):
    return secondlook.compare(table, model, measure=measure).tables["domains"]["elpd"].to_numpy()


def refit_without(measure, model, row):
    table = TABLES[measure]
    return secondlook.fit(table.assign(direct=blank(table["direct"], row)), model, measure=measure).table.loc[row]


@pytest.mark.parametrize(
    "model", ["fh-reml", "fh-robust", *(pytest.param(m, marks=slow) for m in ("fh-ml", "fh-moments"))]
)
def test_a_closed_form_scores_a_ratio_as_a_fit_without_it_predicts(model):
    table, found = TABLES["ratio"], scores(TABLES["ratio"], model, "ratio")
    for row in (0, 7, 13):
        rest = refit_without("ratio", model, row)
        sd = np.sqrt(table.at[row, "variance"] + rest["se"] ** 2)
        assert found[row] == pytest.approx(stats.norm.logpdf(table.at[row, "direct"], rest["estimate"], sd), abs=1e-6)


def test_a_closed_form_scores_an_amount_by_the_lognormal_that_a_fit_without_it_predicts():
    table, found = TABLES["amount"], scores(TABLES["amount"], "fh-reml", "amount")
    for row in (0, 7, 13):
        low, high = np.log(refit_without("amount", "fh-reml", row)[["lower", "upper"]].to_numpy(float))
        error = np.log1p(table.at[row, "variance"] / table.at[row, "direct"] ** 2)
        sd, median = np.sqrt(error + ((high - low) / (2 * Z95)) ** 2), np.exp((low + high - error) / 2)
        assert found[row] == pytest.approx(stats.lognorm.logpdf(table.at[row, "direct"], sd, scale=median), abs=0.05)


def test_a_closed_form_scores_a_rate_as_a_fit_and_a_transformation_without_it_predict():
    data, found = refits.group_data(TABLES["percent"], "percent"), scores(TABLES["percent"], "fh-reml", "percent")
    relative, share = linked.relative_variances(data), data.y / 100
    size = linked.trials(screening_variances(relative, data.z))
    for row in (0, 7, 13):
        logits, robust = linked._normal_logits(blank(share, row), size, data.x.design(), DEFAULT_B)
        low, high = logit(refit_without("percent", "fh-reml", row)[["lower", "upper"]].to_numpy(float) / 100)
        error = 1 / (linked.trials(relative) * expit(robust.synthetic) * expit(-robust.synthetic))[row]
        predicted = stats.norm((low + high) / 2, np.sqrt(error + ((high - low) / (2 * Z95)) ** 2))
        below, above = (predicted.cdf(logits.apply(share + step)[row]) for step in (-1e-4, 1e-4))
        assert found[row] == pytest.approx(np.log((above - below) / 0.02), abs=0.1)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        ("fh-adaptive", "amount"),
        *(pytest.param("fh-adaptive", measure, marks=slow) for measure in ("ratio", "percent")),
        *(pytest.param(model, measure, marks=slow) for model in ("fh", "fhs", "cfh", "cfhg") for measure in TABLES),
    ],
)
def test_a_sampled_model_agrees_with_refits(model, measure):
    table, found = TABLES[measure], scores(TABLES[measure], model, measure)
    if model == "fh-adaptive":
        exact = np.array([refits.by_default_model(table, row, measure) for row in table.index])
    else:
        exact = refits.by_gibbs(table, model, measure)
    assert found.sum() == pytest.approx(exact.sum(), abs=0.6)
    assert np.abs(found - exact).mean() < 0.05


@slow
@pytest.mark.parametrize("setup", refits.SETUPS)
def test_the_default_model_agrees_with_refits_whatever_it_borrows_from(setup):
    found, exact = refits.scored_both_ways(setup, "value")
    assert found.sum() == pytest.approx(exact.sum(), abs=1)


def test_a_domain_does_not_choose_the_candidates_that_predict_it():
    """By their cavities alone, these three would score 0.2 to 0.5 too high."""
    found, exact = refits.scored_both_ways("41 candidates, one of use", "value", seed=3, rows=[4, 9, 10])
    assert found == pytest.approx(exact, abs=0.15)


@slow
def test_a_count_model_agrees_with_refits():
    """With every φ alike, a count's probability is the average of the Poisson-lognormal's over a refit's draws."""
    from core.models.counts.poisson_lognormal import log_probability
    from core.models.types import Sampling

    simulated = simulate_counts(0, 20, (), typical_n=60)
    data = replace(simulated.data, v=simulated.true_variance)
    found = secondlook.compare(replace(simulated, data=data).frame(), "cs-fv").tables["domains"]["elpd"]
    for row in (0, 7, 13):
        without = replace(data, y=blank(data.y, row), v=blank(data.v, row))
        theta = MODELS["cs-fv"].estimate(without, Sampling(draws=2000, store_draws=True)).draws["theta"][..., row]
        phi2 = np.log1p(np.maximum(data.v[row] / theta - 1, 0.01) / theta)
        exact = logsumexp(log_probability(data.y[row], np.log(theta) - phi2 / 2, np.sqrt(phi2)), b=1 / theta.size)
        assert found[row] == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        ("fh-reml", "percent"),
        pytest.param("fh-reml", "amount", marks=slow),
        *(pytest.param(model, measure, marks=slow) for model in ("fhs", "fh-adaptive") for measure in TABLES),
    ],
)
def test_a_score_is_a_density_of_the_direct_estimate(model, measure):
    """One estimate runs over its range, at a fixed relative variance. Its density must integrate to 1."""
    table, link = TABLES[measure], MEASURES[measure].link
    row = table["n"].idxmax()
    on_link_scale, relative = link.apply(table["direct"]), table["variance"] / link.variance_function(table["direct"])
    grid = on_link_scale.mean() + on_link_scale.std() * np.linspace(-5, 5, 15 if model == "fh-reml" else 31)
    densities = []
    for value in link.invert(grid):
        direct = blank(table["direct"], row, value)
        moved = table.assign(direct=direct, variance=relative * link.variance_function(direct))
        densities.append(np.exp(scores(moved, model, measure)[row]) * link.slope(value))
    assert np.trapezoid(densities, grid) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("size", [5, 50, 1e6])
@pytest.mark.parametrize("a", [0, 0.3])
def test_the_derivative_of_the_normal_logits_adds_up_to_their_range(size, a):
    logits = linked.NormalLogits(np.full(1, size), np.full(1, -2.0), a)
    share = np.linspace(0.01, 0.99, 4001)
    assert logits.derivative(share).min() > 0
    assert np.trapezoid(logits.derivative(share), share) == pytest.approx(np.ptp(logits.apply(share)), rel=1e-3)


@pytest.mark.parametrize("model", ["fh-reml", "fh-adaptive"])
@pytest.mark.parametrize("typical", [0.03, 0.97])
def test_the_probabilities_of_a_rare_rates_counts_add_up(model, typical):
    """No successes have a probability, and each other count has a density, over a step of 1 / n."""
    table, n = comparisons.rates(40, typical=typical), 30
    total = 0
    for count in range(7):
        share = count / n if typical < 0.5 else 1 - count / n
        own = {"direct": share, "variance": share * (1 - share) / (n - 1), "n": n}
        moved = table.assign(**{name: blank(table[name], 0, value) for name, value in own.items()})
        total += np.exp(scores(moved, model, "share")[0]) / (n if count else 1)
    assert total == pytest.approx(1, abs=0.06)


@slow
def test_a_large_difference_lies_within_two_standard_errors_and_a_useless_covariate_seldom_leads():
    found = comparisons.calibration(100, 60, ["no covariate", "a useless one added"])
    assert found.at["no covariate", "covers"] >= 0.88
    assert found["worse leads"].max() <= 0.05


def test_only_uneven_weights_have_a_pareto_k():
    """Weights of u^−s, for a uniform u, have a Pareto tail with k = s."""
    log_lik = np.log(np.random.default_rng(0).random((4, 1000, 1))) * [0.05, 0.9]
    assert psis_loo(log_lik)[1] == pytest.approx([np.nan, 0.9], abs=0.25, nan_ok=True)


def test_draws_that_repeat_have_a_score():
    """A quarter of the tail ties with its cut-off. The expected value is that of plain importance sampling."""
    log_lik = -np.r_[np.linspace(0, 0.3, 880), np.full(60, 0.3), np.linspace(0.3, 0.5, 60)].reshape(4, 250, 1)
    assert psis_loo(log_lik)[0] == pytest.approx(-np.log(np.exp(-log_lik).mean()), abs=0.02)


def test_a_domains_periods_are_summed_before_the_standard_error():
    index = pd.MultiIndex.from_product([["a", "b", "c"], ["2020", "2021"]])
    fits = {
        label: pd.DataFrame({"loo": loo, "pareto_k": [0.9, 0, 0, 0, 0, 0]}, index)
        for label, loo in {"best": [0.0] * 6, "other": [-1.0, -1, -2, -2, -3, -3]}.items()
    }
    assert LeaveOneOut(fits, VALUE).table().loc["other"].tolist() == pytest.approx([-12, -12, 2 * np.sqrt(3), 6, 1])


def test_a_difference_is_a_tie_unless_it_is_over_four_and_two_standard_errors():
    assert is_tie(pd.Series([-1.0, -5, -5]), pd.Series([0.1, 3, 2])).tolist() == [True, True, False]
