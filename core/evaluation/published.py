"""What a model's past fits would have put into the releases, under a rule and with the suggestions taken."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from core.evaluation.scores import Scores
from core.fitting import TableFit
from core.publishing.policy import CRITERIA, Policy, Rule
from core.publishing.publish import publish
from core.publishing.settings import PublishSettings
from core.publishing.sources import default_sources, for_publishing
from core.publishing.types import Decisions, Estimates
from core.screening.co_movement import with_co_movement
from core.tables.choices import DIRECT, MODEL, Estimate
from core.tables.measures import Measure
from core.workflow.suggesting.suggestions import suggest

# The columns that a backtest stores of each fit, so that any publication rule can be applied to it later.
_FOR_RULES = [
    *("n", "publish", "leaf", "se", "fitted_variance", "direct_se", "robust_estimate", "robust_se", "suggested"),
    "overruled",
]


def rule_inputs(fit: TableFit, measure: Measure, rule: Rule, settings: PublishSettings) -> pd.DataFrame:
    """The columns that publication rules need, for each row of the fit, with the estimate that would be `suggested`.

    A domain that would be returned for correction gets the model's estimate.
    """
    groups, parts = {(group.period, group.group): group for group in fit.groups}, []
    for label, own in fit.joined().groupby("month"):
        rows = for_publishing(own.set_index("domain"), measure, settings)
        robust_models = {name: groups[label, name].robust_model for name in rows["group"].unique()}
        rows = with_co_movement(rows, robust_models, measure).set_axis(own.index)
        rows["suggested"] = rows["default_source"] = default_sources(rows, measure, rule)
        for place, row in rows[rows["flagged"]].iterrows():
            if found := suggest(row, groups[label, row["group"]], measure):
                rows.loc[place, "suggested"] = (found.choice if isinstance(found.choice, Estimate) else MODEL).name
        parts.append(rows[_FOR_RULES])
    return pd.concat(parts).sort_index()


def as_published(rows: pd.DataFrame, measure: Measure, rule: Rule, *, as_suggested: bool = False) -> pd.DataFrame:
    """A model's rows with the estimates that the rule publishes: with no review, or with each suggestion taken."""
    decisions = Decisions(rows["suggested"].to_dict() if as_suggested else {})
    found = publish(Estimates(rows, measure), decisions, Policy(rule=rule))
    return with_values(rows, measure, found.value, found.se).assign(source=found.source)


def with_values(rows: pd.DataFrame, measure: Measure, value: np.ndarray, se: np.ndarray) -> pd.DataFrame:
    """The rows with these estimates and standard errors, and the 95% intervals that a reader would work out."""
    lower, upper = measure.interval(value, se)
    return rows.assign(estimate=value, se=se, lower=lower, upper=upper)


def candidate_rules(rows: pd.DataFrame, *also: Rule) -> list[Rule]:
    """The publication rules to compare: each criterion at each of its thresholds, and those in `also`."""
    rules = {
        Rule(by=name, threshold=value) for name, criterion in CRITERIA.items() for value in criterion.thresholds(rows)
    }
    return sorted(rules | set(also), key=lambda rule: (list(CRITERIA).index(rule.by), rule.threshold))


def summary_with(scores: Scores, others: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The summary of `scores` with further estimators, given as their rows by name, all on the same domains."""
    parts = [scores.rows, *(rows.assign(estimator=name) for name, rows in others.items())]
    return Scores(pd.concat(parts, ignore_index=True), scores.measure).summary()


def rule_costs(scores: Scores, model: str, rule: Rule) -> pd.DataFrame:
    """For each candidate rule: the share of domains published direct, and the errors of publishing without review."""
    rows = scores.rows_of(model)
    by_rule = {one.in_words(): as_published(rows, scores.measure, one) for one in candidate_rules(rows, rule)}
    costs = summary_with(scores, by_rule).loc[list(by_rule)].drop(columns="coverage_unsampled").rename_axis("rule")
    costs.insert(0, "share_direct", [(found["source"] == DIRECT.name).mean() for found in by_rule.values()])
    return costs
