"""The parents that are totals of the domains below them, and how each follows from those."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from core.tables.arrays import Floats, Ints, Mask
from core.tables.hierarchy import descendants
from core.tables.measures import Measure
from core.totalling.covariance import scaled
from core.totalling.publication import Publication

_IS_A_SUM = 0.02  # the relative gap within which a file's parent counts as the sum of its children
SAME_SUM = 0.001  # and within which rounding explains it


class Parents(NamedTuple):
    """A parent's value is (members · (size × value) + added) / whole."""

    rows: Ints
    members: sparse.csr_array  # (parent, domain): 1 for each domain at the bottom that it holds
    whole: Floats
    added: Floats


def shown_as_sums(rows: pd.DataFrame, measure: Measure, column: str) -> Mask:
    """The parents whose `column` is the sum of their children's. Unless it is a level, most must be so."""
    below = rows[column].groupby(rows["parent"]).sum(skipna=False).reindex(rows.index)
    is_sum = ((below / rows[column] - 1).abs() <= _IS_A_SUM).to_numpy() & ~rows["bottom"].to_numpy()
    return is_sum & bool(measure.is_chained or is_sum.sum() > (~rows["bottom"]).sum() / 2)


def parents_of(period: Publication, size: Floats) -> Parents:
    """A period's parents that are totals: all among counts, and otherwise those that its file shows to be.

    `size` is each domain's weight in a total. A parent that holds a domain without one is left out.
    """
    rows, measure = period.rows, period.measure
    members = scaled(descendants(rows.index.get_indexer(rows["parent"])), period.aggregation.counted.astype(float))
    column = "direct" if measure.is_summed else period.weighted_by
    is_total = (np.diff(members.indptr) > 0) & bool(column)
    if is_total.any() and not measure.adds_up:
        is_total &= shown_as_sums(rows, measure, column)
    below = members @ size
    is_total &= below > 0
    whole, added = np.ones(len(rows)) if measure.is_summed else below, np.zeros(len(rows))
    if measure.is_chained:  # levels add up, unless the starting ones are further apart than a ratio should make good
        births = rows["births_deaths"].fillna(0).to_numpy()
        near = np.abs(below - size) <= SAME_SUM * size
        whole, added = np.where(near, size, below), np.where(near, members @ births - births, 0)
    return Parents(np.flatnonzero(is_total), members[is_total], whole[is_total], added[is_total])
