"""Where one chain stands. The compiled updates change these arrays in place."""

from typing import Any, NamedTuple

import numpy as np

from core.models.continuous.problem import Problem
from core.models.continuous.start import Start
from core.tables.arrays import Floats, Ints

_PARAMETERS = ("tau2", "mu_precision", "beta_precision", "a", "shape", "concentration")
_SCALARS = np.dtype([(name, np.float64) for name in (*_PARAMETERS, "typical_weight", "weighted_log_v")])


class State(NamedTuple):
    now: Any  # a record of _SCALARS
    mu: Floats
    beta: Floats
    coefficients: Floats  # a shared coefficient is repeated in every row
    labels: Ints
    members: Ints  # the domains, cluster by cluster
    bounds: Ints  # cluster k holds members[bounds[k]:bounds[k + 1]]
    sigma2: Floats
    residual: Floats  # y − μ_k − x'β
    error: Floats  # (y − θ)²/2; 0 without a sample
    prior_scale: Floats  # of σ²: κ·c·exp(z'γ)/2
    observed: Floats  # weight·v/b
    steps: Floats  # of the three moves of (a, κ); tuned during warm-up
    # Gamma functions are taken once for each distinct weight. Columns: weight, ½ if sampled, number of domains.
    kinds: Floats


class Guide(NamedTuple):
    """The law of g, which guides the clustering."""

    centres: Floats
    root: Floats  # Σ_g⁻¹ = root'·root


def initial_state(problem: Problem, start: Start) -> tuple[State, Guide]:
    now = np.zeros(1, _SCALARS)[0]
    now["tau2"], now["a"], now["shape"], now["concentration"] = start.tau2, start.a, start.shape, 1
    now["mu_precision"] = 1 / (problem.prior.intercept_rate + start.mu @ start.mu)
    now["beta_precision"] = 1 / (problem.prior.slope_rate + start.beta @ start.beta)
    weight, v = problem.weight[problem.weight > 0], problem.v[problem.weight > 0]
    now["typical_weight"], now["weighted_log_v"] = np.median(weight), weight @ np.log(weight * v)
    kinds, counts = np.unique(problem.weight + 0.5j * problem.sampled, return_counts=True)
    domains = len(problem.y)
    state = State(
        now=now,
        mu=start.mu.copy(),
        beta=start.beta.copy(),
        coefficients=start.coefficients.copy(),
        labels=start.labels.copy(),
        members=np.argsort(start.labels, kind="stable"),
        bounds=np.r_[0, np.cumsum(np.bincount(start.labels, minlength=problem.clusters))],
        sigma2=start.sigma2.copy(),
        residual=problem.y - problem.x @ start.beta - start.mu[start.labels],
        error=np.zeros(domains),
        prior_scale=np.zeros(domains),
        observed=np.zeros(domains),
        steps=np.full(3, 4 / np.sqrt(domains)),
        kinds=np.column_stack([kinds.real, kinds.imag, counts]),
    )
    return state, Guide(start.centres.copy(), np.diag(start.within_variance**-0.5))
