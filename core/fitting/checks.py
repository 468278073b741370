"""Checks of a fitted group against its own data.

A check fails only on a misfit that is both beyond chance and large enough to matter, since a large group shows the
slightest flaw of any model. docs/checks.md gives the reasons and the limits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import bdtrc, ndtr

from core.fitting.agreement import clean_flags, gaps_of, tested_rows, without_gross_gaps
from core.fitting.measuring import likely_measure
from core.fitting.options import FitOptions
from core.fitting.result import FailedCheck
from core.formatting import counted, percent
from core.screening.gaps import Gaps, GapTest, curvature_scores, partial_correlation, rank_scores
from core.tables.arrays import Floats
from core.tables.links import IDENTITY
from core.tables.measures import VALUE, Measure

_FEWEST = 8  # tested domains
_BEYOND_CHANCE = 3.2  # standard errors: 1 in 700
_UNLIKELY = 0.001
# The least bias that matters, in the estimates' standard errors. One that all domains share does not cancel in a total.
_SHARED_BIAS, _LOCAL_BIAS = 0.25, 0.5
_MUCH_EXPLAINED = 0.25
_STRONG = 0.3  # a rank correlation
_FAR_ABOVE = 1.5  # times the flags of clean data
_SYMPTOMS = {"scale": ("size", "variance", "fitted", "flags"), "size": ("variance",)}  # their cures would mislead
_USUAL_BOUNDS = ((0, np.inf), (-np.inf, 1), (-np.inf, 100))


@dataclass(frozen=True)
class _Group:
    rows: pd.DataFrame  # inputs and results
    measure: Measure  # that it was fitted as
    options: FitOptions

    @cached_property
    def tested(self) -> pd.DataFrame:
        return tested_rows(self.rows)

    @cached_property
    def usual(self) -> pd.DataFrame:
        return without_gross_gaps(self.tested)

    def column(self, name: str) -> Floats:
        return self.usual[name].to_numpy(float)

    @cached_property
    def regression(self) -> Floats:
        """A fit that borrows has sampling errors in its prediction, so the robust screen's stands in."""
        return self.column("robust_synthetic" if self.options.borrows_from else "synthetic")

    @cached_property
    def gaps(self) -> Gaps:
        return gaps_of(self.usual)

    @cached_property
    def scale_cure(self) -> str:
        """For plain values that could have a link; otherwise nothing."""
        if self.measure is not VALUE or (self.rows["direct"] < 0).any():
            return ""
        likely = likely_measure(self.rows)
        if likely.link == IDENTITY:
            return "If they are rates or amounts, fit them with --measure rate or --measure amount."
        return f"They look like {likely.wording.plural}: fit them with --measure {likely.kind}."


def failed_checks(rows: pd.DataFrame, measure: Measure, options: FitOptions) -> tuple[FailedCheck, ...]:
    """`rows` are one period's of one group, with their results and flags."""
    group = _Group(rows, measure, options)
    checks = _CHECKS if len(group.usual) >= _FEWEST else {"range": _range}
    failed = {name: said for name, check in checks.items() if (said := check(group))}
    symptoms = {symptom for cause in failed for symptom in _SYMPTOMS.get(cause, ())}
    return tuple(FailedCheck(check=name, said=said) for name, said in failed.items() if name not in symptoms)


def _fails(finding: GapTest, matters: float = _LOCAL_BIAS) -> bool:
    # A strong trend widens the standard errors that it is measured in, so less of it shows as bias.
    least = matters / 2 if finding.explained > _MUCH_EXPLAINED else matters
    return abs(finding.z) > _BEYOND_CHANCE and abs(finding.size) > least


def _scale(group: _Group) -> str:
    if not group.scale_cure:
        return ""
    given = [group.column("n"), group.regression]
    correlation, z = partial_correlation(group.column("direct"), group.column("variance"), given)
    if abs(z) <= _BEYOND_CHANCE or abs(correlation) <= _STRONG:
        return ""
    moves, trusted = ("grows", "low") if correlation > 0 else ("falls", "high")
    found = f"The variance {moves} with the estimate, so on this scale {trusted} estimates get too much weight."
    return f"{found} {group.scale_cure}"


def _total(group: _Group) -> str:
    weights = {"sum" if group.measure.adds_up else "mean": np.ones(len(group.usual))}
    if not group.measure.adds_up and (group.column("level") > 0).any():
        weights["mean, weighted by level,"] = np.nan_to_num(group.column("level"))
    for name, weight in weights.items():
        if _fails(finding := group.gaps.in_total(weight), _SHARED_BIAS):
            direct = weight @ np.abs(group.column("direct"))
            share = float(abs(weight @ group.gaps.gap) / direct) if direct else np.nan
            side = "below" if finding.z > 0 else "above"
            cure = group.scale_cure or "Add a covariate for size (--x), split the group, or try another model."
            return (
                f"The model's {name} is {percent(share, places=1 if share >= 0.01 else 2)} {side} that of the direct "
                f"estimates, which is {abs(finding.z):.1f} times its sampling error. {cure}"
            )
    return ""


def _size(group: _Group) -> str:
    for name, meaning in (("level", "level"), ("n", "sample")):
        if _fails(finding := group.gaps.trend(rank_scores(group.column(name)))):
            return (
                f"{_runs(finding)} where the {meaning} is large, and the other way where it is small. "
                f"Add {name} to the covariates (--x), or fit large and small domains as separate groups."
            )
    return ""


def _variance(group: _Group) -> str:
    usual = group.measure.variance_function(group.column("estimate"))
    relative = np.divide(group.column("fitted_variance"), usual, out=np.full(len(usual), np.nan), where=usual > 0)
    if not _fails(finding := group.gaps.trend(rank_scores(relative))):
        return ""
    cure = group.scale_cure or "Check --measure, or add a covariate (--x) that tells such domains apart."
    return f"{_runs(finding)} where the variance is large, and the other way where it is small. {cure}"


def _fitted(group: _Group) -> str:
    # The regression stands for the fitted value, since the estimate contains the direct one.
    fitted = group.regression
    for along, where in (
        (rank_scores(fitted), "where it predicts most"),
        (curvature_scores(fitted), "at both ends of its regression"),
    ):
        if _fails(finding := group.gaps.trend(along)):
            return f"{_runs(finding)} {where}. Transform a covariate or add one (--x), or split the group."
    return ""


def _runs(finding: GapTest) -> str:
    return f"The model runs {'below' if finding.z > 0 else 'above'} the direct estimates"


def _range(group: _Group) -> str:
    rows, measure = group.rows, group.measure
    if outside := int(((rows["estimate"] < measure.lowest) | (rows["estimate"] > measure.highest)).sum()):
        return (
            f"{counted(outside, 'estimate lies', 'estimates lie')} outside the range of {measure.wording.plural}. "
            "Correct any gross error in the group or its covariates, or try another model."
        )
    # A plain value states no range. One that no direct estimate leaves, though the model expects many to, is a range.
    direct, estimate = group.column("direct"), group.column("estimate")
    reach = np.sqrt(group.column("fitted_variance") + group.column("se") ** 2)
    for low, high in _USUAL_BOUNDS if measure.model_link == IDENTITY else ():
        outside = int(((rows["lower"] < low) | (rows["upper"] > high)).sum())
        inside = ndtr((high - estimate) / reach) - ndtr((low - estimate) / reach)
        if outside and ((low <= direct) & (direct <= high)).all() and inside.prod() < _UNLIKELY:
            where = f"below {low}" if np.isfinite(low) else f"above {high}"
            cure = group.scale_cure or "Correct any gross error in the group, or check --measure."
            reaching = counted(outside, "interval reaches", "intervals reach")
            return f"{reaching} {where}, where no direct estimate lies. {cure}"
    return ""


def _flags(group: _Group) -> str:
    rows, options = group.tested, group.options
    flagged = int((rows["flag_predictive"] | rows["flag_robust"]).sum())
    clean = clean_flags(rows, options.q, options.threshold)
    expected = min(clean.either, len(rows))
    if not flagged or bdtrc(flagged - 1, len(rows), min(_FAR_ABOVE * expected / len(rows), 1)) >= _UNLIKELY:
        return ""
    cure = (
        group.scale_cure
        or "Look for a fault that they share, a missing covariate, or two kinds of domain in the group."
    )
    found = f"{flagged:,} of {len(rows):,} domains are flagged, where clean data would give up to {expected:,.0f}."
    return f"{found} {cure}"


# The names are stored. Each check returns what is wrong and its cure, or nothing.
_CHECKS: dict[str, Callable[[_Group], str]] = {
    "scale": _scale,
    "total": _total,
    "size": _size,
    "variance": _variance,
    "fitted": _fitted,
    "range": _range,
    "flags": _flags,
}
