"""The plan of one group's fit: its rows, the earlier months that it learns from, its options, scale and seed."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from core.fitting.options import FitOptions
from core.parallel import derive_seed
from core.tables.arrays import Mask
from core.tables.links import IDENTITY, Link
from core.tables.measures import MEASURES, VALUE, Measure
from core.tables.periods import periods_between

Months = Mapping[str, pd.DataFrame]  # domain tables, by month


class EarlierRows(BaseModel):
    model_config = ConfigDict(frozen=True)

    month: str
    hash: str  # of the group's rows, so that they can be found again after the month is revised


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
    window: tuple[EarlierRows, ...] | None = Field(default_factory=_unrecorded_window)
    seed: int = Field(default_factory=_seed)
    without: tuple[str, ...] = ()  # domains whose direct estimates were rejected, and so inform nothing

    @property
    def link(self) -> Link:
        return MEASURES[self.scale].link


@dataclass(frozen=True)
class Planned:
    """A plan with the rows that it names."""

    plan: FitPlan
    rows: pd.DataFrame  # sorted by month and domain, so that a seed gives one result whatever the order of a file
    months: tuple[str, ...]  # those whose results are wanted

    @property
    def wanted(self) -> Mask:
        return self.rows["month"].isin(self.months).to_numpy() if self.plan.window else np.ones(len(self.rows), bool)

    @classmethod
    def of(cls, plan: FitPlan, own: pd.DataFrame, earlier: Months) -> "Planned":
        parts = [earlier[rows.month].reindex(columns=own.columns) for rows in plan.window or ()]
        rows = pd.concat([*parts, own]).sort_values(["month", "domain"]) if parts else own.sort_values("domain")
        return cls(plan, rows, (plan.month,))


def plan_each_month(
    table: pd.DataFrame,
    options: FitOptions,
    measure: Measure = VALUE,
    stored: Months | None = None,
    without: Collection[str] = (),
) -> list[Planned]:
    """For production and backtests: no month sees a later one. Earlier ones come from `table`, or else `stored`."""
    known = {**(stored or {}), **dict(list(table.groupby("month")))} if options.spec.window else {}
    planned = []
    for (month, group), own in table.groupby(["month", "group"]):
        before = sorted(label for label in known if (periods_between(label, month) or 0) > 0)
        earlier = {label: group_rows(known[label], group) for label in before[-options.spec.window :]}
        planned.append(_planned(month, group, options, measure, own, earlier, without))
    return planned


def plan_jointly(table: pd.DataFrame, options: FitOptions, measure: Measure = VALUE) -> list[Planned]:
    """The papers' way: a model over time fits all of a table's months at once, so that each sees the later ones."""
    if not options.spec.window:
        return plan_each_month(table, options, measure)
    planned = []
    for group, rows in table.groupby("group"):
        *earlier, (month, own) = months = list(rows.groupby("month"))
        last = _planned(month, group, options, measure, own, dict(earlier))
        planned.append(Planned(last.plan, last.rows, tuple(label for label, _ in months)))
    return planned


def group_rows(table: pd.DataFrame, group: str) -> pd.DataFrame:
    return table[table["group"] == group]


def inputs_hash(inputs: pd.DataFrame) -> str:
    """Names a table's content, whatever the order of its rows and columns."""
    content = inputs.drop(columns="row").sort_values(["month", "domain"]).sort_index(axis=1)
    return hashlib.sha256(content.to_csv(index=False, lineterminator="\n").encode()).hexdigest()


def _planned(
    month: str,
    group: str,
    options: FitOptions,
    measure: Measure,
    own: pd.DataFrame,
    earlier: Months,
    without: Collection[str] = (),
) -> Planned:
    window = tuple(EarlierRows(month=label, hash=inputs_hash(rows)) for label, rows in earlier.items() if len(rows))
    scale = VALUE if measure.link == IDENTITY else measure
    left_out = tuple(sorted(own["domain"][own["domain"].isin(without)]))
    plan = FitPlan(month=month, group=group, options=options, scale=scale.name, window=window, without=left_out)
    return Planned.of(plan, own, earlier)
