"""The effects that domains share. Each is normal with a variance near 1, and takes a learned share of τ²."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.special import expit

from core.models.adaptive import priors
from core.models.adaptive.borrowing.sparse import Factor, sparing_order
from core.models.types import Dependence
from core.tables.arrays import Floats, Ints


class Term(Protocol):
    name: ClassVar[str]
    share_prior: ClassVar[priors.Law]  # of the log of its share over that of a domain's own effect
    shape_priors: ClassVar[dict[str, priors.Law]]  # of the logits of its other parameters, by name

    @property
    def unknown(self) -> Ints:
        """For each row, which of the term's values it takes."""

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        """With its log determinant, up to a constant."""

    def stan_data(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Neighbours:
    """Leroux's law, with a range that grows with each connected part, scaled as in BYM2. An island is plain normal."""

    name: ClassVar = "neighbours"
    share_prior: ClassVar = priors.NEIGHBOURS_SHARE
    shape_priors: ClassVar[dict[str, priors.Law]] = {}
    unknown: Ints
    pairs: Ints

    @cached_property
    def _parts(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The precision; and for each area, what is added to the Laplacian's diagonal, and the scale of the sum."""
        size = int(self.unknown.max()) + 1
        one_way = sparse.coo_array((np.ones(len(self.pairs)), tuple(self.pairs.T)), shape=(size, size))
        graph = sparse.csr_array(laplacian(one_way + one_way.T))
        part = connected_components(one_way, directed=False)[1]
        sizes = np.bincount(part)
        ridge = priors.RIDGE / sizes[part]
        raw = graph + sparse.diags_array(ridge)
        variance = Factor(raw, sparing_order(raw)).times_inverse(sparse.eye_array(size, format="csr")).data
        scale = np.exp(np.bincount(part, np.log(variance)) / sizes)[part]
        return sparse.diags_array(scale) @ raw, ridge, scale

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        return self._parts[0], 0.0

    def stan_data(self) -> dict[str, Any]:
        _, ridge, scale = self._parts
        ends = {"one_end": self.pairs[:, 0] + 1, "other_end": self.pairs[:, 1] + 1}
        return {"A": len(scale), "E": len(self.pairs), "area": self.unknown + 1, "ridge": ridge, "scale": scale} | ends


@dataclass(frozen=True)
class Memory:
    """Rao and Yu's AR(1), for each domain apart. Across a gap it fades for each period that is missing."""

    name: ClassVar = "earlier periods"
    share_prior: ClassVar = priors.MEMORY_SHARE
    shape_priors: ClassVar = {"persistence": priors.PERSISTENCE}
    previous: Ints
    gap: Floats

    @property
    def unknown(self) -> Ints:
        return np.arange(len(self.previous))

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        later, size = np.flatnonzero(self.previous >= 0), len(self.previous)
        kept = np.where(self.previous >= 0, expit(shape[0]) ** self.gap, 0)
        carried = sparse.csr_array((kept[later], (later, self.previous[later])), shape=(size, size))
        news = sparse.eye_array(size, format="csr") - carried
        return (news.T @ sparse.diags_array(1 / (1 - kept**2)) @ news).tocsr(), float(-np.log1p(-(kept**2)).sum())

    def stan_data(self) -> dict[str, Any]:
        return {"remembers": 1, "previous": self.previous + 1, "gap": self.gap}


def terms_of(ties: Dependence) -> list[Term]:
    """Those that tie any two rows."""
    terms: list[Term] = [Neighbours(ties.area, ties.pairs)] if len(ties.pairs) else []
    return [*terms, Memory(ties.previous, ties.gap)] if (ties.previous >= 0).any() else terms


def prior_table(terms: list[Term]) -> Floats:
    """As `priors.table`: each term's share, then each one's other parameters."""
    shapes = [law for term in terms for law in term.shape_priors.values()]
    return np.array([*(term.share_prior for term in terms), *shapes]).T


def stan_data(terms: list[Term]) -> dict[str, Any]:
    prior = prior_table(terms).T
    return {"T": len(prior), "tie_prior": prior} | {k: v for term in terms for k, v in term.stan_data().items()}


def shares_of(terms: list[Term], ties: Floats) -> Floats:
    """Of τ²: each term's, then that of a domain's own effect. `ties` ends in the parameters of `prior_table`."""
    odds = np.exp(np.concatenate([ties[..., : len(terms)], np.zeros((*ties.shape[:-1], 1))], axis=-1))
    return odds / odds.sum(axis=-1, keepdims=True)


def shapes_of(terms: list[Term], ties: Floats) -> list[Floats]:
    return np.split(ties[..., len(terms) :], np.cumsum([len(term.shape_priors) for term in terms])[:-1], axis=-1)


def named(terms: list[Term], ties: Floats) -> dict[str, Floats]:
    shares = shares_of(terms, ties)
    found = {f"share of {term.name}": shares[..., k] for k, term in enumerate(terms)}
    for term, shape in zip(terms, shapes_of(terms, ties), strict=True):
        found |= {name: expit(shape[..., k]) for k, name in enumerate(term.shape_priors)}
    return found
