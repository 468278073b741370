"""A period as people see it: each domain's estimates, flags, impact, decision and the value to publish."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from core import formatting
from core.fitting.table import flag_by_group
from core.publishing.levels import StartingLevels, closing_levels
from core.publishing.sources import default_sources, described, values_from
from core.record.period import Period
from core.record.state import Record
from core.record.workspace import Workspace
from core.releasing.level_series import earlier_entries, frozen, starting_levels
from core.releasing.values import as_decided, rescaled, with_own_values
from core.screening.co_movement import with_co_movement
from core.screening.impact import impact, overall_impact, total_weights
from core.tables.arrays import Floats


@dataclass(frozen=True)
class PeriodView:
    period: Period
    frame: pd.DataFrame  # indexed by domain; MONTH_VIEW declares its columns
    chain: StartingLevels
    unmet: tuple[str, ...] = ()  # groups whose recorded total no rescaling can meet
    impact_in_units: bool = False
    _columns: dict[str, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def queue(self) -> pd.DataFrame:
        """Flagged domains and any that someone has decided: those sent back first, then the greatest impact."""
        rows = np.flatnonzero((self.frame["status"] != "").to_numpy())
        names = self.frame.index[rows]
        order = np.lexsort((names.to_numpy(str), -self.column("impact")[rows], ~names.isin(self.period.to_redo)))
        return self.frame.iloc[rows[order]]

    def write_impact(self, impact: float) -> str:
        return formatting.whole(impact) if self.impact_in_units else formatting.impact(impact)

    @cached_property
    def in_units(self) -> bool:
        return self.period.measure.totals_in_units(self.frame)

    @property
    def has_levels(self) -> bool:
        """Whether estimates are ratios that turn into levels."""
        return self.period.measure.is_chained and self.in_units

    def column(self, name: str) -> Floats:
        """Quicker than the frame for reading single values."""
        if name not in self._columns:
            self._columns[name] = self.frame[name].to_numpy(float)
        return self._columns[name]

    def count(self, status: str) -> int:
        return self._counts.get(status, 0)

    @cached_property
    def _counts(self) -> dict[str, int]:
        return Counter(self.queue["status"].tolist())


def period_view(workspace: Workspace, record: Record, period: Period) -> PeriodView:
    key = ("view", period.trail[-1].hash, () if period.signed else earlier_entries(record, period))
    return workspace.cached(key, lambda: build_view(workspace, period, _chain(workspace, record, period)))


def _chain(workspace: Workspace, record: Record, period: Period) -> StartingLevels:
    if period.signed:
        return StartingLevels(frozen(workspace, period)["previous_level"].to_numpy(float))
    return starting_levels(workspace, record, period)


def build_view(workspace: Workspace, period: Period, chain: StartingLevels) -> PeriodView:
    key = ("estimates", period.fit.hash, period.q, period.policy.rule, hash(chain.previous.tobytes()))
    frame = workspace.cached(
        key, lambda: _estimates(workspace, period, chain.previous).copy()
    )  # in few blocks, for speed
    status = _statuses(period, frame)
    source, chosen = as_decided(period, frame.index, frame["default_source"].to_numpy(object))
    value, se = values_from(frame, source)
    value = with_own_values(period, frame.index, value)
    scaled, unmet = rescaled(period, frame, value, source, chosen)
    factor = np.divide(
        scaled, value, out=np.ones(len(value)), where=(scaled != value) & (value != 0) & ~np.isnan(value)
    )
    level = closing_levels(chain.previous, scaled, frame)
    inflation = period.policy.factor
    published = {
        "status": pd.array(status, dtype="str"),
        "source": pd.array(source, dtype="str"),
        "value": scaled,
        "value_se": se * factor * inflation,
        "rescaled_by": factor,
        "published_level": level,
        "widened_by": inflation,
    }
    in_units = workspace.settings.review.impact == "size" and period.measure.totals_in_units(frame)
    return PeriodView(period, pd.concat([frame, pd.DataFrame(published, frame.index)], axis=1), chain, unmet, in_units)


def _statuses(period: Period, frame: pd.DataFrame) -> np.ndarray:
    waiting = frame["flagged"].to_numpy() & ~frame.index.isin(period.settled) if period.settled else frame["flagged"]
    status = np.where(waiting, "open", "").astype(object)
    status[frame.index.get_indexer(list(period.by_rule))] = "settled"
    if to_redo := period.to_redo:
        status[frame.index.isin(to_redo)] = "open"
    for row, lapsed in zip(frame.index.get_indexer(list(period.lapsed)), period.lapsed.values(), strict=True):
        # At a later closing, a domain that is no longer flagged and gets what was chosen for it needs no new look.
        if row >= 0 and not (period.closing > 1 and lapsed.body.choice.name == frame["default_source"].iat[row]):
            status[row] = "open"
    for row, decision in zip(frame.index.get_indexer(list(period.decisions)), period.decisions.values(), strict=True):
        status[row] = decision.body.choice.status
    return status


def _estimates(workspace: Workspace, period: Period, previous: Floats) -> pd.DataFrame:
    """All that does not change with a decision."""
    frame = workspace.tables(period.fit).joined()
    frame["flag_predictive"] = flag_by_group(frame, frame["p_value"], period.q)
    frame = frame.set_index("domain")
    frame = described(frame, period.measure, period.fit.body.publish).assign(
        previous_level=previous, name=_names(frame)
    )
    frame["weight"], frame["offset"] = total_weights(frame, period.measure)
    frame["impact_size"], frame["impact_share"] = impact(frame, period.measure)
    frame["impact"] = (
        frame["impact_share"] if workspace.settings.review.impact == "share" else overall_impact(frame, period.measure)
    )
    robust_models = {name: group.robust_model for name, group in period.fit.groups.items()}
    frame = with_co_movement(frame, robust_models, period.measure)
    return frame.assign(default_source=default_sources(frame, period.measure, period.policy.rule))


def _names(frame: pd.DataFrame) -> pd.Series:
    """The area, with the identifier where the area alone is missing or does not tell domains apart."""
    domain = frame.index.to_series()
    shared = frame.duplicated(["area", "group"], keep=False)
    return frame["area"].where(~shared, frame["area"] + " (" + domain + ")").where(frame["area"] != "", domain)
