"""One period as it is published, with the joint uncertainty of its values. It knows no database."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from core.publishing.levels import DomainLink, usable_links
from core.publishing.policy import Policy
from core.publishing.types import Published
from core.tables.arrays import Floats, Ints, Mask
from core.tables.choices import DIRECT, MODEL, OWN
from core.tables.dimensions import Dimension
from core.tables.measures import Measure
from core.totalling.adjustment import FEW_FIGURES, Adjustment, Errors
from core.totalling.aggregation import Aggregation
from core.totalling.covariance import ErrorCovariance, scaled


class ErrorSources(NamedTuple):
    """What each published error is made of, before any inflation factor. Arrays are (domains,)."""

    se: Floats
    of_model: Floats  # it is this multiple of the model's error,
    of_sample: Floats  # or this multiple of a sampling error with the model's `sampling_sd`, or else independent
    sampling_sd: Floats


@dataclass(frozen=True, eq=False)
class Publication:
    """A period's published values. What is slow to read is given as a function, and read when it is first needed."""

    label: str
    measure: Measure
    rows: pd.DataFrame  # by domain: those of `for_publishing`
    published: Published
    policy: Policy
    previous: Floats  # the starting levels
    dimensions: tuple[Dimension, ...]  # that it states
    aggregation_by: Callable[[tuple[Dimension, ...]], Aggregation]
    read_covariance: Callable[[], ErrorCovariance]
    read_before: Callable[[], "Publication | None"] = lambda: None  # the latest earlier period, even after a gap
    # For each starting level: the period of its benchmark, or "" if it goes on from the period before.
    read_benchmark_periods: Callable[[], np.ndarray | None] | None = None
    links: Sequence[DomainLink] = ()  # from the period before
    window: frozenset[str] = frozenset()  # the earlier periods that its fit learned from
    adjustment: Adjustment | None = None  # by which `published` meets control totals

    @cached_property
    def aggregation(self) -> Aggregation:
        return self.aggregation_by(self.dimensions)

    @cached_property
    def covariance(self) -> ErrorCovariance:
        return self.read_covariance()

    @cached_property
    def before(self) -> "Publication | None":
        return self.read_before()

    @property
    def has_levels(self) -> bool:
        """Whether its ratios were chained into levels."""
        return self.measure.is_chained and self.read_benchmark_periods is not None

    @cached_property
    def benchmark_periods(self) -> np.ndarray:
        assert self.read_benchmark_periods
        return np.asarray(self.read_benchmark_periods(), str)

    @cached_property
    def weighted_by(self) -> str:
        """The column that weights its totals; "" if they are sums, or if it has none of the measure's columns."""
        return self.measure.weight_column(self.rows)

    @cached_property
    def size(self) -> Floats:
        """Each domain's size in a weighted total; NaN if it is not known."""
        if self.measure.is_chained:
            return self.previous
        return self.rows[self.weighted_by].to_numpy(float) if self.weighted_by else np.full(len(self.rows), np.nan)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """The aggregation matrix, (total, domain)."""
        return self.aggregation.weights(self.size, self.measure)

    @cached_property
    def assumed_errors(self) -> Mask:
        """The own values for which nobody stated a standard error. The model's stands in for it."""
        return (self.published.source == OWN.name) & np.isnan(self.published.se)

    @cached_property
    def errors(self) -> ErrorSources:
        source, model_se, direct_se = (
            self.published.source,
            self.rows["se"].to_numpy(),
            self.rows["direct_se"].to_numpy(),
        )
        stand_in = np.where(np.isnan(model_se), direct_se, model_se)
        se = np.where(self.assumed_errors, stand_in, self.published.se / self.policy.factor)
        sampling_sd = np.fmax(np.sqrt(self.rows["fitted_variance"].to_numpy(float)), model_se)
        sampling_sd = np.where(sampling_sd > 0, sampling_sd, direct_se)
        is_direct = source == DIRECT.name
        with np.errstate(divide="ignore", invalid="ignore"):
            multiples = np.where([~is_direct & (source != OWN.name), is_direct], [se / model_se, se / sampling_sd], 0)
        of_model, of_sample = np.nan_to_num(multiples, posinf=0)
        return ErrorSources(se, of_model, of_sample, sampling_sd)

    def se(self, rows: Ints | None = None) -> Floats:
        """The published standard errors of some domains, or of all. An own value has one only if it was stated."""
        rows = np.arange(len(self.rows)) if rows is None else rows
        if self.adjustment is None:
            return self.published.se[rows]
        return np.where(np.isnan(self.published.se[rows]), np.nan, self.policy.factor * self.error_sd(rows))

    def error_sd(self, rows: Ints) -> Floats:
        """As `errors.se`, after the control totals."""
        if self.adjustment is None:
            return self.errors.se[rows]
        picks = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), shape=(len(rows), len(self.rows)))
        return np.sqrt(self.variance(picks))

    def variance(self, weights: sparse.csr_array) -> Floats:
        """The error variance of each row of `weights` times the values, before any inflation factor."""
        if self.adjustment is None:
            return self.unadjusted_variance(weights)
        single = np.diff(weights.indptr) <= 1
        if single.sum() <= FEW_FIGURES:
            return self._adjusted_variance(weights)
        variance = weights.multiply(weights) @ self._domain_variance
        variance[~single] = self._adjusted_variance(weights[~single])
        return variance

    @cached_property
    def _domain_variance(self) -> Floats:
        return self._adjusted_variance(sparse.eye_array(len(self.rows), format="csr"))

    def _adjusted_variance(self, weights: sparse.csr_array) -> Floats:
        assert self.adjustment
        errors = Errors(partial(self.unadjusted_variance, bounded=False), self._across)
        return self.adjustment.variance(weights, errors, self.policy.factor) if weights.shape[0] else np.zeros(0)

    def _across(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """left · V · right′, for the V of `unadjusted_variance`."""
        se, of_model, of_sample, _ = self.errors
        product = self.covariance.across(scaled(left, of_model + of_sample), scaled(right, of_model))
        if of_sample.any():
            product += self.covariance.across(scaled(left, of_model), scaled(right, of_sample))
        if (others := scaled(left, np.where(of_model > 0, 0, np.nan_to_num(se) ** 2))).nnz:
            product += (others @ right.T).toarray()
        return product

    def unadjusted_variance(self, weights: sparse.csr_array, *, bounded: bool = True) -> Floats:
        """As `variance`, before the control totals. If `bounded`, no correlation is taken to be beyond ±1.

        A direct estimate's error has the model's covariances with the estimates whose fit used it, since the gap
        between it and its own model estimate is a function of the data, and so is uncorrelated with their errors.
        """
        errors, squares = self.errors, weights.multiply(weights)
        variance = squares @ errors.se**2
        if len(several := np.flatnonzero((np.diff(weights.indptr) > 1) & np.isfinite(variance))):
            modelled, sampled = (scaled(weights[several], by) for by in (errors.of_model, errors.of_sample))
            of_model = self.covariance.between(modelled, modelled)
            of_others = squares[several] @ np.where(errors.of_model > 0, 0, errors.se**2)
            bound = np.sqrt(of_model * of_others) if bounded else np.inf
            between = np.clip(self.covariance.between(modelled, sampled), -bound, bound) if sampled.nnz else 0
            variance[several] = of_model + of_others + 2 * between
        return variance

    @cached_property
    def carry(self) -> sparse.csr_array:
        """The shares in which the domains of the period before pass to these: (domain, earlier domain)."""
        assert self.before
        new, old = self.rows.index, self.before.rows.index
        if not self.links and new.equals(old):
            return sparse.eye_array(len(new), format="csr")
        links = usable_links(self.links, old, new)
        linked_new, linked_old = ([name for link in links for name in getattr(link, end)] for end in ("new", "old"))
        same = new[new.isin(old) & ~new.isin(linked_new) & ~new.isin(linked_old)].tolist()
        triples, level = [(name, name, 1.0) for name in same], self.rows["level"].to_dict() if links else {}
        for link in links:
            sizes = np.array([level[name] for name in link.new], float)
            shares = sizes / sizes.sum() if (sizes > 0).all() else np.full(len(sizes), 1 / len(sizes))
            triples += [(name, was, share) for name, share in zip(link.new, shares, strict=True) for was in link.old]
        to, was, share = (list(column) for column in zip(*triples, strict=True)) if triples else ([], [], [])
        return sparse.csr_array((share, (new.get_indexer(to), old.get_indexer(was))), shape=(len(new), len(old)))


def model_values(rows: pd.DataFrame, inflation: float = 1) -> Published:
    """The model's estimates as if all of them were published, without levels."""
    value, se = rows[["estimate", "se"]].to_numpy(float).T
    source = np.where(np.isnan(value), "none", MODEL.name).astype(object)
    return Published(source, source, value, inflation * se, np.ones(len(rows)), np.full(len(rows), np.nan), ())
