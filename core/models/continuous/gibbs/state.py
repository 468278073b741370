"""The current values of one chain. The compiled updates change these arrays in place."""

from typing import Any, NamedTuple

import numpy as np

from core.models.continuous.problem import Problem
from core.models.continuous.start import InitialValues
from core.tables.arrays import Floats, Ints

_PARAMETERS = ("tau2", "mu_precision", "beta_precision", "a", "shape", "concentration")
_SCALARS = np.dtype([(name, np.float64) for name in (*_PARAMETERS, "typical_weight", "weighted_log_v")])


class State(NamedTuple):
    """One chain's current parameters and cluster labels, with the working arrays of its updates."""

    params: Any  # a record of _SCALARS: the scalar parameters, and two constants of the data
    mu: Floats
    beta: Floats
    coefficients: Floats  # clusters × (log b, log c, γ); a shared coefficient is repeated in every row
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


class CovariateModel(NamedTuple):
    """The parameters of the model for the clustering covariates, g | k ~ N(m_k, Σ_g)."""

    centres: Floats  # m: clusters × columns of g
    root: Floats  # Σ_g⁻¹ = root'·root


def initial_state(problem: Problem, start: InitialValues) -> tuple[State, CovariateModel]:
    params = np.zeros(1, _SCALARS)[0]
    params["tau2"], params["a"], params["shape"], params["concentration"] = start.tau2, start.a, start.shape, 1
    params["mu_precision"] = 1 / (problem.prior.intercept_rate + start.mu @ start.mu)
    params["beta_precision"] = 1 / (problem.prior.slope_rate + start.beta @ start.beta)
    weight, v = problem.weight[problem.weight > 0], problem.v[problem.weight > 0]
    params["typical_weight"], params["weighted_log_v"] = np.median(weight), weight @ np.log(weight * v)
    kinds, counts = np.unique(problem.weight + 0.5j * problem.sampled, return_counts=True)
    domains = len(problem.y)
    state = State(
        params=params,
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
    return state, CovariateModel(start.centres.copy(), np.diag(start.within_variance**-0.5))
