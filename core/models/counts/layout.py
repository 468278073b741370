"""One group of counts, arranged as the Stan programs take it."""

from dataclasses import dataclass

import numpy as np

from core.errors import FitError
from core.models.counts.excess_zeros import excess_zero_probability
from core.models.types import CountData
from core.tables.arrays import Floats, Ints
from core.tables.hierarchy import Hierarchy

LARGEST_COUNT = 2.0**53  # above this a float cannot tell one whole number from the next
_SPARE_DOMAINS = 2  # beyond the coefficients, to estimate τ from


@dataclass(frozen=True)
class Layout:
    """A group's counts with their hierarchy, their standardised predictors and the programs' order of rows.

    A leaf is a domain without children.
    """

    data: CountData
    paper_priors: bool
    p_excess: Floats  # by row: the probability of an excess zero
    hierarchy: Hierarchy
    leaves: Ints  # their rows, those with a sample first
    sampled: Ints  # the rows with a sample, leaves first
    sampled_leaves: int
    pooled_rate: float  # the sampled leaves' counts over their levels
    x: Floats  # by leaf: ones, then the predictors less `x_mean` over `x_sd`
    x_mean: Floats
    x_sd: Floats

    @classmethod
    def of(cls, data: CountData, paper_priors: bool = False) -> "Layout":
        hierarchy = Hierarchy.of(data.parent)
        is_leaf, has_sample = hierarchy.tier == 0, np.isfinite(data.y)
        seen = np.flatnonzero(is_leaf & has_sample)
        _check(data, len(seen))
        leaves = np.r_[seen, np.flatnonzero(is_leaf & ~has_sample)]
        x_mean, x_sd = data.x.values[seen].mean(axis=0), data.x.values[seen].std(axis=0)
        return cls(
            data=data,
            paper_priors=paper_priors,
            p_excess=np.zeros(len(data.y)) if paper_priors else excess_zero_probability(data),
            hierarchy=hierarchy,
            leaves=leaves,
            sampled=np.r_[seen, np.flatnonzero(~is_leaf & has_sample)],
            sampled_leaves=len(seen),
            pooled_rate=float((data.y[seen].sum() + 0.5) / data.level[seen].sum()),
            x=np.column_stack([np.ones(len(leaves)), (data.x.values[leaves] - x_mean) / x_sd]),
            x_mean=x_mean,
            x_sd=x_sd,
        )

    @property
    def log_offset(self) -> Floats:
        """Each leaf's offset, log(level · pooled rate)."""
        return np.log(self.data.level[self.leaves] * self.pooled_rate)

    @property
    def periods(self) -> int:
        return int(self.data.period.max()) + 1

    @property
    def respondents(self) -> Floats:
        """Each row's n, and at least 1: a row without a sample reports the variance that one respondent would give."""
        if self.data.n is None:
            raise FitError("this model needs the number of respondents, and the group has none. Use cs-fv")
        return np.maximum(self.data.n, 1.0)

    @property
    def typical_log_n(self) -> float:
        """The mean of log n over the sampled leaves."""
        return float(np.log(self.respondents[self.leaves[: self.sampled_leaves]]).mean())

    def by_row(self, by_leaf: Floats) -> Floats:
        """Turn an array shaped (..., leaf) into one shaped (..., row), with each parent the sum of its leaves."""
        values = np.zeros((*by_leaf.shape[:-1], len(self.data.y)))
        values[..., self.leaves] = by_leaf
        return self.hierarchy.add_up(values)


def _check(data: CountData, sampled_leaves: int) -> None:
    needed = data.x.values.shape[1] + 1 + _SPARE_DOMAINS
    if sampled_leaves < needed:
        raise FitError(
            f"too small: {sampled_leaves} of its domains without children have a direct estimate, and the model needs "
            f"{needed}. Merge it with another group or use fewer covariates"
        )
    if np.nanmax(data.y) > 0 and not np.any(np.isfinite(data.v) & (data.y > 0)):
        # The counts alone cannot tell sampling error from real differences, and the intervals come out far too narrow.
        raise FitError("no domain has both a count above zero and a usable variance")
    if np.nanmax(data.y) > LARGEST_COUNT:
        raise FitError(f"a count of {np.nanmax(data.y):.3g} is too large to be held exactly. Use a continuous model")
