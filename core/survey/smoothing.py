"""Weight smoothing: each weight becomes a local mean of the weights of reports with residuals of like size."""

import numpy as np
import pandas as pd

from core.survey.sample import Sample
from core.tables.arrays import Floats, Ints

FEWEST_REPORTS = 5
_TIE_DIGITS = 10
_CERTAIN = 0.01


def smoothed_weights(sample: Sample) -> Floats:
    """A running mean over the ranks of the absolute residuals, within each domain.

    A report that stands only for itself keeps its weight of 1, and so does any weight that an analyst set.
    """
    free = np.flatnonzero(~sample.weight_set & (np.abs(sample.weight - 1) > _CERTAIN))
    if not len(free):
        return sample.weight
    # Rounding makes residuals that differ only by floating-point error tie, whatever the units.
    size = sample.add_up(np.abs(sample.current))[sample.cell]
    residual = np.round(np.abs(sample.residuals(sample.weight)) / np.where(size > 0, size, 1), _TIE_DIGITS)
    order = free[np.lexsort((residual[free], sample.cell[free]))]
    cell, weight, residual = sample.cell[order], sample.weight[order], residual[order]
    new_cell = np.r_[True, np.diff(cell) != 0]
    first, last = _run_ends(new_cell)
    tie_first, tie_last = _run_ends(new_cell | np.r_[True, np.diff(residual) != 0])
    n = last - first + 1
    reach = np.ceil(np.sqrt(n)).astype(np.intp)
    low = tie_first[np.maximum(tie_first - reach, first)]
    high = tie_last[np.minimum(tie_last + reach, last)]
    # Summed within domains, so that one domain's reports cannot touch another's last digit.
    running = pd.Series(weight).groupby(cell).cumsum().to_numpy()
    local = (running[high] - running[low] + weight[low]) / (high - low + 1)
    smoothed = sample.weight.copy()
    smoothed[order] = np.where(n >= FEWEST_REPORTS, local, weight)
    return smoothed


def _run_ends(opens_run: np.ndarray) -> tuple[Ints, Ints]:
    """For each element, the first and last position of its run."""
    starts, run = np.flatnonzero(opens_run), np.cumsum(opens_run) - 1
    return starts[run], np.r_[starts[1:], len(opens_run)][run] - 1
