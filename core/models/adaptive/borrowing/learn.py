"""The `laplace` engine for shared random effects: what each domain borrows, averaged over their hyperparameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from core.models.adaptive.borrowing.field import LatentField, shared_error
from core.models.adaptive.borrowing.terms import Term, named, posterior_centre, shares_of
from core.models.adaptive.hyperparameters import Search
from core.models.adaptive.importance import ROUGH_TOLERANCE, TOLERANCE, find_mode
from core.models.adaptive.problem import Problem
from core.models.shared_error import SharedError
from core.models.types import Borrowed
from core.tables.arrays import Floats

_CONVERGED_SHARE = 0.5
_HYPER_FACTORS = 2
_NOT_CONVERGED = (
    "The shared random effects had not converged: some direct estimates contradict each other. Look for gross errors, "
    "or fit without neighbours and earlier periods."
)


class SharedFit(NamedTuple):
    """What each block borrows, the error in η that all rows share, and each row's posterior mean of η."""

    borrowed: list[Borrowed]
    error: SharedError
    eta: Floats


def borrow_fast(blocks: Sequence[Problem], terms: list[Term], *, quick: bool = False) -> SharedFit:
    """Each block's cavities, averaged over the hyperparameters by importance sampling.

    The block's own fit then takes these as part of its linking model. With `quick`, that fit goes on from a rough mode
    found here, and a narrow posterior is averaged along its axes.
    """
    tolerance = ROUGH_TOLERANCE if quick else TOLERANCE
    modes = [find_mode(block.of(np.flatnonzero(np.isfinite(block.domains.y))), tolerance)[0] for block in blocks]
    field = LatentField(blocks, modes, terms)
    search = Search(field, blocks, modes)
    centre = search.mode()
    beta = centre.approx.mean[field.n_effects :]
    nodes, log_proposal = search.importance_nodes(centre, len(field.block), quick)
    log_posterior, converged, means, variances, etas = [], [], [], [], []
    for result in map(search.evaluate, nodes):
        mean, variance = field.given(result.approx, beta).cavity
        tau2 = field.variances(result.hyper)[0]
        means.append((mean - field.x @ beta) / np.sqrt(tau2))
        variances.append(variance / tau2)
        log_posterior.append(search.log_posterior(result))
        converged.append(result.converged)
        etas.append(result.tilted.eta)
    weights, dependence = softmax(log_posterior - log_proposal), np.array(nodes)[:, search.count :]
    mean = weights @ means
    variance = weights @ (np.array(variances) + (means - mean) ** 2)
    parameters = {
        name: (float(weights @ values), float(np.sqrt(weights @ (values - weights @ values) ** 2)))
        for name, values in named(terms, dependence).items()
    }
    own_share = weights @ shares_of(terms, dependence)[:, -1]
    warnings = () if weights @ converged > _CONVERGED_SHARE else (_NOT_CONVERGED,)
    found, first = [], field.n_effects
    for number, block in enumerate(blocks):
        rows, columns = field.block == number, first + np.arange(block.domains.x.shape[1])
        picks = np.zeros((len(centre.approx.mean), len(columns)))
        picks[columns, np.arange(len(columns))], first = 1, first + len(columns)
        found.append(
            replace(
                block.borrowed,
                mean=mean[rows],
                variance=variance[rows],
                own_share=np.full(rows.sum(), own_share),
                parameters=parameters,
                warnings=block.borrowed.warnings + warnings,
                beta_covariance=centre.approx.factor.solve(picks)[columns],
                start=modes[number] if quick else block.borrowed.start,
            )
        )
    eta = weights @ etas
    _, sizes, axes = np.linalg.svd(np.sqrt(weights)[:, None] * (np.array(etas) - eta), full_matrices=False)
    of_hyperparameters = (axes.T * sizes)[:, :_HYPER_FACTORS]
    shifts = weights @ np.array(nodes)[:, : search.count]
    at_mean = search.evaluate(np.r_[shifts, posterior_centre(terms, dependence, weights)])
    return SharedFit(found, shared_error(at_mean.approx, at_mean.tilted).plus(of_hyperparameters), eta)
