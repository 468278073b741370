"""The covariance of a period's model errors: V = D + Z Q⁻¹ Z', with D diagonal and Z and Q sparse."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from core.fitting.joint_errors import JointErrors
from core.models.precision_matrix import Factor, factorise
from core.models.shared_error import SharedError
from core.tables.arrays import Floats
from core.tables.measures import Measure

_CELLS = 2_000_000  # of a dense block
_MOST_SOLVED = 20_000_000  # figures times latent values; beyond it the selected inverse is quicker
_NARROW = 80  # latent values in one figure
_SMALL = 1000  # latent values, whose covariance can be kept whole
_TRACE = 1e-12  # keeps an entry in a sparse pattern


class ErrorCovariance:
    """The joint uncertainty of one period's model estimates. Weights are sparse matrices shaped (figure, domain).

    `rows` are indexed by domain. Groups that were stored without `errors` are `approximated` from their results.
    """

    def __init__(self, errors: JointErrors | None, rows: pd.DataFrame, measure: Measure) -> None:
        stored = () if errors is None else errors.loadings["group"].unique()
        lacking = rows[rows["estimate"].notna() & ~rows["group"].isin(stored)]
        self.approximated = tuple(lacking["group"].unique())
        parts = [errors, *(_approximate(group, measure) for _, group in lacking.groupby("group"))]
        whole = JointErrors.joined(parts) or JointErrors.of(SharedError.of(np.zeros((1, 1))), _named(rows[:1]), "", "")
        self._entries, self._precision = _in_one_system(whole)
        self._size = int(self._entries["latent"].max() + 1) if self._precision is None else self._precision.shape[0]
        own = self._entries[self._entries["period"] == self._entries["month"]]
        shared_sd = own.groupby("domain")["shared_sd"].first().reindex(rows.index).fillna(0).to_numpy(float)
        se = np.nan_to_num(rows["se"].to_numpy(float))
        # The two come from different approximations, and the standard error is the one that is published.
        held = np.minimum(1, np.divide(se, shared_sd, out=np.ones(len(se)), where=shared_sd > 0))
        self._loadings = sparse.diags_array(held) @ self._matrix(own, rows.index)
        self.independent = np.maximum(se**2 - shared_sd**2, 0)  # the diagonal of D

    def _matrix(self, entries: pd.DataFrame, domains: pd.Index) -> sparse.csr_array:
        row = domains.get_indexer(entries["domain"])
        loading, sd, latent = (entries[name].to_numpy()[row >= 0] for name in ("loading", "shared_sd", "latent"))
        return sparse.csr_array((loading * sd, (row[row >= 0], latent)), shape=(len(domains), self._size))

    @cached_property
    def _factor(self) -> Factor:
        return factorise(sparse.eye_array(self._size) if self._precision is None else self._precision)

    def between(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """Each figure's covariance under two sets of weights: the diagonal of left · V · right'."""
        independent = left.multiply(right) @ self.independent
        return independent + self._shared(left @ self._loadings, right @ self._loadings)

    def with_earlier(self, weights: sparse.csr_array, earlier: list[tuple[str, pd.Index, sparse.csr_array]]) -> Floats:
        """Each figure's covariance with a sum over earlier periods, each given as its label, domains and weights.

        An earlier estimate's error has this fit's posterior covariance, since this fit has seen that one's data.
        """
        period = self._entries["period"]
        parts = [then @ self._matrix(self._entries[period == label], domains) for label, domains, then in earlier]
        return self._shared(weights @ self._loadings, sum(parts[1:], parts[0]))

    def times(self, weights: sparse.csr_array) -> Floats:
        """weights · V, as a dense matrix."""
        shared = self._loadings @ self._solve((weights @ self._loadings).T.toarray())
        return weights.multiply(self.independent).toarray() + shared.T

    def shared_times(self, columns: Floats) -> Floats:
        """Z Q⁻¹ Z' · columns."""
        return self._loadings @ self._solve(self._loadings.T @ columns)

    def across(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """left · V · right'."""
        return (scaled(left, self.independent) @ right.T).toarray() + self.shared_across(left, right)

    def shared_across(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """left · Z Q⁻¹ Z' · right'. It is quickest if `right` has the fewer rows."""
        left, right = left @ self._loadings, right @ self._loadings
        if self._size <= _SMALL:
            return left @ np.ascontiguousarray((right @ self._inverse).T)
        blocks = blocks_of(np.arange(right.shape[0]), self._size)
        return np.hstack([left @ np.ascontiguousarray(self._solve(right[rows].T.toarray())) for rows in blocks])

    @cached_property
    def _inverse(self) -> Floats:
        return np.ascontiguousarray(self._solve(np.eye(self._size)))

    def _solve(self, latent: Floats) -> Floats:
        return latent if self._precision is None else self._factor.solve(latent)

    def draws(self, own: Floats, rng: np.random.Generator) -> Floats:
        """Normal draws of the errors, given standard normals for their independent parts, shaped (domain, draw)."""
        latent = rng.standard_normal((self._size, own.shape[1]))
        shared = self._loadings @ (latent if self._precision is None else self._factor.correlate(latent))
        return shared + np.sqrt(self.independent)[:, None] * own

    def _shared(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """The diagonal of left · Q⁻¹ · right'."""
        if self._precision is None:
            return left.multiply(right).sum(axis=1)
        found, solved = np.zeros(left.shape[0]), np.arange(left.shape[0])
        if left.shape[0] * self._size > _MOST_SOLVED:
            narrow = np.diff(left.indptr) + np.diff(right.indptr) <= _NARROW
            found[narrow], solved = _by_selected_inverse(self._precision, left[narrow], right[narrow]), solved[~narrow]
        for rows in blocks_of(solved, self._size):
            found[rows] = right[rows].multiply(self._factor.solve(left[rows].T.toarray()).T).sum(axis=1)
        return found


def scaled(weights: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    """`weights` with each domain's column multiplied by its factor, and without the zeros that gives."""
    data = weights.data * factors[weights.indices]
    product = sparse.csr_array((data, weights.indices.copy(), weights.indptr.copy()), shape=weights.shape)
    product.eliminate_zeros()
    return product


def blocks_of(rows: np.ndarray, width: int) -> list[np.ndarray]:
    """`rows` in blocks that are small enough to hold densely, at `width` numbers for each."""
    step = max(_CELLS // width, 1)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _by_selected_inverse(precision: sparse.csr_array, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
    """The diagonal of left · Q⁻¹ · right', from only those entries of the inverse that it needs."""
    pattern = sparse.csr_array(abs(left) + abs(right) > 0, dtype=float)
    if not pattern.nnz:
        return np.zeros(left.shape[0])
    rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    padded = sparse.csr_array((left[rows, pattern.indices], pattern.indices, pattern.indptr), shape=pattern.shape)
    factor = factorise(precision + _TRACE * precision.diagonal().min() / pattern.shape[0] * (pattern.T @ pattern))
    return right.multiply(factor.times_inverse(padded)).sum(axis=1)


def _in_one_system(errors: JointErrors) -> tuple[pd.DataFrame, sparse.csr_array | None]:
    """The loadings with all systems' latent values numbered in a row, and their precision; None for the identity."""
    loadings, entries = errors
    last = pd.concat([loadings.groupby("system")["latent"].max(), entries.groupby("system")["row"].max()])
    sizes = last.groupby(level=0).max() + 1
    start = sizes.cumsum() - sizes
    loadings = loadings.assign(latent=loadings["latent"] + loadings["system"].map(start))
    if entries.empty:
        return loadings, None
    row, column = ((entries[name] + entries["system"].map(start)).to_numpy() for name in ("row", "column"))
    lower = sparse.csr_array((entries["value"].to_numpy(), (row, column)), shape=(sizes.sum(),) * 2)
    diagonal = lower.diagonal()
    return loadings, sparse.csr_array(lower + lower.T + sparse.diags_array((diagonal == 0) - diagonal))


def _approximate(group: pd.DataFrame, measure: Measure) -> JointErrors:
    """The shared error of a regression on the synthetic estimate, with the shrinkage that the standard errors imply."""
    estimate, se, variance = group[["estimate", "se", "fitted_variance"]].to_numpy(float).T
    slope = np.maximum(measure.model_link.slope(estimate), 1e-12 * np.abs(estimate).max())
    sampled = group["direct"].notna().to_numpy() & (variance > 0)
    variance = np.where(sampled, variance, np.inf)
    shrinkage = np.clip(1 - se**2 / variance, 0.02, 1)
    order = group["synthetic"].rank(pct=True).fillna(0.5).to_numpy()
    design = np.column_stack([np.ones(len(group)), order])
    shared = SharedError.of_regression(design, shrinkage * slope**2 / variance + 1e-300, shrinkage * slope)
    return JointErrors.of(shared, _named(group), "", f"approximate {group['group'].iloc[0]}")


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"month": "", "group": rows["group"].to_numpy(), "domain": rows.index})
