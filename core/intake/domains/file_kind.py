"""Telling unit reports from domain estimates, for a file that could not be read as the kind it was given as."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import RawTable
from core.intake.proposal import propose_columns, propose_report_columns
from core.intake.roles.columns import label_of, parts_of
from core.intake.values.numbers import holds_numbers
from core.tables.inputs import PRECISION

_MANY_ROWS = 3  # for each domain, period and group
_WEIGHT = re.compile(r"weight|wgt|wt\d*$", re.IGNORECASE)


class OtherKind(InputError):
    """A file holds unit reports and was given as domain estimates, or the converse. `finding` lacks the cure."""

    def __init__(self, finding: str, cure: str) -> None:
        super().__init__(f"{finding} {cure}")
        self.finding = finding


@contextmanager
def read_as(raw: RawTable, mapping: Mapping[str, str], *, reports: bool) -> Iterator[None]:
    """Replace the block's InputError by `OtherKind` if the file is of the other kind, since its cures would mislead."""
    try:
        yield
    except OtherKind:
        raise
    except InputError:
        if reports and (signs := _signs_of_estimates(raw, mapping)):
            finding = f"{raw.name} holds domain estimates, not unit reports: it has {signs}."
            raise OtherKind(finding, "Use `secondlook load` or `secondlook fit` for it.") from None
        if not reports and (signs := _signs_of_reports(raw, mapping)):
            finding = f"{raw.name} holds unit reports, not domain estimates: it has {signs}."
            raise OtherKind(finding, "Use `secondlook estimate` to make the estimates from them.") from None
        raise


def _signs_of_reports(raw: RawTable, mapping: Mapping[str, str]) -> str:
    """In words: weights, no precision, and many rows a domain or else a sample's design. "" unless it has them all."""
    as_reports = propose_report_columns(raw, mapping)
    weight = _weight(raw, as_reports)
    if not weight or set(PRECISION) & set(propose_columns(raw, mapping)):
        return ""
    rows = _rows_a_domain(raw, as_reports)
    if rows >= _MANY_ROWS:
        return f"about {rows:,.0f} rows for each domain, weights in '{weight}', and no variances"
    designed = "domain" not in as_reports and {"stratum", "psu", "replicates", "previous"} & set(as_reports)
    return f"the columns of a sample, weights in '{weight}', and no variances" if designed else ""


def _signs_of_estimates(raw: RawTable, mapping: Mapping[str, str]) -> str:
    """In words: estimates with their precision or sample size, one row a domain, and no weights. Else ""."""
    roles = propose_columns(raw, mapping)
    precision = next((roles[role] for role in (*PRECISION, "n") if role in roles), None)
    if not precision or "direct" not in roles or _weight(raw, propose_report_columns(raw, {})):
        return ""
    if _rows_a_domain(raw, roles) >= _MANY_ROWS:
        return ""
    return f"estimates in '{roles['direct']}', their precision in '{precision}', and no weights"


def _weight(raw: RawTable, roles: Mapping[str, str]) -> str | None:
    named = (name for name in raw.cells.columns if _WEIGHT.search(name) and holds_numbers(raw.cells[name]))
    return roles.get("weight") or roles.get("probability") or next(named, None)


def _rows_a_domain(raw: RawTable, roles: Mapping[str, str]) -> float:
    """The mean number of rows of a domain in a period and a group; 0 if no column names the domains."""
    if "domain" not in roles:
        return 0
    keys = [role for role in ("domain", "month", "year", "group") if role in roles]
    labels = [label_of(raw, part) for role in keys for part in parts_of(raw, role, roles[role])]
    return len(raw.cells) / max(len(pd.concat(labels, axis=1, ignore_index=True).drop_duplicates()), 1)
