"""A month as people see it: each domain's estimates, flags, impact, decision and the value to publish."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from core.fitting.table import flag_by_group
from core.publishing.company import with_company
from core.publishing.impact import impact, overall_impact, total_weights
from core.publishing.ledger import earlier_entries, frozen, open_chain
from core.publishing.levels import Chain, closing_levels
from core.publishing.sources import default_sources, described, values_from
from core.publishing.values import as_decided, rescaled, with_own_values
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables import words
from core.tables.arrays import Floats


@dataclass(frozen=True)
class MonthView:
    month: Month
    frame: pd.DataFrame  # indexed by domain; MONTH_VIEW declares its columns
    chain: Chain
    unmet: tuple[str, ...] = ()  # groups whose recorded total no rescaling can meet
    impact_in_units: bool = False
    _columns: dict[str, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def queue(self) -> pd.DataFrame:
        """Flagged domains and any that someone has decided: those sent back first, then the greatest impact."""
        rows = np.flatnonzero((self.frame["status"] != "").to_numpy())
        names = self.frame.index[rows]
        order = np.lexsort((names.to_numpy(str), -self.column("impact")[rows], ~names.isin(self.month.to_redo)))
        return self.frame.iloc[rows[order]]

    def write_impact(self, impact: float) -> str:
        return words.whole(impact) if self.impact_in_units else words.impact(impact)

    @cached_property
    def in_units(self) -> bool:
        return self.month.measure.totals_in_units(self.frame)

    @property
    def has_levels(self) -> bool:
        """Whether estimates are ratios that turn into levels."""
        return self.month.measure.chains and self.in_units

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


def month_view(office: Office, record: Record, month: Month) -> MonthView:
    key = ("view", month.trail[-1].hash, () if month.signed else earlier_entries(record, month))
    return office.kept(key, lambda: build_view(office, month, _chain(office, record, month)))


def _chain(office: Office, record: Record, month: Month) -> Chain:
    if month.signed:
        return Chain(frozen(office, month)["previous_level"].to_numpy(float))
    return open_chain(office, record, month)


def build_view(office: Office, month: Month, chain: Chain) -> MonthView:
    key = ("estimates", month.fit.hash, month.q, month.policy.rule, hash(chain.previous.tobytes()))
    frame = office.kept(key, lambda: _estimates(office, month, chain.previous).copy())  # in few blocks, for speed
    status = _statuses(month, frame)
    source, chosen = as_decided(month, frame.index, frame["default_source"].to_numpy(object))
    value, se = values_from(frame, source)
    value = with_own_values(month, frame.index, value)
    scaled, unmet = rescaled(month, frame, value, source, chosen)
    factor = np.divide(
        scaled, value, out=np.ones(len(value)), where=(scaled != value) & (value != 0) & ~np.isnan(value)
    )
    level = closing_levels(chain.previous, scaled, frame)
    widening = month.policy.factor
    published = {
        "status": pd.array(status, dtype="str"),
        "source": pd.array(source, dtype="str"),
        "value": scaled,
        "value_se": se * factor * widening,
        "rescaled_by": factor,
        "published_level": level,
        "widened_by": widening,
    }
    in_units = office.settings.review.impact == "size" and month.measure.totals_in_units(frame)
    return MonthView(month, pd.concat([frame, pd.DataFrame(published, frame.index)], axis=1), chain, unmet, in_units)


def _statuses(month: Month, frame: pd.DataFrame) -> np.ndarray:
    waiting = frame["flagged"].to_numpy() & ~frame.index.isin(month.settled) if month.settled else frame["flagged"]
    status = np.where(waiting, "open", "").astype(object)
    status[frame.index.get_indexer(list(month.by_rule))] = "settled"
    if to_redo := month.to_redo:
        status[frame.index.isin(to_redo)] = "open"
    for row, lapsed in zip(frame.index.get_indexer(list(month.lapsed)), month.lapsed.values(), strict=True):
        # At a later closing, a domain that is no longer flagged and gets what was chosen for it needs no new look.
        if row >= 0 and not (month.closing > 1 and lapsed.body.choice.name == frame["default_source"].iat[row]):
            status[row] = "open"
    for row, decision in zip(frame.index.get_indexer(list(month.decisions)), month.decisions.values(), strict=True):
        status[row] = decision.body.choice.status
    return status


def _estimates(office: Office, month: Month, previous: Floats) -> pd.DataFrame:
    """All that does not change with a decision."""
    frame = office.tables(month.fit).joined()
    frame["flag_predictive"] = flag_by_group(frame, frame["p_value"], month.q)
    frame = frame.set_index("domain")
    frame = described(frame, month.measure, month.fit.body.publish).assign(previous_level=previous, name=_names(frame))
    frame["weight"], frame["offset"] = total_weights(frame, month.measure)
    frame["impact_size"], frame["impact_share"] = impact(frame, month.measure)
    frame["impact"] = (
        frame["impact_share"] if office.settings.review.impact == "share" else overall_impact(frame, month.measure)
    )
    frame = with_company(frame, month.fit.groups, month.measure)
    return frame.assign(default_source=default_sources(frame, month.measure, month.policy.rule))


def _names(frame: pd.DataFrame) -> pd.Series:
    """The area, with the identifier where the area alone is missing or does not tell domains apart."""
    domain = frame.index.to_series()
    shared = frame.duplicated(["area", "group"], keep=False)
    return frame["area"].where(~shared, frame["area"] + " (" + domain + ")").where(frame["area"] != "", domain)
