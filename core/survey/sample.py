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
    """Which reports enter an estimate, (reports,): those with a domain, a weight, and the values that it needs."""
    current, weighted = reports["current"], (reports["weight"] > 0) & (reports["domain"] != "")
    if design.statistic.needs_line:
        weighted &= reports["line"] > 0
    if not design.statistic.matched:
        return (weighted & current.notna()).to_numpy(bool)
    answered = current >= 0 if design.statistic.keeps_zeros else current > 0
    return (weighted & answered & (reports["previous"] > 0)).to_numpy(bool)


def quotient(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and NaN where `bottom` is not above zero."""
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


@dataclass(frozen=True)
class Sample:
    """One period's usable reports, sorted by domain and value so that sums do not depend on the order of the file.

    Arrays are (reports,), except `offset`.
    """

    position: Ints  # in the frame of reports
    domain: Ints  # numbered from 0
    weight: Floats
    current: Floats  # for a measure of poverty, the report's term in its mean
    previous: Floats | None  # None for a total, and ones for a mean or a quantile
    weight_set: Mask  # an analyst chose the weight
    offset: Floats  # (domains,): the level for a count, and otherwise 1

    @classmethod
    def of(cls, reports: pd.DataFrame, design: SurveyDesign, domain: Ints) -> Self:
        """The sample of the usable ones among `reports`. `domain` numbers each report's domain from 0."""
        weight, current, previous = (reports[name].to_numpy(float) for name in ("weight", "current", "previous"))
        if (power := design.statistic.poverty_power) is not None:
            line = reports["line"].to_numpy(float)
            current = np.where(current < line, quotient(line - current, line) ** power, 0)
        position = np.flatnonzero(usable_reports(reports, design))
        position = position[np.lexsort([values[position] for values in (weight, previous, current, domain)])]
        offset = np.ones(domain.max(initial=-1) + 1)
        if design.statistic.times_level:
            offset[domain] = reports["level"].to_numpy(float)
        weight_set = reports[WEIGHT_SET].to_numpy(bool) if WEIGHT_SET in reports else np.zeros(len(reports), bool)
        base = {"previous": previous[position], "weight": np.ones(len(position)), None: None}[design.statistic.divisor]
        return cls(position, domain[position], weight[position], current[position], base, weight_set[position], offset)

    def subset(self, rows: Mask) -> Self:
        previous = None if self.previous is None else self.previous[rows]
        arrays = self.position[rows], self.domain[rows], self.weight[rows], self.current[rows]
        return type(self)(*arrays, previous, self.weight_set[rows], self.offset)

    @cached_property
    def n(self) -> Ints:
        """The number of usable reports, (domains,)."""
        return np.bincount(self.domain, minlength=len(self.offset))

    def domain_sums(self, values: Floats) -> Floats:
        """The sum of `values`, (reports,), in each domain, (domains,)."""
        sums, sampled = np.zeros(len(self.offset)), self.n > 0
        sums[sampled] = np.add.reduceat(values, (np.cumsum(self.n) - self.n)[sampled])
        return sums

    def estimate(self, weight: Floats) -> Floats:
        """The estimates under `weight`, (domains,): offset·Σ w·current / Σ w·previous, or Σ w·current for a total."""
        total = self.domain_sums(weight * self.current)
        if self.previous is None:
            return total
        return self.offset * quotient(total, self.domain_sums(weight * self.previous))

    def residuals(self, weight: Floats) -> Floats:
        """current − R·previous, (reports,), where R is the domain's weighted ratio. For a total, `current` itself."""
        if self.previous is None:
            return self.current
        ratio = quotient(self.domain_sums(weight * self.current), self.domain_sums(weight * self.previous))
        return self.current - ratio[self.domain] * self.previous

    def effective_sizes(self, variance: Floats) -> Floats:
        """The effective sample sizes of means, (domains,): the reports' weighted variance over `variance`.

        Where there is no variance, as when the reports are all alike, it is Kish's (Σ w)² / Σ w².
        """
        total = self.domain_sums(self.weight)
        s2 = quotient(self.domain_sums(self.weight * self.residuals(self.weight) ** 2) * self.n, total * (self.n - 1))
        kish = quotient(total**2, self.domain_sums(self.weight**2))
        varies = (variance > _ROUNDING * self.estimate(self.weight) ** 2) & (self.n > 1)
        return np.where(varies, quotient(s2, variance), kish)

    def linearised(self, weight: Floats) -> Floats:
        """The Taylor-linearised values, (reports,): offset·w·residual / Σ w·previous; for a total, w·current."""
        shares = weight * self.residuals(weight)
        if self.previous is None:
            return shares
        return shares * quotient(self.offset, self.domain_sums(weight * self.previous))[self.domain]
