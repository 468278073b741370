"""What a survey's stored months lend to a fit: their rows, what analysts rejected in them, and the neighbours."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from core.fitting import FitOptions
from core.fitting.plan import Lenders, Months, months_before, plan_each_month
from core.models.huber import GROSS
from core.record.month import Month, StoredFit
from core.record.office import Office
from core.record.state import Record
from core.tables.choices import DIRECT, Estimate
from core.tables.geography import Geography, Layer
from core.tables.words import counted, some

_NO_FAULT = ("small-sample", "real-change", "sound-sample")  # reasons


def geography_of(office: Office, fit: StoredFit) -> Geography:
    def layer(name: str) -> Layer | None:
        match, digest = getattr(fit.body, name), getattr(fit.body.blobs, name)
        return match and office.kept((match, digest), lambda: Layer(match, office.frame(digest)))

    return Geography(layer("map"), layer("neighbours"))


def survey_geography(office: Office, record: Record, survey: str, month: str | None = None) -> Geography:
    """That of the month; else of the latest before it that has one, since boundaries change; else of any."""
    placed = [other for other in record.months_of(survey) if other.fit.body.map or other.fit.body.neighbours]
    until = [other for other in placed if month is None or other.month <= month]
    return geography_of(office, (until or placed[:1])[-1].fit) if placed else Geography()


def lenders_for(
    office: Office, record: Record, survey: str, fitted: Months, options: Iterable[FitOptions], neighbours: Layer | None
) -> Lenders:
    """`fitted` are the whole months that are about to be fitted. They stand in for the stored ones."""
    stored, reach = {month.month: month for month in record.months_of(survey)}, max(one.window for one in options)
    earlier = {label for month in fitted for label in months_before({*stored, *fitted}, month, reach)}
    months = {**{label: office.inputs(stored[label].fit) for label in earlier - set(fitted)}, **fitted}
    left_out, rejected = {}, {}
    for label in months.keys() & stored.keys():
        month = stored[label]
        left_out[label] = _unchanged(office, month, months[label], _left_out(month))
        rejected[label] = _unchanged(office, month, months[label], {*_held_wrong(office, month), *left_out[label]})
    return Lenders(months, left_out, rejected, neighbours)


def lenders_of(office: Office, month: Month, inputs: pd.DataFrame, options: Iterable[FitOptions]) -> Lenders:
    """For another fit of a stored month."""
    neighbours = geography_of(office, month.fit).neighbours
    return lenders_for(office, office.record(), month.survey, {month.month: inputs}, options, neighbours)


def _left_out(month: Month) -> list[str]:
    return [domain for group in month.fit.groups.values() for domain in group.without]


def _held_wrong(office: Office, month: Month) -> list[str]:
    """A direct estimate that was only too noisy to publish is still evidence. Without those, extremes would fade."""
    passed_over = {domain: made.body for domain, made in month.decisions.items() if made.body.choice is not DIRECT}
    if not passed_over:
        return []
    tables = office.tables(month.fit)
    gross = set(tables.inputs["domain"][tables.results["robust_z"].abs() > GROSS])
    return [
        domain
        for domain, body in passed_over.items()
        if not isinstance(body.choice, Estimate)
        or body.reason not in _NO_FAULT
        or (domain in gross and body.reason != "real-change")
    ]


def _unchanged(office: Office, month: Month, inputs: pd.DataFrame, domains: Collection[str]) -> list[str]:
    """A rejection was of one direct estimate, so it ends when `inputs` bring another."""
    if not domains:
        return []
    was, now = (
        rows.set_index("domain")["direct"].reindex(sorted(domains)) for rows in (office.inputs(month.fit), inputs)
    )
    return was.index[np.isclose(was, now, rtol=1e-11, atol=0)].tolist()


def changed_sources(month: Month, lenders: Lenders) -> dict[str, list[str]]:
    """By group: the periods that it would borrow differently from, if it were fitted again."""
    inputs, changed = lenders.months[month.month], {}
    for options in {group.options for group in month.fit.groups.values() if group.options.lenders}:
        groups = [name for name, group in month.fit.groups.items() if group.options == options and not group.failure]
        for one in plan_each_month(inputs[inputs["group"].isin(groups)], options, month.measure, lenders):
            differing = set(one.plan.lent) ^ set(month.fit.groups[one.plan.group].lent)
            if differing or one.plan.neighbours != month.fit.groups[one.plan.group].neighbours:
                changed[one.plan.group] = sorted({rows.month for rows in differing} or {month.month})
    return changed


def outdated_groups(office: Office, record: Record, month: Month) -> dict[str, list[str]]:
    """`changed_sources` of an open month, as the record stands."""
    options = {group.options for group in month.fit.groups.values() if group.options.lenders}
    if month.signed or not options:
        return {}
    stored = {other.month: other for other in record.months_of(month.survey)}
    earlier = months_before(stored, month.month, max(one.window for one in options))

    def find() -> dict[str, list[str]]:
        fitted, neighbours = {month.month: office.inputs(month.fit)}, geography_of(office, month.fit).neighbours
        return changed_sources(month, lenders_for(office, record, month.survey, fitted, options, neighbours))

    return office.kept(("outdated groups", month.fit.hash, *(stored[label].hash for label in earlier)), find)


def outdated_in_words(outdated: dict[str, list[str]]) -> str:
    if not outdated:
        return ""
    periods = some(sorted({label for labels in outdated.values() for label in labels}))
    return (
        f"Direct estimates of {periods} were rejected, revised or added after {counted(len(outdated), 'group')} "
        "borrowed from them. Refit, or load the file again, to use them as they stand."
    )
