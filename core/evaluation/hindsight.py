"""Scoring the review's decisions and the screens' cut-offs against the census."""

import numpy as np
import pandas as pd

from core.evaluation.archive import truth_of
from core.publishing.types import Decisions
from core.record import Record, Workspace
from core.releasing.values import with_decisions
from core.releasing.view import PeriodView, period_view
from core.screening.cut_off import CutOff, screen_flags

_ERROR_FROM = 3.0  # standard errors between the direct estimate and the truth
_ALPHAS = (0.001, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1)
_Q = (0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2)
_THRESHOLDS = (6, 5, 4, 3.5, 3, 2.5, 2.25, 2, 1.75, 1.5)


def decision_errors(view: PeriodView, truth: pd.Series) -> pd.DataFrame:
    """For each decided domain, the error of what was chosen and of what would have been published without a review."""
    rows = view.frame[view.frame["status"] == "decided"]
    size = view.period.measure.error_weights(rows)
    unreviewed = with_decisions(view.meeting, Decisions(), view.period.rule_version).after.published
    default = unreviewed.value[view.frame["status"] == "decided"]
    true = truth.reindex(rows.index)
    errors = {"without_review": size * (default - true).abs(), "as_decided": size * (rows["value"] - true).abs()}
    return rows[["month", "group", "name", "source"]].assign(**errors).dropna()


def survey_decision_errors(workspace: Workspace, record: Record, survey: str) -> pd.DataFrame:
    """The `decision_errors` of every period that has a census, the decisions that made the most difference first."""
    truth = truth_of(workspace, record, survey)
    parts = [
        decision_errors(period_view(workspace, record, period), truth[period.label]["truth"])
        for period in record.periods_of(survey)
        if period.label in truth and period.decisions
    ]
    if not parts:
        return pd.DataFrame()
    effects = pd.concat(parts)
    return effects.iloc[(effects["as_decided"] - effects["without_review"]).abs().to_numpy().argsort()[::-1]]


def errors_by_choice(effects: pd.DataFrame) -> pd.DataFrame:
    """For each choice and for all: how many decisions helped and hurt, and their errors with and without review."""
    gain = effects["without_review"] - effects["as_decided"]
    table = effects[["without_review", "as_decided"]].assign(decisions=1, helped=gain > 0, hurt=gain < 0)
    by_choice = table.groupby(effects["source"].str.capitalize()).sum()
    by_choice.loc["All"] = by_choice.sum()
    return by_choice[["decisions", "helped", "hurt", "without_review", "as_decided"]].rename_axis("choice")


def errors_in(rows: pd.DataFrame) -> pd.Series:
    """Which direct estimates are errors: those that the census marks as `planted`, else those far from the truth."""
    if (rows["planted"] > 0).any():
        return rows["planted"] > 0
    usual = ((rows["direct"] - rows["robust_synthetic"]) / rows["robust_z"]).abs()
    return (rows["direct"] - rows["truth"]).abs() > _ERROR_FROM * np.sqrt(rows["true_variance"]).fillna(usual)


def trade_off(rows: pd.DataFrame, q: float, threshold: float) -> pd.DataFrame:
    """The shares of domains reviewed and of errors caught, as one cut-off varies and the others are fixed.

    `rows` are those of one model in a backtest.
    """
    errors, scored = errors_in(rows).to_numpy(), (rows["truth"].notna() & rows["direct"].notna()).to_numpy()
    rules = [("q", value, CutOff(value), threshold) for value in _Q]
    rules += [("threshold", value, CutOff(q), value) for value in _THRESHOLDS]
    rules += [("alpha", value, CutOff(q, value), threshold) for value in _ALPHAS]
    points = []
    for name, value, cut_off, limit in rules:
        flags = np.logical_or(*screen_flags(rows, cut_off, dict.fromkeys(rows["group"], limit)).values())
        points.append((name, value, flags[scored].mean(), flags[errors].mean() if errors.any() else np.nan))
    return pd.DataFrame(points, columns=["setting", "value", "reviewed", "caught"])
