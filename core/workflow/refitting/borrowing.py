"""What a fit borrows from stored periods: their rows, less the rejected direct estimates, and the neighbours."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from core.fitting import FitOptions
from core.fitting.plan import BorrowingSources, TablesByPeriod, periods_before, plan_each_period
from core.formatting import counted, some
from core.models.huber import GROSS
from core.record import Period, Record, StoredFit, Workspace
from core.tables.choices import DIRECT, Estimate
from core.tables.geography import Geography, Layer

_NO_FAULT = ("small-sample", "real-change", "sound-sample")  # reasons that do not call the direct estimate wrong


def geography_of(workspace: Workspace, fit: StoredFit) -> Geography:
    """The map and neighbours that are stored with a fit."""

    def layer(name: str) -> Layer | None:
        match, digest = getattr(fit.body, name), getattr(fit.body.blobs, name)
        return match and workspace.cached((match, digest), lambda: Layer(match, workspace.frame(digest)))

    return Geography(layer("map"), layer("neighbours"))


def survey_geography(workspace: Workspace, record: Record, survey: str, label: str | None = None) -> Geography:
    """The latest map and neighbours up to the period `label`, since boundaries change; else the survey's earliest."""
    placed = [other for other in record.periods_of(survey) if other.fit.body.map or other.fit.body.neighbours]
    until = [other for other in placed if label is None or other.label <= label]
    return geography_of(workspace, (until or placed[:1])[-1].fit) if placed else Geography()


def sources_for(
    workspace: Workspace,
    record: Record,
    survey: str,
    fitted: TablesByPeriod,
    options: Iterable[FitOptions],
    neighbours: Layer | None,
) -> BorrowingSources:
    """What fits with these options may borrow from: earlier periods, the rejections in them, and the neighbours.

    `fitted` holds the whole tables of the periods that are about to be fitted. They stand in for the stored ones.
    """
    stored, reach = {period.label: period for period in record.periods_of(survey)}, max(one.window for one in options)
    earlier = {label for later in fitted for label in periods_before({*stored, *fitted}, later, reach)}
    periods = {**{label: workspace.inputs(stored[label].fit) for label in earlier - set(fitted)}, **fitted}
    left_out, rejected = {}, {}
    for label in periods.keys() & stored.keys():
        period = stored[label]
        left_out[label] = _unchanged(workspace, period, periods[label], _left_out(period))
        wrong = {*_rejected_as_wrong(workspace, period), *left_out[label]}
        rejected[label] = _unchanged(workspace, period, periods[label], wrong)
    return BorrowingSources(periods, left_out, rejected, neighbours)


def sources_of(
    workspace: Workspace, period: Period, inputs: pd.DataFrame, options: Iterable[FitOptions]
) -> BorrowingSources:
    """`sources_for` a refit of one stored period, on the domain table `inputs`."""
    neighbours = geography_of(workspace, period.fit).neighbours
    return sources_for(workspace, workspace.record(), period.survey, {period.label: inputs}, options, neighbours)


def _left_out(period: Period) -> list[str]:
    """The domains whose direct estimates the period's fit leaves out."""
    return [domain for group in period.fit.groups.values() for domain in group.without]


def _rejected_as_wrong(workspace: Workspace, period: Period) -> list[str]:
    """The domains whose direct estimates analysts rejected as errors, so that later periods do not borrow from them.

    One that was only too noisy to publish is still evidence. Dropping those too would shrink the extreme domains.
    """
    passed_over = {domain: made.body for domain, made in period.decisions.items() if made.body.choice is not DIRECT}
    if not passed_over:
        return []
    tables = workspace.tables(period.fit)
    gross = set(tables.inputs["domain"][tables.results["robust_z"].abs() > GROSS])
    return [
        domain
        for domain, body in passed_over.items()
        if not isinstance(body.choice, Estimate)
        or body.reason not in _NO_FAULT
        or (domain in gross and body.reason != "real-change")
    ]


def _unchanged(workspace: Workspace, period: Period, inputs: pd.DataFrame, domains: Collection[str]) -> list[str]:
    """Those of `domains` whose direct estimate in `inputs` is the stored one. A rejection ends with a new estimate."""
    if not domains:
        return []
    tables = workspace.inputs(period.fit), inputs
    was, now = (rows.set_index("domain")["direct"].reindex(sorted(domains)) for rows in tables)
    return was.index[np.isclose(was, now, rtol=1e-11, atol=0)].tolist()


def changed_sources(period: Period, sources: BorrowingSources) -> dict[str, list[str]]:
    """By group: the periods that it would borrow differently from, if it were fitted again."""
    inputs, changed = sources.periods[period.label], {}
    for options in {group.options for group in period.fit.groups.values() if group.options.borrows_from}:
        groups = [name for name, group in period.fit.groups.items() if group.options == options and not group.failure]
        for one in plan_each_period(inputs[inputs["group"].isin(groups)], options, period.measure, sources):
            differing = set(one.plan.source_periods) ^ set(period.fit.groups[one.plan.group].source_periods)
            if differing or one.plan.neighbours != period.fit.groups[one.plan.group].neighbours:
                changed[one.plan.group] = sorted({rows.period for rows in differing} or {period.label})
    return changed


def outdated_groups(workspace: Workspace, record: Record, period: Period) -> dict[str, list[str]]:
    """The `changed_sources` of an open period, given the other periods as they stand."""
    options = {group.options for group in period.fit.groups.values() if group.options.borrows_from}
    if period.signed or not options:
        return {}
    stored = {other.label: other for other in record.periods_of(period.survey)}
    earlier = periods_before(stored, period.label, max(one.window for one in options))

    def find() -> dict[str, list[str]]:
        fitted = {period.label: workspace.inputs(period.fit)}
        neighbours = geography_of(workspace, period.fit).neighbours
        return changed_sources(period, sources_for(workspace, record, period.survey, fitted, options, neighbours))

    return workspace.cached(("outdated groups", period.fit.hash, *(stored[label].hash for label in earlier)), find)


def outdated_in_words(outdated: dict[str, list[str]]) -> str:
    """A message about the result of `outdated_groups`; "" if that is empty."""
    if not outdated:
        return ""
    periods = some(sorted({label for labels in outdated.values() for label in labels}))
    return (
        f"Direct estimates of {periods} were rejected, revised or added after {counted(len(outdated), 'group')} "
        "borrowed from them. Refit, or load the file again, to use them as they stand."
    )
