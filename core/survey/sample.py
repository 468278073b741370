"""Reports as arrays, and the weighted estimator on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from core.survey.design import SurveyDesign
from core.tables.arrays import Floats, Ints, Mask

KEYS = ["month", "domain"]
WEIGHT_SET = "weight_set"  # the column that marks a weight chosen by an analyst
_ROUNDING = 1e-18


def usable_reports(reports: pd.DataFrame, design: SurveyDesign) -> Mask:
    current, weighted = reports["current"], (reports["weight"] > 0) & (reports["domain"] != "")
    if not design.statistic.matched:
        return (weighted & current.notna()).to_numpy(bool)
    answered = current >= 0 if design.statistic.keeps_zeros else current > 0
    return (weighted & answered & (reports["previous"] > 0)).to_numpy(bool)


def quotient(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


@dataclass(frozen=True)
class Sample:
    """One period's usable reports, sorted so that sums do not depend on the order of the file's rows."""

    position: Ints  # in the frame of reports
    cell: Ints  # which domain
    weight: Floats
    current: Floats
    previous: Floats | None  # None for a total, and ones for a mean
    weight_set: Mask
    offset: Floats  # by cell

    @classmethod
    def of(cls, reports: pd.DataFrame, design: SurveyDesign, cell: Ints) -> Self:
        """`cell` numbers each report's domain from 0."""
        weight, current, previous = (reports[name].to_numpy(float) for name in ("weight", "current", "previous"))
        position = np.flatnonzero(usable_reports(reports, design))
        position = position[np.lexsort([values[position] for values in (weight, previous, current, cell)])]
        offset = np.ones(cell.max(initial=-1) + 1)
        if design.statistic.times_level:
            offset[cell] = reports["level"].to_numpy(float)
        weight_set = reports[WEIGHT_SET].to_numpy(bool) if WEIGHT_SET in reports else np.zeros(len(reports), bool)
        base = {"previous": previous[position], "weight": np.ones(len(position)), None: None}[design.statistic.over]
        return cls(position, cell[position], weight[position], current[position], base, weight_set[position], offset)

    def subset(self, kept: Mask) -> Self:
        previous = None if self.previous is None else self.previous[kept]
        arrays = self.position[kept], self.cell[kept], self.weight[kept], self.current[kept]
        return type(self)(*arrays, previous, self.weight_set[kept], self.offset)

    @cached_property
    def n(self) -> Ints:
        return np.bincount(self.cell, minlength=len(self.offset))

    def add_up(self, values: Floats) -> Floats:
        sums, sampled = np.zeros(len(self.offset)), self.n > 0
        sums[sampled] = np.add.reduceat(values, (np.cumsum(self.n) - self.n)[sampled])
        return sums

    def estimate(self, weight: Floats) -> Floats:
        total = self.add_up(weight * self.current)
        if self.previous is None:
            return total
        return self.offset * quotient(total, self.add_up(weight * self.previous))

    def residuals(self, weight: Floats) -> Floats:
        if self.previous is None:
            return self.current
        ratio = quotient(self.add_up(weight * self.current), self.add_up(weight * self.previous))
        return self.current - ratio[self.cell] * self.previous

    def effective_sizes(self, variance: Floats) -> Floats:
        """Of means: the simple random sample that would be as precise. Kish's where the reports are all alike."""
        total = self.add_up(self.weight)
        spread = quotient(self.add_up(self.weight * self.residuals(self.weight) ** 2) * self.n, total * (self.n - 1))
        by_weights = quotient(total**2, self.add_up(self.weight**2))
        varies = (variance > _ROUNDING * self.estimate(self.weight) ** 2) & (self.n > 1)
        return np.where(varies, quotient(spread, variance), by_weights)

    def linearised(self, weight: Floats) -> Floats:
        """Each report's first-order share of its domain's estimate."""
        shares = weight * self.residuals(weight)
        if self.previous is None:
            return shares
        return shares * quotient(self.offset, self.add_up(weight * self.previous))[self.cell]
