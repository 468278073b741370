"""What meeting control totals does to the errors of a period's values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.tables.arrays import Floats, Mask
from core.totalling.covariance import ErrorCovariance, scaled

FEW_FIGURES = 8  # for more, the controls' covariances with each other are worth working out
_NONE_LEFT = 1e-6  # of a variance or a shift: the floating-point error of one that an exact control has removed


class Sharing(NamedTuple):
    """The matrix W that says who takes the gaps: a diagonal, and the errors that the model's estimates share."""

    own: Floats
    movable: Floats  # 1 or 0
    covariance: ErrorCovariance | None  # None for pro rata

    def across(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """left · W · right′."""
        own = (scaled(left, self.own) @ right.T).toarray()
        if self.covariance is None:
            return own
        return own + self.covariance.shared_across(scaled(left, self.movable), scaled(right, self.movable))

    def times(self, columns: Floats) -> Floats:
        """W · columns."""
        own, movable = self.own[:, None] * columns, self.movable[:, None]
        return own + movable * self.covariance.shared_times(movable * columns) if self.covariance else own


class Errors(NamedTuple):
    """The covariance V of the values' errors before the controls."""

    variance: Callable[[sparse.csr_array], Floats]  # the diagonal of weights · V · weights′
    across: Callable[[sparse.csr_array, sparse.csr_array], Floats]  # left · V · right′


@dataclass(frozen=True)
class Gain:
    """K = W A′ (A W A′ + S)⁻¹, for controls from outside the sample. They leave the errors (I − KA) R e + K u."""

    controls: sparse.csr_array  # A; no row depends on the others, unless it has an error
    sharing: Sharing
    solve: Callable[[Floats], Floats]  # (A W A′ + S)⁻¹ times a matrix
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
            controls = scaled(self.controls, self.stretch)
            with_controls = errors.across(sparse.vstack([own, controls], "csr"), controls)
            of_figures, of_controls = np.split(with_controls, [own.shape[0]])
            after = before + np.einsum("fc,fc->f", gain @ of_controls - 2 * of_figures, gain)
        return np.where(after <= _NONE_LEFT * before, 0, after) + np.einsum("fc,fc,c->f", gain, gain, self.noise)

    def on_errors(self, weights: sparse.csr_array) -> sparse.csr_array:
        """weights · (I − KA) R: how each figure's error follows from those before the controls. It is not sparse."""
        return self._left(weights, self.of(weights))

    def of(self, weights: sparse.csr_array) -> Floats:
        """weights · K."""
        if weights.shape[0] <= FEW_FIGURES:
            return self.solve(self.controls @ self.sharing.times(weights.T.toarray())).T
        return self.sharing.across(weights, self.controls) @ self.solve(np.eye(len(self.noise)))

    def _left(self, weights: sparse.csr_array, gain: Floats) -> sparse.csr_array:
        return sparse.csr_array((weights - gain @ self.controls) * self.stretch)

    def of_draws(self, draws: Floats, rng: np.random.Generator) -> Floats:
        """Draws of the errors after the controls, from draws of those before: (domain, draw)."""
        draws, shape = self.stretch[:, None] * draws, (len(self.noise), draws.shape[1])
        gaps = np.sqrt(self.noise)[:, None] * rng.standard_normal(shape) - self.controls @ draws
        return draws + self.sharing.times(self.controls.T @ self.solve(gaps))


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
        shift = weights @ self.shift
        shift[np.abs(shift) <= _NONE_LEFT * (abs(weights) @ np.abs(self.shift))] = 0
        return np.maximum(outside, 0) + (shift / inflation) ** 2

    def on_errors(self, weights: sparse.csr_array) -> sparse.csr_array:
        """The weights of each figure's error on the errors before the controls."""
        weights = weights @ self.from_below
        return self.gain.on_errors(weights) if self.gain and weights.shape[0] else weights
