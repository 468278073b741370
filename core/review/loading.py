"""From a checked table to months that are ready for review."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import PurePath
from typing import Any

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.fitting import FitOptions, TableFit, fit_frame
from core.intake import unmatched_ids
from core.intake.months import month_label
from core.parallel import Runner
from core.review.corrections import Reports, carry_edits
from core.review.fits import inputs_hash, write_production_fit
from core.review.levels import measure_of
from core.review.office import Office, require_open
from core.review.record import Month, Record
from core.review.roles import require
from core.settings import Measure
from core.store import Actor
from core.store.trail import clean_name, content_hash

UNDATED = "undated"


@dataclass(frozen=True)
class Delivery:
    """A checked domain table of one or more months."""

    frame: pd.DataFrame
    source: str
    columns: Mapping[str, str] = field(default_factory=dict)  # the mapping it was read with, proposed next month
    reports: Reports | None = None


@dataclass
class Loaded:
    stored: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)

    def summary(self, survey: str) -> str:
        parts = [f"Stored {_span(self.stored)} of '{survey}' for review."] if self.stored else []
        if self.unchanged:
            parts.append(f"Left {_span(self.unchanged)} of '{survey}' alone: signed, or loaded in the same way before.")
        return " ".join(parts)


def _span(months: list[str]) -> str:
    return months[0] if len(months) == 1 else f"{len(months)} months ({months[0]} to {months[-1]})"


@dataclass(frozen=True)
class _Pending:
    inputs: pd.DataFrame
    before: Month | None
    details: dict[str, Any]
    reports: pd.DataFrame | None


def dated(delivery: Delivery, month: str) -> Delivery:
    """One month of a delivery, or an undated delivery under that month."""
    label, frame, reports = month_label(month), delivery.frame, delivery.reports
    if (frame["month"] == "").all():
        reports = reports and replace(reports, frame=reports.frame.assign(month=label))
        return replace(delivery, frame=frame.assign(month=label), reports=reports)
    if not (frame["month"] == label).any():
        found = ", ".join(sorted(set(frame["month"])))
        raise InputError(f"{delivery.source} has no month {label}. Choose one of: {found}.")
    return replace(delivery, frame=frame[frame["month"] == label].reset_index(drop=True))


def likely_survey(office: Office, delivery: Delivery) -> str:
    """The survey whose latest month has mostly the same domains; else a new one, named after the file."""
    record, domains, overlap = office.record(), set(delivery.frame["domain"]), {}
    for survey in record.surveys:
        stored = set(office.tables(record.months_of(survey)[-1].fit).inputs["domain"])
        overlap[survey] = len(stored & domains) / len(stored | domains)
    if overlap and max(overlap.values()) > 0.5:
        return max(overlap, key=overlap.__getitem__)
    stem = PurePath(delivery.source).name.split(".")[0][:100].strip() or "Survey"
    return next(name for name in (f"{stem} {n}" if n > 1 else stem for n in count(1)) if name not in overlap)


def load_months(
    office: Office, actor: Actor, survey: str, delivery: Delivery, options: FitOptions, runner: Runner | None = None
) -> Loaded:
    """Fit each month that is new or changed, then store them all or none."""
    require(actor, "load")
    survey, record, loaded = clean_name(survey, "a survey name"), office.record(), Loaded()
    frame, source, reports = delivery.frame, delivery.source, delivery.reports
    shared: dict[str, Any] = {
        "source": source,
        "columns": dict(delivery.columns),
        "measure": _measure(office, record, survey, frame, options),
        "publish": office.settings.publish.model_dump(),
    }
    pending: dict[str, _Pending] = {}
    context = []  # unchanged months, which a model over time still learns from
    for label, inputs in frame.groupby("month"):
        name = str(label) or UNDATED
        own = None if reports is None else reports.frame[reports.frame["month"] == label]
        inputs, before = inputs.assign(month=name).reset_index(drop=True), record.months.get((survey, name))
        data = inputs_hash(inputs) + _reports_hash(own)
        how = json.dumps([options.model_dump(mode="json"), shared["publish"]], sort_keys=True)
        details = shared | {"loaded": {"data": data, "settings": content_hash(how.encode())}}
        if before and _is_loaded(before, details["loaded"]):
            loaded.unchanged.append(name)
            context.append(inputs)
            continue
        if reports is not None and own is not None:
            own = own.assign(month=name)
            inputs, edits = carry_edits(office, before, Reports(own, reports.design), inputs)
            details |= {"design": reports.design.model_dump(mode="json"), "edits": edits}
        pending[name] = _Pending(inputs, before, details, own)
    if not pending:
        return loaded
    parts = [month.inputs for month in pending.values()] + (context if options.spec.joins_months else [])
    fit = fit_frame(pd.concat(parts, ignore_index=True), source, options, runner)
    loaded.messages += fit.warnings
    _store(office, actor, survey, pending, fit, loaded)
    return loaded


def _is_loaded(month: Month, loaded: dict[str, str]) -> bool:
    before = month.fit.entry.body["loaded"]
    if month.signed and before["data"] != loaded["data"]:
        raise Refused(
            f"{month.month} is signed off and this file changes its data, so nothing was loaded. "
            "Have a supervisor reopen it, or leave that month out (--month loads one month)."
        )
    return month.signed or before == loaded


def _store(
    office: Office, actor: Actor, survey: str, pending: dict[str, _Pending], fit: TableFit, loaded: Loaded
) -> None:
    with office.acting(actor, "load") as (writer, record):
        for name, month in pending.items():
            now = record.months.get((survey, name))
            if now is not None:
                require_open(now)
                if month.before is None or now.fit.seq != month.before.fit.seq:
                    raise Conflict(
                        f"{now.fit.entry.actor.name} refitted {name} meanwhile. Nothing was loaded; try again."
                    )
            blobs = {} if month.reports is None else {"reports": writer.put(month.reports)}
            entry = write_production_fit(
                office, writer, actor, survey, now, fit.of_month(name), month.details | {"blobs": blobs}
            )
            loaded.stored.append(name)
            if now is not None:
                loaded.messages += _changes(office, now, month, len(entry.body["carried"]))


def _changes(office: Office, before: Month, month: _Pending, carried: int) -> list[str]:
    stored = office.tables(before.fit).inputs["domain"]
    said = [
        f"{before.month}: {text}"
        for text in unmatched_ids(stored, month.inputs["domain"], "the earlier fit", "this file")
    ]
    if made := len(before.decisions | before.lapsed):
        said.append(f"{before.month}: {carried} of {made} decisions carry over; any others are back in the queue.")
    if dropped := len(before.fit.entry.body.get("edits", ())) - len(month.details.get("edits", ())):
        said.append(f"{before.month}: {dropped} corrected reports have changed or gone, so their corrections lapse.")
    return said


def _measure(office: Office, record: Record, survey: str, frame: pd.DataFrame, options: FitOptions) -> Measure:
    """A survey of ratios stays one, even in a month whose ratios are far from 1."""
    chosen, loading = office.settings.publish.measure, set(frame["month"].replace("", UNDATED))
    others = [month for month in record.months_of(survey) if month.month not in loading]
    if others and (others[-1].fit.measure == "count") != (options.spec.family == "count"):
        raise InputError(
            f"The survey '{survey}' is fitted with {others[-1].fit.models}, and {options.model} is for another kind "
            "of estimate. Choose a model of the same kind, or load the file as another survey."
        )
    if chosen == "auto" and frame["level"].notna().any() and any(month.fit.measure == "ratio" for month in others):
        chosen = "ratio"
    return measure_of(frame, options, chosen)


def _reports_hash(reports: pd.DataFrame | None) -> str:
    if reports is None:
        return ""
    rows = pd.util.hash_pandas_object(reports.drop(columns="row"), index=False)
    return content_hash(rows.sort_values().to_numpy().tobytes())
