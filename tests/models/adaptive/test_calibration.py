"""Simulation-based calibration (Talts and others, 2018). Data are drawn here as stan/adaptive.stan describes them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from core.models.adaptive import importance
from core.models.adaptive.summary import summarise


def drawn_from_the_model(problem, rng):
    d, (centre, scale, freedom) = problem.domains, problem.prior
    truth, count = centre + scale * rng.standard_t(freedom), len(d.y)
    p = problem.split(truth)
    regression, tau2, level = d.x @ p.beta, np.exp(d.w @ p.tau2_coef), d.z @ p.gamma
    tail_fade = 1 / (1 + 10 * (problem.binomial or problem.lognormal) * tau2)
    multiple = rng.choice([0.6, 3, 15], count, p=[0.72, 0.255, 0.025]) ** (1.6 * expit(p.logit_tails) * tail_fade)
    eta = rng.normal(regression, np.sqrt(tau2 * multiple + d.x_variance @ p.beta**2))

    scatter = 0.0025 + np.exp(2 * p.log_scatter)
    noisy = scatter / np.hypot(scatter, problem.typical_noise)
    signal, noise = scatter - noisy * problem.typical_noise, noisy * d.noise
    log_relative = level - noise / 2 + np.sqrt(signal + noise) * rng.standard_t(6, count) + 0 * d.log_relative
    blended = level + signal / (signal + noise) * (log_relative - level + noise)
    relative = np.exp(np.where(np.isnan(log_relative), level + signal / 2, blended))

    gross_fade = (tail_fade if problem.lognormal else 1) / (1 + tau2 / (3 * problem.typical_variance))
    gross = rng.random(count) < expit(p.logit_gross) * gross_fade**2
    if problem.binomial:
        trials = d.trials.astype(int)
        wild = regression + 15 * np.sqrt(tau2 + 4 / trials) * rng.standard_cauchy(count)
        y = rng.binomial(trials, expit(np.where(gross, wild, eta))) / trials
    else:
        variance = np.log1p(relative) if problem.lognormal else relative
        clean = rng.normal(eta, np.sqrt(variance * rng.choice([0.65, 2.3], count, p=[0.79, 0.21])))
        y = np.where(gross, regression + 15 * np.sqrt(tau2 + variance) * rng.standard_cauchy(count), clean)
        y -= problem.lognormal * variance / 2
    return replace(problem, domains=replace(d, y=y + 0 * d.y, log_relative=log_relative)), truth, eta


@pytest.mark.parametrize("runs", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_ranks_are_uniform(problem, runs):
    # A fit centres its priors on the data. Here they must stay put, so the vague ones are narrowed around the start.
    prior, rng = problem.prior.copy(), np.random.default_rng(0)
    prior[1] = np.minimum(prior[1], 0.7)
    prior[2] = 50  # a heavy tail would draw variances that no float can hold
    prior[1, : problem.domains.x.shape[1]] = 0.15
    problem = replace(problem, domains=replace(problem.domains, trials=problem.domains.trials.round()))
    problem, of_parameters, of_domains = replace(problem, prior=prior, start=prior[0]), [], []
    for run in range(runs):
        simulated, truth, eta = drawn_from_the_model(problem, rng)
        # Its own stream, so that a change to the sampler is tested on the same data.
        posterior = importance.sample(simulated, np.random.default_rng([1, run]), 400)
        found = summarise(simulated, posterior).eta
        of_parameters.append(posterior.weights @ (posterior.draws < truth))
        of_domains.append(found.cdf(eta))
    ranks = np.column_stack([of_parameters, of_domains])
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 0.01 / ranks.shape[1]
    assert np.mean(np.abs(np.array(of_domains) - 0.5) < 0.475) == pytest.approx(0.95, abs=0.004 + 0.15 / np.sqrt(runs))
