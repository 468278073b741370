"""Writing a fit into the record."""

from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from core.fitting import TableFit
from core.fitting.plan import group_rows, inputs_hash
from core.fitting.table import flag_by_group
from core.models.huber import GROSS
from core.publishing.ledger import frozen
from core.record import Actor, Entry, Writer
from core.record.bodies import FitBlobs, Origin
from core.record.entries import Fitted, Unbenchmarked
from core.record.month import Month
from core.record.office import Office
from core.workflow.decisions import carried_decisions, fingerprint

_PACKAGES = ("secondlook", "numpy", "scipy", "pandas", "numba", "stanli", "cmdstanpy")


def fit_fields(writer: Writer, fit: TableFit, origin: Origin, **stored: str | None) -> dict[str, Any]:
    """What a production fit and a candidate both store. `stored` has the hashes of the month's further tables."""
    clusters = None if fit.clusters is None else writer.put(fit.clusters)
    blobs = FitBlobs(inputs=writer.put(fit.inputs), results=writer.put(fit.results), clusters=clusters, **stored)
    return {name: getattr(origin, name) for name in Origin.model_fields} | {
        "blobs": blobs,
        "inputs_hash": inputs_hash(fit.inputs),
        "domains": len(fit.inputs),
        "groups": fit.groups,
        "versions": _versions(),
    }


def write_production_fit(
    office: Office, writer: Writer, actor: Actor, survey: str, before: Month | None, fit: TableFit, body: Fitted
) -> Entry[Fitted]:
    """Make `fit` its month's production fit, and settle which decisions, acknowledgements and totals still hold."""
    if before is not None:
        old, rows = office.tables(before.fit), fit.joined().set_index("domain")
        carried = carried_decisions(before, rows, office.settings.review.carry_tolerance)
        acknowledged = sorted(group for group in before.acknowledged if same_group(old, fit, group))
        body = body.model_copy(update={"carried": tuple(carried), "acknowledged": tuple(acknowledged)})
        if before.by_rule and not before.withdrawal:
            groups = {group for group in before.fit.groups if same_group(old, fit, group)}
            stays = tuple(domain for domain in rows.index[rows["group"].isin(groups)] if domain in before.by_rule)
            body = body.model_copy(update={"by_rule": stays or None})
        if before.closing > 1 and not before.withdrawal:
            body = body.model_copy(update={"settled": _settled(office, before, rows, body.q)})
        for group in before.benchmarks if not before.withdrawal else ():
            domains = [set(group_rows(table.inputs, group)["domain"]) for table in (old, fit)]
            if domains[0] != domains[1] or body.measure != before.measure:  # its total means something else now
                writer.append(actor, survey, before.month, Unbenchmarked(group=group))
    return writer.append(actor, survey, fit.groups[0].month, body)


def _settled(office: Office, month: Month, rows: pd.DataFrame, q: float) -> tuple[str, ...]:
    """Domains that went out unflagged and are as they were. Only the company that they keep has raised a flag."""
    released = month.fit_of(month.releases[-1])
    was = office.tables(released).joined().set_index("domain").reindex(rows.index)
    flagged = rows["flag_robust"] | flag_by_group(rows, rows["p_value"], q)
    passed = frozen(office, month)["flagged"].reindex(rows.index) == 0
    unmoved = (rows["estimate"] - was["estimate"]).abs() <= office.settings.review.carry_tolerance * rows["se"]
    candidates = rows.index[
        flagged & (passed | rows.index.isin(month.settled)) & unmoved & (rows["robust_z"].abs() <= GROSS)
    ]
    return tuple(domain for domain in candidates if fingerprint(rows.loc[domain]) == fingerprint(was.loc[domain]))


def replace_groups(
    office: Office, writer: Writer, actor: Actor, month: Month, refitted: TableFit, **changes: Any
) -> Entry[Fitted]:
    """A new production fit that differs in the groups of `refitted`. `changes` are fields of its entry."""
    fit, stored = office.tables(month.fit).with_groups_of(refitted), month.fit.body
    body = Fitted(
        q=month.q, policy=month.stated_policy, **fit_fields(writer, fit, stored, **stored.blobs.lasting) | changes
    )
    return write_production_fit(office, writer, actor, month.survey, month, fit, body)


def same_group(one: TableFit, other: TableFit, group: str) -> bool:
    """Whether two fits gave a group the same inputs and the same outcome."""
    summaries = [[summary for summary in fit.groups if summary.group == group] for fit in (one, other)]
    hashes = {inputs_hash(group_rows(fit.inputs, group)) for fit in (one, other)}
    return summaries[0] == summaries[1] and len(hashes) == 1


def _versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found
