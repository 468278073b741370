"""Which of a file's columns are read as candidate covariates, and whether as numbers or as categories."""

from collections.abc import Sequence
from os.path import commonprefix

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import as_text, name_key
from core.intake.roles.columns import columns_named, one_column
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import holds_numbers
from core.tables.dimensions import ALL
from core.tables.inputs import DOMAIN_FILE, DOMAIN_TABLE, PRECISION, ROWS_PER_CATEGORY, inside_log

_SHORTEST_STEM = 3  # letters


def with_candidates(
    reader: RoleReader,
    registers: Sequence[RawTable],
    numeric: Sequence[str],
    categorical: Sequence[str],
    candidates: Sequence[str],
) -> tuple[list[str], list[str]]:
    """The `numeric` and the `categorical` covariates, with each of the `candidates` added to its kind.

    `ALL` adds the columns of a few categories. Columns of numbers are read in any case.
    """
    numeric, categorical, tables = list(numeric), list(categorical), [reader.raw, *registers]
    known = {name_key(name) for name in (*numeric, *categorical)}
    for name in candidates:
        if name == ALL or name_key(name) in known:
            continue
        cells = [raw.cells[column] for raw in tables for column in columns_named(raw, name)]
        if not cells and not inside_log(name) and name.lower() not in DOMAIN_FILE:
            reader.problems += [problem for raw in tables for problem in _why_absent(raw, name)]
        else:
            (categorical if cells and _holds_labels(cells[0]) else numeric).append(name)
    if ALL in candidates:
        known |= {name_key(name) for name in (*candidates, *DOMAIN_FILE, *reader.mapping.values())}
        known |= {name_key(name) for name in reader.options.join_columns.values()}
        categorical += _other_categories(reader, tables, known)
    return numeric, categorical


def without_sibling_estimates(reader: RoleReader, frame: pd.DataFrame, named: Sequence[str]) -> pd.DataFrame:
    """`frame` without the file's other estimates and their errors, unless they are `named`.

    They are the pairs of columns that are named as the direct estimate and its error are, such as `men` and `men_se`
    beside `total` and `total_se`. Coming from the same sample, they share its sampling error.
    """
    direct, siblings = reader.column("direct"), list[str]()
    for error in (reader.column(role) for role in PRECISION if role in reader):
        errors = {name: _named_alike(name, direct, error) for name in reader.raw.cells if name != direct}
        siblings += [name for pair in errors.items() if pair[1] in errors for name in pair]
    if siblings := [name for name in dict.fromkeys(siblings) if name in frame and name not in (*named, *DOMAIN_TABLE)]:
        reader.warn(
            f"no candidate was made of {listed(siblings, 4)}, which seem to be other estimates of the same sample, and "
            "their errors. Name any that are not."
        )
    return frame.drop(columns=siblings)


def _named_alike(name: str, direct: str, error: str) -> str:
    """The name that is to `name` as `error` is to `direct`, by its ending or its beginning; else ""."""
    for way in (1, -1):
        stem = len(commonprefix([direct[::way], error[::way]]))  # noqa: RUF071 - names, not paths
        ending, of_error = direct[::way][stem:], error[::way][stem:]
        if stem >= _SHORTEST_STEM and of_error and name[::way].endswith(ending):
            return (name[::way].removesuffix(ending) + of_error)[::way]
    return ""


def _why_absent(raw: RawTable, name: str) -> list[str]:
    try:
        one_column(raw, name, "a candidate covariate")
    except InputError as error:
        return error.problems
    return []


def _holds_labels(cells: pd.Series) -> bool:
    """Whether a column holds words, or codes with leading zeros."""
    if pd.api.types.is_numeric_dtype(cells):
        return False
    return not holds_numbers(cells) or bool(as_text(cells).str.match("0[0-9]").any())


def _other_categories(reader: RoleReader, tables: Sequence[RawTable], known: set[str]) -> list[str]:
    """The columns of labels that are not `known`, and that have enough rows in each category."""
    labels = {
        name: cells
        for raw in reversed(tables)
        for name, cells in raw.cells.items()
        if name_key(name) not in known and _holds_labels(cells)
    }
    many = [name for name, cells in labels.items() if cells.nunique() > len(cells) // ROWS_PER_CATEGORY]
    if many:
        reader.warn(f"no candidate was made of {listed(many, 8)}, whose labels differ in too many rows.")
    return sorted(name for name, cells in labels.items() if name not in many and cells.nunique() > 1)
