"""Which domains sum into which."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.tables.arrays import Floats, Ints, Mask

_DEEPEST = 12


@dataclass(frozen=True)
class Hierarchy:
    """The tree, or trees, in which child domains sum into their parents."""

    parent: Ints  # by row; −1 at the top
    tier: Ints  # by row: 0 for a leaf, and for a parent one more than its highest child
    below: sparse.csr_array  # (rows, rows): 1 where the column is a descendant of the row

    @classmethod
    def of(cls, parent: Ints) -> "Hierarchy":
        """The hierarchy from each row's parent row, which is −1 at the top. A cycle raises ValueError."""
        size = len(parent)
        tier = np.zeros(size, dtype=np.int64)
        descendant, ancestor = np.arange(size), parent
        above, under = [], []
        for generations in range(1, size + 1):
            descendant, ancestor = descendant[ancestor >= 0], ancestor[ancestor >= 0]
            above.append(ancestor)
            under.append(descendant)
            if len(ancestor) == 0:
                pairs = np.concatenate(above), np.concatenate(under)
                return cls(parent, tier, sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(size, size)))
            tier[ancestor] = generations
            ancestor = parent[ancestor]
        raise ValueError("The hierarchy has a cycle")

    @property
    def leaves(self) -> Ints:
        """The positions of the rows that have no children."""
        return np.flatnonzero(self.tier == 0)

    def add_up(self, values: Floats) -> Floats:
        """`values`, shaped (..., rows), with each parent's entry replaced by the sum over its leaves."""
        own = np.where(self.tier == 0, values, 0.0)
        flat = own.reshape(-1, len(self.tier))
        return own + (self.below @ flat.T).T.reshape(own.shape)


def descendants(parent: Ints) -> sparse.csr_array:
    """(row, row): 1 where the column is a descendant of the row. A cycle does no harm."""
    below = np.flatnonzero(parent >= 0)
    above, pairs = parent[below], []
    for _ in range(_DEEPEST):
        below, above = below[(above >= 0) & (above != below)], above[(above >= 0) & (above != below)]
        pairs.append(np.array([above, below]))
        above = parent[above]
    distinct = np.unique(np.hstack(pairs), axis=1)
    return sparse.csr_array((np.ones(distinct.shape[1]), tuple(distinct)), shape=(len(parent),) * 2)


def has_descendant(parent: Ints, among: Ints | None = None) -> Mask:
    """Whether each row has a descendant; with `among`, one that has the same code in it. A cycle does no harm."""
    found, below = np.zeros(len(parent), bool), np.flatnonzero(parent >= 0)
    above = parent[below]
    for _ in range(_DEEPEST):
        below, above = below[(above >= 0) & (above != below)], above[(above >= 0) & (above != below)]
        found[above if among is None else above[among[above] == among[below]]] = True
        above = parent[above]
    return found
