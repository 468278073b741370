import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from core.models.convergence import mixing


def autoregression(correlation, shape, seed=1):
    return lfilter([1], [1, -correlation], np.random.default_rng(seed).standard_normal(shape), axis=1)


@pytest.mark.parametrize("length", [4, 9, 101, 600])
@pytest.mark.parametrize("correlation", [-0.6, 0, 0.5, 0.99])
def test_figures_are_those_of_arviz(correlation, length):
    draws = autoregression(correlation, (3, length, 45))
    draws[:, :, :5] = np.round(draws[:, :, :5], 1)  # ties
    draws[0, :, 5:10] += 2
    draws[0, :, 10:15] *= 4
    both = mixing(draws)
    np.testing.assert_allclose(both.rhat, array_stats.rhat(draws, chain_axis=0, draw_axis=1), rtol=1e-9)
    np.testing.assert_allclose(both.ess, array_stats.ess(draws, chain_axis=0, draw_axis=1), rtol=1e-9)


def test_effective_size_of_an_autoregression():
    # Closed form: N (1 − ρ) / (1 + ρ).
    assert mixing(autoregression(0.5, (4, 3000, 20))).ess.mean() == pytest.approx(12000 / 3, rel=0.05)


def test_chains_that_disagree_have_not_converged():
    draws = autoregression(0, (2, 500, 3))
    assert mixing(draws).converged
    draws[1, :, 2] += 1
    assert not mixing(draws).converged
    assert "not converged after 1,000 draws" in mixing(draws).warning(1000)


def test_a_constant_passes_but_stuck_chains_and_gaps_do_not():
    draws = np.ones((2, 100, 3))
    draws[1, :, 1] = 2
    draws[0, 7, 2] = np.nan
    found = mixing(draws)
    assert (found.rhat[0], found.ess[0]) == (1, 200)
    assert found.rhat[1] > 10
    assert np.isnan([found.rhat[2], found.ess[2]]).all()
    assert not mixing(draws[:, :, [0, 2]]).converged
