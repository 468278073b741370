"""Running candidate models over past periods, and scoring them against the census."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from core.errors import InputError
from core.evaluation.census_scale import require_same_scale
from core.evaluation.figures import figure_scores, proposals_by_kind, published_periods, scored_figures
from core.evaluation.inflation import InflationProposal, propose
from core.evaluation.published import as_published, rule_costs, rule_inputs, summary_with, with_values
from core.evaluation.scores import Scores
from core.evaluation.truth import KEYS, with_truth
from core.fitting import FitOptions, fit_frame
from core.fitting.choosing import with_less_borrowing
from core.fitting.measuring import measure_of, prepared
from core.fitting.plan import BorrowingSources
from core.fitting.table import check_fittable
from core.formatting import counted
from core.intake import DomainTable, unmatched_ids
from core.models.catalogue import MODELS
from core.parallel import Runner
from core.publishing.controls import Controls
from core.publishing.policy import InflationFactor, Policy, Rule
from core.publishing.settings import PublishSettings
from core.tables.geography import Layer
from core.tables.links import IDENTITY
from core.tables.measures import AUTO, VALUE, Measure
from core.tables.periods import noun_of
from core.totalling.controls.gaps import doubts
from core.totalling.controls.meeting import Meeting
from core.totalling.controls.request import AskedControls
from core.totalling.over_time import published_se
from core.workflow.loading.delivery import without_annual_rows

AS_DECIDED = "as decided"
_STORED_RESULTS = ["estimate", "lower", "upper", "p_value", "loo_p_value", "robust_z", "robust_synthetic"]


@dataclass(frozen=True)
class Backtest(Scores):
    """The result of a backtest: the scores of the models, and of what would have been published with them."""

    warnings: tuple[str, ...] = ()
    rule: Rule | None = None  # None in one that was stored without what rules need
    figures: pd.DataFrame | None = None  # each model's `scored_figures` under that rule, by `estimator`

    @property
    def models(self) -> list[str]:
        """The models that were asked for. The other fitted estimators are those models with less borrowing."""
        return [name for name in self.estimators[1:] if name in MODELS]

    @property
    def best_model(self) -> str:
        """The model with the least mean absolute deviation at the end of a cycle."""
        return self.summary()["mad"][self.models].idxmin()

    def summary_as_published(self) -> pd.DataFrame:
        """The summary, with rows for what each model would publish and for what analysts really decided."""
        if self.rule is None:
            return self.summary()
        published = {}
        for model in self.models:
            rows = self.rows_of(model)
            published[f"{model}, as published"] = self._as_published(model, self.rule)
            without = ", without controls" * self._has_controls
            if without:
                published[f"{model}{without}"] = as_published(rows, self.measure, self.rule)
            suggested = as_published(rows, self.measure, self.rule, as_suggested=True)
            published[f"{model}, suggestions taken{without}"] = suggested
        if "value" in self.rows:
            rows = self.rows_of("direct")
            value, se = rows["value"].to_numpy(), rows["value_se"].to_numpy()
            published[AS_DECIDED] = with_values(rows, self.measure, value, se)
        return summary_with(self, published)

    @property
    def _has_controls(self) -> bool:
        return "controlled" in self.rows

    def _as_published(self, model: str, rule: Rule) -> pd.DataFrame:
        """A model's rows as a rule publishes them, after the control totals if it is the rule that was run."""
        rows = self.rows_of(model)
        if self._has_controls and rule == self.rule:
            return with_values(rows, self.measure, rows["controlled"].to_numpy(), rows["controlled_se"].to_numpy())
        return as_published(rows, self.measure, rule)

    def proposal(self, model: str, rule: Rule) -> InflationProposal:
        """The inflation factor, if any, that a model's standard errors need when it is published under `rule`."""
        return propose(self._as_published(model, rule), self.measure)

    def factors(self, model: str, rule: Rule) -> list[InflationFactor]:
        """All inflation factors that are proposed: that of the domains, and those of totals and changes."""
        proposals = [self.proposal(model, rule)]
        if self.figures is not None and rule == self.rule:
            proposals += proposals_by_kind(self.figures[self.figures["estimator"] == model], self.measure).values()
        return [proposal.inflation for proposal in proposals if proposal.inflation]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of scores, by their public names."""
        tables = {
            "summary": self.summary_as_published(),
            "after-cycle": self.after_cycle(),
            "monthly": self.monthly(),
            "by-month": self.by_period(),
        }
        return {name: table.reset_index() for name, table in tables.items()}

    def policy_tables(self) -> dict[str, pd.DataFrame]:
        """The best model's errors under each publication rule, each model's inflation factor, and its totals."""
        assert self.rule is not None
        assert self.figures is not None
        proposals = {model: self.proposal(model, self.rule) for model in self.models}
        inflation = [
            (model, found.inflation.factor if found.inflation else 1.0, found.said)
            for model, found in proposals.items()
        ]
        return {
            "rules": rule_costs(self, self.best_model, self.rule).reset_index(),
            "widening": pd.DataFrame(inflation, columns=["model", "factor", "finding"]),
            "totals": figure_scores(self.figures, self.measure),
        }

    def titles(self) -> dict[str, str]:
        """The title of each printed table, by its name."""
        level, change = self.measure.wording.path, self.measure.wording.steps
        noun = noun_of(self.rows["month"].iloc[0])
        rule = f". As published: {self.rule.in_words()}, with no review" if self.rule else ""
        return {
            "summary": f"Each estimator against the direct one, and the coverage of its 95% intervals{rule}",
            "after-cycle": f"Mean absolute deviation of the {level} after {counted(self.horizon, noun)}",
            "monthly": f"Mean absolute deviation of {change}",
            "by-month": f"Mean absolute deviation of the {level}, {noun} by {noun}",
            "rules": f"What each rule for publishing direct would cost with {self.best_model}",
            "totals": "Totals and changes as published. A factor is learned on the first half, and tested on the rest",
        }


@dataclass(frozen=True)
class BacktestPolicy:
    """How the periods of a backtest are published: the rule, the settings, control totals, and what was decided."""

    rule: Rule = field(default_factory=Rule)
    settings: PublishSettings = field(default_factory=PublishSettings)
    decided: pd.DataFrame | None = None  # what was really published: month, domain, value and value_se
    standing_controls: Controls | None = None
    controls: AskedControls = field(default_factory=AskedControls)

    @classmethod
    def by_settings(cls, settings: PublishSettings, controls: AskedControls) -> "BacktestPolicy":
        return cls(settings.stated_rule or Rule(), settings, None, settings.standing_controls, controls)


def run_backtest(
    frame: pd.DataFrame,
    source: str,
    census: pd.DataFrame,
    census_source: str,
    candidates: Sequence[FitOptions],
    measure: Measure,
    runner: Runner | None = None,
    *,
    inferred: bool = False,
    policy: BacktestPolicy | None = None,
    sources: BorrowingSources | None = None,
) -> Backtest:
    """Fit each candidate to the periods of a domain table, and set its estimates beside the census.

    If the measure was `inferred`, models whose family takes no link are fitted on the estimates' own scale, as in a
    fit. `source` and `census_source` name the two tables in messages.
    """
    if len({options.spec.family.response for options in candidates}) > 1:
        raise InputError("Models for counts cannot be scored beside models for continuous estimates. Choose one kind.")
    frame = prepared(frame.reset_index(drop=True), source, measure, candidates[0])
    base = with_truth(frame, census, measure)
    warnings = unmatched_ids(frame["domain"], census["domain"], source, census_source)
    lower, upper = measure.interval(frame["direct"], np.sqrt(frame["variance"]))
    direct = base.assign(estimator="direct", estimate=frame["direct"], lower=lower, upper=upper)
    if Scores(direct, measure).scored["error"].isna().all():
        periods = ", ".join(sorted(set(census["month"]))[:3]) or "none"
        cure = (
            "Give a census of the same periods and identifiers. Ratios need it from their cycle's first period on, "
            "and a level column in the table to be scored against true levels."
        )
        problem = f"{census_source} cannot score any domain of {source} (its periods: {periods}…)."
        raise InputError([f"{problem} {cure}", *warnings])
    require_same_scale(base, frame["variance"], measure, census_source, source)
    for options in candidates:
        check_fittable(frame, source, options)
    policy = policy or BacktestPolicy()
    controls, unused = policy.controls.for_fit(frame, policy.standing_controls)
    warnings += unused
    parts = [direct if policy.decided is None else direct.merge(policy.decided, how="left", on=KEYS)]
    figures, by_policy = [], Policy(rule=policy.rule, sample_correlation=policy.settings.sample_correlation)
    for label, options in (pair for asked in candidates for pair in with_less_borrowing(asked).items()):
        plain = inferred and not options.spec.family.takes_links
        fitted_as = VALUE if plain and measure.link != IDENTITY else measure
        fit = fit_frame(frame, source, options, runner, measure=fitted_as, sources=sources)
        for_rule = rule_inputs(fit, fitted_as, policy.rule, policy.settings)
        parts.append(pd.concat([base, fit.results[_STORED_RESULTS], for_rule], axis=1).assign(estimator=label))
        if label in MODELS:
            meetings = published_periods(fit, base, measure, by_policy, policy.settings, controls)
            figures.append(scored_figures([one.after for one in meetings], base).assign(estimator=label))
            if any(one.system for one in meetings):
                parts[-1] = parts[-1].join(_controlled(meetings, base))
                warnings += [f"{one.after.label}: {doubt.said}" for one in meetings for doubt in doubts(one)][:1]
        warnings += [line for group in fit.groups if group.window for line in group.cautions][:1]
        if troubled := [group for group in fit.groups if not group.healthy]:
            fits = f"{len(troubled):,} of {counted(len(fit.groups), 'fit')} of {label}"
            warnings.append(f"{fits} would block sign-off. For example, {troubled[0].place} {troubled[0].trouble}.")
    rows, of_totals = (pd.concat(tables, ignore_index=True) for tables in (parts, figures))
    return Backtest(rows, measure, tuple(warnings), policy.rule, of_totals)


def _controlled(meetings: list[Meeting], rows: pd.DataFrame) -> pd.DataFrame:
    """The values after the control totals and their standard errors, for the rows of all periods."""
    parts = [
        pd.DataFrame({"controlled": one.after.published.value, "controlled_se": published_se(one.after)}, own.index)
        for one, (_, own) in zip(meetings, rows.groupby("month"), strict=True)
    ]
    return pd.concat(parts)


def backtest_table(
    table: DomainTable,
    census: pd.DataFrame,
    census_source: str,
    candidates: Sequence[FitOptions],
    chosen: str,
    runner: Runner | None = None,
    policy: BacktestPolicy | None = None,
    neighbours: Layer | None = None,
) -> Backtest:
    """Backtest a file's table, without its annual averages. `chosen` is the name of the measure, or "auto"."""
    frame, left_out = without_annual_rows(table.frame)
    leading = max(candidates, key=lambda options: options.spec.family.takes_links)
    measure, assumed, _ = measure_of(frame, chosen, leading, table.heading)
    inferred = chosen == AUTO and bool(frame["variance"].notna().any())
    found = run_backtest(
        frame,
        table.source,
        census,
        census_source,
        candidates,
        measure,
        runner,
        inferred=inferred,
        policy=policy,
        sources=BorrowingSources(neighbours=neighbours),
    )
    return replace(found, warnings=tuple(dict.fromkeys(filter(None, (assumed, *left_out, *found.warnings)))))
