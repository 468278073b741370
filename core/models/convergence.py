"""Rank-normalised split R-hat and bulk effective size (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

The figures are those of arviz-stats, against which they are tested. It takes one variable at a time, about 1.5 ms
each, and a period has 20,000; here a block of variables goes through NumPy at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtri

from core.tables.arrays import Floats

RHAT_LIMIT = 1.05  # above this, or below ESS_FLOOR, a fit has not converged
ESS_FLOOR = 100.0
ESS_GOAL = 400.0  # sampling goes on until this is reached, if it can be
_BLOCK_VALUES = 2**16  # small enough for the processor's cache


@dataclass(frozen=True)
class Mixing:
    """R-hat and bulk effective size of each variable."""

    rhat: Floats
    ess: Floats

    @classmethod
    def joined(cls, parts: Sequence["Mixing"]) -> "Mixing":
        return cls(np.concatenate([part.rhat for part in parts]), np.concatenate([part.ess for part in parts]))

    @property
    def worst_rhat(self) -> float:
        return float(self.rhat.max())

    @property
    def least_ess(self) -> float:
        return float(self.ess.min())

    @property
    def converged(self) -> bool:
        return self.worst_rhat <= RHAT_LIMIT and self.least_ess >= ESS_FLOOR

    def warning(self, draws: int) -> str:
        """What to tell people when `converged` is false."""
        return (
            f"The sampler had not converged after {draws:,} draws: the largest R-hat is {self.worst_rhat:.2f} (at most "
            f"{RHAT_LIMIT} is wanted) and the smallest effective size is {self.least_ess:.0f} (at least "
            f"{ESS_FLOOR:.0f}). Another seed may give other estimates. Use fewer covariates or a simpler model, or "
            "raise `draws` under [fit] in the settings."
        )


def mixing(draws: Floats) -> Mixing:
    """For draws shaped (chain, draw, variable).

    A constant has an R-hat of 1 and as many effective draws as draws. A variable with a NaN has NaN for both.
    """
    rhats, sizes = [np.empty(0)], [np.empty(0)]
    for block in _split_blocks(draws):
        scores, median = _normal_scores(block)
        rhats.append(_rank_rhat(block, scores, median))
        sizes.append(_effective_size(scores))
    return Mixing(np.concatenate(rhats), np.concatenate(sizes))


def _split_blocks(draws: Floats) -> Iterator[Floats]:
    """Blocks shaped (variable, half chain, draw)."""
    chains, length, variables = draws.shape
    if length < 4:
        raise ValueError(f"Convergence cannot be judged from {length} draws a chain; at least 4 are needed")
    half = length // 2
    step = max(1, _BLOCK_VALUES // (chains * length))
    for start in range(0, variables, step):
        block = draws[:, :, start : start + step].transpose(2, 0, 1)
        yield np.ascontiguousarray(np.concatenate([block[:, :, :half], block[:, :, -half:]], axis=1), dtype=float)


def _normal_scores(block: Floats) -> tuple[Floats, Floats]:
    """Blom's scores of each variable's ranks, ties sharing their mean rank; and each variable's median."""
    rows = block.reshape(len(block), -1)
    size = rows.shape[1]
    order = (np.argsort(rows, axis=1) + size * np.arange(len(rows))[:, None]).ravel()
    ordered = rows.ravel()[order]
    in_order = np.tile(ndtri((np.arange(size) + 0.625) / (size + 0.25)), len(rows))
    tied = np.flatnonzero(ordered[1:] == ordered[:-1])
    tied = tied[(tied + 1) % size != 0]
    if len(tied):
        opens = np.r_[True, np.diff(tied) > 1]
        run = np.cumsum(opens) - 1
        middle = tied[opens] % size + np.bincount(run) / 2
        in_order[tied] = in_order[tied + 1] = ndtri((middle + 0.625) / (size + 0.25))[run]
    scores = np.empty(block.shape)
    scores.ravel()[order] = in_order
    ordered = ordered.reshape(rows.shape)
    scores[np.isnan(ordered[:, -1])] = np.nan
    return scores, (ordered[:, size // 2 - 1] + ordered[:, size // 2]) / 2


def _rank_rhat(block: Floats, scores: Floats, median: Floats) -> Floats:
    """The larger of the rank-normalised R-hat and the folded one, which sees chains that differ in scale."""
    folded = _normal_scores(np.abs(block - median[:, None, None]))[0]
    return np.maximum(_plain_rhat(scores), _plain_rhat(folded))


def _plain_rhat(block: Floats) -> Floats:
    length = block.shape[2]
    within = block.var(axis=2, ddof=1).mean(axis=1)
    between = block.mean(axis=2).var(axis=1, ddof=1)
    ratio = between / np.maximum(within, 1e-30)
    return np.where(within + between == 0, 1.0, np.sqrt(ratio + (length - 1) / length))


def _effective_size(block: Floats) -> Floats:
    """Each variable's effective size, by Geyer's initial monotone sequence on autocorrelations pooled over chains."""
    variables, chains, length = block.shape
    total = chains * length
    means = block.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(block - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    pooled = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / np.maximum(pooled, 1e-30)
    rho[:, 0] = 1
    count = max(1, (length - 1) // 2)
    pairs = rho[:, : 2 * count].reshape(variables, count, 2).sum(axis=2)
    last = np.minimum(np.logical_and.accumulate(pairs > 0, axis=1).sum(axis=1), count - 1)
    summed = np.where(np.arange(count) < last[:, None], np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1)
    each = np.arange(variables)
    closing = np.where(pairs[each, last] >= 0, rho[each, 2 * last], np.maximum(rho[each, 2 * last], 0))
    time = np.maximum(2 * summed + closing - 1, 1 / np.log10(total))
    return np.select([pooled[:, 0] == 0, pooled[:, 0] > 0], [total, total / time], np.nan)
