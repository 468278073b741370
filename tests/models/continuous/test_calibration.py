"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Expected values: if the parameters are drawn from the prior and the data from the model, the rank of each true value
among exact posterior draws is uniform. The model is written out here from its definition, apart from the sampler.
"""

import numpy as np
import pytest
from scipy import stats

from core.models.catalogue import MODELS
from core.models.continuous.domains import blocks
from core.models.continuous.gibbs import GibbsSampler
from core.models.continuous.priors import DEFAULT, LOG_A_BOUND, LOG_C_BOUND, PAPER, SHAPE_RANGE
from core.models.continuous.problem import GAMMA, LOG_B, LOG_C, standardise, without_estimates

DRAWS, SPACING = 9, 8
FAMILY_LEVEL = 0.001
# Narrower where the far tails of t₃ give variances that a double cannot hold.
NARROW = {"log_a_scale": 0.3, "log_c_scale": 0.5}
PRIORS = {"default": DEFAULT._replace(**NARROW), "paper": PAPER._replace(**NARROW, log_a_centre=2.0, log_a_floor=0.0)}


def design(simulate, model, priors="default", columns=(2, 2, 2)):
    """Covariates, gaps and priors are fixed once; each run then replaces y, v and g."""
    data = simulate(14, columns=columns)[0]
    spec = MODELS["fhs" if MODELS[model].variance == "smoothed" else model]
    data.y[1] = data.v[1] = np.nan
    if spec.variance == "modelled":
        data.v[2] = np.nan
    problem = standardise(data, spec, PRIORS[priors], 3)[0]
    # The second stage of fh-v and cfh-v is fh and cfh; the first is new.
    return without_estimates(problem) if MODELS[model].variance == "smoothed" else problem


def within(draw, low, high):
    while not low < (value := draw()) < high:
        pass
    return value


def draw_from_prior(problem, rng):
    prior, clusters, (domains, width) = problem.prior, problem.clusters, problem.g.shape
    true = {"concentration": rng.exponential(1 / prior.concentration_rate), "a": 1.0}
    labels = np.zeros(domains, int)
    for i in range(domains):  # Pólya's urn, because a Dirichlet with a tiny α underflows
        weights = np.bincount(labels[:i], minlength=clusters) + true["concentration"] / clusters
        labels[i] = rng.choice(clusters, p=weights / weights.sum())
    true["mu"] = rng.normal(0, rng.exponential(1 / prior.intercept_rate) ** -0.5, clusters)
    true["beta"] = rng.normal(0, rng.exponential(1 / prior.slope_rate) ** -0.5, problem.x.shape[1])
    true["tau2"] = prior.tau_rate / rng.standard_gamma(prior.tau_shape)
    if problem.learns_a:
        bounds = prior.log_a_floor, prior.log_a_centre + LOG_A_BOUND
        true["a"] = np.exp(within(lambda: prior.log_a_centre + prior.log_a_scale * rng.standard_t(3), *bounds))
    true["shape"] = within(lambda: prior.shape_median * rng.lognormal(0, prior.log_shape_sd), *SHAPE_RANGE)
    coefficients = rng.normal(0, prior.gamma_scale, (clusters, GAMMA + problem.z.shape[1]))
    coefficients[:, LOG_B] = -np.log(rng.gamma(prior.bias_df / 2 + 1, 2 / prior.bias_df, clusters))
    for k in range(clusters):
        coefficients[k, LOG_C] = within(lambda: prior.log_c_scale * rng.standard_t(3), -LOG_C_BOUND, LOG_C_BOUND)
    coefficients[:, : problem.own_from] = 0
    coefficients[:, problem.own_to :] = coefficients[0, problem.own_to :]

    own, v, sigma2, g = coefficients[labels], problem.v, problem.v, problem.g
    if problem.modelled:
        level = np.exp(own[:, LOG_C] + (own[:, GAMMA:] * problem.z).sum(axis=1) + problem.offset)
        sigma2 = true["shape"] * level / 2 / rng.standard_gamma(true["shape"], domains)
        h = np.where(problem.weight > 0, true["a"] * problem.weight, 1)
        v = np.where(problem.weight > 0, np.exp(own[:, LOG_B]) * sigma2 * rng.gamma(h, 1 / h), 1)
    theta = rng.normal(true["mu"][labels] + problem.x @ true["beta"], np.sqrt(true["tau2"]))
    y = problem.sampled * rng.normal(theta, np.sqrt(sigma2))
    true["centres"], true["g_precision"] = rng.normal(0, prior.centre_scale, (clusters, width)), np.empty((0, 0))
    if width:
        covariance = np.atleast_2d(stats.invwishart.rvs(width + 2, prior.within_variance * np.eye(width), 1, rng))
        g = true["centres"][labels] + rng.multivariate_normal(np.zeros(width), covariance, domains)
        true["g_precision"] = np.linalg.inv(covariance)
    true |= {"labels": labels, "coefficients": coefficients, "sigma2": sigma2, "theta": theta}
    return problem._replace(y=y, v=v, g=g), true


def quantities(problem, values):
    """What relabelling leaves alone. Those that involve the data catch a sampler that ignores them."""
    labels, theta, sigma2 = values["labels"], values["theta"], values["sigma2"]
    own, found = values["coefficients"][labels], {}
    if problem.sampled.any():
        found |= {"θ": theta[0], "θ without sample": theta[1], "τ²": values["tau2"], "μ": values["mu"][labels[0]]}
        found |= {f"β{j}": slope for j, slope in enumerate(values["beta"])}
        found["fit of y"] = (problem.sampled * ((problem.y - theta) ** 2 / sigma2 + np.log(sigma2))).sum()
    if problem.modelled:
        found |= {"σ²": sigma2[0], "σ² without v": sigma2[2], "a": values["a"], "κ": values["shape"]}
        found |= {f"variance coefficient {j}": value for j, value in enumerate(own[0])}
        ratio = problem.v / (np.exp(own[:, LOG_B]) * sigma2)
        found["fit of v"] = problem.weight @ (ratio - np.log(ratio))
    if problem.clusters > 1:
        found |= {"α": values["concentration"], "clusters": len(set(labels)), "size": (labels == labels[0]).sum()}
    if problem.g.shape[1]:
        found |= {"m": values["centres"][labels[0], 0], "Σ": values["g_precision"][0, -1]}
        found["|Σ|"] = np.linalg.det(values["g_precision"])
    return found


def ranks(problem, runs, assumed=None):
    """By quantity, the rank of the truth in each run. Ties are broken at random."""
    rng, found = np.random.default_rng(0), []
    for run in range(runs):
        drawn, true = draw_from_prior(problem, rng)
        posterior = GibbsSampler(drawn._replace(prior=assumed or drawn.prior), run, 1).sample(DRAWS * SPACING)
        chain = {name: values[0] for name, values in posterior._asdict().items() if name in true}
        chain["theta"] = next(blocks(drawn, posterior, run)).theta.T
        thinned = [
            true | {name: values[draw] for name, values in chain.items() if values[draw].size}
            for draw in range(SPACING - 1, DRAWS * SPACING, SPACING)
        ]
        truth = quantities(drawn, true)
        gaps = np.array([list(quantities(drawn, values).values()) for values in thinned]) - list(truth.values())
        found.append((gaps < 0).sum(axis=0) + rng.integers((gaps == 0).sum(axis=0) + 1))
    return dict(zip(truth, np.array(found).T, strict=True))


def miscalibrated(found):
    """The quantities whose ranks are uneven, lean to one side, or are too wide or narrow; Bonferroni's rule."""
    failures, uniform = [], np.arange(DRAWS + 1)
    for name, values in found.items():
        p_values = [stats.chisquare(np.bincount(values, minlength=DRAWS + 1)).pvalue]
        for score in (uniform, np.abs(uniform - DRAWS / 2)):
            z = (score[values].mean() - score.mean()) / score.std() * np.sqrt(len(values))
            p_values.append(2 * stats.norm.sf(abs(z)))
        if min(p_values) < FAMILY_LEVEL / (3 * len(found)):
            failures.append(name)
    return failures


def test_ranks_are_uniform(simulate, model):
    assert miscalibrated(ranks(design(simulate, model), 100)) == []


def test_a_wrong_prior_is_caught(simulate):
    problem = design(simulate, "fhs")
    wrong = problem.prior._replace(tau_rate=3 * problem.prior.tau_rate)
    assert "τ²" in miscalibrated(ranks(problem, 100, wrong))


@pytest.mark.slow
@pytest.mark.parametrize(("priors", "columns"), [("default", (2, 2, 2)), ("paper", (1, 1, 0))])
def test_ranks_are_uniform_over_many_runs(simulate, model, priors, columns):
    assert miscalibrated(ranks(design(simulate, model, priors, columns), 500)) == []
