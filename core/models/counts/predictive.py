"""How well the fitted model predicts each direct estimate."""

import numpy as np
from scipy.special import logsumexp

from core.models.counts.fixed_variances import FixedVariances
from core.models.counts.layout import Layout
from core.models.counts.poisson_lognormal import log_probability, tail_areas
from core.models.counts.posterior import Posterior
from core.tables.arrays import Floats

_DRAWS_FOR_TAILS = 1000
_GRID = np.linspace(-7, 7, 71)  # in standard deviations


def p_values(layout: Layout, posterior: Posterior) -> Floats:
    """The smaller of P(y_rep ≤ y) and P(y_rep ≥ y), each an average of exact tail areas. NaN without a sample."""
    y = layout.data.y
    theta, phi2 = posterior.theta.reshape(-1, len(y)), posterior.phi2.reshape(-1, len(y))
    every = max(1, len(theta) // _DRAWS_FOR_TAILS)
    p = np.full(len(y), np.nan)
    for row in layout.sampled:
        noise = phi2[::every, row]
        tails = tail_areas(y[row], np.log(theta[::every, row]) - noise / 2, np.sqrt(noise))
        p[row] = min(tail.mean() for tail in tails)
    return p


def log_likelihood(layout: Layout, posterior: Posterior, fixed: FixedVariances | None) -> Floats:
    """The log probability of each count, with ε and a leaf's random effect integrated out.

    It is shaped (chain, draw, row), and NaN without a sample.
    """
    tau = posterior.parameters["tau"]
    result = np.full(posterior.theta.shape, np.nan)
    for row in layout.sampled:
        y, phi2, regression = layout.data.y[row], posterior.phi2[..., row], posterior.regression[..., row]
        if layout.hierarchy.tier[row] > 0:
            result[..., row] = log_probability(y, np.log(posterior.theta[..., row]) - phi2 / 2, np.sqrt(phi2))
        elif fixed is None:
            result[..., row] = log_probability(y, regression - phi2 / 2, np.sqrt(phi2 + tau**2))
        else:
            result[..., row] = fixed_variance_log_likelihood(y, fixed, row, regression, tau)
        result[..., row] += np.log1p(-layout.p_excess[row])
        if y == 0 and layout.p_excess[row] > 0:
            result[..., row] = np.logaddexp(result[..., row], np.log(layout.p_excess[row]))
    return result


def fixed_variance_log_likelihood(y: float, fixed: FixedVariances, row: int, regression: Floats, tau: Floats) -> Floats:
    """The log probability of one leaf's count under `cs-fv`, in each draw.

    There φ moves with θ, so log θ is integrated numerically, on points that cover its prior and the count.
    """
    near_count = np.log(y + 0.5) + _GRID * np.sqrt(fixed.phi2(np.array(y + 0.5), row) + np.log1p(1 / (y + 0.5)))
    near_prior = regression[..., None] + tau[..., None] * _GRID
    log_theta = np.sort(np.concatenate([near_prior, np.broadcast_to(near_count, near_prior.shape)], axis=-1))
    # The likelihood is the same function of θ in every draw, so it is tabulated once.
    table = np.union1d(
        np.linspace(log_theta.min(), log_theta.max(), 1000), np.linspace(near_count[0], near_count[-1], 500)
    )
    phi2 = fixed.phi2(np.exp(table), row)
    likelihood = np.interp(log_theta, table, log_probability(y, table - phi2 / 2, np.sqrt(phi2)))
    prior = -(((log_theta - regression[..., None]) / tau[..., None]) ** 2) / 2
    width = np.gradient(log_theta, axis=-1)
    # Dividing by the same rule's integral of the prior cancels most of the rule's error.
    return np.asarray(logsumexp(likelihood + prior, b=width, axis=-1) - logsumexp(prior, b=width, axis=-1))
