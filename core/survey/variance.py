"""Design variances: from replicate weights, from balanced half-samples of the strata, or by linearisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from core.errors import InputError
from core.survey.design import SurveyDesign
from core.survey.replicates import ReplicateScheme, half_samples, replicate_columns, replication
from core.survey.sample import Sample, quotient
from core.tables.arrays import Floats, Ints, Mask

Method = Literal["replicates", "brr", "linearised"]
MOST_HALF_SAMPLES = 256
_CERTAIN = 1 + 1e-9  # the largest weight of a unit that was taken with certainty


def variance_method(reports: pd.DataFrame, design: SurveyDesign) -> Method:
    """The method that the design asks for, or under `auto` the one that the columns allow.

    That is replicate weights if there are any; else half-samples if the strata are pairs, unless it is a mean; else
    linearisation.
    """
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
    """The number of primary sampling units in each period and stratum."""
    return reports.groupby(["month", "stratum"])["psu" if "psu" in reports else "unit"].nunique()


def lonely_strata(reports: pd.DataFrame, design: SurveyDesign) -> list[str]:
    """The strata that have only one primary sampling unit in some period."""
    counts = primary_units(reports[~_certain(reports, design)])
    return list(counts[counts == 1].index.unique("stratum"))


def domains_are_strata(reports: pd.DataFrame, design: SurveyDesign) -> bool:
    """Whether each domain is taken as a stratum: for a ratio or a count whose reports name no strata or primary units.

    A total or a mean takes the whole sample as one stratum instead.
    """
    return design.statistic.matched and "stratum" not in reports and "psu" not in reports


def _certain(reports: pd.DataFrame, design: SurveyDesign) -> Mask:
    """Which reports are certainty units: those with a weight of at most 1, under the finite population correction."""
    return (reports["weight"] <= _CERTAIN).to_numpy(bool) & design.finite_population


@dataclass(frozen=True)
class Strata:
    """The stratum and primary sampling unit of each report in one period's `Sample`. Arrays are (reports,)."""

    stratum: Ints
    psu: Ints  # numbered within its stratum
    size: Ints  # primary units in the stratum
    size_with_certain: Ints  # the same, with the certainty units

    @classmethod
    def of(cls, reports: pd.DataFrame, design: SurveyDesign, sample: Sample) -> Self:
        """The strata of `sample`, which was made from `reports`.

        Their sizes count unusable reports too, so excluding one leaves the design as it was drawn, unless the domains
        are the strata. They do not count certainty units, which were never drawn.
        """
        drawn = ~_certain(reports, design)
        if domains_are_strata(reports, design):
            stratum = pd.factorize(reports["domain"], sort=True)[0]
            drawn &= np.isin(np.arange(len(reports)), sample.position)
        elif "stratum" in reports:
            stratum = pd.factorize(reports["stratum"], sort=True)[0]
        else:
            stratum = np.zeros(len(reports), np.intp)
        unit = pd.Series(pd.factorize(reports["psu" if "psu" in reports else "unit"], sort=True)[0])
        rank = unit.where(drawn).groupby(stratum).rank(method="dense").fillna(1).astype(np.intp)
        size, rows = rank.groupby(stratum).transform("max"), sample.position
        whole = size if drawn.all() else unit.groupby(stratum).transform("nunique")
        return cls(stratum[rows], rank.to_numpy()[rows] - 1, size.to_numpy()[rows], whole.to_numpy()[rows])

    def recentred(self, sample: Sample, values: Floats, drawn: Mask) -> Floats:
        """Linearised `values`, (reports,), with the total of each lonely primary unit less its domain's mean total.

        The mean is over the primary units of the strata in which the domain has reports, as under
        survey.lonely.psu = "adjust" in R's survey 4.5. It is zero except for a total.
        """
        lonely = (self.size == 1) & drawn
        if sample.previous is not None or not lonely.any():
            return values
        pairs = sample.domain * (self.stratum.max() + 1) + self.stratum
        _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
        units = np.bincount(sample.domain[first], self.size_with_certain[first], len(sample.offset))
        mean = quotient(sample.domain_sums(values), units.astype(float))[sample.domain]
        return np.where(lonely, values - mean / np.maximum(np.bincount(pair, lonely), 1)[pair], values)

    def share_counted(self, sample: Sample, counted: Mask, drawn: Mask) -> Floats:
        """The share of each domain's strata with `drawn` reports that have `counted` ones, (domains,). NaN if none has.

        Dividing a variance by it gives lonely strata the others' mean, as R's survey.lonely.psu = "average" does.
        """
        pair = sample.domain * (self.stratum.max(initial=0) + 1) + self.stratum
        top, bottom = (
            np.bincount(sample.domain[rows][np.unique(pair[rows], return_index=True)[1]], minlength=len(sample.offset))
            for rows in (counted, drawn)
        )
        return np.where(top > 0, top / np.maximum(bottom, 1), np.nan)


def design_variances(
    reports: pd.DataFrame, design: SurveyDesign, sample: Sample, smoothed: Floats | None = None
) -> list[Floats]:
    """The design variances of one period's estimates, each (domains,).

    The first is V(UW), under the original weights. Given `smoothed` weights, (reports,), there follow V(SW) with those
    weights held fixed, and V(SW − UW). Any finite population correction scales a report's part by √(1 − 1/weight),
    except under replicate weights.
    """
    weights = [sample.weight] if smoothed is None else [sample.weight, smoothed]
    method = variance_method(reports, design)
    if method == "replicates":
        given = (reports[name].to_numpy(float)[sample.position] / sample.weight for name in replicate_columns(reports))
        return _by_replication(sample, weights, given, replication(reports, design), design.centre_on_replicates)
    strata = Strata.of(reports, design, sample)
    fpc = np.sqrt(np.maximum(1 - 1 / sample.weight, 0)) if design.finite_population else np.ones(len(sample.domain))
    drawn, fpc = fpc > 0, fpc * ((strata.size > 1) | (design.lonely_psu == "adjust"))
    if method == "linearised":
        shares = [fpc * strata.recentred(sample, sample.linearised(weight), drawn) for weight in weights]
        variances = _by_linearisation(sample, strata, _with_difference(shares))
    else:
        paired = (primary_units(reports) == 2).all()
        fay = (0.0 if paired else 0.5) if design.fay is None else design.fay  # or odd halves get negative weights
        count = min(max(4, 1 << reports["stratum"].nunique().bit_length()), MOST_HALF_SAMPLES)
        factors = _brr_factors(strata, count, (1 - fay) * fpc)
        variances = _by_replication(sample, weights, factors, half_samples(count, fay), design.centre_on_replicates)
    if design.lonely_psu == "average":
        return [variance / strata.share_counted(sample, fpc > 0, drawn) for variance in variances]
    return variances


def _with_difference(values: list[Floats]) -> list[Floats]:
    return values if len(values) == 1 else [*values, values[1] - values[0]]


def _by_replication(
    sample: Sample, weights: list[Floats], factors: Iterator[Floats], kind: ReplicateScheme, about_their_mean: bool
) -> list[Floats]:
    """Σ scale·(replicate estimate − estimate)², (domains,), under each of `weights`, and for the difference of two.

    `factors` yields each replicate's multipliers of the weights, (reports,). The sum is over the replicates in which
    the domain has an estimate, and is divided by their share of all replicates if the method is an average.
    """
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
    answered = counts / len(kind.scales) if kind.is_average else np.minimum(counts, 1)
    return [quotient(square, answered) for square in squares]


def _brr_factors(strata: Strata, count: int, step: Floats) -> Iterator[Floats]:
    """The multipliers of the weights, (reports,), in each of `count` balanced half-samples: 1 ± `step` for a pair.

    The signs are rows of a Sylvester-Hadamard matrix. Beyond its width, strata share columns: partial balance.
    """
    column, size, second = 1 + strata.stratum % (count - 1), strata.size, strata.psu % 2 == 1
    # Halves of an odd stratum are unequal; these steps keep its total weight and leave the variance unbiased.
    balance = np.sqrt(np.maximum(size // 2, 1) / (size - size // 2))
    move = np.where(size > 1, np.where(second, -step / balance, step * balance), step)
    for replicate in range(count):
        signs = 1.0 - 2 * (np.bitwise_count(np.arange(count) & replicate) % 2)
        yield 1 + signs[column] * move


def _by_linearisation(sample: Sample, strata: Strata, shares: list[Floats]) -> list[Floats]:
    """The with-replacement variance, (domains,), for each array of linearised values, (reports,).

    It is the sum over strata of n / (n − 1)·Σ (z − z̄)², where z are the totals of the stratum's n primary units. A
    primary unit outside the domain counts as zero.
    """
    keys = pd.DataFrame({"domain": sample.domain, "stratum": strata.stratum, "psu": strata.psu})
    unit = keys.groupby(["domain", "stratum", "psu"]).ngroup().to_numpy()
    one = np.unique(unit, return_index=True)[1]
    domain, size = sample.domain[one], strata.size[one]
    part = keys.iloc[one].groupby(["domain", "stratum"]).ngroup().to_numpy()
    present = np.bincount(part)[part]
    variances = []
    for share in shares:
        total = np.bincount(unit, share)
        # A stratum with one primary unit has been centred already.
        mean = np.where(size > 1, np.bincount(part, total)[part] / size, 0)
        squares = ((total - mean) ** 2 + mean**2 * (size - present) / present) * size / np.maximum(size - 1, 1)
        variances.append(np.bincount(domain, squares, len(sample.offset)).astype(float))
    return variances
