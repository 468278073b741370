"""Writing a fit into the record."""

from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from core.fitting import TableFit
from core.review.decisions import carried_decisions
from core.review.office import Office
from core.review.record import Month, StoredFit
from core.store import Actor, Entry, Writer
from core.store.trail import content_hash

_PACKAGES = ("secondlook", "numpy", "scipy", "pandas", "numba", "stanli", "cmdstanpy")
# What a refit of the same data keeps from the fit before it.
_INHERITED = ("source", "columns", "measure", "publish", "loaded", "mid_cycle", "design", "edits")


def inputs_hash(inputs: pd.DataFrame) -> str:
    """Names a table's content, whatever the order of its rows and columns."""
    content = inputs.drop(columns="row").sort_values(["month", "domain"]).sort_index(axis=1)
    return content_hash(content.to_csv(index=False, lineterminator="\n").encode())


def inherited(fit: StoredFit) -> dict[str, Any]:
    body = {name: fit.entry.body[name] for name in _INHERITED if name in fit.entry.body}
    return body | {"blobs": {name: digest for name, digest in fit.entry.blobs.items() if name == "reports"}}


def fit_body(writer: Writer, fit: TableFit, details: dict[str, Any]) -> dict[str, Any]:
    blobs = details.get("blobs", {}) | {"inputs": writer.put(fit.inputs), "results": writer.put(fit.results)}
    if fit.clusters is not None:
        blobs["clusters"] = writer.put(fit.clusters)
    return details | {
        "blobs": blobs,
        "inputs_hash": inputs_hash(fit.inputs),
        "domains": len(fit.inputs),
        "groups": [group.model_dump(mode="json") for group in fit.groups],
        "versions": _versions(),
    }


def write_production_fit(
    office: Office,
    writer: Writer,
    actor: Actor,
    survey: str,
    before: Month | None,
    fit: TableFit,
    details: dict[str, Any],
) -> Entry:
    """Make `fit` its month's production fit, and settle which decisions, acknowledgements and totals still hold."""
    body: dict[str, Any] = {"q": before and before.q, "carried": [], "acknowledged": []}
    body |= fit_body(writer, fit, details)
    if before is not None:
        old = office.tables(before.fit)
        rows = fit.joined().set_index("domain")
        body["carried"] = carried_decisions(before, rows, office.settings.review.carry_tolerance)
        body["acknowledged"] = sorted(group for group in before.acknowledged if same_group(old, fit, group))
        for group in before.benchmarks:
            domains = [set(table.inputs.loc[table.inputs["group"] == group, "domain"]) for table in (old, fit)]
            if domains[0] != domains[1] or body["measure"] != before.fit.measure:  # its total means something else now
                writer.append(actor, "unbenchmark", survey, before.month, {"group": group})
    return writer.append(actor, "fit", survey, fit.groups[0].month, body)


def same_group(one: TableFit, other: TableFit, group: str) -> bool:
    """Whether two fits gave a group the same inputs and the same outcome."""
    summaries = [[summary for summary in fit.groups if summary.group == group] for fit in (one, other)]
    hashes = {inputs_hash(fit.inputs[fit.inputs["group"] == group]) for fit in (one, other)}
    return summaries[0] == summaries[1] and len(hashes) == 1


def _versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found
