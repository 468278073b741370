"""The random effects that rows share. Each term is normal with a variance near 1, and takes a fitted share of τ²."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.special import expit

from core.models.adaptive import priors
from core.models.adaptive.borrowing.sparse import SparseLDL, fill_reducing_order
from core.models.types import Dependence
from core.tables.arrays import Floats, Ints


class Term(Protocol):
    """A shared random effect: a normal vector with a sparse precision, of which each row takes one value."""

    name: ClassVar[str]
    share_prior: ClassVar[priors.StudentT]  # of the log of its share over that of a domain's own random effect
    shape_priors: ClassVar[dict[str, priors.StudentT]]  # of the logits of its other parameters, by name

    @property
    def index(self) -> Ints:
        """For each row, which of the term's values it takes."""

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        """The precision matrix at these shape parameters, and its log determinant up to a constant."""

    def stan_data(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Neighbours:
    """The spatial random effect: Leroux's prior, with a range that grows with each connected component of the map.

    It is scaled as in BYM2. An island's is standard normal.
    """

    name: ClassVar = "neighbours"
    share_prior: ClassVar = priors.NEIGHBOURS_SHARE
    shape_priors: ClassVar[dict[str, priors.StudentT]] = {}
    index: Ints
    pairs: Ints

    @cached_property
    def _scaled_precision(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The precision; and for each area, what is added to the Laplacian's diagonal, and the scale of the sum."""
        size = int(self.index.max()) + 1
        one_way = sparse.coo_array((np.ones(len(self.pairs)), tuple(self.pairs.T)), shape=(size, size))
        graph = sparse.csr_array(laplacian(one_way + one_way.T))
        component = connected_components(one_way, directed=False)[1]
        sizes = np.bincount(component)
        ridge = priors.RIDGE / sizes[component]
        raw = graph + sparse.diags_array(ridge)
        variance = SparseLDL(raw, fill_reducing_order(raw)).times_inverse(sparse.eye_array(size, format="csr")).data
        scale = np.exp(np.bincount(component, np.log(variance)) / sizes)[component]
        return sparse.diags_array(scale) @ raw, ridge, scale

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        return self._scaled_precision[0], 0.0

    def stan_data(self) -> dict[str, Any]:
        _, ridge, scale = self._scaled_precision
        ends = {"one_end": self.pairs[:, 0] + 1, "other_end": self.pairs[:, 1] + 1}
        return {"A": len(scale), "E": len(self.pairs), "area": self.index + 1, "ridge": ridge, "scale": scale} | ends


@dataclass(frozen=True)
class AR1:
    """The temporal random effect: Rao and Yu's AR(1), for each domain apart. Its correlation over a gap is ρ^gap."""

    name: ClassVar = "earlier periods"
    share_prior: ClassVar = priors.AR1_SHARE
    shape_priors: ClassVar = {"persistence": priors.PERSISTENCE}
    previous: Ints
    gap: Floats

    @property
    def index(self) -> Ints:
        return np.arange(len(self.previous))

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        later, size = np.flatnonzero(self.previous >= 0), len(self.previous)
        rho = np.where(self.previous >= 0, expit(shape[0]) ** self.gap, 0)
        carried = sparse.csr_array((rho[later], (later, self.previous[later])), shape=(size, size))
        change = sparse.eye_array(size, format="csr") - carried
        return (change.T @ sparse.diags_array(1 / (1 - rho**2)) @ change).tocsr(), float(-np.log1p(-(rho**2)).sum())

    def stan_data(self) -> dict[str, Any]:
        return {"remembers": 1, "previous": self.previous + 1, "gap": self.gap}


def terms_of(dependence: Dependence) -> list[Term]:
    """The terms that `dependence` calls for: spatial if there are neighbours, AR(1) if any row has an earlier one."""
    terms: list[Term] = [Neighbours(dependence.area, dependence.pairs)] if len(dependence.pairs) else []
    return [*terms, AR1(dependence.previous, dependence.gap)] if (dependence.previous >= 0).any() else terms


def prior_table(terms: list[Term]) -> Floats:
    """The priors of the dependence parameters, laid out as in `priors.table`.

    These are each term's log odds of its share of τ², then each term's shape parameters.
    """
    shapes = [prior for term in terms for prior in term.shape_priors.values()]
    return np.array([*(term.share_prior for term in terms), *shapes]).T


def stan_data(terms: list[Term]) -> dict[str, Any]:
    prior = prior_table(terms).T
    return {"T": len(prior), "dependence_prior": prior} | {k: v for term in terms for k, v in term.stan_data().items()}


def shares_of(terms: list[Term], dependence: Floats) -> Floats:
    """The shares of τ², shaped (..., term + 1): each term's, then that of a domain's own random effect.

    The last axis of `dependence` holds the parameters of `prior_table`.
    """
    odds = np.exp(np.concatenate([dependence[..., : len(terms)], np.zeros((*dependence.shape[:-1], 1))], axis=-1))
    return odds / odds.sum(axis=-1, keepdims=True)


def shapes_of(terms: list[Term], dependence: Floats) -> list[Floats]:
    """Each term's shape parameters, on the logit scale."""
    return np.split(dependence[..., len(terms) :], np.cumsum([len(term.shape_priors) for term in terms])[:-1], axis=-1)


def named(terms: list[Term], dependence: Floats) -> dict[str, Floats]:
    """The dependence parameters as they are reported, by name: shares of τ² and the persistence."""
    shares = shares_of(terms, dependence)
    found = {f"share of {term.name}": shares[..., k] for k, term in enumerate(terms)}
    for term, shape in zip(terms, shapes_of(terms, dependence), strict=True):
        found |= {name: expit(shape[..., k]) for k, name in enumerate(term.shape_priors)}
    return found
