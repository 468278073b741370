"""Numbering the rows of a table that has no identifier."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from core.intake.formats.raw import RawTable
from core.intake.roles.columns import Part, columns_named
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import parse_numbers

ROW_NUMBER = "row number"


def require_domains(reader: RoleReader, covariates: Sequence[str], *, joined: bool) -> None:
    """Number the rows if that was asked for, or if nothing could identify them. Otherwise a column has to.

    Rows are never numbered unasked where they would be matched: across periods, or to a file that is `joined`.
    """
    if "domain" in reader:
        return
    asked = reader.mapping.get("domain", "").casefold() == ROW_NUMBER
    if not asked and ("domain" in reader.mapping or joined or _may_be_identified(reader, covariates)):
        reader.require("domain")
        if "domain" not in reader.unresolved and not joined:
            reader.problem("if no column identifies the domains, give --column 'domain=row number'.")
        return
    reader.drop("domain")
    reader.raw, reader.parts["domain"] = _numbered(reader.raw), [Part(ROW_NUMBER)]
    reader.assume(
        f"no column identifies the domains, so its rows were numbered from 1 to {len(reader.raw.cells):,}. "
        "Any later file, map or census must number them alike."
    )


def _may_be_identified(reader: RoleReader, covariates: Sequence[str]) -> bool:
    """Whether the table has periods or labels, or an unused column with anything but fractions in it."""
    if {"month", "year", "area", "parent"} & set(reader.parts):
        return True
    used = {part.column for parts in reader.parts.values() for part in parts}
    used |= {column for name in covariates for column in columns_named(reader.raw, name)}
    unused = (column for column in reader.raw.cells if column not in used)
    return not all(
        any((parse_numbers(reader.raw, column, mark).values % 1 > 0).any() for mark in (".", ",")) for column in unused
    )


def _numbered(raw: RawTable) -> RawTable:
    numbers = pd.Series(range(1, len(raw.cells) + 1), raw.cells.index)
    return replace(raw, cells=raw.cells.assign(**{ROW_NUMBER: numbers}))
