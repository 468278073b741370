"""The robust screen for counts, on simulated counts whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from core.errors import FitError
from core.screening.count_scale import normal_scores, screen_counts
from tests.support.counts import simulate_counts

THRESHOLD = 2.5


def screened(data):
    return screen_counts(data, THRESHOLD, 1.345).residuals


def test_a_small_count_is_scored_by_its_poisson_mid_rank():
    y = np.arange(13.0)
    expected = stats.norm.ppf(stats.poisson.cdf(y, 4) - stats.poisson.pmf(y, 4) / 2)
    np.testing.assert_allclose(normal_scores(y, np.full(13, np.log(4)), np.full(13, 1e-6)), expected, atol=1e-6)


def test_a_large_count_is_scored_by_its_log_however_far_out():
    z = np.array([-40, -3, 0, 1, 9, 40, np.nan])
    np.testing.assert_allclose(
        normal_scores(np.round(1e9 * np.exp(0.1 * z)), np.full(7, np.log(1e9)), np.full(7, 0.1)), z, atol=0.01
    )


@pytest.mark.parametrize("typical_count", [2, 30, 1e6])
def test_clean_counts_are_seldom_flagged(typical_count):
    z = np.concatenate([screened(simulate_counts(seed, typical_count=typical_count).data).z for seed in range(12)])
    assert np.mean(np.abs(z) > THRESHOLD) < 0.03  # 1.2% under the normal distribution
    assert 0.8 < np.nanstd(z) < 1.15


@pytest.mark.parametrize(("factor", "variance_factor"), [(10, 1), (10, 1e4), (1000, 1e6), (0.1, 1), (0, np.nan)])
def test_a_gross_error_is_flagged_whatever_variance_it_claims_and_moves_little(factor, variance_factor):
    simulated = simulate_counts(3)
    data, row = simulated.data, np.argsort(simulated.data.n[:51])[-8]
    y, v = data.y.copy(), data.v.copy()
    y[row], v[row] = round(factor * y[row]), variance_factor * v[row]
    clean, spoiled = screened(data), screened(replace(data, y=y, v=v))
    assert np.nanargmax(np.abs(spoiled.z)) == row
    assert np.sign(factor - 1) * spoiled.z[row] > THRESHOLD
    assert 0.5 < spoiled.estimate[row] / simulated.truth[row] < 2
    assert np.median(np.abs(spoiled.estimate / clean.estimate - 1)) < 0.04


def test_an_error_in_a_parent_is_flagged_there_alone():
    data = simulate_counts(3).data
    clean, spoiled = screened(data), screened(replace(data, y=data.y * np.where(np.arange(56) == 52, 2, 1)))
    assert np.flatnonzero((np.abs(spoiled.z) > THRESHOLD) & ~(np.abs(clean.z) > THRESHOLD)).tolist() == [52]


@pytest.mark.parametrize("parents", [(), (9, 3, 1)])
def test_robust_estimates_add_up_beat_the_direct_ones_and_know_their_error(parents):
    errors, direct_errors, standardised = [], [], []
    for seed in range(8):
        simulated = simulate_counts(seed, parents=parents)
        data, found = simulated.data, screened(simulated.data)
        assert np.array_equal(np.isnan(found.z), np.isnan(data.y))
        for row in np.unique(data.parent[data.parent >= 0]):
            assert found.estimate[row] == pytest.approx(found.estimate[data.parent == row].sum(), rel=1e-12)
        errors.append(found.estimate / simulated.truth)
        direct_errors.append(data.y / simulated.truth)
        standardised.append((found.estimate - simulated.truth) / found.se)
    assert np.std(errors) < 0.6 * np.nanstd(direct_errors)
    assert 0.75 < np.std(standardised) < 1.3


def test_what_cannot_be_screened_is_refused():
    data = simulate_counts(1).data
    with pytest.raises(FitError, match="usable variance"):
        screened(replace(data, y=0 * data.y))
    with pytest.raises(FitError, match="only 2 domains"):
        screened(replace(data, y=np.where(np.arange(56) < 2, data.y, np.nan)))
