"""A checked table that is about to be loaded: its periods, and the measure of its estimates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.measuring import SettledMeasure, caution, measure_of, others_in_words
from core.formatting import counted, some
from core.intake import DomainTable, ReadOptions
from core.intake.census import CensusTable
from core.intake.values.period_labels import checked_period_label
from core.publishing.levels import continues_cycle
from core.publishing.settings import PublishSettings
from core.record import Period, Record, Workspace
from core.tables.geography import Geography
from core.tables.identifiers import keyed_as
from core.tables.links import IDENTITY
from core.tables.measures import AUTO, COUNT, VALUE
from core.tables.measures.rates import SHARE
from core.tables.periods import UNDATED, kind_of
from core.workflow.refitting.corrections import Reports

_SAME_UNIT = 7  # the bases of rates are ten times apart or more
_SAME_SCALE = 4  # typical estimates of one survey stay within this factor from period to period


@dataclass(frozen=True)
class Delivery:
    """A domain table of one or more periods that is about to be loaded, with what came with it and how to load it."""

    frame: pd.DataFrame
    source: str
    reading: ReadOptions = field(default_factory=ReadOptions)  # proposed for the survey's next file
    reports: Reports | None = None
    measure: str = AUTO
    mid_cycle: bool = False  # it is one period of a file that shows its `level` to be older than the period before
    heading: str = ""  # of its estimates
    replaces: bool = False  # it is the whole of its periods, so stored groups that it lacks are dropped
    next_closing: bool = False  # it may reopen a signed period
    assumed: tuple[str, ...] = ()  # in reading it
    joined: Mapping[str, bytes] = field(default_factory=dict)  # files, by name
    census: tuple[str, Mapping[str, str]] | None = None  # the name and mapping of one that reports were estimated with
    history_from: CensusTable | None = None  # a census to build history from, in place of the table's own
    histories: Mapping[str, str] = field(default_factory=dict)  # once planned: how each period's history was built
    geography: Geography = field(default_factory=Geography)  # what it lacks stays as the survey has it
    asked: tuple[str, ...] | None = None  # the fit options that the person gave; None if every one counts as given
    agreed: tuple[str, ...] | None = None  # the `Replacement.data` that it may replace; None if it may replace any

    @classmethod
    def of(cls, table: DomainTable, reading: ReadOptions, **more: Any) -> "Delivery":
        """The delivery of a checked table. `more` sets further fields."""
        reading = table.reading or reading
        return cls(table.frame, table.source, reading, heading=table.heading, assumed=table.assumed, **more)

    def stated_measure(self, settings: PublishSettings) -> str:
        """The name of the measure that was chosen for it, or "auto". Reports that are scaled by a level give counts."""
        if self.reports and self.reports.design.statistic.times_level:
            return COUNT.name
        return settings.chosen_measure(self.measure)


def files_as_table(files: Mapping[str, bytes]) -> pd.DataFrame:
    """Files as a table of names and contents, so that they can be stored as Parquet."""
    return pd.DataFrame({"name": list(files), "content": list(files.values())})


def files_in(table: pd.DataFrame) -> dict[str, bytes]:
    """The files in a table that `files_as_table` made, by name."""
    return dict(zip(table["name"], table["content"], strict=True))


def with_stored_keys(workspace: Workspace, survey: str, delivery: Delivery) -> Delivery:
    """The delivery with the survey's keys for its domains, so that one in several groups stays the same domain."""
    periods, labels = workspace.record().periods_of(survey), set(delivery.frame["month"].replace("", UNDATED))
    nearest = [*periods[-1:], *[period for period in periods[:-1] if period.label in labels][:1]]
    return replace(delivery, frame=keyed_as(delivery.frame, (workspace.inputs(period.fit) for period in nearest)))


def dated(delivery: Delivery, label: str) -> Delivery:
    """The delivery's rows for the period `label`, or an undated delivery with that label."""
    label, frame, reports = checked_period_label(label), delivery.frame, delivery.reports
    if (frame["month"] == "").all():
        reports = reports and replace(reports, frame=reports.frame.assign(month=label))
        return replace(delivery, frame=frame.assign(month=label), reports=reports)
    own = frame[frame["month"] == label].reset_index(drop=True)
    if own.empty:
        found = ", ".join(sorted(set(frame["month"])))
        raise InputError(f"{delivery.source} has no period {label}. Choose one of: {found}.")
    earlier = frame[frame["month"] < label].groupby("month")
    mid_cycle = any(continues_cycle(own, label, rows, name) for name, rows in earlier)
    return replace(delivery, frame=own, mid_cycle=mid_cycle)


def without_annual_rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table without the annual averages that stand among months or quarters, and a message if there were any."""
    years = [label for label in sorted(frame["month"].unique()) if kind_of(label) == "year"]
    if not years or not {"month", "quarter"} & set(map(kind_of, frame["month"].unique())):
        return frame, []
    annual = frame["month"].isin(years)
    rows = f"{counted(int(annual.sum()), 'row')} for the whole of {some(years)}"
    return frame[~annual].reset_index(drop=True), [f"Left out {rows}: an annual average (M13) is not a month."]


def of_one_period_kind(delivery: Delivery, usual_kind: str | None) -> tuple[Delivery, list[str]]:
    """The delivery without annual averages, and any message about them.

    Raises unless its periods are all of one kind, and that is `usual_kind` if the survey has one.
    """
    frame, said = without_annual_rows(delivery.frame)
    found = sorted({kind_of(label) for label in frame["month"].unique()})
    if len(found) > 1:
        raise InputError(
            f"{delivery.source} mixes {' and '.join(f'{kind}s' for kind in found)}. Keep one kind with --where, "
            "or load one period with --month."
        )
    if usual_kind not in (None, UNDATED, found[0]):
        holds = f"is for {frame['month'].iloc[0]}"
        cure = "Load it as another survey, or have a supervisor change the survey's period on Survey"
        if found == [UNDATED]:
            holds, cure = "has no period", "Date it with --month"
        raise InputError(f"The survey has a table for each {usual_kind}, and {delivery.source} {holds}. {cure}.")
    return replace(delivery, frame=frame), said


def unreplaced_periods(record: Record, survey: str, delivery: Delivery) -> list[Period]:
    """The stored periods that set the survey's measure: those that the delivery does not or cannot replace."""
    labels, periods = set(delivery.frame["month"].replace("", UNDATED)), record.periods_of(survey)
    others = [period for period in periods if period.signed or period.label not in labels]
    # A link is not dropped for want of saying it again, even when a file replaces all that there is.
    return others or [period for period in periods if period.measure.link != IDENTITY]


def settled_measure(workspace: Workspace, survey: str, delivery: Delivery, options: FitOptions) -> SettledMeasure:
    """The measure to load a delivery as, from what was chosen, the survey's settings and its stored periods."""
    record, chosen = workspace.record(), workspace.settings.publish.chosen_measure(delivery.measure)
    others, stated = unreplaced_periods(record, survey, delivery), record.settings.get(survey)
    if stated and delivery.measure == AUTO and survey in record.surveys:
        chosen = AUTO if others and others[-1].measure == stated.measure else stated.measure.name
    measured = _measure_for(delivery, options, chosen, others)
    if others and others[-1].measure == measured.measure:
        _require_same_unit(workspace, delivery, others[-1])
    if measured.others or delivery.stated_measure(workspace.settings.publish) == measured.measure.name:
        return measured
    return _with_earlier_doubt(record, survey, measured)


def _with_earlier_doubt(record: Record, survey: str, measured: SettledMeasure) -> SettledMeasure:
    """The measure with the other readings of a stored period that assumed it, while nobody has confirmed it."""
    for period in record.periods_of(survey):
        if period.measure == measured.measure and (others := record.other_readings(period)):
            taken = f"The estimates are taken as {period.measure.wording.plural}, as was assumed for {period.label}."
            return SettledMeasure(period.measure, f"{taken} {others_in_words(others)}", others)
    return measured


def _measure_for(delivery: Delivery, options: FitOptions, chosen: str, others: Sequence[Period]) -> SettledMeasure:
    """The `chosen` measure, else that of the survey's `others` periods, else the one that the estimates suggest."""
    frame = delivery.frame
    if chosen == AUTO and delivery.reports and not (others and others[-1].measure.link != IDENTITY):
        chosen = _measure_of_reports(delivery.reports, frame, options.spec.family.takes_links and not others)
    if not others:
        return measure_of(frame, chosen, options, delivery.heading)
    last, usual = others[-1], others[-1].measure
    if not options.spec.fits(usual):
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
    return SettledMeasure(usual, caution(frame, delivery.heading, "the survey holds those") if usual is VALUE else "")


def _measure_of_reports(reports: Reports, table: pd.DataFrame, may_take_link: bool) -> str:
    """The name of the measure that follows from how the reports were estimated, or "auto" if none does."""
    made = reports.design.statistic.measure
    if made is None and not reports.frame["current"].dropna().isin([0, 1]).all():
        return AUTO
    made = made or SHARE
    suits = may_take_link and not (table["direct"] < made.lowest).any()
    return made.name if made.link == IDENTITY or suits else VALUE.name


def _require_same_unit(workspace: Workspace, delivery: Delivery, last: Period) -> None:
    """Refuse rates whose mean suggests another base than the survey's, such as shares among percents."""
    measure, was, now = last.measure, workspace.inputs(last.fit)["direct"].mean(), delivery.frame["direct"].mean()
    same_unit = 1 / _SAME_UNIT < now / (was or now or 1) < _SAME_UNIT
    if math.isfinite(measure.highest) and delivery.measure != measure.name and not same_unit:
        raise InputError(
            f"The survey '{last.survey}' holds {measure.wording.plural} that average {was:.3g}, and those in "
            f"{delivery.source} average {now:.3g}. Convert them, or insist with --measure {measure.name}."
        )


def on_scale(frame: pd.DataFrame, typical: float) -> bool:
    """Whether the median absolute direct estimate is within a factor of `_SAME_SCALE` of `typical`."""
    return bool(typical / _SAME_SCALE <= frame["direct"].abs().median() <= typical * _SAME_SCALE)
