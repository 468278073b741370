"""Direct estimates for every period and domain of the reports."""

import numpy as np
import pandas as pd

from core.survey.census import census_history, opening_levels, unsampled_domains
from core.survey.design import SurveyDesign
from core.survey.precision import usable_variance
from core.survey.quantiles import quantile_and_variance
from core.survey.sample import KEYS, Sample
from core.survey.smoothing import smoothed_weights
from core.survey.variance import design_variances
from core.tables.arrays import Floats, Ints

ESTIMATED = ["direct", "variance", "n"]
_UNCHANGED = 1e-13  # relative; machines differ in the last digits of a sum


def direct_estimates(reports: pd.DataFrame, design: SurveyDesign, census: pd.DataFrame | None = None) -> pd.DataFrame:
    """The domain table of direct estimates and their design variances, sorted by period and domain.

    It has rows for unsampled domains too, and history from `census`. `level_source` says where each level came from.
    `population` is the sum of the weights of all of a domain's reports, usable or not, and `covered` that of the
    usable reports' previous values.
    """
    table = _estimated(reports, design)
    table = pd.concat([table, unsampled_domains(table, census)]).sort_values(KEYS, ignore_index=True)
    table["area"] = table["area"].astype("str").fillna("")
    table["variance"] = usable_variance(table)
    table[["history", "history_variance"]] = census_history(table, census, design)
    table["level"], table["level_source"] = opening_levels(table, census, design)
    table["uncovered"] = uncovered_share(table["covered"], table["level"], design)
    if design.statistic.times_level:  # one with neither reports nor an offset cannot be predicted
        table = table[table["n"].notna() | table["level"].notna()].reset_index(drop=True)
    return table.fillna({"n": 0}).drop(columns=["weighted_previous", "usable_weight"])


def uncovered_share(covered: pd.Series, level: pd.Series, design: SurveyDesign) -> pd.Series:
    """The share of each level that the reports do not cover. A mean has none."""
    share = (1 - covered.fillna(0) / level).clip(0, 1)
    return share * np.nan if design.statistic.divisor == "weight" else share


def reestimate(reports: pd.DataFrame, design: SurveyDesign, table: pd.DataFrame) -> pd.DataFrame:
    """`table` with `direct`, `variance` and `n` computed afresh. Domains that have no reports stay as they are."""
    fresh = table[KEYS].merge(_estimated(reports, design), how="left", on=KEYS).set_axis(table.index)
    reported = fresh["n"].notna()
    new = table.assign(**{name: fresh[name].where(reported, table[name]) for name in ESTIMATED})
    new["variance"] = usable_variance(new)
    same = np.isclose(new[ESTIMATED], table[ESTIMATED], rtol=_UNCHANGED, atol=0, equal_nan=True).all(axis=1)
    return table.assign(**{name: table[name].where(same | ~reported, new[name]) for name in ESTIMATED})


def _estimated(reports: pd.DataFrame, design: SurveyDesign) -> pd.DataFrame:
    """The estimates of all periods. Each is estimated alone, so that it gives the same result in a longer file."""
    if reports["month"].nunique() <= 1:
        return _one_period(reports, design)
    periods = sorted(reports["month"].unique())
    return pd.concat([_one_period(reports[reports["month"] == label], design) for label in periods], ignore_index=True)


def _one_period(reports: pd.DataFrame, design: SurveyDesign) -> pd.DataFrame:
    domain = pd.factorize(reports["domain"], sort=True)[0]
    first = np.unique(domain, return_index=True)[1]
    labels = [name for name in (*KEYS, "group", "area", "level") if name in reports]
    table = reports[labels].iloc[first].reset_index(drop=True)
    sample = Sample.of(reports, design, domain)
    direct, variance = _estimate_and_variance(reports, design, sample)
    previous = np.full(len(sample.domain), np.nan) if sample.previous is None else sample.previous
    # A unit that has since closed or fallen silent is outside the matched sample, but was part of the level.
    weighted_previous = _sums(domain, reports["weight"] * reports["previous"])
    table = table.assign(
        level=table.get("level", np.nan),
        direct=np.where(sample.n > 0, direct, np.nan),
        variance=variance,
        n=sample.n.astype(float),
        covered=sample.domain_sums(previous),
        weighted_previous=np.where(weighted_previous > 0, weighted_previous, np.nan),
        usable_weight=sample.domain_sums(sample.weight),
        population=_sums(domain, reports["weight"]),
    )
    if design.statistic.divisor == "weight" and not design.statistic.is_quantile:
        table["effective_n"] = sample.effective_sizes(variance)
    return table[table["domain"] != ""]  # units in no domain are part of the design alone


def _sums(domain: Ints, values: pd.Series) -> Floats:
    """The sum of the known values in each domain, (domains,), whatever their order."""
    known = np.nan_to_num(values.to_numpy(float))
    ascending = np.argsort(known)
    return np.bincount(domain[ascending], known[ascending]).astype(float)


def _estimate_and_variance(reports: pd.DataFrame, design: SurveyDesign, sample: Sample) -> tuple[Floats, Floats]:
    """The direct estimate and its variance, each (domains,), under the original (UW) or smoothed (SW) weights.

    The smoothed variance is that of section 2 of the variance-bias paper: min(V(UW), V(SW, weights fixed) + B²), with
    B² = max(0, (SW − UW)² − V(SW − UW)).
    """
    if design.statistic.is_quantile:
        return quantile_and_variance(
            sample, design.quantile_share, lambda indicator: design_variances(reports, design, indicator)[0]
        )
    original = sample.estimate(sample.weight)
    if not (design.smooth_estimate or design.smooth_variance):
        return original, design_variances(reports, design, sample)[0]
    weights = smoothed_weights(sample)
    smoothed = sample.estimate(weights)
    if not design.smooth_variance:
        return smoothed, design_variances(reports, design, sample)[0]
    of_original, with_weights_fixed, of_difference = design_variances(reports, design, sample, weights)
    squared_bias = np.maximum((smoothed - original) ** 2 - of_difference, 0)
    return smoothed if design.smooth_estimate else original, np.minimum(of_original, with_weights_fixed + squared_bias)
