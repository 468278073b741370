"""Totals and changes as people read them: the tables, one total over time, and the domains that drive it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.formatting import NOTHING, sentence, whole
from core.record import Period, Record, Workspace
from core.releasing.totals_and_changes import totals_of
from core.releasing.view import PeriodView
from core.tables.periods import periods_between
from core.totalling.aggregation import names_of
from core.totalling.publication import Publication

_MOST_PERIODS = 24
Writer = Callable[[float], str]


def spans_on_offer(record: Record, period: Period) -> list[int]:
    """The numbers of periods over which a change can be had. That of a level can start at its benchmark."""
    apart = {periods_between(other.label, period.label) or 1 for other in record.periods_before(period)}
    return sorted({1, *(gap + 1 for gap in apart)} if period.measure.is_chained else apart or {1})


def change_writer(view: PeriodView) -> Writer:
    """The function that writes a change of the period's values, or of its levels."""
    return partial(view.period.measure.write_total, in_units=view.in_units, signed=True)


def between(lower: pd.Series, upper: pd.Series, write: Writer) -> list[str]:
    """Intervals as text."""
    return [
        NOTHING if pd.isna(low) else f"{write(low)} to {write(high)}" for low, high in zip(lower, upper, strict=True)
    ]


def change_numbers(changes: pd.DataFrame) -> pd.DataFrame:
    """The unrounded changes, named to stand beside a value and its `se` in a download."""
    return changes[["over", "change", "se", "significant"]].rename(columns={"se": "change_se"})


def change_columns(view: PeriodView, changes: pd.DataFrame) -> dict[str, list[str]]:
    """Changes with their intervals and whether they are significant, by heading; nothing if all are blank."""
    if changes["change"].isna().all():
        return {}
    write, unit = change_writer(view), f" in {view.period.unit}" if view.has_levels else ""
    return {
        f"Change{unit}": [write(change) for change in changes["change"]],
        "Its interval": between(changes["lower"], changes["upper"], write),
        "Significant": [NOTHING if pd.isna(one) else "Yes" if one else "No" for one in changes["significant"]],
    }


def totals_in_words(view: PeriodView, totals: pd.DataFrame, changes: pd.DataFrame | None = None) -> pd.DataFrame:
    """Rows of a table of totals as text, beside their `changes`, which are row for row."""
    measure = view.period.measure
    columns = {
        "Total": names_of(totals).tolist(),
        "Domains": [whole(count) for count in totals["domains"]],
        measure.wording.heading: [measure.write_precisely(value) for value in totals["value"]],
        "95% interval": between(totals["lower"], totals["upper"], measure.write_precisely),
        "Direct": [measure.write_precisely(value) for value in totals["direct"]],
    }
    if view.has_levels:
        columns["Level"] = [whole(level) for level in totals["level"]]
        columns["Level's interval"] = between(totals["level_lower"], totals["level_upper"], whole)
    if "number" in totals:
        columns["Number"] = [whole(number) for number in totals["number"]]
    if "rounded" in totals:
        columns["Rounded"] = [f"{figure:,.15g}" if np.isfinite(figure) else NOTHING for figure in totals["rounded"]]
    notes = totals["note"].tolist()
    if changes is not None and (of_changes := change_columns(view, changes)):
        columns, notes = (
            columns | of_changes,
            [of_change or own for own, of_change in zip(notes, changes["note"], strict=True)],
        )
    return pd.DataFrame(columns | ({"Note": [sentence(note) for note in notes]} if any(notes) else {}))


def series_of(workspace: Workspace, record: Record, period: Period, by: str, name: str) -> pd.DataFrame:
    """One total's rows in the latest periods up to this one, by label. Periods that lack it are left out."""
    rows = []
    for other in [*record.periods_before(period), period][-_MOST_PERIODS:]:
        if other.measure == period.measure:
            totals = totals_of(workspace, record, other)
            rows.append(totals[(totals["by"] == by) & (names_of(totals) == name)].iloc[:1])
    return pd.concat(rows).set_index("month")


class Drivers(NamedTuple):
    """The domains that drive a total, the strongest first, and what their `part` is a part of."""

    rows: pd.DataFrame  # the view's, with `part`
    of: str


def drivers(view: PeriodView, period: Publication, total: int, domain_changes: np.ndarray) -> Drivers:
    """The domains of one total by their parts in its change. Without changes, by their parts in its value.

    A domain's part in a weighted mean is how far it pulls that from the other domains' values.
    """
    weights = (period.aggregation.members if view.has_levels else period.weights)[[total]]
    rows, weight, value = weights.indices, weights.data, view.column("value")[weights.indices]
    if np.isfinite(domain_changes[rows]).any():
        part, of = weight * domain_changes[rows], "its change"
    elif period.measure.is_summed:
        part, of = value, "its sum"
    else:
        part, of = weight * (value - weight @ value), "raising or lowering it"
    found = view.frame.iloc[rows].assign(part=part)
    return Drivers(found.sort_values("part", key=abs, ascending=False, kind="stable"), of)
