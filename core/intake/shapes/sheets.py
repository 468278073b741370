"""The estimates on one sheet of a workbook, and their errors on another."""

from dataclasses import replace
from functools import partial

import pandas as pd

from core.errors import InputError
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed, rows_named
from core.intake.formats.text import as_text, label_key, name_key
from core.intake.shapes.roles import has_precision
from core.intake.values.numbers import holds_numbers
from core.tables.statistic_names import names_precision, role_named


def error_sheets(raw: RawTable, options: ReadOptions) -> tuple[str, ...]:
    """The sheets that hold the estimates' precision.

    They are those of --error-sheet; or, for a table without any, the one whose name says so, or the two of limits.
    """
    titles = {label_key(title): title for title in raw.other_sheets}
    if lacking := [name for name in options.error_sheet if label_key(name) not in titles]:
        choice = f"Choose from {listed(raw.other_sheets, 20)}" if titles else "Leave out --error-sheet, or use --join"
        raise InputError(f"{raw.name} has no further sheet {listed(lacking)}. {choice}.")
    if options.error_sheet or has_precision(raw, options) or any(map(names_precision, raw.cells)):
        return tuple(titles[label_key(name)] for name in options.error_sheet)
    found = tuple(filter(names_precision, raw.other_sheets))
    if len(found) > 1 and sorted(map(str, map(role_named, found))) != ["lower", "upper"]:
        raise InputError(f"{raw.name} has errors on the sheets {listed(found)}. Choose with --error-sheet.")
    return found


def with_sheet(raw: RawTable, other: RawTable, sheet: str) -> RawTable:
    """The table with the columns of numbers of another sheet. Rows are matched on their labels, never by position."""
    spelt = {name_key(name): name for name in other.cells}
    twins = {name: spelt[name_key(name)] for name in raw.cells if name_key(name) in spelt}
    keys = {name: twin for name, twin in twins.items() if _is_label(raw.cells[name], other.cells[twin])}
    added = [name for name in other.cells if name not in keys.values() and holds_numbers(other.cells[name])]
    if not keys or not added:
        raise InputError(
            f"{raw.name}: the sheet '{sheet}' needs the same columns of labels as the estimates, and figures beside "
            f"them. Its columns are {listed(other.cells.columns, 12)}."
        )
    ours, theirs = _numbered(raw, list(keys)), _numbered(other, list(keys.values()))
    rows = ours.merge(theirs.assign(row=theirs.index), how="left")["row"].set_axis(raw.cells.index)
    titles = {
        name: name
        if name not in twins.values() and role_named(name)
        else sheet
        if len(added) == 1
        else f"{name} ({sheet})"
        for name in added
    }
    cells = {titles[name]: as_text(other.cells[name]).reindex(rows).fillna("").set_axis(rows.index) for name in added}
    held = {titles[name]: other.numbers_held(name) for name in added}
    stored = {name: values.reindex(rows).set_axis(rows.index) for name, values in held.items() if values is not None}
    other = replace(other, name=f"{raw.name}, sheet '{sheet}'")
    table = replace(
        raw,
        cells=pd.concat([raw.cells, pd.DataFrame(cells)], axis=1),
        stored_numbers=pd.concat([raw.stored_numbers, pd.DataFrame(stored, rows.index)], axis=1),
        spellings=raw.spellings
        | {titles[name]: [titles[name], " ".join(other.spellings.get(name, ()))] for name in added},
        places={**raw.places, **{titles[name]: partial(_place, other, name, rows) for name in added}},
        prose=(other.prose[0], *raw.prose),
        problems=raw.problems + other.problems,
        cautions=[caution for caution in raw.cautions if not caution.endswith("Choose with --sheet.")],
    ).with_notes(f"Read {listed(titles.values())} from the sheet '{sheet}', by {listed(keys)}.", cautions=True)
    if rows.isna().any():
        lacking = rows_named(raw.rows_in_file(rows.index[rows.isna()]).unique())
        table = table.with_notes(f"The sheet '{sheet}' has no row with the labels of {lacking}.", cautions=True)
    return table


def _place(other: RawTable, column: str, rows: pd.Series, row: int) -> str:
    return other.name if pd.isna(rows[row]) else other.place(int(rows[row]), column)


def _is_label(ours: pd.Series, theirs: pd.Series) -> bool:
    one, other = set(as_text(ours)), set(as_text(theirs))
    shared = len(one & other) / min(len(one), len(other))
    return shared > (0.9 if holds_numbers(ours) else 0.5)


def _numbered(raw: RawTable, keys: list[str]) -> pd.DataFrame:
    """Each row's labels, and the number of earlier rows with the same: a total may recur under each section."""
    labels = pd.DataFrame({place: as_text(raw.cells[key]).map(label_key) for place, key in enumerate(keys)})
    return labels.assign(turn=labels.groupby(list(labels)).cumcount())
