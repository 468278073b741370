"""How far a change in a domain's value moves the totals that hold it, in their standard errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.publishing.policy import totals_by
from core.tables.arrays import Floats
from core.totalling.publication import Publication


class Effect(NamedTuple):
    """The move of one total."""

    total: str
    move: float  # of a sum or a level in its unit, and otherwise of the mean
    in_errors: float  # of the total's standard error


@dataclass(frozen=True)
class TotalEffects:
    """The totals that have a standard error, for measuring decisions against. No decision changes them."""

    names: list[str]
    weights: sparse.csc_array  # (total, domain): the move of a total for a move of 1 in a value
    se: Floats  # in the same unit

    @classmethod
    def of(cls, period: Publication) -> "TotalEffects | None":
        """None if no total has a standard error. `period` publishes the model's estimates."""
        weights = period.weights
        if period.measure.is_chained:
            weights = sparse.csr_array(period.aggregation.members.multiply(period.size))
        factors = [period.policy.factor_of(totals_by(name)) for name in period.aggregation.totals["by"]]
        se = np.sqrt(period.variance(weights)) * factors
        known = se > 0
        return cls(period.aggregation.names[known].tolist(), weights[known].tocsc(), se[known]) if known.any() else None

    @property
    def greatest(self) -> Floats:
        """For each domain: the most standard errors that a move of 1 in its value moves a total; 0 if none holds it."""
        return self.weights.multiply(1 / self.se[:, None]).max(axis=0).toarray().ravel()

    def of_moves(self, row: int, moves: Floats) -> list[Effect]:
        """The effects on the totals that hold the domain `row`, if all values move so far."""
        totals = self.weights.indices[self.weights.indptr[row] : self.weights.indptr[row + 1]]
        moved = self.weights @ moves
        return [Effect(self.names[total], moved[total], moved[total] / self.se[total]) for total in sorted(totals)]
