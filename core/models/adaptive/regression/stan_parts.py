"""The candidates as stan/adaptive.stan takes and returns them. A period with fewer columns is padded with zeros."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.models.adaptive import priors
from core.models.adaptive.problem import Problem
from core.models.adaptive.regression.field import CandidateColumns
from core.models.types import Borrowed, CandidateEffects
from core.tables.arrays import Floats


def stan_data(periods: Sequence[CandidateColumns]) -> dict[str, Any]:
    if not (width := _width(periods)):
        return {}
    return {
        "Q": width,
        "S": len(periods),
        "period": np.repeat(np.arange(len(periods)), [len(own.values) for own in periods]) + 1,
        "candidate": np.vstack([_padded(values, width) for own in periods for values in own.values]),
        "blank": np.vstack([_padded(blank, width) for own in periods for blank in own.blank]),
        "candidate_covariance": np.array([_padded(_padded(own.covariance, width).T, width) for own in periods]),
        "slab": [own.unexplained for own in periods],
        "p_slab": [priors.p_slab(own.count) for own in periods],
        "deviates": [int(len(own.values) > 1) for own in periods],
        "shrinkage_prior": np.array([own.shrinkage_priors for own in periods]),
    }


def starting_values(
    periods: Sequence[CandidateColumns], blocks: Sequence[Problem], fast: Sequence[Borrowed]
) -> dict[str, Floats]:
    """Values near those of the `fast` fit, so that no chain begins by taking valid estimates for errors."""
    if not (width := _width(periods)):
        return {}
    last = np.cumsum([len(own.values) for own in periods]) - 1
    found = [(fast[k].candidates, blocks[k].unit) for k in last]
    common = np.vstack([_padded(own.coefficients[None] / unit, width) for own, unit in found if own])
    log_variances = np.array([own.shrinkage_priors[:, 0] for own in periods])
    return {
        "log_shrinkage": log_variances,
        "stretched": np.arcsinh(common / np.exp(log_variances[:, :1] / 2)),
        "deviation": np.zeros((len(blocks), width)),
    }


def effects(blocks: Sequence[Problem], fast: Sequence[Borrowed], drawn: Floats) -> list[CandidateEffects | None]:
    """Each block's effects, with the coefficients of the draws, which are shaped (draw, block · candidate)."""
    by_block, found = drawn.reshape(len(drawn), len(blocks), -1), list[CandidateEffects | None]()
    for number, (block, effects) in enumerate(zip(blocks, (own.candidates for own in fast), strict=True)):
        own = block.unit * by_block[:, number, : len(effects.se) if effects else 0]
        found.append(effects and replace(effects, coefficients=own.mean(axis=0), se=own.std(axis=0)))
    return found


def _width(periods: Sequence[CandidateColumns]) -> int:
    return max((own.count for own in periods), default=0)


def _padded(matrix: Floats, width: int) -> Floats:
    return np.pad(matrix, ((0, 0), (0, width - matrix.shape[1])))
