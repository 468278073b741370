"""A sparse precision matrix, factorised, with the entries of its inverse that marginal variances need."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from core.models.compiling import entry_point
from core.tables.arrays import Floats, Ints


def _symmetric_lu(matrix: sparse.sparray, ordering: str) -> SuperLU:
    """Without pivoting, the LU factors of a positive definite matrix are L and DLᵀ."""
    return splu(sparse.csc_array(matrix), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})


def fill_reducing_order(precision: sparse.sparray) -> Ints:
    """A minimum-degree ordering of the rows and columns, in which the factor stays sparse."""
    return np.argsort(_symmetric_lu(precision, "MMD_AT_PLUS_A").perm_c)


class SparseLDL:
    """The LDLᵀ factorisation of a sparse precision matrix, with its selected inverse. `Factor` explains its methods."""

    def __init__(self, precision: sparse.sparray, order: Ints) -> None:
        self._order = order
        self._lu = _symmetric_lu(sparse.csc_array(precision)[order][:, order], "NATURAL")
        self._place = self._lu.perm_c[np.argsort(order)].astype(np.int32)
        self._lower = self._lu.L
        self._lower.sort_indices()
        self._pivots = self._lu.U.diagonal()
        self.log_determinant = float(np.log(self._pivots).sum())

    @cached_property
    def _inverse(self) -> Floats:
        return _selected_inverse(self._lower.indptr, self._lower.indices, self._lower.data, self._pivots)

    def solve(self, right: Floats) -> Floats:
        solved = np.empty_like(right)
        solved[self._order] = self._lu.solve(right[self._order])
        return solved

    def correlate(self, normals: Floats) -> Floats:
        return self.solve((self._lower @ (np.sqrt(self._pivots)[:, None] * normals))[self._place])

    def times_inverse(self, matrix: sparse.csr_array) -> sparse.csr_array:
        starts, lower = matrix.indptr.astype(np.int32), self._lower
        values = _masked(starts, self._place[matrix.indices], matrix.data, lower.indptr, lower.indices, self._inverse)
        return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


@entry_point
def _selected_inverse(starts: Ints, rows: Ints, lower: Floats, pivots: Floats) -> Floats:
    """The inverse where L has entries, by the recursion of Takahashi, Fagan and Chen (1973). SciPy has none."""
    inverse, slot = np.zeros(len(lower)), np.zeros(len(pivots), np.int64)
    for column in range(len(pivots) - 1, -1, -1):
        diagonal, end = starts[column], starts[column + 1]
        for own in range(diagonal + 1, end):
            slot[rows[own]] = own
        for own in range(diagonal + 1, end):
            first = starts[rows[own]]
            inverse[own] -= inverse[first] * lower[own]
            for known in range(first + 1, starts[rows[own] + 1]):
                other = slot[rows[known]]
                if other > 0:
                    inverse[other] -= inverse[known] * lower[own]
                    inverse[own] -= inverse[known] * lower[other]
        inverse[diagonal] = 1 / pivots[column]
        for own in range(diagonal + 1, end):
            inverse[diagonal] -= lower[own] * inverse[own]
            slot[rows[own]] = 0
    return inverse


@entry_point
def _masked(starts: Ints, places: Ints, values: Floats, column_starts: Ints, rows: Ints, inverse: Floats) -> Floats:
    """The values of `SparseLDL.times_inverse`, from the matrix by compressed rows and the inverse by columns."""
    product, slot = np.zeros(len(values)), np.zeros(len(column_starts), np.int64)
    for row in range(len(starts) - 1):
        for own in range(starts[row], starts[row + 1]):
            slot[places[own]] = own + 1
        for own in range(starts[row], starts[row + 1]):
            first = column_starts[places[own]]
            product[own] += inverse[first] * values[own]
            for known in range(first + 1, column_starts[places[own] + 1]):
                other = slot[rows[known]]
                if other > 0:
                    product[other - 1] += inverse[known] * values[own]
                    product[own] += inverse[known] * values[other - 1]
        for own in range(starts[row], starts[row + 1]):
            slot[places[own]] = 0
    return product
