"""Blanking the codes that --missing names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import CODES, RawTable, listed
from core.intake.formats.text import as_text, label_key
from core.intake.roles.columns import columns_named
from core.intake.values.numbers import detected_mark, parse_numbers, parse_text
from core.tables.inputs import CENSUS_FILE, DOMAIN_FILE


def without_missing(raw: RawTable, options: ReadOptions) -> RawTable:
    """The table with the codes of --missing blank. A name that it lacks waits, since reshaping may make that column."""
    for name, codes in options.missing.items():
        if name not in raw.missing and len(found := _columns(raw, name, options)) == 1:
            column = found[0].removesuffix(CODES) if found[0] in raw.value_labels else found[0]
            raw = replace(_blanked(raw, column, codes, options), missing={**raw.missing, name: column})
    return raw


def unknown_missing(tables: Sequence[RawTable], options: ReadOptions) -> list[str]:
    """A problem for each name in --missing that is not one column of any of the tables, nor a role of a census."""
    return [
        f"{tables[0].name}: '{name}' is not the name of one column. Correct --missing; the columns are "
        f"{listed(tables[0].cells.columns, 30)}."
        for name, codes in options.missing.items()
        if codes
        and name not in set(CENSUS_FILE) - set(DOMAIN_FILE)
        and not any(name in raw.missing or len(_columns(raw, name, options)) == 1 for raw in tables)
    ]


def _columns(raw: RawTable, name: str, options: ReadOptions) -> list[str]:
    """The columns that bear a name, or else those of the role that does."""
    return columns_named(raw, name) or columns_named(raw, options.columns.get(name.lower(), ""))


def _blanked(raw: RawTable, column: str, codes: Sequence[str], options: ReadOptions) -> RawTable:
    """The table with a column blank wherever it has one of the codes: as a number, as text or as a value's label."""
    if not codes:
        return raw
    coded, words = raw.coded(column), set(map(label_key, codes))
    numbers = [*parse_text(pd.Series(codes, dtype="str"), None, ".").values.dropna()]
    numbers += [code for code, label in raw.value_labels.get(coded, {}).items() if label_key(label) in words]
    mark = options.decimal or detected_mark(raw, [coded]) or "."
    found = parse_numbers(raw, coded, mark).values.isin(numbers)
    if not pd.api.types.is_numeric_dtype(raw.cells[column]):
        text = as_text(raw.cells[column])
        found |= text.isin([cell for cell in text.unique() if label_key(cell) in words])
    if not found.any():
        return raw.with_notes(f"No row has {listed(codes)} in '{column}'. Check --missing.", cautions=True)
    cells = raw.cells.copy(deep=False)
    stored = None if raw.stored_numbers is None else raw.stored_numbers.copy(deep=False)
    for name in {column, coded}:
        is_text = not pd.api.types.is_numeric_dtype(cells[name])
        cells[name] = cells[name].mask(found, "") if is_text else _with_gaps(cells[name], found)
        if stored is not None and name in stored:
            stored[name] = stored[name].mask(found, np.nan)
    note = f"Took {listed(codes)} in '{column}' as missing, in {found.sum():,} of {len(found):,} rows."
    return replace(raw, cells=cells, stored_numbers=stored).with_notes(note)


def _with_gaps(numbers: pd.Series, gaps: pd.Series) -> pd.Series:
    """The numbers without those at `gaps`. Long whole ones keep their digits."""
    return (numbers.convert_dtypes() if pd.api.types.is_integer_dtype(numbers) else numbers).mask(gaps)
