"""A checked table on its way in: which months, and what kind of estimate it holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.measuring import Measured, caution, measure_of
from core.intake.months import month_label
from core.publishing.levels import continues_cycle
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables.links import IDENTITY
from core.tables.measures import AUTO, VALUE
from core.tables.periods import UNDATED, kind_of
from core.tables.words import counted, some
from core.workflow.corrections import Reports

_SAME_UNIT = 7  # the bases of rates are ten times apart or more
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
    heading: str = ""  # of its estimates
    replaces: bool = False  # it is the whole of its months, so stored groups that it lacks are dropped
    next_closing: bool = False  # it may reopen a signed month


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


def without_annual_rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Among months or quarters, a year's rows are their averages. Returns the rest, and what to say."""
    years = [label for label in sorted(frame["month"].unique()) if kind_of(label) == "year"]
    if not years or (annual := frame["month"].isin(years)).all():
        return frame, []
    rows = f"{counted(int(annual.sum()), 'row')} for the whole of {some(years)}"
    return frame[~annual].reset_index(drop=True), [f"Left out {rows}: an annual average (M13) is not a month."]


def of_one_period(delivery: Delivery, period: str | None) -> tuple[Delivery, list[str]]:
    """The delivery without annual averages, and what to say of them. `period` is its survey's kind, if it has one."""
    frame, said = without_annual_rows(delivery.frame)
    found = sorted({kind_of(label) for label in frame["month"].unique()})
    if len(found) > 1:
        raise InputError(
            f"{delivery.source} mixes {' and '.join(f'{kind}s' for kind in found)}. Load one with --month, or split "
            "the file."
        )
    if period not in (None, UNDATED, found[0]):
        holds, cure = (
            f"is for {frame['month'].iloc[0]}",
            "Load it as another survey, or have a supervisor change the survey's period on Data",
        )
        if found == [UNDATED]:
            holds, cure = "has no period", "Date it with --month"
        raise InputError(f"The survey has a table for each {period}, and {delivery.source} {holds}. {cure}.")
    return replace(delivery, frame=frame), said


def lasting_months(record: Record, survey: str, delivery: Delivery) -> list[Month]:
    """The survey's months that set its measure: those that the delivery cannot replace."""
    labels, months = set(delivery.frame["month"].replace("", UNDATED)), record.months_of(survey)
    others = [month for month in months if month.signed or month.month not in labels]
    # A link is not dropped for want of saying it again, even when a file replaces all that there is.
    return others or [month for month in months if month.measure.link != IDENTITY]


def settled_measure(office: Office, survey: str, delivery: Delivery, options: FitOptions) -> Measured:
    record, chosen = office.record(), office.settings.publish.chosen_measure(delivery.measure)
    others, stated = lasting_months(record, survey, delivery), record.settings.get(survey)
    if stated and delivery.measure == AUTO and survey in record.surveys:
        chosen = AUTO if others and others[-1].measure == stated.measure else stated.measure.name
    measured = _measure_for(delivery, options, chosen, others)
    if others and others[-1].measure == measured.measure:
        _require_same_unit(office, delivery, others[-1])
    return measured


def _measure_for(delivery: Delivery, options: FitOptions, chosen: str, others: Sequence[Month]) -> Measured:
    """A survey keeps the measure of its `others`, even in a month whose estimates look like something else."""
    frame = delivery.frame
    if chosen == AUTO and delivery.reports and not (others and others[-1].measure.link != IDENTITY):
        made = delivery.reports.design.statistic.measure
        suits = options.spec.family.takes_links and not others and not (frame["direct"] < made.lowest).any()
        chosen = made.name if made.link == IDENTITY or suits else VALUE.name
    if not others:
        return measure_of(frame, chosen, options, delivery.heading)
    last, usual = others[-1], others[-1].measure
    if usual.counts != options.spec.family.counts:
        raise InputError(
            f"The survey '{last.survey}' is fitted with {last.fit.body.models}, and {options.model} is for another "
            "kind of estimate. Choose a model of the same kind, or load the file as another survey."
        )
    if chosen == usual.name or chosen not in (AUTO, usual.kind):
        return measure_of(frame, chosen, options, delivery.heading)
    if usual.unchanged and not on_scale(frame, usual.unchanged):
        raise InputError(
            f"The survey '{last.survey}' holds {usual.wording.plural}, and the estimates in {delivery.source} are far "
            f"from {usual.unchanged:g}. Load the file as another survey, or insist with --measure {usual.name}."
        )
    return Measured(usual, caution(frame, delivery.heading, "the survey holds those") if usual is VALUE else "")


def _require_same_unit(office: Office, delivery: Delivery, last: Month) -> None:
    """Shares would pass for percents, and for rates per thousand."""
    measure, was, now = last.measure, office.inputs(last.fit)["direct"].mean(), delivery.frame["direct"].mean()
    if (
        math.isfinite(measure.highest)
        and delivery.measure != measure.name
        and not 1 / _SAME_UNIT < now / (was or now or 1) < _SAME_UNIT
    ):
        raise InputError(
            f"The survey '{last.survey}' holds {measure.wording.plural} that average {was:.3g}, and those in "
            f"{delivery.source} average {now:.3g}. Convert them, or insist with --measure {measure.name}."
        )


def on_scale(frame: pd.DataFrame, typical: float) -> bool:
    return bool(typical / _SAME_SCALE <= frame["direct"].abs().median() <= typical * _SAME_SCALE)
