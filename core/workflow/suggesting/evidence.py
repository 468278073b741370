"""What a domain's earlier periods and its reports say about its gap: the direct minus the synthetic estimate."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pandas as pd

from core.record import Decision, Record, Workspace
from core.releasing import level_series
from core.releasing.view import PeriodView
from core.tables.arrays import Floats
from core.tables.periods import periods_between
from core.workflow.refitting import corrections

RECENT_PERIODS = 12
_JUMP = 2.5  # robust standard errors
_ALIKE = 2.5  # the factor within which a reversal undoes a jump
_FEWEST_REPORTS = 5
_COLUMNS = (
    *("direct", "estimate", "lower", "upper", "history"),
    *("robust_z", "robust_synthetic", "flag_robust", "flag_predictive"),
)


class PastEstimates(NamedTuple):
    """A domain's estimates, flags, published value and decision in one earlier period."""

    period: str
    numbers: dict[str, float]  # NaN where the period lacks the domain
    decision: Decision | None

    @property
    def flagged(self) -> bool:
        return self.numbers["flag_robust"] == 1 or self.numbers["flag_predictive"] == 1

    @property
    def gap(self) -> float:
        """The direct estimate minus the robust synthetic estimate."""
        return self.numbers["direct"] - self.numbers["robust_synthetic"]


@dataclass(frozen=True)
class Evidence:
    """The signs, beyond the fit itself, of whether a domain's gap is an error or a real change."""

    past: tuple[PastEstimates, ...] = ()
    last: PastEstimates | None = None  # the period just before
    reverses: bool = False  # a ratio undoes that period's jump
    repeats: bool = False  # any other estimate lies as far out as it did then
    without_one: float = math.nan  # the share of its gap that is left without the report that moves it most

    @property
    def last_jump_was_published(self) -> bool:
        """Whether the value published in the period before retained more than half of that period's gap."""
        last = self.last
        return last is not None and abs(last.numbers["value"] - last.numbers["direct"]) < abs(last.gap) / 2


def evidence_for(workspace: Workspace, record: Record, view: PeriodView, row: pd.Series) -> Evidence:
    """The evidence on one domain, given as its `row` of the view."""
    period, past = view.period, _past(workspace, record, view, str(row.name))
    last = past[-1] if past and periods_between(past[-1].period, period.label) == 1 else None
    gap, gap_ratio = row["direct"] - row["robust_synthetic"], math.nan
    if last and abs(last.numbers["robust_z"]) > _JUMP and last.gap:
        gap_ratio = gap / last.gap
    without_one = math.nan
    if corrections.has_reports(period) and row["n"] >= _FEWEST_REPORTS and abs(gap) > 0:
        without = corrections.top_reports(workspace, period, str(row.name))["without"]
        without_one = ((without - row["robust_synthetic"]) / gap).min()
    chained = period.measure.is_chained
    reverses, repeats = chained and 1 / _ALIKE < -gap_ratio < _ALIKE, not chained and gap_ratio > 1 / _ALIKE
    return Evidence(past, last, reverses, repeats, without_one)


def _past(workspace: Workspace, record: Record, view: PeriodView, domain: str) -> tuple[PastEstimates, ...]:
    """A domain's estimates in the recent earlier periods, the earliest first, followed through any renames."""
    earlier = record.periods_before(view.period)[-RECENT_PERIODS:]
    names = level_series.former_names(record, view.period, pd.Index([domain]), earlier) if earlier else []
    found = []
    for period, (name,) in zip(earlier, names, strict=True):
        fitted, numbers = level_series.fitted(workspace, period), dict.fromkeys((*_COLUMNS, "value"), math.nan)
        if name in fitted.index:
            place = fitted.index.get_loc(name)
            table = workspace.cached_small(("past", period.fit.hash), partial(_as_array, fitted))
            numbers = dict(zip(_COLUMNS, table[place], strict=True))
            numbers["value"] = level_series.published(workspace, record, period)["value"].iat[place]
        found.append(PastEstimates(period.label, numbers, period.decisions.get(name)))
    return tuple(found)


def _as_array(fitted: pd.DataFrame) -> Floats:
    return fitted[list(_COLUMNS)].to_numpy(float)
