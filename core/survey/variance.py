"""Design variances: from replicate weights, from balanced half-samples of the strata, or by linearisation."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from core.errors import InputError
from core.survey.design import SurveyDesign
from core.survey.sample import Sample, quotient
from core.tables.arrays import Floats, Ints

Method = Literal["replicates", "brr", "linearised"]
MOST_HALF_SAMPLES = 256
_FAY_SPREAD = 0.01
_FAY_COLUMNS = 8  # enough to tell half-samples from other replicates


def replicate_columns(reports: pd.DataFrame) -> list[str]:
    return [name for name in reports.columns if re.fullmatch(r"replicate_\d+", name)]


def variance_method(reports: pd.DataFrame, design: SurveyDesign) -> Method:
    if design.variance == "replicates" and not replicate_columns(reports):
        raise InputError("There are no replicate weights. Name them with --column replicates=PREFIX.")
    if design.variance == "brr" and "stratum" not in reports:
        raise InputError("Half-samples need strata. Name them with --column stratum=NAME.")
    if design.variance != "auto":
        return design.variance
    if replicate_columns(reports):
        return "replicates"
    paired = {"stratum", "psu"} <= set(reports) and (primary_units(reports) == 2).all()
    return "brr" if paired else "linearised"


def primary_units(reports: pd.DataFrame) -> pd.Series:
    """How many there are in each month and stratum."""
    return reports.groupby(["month", "stratum"])["psu" if "psu" in reports else "unit"].nunique()


def evident_fay(reports: pd.DataFrame) -> float | None:
    """Fay's factor k, if the replicate weights are k or 2 − k times the weights."""
    weight = reports["weight"].to_numpy(float)
    found = []
    for name in replicate_columns(reports)[:_FAY_COLUMNS]:
        step = np.abs(reports[name].to_numpy(float)[weight > 0] / weight[weight > 0] - 1)
        step = step[step > _FAY_SPREAD]  # a certain unit keeps its weight in every replicate
        if len(step) < np.count_nonzero(weight > 1) / 2 or not len(step):
            return None
        low, middle, high = np.quantile(step, [0.1, 0.5, 0.9])
        found.append(middle if high - low < _FAY_SPREAD else np.nan)
    if not found or not np.ptp(found) < _FAY_SPREAD or found[0] > 1 + _FAY_SPREAD:
        return None
    return max(round(1 - float(np.median(found)), 6), 0.0)


def fay_factor(reports: pd.DataFrame, design: SurveyDesign, method: Method) -> float:
    if design.fay is not None or method == "linearised":
        return design.fay or 0.0
    if method == "brr":  # unequal halves would otherwise get negative weights
        return 0.0 if (primary_units(reports) == 2).all() else 0.5
    if (fay := evident_fay(reports)) is None:
        raise InputError(
            "Fay's factor cannot be read from these replicate weights. Give it with --fay: 0 for plain half-samples, "
            "0.5 for the Census Bureau's successive differences. Jackknife and bootstrap weights are not supported."
        )
    return fay


@dataclass(frozen=True)
class Strata:
    """Where each report of one month's sample stands in the design."""

    stratum: Ints
    psu: Ints  # numbered within its stratum
    size: Ints  # primary units in the stratum

    @classmethod
    def of(cls, reports: pd.DataFrame, sample: Sample) -> Self:
        """Strata count unusable reports too, so excluding one leaves the design as it was drawn.

        Without strata, the usable reports of each domain are taken as one.
        """
        stratified = "stratum" in reports
        counted = np.arange(len(reports)) if stratified else sample.position
        stratum, unit = (
            pd.factorize(reports[name].iloc[counted], sort=True)[0]
            for name in ("stratum" if stratified else "domain", "psu" if "psu" in reports else "unit")
        )
        rank = pd.Series(unit).groupby(stratum).rank(method="dense").astype(np.intp)
        size = rank.groupby(stratum).transform("max")
        kept = sample.position if stratified else slice(None)
        return cls(stratum[kept], rank.to_numpy()[kept] - 1, size.to_numpy()[kept])


def design_variances(
    reports: pd.DataFrame, design: SurveyDesign, sample: Sample, smoothed: Floats | None = None
) -> list[Floats]:
    """For one month: V(UW) and, given smoothed weights, also V(SW) with them fixed and V(SW − UW)."""
    weights = [sample.weight] if smoothed is None else [sample.weight, smoothed]
    method = variance_method(reports, design)
    damping = np.sqrt(np.maximum(1 - 1 / sample.weight, 0)) if design.finite_population else np.ones(len(sample.cell))
    if method == "linearised":
        shares = _with_difference([damping * sample.linearised(weight) for weight in weights])
        return _between_primary_units(sample, Strata.of(reports, sample), shares)
    fay = fay_factor(reports, design, method)
    if method == "brr":
        count = min(max(4, 1 << reports["stratum"].nunique().bit_length()), MOST_HALF_SAMPLES)
        factors = _half_samples(Strata.of(reports, sample), count, (1 - fay) * damping)
    else:
        factors = (
            reports[name].to_numpy(float)[sample.position] / sample.weight for name in replicate_columns(reports)
        )
    return [spread / (1 - fay) ** 2 for spread in _between_replicates(sample, weights, factors)]


def _with_difference(values: list[Floats]) -> list[Floats]:
    return values if len(values) == 1 else [*values, values[1] - values[0]]


def _between_replicates(sample: Sample, weights: list[Floats], factors: Iterator[Floats]) -> list[Floats]:
    """Mean squares about the full-sample estimate, over the replicates in which the domain has an estimate."""
    full = [sample.estimate(weight) for weight in weights]
    squares = np.zeros((len(_with_difference(full)), len(sample.offset)))
    counts = np.zeros(len(sample.offset))
    for factor in factors:
        moves = [sample.estimate(weight * factor) - centre for weight, centre in zip(weights, full, strict=True)]
        deviations = np.array(_with_difference(moves))
        known = np.isfinite(deviations).all(axis=0)
        squares += np.where(known, deviations**2, 0)
        counts += known
    return [quotient(square, counts) for square in squares]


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
