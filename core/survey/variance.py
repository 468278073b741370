"""Design variances: from replicate weights, from balanced half-samples of the strata, or by linearisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from core.errors import InputError
from core.survey.design import SurveyDesign
from core.survey.replicates import Replication, half_samples, replicate_columns, replication
from core.survey.sample import Sample, quotient
from core.tables.arrays import Floats, Ints, Mask

Method = Literal["replicates", "brr", "linearised"]
MOST_HALF_SAMPLES = 256
_CERTAIN = 1 + 1e-9  # the largest weight of a unit that was taken with certainty


def variance_method(reports: pd.DataFrame, design: SurveyDesign) -> Method:
    if design.variance == "brr" and "stratum" not in reports:
        raise InputError("Half-samples need strata. Name them with --column stratum=NAME.")
    if design.variance in ("brr", "linearised"):
        return design.variance
    if replicate_columns(reports):
        return "replicates"
    if design.variance != "auto":
        raise InputError("There are no replicate weights. Name them with --column replicates=PREFIX.")
    paired = {"stratum", "psu"} <= set(reports) and (primary_units(reports) == 2).all()
    return "brr" if paired and design.statistic.prefers_half_samples else "linearised"


def primary_units(reports: pd.DataFrame) -> pd.Series:
    """How many there are in each period and stratum."""
    return reports.groupby(["month", "stratum"])["psu" if "psu" in reports else "unit"].nunique()


def lonely_strata(reports: pd.DataFrame, design: SurveyDesign) -> list[str]:
    """Those with one primary unit."""
    counts = primary_units(reports[~_certain(reports, design)])
    return list(counts[counts == 1].index.unique("stratum"))


def domains_are_strata(reports: pd.DataFrame, design: SurveyDesign) -> bool:
    """Where nothing describes the design. A total or a mean takes the whole sample as one stratum instead."""
    return design.statistic.matched and "stratum" not in reports and "psu" not in reports


def _certain(reports: pd.DataFrame, design: SurveyDesign) -> Mask:
    return (reports["weight"] <= _CERTAIN).to_numpy(bool) & design.finite_population


@dataclass(frozen=True)
class Strata:
    """Where each report of one period's sample stands in the design."""

    stratum: Ints
    psu: Ints  # numbered within its stratum
    size: Ints  # primary units in the stratum

    @classmethod
    def of(cls, reports: pd.DataFrame, design: SurveyDesign, sample: Sample) -> Self:
        """Strata count unusable reports too, so excluding one leaves the design as it was drawn.

        They do not count certain units, which were never drawn.
        """
        drawn = ~_certain(reports, design)
        if domains_are_strata(reports, design):
            stratum = pd.factorize(reports["domain"], sort=True)[0]
            drawn &= np.isin(np.arange(len(reports)), sample.position)
        elif "stratum" in reports:
            stratum = pd.factorize(reports["stratum"], sort=True)[0]
        else:
            stratum = np.zeros(len(reports), np.intp)
        unit = pd.Series(pd.factorize(reports["psu" if "psu" in reports else "unit"], sort=True)[0]).where(drawn)
        rank = unit.groupby(stratum).rank(method="dense").fillna(1).astype(np.intp)
        size, kept = rank.groupby(stratum).transform("max"), sample.position
        return cls(stratum[kept], rank.to_numpy()[kept] - 1, size.to_numpy()[kept])

    def share_counted(self, sample: Sample, counted: Mask, drawn: Mask) -> Floats:
        """For each domain: the share of its strata that have `counted` reports."""
        pair = sample.cell * (self.stratum.max(initial=0) + 1) + self.stratum
        top, bottom = (
            np.bincount(sample.cell[rows][np.unique(pair[rows], return_index=True)[1]], minlength=len(sample.offset))
            for rows in (counted, drawn)
        )
        return np.where(top > 0, top / np.maximum(bottom, 1), np.nan)


def design_variances(
    reports: pd.DataFrame, design: SurveyDesign, sample: Sample, smoothed: Floats | None = None
) -> list[Floats]:
    """For one period: V(UW) and, given smoothed weights, also V(SW) with them fixed and V(SW − UW)."""
    weights = [sample.weight] if smoothed is None else [sample.weight, smoothed]
    method = variance_method(reports, design)
    if method == "replicates":
        given = (reports[name].to_numpy(float)[sample.position] / sample.weight for name in replicate_columns(reports))
        return _between_replicates(sample, weights, given, replication(reports, design), design.centre_on_replicates)
    strata = Strata.of(reports, design, sample)
    damping = np.sqrt(np.maximum(1 - 1 / sample.weight, 0)) if design.finite_population else np.ones(len(sample.cell))
    drawn, damping = damping > 0, damping * ((strata.size > 1) | (design.lonely_psu == "adjust"))
    if method == "linearised":
        shares = _with_difference([damping * sample.linearised(weight) for weight in weights])
        variances = _between_primary_units(sample, strata, shares)
    else:
        paired = (primary_units(reports) == 2).all()
        fay = (0.0 if paired else 0.5) if design.fay is None else design.fay  # or odd halves get negative weights
        count = min(max(4, 1 << reports["stratum"].nunique().bit_length()), MOST_HALF_SAMPLES)
        factors = _half_samples(strata, count, (1 - fay) * damping)
        variances = _between_replicates(sample, weights, factors, half_samples(count, fay), design.centre_on_replicates)
    if design.lonely_psu == "average":
        return [variance / strata.share_counted(sample, damping > 0, drawn) for variance in variances]
    return variances


def _with_difference(values: list[Floats]) -> list[Floats]:
    return values if len(values) == 1 else [*values, values[1] - values[0]]


def _between_replicates(
    sample: Sample, weights: list[Floats], factors: Iterator[Floats], kind: Replication, about_their_mean: bool
) -> list[Floats]:
    """Over the replicates in which the domain has an estimate."""
    full = [sample.estimate(weight) for weight in weights]
    squares, sums, scaled_sums = np.zeros((3, len(_with_difference(full)), len(sample.offset)))
    counts, scales = np.zeros((2, len(sample.offset)))
    for factor, scale in zip(factors, kind.scales, strict=True):
        moves = [sample.estimate(weight * factor) - centre for weight, centre in zip(weights, full, strict=True)]
        deviations = np.array(_with_difference(moves))
        known = np.isfinite(deviations).all(axis=0)
        deviations = np.where(known, deviations, 0)
        squares += scale * deviations**2
        sums += deviations
        scaled_sums += scale * deviations
        counts += known
        scales += scale * known
    if about_their_mean:
        mean = sums / np.maximum(counts, 1)
        squares = np.maximum(squares - 2 * mean * scaled_sums + mean**2 * scales, 0)
    answered = counts / len(kind.scales) if kind.averages else np.minimum(counts, 1)
    return [quotient(square, answered) for square in squares]


def _half_samples(strata: Strata, count: int, step: Floats) -> Iterator[Floats]:
    """Rows of a Sylvester-Hadamard matrix. Beyond its width, strata share columns: partial balance."""
    column, size, second = 1 + strata.stratum % (count - 1), strata.size, strata.psu % 2 == 1
    # Halves of an odd stratum are unequal; these steps keep its total weight and leave the variance unbiased.
    balance = np.sqrt(np.maximum(size // 2, 1) / (size - size // 2))
    move = np.where(size > 1, np.where(second, -step / balance, step * balance), step)
    for replicate in range(count):
        signs = 1.0 - 2 * (np.bitwise_count(np.arange(count) & replicate) % 2)
        yield 1 + signs[column] * move


def _between_primary_units(sample: Sample, strata: Strata, shares: list[Floats]) -> list[Floats]:
    """The with-replacement formula, in which a primary unit outside the domain counts as zero."""
    keys = pd.DataFrame({"cell": sample.cell, "stratum": strata.stratum, "psu": strata.psu})
    unit = keys.groupby(["cell", "stratum", "psu"]).ngroup().to_numpy()
    one = np.unique(unit, return_index=True)[1]
    cell, size = sample.cell[one], strata.size[one]
    part = keys.iloc[one].groupby(["cell", "stratum"]).ngroup().to_numpy()
    present = np.bincount(part)[part]
    variances = []
    for share in shares:
        total = np.bincount(unit, share)
        # A stratum with one primary unit is centred on zero, which errs on the large side.
        mean = np.where(size > 1, np.bincount(part, total)[part] / size, 0)
        squares = ((total - mean) ** 2 + mean**2 * (size - present) / present) * size / np.maximum(size - 1, 1)
        variances.append(np.bincount(cell, squares, len(sample.offset)).astype(float))
    return variances
