"""The plan of one group's fit: its rows, what it learns from beyond them, its options, scale and seed."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from core.checking import StoredModel
from core.errors import InputError
from core.fitting.options import FitOptions
from core.parallel import derive_seed
from core.tables.arrays import Mask
from core.tables.geography import Layer
from core.tables.links import IDENTITY, Link
from core.tables.measures import MEASURES, VALUE, Measure
from core.tables.periods import overlap, periods_between

StoredPeriod = Annotated[str, Field(alias="month")]  # the label of a period
TablesByPeriod = Mapping[str, pd.DataFrame]  # domain tables, by period
Domains = Mapping[str, Collection[str]]  # by period


def _absent_if_empty(default: Any) -> Any:
    return Field(default=default, exclude_if=lambda value: not value)


class BorrowedRows(StoredModel):
    """The rows of one period that a fit learned from: its group's, or with neighbours those of every group."""

    period: StoredPeriod
    hash: str  # so that they can be found again after the period is revised
    without: tuple[str, ...] = _absent_if_empty(())  # domains whose direct estimates were rejected


def _unrecorded_window(plan: dict[str, Any]) -> tuple[()] | None:
    return None if plan["options"].spec.window else ()


def _seed(plan: dict[str, Any]) -> int:
    first = plan["window"][0].period if plan["window"] else plan["period"]
    return derive_seed(plan["options"].seed, first, plan["group"])


class FitPlan(StoredModel):
    """Stored with its fit. Its rows are the group's, in the domain table that is stored beside it."""

    period: StoredPeriod
    group: str
    options: FitOptions
    scale: str = VALUE.name  # a measure whose link the fit works on
    # The earliest first. None in a fit over several periods that was stored without its window.
    window: tuple[BorrowedRows, ...] | None = Field(default_factory=_unrecorded_window)
    seed: int = Field(default_factory=_seed)
    without: tuple[str, ...] = ()  # domains whose direct estimates were rejected, and so inform nothing
    beside: BorrowedRows | None = _absent_if_empty(None)  # with neighbours: the whole of its own period
    neighbours: str = _absent_if_empty("")  # the hash of their pairs

    @property
    def link(self) -> Link:
        return MEASURES[self.scale].link

    @property
    def source_periods(self) -> tuple[BorrowedRows, ...]:
        return (*(self.window or ()), *([self.beside] if self.beside else ()))

    @property
    def depends_on(self) -> tuple[object, ...]:
        """With the options and the group's own rows, these decide the result."""
        return self.source_periods, self.neighbours, self.without

    @property
    def borrowed(self) -> str:
        """What it did borrow from, in words: a survey's first period has no earlier one."""
        return (
            self.options.borrows_from if self.window else self.options.model_copy(update={"remember": 0}).borrows_from
        )

    @property
    def cautions(self) -> list[str]:
        if not self.options.remember:
            return []
        if not self.window:
            return ["There is no earlier period to borrow from."]
        if overlap(self.window[-1].period, self.period):
            return [
                "These periods overlap, so they share their samples. Borrowing counts the same respondents again, "
                "which makes the intervals too narrow. Use periods that do not overlap, or --remember 0."
            ]
        return []


@dataclass(frozen=True)
class BorrowingSources:
    """What fits may learn from beyond the table that is fitted."""

    periods: TablesByPeriod = field(default_factory=dict)  # each whole; they stand in for the table's own
    left_out: Domains = field(default_factory=dict)  # of their own period's fit
    rejected: Domains = field(default_factory=dict)  # by analysts: later periods do not learn from them
    neighbours: Layer | None = None


@dataclass(frozen=True)
class PlannedFit:
    """A plan with the rows that it names."""

    plan: FitPlan
    rows: pd.DataFrame  # sorted by period and domain, so that a seed gives one result whatever the order of a file
    periods: tuple[str, ...]  # those whose results are wanted
    # For a model that borrows through shared effects: the tables that `plan.lent` names, which are not among `rows`.
    source_periods: TablesByPeriod = field(default_factory=dict)
    neighbours: Layer | None = None

    @property
    def wanted(self) -> Mask:
        return self.rows["month"].isin(self.periods).to_numpy() if self.plan.window else np.ones(len(self.rows), bool)

    @classmethod
    def of(
        cls, plan: FitPlan, own: pd.DataFrame, source_periods: TablesByPeriod, neighbours: Layer | None = None
    ) -> "PlannedFit":
        if plan.options.spec.family.sharing:
            return cls(plan, own.sort_values("domain"), (plan.period,), source_periods, neighbours)
        parts = [source_periods[rows.period].reindex(columns=own.columns) for rows in plan.window or ()]
        rows = pd.concat([*parts, own]).sort_values(["month", "domain"]) if parts else own.sort_values("domain")
        return cls(plan, rows, (plan.period,))


def plan_each_period(
    table: pd.DataFrame,
    options: FitOptions,
    measure: Measure = VALUE,
    sources: BorrowingSources | None = None,
    without: Collection[str] | None = None,
) -> list[PlannedFit]:
    """For production and backtests: no period sees a later one. `without` replaces the domains that stay left out."""
    sources = sources or BorrowingSources()
    neighbours = neighbours_for(options, sources.neighbours)
    known = {**dict(list(table.groupby("month"))), **sources.periods} if options.window or neighbours else {}

    def left_out(period: str) -> set[str]:
        staying = set(sources.left_out.get(period, ()))
        return staying if without is None else staying - set(table["domain"]) | set(without)

    @cache
    def lending(label: str, group: str | None, *, earlier: bool) -> tuple[BorrowedRows, pd.DataFrame]:
        rows = borrowed_rows(known[label], group)
        gone = left_out(label) if not earlier else sources.rejected.get(label, ()) if options.remember else ()
        return BorrowedRows(period=label, hash=inputs_hash(rows), without=_among(rows, gone)), rows

    planned = []
    for (period, group), own in table.groupby(["month", "group"]):
        scope = None if neighbours else group
        found = [lending(label, scope, earlier=True) for label in periods_before(known, period, options.window)]
        window = tuple(named for named, rows in found if len(rows))
        found += [lending(period, None, earlier=False)] if neighbours else []
        plan = FitPlan(
            period=period,
            group=group,
            options=options,
            scale=_scale(measure),
            window=window,
            without=_among(own, left_out(period)),
            beside=found[-1][0] if neighbours else None,
            neighbours=neighbours.hash if neighbours else "",
        )
        planned.append(PlannedFit.of(plan, own, {named.period: rows for named, rows in found}, neighbours))
    return planned


def plan_jointly(
    table: pd.DataFrame, options: FitOptions, measure: Measure = VALUE, sources: BorrowingSources | None = None
) -> list[PlannedFit]:
    """The papers' way: their model over time fits all of a table's periods at once, so each sees the later ones."""
    if options.remember or not options.spec.window:
        return plan_each_period(table, options, measure, sources)
    planned = []
    for group, rows in table.groupby("group"):
        *earlier, (period, own) = periods = list(rows.groupby("month"))
        window = tuple(BorrowedRows(period=label, hash=inputs_hash(part)) for label, part in earlier)
        plan = FitPlan(period=period, group=group, options=options, scale=_scale(measure), window=window)
        planned.append(
            PlannedFit(plan, PlannedFit.of(plan, own, dict(earlier)).rows, tuple(label for label, _ in periods))
        )
    return planned


def neighbours_for(options: FitOptions, neighbours: Layer | None) -> Layer | None:
    if options.spatial and neighbours is None:
        raise InputError("There are no neighbours to borrow from. Give --map or --neighbours, or add --no-spatial.")
    return neighbours if options.spatial else None


def periods_before(labels: Iterable[str], period: str, most: int) -> list[str]:
    """The latest of the period's own kind, in order. A gap takes no place among them."""
    return sorted(label for label in labels if (periods_between(label, period) or 0) > 0)[-most:] if most else []


def borrowed_rows(table: pd.DataFrame, group: str | None) -> pd.DataFrame:
    return table if group is None else group_rows(table, group)


def group_rows(table: pd.DataFrame, group: str) -> pd.DataFrame:
    return table[table["group"] == group]


def inputs_hash(inputs: pd.DataFrame) -> str:
    """Names a table's content, whatever the order of its rows and columns."""
    content = inputs.drop(columns="row").sort_values(["month", "domain"]).sort_index(axis=1)
    return hashlib.sha256(content.to_csv(index=False, lineterminator="\n").encode()).hexdigest()


def without_rejected(rows: pd.DataFrame, rejected: Mask) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].mask(rejected) for name in ("direct", "variance")})


def _among(rows: pd.DataFrame, domains: Collection[str]) -> tuple[str, ...]:
    return tuple(sorted(rows["domain"][rows["domain"].isin(domains)])) if len(domains) else ()


def _scale(measure: Measure) -> str:
    return (VALUE if measure.link == IDENTITY else measure).name
