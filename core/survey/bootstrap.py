"""The bootstrap that draws n of a stratum's n primary units, as R's as.svrepdesign(type="bootstrap") does.

Its factors are whole numbers with a variance of (n − 1) / n, so its scale depends on the sizes of the strata. Arrays
of factors are (replicates, units).
"""

import numpy as np
import pandas as pd

from core.tables.arrays import Floats, Ints

_MOST_UNITS_SOLVED = 2000


def draws_all_units(factors: Floats) -> bool:
    """Whether the factors count draws. Those of Rao and Wu's bootstrap are multiples of n / (n − 1) instead."""
    once = factors.round() == 1
    whole = np.abs(factors - factors.round()).max() < 0.1 and factors.max() > 1.5
    # The least variance is 1/2, for pairs; a paired jackknife has whole factors too, but few that move.
    return bool(whole and 0.2 < once.mean() < 0.7 and abs(np.median(factors[once]) - 1) < 1e-3)


def stratum_sizes(draws: Ints, stratum: Ints | None) -> Ints | None:
    """The number of primary units in each stratum, from the times that each report was drawn; None if in doubt.

    Reports that are always drawn alike are one primary unit, and a stratum's draws always add up to its size.
    `stratum` numbers each report's stratum, where the file names it.
    """
    keys = pd.DataFrame(draws.T).assign(stratum=0 if stratum is None else stratum)
    first = np.flatnonzero(~pd.util.hash_pandas_object(keys, index=False).duplicated() & (draws != 1).any(axis=0))
    moves = draws[:, first] - 1
    if moves.sum(axis=1).any():  # some primary units are not in the file
        return None
    if stratum is not None:
        sizes = _runs(moves[:, np.argsort(stratum[first], kind="stable")])
        if len(sizes) >= len(set(stratum[first])):
            return sizes
    sizes = _runs(moves)
    if len(first) <= min(2 * len(moves), _MOST_UNITS_SOLVED):
        # With enough replicates, the sums that never move are those over strata, in whatever order the file is.
        together = np.eye(len(first)) - np.linalg.pinv(moves.astype(float), 1e-10) @ moves > 1e-6
        sizes = max(sizes, _runs(moves[:, np.argsort(together.argmax(axis=1), kind="stable")]), key=len)
    # A run may hide several strata, and then the draws vary less than its size implies.
    misfit = np.mean(moves**2) - (1 - len(sizes) / len(first))
    return sizes if abs(misfit) < chance_in_variance(moves) else None


def chance_in_variance(draws: Floats | Ints) -> float:
    """Three standard errors of the variance of the primary units' draws, which vary no more than Poisson counts."""
    return float(3 * np.sqrt(3 / draws.size))


def _runs(moves: Ints) -> Ints:
    """The lengths of the shortest runs of units whose moves add up to zero in every replicate."""
    closed = np.ones(moves.shape[1], bool)
    for replicate in moves:
        closed &= np.cumsum(replicate) == 0
    return np.diff(np.flatnonzero(closed), prepend=-1)
