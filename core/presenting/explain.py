"""One domain for an analyst: why it was flagged, and what each estimate would mean."""

import math
from dataclasses import dataclass

import pandas as pd

from core.formatting import counted
from core.models.catalogue import ModelSpec
from core.models.huber import GROSS
from core.releasing.previews import preview
from core.releasing.view import PeriodView
from core.tables.choices import ESTIMATES, ROBUST, Estimate
from core.tables.measures import Measure
from core.totalling.effects import Effect

_FLAGGED_BY = {  # by the robust screen, and by the predictive one
    (True, True): "Flagged by both screens",
    (True, False): "Flagged by the robust screen",
    (False, True): "Flagged by the predictive screen",
    (False, False): "Not flagged",
}


@dataclass(frozen=True)
class EstimatePreview:
    """One of a domain's estimates with its 95% interval, and what choosing it would publish."""

    choice: Estimate
    value: float
    lower: float
    upper: float
    published: float  # the value after any control totals
    change: float  # of the level, in the survey's unit; NaN unless the estimates are ratios with levels
    effect: float  # the change in the group's total from what is published now
    on_totals: list[Effect]  # the same for the totals of the survey's dimensions


def estimate_previews(view: PeriodView, row: pd.Series) -> list[EstimatePreview]:
    """What each of a domain's estimates would publish."""
    options = []
    for choice in ESTIMATES:
        after = preview(view, str(row.name), choice)
        lower, upper = choice.interval(row, view.period.measure, row["widened_by"])
        outcome = after.value, after.level - row["previous_level"], after.effect, after.on_totals
        options.append(EstimatePreview(choice, choice.value(row), lower, upper, *outcome))
    return options


def about_intervals(row: pd.Series, model: ModelSpec, measure: Measure) -> str:
    """A caution on the intervals' coverage, which can be under 95% among domains selected by being flagged."""
    if not row["flagged"] or math.isnan(row["direct"]):
        return model.caution
    short = "The direct interval holds" if model.allows_for_outliers else "The direct and model intervals hold"
    said = f"{short} the truth less often than 95% among flagged domains."
    lower, upper = ROBUST.interval(row, measure)
    if abs(row["robust_z"]) > GROSS and not lower <= row["direct"] <= upper:
        said += " The robust one misses if the direct estimate is real."
    return f"{said} {model.caution}".strip()


def why_flagged(row: pd.Series, measure: Measure, borrowed_from: str = "") -> str:
    """A sentence on which screens flagged the domain, and how far it lies from what was expected.

    `borrowed_from` names the earlier periods or neighbours that the model used. The robust screen uses neither.
    """
    if row["flag_check"] and not (row["flag_robust"] or row["flag_predictive"]):
        return "Flagged by a check" + (", and nobody in this domain responded." if math.isnan(row["direct"]) else ".")
    if math.isnan(row["direct"]):
        return "Not tested: nobody in this domain responded, so the model's prediction is all there is."
    if math.isnan(row["p_value"]) and math.isnan(row["robust_z"]):
        return f"Not tested: {row['note'].split('not tested: ')[-1]}."
    verdict = _FLAGGED_BY[bool(row["flag_robust"]), bool(row["flag_predictive"])]
    sample = "" if math.isnan(row["n"]) else f" of {counted(int(row['n']), 'respondent')}"
    expected = row["synthetic"] if math.isnan(row["robust_synthetic"]) else row["robust_synthetic"]
    seen = f"the sample{sample} gives {measure.write(row['direct'])}"
    against = f"where {measure.write(expected)} was expected"
    borrowed = f"{measure.write(row['synthetic'])} was expected with {borrowed_from}"
    if row["flag_robust"] or math.isnan(row["p_value"]):
        beside = f" {borrowed}." if borrowed_from else ""
        return f"{verdict}: {seen} {against}, a gap {abs(row['robust_z']):.1f} times the usual one.{beside}"
    against = f"where {borrowed}" if borrowed_from else against
    odds = "less than once in 1,000" if row["p_value"] < 0.001 else f"about once in {1 / row['p_value']:,.0f}"
    side = "high" if row["direct"] > row["estimate"] else "low"
    return f"{verdict}: {seen} {against}; the model would give a sample this {side} {odds} times."
