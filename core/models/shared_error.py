"""The part of a group's estimation errors that its domains share. It is small for one domain, and large for a total."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from core.tables.arrays import Floats, Ints

_LEAST_SHARE = 0.08  # of a sum's variance. A smaller shared part cannot be told from Monte Carlo error
_ROUNDS = 6


@dataclass(frozen=True)
class SharedError:
    """Errors `loadings` @ ξ, for a latent vector ξ ~ N(0, `precision`⁻¹). The rest of each error is independent."""

    loadings: sparse.csr_array  # (row, latent), in the unit of the estimates
    variance: Floats  # of each row's shared error
    precision: sparse.csr_array | None = None  # None for the identity

    @classmethod
    def of(cls, loadings: Floats | sparse.sparray) -> "SharedError":
        """The errors that have these loadings on independent standard normals."""
        matrix = sparse.csr_array(loadings)
        return cls(matrix, matrix.multiply(matrix).sum(axis=1))

    @classmethod
    def of_regression(
        cls, design: Floats, weight: Floats, sensitivity: Floats, prior_precision: Floats | None = None
    ) -> "SharedError":
        """The error that comes from estimating β: S X (X'WX + P)⁻¹ X' S, whose diagonal is Prasad and Rao's g₂.

        `weight` is each row's precision for x'β, and `sensitivity` is ∂estimate/∂x'β. In the Fay-Herriot model they are
        1/(A + v) and v/(A + v), or 0 and 1 without a sample.
        """
        weighted = design * np.sqrt(weight)[:, None]
        if prior_precision is not None:
            weighted = np.vstack([weighted, np.diag(np.sqrt(prior_precision))])
        scale = np.linalg.norm(weighted, axis=0)
        _, sizes, axes = np.linalg.svd(weighted / scale, full_matrices=False)
        known = sizes > 1e-8 * sizes[0]
        return cls.of(sensitivity[:, None] * ((design / scale) @ axes[known].T / sizes[known]))

    def scaled(self, factor: Floats) -> "SharedError":
        """The same with each row multiplied by its factor."""
        loadings = sparse.csr_array(self.loadings.multiply(factor[:, None]))
        return replace(self, loadings=loadings, variance=self.variance * factor**2)

    def plus(self, loadings: Floats | sparse.sparray) -> "SharedError":
        """The same with further loadings on independent standard normals."""
        more = SharedError.of(loadings)
        blocks = [self.precision, sparse.eye_array(loadings.shape[1])]
        precision = None if self.precision is None else sparse.block_diag(blocks, format="csr")
        return SharedError(
            sparse.hstack([self.loadings, more.loadings], format="csr"), self.variance + more.variance, precision
        )

    def of_rows(self, rows: Ints | slice) -> "SharedError":
        return replace(self, loadings=self.loadings[rows], variance=self.variance[rows])


def common_factors(with_sums: Floats, variance: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """Loadings L such that LL' plus a diagonal has a sampler's variances, and its covariances with some weighted sums.

    `sums`, shaped (row, sum), holds the weights W, and `with_sums` is CW for the errors' covariance C. This is
    Nyström's approximation of C less its independent part U, with U found as in principal-axis factoring. Also returns
    the matrix M for which L = (C − U) W M.
    """
    scale = np.sqrt(np.maximum((sums * with_sums).sum(axis=0), 1e-300))
    sizes, axes = np.linalg.eigh(sums.T @ with_sums / np.outer(scale, scale))
    distinct = sizes > 1e-8
    whitening = axes[:, distinct] / np.sqrt(sizes[distinct]) / scale[:, None]
    independent, count = variance, 0
    for number in range(_ROUNDS):
        shared = (with_sums - independent[:, None] * sums) @ whitening
        shares, axes = np.linalg.eigh((sums @ whitening).T @ shared)
        count = count if number else int((shares > _LEAST_SHARE).sum())
        mixing = axes[:, len(shares) - count :] / np.sqrt(shares[len(shares) - count :])
        loadings = shared @ mixing
        independent = np.maximum(variance - (loadings**2).sum(axis=1), 0)
    return loadings, whitening @ mixing
