"""From a checked table to months that are ready for review."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from core.errors import Conflict, Refused
from core.fitting import FitOptions, TableFit, fit_frame
from core.fitting.result import INPUT_ROLES
from core.intake import unmatched_ids
from core.parallel import Runner
from core.review.corrections import Reports, carry_edits
from core.review.delivery import UNDATED, Delivery, measure_for
from core.review.fits import inputs_hash, write_production_fit
from core.review.office import Office, require_open
from core.review.record import Month
from core.review.refits import refit_groups
from core.review.roles import require
from core.review.words import group_name
from core.store import Actor
from core.store.trail import clean_name, content_hash

_MEASURE_REMARKS = {
    "ratio": "The estimates are taken as ratios and chained into levels. If they are not, load with --measure value.",
    "value": "The estimates are taken as plain values, not ratios to chain. If they are, load with --measure ratio.",
}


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


def load_months(
    office: Office, actor: Actor, survey: str, delivery: Delivery, options: FitOptions, runner: Runner | None = None
) -> Loaded:
    """Fit each month that is new or changed, then store them all or none."""
    require(actor, "load")
    survey, record, loaded = clean_name(survey, "a survey name"), office.record(), Loaded()
    frame, reports, publish = delivery.frame, delivery.reports, office.settings.publish
    labels = set(frame["month"].replace("", UNDATED))
    others = [month for month in record.months_of(survey) if month.signed or month.month not in labels]
    measure = measure_for(delivery, options, publish.measure, others)
    shared = {"source": delivery.source, "columns": dict(delivery.columns), "measure": measure}
    how = json.dumps([options.model_dump(mode="json", exclude={"q"}), publish.model_dump(), measure], sort_keys=True)
    pending: dict[str, _Pending] = {}
    context = []  # unchanged months, which a model over time still learns from
    for label, inputs in frame.groupby("month"):
        name = str(label) or UNDATED
        own = None if reports is None else reports.frame[reports.frame["month"] == label]
        inputs, before = inputs.assign(month=name).reset_index(drop=True), record.months.get((survey, name))
        signature = {
            "data": inputs_hash(inputs[["row", *INPUT_ROLES]]) + _reports_hash(own),
            "all_columns": inputs_hash(inputs),
            "settings": content_hash(how.encode()),
            "q": options.q,
        }
        if before and _is_loaded(before, signature):
            loaded.unchanged.append(name)
            context.append(inputs)
            continue
        details = shared | {"publish": publish.model_dump(), "loaded": signature, "mid_cycle": delivery.mid_cycle}
        if reports is not None and own is not None:
            own = own.assign(month=name)
            inputs, edits = carry_edits(office, before, Reports(own, reports.design), inputs)
            details |= {"design": reports.design.model_dump(mode="json"), "edits": edits}
        pending[name] = _Pending(inputs, before, details, own)
    if not pending:
        return loaded
    parts = [month.inputs for month in pending.values()] + (context if options.spec.joins_months else [])
    fit = fit_frame(pd.concat(parts, ignore_index=True), delivery.source, options, runner)
    loaded.messages += fit.warnings
    if others and others[-1].fit.measure != measure:
        loaded.messages.append(f"These are stored as {measure}s, and {others[-1].month} as {others[-1].fit.measure}s.")
    elif not others and measure != "count" and frame["level"].notna().any():
        loaded.messages.append(_MEASURE_REMARKS[measure])
    fits = {name: _with_adopted(office, month, fit.of_month(name), runner) for name, month in pending.items()}
    _store(office, actor, survey, pending, fits, loaded)
    return loaded


def _is_loaded(month: Month, signature: dict[str, Any]) -> bool:
    before = month.fit.entry.body["loaded"]
    if month.signed and before["data"] != signature["data"]:
        raise Refused(
            f"{month.month} is signed off and this file changes its data, so nothing was loaded. "
            "Have a supervisor reopen it, or leave that month out (--month loads one month)."
        )
    return month.signed or before == signature


def _with_adopted(office: Office, month: _Pending, fit: TableFit, runner: Runner | None) -> TableFit:
    """Corrected data, loaded with the same options as before, keep the models that a supervisor adopted."""
    before = month.before
    if before is None or before.fit.entry.body["loaded"]["settings"] != month.details["loaded"]["settings"]:
        return fit
    adopted = {
        group.group: earlier.options
        for group in fit.groups
        if (earlier := before.fit.groups.get(group.group))
        and earlier.options.model_copy(update={"q": group.options.q}) != group.options
    }
    return fit.with_groups_of(refit_groups(office, before, month.inputs, adopted, runner)) if adopted else fit


def _store(
    office: Office, actor: Actor, survey: str, pending: dict[str, _Pending], fits: dict[str, TableFit], loaded: Loaded
) -> None:
    written = []
    with office.acting(actor, "load") as (writer, record):
        for name, month in pending.items():
            now, q = record.months.get((survey, name)), month.details["loaded"]["q"]
            if now is not None:
                require_open(now)
                if month.before is None or now.fit.seq != month.before.fit.seq:
                    who = now.fit.entry.actor.name
                    raise Conflict(f"{who} refitted {name} meanwhile. Nothing was loaded; try again.")
                # A supervisor's cut-off outlasts a correction; only a load that asks for another q replaces it.
                q = now.q if q == now.fit.entry.body["loaded"]["q"] else q
            blobs = {} if month.reports is None else {"reports": writer.put(month.reports)}
            details = month.details | {"blobs": blobs, "q": q}
            written.append((now, write_production_fit(office, writer, actor, survey, now, fits[name], details)))
    for before, entry in written:
        loaded.stored.append(entry.month)
        if before is not None:
            after = office.record().month(survey, entry.month).as_of(entry.seq)
            loaded.messages += [f"{entry.month}: {text}" for text in _changes(office, before, after)]


def _changes(office: Office, before: Month, after: Month) -> list[str]:
    old, new = (office.tables(month.fit).inputs["domain"] for month in (before, after))
    said = unmatched_ids(old, new, "the earlier fit", "this file")
    if made := len(before.decisions | before.lapsed):
        again = int(new.isin(after.lapsed).sum())
        said.append(f"{len(after.decisions)} of {made} decisions carry over, and {again} are back in the queue.")
    if (dropped := len(before.fit.entry.body.get("edits", ())) - len(after.fit.entry.body.get("edits", ()))) > 0:
        said.append(f"{dropped} corrected reports have changed or gone, so their corrections lapse.")
    if before.fit.models != after.fit.models:
        said.append(f"the production model changes from {before.fit.models} to {after.fit.models}.")
    if before.q != after.q:
        said.append(f"the cut-off q changes from {before.q:g} to {after.q:g}.")
    withdrawn = [group_name(group) for group in before.benchmarks if group not in after.benchmarks]
    return said + [f"{group} is no longer rescaled: its domains or their measure changed." for group in withdrawn]


def _reports_hash(reports: pd.DataFrame | None) -> str:
    if reports is None:
        return ""
    rows = pd.util.hash_pandas_object(reports.drop(columns="row"), index=False)
    return content_hash(rows.sort_values().to_numpy().tobytes())
