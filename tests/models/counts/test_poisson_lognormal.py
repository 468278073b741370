"""The quadratures, against SciPy's adaptive integration and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from core.models.counts.fixed_variances import FixedVariances
from core.models.counts.poisson_lognormal import log_probability, tail_areas
from core.models.counts.predictive import fixed_variance_log_likelihood
from core.models.counts.programs import walk_basis

CASES = pytest.mark.parametrize(
    ("y", "rate", "sd"),
    [(0, 0.1, 1.5), (0, 6, 0.3), (1, 3, 1), (7, 5, 0.05), (40, 25, 0.16), (300, 500, 0.4), (20_000, 21_000, 0.02)],
)


def averaged(function, mean, sd, y):
    def integrand(u):
        return function(np.exp(u)) * stats.norm.pdf(u, mean, sd)

    step = np.log(y + 0.5) + np.array([-5, 0, 5]) / np.sqrt(y + 0.5)
    ends = mean - 9 * sd, mean + 9 * sd
    return integrate.quad(integrand, *ends, points=np.clip(step, *ends), limit=200)[0]


@CASES
def test_probabilities(y, rate, sd):
    expected = averaged(lambda at: stats.poisson.pmf(y, at), np.log(rate), sd, y)
    assert np.exp(log_probability(y, np.log([rate]), np.array([sd]))) == pytest.approx(expected, rel=1e-3)


@CASES
def test_tail_areas(y, rate, sd):
    at_most, at_least = tail_areas(y, np.log([rate]), np.array([sd]))
    assert at_most == pytest.approx(averaged(lambda at: stats.poisson.cdf(y, at), np.log(rate), sd, y), rel=2e-3)
    assert at_least == pytest.approx(averaged(lambda at: stats.poisson.sf(y - 1, at), np.log(rate), sd, y), rel=2e-3)


def test_a_huge_count_is_lognormal():
    y, mean, sd = 1e14, np.log([0.9e14]), np.array([0.1])
    lognormal = stats.lognorm(sd, scale=np.exp(mean))
    assert log_probability(y, mean, sd) == pytest.approx(lognormal.logpdf(y), abs=1e-5)
    assert tail_areas(y, mean, sd)[0] == pytest.approx(lognormal.cdf(y), abs=1e-5)


@pytest.mark.parametrize(("y", "v", "stand_in"), [(0, 0, 0.5), (3, 1, 0), (60, 900, 0), (90, 0, 0.2)])
def test_the_likelihood_of_cs_fv_integrates_over_theta(y, v, stand_in):
    fixed, regression, tau = FixedVariances(np.array([v]), np.array([stand_in])), np.log(y + 2.0), 0.4
    theta = np.exp(regression + tau * stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    phi2 = np.log1p((np.maximum(v, 1.01 * theta) - theta) / theta**2 + stand_in)
    expected = np.exp(log_probability(y, np.log(theta) - phi2 / 2, np.sqrt(phi2))).mean()
    found = fixed_variance_log_likelihood(y, fixed, 0, np.array([regression]), np.array([tau]))
    assert np.exp(found) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("months", [2, 5, 12])
def test_the_waves_are_a_random_walk_less_its_mean(months):
    basis = walk_basis(months)
    centre, walk = np.eye(months) - 1 / months, np.minimum.outer(np.arange(months), np.arange(months))
    np.testing.assert_allclose(
        basis["waves"] * basis["wave_sd"] ** 2 @ basis["waves"].T, centre @ walk @ centre, atol=1e-12
    )
