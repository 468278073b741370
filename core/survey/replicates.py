"""Replicate weights: which kind they are, and what each replicate's squared deviation counts for."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.errors import InputError
from core.survey.bootstrap import chance_in_variance, draws_all_units, stratum_sizes
from core.survey.design import SurveyDesign
from core.tables.arrays import Floats

_CLOSE = 0.01  # how far rounding may move a replicate weight, as a share of the weight
_MOST_ROWS_READ = 20_000
_SUCCESSIVE_STEP = 0.5**0.5
_USUAL_SPREAD, _USUAL_SPREAD_OF_OTHERS = (0.85, 1.5), (0.4, 2.5)  # calibration widens it; a jackknife's varies more
_KINDS = (
    "Give --variance jk1, jkn or jk2 for a jackknife, bootstrap, or sdr for successive differences (the Census "
    "Bureau's); --fay for half-samples, 0 if they are plain; or the producer's multiplier as --replicate-scale"
)


@dataclass(frozen=True)
class ReplicateScheme:
    """A method of replication, with its multipliers: the variance is Σ scale·(replicate estimate − estimate)²."""

    words: str  # its name in messages
    scales: Floats  # (replicates,); scale × rscales in R's survey
    is_average: bool = True  # the variance is a mean, so it can do without a replicate that has no estimate

    @property
    def scale_in_words(self) -> str:
        low, high = self.scales.min(), self.scales.max()
        return f"a scale of {low:.6g}" if low == high else f"scales from {low:.6g} to {high:.6g}"


def replicate_columns(reports: pd.DataFrame) -> list[str]:
    """The names of the columns of replicate weights: `replicate_1`, `replicate_2` and so on."""
    return [name for name in reports.columns if re.fullmatch(r"replicate_\d+", name)]


def half_samples(count: int, fay: float) -> ReplicateScheme:
    """Balanced repeated replication with R = `count` replicates and Fay's factor k: each scale is 1 / (R·(1 − k)²)."""
    return ReplicateScheme(f"half-samples with Fay's factor {fay:g}", np.full(count, 1 / (count * (1 - fay) ** 2)))


def replication(reports: pd.DataFrame, design: SurveyDesign) -> ReplicateScheme:
    """The method of the reports' replicate weights: as the design states it, or else as the weights show beyond doubt.

    Raises InputError if neither says, or if they disagree.
    """
    if scale := design.replicate_scale:
        return ReplicateScheme("stated", np.full(len(replicate_columns(reports)), scale), is_average=False)
    factors, stated = _moving_factors(reports), _stated(reports, design)
    shown = _detected(reports, factors)
    if shown and design.variance == "bootstrap" and draws_all_units(factors):
        return shown
    if stated is None and shown is None:
        raise InputError(f"The replicate weights do not show which kind they are. {_KINDS}.")
    if stated and shown and not _agree(stated, shown):
        raise InputError(f"The replicate weights are {shown.words}, not {stated.words}. Correct --variance or --fay.")
    found = stated or shown
    assert found is not None
    return found


def doubted_scale(reports: pd.DataFrame, scheme: ReplicateScheme) -> float | None:
    """The scale that the spread of the weights suggests, if the scheme's is far from it.

    Under every method, Σ scale·(factor − 1)² is about 1 for a unit that was not taken with certainty.
    """
    factors = _moving_factors(reports)
    spread = float(scheme.scales @ np.mean((factors - 1) ** 2, axis=1)) if factors.size else 1.0
    lowest, highest = _USUAL_SPREAD if scheme.is_average else _USUAL_SPREAD_OF_OTHERS
    return None if lowest < spread < highest else float(scheme.scales.mean()) / spread


def _agree(stated: ReplicateScheme, shown: ReplicateScheme) -> bool:
    """Whether two methods have nearly the same scales.

    Half-samples, successive differences and a bootstrap of pairs can look alike, and then their variances do too.
    """
    return bool(np.allclose(stated.scales, shown.scales, rtol=0.04 + 1 / (len(stated.scales) - 1), atol=0))


def _stated(reports: pd.DataFrame, design: SurveyDesign) -> ReplicateScheme | None:
    count = len(replicate_columns(reports))
    if design.variance == "jkn":
        found = _jackknife_of_strata(reports) or _jackknife(reports)
        if found is None:
            raise InputError("These JKn weights do not show their strata. Name them with --column stratum=NAME.")
        return found
    return _of_kind(design.variance, count) or (None if design.fay is None else half_samples(count, design.fay))


def _of_kind(kind: str, count: int) -> ReplicateScheme | None:
    """The method with R = `count` replicates. Its scale: JK1 (R − 1)/R, JK2 1, bootstrap 1/(R − 1), and SDR 4/R."""
    return {
        "jk1": ReplicateScheme("a JK1 jackknife", np.full(count, (count - 1) / count), is_average=False),
        "jk2": ReplicateScheme("a JK2 jackknife", np.ones(count), is_average=False),
        "bootstrap": ReplicateScheme("a bootstrap", np.full(count, 1 / (count - 1))),
        "sdr": ReplicateScheme("successive differences", np.full(count, 4 / count)),
    }.get(kind)


def _factors(reports: pd.DataFrame, rows: np.ndarray) -> Iterator[Floats]:
    """For each replicate, its weights over the full-sample weights, (rows,)."""
    weight = reports["weight"].to_numpy(float)[rows]
    return (reports[name].to_numpy(float)[rows] / weight for name in replicate_columns(reports))


def _moving_factors(reports: pd.DataFrame) -> Floats:
    """The factors of some thousands of the reports, (replicates, reports), without certain units, which never move."""
    weighted = np.flatnonzero(reports["weight"].to_numpy(float) > 0)
    factors = np.array(list(_factors(reports, weighted[:: len(weighted) // _MOST_ROWS_READ + 1])))
    return factors[:, (np.abs(factors - 1) > _CLOSE).any(axis=0)]


def _detected(reports: pd.DataFrame, factors: Floats) -> ReplicateScheme | None:
    """The method that the pattern of the `_moving_factors` shows, or None."""
    count, moved = len(factors), np.abs(factors - 1) > _CLOSE
    if not factors.size:
        return None
    if (factors == 0).sum(axis=0).max() == 1 and (jackknife := _jackknife(reports)):
        return jackknife
    low, step, high = np.quantile(np.abs(factors - 1)[moved], [0.1, 0.5, 0.9])
    if high - low < _CLOSE and moved.mean() > 0.9 and step < 1 + _CLOSE and 0.2 < (factors < 1).mean() < 0.8:
        return half_samples(count, max(round(1 - float(step), 6), 0.0))
    if high - low < _CLOSE and abs(step - _SUCCESSIVE_STEP) < _CLOSE and abs(moved.mean() - 0.5) < 0.1:
        return _of_kind("sdr", count)
    if draws_all_units(factors):
        return _bootstrap_of_all_units(reports, factors)
    # Rao and Wu's bootstrap takes a unit a whole number of times, and a unit's factors have a variance of about 1.
    times = factors / np.where(factors > 0, factors, np.inf).min(axis=0)
    if np.abs(times - times.round()).max() < 10 * _CLOSE and times.max() > 1.5 and abs(factors.var() - 1) < 0.3:
        return _of_kind("bootstrap", count)
    return None


def _bootstrap_of_all_units(reports: pd.DataFrame, factors: Floats) -> ReplicateScheme | None:
    """R's bootstrap, whose scale is n / ((n − 1)·(R − 1)), where n is the harmonic mean of the strata's sizes."""
    weighted, count = np.flatnonzero(reports["weight"].to_numpy(float) > 0), len(factors)
    draws = np.array([factor.round().astype(np.int16) for factor in _factors(reports, weighted)])
    stratum = pd.factorize(reports["stratum"].iloc[weighted])[0] if "stratum" in reports else None
    if (sizes := stratum_sizes(draws, stratum)) is None:
        if factors.var() > 1 - max(2 * _CLOSE, chance_in_variance(np.unique(factors.round(), axis=1))):
            return _of_kind("bootstrap", count)  # as in a Poisson bootstrap, or in very large strata
        raise InputError(
            "The replicate weights are a bootstrap that draws all n of a stratum's primary units, as R's does, and "
            "they do not show the strata. Give its scale, n / ((n − 1)·(R − 1)), with --replicate-scale. In R that is "
            f"the design's $scale, and the weights suggest about {1 / (factors.var() * (count - 1)):.3g}."
        )
    strata = f"each of {len(sizes):,} strata" if len(sizes) > 1 else "one stratum"
    words = f"a bootstrap that draws all of the primary units in {strata}, {sizes.sum():,} in all"
    return ReplicateScheme(words, np.full(count, 1 / ((1 - np.mean(1 / sizes)) * (count - 1))))


def _jackknife(reports: pd.DataFrame) -> ReplicateScheme | None:
    """The JK1 or JKn jackknife that the weights show, or None.

    Each replicate drops one of a stratum's n primary units, and raises the others by n / (n − 1). Its scale is n − 1
    over the stratum's number of replicates.
    """
    sizes, strata = [], []
    for factor in _factors(reports, np.flatnonzero(reports["weight"].to_numpy(float) > 0)):
        step = np.where(factor == 0, 0, factor - 1)
        if (top := step.max()) <= 0:
            return None
        raised = step > top / 2
        size = 1 + 1 / np.median(step[raised])
        if np.abs(step - raised * top).max() > top / 5 or abs(size / max(round(size), 2) - 1) > 2 * _CLOSE:
            return None
        sizes.append(round(size))
        strata.append(int(np.argmax(raised | (factor == 0))))
    if len(set(strata)) == 1 and abs(np.median(sizes) / len(sizes) - 1) < 2 * _CLOSE:
        return _of_kind("jk1", len(sizes))
    replicates = Counter(strata)
    if any(replicates[stratum] > size for size, stratum in zip(sizes, strata, strict=True)):
        return None
    scales = [(size - 1) / replicates[stratum] for size, stratum in zip(sizes, strata, strict=True)]
    return ReplicateScheme(f"a jackknife within {len(replicates):,} strata", np.array(scales), is_average=False)


def _jackknife_of_strata(reports: pd.DataFrame) -> ReplicateScheme | None:
    """The JKn jackknife with scales (n − 1) / n, where n counts the replicates that drop a unit of the same stratum.

    It is for weights that were calibrated afterwards: only their zeros still show the stratum of each replicate.
    """
    if "stratum" not in reports:
        return None
    weighted = np.flatnonzero(reports["weight"].to_numpy(float) > 0)
    stratum = pd.factorize(reports["stratum"].iloc[weighted])[0]
    dropped = [np.unique(stratum[factor == 0]) for factor in _factors(reports, weighted)]
    if any(len(found) != 1 for found in dropped):
        return None
    strata = np.concatenate(dropped)
    size = np.bincount(strata)[strata]
    scales = np.where(size > 1, (size - 1) / size, 1.0)
    return ReplicateScheme(f"a jackknife within {len(set(strata)):,} strata", scales, is_average=False)
