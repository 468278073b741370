"""What to suggest for a flagged domain. A suggestion is never applied by itself."""

import math
from dataclasses import dataclass

import pandas as pd

from core.fitting import GroupSummary
from core.record.month import Month
from core.tables.choices import DIRECT, MODEL, RETURN, ROBUST, Choice
from core.tables.links import IDENTITY
from core.tables.measures import Measure

_GROSS = 6.0  # robust standard errors; sampling error does not reach this
_FAR = 3.5  # robust standard errors; nearer than this, a model that follows the sample may be right
_LARGE_SAMPLE = 100  # respondents
_INFLATED = 4.0  # an observed variance this many times the expected one points to a single report


@dataclass(frozen=True)
class Suggestion:
    choice: Choice
    reason: str
    because: str


def suggestion_for(row: pd.Series, month: Month) -> Suggestion | None:
    return suggest(row, month.fit.groups[row["group"]], month.measure)


def suggest(row: pd.Series, group: GroupSummary, measure: Measure) -> Suggestion | None:
    """What the survey's rule would publish, with guards against errors."""
    if math.isnan(row["direct"]) or math.isnan(row["estimate"]):
        return None
    if row["holds_error"]:
        choice = MODEL if group.options.spec.resists_errors else ROBUST
        return Suggestion(
            choice, "reporting-error", "Its direct estimate contains a gross error of a domain within it."
        )
    # A model can keep an outlier, by giving it a cluster or by trusting its variance.
    kept_gap = abs(row["estimate"] - row["robust_estimate"])
    follows = abs(row["robust_z"]) > _FAR and kept_gap > max(abs(row["direct"] - row["robust_estimate"]) / 3, row["se"])
    if measure.link != IDENTITY:
        follows = False  # it may be a truly large domain, which the robust estimate would cut by a multiple
        if abs(row["robust_z"]) > _GROSS and row["lower"] <= row["direct"] <= row["upper"]:
            return Suggestion(RETURN, "reporting-error", "It is an error, or unlike the rest of its group: check it.")
    smooth = ROBUST if follows else MODEL
    kept = " The model follows the outlier; the robust estimate does not." if follows else ""
    if group.robust_model and measure.screened_variance(row) > _INFLATED * row[f"total_variance_{group.robust_model}"]:
        return Suggestion(
            smooth, "influential-report", f"Its variance is so large that one report probably drives it.{kept}"
        )
    stands_alone, large = row["default_source"] == DIRECT.name, row["publish"] != "model" and row["n"] >= _LARGE_SAMPLE
    if (stands_alone or large) and abs(row["robust_z"]) > _GROSS:
        return Suggestion(
            RETURN, "reporting-error", "A sample this large cannot miss so far by chance: check the reports."
        )
    if stands_alone:
        return Suggestion(
            DIRECT,
            "sound-sample",
            "By the survey's rule the sample stands alone. If you know of no cause, take the model.",
        )
    if large:
        return Suggestion(
            smooth,
            "small-sample",
            f"Even a large sample can be off. If you know of a cause, take the direct one.{kept}",
        )
    if row["publish"] == "model":
        return Suggestion(smooth, "small-sample", f"The file marks this domain to be published from the model.{kept}")
    if math.isnan(row["n"]):
        return Suggestion(
            smooth, "small-sample", f"Nothing shows that the sample is large enough to stand alone.{kept}"
        )
    return Suggestion(smooth, "small-sample", f"A sample this small is often far off by chance.{kept}")
