"""The plan of one group's fit: its rows, what it learns from beyond them, its options, scale and seed."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from core.errors import InputError
from core.fitting.options import FitOptions
from core.parallel import derive_seed
from core.tables.arrays import Mask
from core.tables.geography import Layer
from core.tables.links import IDENTITY, Link
from core.tables.measures import MEASURES, VALUE, Measure
from core.tables.periods import overlap, periods_between

Months = Mapping[str, pd.DataFrame]  # domain tables, by month
Domains = Mapping[str, Collection[str]]  # by month


def _absent_if_empty(default: Any) -> Any:
    return Field(default=default, exclude_if=lambda value: not value)


class LentRows(BaseModel):
    """The rows of one period that a fit learned from: its group's, or with neighbours those of every group."""

    model_config = ConfigDict(frozen=True)

    month: str
    hash: str  # so that they can be found again after the month is revised
    without: tuple[str, ...] = _absent_if_empty(())  # domains whose direct estimates were rejected


def _unrecorded_window(plan: dict[str, Any]) -> tuple[()] | None:
    return None if plan["options"].spec.window else ()


def _seed(plan: dict[str, Any]) -> int:
    first = plan["window"][0].month if plan["window"] else plan["month"]
    return derive_seed(plan["options"].seed, first, plan["group"])


class FitPlan(BaseModel):
    """Stored with its fit. Its rows are the group's, in the domain table that is stored beside it."""

    model_config = ConfigDict(frozen=True)

    month: str
    group: str
    options: FitOptions
    scale: str = VALUE.name  # a measure whose link the fit works on
    # The earliest first. None in a fit over several months that was stored without its window.
    window: tuple[LentRows, ...] | None = Field(default_factory=_unrecorded_window)
    seed: int = Field(default_factory=_seed)
    without: tuple[str, ...] = ()  # domains whose direct estimates were rejected, and so inform nothing
    beside: LentRows | None = _absent_if_empty(None)  # with neighbours: the whole of its own month
    neighbours: str = _absent_if_empty("")  # the hash of their pairs

    @property
    def link(self) -> Link:
        return MEASURES[self.scale].link

    @property
    def lent(self) -> tuple[LentRows, ...]:
        return (*(self.window or ()), *([self.beside] if self.beside else ()))

    @property
    def sources(self) -> tuple[object, ...]:
        """With the options and the group's own rows, these decide the result."""
        return self.lent, self.neighbours, self.without

    @property
    def borrowed(self) -> str:
        """What it did borrow from, in words: a survey's first period has no earlier one."""
        return self.options.lenders if self.window else self.options.model_copy(update={"remember": 0}).lenders

    @property
    def cautions(self) -> list[str]:
        if not self.options.remember:
            return []
        if not self.window:
            return ["There is no earlier period to borrow from."]
        if overlap(self.window[-1].month, self.month):
            return [
                "These periods overlap, so they share their samples. Borrowing counts the same respondents again, "
                "which makes the intervals too narrow. Use periods that do not overlap, or --remember 0."
            ]
        return []


@dataclass(frozen=True)
class Lenders:
    """What fits may learn from beyond the table that is fitted."""

    months: Months = field(default_factory=dict)  # each whole; they stand in for the table's own
    left_out: Domains = field(default_factory=dict)  # of their own month's fit
    rejected: Domains = field(default_factory=dict)  # by analysts: later months do not learn from them
    neighbours: Layer | None = None


@dataclass(frozen=True)
class Planned:
    """A plan with the rows that it names."""

    plan: FitPlan
    rows: pd.DataFrame  # sorted by month and domain, so that a seed gives one result whatever the order of a file
    months: tuple[str, ...]  # those whose results are wanted
    # For a model that borrows through shared effects: the tables that `plan.lent` names, which are not among `rows`.
    lent: Months = field(default_factory=dict)
    neighbours: Layer | None = None

    @property
    def wanted(self) -> Mask:
        return self.rows["month"].isin(self.months).to_numpy() if self.plan.window else np.ones(len(self.rows), bool)

    @classmethod
    def of(cls, plan: FitPlan, own: pd.DataFrame, lent: Months, neighbours: Layer | None = None) -> "Planned":
        if plan.options.spec.family.sharing:
            return cls(plan, own.sort_values("domain"), (plan.month,), lent, neighbours)
        parts = [lent[rows.month].reindex(columns=own.columns) for rows in plan.window or ()]
        rows = pd.concat([*parts, own]).sort_values(["month", "domain"]) if parts else own.sort_values("domain")
        return cls(plan, rows, (plan.month,))


def plan_each_month(
    table: pd.DataFrame,
    options: FitOptions,
    measure: Measure = VALUE,
    lenders: Lenders | None = None,
    without: Collection[str] | None = None,
) -> list[Planned]:
    """For production and backtests: no month sees a later one. `without` replaces the domains that stay left out."""
    lenders = lenders or Lenders()
    neighbours = neighbours_for(options, lenders.neighbours)
    known = {**dict(list(table.groupby("month"))), **lenders.months} if options.window or neighbours else {}

    def left_out(month: str) -> set[str]:
        staying = set(lenders.left_out.get(month, ()))
        return staying if without is None else staying - set(table["domain"]) | set(without)

    @cache
    def lending(label: str, group: str | None, *, earlier: bool) -> tuple[LentRows, pd.DataFrame]:
        rows = lent_rows(known[label], group)
        gone = left_out(label) if not earlier else lenders.rejected.get(label, ()) if options.remember else ()
        return LentRows(month=label, hash=inputs_hash(rows), without=_among(rows, gone)), rows

    planned = []
    for (month, group), own in table.groupby(["month", "group"]):
        scope = None if neighbours else group
        found = [lending(label, scope, earlier=True) for label in months_before(known, month, options.window)]
        window = tuple(named for named, rows in found if len(rows))
        found += [lending(month, None, earlier=False)] if neighbours else []
        plan = FitPlan(
            month=month,
            group=group,
            options=options,
            scale=_scale(measure),
            window=window,
            without=_among(own, left_out(month)),
            beside=found[-1][0] if neighbours else None,
            neighbours=neighbours.hash if neighbours else "",
        )
        planned.append(Planned.of(plan, own, {named.month: rows for named, rows in found}, neighbours))
    return planned


def plan_jointly(
    table: pd.DataFrame, options: FitOptions, measure: Measure = VALUE, lenders: Lenders | None = None
) -> list[Planned]:
    """The papers' way: their model over time fits all of a table's months at once, so that each sees the later ones."""
    if options.remember or not options.spec.window:
        return plan_each_month(table, options, measure, lenders)
    planned = []
    for group, rows in table.groupby("group"):
        *earlier, (month, own) = months = list(rows.groupby("month"))
        window = tuple(LentRows(month=label, hash=inputs_hash(part)) for label, part in earlier)
        plan = FitPlan(month=month, group=group, options=options, scale=_scale(measure), window=window)
        planned.append(Planned(plan, Planned.of(plan, own, dict(earlier)).rows, tuple(label for label, _ in months)))
    return planned


def neighbours_for(options: FitOptions, neighbours: Layer | None) -> Layer | None:
    if options.spatial and neighbours is None:
        raise InputError("There are no neighbours to borrow from. Give --map or --neighbours, or add --no-spatial.")
    return neighbours if options.spatial else None


def months_before(labels: Iterable[str], month: str, most: int) -> list[str]:
    """The latest of the month's own kind, in order. A gap takes no place among them."""
    return sorted(label for label in labels if (periods_between(label, month) or 0) > 0)[-most:] if most else []


def lent_rows(table: pd.DataFrame, group: str | None) -> pd.DataFrame:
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
