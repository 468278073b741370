"""The random effects that rows share. Each term is normal with a variance near 1, and takes a fitted share of τ²."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.special import expit

from core.models.adaptive import priors
from core.models.precision_matrix import factorise
from core.models.types import Dependence
from core.tables.arrays import Floats, Ints


class Term(Protocol):
    """A shared random effect: a normal vector with a sparse precision, of which each row takes one value."""

    @property
    def name(self) -> str: ...

    @property
    def share_prior(self) -> priors.StudentT:
        """The prior of the log of its share over that of a domain's own random effect."""

    @property
    def shape_priors(self) -> dict[str, priors.StudentT]:
        """The priors of the logits of its other parameters, by name."""

    @property
    def index(self) -> Ints:
        """For each row, which of the term's values it takes."""

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        """The precision matrix at these shape parameters, and its log determinant up to a constant."""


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
        variance = factorise(raw).times_inverse(sparse.eye_array(size, format="csr")).data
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
    """A random effect for each unit and period. Units are independent, and over a gap the correlation is ρ^gap.

    With domains as the units this is Rao and Yu's temporal random effect. The others are a dimension's categories.
    """

    name: str
    share_prior: priors.StudentT
    shape_priors: dict[str, priors.StudentT]  # that of ρ; none if no unit has two periods
    index: Ints
    previous: Ints  # for each value: the unit's latest earlier one, or −1
    gap: Floats  # the periods since that one

    @classmethod
    def of(cls, unit: Ints, time: Floats, name: str, share_prior: priors.StudentT, persistence: str) -> "AR1":
        """The term for rows of these units and times, the earliest first. `persistence` names its ρ."""
        index, values = pd.MultiIndex.from_arrays([unit, time]).factorize()
        units, times = (values.get_level_values(level).to_numpy() for level in (0, 1))
        previous = pd.Series(np.arange(len(units))).groupby(units).shift(fill_value=-1).to_numpy(np.int64)
        shapes = {persistence: priors.PERSISTENCE} if (previous >= 0).any() else {}
        return cls(name, share_prior, shapes, index, previous, np.where(previous >= 0, times - times[previous], 1))

    def precision(self, shape: Floats) -> tuple[sparse.csr_array, float]:
        later, size = np.flatnonzero(self.previous >= 0), len(self.previous)
        if not len(later):
            return sparse.eye_array(size, format="csr"), 0.0
        rho = np.where(self.previous >= 0, expit(shape[0]) ** self.gap, 0)
        carried = sparse.csr_array((rho[later], (later, self.previous[later])), shape=(size, size))
        change = sparse.eye_array(size, format="csr") - carried
        return (change.T @ sparse.diags_array(1 / (1 - rho**2)) @ change).tocsr(), float(-np.log1p(-(rho**2)).sum())


def terms_of(dependence: Dependence) -> list[Term]:
    """The terms that `dependence` calls for: for neighbours, for a domain's periods, and for each dimension."""
    terms: list[Term] = [Neighbours(dependence.area, dependence.pairs)] if len(dependence.pairs) else []
    over_time = AR1.of(dependence.area, dependence.time, "earlier periods", priors.AR1_SHARE, "persistence")
    terms += [over_time] if over_time.shape_priors else []
    return terms + [
        AR1.of(category, dependence.time, name, priors.CATEGORIES_SHARE, f"persistence of {name}")
        for name, category in dependence.categories.items()
    ]


def prior_table(terms: list[Term]) -> Floats:
    """The priors of the dependence parameters, laid out as in `priors.table`.

    These are each term's log odds of its share of τ², then each term's shape parameters.
    """
    shapes = [prior for term in terms for prior in term.shape_priors.values()]
    return np.array([*(term.share_prior for term in terms), *shapes]).T


def stan_data(terms: list[Term]) -> dict[str, Any]:
    """The terms as stan/adaptive.stan takes them. The values of the AR(1) terms are laid end to end."""
    prior, series = prior_table(terms).T, [term for term in terms if isinstance(term, AR1)]
    data = {"T": len(prior), "dependence_prior": prior}
    if isinstance(terms[0], Neighbours):
        data |= terms[0].stan_data()
    if not series:
        return data
    sizes = [len(term.previous) for term in series]
    placed = list(zip(series, np.cumsum([1, *sizes]), strict=False))
    return data | {
        "J": len(series),
        "V": sum(sizes),
        "value_of": np.array([start + term.index for term, start in placed]),
        "previous": np.concatenate([np.where(term.previous < 0, 0, start + term.previous) for term, start in placed]),
        "gap": np.concatenate([term.gap for term in series]),
        "persistence_at": np.repeat(len(terms) + np.cumsum([len(term.shape_priors) for term in series]), sizes),
    }


def shares_of(terms: list[Term], dependence: Floats) -> Floats:
    """The shares of τ², shaped (..., term + 1): each term's, then that of a domain's own random effect.

    The last axis of `dependence` holds the parameters of `prior_table`.
    """
    odds = np.exp(np.concatenate([dependence[..., : len(terms)], np.zeros((*dependence.shape[:-1], 1))], axis=-1))
    return odds / odds.sum(axis=-1, keepdims=True)


def posterior_centre(terms: list[Term], dependence: Floats, weights: Floats) -> Floats:
    """The mean of weighted draws, shaped (draw, parameter), with each share averaged as a standard deviation.

    With few categories a share's posterior is wide and skewed. The covariance at its mode is then further from the
    posterior's than the covariance here.
    """
    sd = weights @ np.sqrt(shares_of(terms, dependence))
    return np.r_[2 * np.log(sd[:-1] / sd[-1]), weights @ dependence[:, len(terms) :]]


def shapes_of(terms: list[Term], dependence: Floats) -> list[Floats]:
    """Each term's shape parameters, on the logit scale."""
    return np.split(dependence[..., len(terms) :], np.cumsum([len(term.shape_priors) for term in terms])[:-1], axis=-1)


def named(terms: list[Term], dependence: Floats) -> dict[str, Floats]:
    """The dependence parameters as they are reported, by name: shares of τ² and the persistence."""
    shares = shares_of(terms, dependence)
    found = {f"share of {term.name}": shares[..., k] for k, term in enumerate(terms)}
    for term, shape in zip(terms, shapes_of(terms, dependence), strict=False):
        found |= {name: expit(shape[..., k]) for k, name in enumerate(term.shape_priors)}
    return found
