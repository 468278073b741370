"""Weight smoothing: each weight becomes a local mean of the weights of reports with residuals of like size."""

import numpy as np
import pandas as pd

from core.survey.sample import Sample
from core.tables.arrays import Floats, Ints

FEWEST_REPORTS = 5
_TIE_DIGITS = 10
_CERTAIN = 0.01


def smoothed_weights(sample: Sample) -> Floats:
    """Estimates of E[weight | absolute residual], (reports,), for section 2 of the variance-bias paper.

    Each is the mean weight of the report and the ⌈√n⌉ on either side, ranked by absolute residual within its domain.
    Weights of 1 and those that an analyst set take no part and are unchanged, as are all in a domain with fewer than
    FEWEST_REPORTS of the rest.
    """
    free = np.flatnonzero(~sample.weight_set & (np.abs(sample.weight - 1) > _CERTAIN))
    if not len(free):
        return sample.weight
    # Rounding makes residuals that differ only by floating-point error tie, whatever the units.
    size = sample.domain_sums(np.abs(sample.current))[sample.domain]
    residual = np.round(np.abs(sample.residuals(sample.weight)) / np.where(size > 0, size, 1), _TIE_DIGITS)
    order = free[np.lexsort((residual[free], sample.domain[free]))]
    domain, weight, residual = sample.domain[order], sample.weight[order], residual[order]
    new_domain = np.r_[True, np.diff(domain) != 0]
    first, last = _run_ends(new_domain)
    tie_first, tie_last = _run_ends(new_domain | np.r_[True, np.diff(residual) != 0])
    n = last - first + 1
    half_width = np.ceil(np.sqrt(n)).astype(np.intp)
    low = tie_first[np.maximum(tie_first - half_width, first)]
    high = tie_last[np.minimum(tie_last + half_width, last)]
    # Summed within domains, so that one domain's reports cannot touch another's last digit.
    running = pd.Series(weight).groupby(domain).cumsum().to_numpy()
    local = (running[high] - running[low] + weight[low]) / (high - low + 1)
    smoothed = sample.weight.copy()
    smoothed[order] = np.where(n >= FEWEST_REPORTS, local, weight)
    return smoothed


def _run_ends(opens_run: np.ndarray) -> tuple[Ints, Ints]:
    """For each element, the first and last position of its run."""
    starts, run = np.flatnonzero(opens_run), np.cumsum(opens_run) - 1
    return starts[run], np.r_[starts[1:], len(opens_run)][run] - 1
