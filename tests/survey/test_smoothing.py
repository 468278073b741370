import numpy as np
import pandas as pd
import pytest

from benchmarks.reports import drawn_sample
from core.survey import SurveyDesign, direct_estimates
from core.survey.sample import Sample
from core.survey.smoothing import smoothed_weights

SMOOTHED = SurveyDesign(smooth_estimate=True)


def smoothed(reports):
    sample = Sample.of(reports, SMOOTHED, np.zeros(len(reports), int))
    return pd.Series(smoothed_weights(sample), reports.index[sample.position]).sort_index()


def ratio(reports, weight):
    return weight @ reports["current"] / (weight @ reports["previous"])


def test_the_smoother_is_a_rolling_mean_over_absolute_residuals(reports):
    own = reports[:36].assign(current=reports["current"] + np.linspace(0, 0.1, 240))
    size = (own["current"] - ratio(own, own["weight"]) * own["previous"]).abs()
    expected = own["weight"][size.sort_values().index].rolling(13, center=True, min_periods=1).mean()
    np.testing.assert_allclose(smoothed(own), expected.sort_index())


def test_equal_reports_get_equal_weights_and_certain_ones_keep_theirs(reports):
    own = reports[:40].copy()
    own.loc[:19, ["previous", "current"]] = 5.0
    own.loc[39, "weight"] = 1
    weights = smoothed(own)
    assert weights[:20].nunique() == 1
    assert weights[39] == 1


def test_a_small_domain_is_not_smoothed(reports):
    np.testing.assert_array_equal(smoothed(reports[:4]), reports["weight"][:4])


@pytest.mark.parametrize("seed", range(3))
def test_the_variance_follows_the_variance_bias_paper(reports, seed):
    """Its equations 2 and 3, with both estimators on the same replicates."""
    own = reports[30 * seed : 30 * seed + 30].assign(domain="a")
    factors = np.random.default_rng(seed).choice([0.5, 1.5], (16, 30))
    uw, sw = (
        np.array([ratio(own, weight * factor) for factor in [1, *factors]]) for weight in (own["weight"], smoothed(own))
    )
    of_uw, of_sw, of_difference = (np.mean((x[1:] - x[0]) ** 2) / 0.25 for x in (uw, sw, sw - uw))
    expected = min(of_uw, of_sw + max(0, (sw[0] - uw[0]) ** 2 - of_difference))
    own = own.assign(**{f"replicate_{i + 1}": own["weight"] * factor for i, factor in enumerate(factors)})
    for estimate in (False, True):
        for variance in (False, True):
            row = direct_estimates(own, SurveyDesign(smooth_estimate=estimate, smooth_variance=variance)).iloc[0]
            assert row["direct"] == pytest.approx(sw[0] if estimate else uw[0], rel=1e-12)
            assert row["variance"] == pytest.approx(expected if variance else of_uw, rel=1e-9)


@pytest.mark.parametrize(("jumps", "most"), [(0.02, 0.7), (0, 0.9)])
def test_smoothed_weights_give_lower_error_in_a_simulation(jumps, most):
    reports, truth = drawn_sample(units=1000, jumps=jumps, small_trend=0, domains=400)
    tables = direct_estimates(reports, SMOOTHED), direct_estimates(reports, SurveyDesign())
    with_smoothing, without = (np.mean((t["direct"] - truth[t["domain"].astype(int)]) ** 2) ** 0.5 for t in tables)
    assert with_smoothing < most * without
