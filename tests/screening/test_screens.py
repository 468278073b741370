import numpy as np
import pandas as pd
import pytest
from scipy import stats

import core
from core.models.types import Covariates, GroupData
from core.screening.macro import macro_edit
from core.screening.normal_plot import envelope, weighted_normal_plot
from core.screening.predictive import adjusted_p_values, cumulative_mean, flags_on_clean_data, predictive_flags


def clean_group(rng, domains=60, variance=None):
    n = rng.integers(5, 100, domains).astype(float)
    history, variance = rng.normal(1, 0.01, domains), np.full(domains, 1e-4) if variance is None else variance
    y = history + rng.normal(0, np.sqrt(variance + 0.002 / n))
    z = Covariates(np.log(n)[:, None], ("n",))
    return GroupData(y, 0.002 / n, n, Covariates(history[:, None], ("history",)), z, Covariates.none(domains))


def test_the_rule_flags_the_longest_prefix_whose_mean_is_within_q():
    p = np.array([0.4, 0.01, np.nan, 0.1, 0.03, 0.2])  # running means by hand: .01 .02 .0467 .085 .148
    assert predictive_flags(p, 0.05).tolist() == [False, True, False, True, True, False]
    assert cumulative_mean(p)[3] == pytest.approx(0.14 / 3)


def test_tied_p_values_share_their_fate():
    assert predictive_flags(np.array([0.001, 0.09, 0.09]), 0.05).tolist() == [True, False, False]


def test_adjusted_p_values_match_scipy():
    z = np.random.default_rng(0).standard_t(3, 200).round(1)
    expected = stats.false_discovery_control(2 * stats.t.sf(np.abs(z), 1 / (1 / 5 + 1 / 198), scale=0.903))
    np.testing.assert_allclose(adjusted_p_values(np.r_[z, np.nan]), np.r_[expected, np.nan])


def test_with_equal_weights_the_plot_is_the_ordinary_normal_plot():
    z = np.random.default_rng(0).normal(size=25)
    expected = stats.norm.ppf((stats.rankdata(z) - 0.5) / 25)
    np.testing.assert_allclose(weighted_normal_plot(z, np.ones(25)).expected, expected, atol=1e-12)


def test_the_band_holds_95_percent_with_known_parameters_and_more_with_estimated_ones():
    rng = np.random.default_rng(0)
    known = [weighted_normal_plot(rng.normal(size=200), rng.uniform(1, 5, 200)).share_outside for _ in range(400)]
    edits = [macro_edit(clean_group(rng)) for _ in range(100)]
    assert np.mean(known) == pytest.approx(0.05, abs=0.015)
    assert np.mean([edit.residuals.share_outside for edit in edits]) < 0.02
    assert sum(bool(edit.warnings) for edit in edits) <= 2


def test_the_envelope_is_finite_and_leaves_out_the_outlier_that_the_papers_band_swallows():
    group = clean_group(np.random.default_rng(0))
    group.y[0] += 0.1
    found = macro_edit(group).residuals
    lower, upper = envelope(found.z, found.total_variance, estimated=True)
    assert np.isfinite([lower, upper]).all()
    assert upper[0] < found.z[0] < weighted_normal_plot(found.z, found.total_variance).upper[0]


def test_with_known_parameters_the_envelope_follows_the_beta_distribution_of_order_statistics():
    z, rank = np.linspace(-2, 2, 20), np.arange(1, 21)
    exact = stats.norm.ppf(stats.beta.ppf([[0.025], [0.975]], rank, 21 - rank))
    np.testing.assert_allclose(envelope(z, np.ones(20), estimated=False), exact, atol=0.1)


def test_model_2_is_chosen_when_random_effect_variances_follow_the_forecast_variance():
    rng = np.random.default_rng(0)
    variance = np.exp(rng.normal(-6, 2.5, 400))
    assert macro_edit(clean_group(rng, 400, variance), variance).chosen == 2


def test_a_history_that_is_no_guide_is_named():
    group = clean_group(np.random.default_rng(0))
    group.y[:] *= 0.7
    assert "far from 1" in macro_edit(group).warnings[0]


def test_the_stated_number_of_flags_on_clean_data_bounds_fits_of_clean_data():
    rng = np.random.default_rng(0)
    v = rng.uniform(0.5, 4, 8000)
    data = pd.DataFrame({"domain": range(8000), "direct": rng.normal(0, np.sqrt(1 + v)), "variance": v})
    table = core.fit(data, "fh-reml").table
    predictive, robust = flags_on_clean_data(1 - table["se"].to_numpy() ** 2 / v, 0.05, 2.5)
    assert predictive_flags(table["p_value"].to_numpy(), 0.05).sum() < predictive
    assert (table["robust_z"].abs() > 2.5).sum() < robust


def test_the_queue_holds_the_planted_errors_and_little_else(outside_data):
    data, truth = (pd.read_csv(outside_data / "beds" / f"ces_errors{end}.csv") for end in ("", "_truth"))
    rows = core.fit(data).table.merge(truth, on=["month", "domain"])
    assert rows.loc[rows["planted"] > 0, "flagged"].mean() >= 0.95
    assert rows["flagged"].mean() <= 0.07
