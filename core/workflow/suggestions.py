"""What to suggest for a flagged domain. A suggestion is never applied by itself."""

import math
from dataclasses import dataclass

import pandas as pd

from core.record.state import StoredFit
from core.tables.choices import DIRECT, MODEL, RETURN, ROBUST, Choice
from core.tables.links import IDENTITY

_GROSS = 6.0  # robust standard errors; sampling error does not reach this
_FAR = 3.5  # robust standard errors; nearer than this, a model that follows the sample may be right
_INFLATED = 4.0  # an observed variance this many times the expected one points to a single report


@dataclass(frozen=True)
class Suggestion:
    choice: Choice
    reason: str
    because: str


def suggest(row: pd.Series, fit: StoredFit) -> Suggestion | None:
    """The protocol's advice, a small sample points to the model and a large one to the direct estimate, with guards."""
    if math.isnan(row["direct"]) or math.isnan(row["estimate"]):
        return None
    measure, group = fit.body.measure, fit.groups[row["group"]]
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
    if row["publish"] == "direct" or (row["publish"] != "model" and row["n"] >= fit.body.publish.direct_from):
        if abs(row["robust_z"]) > _GROSS:
            return Suggestion(
                RETURN, "reporting-error", "A sample this large cannot miss so far by chance: check the reports."
            )
        return Suggestion(
            DIRECT,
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
