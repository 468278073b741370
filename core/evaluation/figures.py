"""A backtest's totals and changes beside the census, and the inflation factor that each kind of them needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.evaluation.inflation import InflationProposal, propose
from core.fitting import TableFit
from core.publishing.controls import Controls
from core.publishing.policy import DOMAIN_CHANGES, Policy, changes_by, totals_by
from core.publishing.publish import publish
from core.publishing.settings import PublishSettings
from core.publishing.types import Decisions, Estimates
from core.tables.measures import VALUE, Measure
from core.tables.periods import periods_between, shifted
from core.totalling.changes import changes_table
from core.totalling.controls.meeting import Meeting, meet_once, require_met
from core.totalling.of_fit import publication_of
from core.totalling.over_time import StartingErrors
from core.totalling.publication import Publication
from core.totalling.totals import totals_table

_FEWEST = 4  # figures in each half. A grand total gives one a period
_COLUMNS = ["kind", "month", "domain", "estimate", "se", "direct", "truth"]


class _Scored(NamedTuple):
    """One period as it would have been published, and its true values: first the totals', then the domains'."""

    period: Publication
    truth: pd.Series  # by the kind of its changes, and its name


def published_periods(
    fit: TableFit,
    truth: pd.DataFrame,
    measure: Measure,
    policy: Policy,
    settings: PublishSettings,
    controls: Mapping[str, Controls] | None = None,
) -> list[Meeting]:
    """Each period as it would have been published with no review. `truth` is `with_truth` of the fit's rows.

    Raises InputError if a period cannot meet its `controls`.
    """
    found: list[Meeting] = []
    for label, known in truth.groupby("month"):
        alone = publication_of(fit.of_period(label), measure, settings)
        period = _as_published(alone, known, policy, found[-1].after if found else None)
        found.append(meet_once(period, (controls or {}).get(label, Controls())))
        require_met(found[-1], f"{label or 'The table'} cannot meet its control totals.")
    return found


def scored_figures(periods: Sequence[Publication], truth: pd.DataFrame) -> pd.DataFrame:
    """What each total and change of these periods is published as, beside its true value.

    `domain` names the figure. Levels are scored since their benchmark, and other changes since the period before.
    """
    parts: list[pd.DataFrame] = []
    before: _Scored | None = None
    for period, (label, known) in zip(periods, truth.groupby("month"), strict=True):
        totals, names = totals_table(period), period.aggregation.names
        true_totals = _true_totals(period, known)
        own = totals.assign(kind=totals["by"].map(totals_by), domain=names, estimate=totals["value"], truth=true_totals)
        kinds = [*totals["by"].map(changes_by), *[DOMAIN_CHANGES] * len(known)]
        keys = pd.MultiIndex.from_arrays([kinds, [*names, *known["domain"]]], names=["kind", "domain"])
        now = _Scored(period, pd.Series(np.r_[true_totals, known["truth"]], keys))
        changes = _level_changes(period, totals, known) if period.has_levels else _value_changes(now, before)
        parts += [
            part.assign(month=label).reindex(columns=_COLUMNS) for part in (own, changes.set_axis(keys).reset_index())
        ]
        before = now
    figures = pd.concat(parts, ignore_index=True).dropna(subset=["estimate", "truth"])
    return figures[figures["se"] > 0].reset_index(drop=True)  # one that an exact control fixes is no estimate


def _as_published(alone: Publication, known: pd.DataFrame, policy: Policy, before: Publication | None) -> Publication:
    """The period under the policy, with ratios chained through their cycle as `chained_levels` does."""
    opens, previous = known["step"].iloc[0] == 0, known["level"].to_numpy(float)
    if not opens and before is not None:
        follows = periods_between(before.label, alone.label) == 1
        previous = pd.Series(before.published.level, before.rows.index).reindex(alone.rows.index).to_numpy()
        previous = np.where(follows, previous, np.nan)
    since = np.full(len(previous), shifted(alone.label, -1) if opens else "")
    return replace(
        alone,
        published=publish(Estimates(alone.rows, alone.measure), Decisions(), policy, previous),
        policy=policy,
        previous=previous,
        read_before=lambda: before,
        read_benchmark_periods=lambda: since,
    )


def _true_totals(period: Publication, known: pd.DataFrame) -> np.ndarray:
    size = known["true_previous"].to_numpy(float) if period.has_levels else period.size
    return period.aggregation.weights(size, period.measure) @ known["truth"].to_numpy(float)


def _level_changes(period: Publication, totals: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """The levels of the totals and the domains. Their errors are those of the changes since the benchmark."""
    true_level, rows = known["true_level"].to_numpy(float), np.arange(len(known))
    return pd.DataFrame(
        {
            "estimate": np.r_[totals["level"], period.published.level],
            "se": np.r_[totals["level_se"], StartingErrors.of(period).level_se(period, rows)],
            "truth": np.r_[period.aggregation.members @ true_level, true_level],
        }
    )


def _value_changes(now: _Scored, before: _Scored | None) -> pd.DataFrame:
    if before is None or not (over := periods_between(before.period.label, now.period.label)):
        return pd.DataFrame(index=range(len(now.truth)))
    changes, was = changes_table(now.period, over), before.truth[~before.truth.index.duplicated(keep=False)]
    truth = now.truth.to_numpy() - was.reindex(now.truth.index).to_numpy()
    return pd.DataFrame({"estimate": changes["change"], "se": changes["se"], "truth": truth})


def proposals_by_kind(figures: pd.DataFrame, measure: Measure) -> dict[str, InflationProposal]:
    """The inflation factor, if any, that each kind of one estimator's figures needs."""
    return {
        kind: propose(rows, _interval_of(kind, measure), _FEWEST, kind)
        for kind, rows in figures.groupby("kind", sort=False)
    }


def figure_scores(figures: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """For each model and kind of figure: its error against the direct one's, its coverage, and the factor proposed."""
    scores = []
    for model, own in figures.groupby("estimator", sort=False):
        proposals = proposals_by_kind(own, measure)
        for kind, rows in own.groupby("kind", sort=False):
            both, inflation = rows.dropna(subset="direct"), proposals[kind].inflation
            error, of_direct = ((both[name] - both["truth"]).abs().sum() for name in ("estimate", "direct"))
            covered = rows["truth"].between(*_interval_of(kind, measure).interval(rows["estimate"], rows["se"])).mean()
            widened = (inflation.factor, inflation.coverage_after) if inflation else (1.0, np.nan)
            against = error / of_direct if of_direct else np.nan
            scores.append((model, kind, len(rows), against, covered, *widened, proposals[kind].said))
    columns = ["model", "kind", "figures", "mad_against_direct", "coverage", "factor", "coverage_widened", "finding"]
    return pd.DataFrame(scores, columns=columns)


def _interval_of(kind: str, measure: Measure) -> Measure:
    """The measure that makes a kind's intervals. Those of changes are symmetric."""
    return measure if kind.startswith(totals_by("")) else VALUE
