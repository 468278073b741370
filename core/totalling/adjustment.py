"""What meeting control totals does to the errors of a period's values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from core.tables.arrays import Floats, Mask
from core.totalling.covariance import ErrorCovariance, scaled

FEW_FIGURES = 8  # for more, the controls' covariances with every domain are worth working out
_NONE_LEFT = 1e-6  # of a variance: the floating-point error of one that an exact control has removed


class Sharing(NamedTuple):
    """The matrix W that says who takes the gaps: a diagonal, and the errors that the model's estimates share."""

    own: Floats
    movable: Mask
    covariance: ErrorCovariance | None  # None for pro rata

    def times(self, weights: sparse.csr_array) -> Floats:
        """weights · W, as a dense matrix."""
        own = scaled(weights, self.own).toarray()
        if self.covariance is None:
            return own
        return own + self.covariance.shared_times(scaled(weights, self.movable.astype(float))) * self.movable


class Errors(NamedTuple):
    """The covariance V of the values' errors before the controls."""

    variance: Callable[[sparse.csr_array], Floats]  # the diagonal of weights · V · weights′
    times: Callable[[sparse.csr_array], Floats]  # weights · V, as a dense matrix


@dataclass(frozen=True)
class Gain:
    """K = W A′ (A W A′ + S)⁻¹, for controls from outside the sample. They leave the errors (I − KA) R e + K u."""

    controls: sparse.csr_array  # A; no row depends on the others, unless it has an error
    sharing: Sharing
    read_gram: Callable[[], Floats]  # A W A′ + S. It is too large to keep for every decision
    noise: Floats  # the variance of each control's own error, u
    stretch: Floats  # R: how each value's error has grown with it, on a log or logit scale
    of_levels: Mask  # by control: it is of a level, and so also makes up for the errors of earlier periods

    def variance(self, weights: sparse.csr_array, errors: Errors) -> Floats:
        """The diagonal of weights · V* · weights′, where V* = (I − KA) R V R (I − KA)′ + K S K′."""
        own, gain = scaled(weights, self.stretch), self.of(weights)
        before = errors.variance(own)
        if weights.shape[0] <= FEW_FIGURES:
            after = errors.variance(self._left(weights, gain))
        else:
            stretched = scaled(self.controls, self.stretch)
            with_domains = np.ascontiguousarray(errors.times(stretched).T)
            after = before + np.einsum("fc,fc->f", gain @ (stretched @ with_domains) - 2 * (own @ with_domains), gain)
        return np.where(after <= _NONE_LEFT * before, 0, after) + gain**2 @ self.noise

    def on_errors(self, weights: sparse.csr_array) -> sparse.csr_array:
        """weights · (I − KA) R: how each figure's error follows from those before the controls. It is not sparse."""
        return self._left(weights, self.of(weights))

    def of(self, weights: sparse.csr_array) -> Floats:
        """weights · K."""
        factor = cho_factor(self.read_gram(), check_finite=False)
        if weights.shape[0] <= len(self.noise):
            return cho_solve(factor, self.controls @ self.sharing.times(weights).T, check_finite=False).T
        inverse = cho_solve(factor, np.eye(len(self.noise)), check_finite=False)
        return weights @ np.ascontiguousarray(self.sharing.times(self.controls).T) @ inverse

    def _left(self, weights: sparse.csr_array, gain: Floats) -> sparse.csr_array:
        return sparse.csr_array((weights - gain @ self.controls) * self.stretch)

    def of_draws(self, draws: Floats, rng: np.random.Generator) -> Floats:
        """Draws of the errors after the controls, from draws of those before: (domain, draw)."""
        draws, shape = self.stretch[:, None] * draws, (len(self.noise), draws.shape[1])
        gaps = np.sqrt(self.noise)[:, None] * rng.standard_normal(shape) - self.controls @ draws
        return draws + self.sharing.times(self.controls).T @ np.linalg.solve(self.read_gram(), gaps)


@dataclass(frozen=True)
class Adjustment:
    """How a period's values were moved to meet its controls."""

    from_below: sparse.csr_array  # (domain, domain): the identity, but with its children's weights for a parent
    gain: Gain | None  # None without controls from outside
    shift: Floats  # how much further the controls from the survey's own sample moved each value

    @property
    def fixes_levels(self) -> bool:
        """Whether an exact control is of a level."""
        return self.gain is not None and bool((self.gain.of_levels & (self.gain.noise == 0)).any())

    def variance(self, weights: sparse.csr_array, errors: Errors, inflation: float) -> Floats:
        """The variance of each figure, before the `inflation` factor.

        A control from the same sample removes no error, and adds the square of its shift (You, Rao and Dick 2004).
        """
        weights = weights @ self.from_below
        outside = self.gain.variance(weights, errors) if self.gain else errors.variance(weights)
        return np.maximum(outside, 0) + (weights @ self.shift / inflation) ** 2

    def on_errors(self, weights: sparse.csr_array) -> sparse.csr_array:
        """The weights of each figure's error on the errors before the controls."""
        weights = weights @ self.from_below
        return self.gain.on_errors(weights) if self.gain and weights.shape[0] else weights
