"""What to suggest for a flagged domain. A suggestion is never applied by itself."""

import math
from dataclasses import dataclass

import pandas as pd

from core.fitting import GroupSummary
from core.fitting.domain_checks import UNSUPPORTED, fails
from core.models.robust_error import GROSS_RESIDUAL, MOSTLY_NOISE
from core.record import Record, Workspace
from core.releasing.view import PeriodView
from core.tables.choices import DIRECT, MODEL, RETURN, ROBUST, Choice
from core.tables.links import IDENTITY
from core.tables.measures import Measure
from core.workflow.suggesting.evidence import Evidence, evidence_for

_FAR = 3.5  # robust standard errors; nearer than this, a model that follows the sample may be right
_LARGE_SAMPLE = 100  # respondents
_CLEAR_GAIN = 0.5  # of the model's standard error; estimates that are closer than this are equally good
_ONE_REPORT, _MANY_REPORTS = 0.4, 0.7  # of the gap, left without the report that moves it most
_ERROR_OR_UNUSUAL = "It is an error, or unlike the rest of its group: check it."
_NONE = Evidence()


@dataclass(frozen=True)
class Suggestion:
    """A suggested choice for a domain, with the reason to record and an explanation."""

    choice: Choice
    reason: str  # a key of REASONS
    because: str  # the explanation, as a sentence


def suggestion_for(workspace: Workspace, record: Record, view: PeriodView, domain: str) -> Suggestion | None:
    """The suggestion for a domain of a stored period, using its past and its reports as evidence."""
    row = view.frame.loc[domain]
    evidence = evidence_for(workspace, record, view, row)
    return suggest(row, view.period.fit.groups[row["group"]], view.period.measure, evidence)


def suggest(row: pd.Series, group: GroupSummary, measure: Measure, evidence: Evidence = _NONE) -> Suggestion | None:
    """Suggest what the survey's rule would publish, unless there are signs of an error or of a real event.

    None if the domain lacks a direct or a model estimate.
    """
    if math.isnan(row["direct"]) or math.isnan(row["estimate"]):
        return None
    if row["holds_error"]:
        choice = MODEL if group.options.spec.resists_errors else ROBUST
        because = "Its direct estimate contains a gross error of a domain within it."
        return Suggestion(choice, "reporting-error", because)
    if fails(row, "covariate", *UNSUPPORTED):
        return Suggestion(DIRECT, "other", "The data do not support the model's estimate, and the sample is unbiased.")
    if fails(row, "zero"):
        return Suggestion(RETURN, "reporting-error", "A zero may be true, or stand for a missing value: check it.")
    one_report = evidence.without_one < _ONE_REPORT
    if not (one_report or row["inflated"]) and (cause := _real_cause(row, measure, evidence)):
        return Suggestion(DIRECT, "real-change", cause)
    if row["overruled"]:
        return Suggestion(RETURN, "reporting-error", _ERROR_OR_UNUSUAL)
    if group.borrowed and row["flag_robust"] and not row["flag_predictive"] and _is_expected(row):
        return Suggestion(MODEL, "real-change", f"What is known from {group.borrowed} explains most of the gap.")
    gross = abs(row["robust_z"]) > GROSS_RESIDUAL
    may_be_real = _may_be_real(row, group, measure)
    if may_be_real and gross and row["lower"] <= row["direct"] <= row["upper"]:
        return Suggestion(RETURN, "reporting-error", _ERROR_OR_UNUSUAL)
    follows = not may_be_real and _model_follows_an_error(row, group, measure)
    shrunk, remark = (ROBUST, " The model keeps more of it than the robust estimate.") if follows else (MODEL, "")
    if one_report and row["flagged"]:
        return Suggestion(shrunk, "influential-report", f"One report makes most of the gap.{remark}")
    if row["inflated"]:
        because = f"Its variance is so large that one report probably drives it.{remark}"
        return Suggestion(shrunk, "influential-report", because)
    stands_alone, large = row["default_source"] == DIRECT.name, row["publish"] != "model" and row["n"] >= _LARGE_SAMPLE
    if (stands_alone or large) and gross:
        because = "A sample this large cannot miss so far by chance: check the reports."
        return Suggestion(RETURN, "reporting-error", because)
    if stands_alone:
        because = "By the survey's rule the sample stands alone. If you know of no cause, take the model."
        return Suggestion(DIRECT, "sound-sample", because)
    return Suggestion(shrunk, "small-sample", _why_not_direct(row, large) + remark)


def _real_cause(row: pd.Series, measure: Measure, evidence: Evidence) -> str:
    """A sentence that says why the gap is probably a real change; "" if nothing shows that."""
    if evidence.reverses:  # whatever it was, the level is right only if the two periods are treated alike
        return "It undoes a jump that was published, so the level returns." if evidence.last_jump_was_published else ""
    if row["event_chance"] > 0.5:
        return "Other groups of this area moved with it, which chance and errors seldom do."
    last = evidence.last and evidence.last.decision
    if evidence.repeats and last and last.body.reason == "real-change":
        return "It stands where it did last time, when the change was found to be real."
    # A level that all reports share may be a trait of the domain; a change that they share is news.
    if measure.is_chained and evidence.without_one > _MANY_REPORTS and abs(row["robust_z"]) > _FAR:
        return "Many reports moved together, by more than chance would."
    return ""


def _is_expected(row: pd.Series) -> bool:
    """Whether the model's synthetic estimate is less than half as far from the direct one as the robust screen's."""
    return abs(row["direct"] - row["synthetic"]) < abs(row["direct"] - row["robust_synthetic"]) / 2


def _may_be_real(row: pd.Series, group: GroupSummary, measure: Measure) -> bool:
    """Whether a far value may well be a truly unusual domain, which the robust estimate would cut by a multiple."""
    if measure.link != IDENTITY:
        return True
    if measure.model_link != IDENTITY or not group.robust_model:
        return False
    # The robust estimate keeps the random effect's share of the bounded residual. The rest is the sampling variance's.
    bounded = min(abs(row["robust_z"]), group.options.huber_b) * math.sqrt(row[f"total_variance_{group.robust_model}"])
    return abs(row["robust_estimate"] - row["robust_synthetic"]) >= (1 - MOSTLY_NOISE) * bounded


def _model_follows_an_error(row: pd.Series, group: GroupSummary, measure: Measure) -> bool:
    """Whether the model's estimate stays clearly nearer to an outlying direct estimate than the robust estimate does.

    A model can do so by giving the outlier its own cluster, or by trusting its variance.
    """
    if not group.robust_model:
        return False
    comparable = measure.model_link == IDENTITY  # otherwise the screen's variances are on another scale
    noisy = not comparable or row["fitted_variance"] > MOSTLY_NOISE * row[f"total_variance_{group.robust_model}"]
    model, robust = (abs(row[name] - row["direct"]) for name in ("estimate", "robust_estimate"))
    # Only the model's estimates add up, so counts leave it only for a greater gain.
    least = max(robust / 3, row["se"]) if measure.adds_up else _CLEAR_GAIN * row["se"]
    return abs(row["robust_z"]) > (_FAR if noisy else GROSS_RESIDUAL) and robust - model > least


def _why_not_direct(row: pd.Series, large: bool) -> str:
    """A sentence that says why the direct estimate is not suggested."""
    if large:
        return "Even a large sample can be off. If you know of a cause, take the direct one."
    if row["publish"] == "model":
        return "The file marks this domain to be published from the model."
    if math.isnan(row["n"]):
        return "Nothing shows that the sample is large enough to stand alone."
    return "A sample this small is often far off by chance."
