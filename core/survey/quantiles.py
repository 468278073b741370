"""Weighted quantiles and Woodruff's variance, as R's svyquantile with qrule="math", interval.type="mean", df=Inf."""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from core.survey.sample import Sample
from core.tables.arrays import Floats

_Z = NormalDist().inv_cdf(0.975)
_REACHED = 1 - 1e-12  # so that rounding does not decide whether half of equal weights reach the median


def weighted_quantiles(sample: Sample, share: Floats) -> Floats:
    """Each domain's least value at which the weighted distribution function reaches `share`. Both are (domains,).

    It is NaN for a domain without reports, and for a share outside 0 to 1.
    """
    running = pd.Series(sample.weight).groupby(sample.domain).cumsum().to_numpy()
    wanted = share * sample.domain_sums(sample.weight) * _REACHED
    below = np.bincount(sample.domain[running < wanted[sample.domain]], minlength=len(share))
    known = (sample.n > 0) & (share >= 0) & (share <= 1)
    found = np.full(len(share), np.nan)
    found[known] = sample.current[(np.cumsum(sample.n) - sample.n + below)[known]]
    return found


def quantile_and_variance(
    sample: Sample, share: float, variance_of_mean: Callable[[Sample], Floats]
) -> tuple[Floats, Floats]:
    """Each domain's quantile at `share`, and its variance, each (domains,).

    Woodruff's (1952) interval is the 95% interval of the share of reports at or below the quantile, mapped back by the
    quantile function. The standard error is its length over 2·1.96, and NaN where that share's interval leaves 0 to 1.
    """
    quantile = weighted_quantiles(sample, np.full(len(sample.n), share))
    at_or_below = replace(sample, current=(sample.current <= quantile[sample.domain]).astype(float))
    reached, margin = at_or_below.estimate(sample.weight), _Z * np.sqrt(variance_of_mean(at_or_below))
    lower, upper = weighted_quantiles(sample, reached - margin), weighted_quantiles(sample, reached + margin)
    return quantile, ((upper - lower) / (2 * _Z)) ** 2


def quantile_without_each(sample: Sample, share: float) -> tuple[float, Floats]:
    """One domain's quantile, and its quantile without each report in turn, (reports,)."""
    quantile = float(weighted_quantiles(sample, np.full(1, share))[0])
    running, own = np.cumsum(sample.weight), np.arange(len(sample.weight))
    if len(own) == 1:
        return quantile, np.full(1, np.nan)
    wanted = share * (running[-1] - sample.weight) * _REACHED
    before = np.searchsorted(running, wanted)
    after = np.clip(np.searchsorted(running, wanted + sample.weight), own + 1, len(own) - 1)
    return quantile, sample.current[np.where(before < own, before, after)]
