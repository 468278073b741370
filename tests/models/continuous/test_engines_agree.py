"""The Gibbs sampler against Stan's NUTS.

Expected values: each engine's are the other's. They share the standardised data and nothing of the sampling. The
clusters lie far apart, because NUTS mixes badly where they overlap.
"""

import numpy as np
import pytest
from scipy.stats import rankdata

from core.models.catalogue import MODELS
from core.models.continuous import fit_continuous
from core.models.continuous.domains import blocks
from core.models.continuous.gibbs import GibbsSampler
from core.models.continuous.priors import DEFAULT
from core.models.continuous.problem import standardise, without_estimates
from core.models.continuous.stan_sampler import StanSampler, run_program
from core.models.convergence import mixing
from core.models.types import Sampling

LIMIT = 4.5  # Monte Carlo standard errors; a few hundred comparisons pass it by chance 999 times in 1,000


def disagreement(first, second):
    """The largest difference in the mean or the dispersion of pooled ranks, in Monte Carlo standard errors."""
    first, second = (draws.reshape(*draws.shape[:2], -1) for draws in (first, second))
    pooled = np.concatenate([draws.reshape(-1, draws.shape[2]) for draws in (first, second)])
    rank, cut, largest = rankdata(pooled, axis=0) / len(pooled), first.shape[0] * first.shape[1], 0.0
    for score in (rank, np.abs(rank - 0.5)):
        one, other = score[:cut].reshape(first.shape), score[cut:].reshape(second.shape)
        error = score.std(axis=0) * np.sqrt(1 / mixing(one).ess + 1 / mixing(other).ess)
        gap = np.abs(one.mean(axis=(0, 1)) - other.mean(axis=(0, 1)))
        largest = max(largest, (gap / (error + 1e-9)).max())
    return largest


def with_gaps(simulate, model, columns=(2, 2, 2)):
    data = simulate(18, shift=8, columns=columns)[0]
    data.y[1] = data.v[1] = np.nan
    if MODELS[model].variance != "known":
        data.v[2] = np.nan
    return data


def check_agreement(data, model, draws, priors="default"):
    options = {"clusters": 2, "priors": priors, "store_draws": True}
    stan = fit_continuous(data, MODELS[model], Sampling(engine="stanli", chains=2, draws=draws, **options))
    gibbs = fit_continuous(data, MODELS[model], Sampling(engine="gibbs", draws=2 * draws, **options))
    assert (stan.diagnostics.engine, gibbs.diagnostics.engine) == ("stanli", "gibbs")
    assert stan.diagnostics.converged
    assert gibbs.diagnostics.converged
    assert stan.draws.keys() == gibbs.draws.keys()
    # Smoothed variances are constants of the second stage, each with the first stage's Monte Carlo error.
    skipped = {"log_lik", "sigma2"} if MODELS[model].variance == "smoothed" else {"log_lik"}
    gaps = {name: disagreement(stan.draws[name], gibbs.draws[name]) for name in stan.draws.keys() - skipped}
    assert max(gaps.values()) < LIMIT, gaps
    noise = LIMIT / np.sqrt(stan.diagnostics.ess)
    line = gibbs.draws["intercept"][..., None] + sum(
        gibbs.draws[f"x{j + 1}"][..., None] * column for j, column in enumerate(data.x.values.T)
    )
    for name, sd in {"estimate": gibbs.se, "se": gibbs.se, "synthetic": line.std(axis=(0, 1))}.items():
        assert (np.abs(getattr(stan, name) - getattr(gibbs, name)) < noise * sd).all(), name
    np.testing.assert_allclose(stan.p_value, gibbs.p_value, atol=noise / 4)
    np.testing.assert_allclose(stan.fitted_variance, gibbs.fitted_variance, rtol=noise)


def test_the_engines_agree(simulate, model):
    check_agreement(with_gaps(simulate, model), model, 400)


@pytest.mark.slow
@pytest.mark.parametrize(("priors", "columns"), [("default", (2, 2, 2)), ("paper", (0, 0, 0))])
def test_the_engines_agree_over_long_runs(simulate, model, priors, columns):
    check_agreement(with_gaps(simulate, model, columns), model, 2000, priors)


def test_the_engines_smooth_variances_alike(simulate):
    problem = without_estimates(standardise(with_gaps(simulate, "fh-v"), MODELS["fhs"], DEFAULT, None)[0])
    stan = StanSampler(problem, Sampling(engine="stanli"), 2).sample(2000)
    gibbs = GibbsSampler(problem, 1, 4).sample(2000)
    for name in ("sigma2", "a", "shape", "coefficients"):
        assert disagreement(getattr(stan, name), getattr(gibbs, name)) < LIMIT, name


def test_the_theta_that_stan_generates_is_the_one_we_summarise(simulate):
    problem = standardise(with_gaps(simulate, "cfhsc"), MODELS["cfhsc"], DEFAULT, 2)[0]
    stan = run_program(problem, Sampling(engine="stanli"), ("theta",), 1, 800).draws["theta"]
    ours = np.concatenate([block.theta for block in blocks(problem, GibbsSampler(problem, 1, 1).sample(2000), 1)])
    assert disagreement(stan, ours.T[None]) < LIMIT


def test_a_small_difference_is_caught():
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((2, 2, 1000, 5))
    assert disagreement(draws[0], draws[1]) < LIMIT
    assert disagreement(draws[0], draws[1] + 0.2) > LIMIT
    assert disagreement(draws[0], draws[1] * 1.25) > LIMIT
