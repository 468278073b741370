"""A month as people see it: each domain's estimates, flags, impact, decision and the value to publish."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from core.fitting.table import flag_by_group
from core.publishing import rescale
from core.publishing.impact import impact, total_weights
from core.publishing.levels import Chain, chain_from, closing_levels, continues_cycle
from core.publishing.sources import default_sources, described, values_from
from core.record.office import Office
from core.record.state import Month, Record
from core.tables.arrays import Floats, Mask
from core.tables.choices import MODEL, Estimate

_FIRST_OF_CYCLE = "This month is taken as the first of its cycle: its levels start from the level column."


@dataclass(frozen=True)
class MonthView:
    month: Month
    frame: pd.DataFrame  # indexed by domain; MONTH_VIEW declares its columns
    chain: Chain
    unmet: tuple[str, ...] = ()  # groups whose recorded total no rescaling can meet
    _columns: dict[str, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def queue(self) -> pd.DataFrame:
        """Flagged domains and any that someone has decided, the greatest impact first."""
        queued = self.frame[self.frame["status"] != ""]
        return queued.iloc[np.lexsort((queued.index.to_numpy(str), -queued["impact"].to_numpy()))]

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
        return int((self.queue["status"] == status).sum())


def month_view(office: Office, record: Record, month: Month) -> MonthView:
    key = ("view", month.trail[-1].seq, () if month.signed else earlier_entries(record, month))
    return office.kept(key, lambda: build_view(office, month, _chain(office, record, month)))


def earlier_entries(record: Record, month: Month) -> tuple[int, ...]:
    """The last entry of each earlier month, which is all that this month's starting levels can depend on."""
    return tuple(earlier.seq for earlier in record.months_before(month))


def _chain(office: Office, record: Record, month: Month) -> Chain:
    if not month.measure.chains:
        return Chain(np.full(month.fit.body.domains, np.nan))
    if month.signed:
        return Chain(office.frame(month.releases[-1].body.blobs.release)["previous_level"].to_numpy(float))
    return open_chain(office, record, month)


def open_chain(office: Office, record: Record, month: Month) -> Chain:
    """The levels that a month of ratios would start from today."""

    def work_out() -> Chain:
        inputs = office.inputs(month.fit)
        level = inputs["level"].to_numpy(float)
        for earlier in reversed(record.months_before(month)):
            stored = office.inputs(earlier.fit)
            if continues_cycle(inputs, month.month, stored, earlier.month):
                return chain_from(inputs, month.month, month_view(office, record, earlier).frame, earlier.month)
            if stored["level"].notna().any():
                break
        if month.fit.body.mid_cycle:
            return Chain(
                level * np.nan, "Levels are blank: the cycle began in an earlier month. Load it to chain them."
            )
        return Chain(level, _FIRST_OF_CYCLE if np.isfinite(level).any() else "")

    return office.kept(("chain", month.fit.seq, earlier_entries(record, month)), work_out)


def build_view(office: Office, month: Month, chain: Chain) -> MonthView:
    key = ("estimates", month.fit.seq, month.q, month.policy.rule, hash(chain.previous.tobytes()))
    frame = office.kept(key, lambda: _estimates(office, month, chain.previous))
    status, source = _as_decided(month, frame)
    value, se = values_from(frame, source)
    scaled, unmet = _rescaled(month, frame, value, free=(source == MODEL.name) & (status != "decided"))
    factor = np.divide(
        scaled, value, out=np.ones(len(value)), where=(scaled != value) & (value != 0) & ~np.isnan(value)
    )
    level = closing_levels(chain.previous, scaled, frame)
    widening = month.policy.factor
    frame = frame.assign(
        status=status, source=source, value=scaled, value_se=se * factor * widening, rescaled_by=factor
    )
    return MonthView(month, frame.assign(published_level=level, widened_by=widening), chain, unmet)


def _as_decided(month: Month, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each domain's status, and the estimate to publish."""
    status = np.where(frame["flagged"].to_numpy(), "open", "").astype(object)
    lapsed = frame.index.get_indexer(list(month.lapsed))
    status[lapsed[lapsed >= 0]] = "open"
    source = frame["default_source"].to_numpy(object, copy=True)
    for row, decision in zip(frame.index.get_indexer(list(month.decisions)), month.decisions.values(), strict=True):
        choice = decision.body.choice
        status[row] = choice.status
        if isinstance(choice, Estimate):
            source[row] = choice.name
    return status, source


def _estimates(office: Office, month: Month, previous: Floats) -> pd.DataFrame:
    """All that does not change with a decision."""
    frame = office.tables(month.fit).joined()
    frame["flag_predictive"] = flag_by_group(frame, frame["p_value"], month.q)
    frame = frame.set_index("domain")
    frame = described(frame, month.measure, month.fit.body.publish).assign(previous_level=previous, name=_names(frame))
    frame["weight"], frame["offset"] = total_weights(frame, month.measure)
    frame["impact_size"], frame["impact"] = impact(frame, month.measure)
    return frame.assign(default_source=default_sources(frame, month.measure, month.policy.rule))


def _names(frame: pd.DataFrame) -> pd.Series:
    """The area, with the identifier where the area alone is missing or does not tell domains apart."""
    domain = frame.index.to_series()
    shared = frame.duplicated(["area", "group"], keep=False)
    return frame["area"].where(~shared, frame["area"] + " (" + domain + ")").where(frame["area"] != "", domain)


def _rescaled(month: Month, frame: pd.DataFrame, value: Floats, free: Mask) -> tuple[Floats, tuple[str, ...]]:
    value, unmet = value.copy(), []
    for group, total in month.benchmarks.items():
        rows = np.flatnonzero((frame["group"] == group).to_numpy())
        part = frame.iloc[rows]
        if total is None:
            value[rows] = rescale.add_up(value[rows], part.index.get_indexer(part["parent"]), free[rows])
            continue
        movable = free[rows] & (part["weight"].to_numpy() > 0)
        factor = rescale.factor_to_total(value[rows], part["weight"].to_numpy(), movable, total - part["offset"].sum())
        if factor is None or (value[rows[movable]] * factor > month.measure.highest).any():
            unmet.append(group)
        else:
            value[rows[movable]] *= factor
    return value, tuple(unmet)
