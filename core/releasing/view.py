"""A period as people see it: each domain's estimates, flags, impact, decision and the value to publish."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from core import formatting
from core.publishing.levels import StartingLevels
from core.publishing.policy import Rule
from core.publishing.sources import for_publishing
from core.record import Decision, Period, Record, Workspace
from core.releasing.flag_counts import FlagCounts
from core.releasing.lapsed import lapsed_decisions
from core.releasing.level_series import earlier_hashes, meeting, released, starting_levels
from core.releasing.publication import as_modelled
from core.screening.co_movement import with_co_movement
from core.screening.cut_off import screen_flags
from core.screening.impact import impact, impact_in_errors, overall_impact
from core.tables.arrays import Floats
from core.totalling.controls.meeting import Meeting
from core.totalling.effects import TotalEffects


@dataclass(frozen=True)
class PeriodView:
    """A period with a row for each domain: its estimates, flags, impact, review status and value to publish."""

    period: Period
    frame: pd.DataFrame  # indexed by domain; PERIOD_VIEW declares its columns
    starting_levels: StartingLevels
    meeting: Meeting  # its values before and after its control totals
    impact_in_units: bool = False
    lapsed: dict[str, Decision] = field(default_factory=dict)  # by the domain that is to be decided again
    effects: TotalEffects | None = None  # on the totals of the dimensions that it states
    impact_in_errors: bool = False  # of those totals
    _columns: dict[str, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def queue(self) -> pd.DataFrame:
        """The domains that have a review status, flagged or not: those sent back first, then the greatest impact."""
        rows = np.flatnonzero((self.frame["status"] != "").to_numpy())
        names = self.frame.index[rows]
        order = np.lexsort((names.to_numpy(str), -self.column("impact")[rows], ~names.isin(self.period.to_redo)))
        return self.frame.iloc[rows[order]]

    @cached_property
    def value_se(self) -> pd.Series:
        """The standard error of each value, without earlier periods' errors. It is too slow for every decision."""
        return pd.Series(self.meeting.after.se(), self.frame.index, name="value_se")

    def se_of(self, domain: str) -> float:
        """One domain's `value_se`, which is quick."""
        return float(self.meeting.after.se(np.array([self.frame.index.get_loc(domain)]))[0])

    @cached_property
    def flag_counts(self) -> FlagCounts:
        return FlagCounts.of(self.frame)

    @cached_property
    def failed_domains(self) -> dict[str, int]:
        """By group: how many of its domains failed a check, if any did."""
        return Counter(self.frame["group"][self.frame["flag_check"]].tolist())

    def rule_in_words(self, rule: Rule | None = None) -> str:
        """A publication rule as it applies to these domains; by default the period's own."""
        return (rule or self.period.policy.rule).as_applied(self.frame, self.period.measure)

    def write_impact(self, impact: float) -> str:
        """An impact as text, in standard errors, in the survey's unit or as a share."""
        if self.impact_in_errors:
            return formatting.in_errors(impact)
        return formatting.whole(impact) if self.impact_in_units else formatting.impact(impact)

    @cached_property
    def in_units(self) -> bool:
        """Whether totals are in the survey's unit, such as jobs."""
        return self.period.measure.totals_in_units(self.frame)

    @property
    def has_levels(self) -> bool:
        """Whether estimates are ratios that turn into levels."""
        return self.period.measure.is_chained and self.in_units

    def column(self, name: str) -> Floats:
        """A column of the frame as a cached array, which is quicker for reading single values."""
        if name not in self._columns:
            self._columns[name] = self.frame[name].to_numpy(float)
        return self._columns[name]

    def count(self, status: str) -> int:
        """How many domains have this review status, flagged or not."""
        return self._counts.get(status, 0)

    @cached_property
    def _counts(self) -> dict[str, int]:
        return Counter(self.queue["status"].tolist())


def period_view(workspace: Workspace, record: Record, period: Period) -> PeriodView:
    """The view of a period as it stands. A signed one starts from the levels that it was signed with."""

    def work_out() -> PeriodView:
        if period.signed:
            return signed_view(workspace, period)
        return _view(workspace, period, starting_levels(workspace, record, period))

    key = ("view", period.label, period.trail[-1].hash, () if period.signed else earlier_hashes(record, period))
    return workspace.cached(key, work_out)


def signed_view(workspace: Workspace, period: Period) -> PeriodView:
    """A signed period, worked out again from its trail and the starting levels in its release."""
    return _view(workspace, period, StartingLevels(released(workspace, period)["previous_level"].to_numpy(float)))


def _view(workspace: Workspace, period: Period, start: StartingLevels) -> PeriodView:
    key = (period.fit.hash, hash(start.previous.tobytes()), period.fit.dimensions and period.policy)
    effects = workspace.cached(("effects", *key), lambda: _effects(workspace, period, start.previous))
    by_errors = effects if workspace.settings.review.impact == "size" else None
    # The copy has few blocks, which is quicker.
    frame = workspace.cached(
        ("estimates", period.cut_off, *key), lambda: _estimates(workspace, period, start.previous, by_errors).copy()
    )
    met = meeting(workspace, period, start.previous)
    published = met.after.published
    lapsed = lapsed_decisions(workspace, period)
    columns = {
        "default_source": pd.array(published.default_source, dtype="str"),
        "status": pd.array(_statuses(period, frame, published.default_source, lapsed), dtype="str"),
        "source": pd.array(published.source, dtype="str"),
        "value": published.value,
        "rescaled_by": published.control_factor,
        "published_level": published.level,
        "widened_by": period.policy.factor,
    }
    in_units = workspace.settings.review.impact == "size" and period.measure.totals_in_units(frame) and not by_errors
    frame = pd.concat([frame, pd.DataFrame(columns, frame.index)], axis=1)
    return PeriodView(period, frame, start, met, in_units, lapsed, effects, by_errors is not None)


def _effects(workspace: Workspace, period: Period, previous: Floats) -> TotalEffects | None:
    return TotalEffects.of(as_modelled(workspace, period, previous)) if period.fit.dimensions else None


def _statuses(
    period: Period, frame: pd.DataFrame, default_source: np.ndarray, lapsed: dict[str, Decision]
) -> np.ndarray:
    """Each domain's review status: "open", "settled", that of its decision, or "" if it needs no review."""
    waiting = frame["flagged"].to_numpy() & ~frame.index.isin(period.settled) if period.settled else frame["flagged"]
    status = np.where(waiting, "open", "").astype(object)
    status[frame.index.get_indexer(list(period.by_rule))] = "settled"
    status[frame["flag_check"].to_numpy()] = "open"  # no rule settles a failed check
    if to_redo := period.to_redo:
        status[frame.index.isin(to_redo)] = "open"
    for row, earlier in zip(frame.index.get_indexer(list(lapsed)), lapsed.values(), strict=True):
        # At a later closing, a domain that is no longer flagged and gets what was chosen for it needs no new look.
        if row >= 0 and not (period.closing > 1 and earlier.body.choice.name == default_source[row]):
            status[row] = "open"
    for row, decision in zip(frame.index.get_indexer(list(period.decisions)), period.decisions.values(), strict=True):
        status[row] = decision.body.choice.status
    return status


def _estimates(workspace: Workspace, period: Period, previous: Floats, effects: TotalEffects | None) -> pd.DataFrame:
    """The columns of the view that no decision changes: estimates, flags, weights, impacts and co-movement."""
    frame = workspace.tables(period.fit).joined()
    frame = frame.assign(**screen_flags(frame, period.cut_off, period.fit.body.thresholds))
    frame = for_publishing(frame.set_index("domain"), period.measure, period.fit.body.publish)
    frame = frame.assign(previous_level=previous, name=_names(frame))
    counted = frame["leaf"] & (frame["estimate"].notna() | frame["direct"].notna())
    frame["weight"], frame["offset"] = period.measure.total_weights(frame, counted)
    frame["impact_size"], frame["impact_share"] = impact(frame, period.measure)
    if effects:
        frame["impact"] = impact_in_errors(frame, effects.greatest)
    elif workspace.settings.review.impact == "share":
        frame["impact"] = frame["impact_share"]
    else:
        frame["impact"] = overall_impact(frame, period.measure)
    robust_models = {name: group.robust_model for name, group in period.fit.groups.items()}
    return with_co_movement(frame, robust_models, period.measure)


def _names(frame: pd.DataFrame) -> pd.Series:
    """Each domain's name for display: its area, or its identifier too where the area is missing or ambiguous."""
    domain = frame.index.to_series()
    shared = frame.duplicated(["area", "group"], keep=False)
    return frame["area"].where(~shared, frame["area"] + " (" + domain + ")").where(frame["area"] != "", domain)
