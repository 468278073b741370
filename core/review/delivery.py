"""A checked table on its way in: which month, which survey, and what kind of estimate it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import PurePath

import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.intake.months import month_label
from core.review.corrections import Reports
from core.review.levels import continues_cycle, measure_of
from core.review.office import Office
from core.review.record import Month
from core.settings import Measure, MeasureChoice

UNDATED = "undated"
_SAME_SCALE = 4  # typical estimates of one survey stay within this factor from month to month


@dataclass(frozen=True)
class Delivery:
    """A domain table of one or more months."""

    frame: pd.DataFrame
    source: str
    columns: Mapping[str, str] = field(default_factory=dict)  # the mapping it was read with, proposed next month
    reports: Reports | None = None
    measure: MeasureChoice = "auto"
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
        stored = office.tables(record.months_of(survey)[-1].fit).inputs
        ids, alike = set(stored["domain"]), _on_scale(delivery.frame, stored["direct"].abs().median())
        overlap[survey] = alike * len(ids & domains) / len(ids | domains)
    if overlap and max(overlap.values()) > 0.5:
        return max(overlap, key=overlap.__getitem__)
    stem = PurePath(delivery.source).name.split(".")[0][:100].strip() or "Survey"
    return next(name for name in (f"{stem} {n}" if n > 1 else stem for n in count(1)) if name not in overlap)


def measure_for(delivery: Delivery, options: FitOptions, setting: MeasureChoice, others: Sequence[Month]) -> Measure:
    """A survey keeps the measure of its `others`, even in a month whose ratios are far from 1."""
    frame, chosen = delivery.frame, setting if delivery.measure == "auto" else delivery.measure
    if chosen == "auto" and delivery.reports:
        chosen = "ratio" if delivery.reports.design.measure == "ratio" else "value"
    if not others:
        return measure_of(frame, options, chosen)
    survey, usual = others[-1].survey, others[-1].fit
    if (usual.measure == "count") != (options.spec.family == "count"):
        raise InputError(
            f"The survey '{survey}' is fitted with {usual.models}, and {options.model} is for another kind "
            "of estimate. Choose a model of the same kind, or load the file as another survey."
        )
    if chosen == "auto" and usual.measure == "ratio" and not _on_scale(frame, 1):
        raise InputError(
            f"The survey '{survey}' holds ratios, and the estimates in {delivery.source} are far from 1. "
            "Load the file as another survey, or insist with --measure ratio."
        )
    return usual.measure if chosen == "auto" else measure_of(frame, options, chosen)


def _on_scale(frame: pd.DataFrame, typical: float) -> bool:
    return bool(typical / _SAME_SCALE <= frame["direct"].abs().median() <= typical * _SAME_SCALE)
