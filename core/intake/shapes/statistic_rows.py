"""Tables that give an estimate and its precision in separate rows, brought to a column for each."""

from dataclasses import replace
from functools import partial

import pandas as pd

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed, rows_named
from core.intake.formats.text import as_text, name_key
from core.intake.roles.columns import columns_named, one_column
from core.intake.shapes.roles import has_precision, roles_found
from core.intake.values.numbers import holds_numbers
from core.tables.inputs import PRECISION
from core.tables.statistic_names import ESTIMATE, names_precision

_MOST_STATISTICS = 30
_USUAL_VALUES = ("value", "obs_value", "values", "valeur", "valor", "wert", "estimate", "direct")


def statistics_column(raw: RawTable, options: ReadOptions) -> str | None:
    """The column that says which statistic each row holds, or None.

    Unless --statistics gives it, it is detected in a table that has no column of precision, by a value that names one.
    """
    if options.statistics:
        return (
            None
            if options.statistics == "none"
            else one_column(raw, options.statistics.partition("=")[0], "--statistics")
        )
    if has_precision(raw, options):
        return None
    labels = {column for role, columns in roles_found(raw, options).items() for column in columns if role != "note"}
    mapped = {name_key(options.columns[role]) for role in PRECISION if options.columns.get(role)}
    for column in raw.cells:
        if column in labels or pd.api.types.is_numeric_dtype(raw.cells[column]):
            continue
        if not 1 < len(names := raw.cells[column].unique()) <= _MOST_STATISTICS:
            continue
        # SE alone may be Sweden or the South East.
        errors = [name for name in names if names_precision(name)]
        certain = any(len(name) > 3 for name in errors) or (errors and any(map(ESTIMATE.search, names)))
        if certain or mapped & set(map(name_key, names)):
            return column
    return None


def pivoted(raw: RawTable, column: str, options: ReadOptions) -> tuple[RawTable, ReadOptions]:
    """The table with a column for each statistic in `column`, and the options with --statistics filled in."""
    value = _value_column(raw, column, options)
    if columns_named(raw, options.columns.get("direct", "")) == [value]:
        options = options.model_copy(update={"columns": {r: n for r, n in options.columns.items() if r != "direct"}})
    options = options.model_copy(update={"statistics": f"{column}={value}"})
    statistic, others = as_text(raw.cells[column]), [name for name in raw.cells if name not in (column, value)]
    limits.check_reshaped(len(statistic) // statistic.nunique(), statistic.nunique() * raw.cells.shape[1], raw.name)
    spelt: dict[str, str] = {}
    statistic = statistic.map({name: spelt.setdefault(name_key(name), name) for name in statistic.value_counts().index})
    if len(names := statistic.unique()) > _MOST_STATISTICS or not others:
        raise InputError(f"{raw.name}: '{column}' holds {listed(names)}, which are no statistics. Check --statistics.")
    line = raw.cells.groupby(_keys(raw, others, statistic), dropna=False, sort=False).ngroup()
    if (twice := pd.concat([line, statistic], axis=1).duplicated(keep=False)).any():
        first = twice & (line == line[twice].iloc[0]) & (statistic == statistic[twice].iloc[0])
        raise InputError(
            f"{raw.name}, {rows_named(raw.rows_in_file(first.index[first]))}: each gives '{statistic[first].iloc[0]}' "
            "for the same labels. Keep one, and fill in every label on every row."
        )
    limits.check_reshaped(line.max() + 1, len(others) + len(names), raw.name)
    # Labels and flags are taken from the row of the estimate.
    leading = line.iloc[statistic.map(names_precision).to_numpy(bool).argsort(kind="stable")].drop_duplicates()
    table = raw.subset(pd.Series(line.index.isin(leading.index), line.index))
    cells, stored, places = {}, {}, {}
    for name in names:
        rows = pd.Series(line.index[statistic == name], line[statistic == name]).reindex(line[table.cells.index])
        title = f"{name} ({column})" if name in others or not name else name
        cells[title] = as_text(raw.cells[value]).reindex(rows).fillna("").set_axis(table.cells.index)
        if (held := raw.numbers_held(value)) is not None:
            stored[title] = held.reindex(rows).set_axis(table.cells.index)
        places[title] = partial(_place, raw, value, rows.set_axis(table.cells.index))
    carried = {name: held for name in others if (held := table.stored(name)) is not None}
    table = replace(
        table,
        cells=pd.concat([table.cells[others], pd.DataFrame(cells)], axis=1),
        stored_numbers=pd.DataFrame(carried | stored, table.cells.index),
        spellings={name: spelt for name, spelt in raw.spellings.items() if name in others},
        places={**raw.places, **places},
    )
    return table.with_notes(f"Read {listed(names)} from separate rows, by '{column}'.", cautions=True), options


def _place(raw: RawTable, value: str, rows: pd.Series, row: int) -> str:
    return raw.place(row if pd.isna(rows[row]) else int(rows[row]), value)


def _value_column(raw: RawTable, statistics: str, options: ReadOptions) -> str:
    if named := (options.statistics or "").partition("=")[2]:
        return one_column(raw, named, "--statistics")
    for name in (options.columns.get("direct", ""), *_USUAL_VALUES):
        if len(found := columns_named(raw, name)) == 1 and found != [statistics]:
            return found[0]
    taken = {column for columns in roles_found(raw, options).values() for column in columns}
    numeric = [name for name in raw.cells if name not in taken and holds_numbers(raw.cells[name])]
    if len(numeric) != 1:
        raise InputError(
            f"{raw.name}: '{statistics}' says which statistic each row holds. Name the column of their values with "
            f"--statistics '{statistics}=NAME'; the columns are {listed(raw.cells.columns, 12)}."
        )
    return numeric[0]


def _keys(raw: RawTable, others: list[str], statistic: pd.Series) -> list[str]:
    """The columns that identify a domain's rows. Units, flags and series numbers, which differ among them, do not."""

    def unevenness(name: str) -> float:
        counts = statistic.groupby([raw.cells[name], statistic], dropna=False).size().unstack(fill_value=0)
        return (counts.max(axis=1) - counts.min(axis=1)).sum() / counts.max(axis=1).sum()

    keys, scores = list(others), {name: unevenness(name) for name in others}
    for name in sorted((name for name in others if scores[name] > 0), key=scores.__getitem__, reverse=True):
        fewer = [key for key in keys if key != name]
        if fewer and not pd.concat([raw.cells[fewer], statistic], axis=1).duplicated().any():
            keys = fewer
    return keys
