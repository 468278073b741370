"""One domain for an analyst: why it was flagged, what each estimate would mean, and a suggestion."""

import math
from dataclasses import dataclass

import pandas as pd

from core.models.eblup import Z95
from core.review import words
from core.review.record import Choice, StoredFit
from core.review.view import SOURCES

_GROSS = 6.0  # robust standard errors; sampling error does not reach this
_FAR = 3.5  # robust standard errors; nearer than this, a model that follows the sample may be right
_INFLATED = 4.0  # an observed variance this many times the expected one points to a single report
SUGGESTED: dict[Choice, str] = {
    "model": "the model estimate",
    "direct": "the direct estimate",
    "robust": "the robust estimate",
    "return": "return it for correction",
}


@dataclass(frozen=True)
class Option:
    source: str
    value: float
    lower: float
    upper: float
    change: float  # in the survey's unit; NaN unless the estimates are ratios with levels
    effect: float  # on the group's total, against what is published now


@dataclass(frozen=True)
class Suggestion:
    choice: Choice
    reason: str
    because: str


def options_for(row: pd.Series, fit: StoredFit) -> list[Option]:
    options = []
    for source, (value_column, se_column) in SOURCES.items():
        value, reach = row[value_column], Z95 * row[se_column]
        lower, upper = (row["lower"], row["upper"]) if source == "model" else (value - reach, value + reach)
        if fit.measure != "value" and lower < 0:  # counts and ratios cannot be negative
            lower = 0.0
        births = 0 if math.isnan(row["births_deaths"]) else row["births_deaths"]
        change = row["previous_level"] * (value - 1) + births
        options.append(Option(source, value, lower, upper, change, row["weight"] * (value - row["value"])))
    return options


def why_flagged(row: pd.Series, fit: StoredFit) -> str:
    if math.isnan(row["direct"]):
        return "Not tested: nobody in this domain responded, so the model's prediction is all there is."
    if math.isnan(row["p_value"]) and math.isnan(row["robust_z"]):
        return f"Not tested: {row['note'].split('not tested: ')[-1]}."
    screens = [name for name in ("robust", "predictive") if row[f"flag_{name}"]]
    raised = (
        "Flagged by both screens"
        if len(screens) == 2
        else f"Flagged by the {screens[0]} screen"
        if screens
        else "Not flagged"
    )
    sample = "" if math.isnan(row["n"]) else f" of {words.counted(int(row['n']), 'respondent')}"
    expected = row["synthetic"] if math.isnan(row["robust_synthetic"]) else row["robust_synthetic"]
    seen = f"the sample{sample} gives {words.estimate(row['direct'], fit.measure)}"
    against = f"where {words.estimate(expected, fit.measure)} was expected"
    if row["flag_robust"] or math.isnan(row["p_value"]):
        return f"{raised}: {seen} {against}, a gap {abs(row['robust_z']):.1f} times the usual one."
    odds = "less than once in 1,000" if row["p_value"] < 0.001 else f"about once in {1 / row['p_value']:,.0f}"
    side = "high" if row["direct"] > row["estimate"] else "low"
    return f"{raised}: {seen} {against}; the model would give a sample this {side} {odds} times."


def suggest(row: pd.Series, fit: StoredFit) -> Suggestion | None:
    """The protocol's advice, a small sample points to the model and a large one to the direct estimate, with guards."""
    if math.isnan(row["direct"]) or math.isnan(row["estimate"]):
        return None
    # A model can keep an outlier, by giving it a cluster or by trusting its variance.
    kept_gap = abs(row["estimate"] - row["robust_estimate"])
    follows = abs(row["robust_z"]) > _FAR and kept_gap > max(abs(row["direct"] - row["robust_estimate"]) / 3, row["se"])
    smooth: Choice = "robust" if follows else "model"
    kept = " The model follows the outlier; the robust estimate does not." if follows else ""
    model = fit.groups[row["group"]].robust_model
    if fit.measure != "count" and model and row["variance"] > _INFLATED * row[f"total_variance_{model}"]:
        return Suggestion(
            smooth, "influential-report", f"Its variance is so large that one report probably drives it.{kept}"
        )
    if row["publish"] == "direct" or (row["publish"] != "model" and row["n"] >= fit.publish.direct_from):
        if abs(row["robust_z"]) > _GROSS:
            return Suggestion(
                "return", "reporting-error", "A sample this large cannot miss so far by chance: check the reports."
            )
        return Suggestion(
            "direct",
            "sound-sample",
            "The sample is large enough to stand alone. If you know of no cause, take the model.",
        )
    if row["publish"] == "model":
        return Suggestion(smooth, "small-sample", f"The file marks this domain to be published from the model.{kept}")
    if math.isnan(row["n"]):
        return Suggestion(
            smooth, "small-sample", f"Nothing shows that the sample is large enough to stand alone.{kept}"
        )
    return Suggestion(smooth, "small-sample", f"A sample this small is often far off by chance.{kept}")
