"""A month as people see it: each domain's estimates, flags, impact, decision and the value to publish."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from core.fitting.table import flag_by_group
from core.models.huber import GROSS
from core.publishing import rescale
from core.publishing.impact import impact, total_weights
from core.publishing.levels import Chain, chain_from, closing_levels, continues_cycle
from core.record.office import Office
from core.record.state import Month, Record, StoredFit
from core.tables.arrays import Floats, Mask
from core.tables.choices import DIRECT, ESTIMATES, MODEL, Estimate
from core.tables.hierarchy import Hierarchy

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
    key = ("estimates", month.fit.seq, month.q, hash(chain.previous.tobytes()))
    frame = office.kept(key, lambda: _estimates(office, month.fit, month.q, chain.previous))
    status, source = _as_decided(month, frame)
    chosen = [source == choice.name for choice in ESTIMATES]
    value = np.select(chosen, [choice.value(frame).to_numpy() for choice in ESTIMATES], np.nan)
    se = np.select(chosen, [choice.se(frame).to_numpy() for choice in ESTIMATES], np.nan)
    scaled, unmet = _rescaled(month, frame, value, free=(source == MODEL.name) & (status != "decided"))
    factor = np.divide(
        scaled, value, out=np.ones(len(value)), where=(scaled != value) & (value != 0) & ~np.isnan(value)
    )
    level = closing_levels(chain.previous, scaled, frame)
    frame = frame.assign(status=status, source=source, value=scaled, value_se=se * factor, rescaled_by=factor)
    return MonthView(month, frame.assign(published_level=level), chain, unmet)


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


def _estimates(office: Office, fit: StoredFit, q: float, previous: Floats) -> pd.DataFrame:
    """All that does not change with a decision."""
    frame = office.tables(fit).joined()
    frame["flag_predictive"] = flag_by_group(frame, frame["p_value"], q)
    frame = frame.set_index("domain")
    observed, fitted = frame["variance"], frame["fitted_variance"]
    variance = fitted.fillna(observed) if fit.body.publish.direct_variance == "fitted" else observed.fillna(fitted)
    frame = frame.assign(
        flagged=frame["flag_predictive"] | frame["flag_robust"],
        direct_se=np.sqrt(variance.where(frame["direct"].notna())),
        previous_level=previous,
        leaf=_leaves(frame),
        name=_names(frame),
        holds_error=_holds_error(frame) if fit.body.measure.adds_up else False,
    )
    frame["weight"], frame["offset"] = total_weights(frame, fit.body.measure)
    frame["impact_size"], frame["impact"] = impact(frame, fit.body.measure)
    return frame.assign(default_source=_default_sources(frame, fit))


def _leaves(frame: pd.DataFrame) -> np.ndarray:
    """The domains that a group's total counts: all but those with a child in the same group."""
    parent = frame.index.get_indexer(frame["parent"])
    group, rows = frame["group"].to_numpy(), np.arange(len(frame))
    return ~np.isin(rows, parent[(parent >= 0) & (parent != rows) & (group[parent] == group)])


def _holds_error(frame: pd.DataFrame) -> Mask:
    hierarchy = Hierarchy.of(frame.index.get_indexer(frame["parent"]))
    gross = hierarchy.add_up((frame["robust_z"].abs() > GROSS).to_numpy(float))
    return (hierarchy.tier > 0) & (gross > 0)


def _names(frame: pd.DataFrame) -> pd.Series:
    """The area, with the identifier where the area alone is missing or does not tell domains apart."""
    domain = frame.index.to_series()
    shared = frame.duplicated(["area", "group"], keep=False)
    return frame["area"].where(~shared, frame["area"] + " (" + domain + ")").where(frame["area"] != "", domain)


def _default_sources(frame: pd.DataFrame, fit: StoredFit) -> np.ndarray:
    # In a hierarchy of counts the size rule would break the sums before anyone had decided anything.
    adds_up = (~frame["leaf"]).groupby(frame["group"]).transform("any") & (fit.body.measure.adds_up)
    large = (frame["n"] >= fit.body.publish.direct_from) & ~adds_up
    wants_direct = (frame["publish"] == "direct") | ((frame["publish"] == "") & large) | frame["estimate"].isna()
    return np.select(
        [wants_direct & frame["direct"].notna(), frame["estimate"].notna()], [DIRECT.name, MODEL.name], "none"
    )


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
