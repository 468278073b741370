"""A checked table on its way in: which month, which survey, and what kind of estimate it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import PurePath

import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.intake.months import month_label
from core.publishing.levels import continues_cycle
from core.record.office import Office
from core.record.state import Month
from core.tables.measures import AUTO, Measure, measure_of
from core.workflow.corrections import Reports

_SAME_SCALE = 4  # typical estimates of one survey stay within this factor from month to month


@dataclass(frozen=True)
class Delivery:
    """A domain table of one or more months."""

    frame: pd.DataFrame
    source: str
    columns: Mapping[str, str] = field(default_factory=dict)  # the mapping it was read with, proposed next month
    reports: Reports | None = None
    measure: str = AUTO
    mid_cycle: bool = False  # it is one month of a file that shows its `level` to be older than the month before


def dated(delivery: Delivery, month: str) -> Delivery:
    """One month of a delivery, or an undated delivery under that month."""
    label, frame, reports = month_label(month), delivery.frame, delivery.reports
    if (frame["month"] == "").all():
        reports = reports and replace(reports, frame=reports.frame.assign(month=label))
        return replace(delivery, frame=frame.assign(month=label), reports=reports)
    own = frame[frame["month"] == label].reset_index(drop=True)
    if own.empty:
        found = ", ".join(sorted(set(frame["month"])))
        raise InputError(f"{delivery.source} has no month {label}. Choose one of: {found}.")
    earlier = frame[frame["month"] < label].groupby("month")
    return replace(
        delivery, frame=own, mid_cycle=any(continues_cycle(own, label, rows, name) for name, rows in earlier)
    )


def likely_survey(office: Office, delivery: Delivery) -> str:
    """The survey whose latest month has mostly the same domains, on the same scale; else one named after the file."""
    record, domains, overlap = office.record(), set(delivery.frame["domain"]), {}
    for survey in record.surveys:
        stored = office.inputs(record.months_of(survey)[-1].fit)
        ids, alike = set(stored["domain"]), _on_scale(delivery.frame, stored["direct"].abs().median())
        overlap[survey] = len(ids & domains) / len(ids | domains) if alike else 0
    if overlap and max(overlap.values()) > 0.5:
        return max(overlap, key=overlap.__getitem__)
    stem = PurePath(delivery.source).name.split(".")[0][:100].strip() or "Survey"
    numbered = (f"{stem} {number}" for number in count(2))
    return stem if stem not in overlap else next(name for name in numbered if name not in overlap)


def measure_for(delivery: Delivery, options: FitOptions, setting: str, others: Sequence[Month]) -> Measure:
    """A survey keeps the measure of its `others`, even in a month whose ratios are far from 1."""
    frame, counts = delivery.frame, options.spec.family.counts
    chosen = setting if delivery.measure == AUTO else delivery.measure
    if chosen == AUTO and delivery.reports:
        chosen = delivery.reports.design.statistic.measure.name
    if not others:
        return measure_of(frame, chosen, counts=counts)
    last, usual = others[-1], others[-1].measure
    if usual.counts != counts:
        raise InputError(
            f"The survey '{last.survey}' is fitted with {last.fit.body.models}, and {options.model} is for another "
            "kind of estimate. Choose a model of the same kind, or load the file as another survey."
        )
    if chosen != AUTO:
        return measure_of(frame, chosen, counts=counts)
    if usual.unchanged and not _on_scale(frame, usual.unchanged):
        raise InputError(
            f"The survey '{last.survey}' holds {usual.name}s, and the estimates in {delivery.source} are far from "
            f"{usual.unchanged:g}. Load the file as another survey, or insist with --measure {usual.name}."
        )
    return usual


def _on_scale(frame: pd.DataFrame, typical: float) -> bool:
    return bool(typical / _SAME_SCALE <= frame["direct"].abs().median() <= typical * _SAME_SCALE)
