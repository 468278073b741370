"""From files of control totals to each period's controls, under the names that its domain table has."""

import difflib
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from core.errors import InputError
from core.formatting import counted, some
from core.intake.controls import ControlTable
from core.intake.formats.raw import listed, rows_named
from core.intake.formats.text import label_key, name_key
from core.publishing.controls import Control
from core.tables.dimensions import categories_in
from core.tables.inputs import COVARIATE_MARK, DOMAIN_TABLE
from core.tables.periods import UNDATED, span
from core.totalling.total_rows import names_a_whole

_MOST_PROBLEMS = 8


def controls_by_period(
    files: Sequence[ControlTable], tables: Mapping[str, pd.DataFrame]
) -> tuple[dict[str, list[Control]], list[str]]:
    """The controls of each period that has any, given the periods' domain tables by label; and warnings.

    Raises one InputError with the rows that name no domain, or that give one total two figures.
    """
    found: dict[str, list[Control]] = {}
    problems, warnings = list[str](), [line for file in files for line in file.warnings]
    for file in files:
        labels, kept = _labels(file, list(tables)), file.without_remarks(_further_columns(tables.values()))
        if remarks := file.categories.columns.difference(kept.columns).tolist():
            warnings.append(f"{file.source}: {listed(remarks)} went unused. To make one a dimension, give it in --by.")
        if len(unused := labels[~labels.isin(list(tables))]):
            rows = counted(len(unused), "row is", "rows are")
            warnings.append(f"{file.source}: {rows} for {span(sorted(unused.unique()))}, and not used here.")
        for label in (label for label in tables if (labels == label).any()):
            controls, wrong = _matched(file, labels == label, tables[label])
            found[label], problems = [*found.get(label, ()), *controls], [*problems, *wrong]
    for label, controls in found.items():
        found[label], repeated = _distinct(controls)
        problems += repeated
    if problems := list(dict.fromkeys(problems)):
        more = len(problems) - _MOST_PROBLEMS
        raise InputError([*problems[:_MOST_PROBLEMS], *[f"There are {more:,} more such problems."] * (more > 0)])
    if files and (lacking := [label for label in tables if label not in found]):
        warnings.append(f"{some([file.source for file in files])}: there is no control total for {span(lacking)}.")
    return found, warnings


def _further_columns(tables: Iterable[pd.DataFrame]) -> set[str]:
    return {name.removesuffix(COVARIATE_MARK) for table in tables for name in table if name not in DOMAIN_TABLE}


def _labels(file: ControlTable, periods: list[str]) -> pd.Series:
    """Each control's period. A file without periods is for a table's only one."""
    labels = file.figures["month"]
    if len(periods) == 1 and labels.nunique() == 1 and (labels.iloc[0] == "" or periods[0] in ("", UNDATED)):
        return pd.Series(periods[0], labels.index, dtype="str")
    if (labels == "").any():
        raise InputError(f"{file.source} does not say which of {span(periods)} it is for. Add a column 'month'.")
    if not labels.isin(periods).any():
        raise InputError(
            f"{file.source} is for {span(sorted(labels.unique()))}, and has no row for {span(periods)}. Give the "
            "control totals of those periods."
        )
    return labels


def _matched(file: ControlTable, rows: pd.Series, table: pd.DataFrame) -> tuple[list[Control], list[str]]:
    """Some rows of a file as controls, and the problems of those that name no category of the table."""
    given, figures, problems = file.without_remarks(_further_columns([table]))[rows], file.figures[rows], []
    columns = {name_key(name): name.removesuffix(COVARIATE_MARK) for name in table}
    columns |= {name_key(name): name for name in columns.values()}
    spelt = pd.DataFrame(index=given.index)
    for heading in (name for name in given if (given[name] != "").any()):
        if (column := columns.get(name_key(heading))) in (None, "domain", "row"):
            cure = "Load the estimates with it in --by, or remove the column"
            if column == "domain":
                cure = "To give a parent's total, head the column 'parent'; a single domain takes a value of your own"
            problems.append(f"{file.source}: '{heading}' is no dimension of the estimates. {cure}.")
            continue
        known = categories_in(table, column).unique().tolist()
        spellings = _spellings(given[heading].unique().tolist(), known)
        spelt[column] = given[heading].map(spellings)
        for text, wrong in figures["row"][spelt[column].isna()].groupby(given[heading]):
            near = difflib.get_close_matches(str(text), known, 1)
            hint = f"The nearest is '{near[0]}'" if near else f"The estimates have {listed(known)}"
            problems.append(
                f"{file.source}, {rows_named(wrong)}: no domain has the {column} {listed([text])}. {hint}. "
                "Correct it, or remove the row."
            )
    if problems:
        return [], problems
    names = sorted(spelt.columns)
    cells = zip(spelt[names].to_numpy(object).tolist(), figures.drop(columns="month").to_dict("records"), strict=True)
    return [
        Control(categories=tuple(pair for pair in zip(names, row, strict=True) if pair[1]), file=file.source, **figure)
        for row, figure in cells
    ], []


def _spellings(given: list[str], known: list[str]) -> dict[str, str | None]:
    """The known category that each text names: blank for a word such as Total, and None if it names none."""
    by_key = {key: name for name in known for key in [_loose(name)]}
    keys, exact = pd.Series([_loose(name) for name in known]), set(known)
    ambiguous = set(keys[keys.duplicated()])
    found = {text: by_key.get(key) for text in given if (key := _loose(text)) not in ambiguous}
    found |= {text: text for text in given if text in exact or not text}
    return {text: found.get(text) or ("" if not text or names_a_whole(text) else None) for text in given}


def _loose(label: str) -> str:
    """A key that ignores case and spacing, and what a spreadsheet does to a code: 01, 1 and 1.0 share it."""
    key = label_key(label)
    digits = key.removesuffix(".0")
    return str(int(digits)) if digits.isdecimal() else key


def _distinct(controls: list[Control]) -> tuple[list[Control], list[str]]:
    """The controls without repeats, and a problem for each total that has two different figures."""
    first: dict[frozenset[tuple[str, str]], Control] = {}
    problems = []
    for control in controls:
        other = first.setdefault(control.total, control)
        if (other.value, other.is_level, other.se) != (control.value, control.is_level, control.se):
            problems.append(
                f"{places([other, control])}: {control.name} has two control totals, {other.value:,.15g} and "
                f"{control.value:,.15g}, or two standard errors. Keep one."
            )
    return list(first.values()), problems


def places(controls: Sequence[Control]) -> str:
    """Where these controls were given, such as "states.csv, rows 2 and 5"."""
    rows: dict[str, list[int]] = {}
    for control in controls:
        rows.setdefault(control.file, []).append(control.row)
    return "; ".join(f"{file}, {_rows_in_words(sorted(own))}" if file else "typed" for file, own in rows.items())


def _rows_in_words(rows: list[int]) -> str:
    unbroken = len(rows) > 2 and rows[-1] - rows[0] == len(rows) - 1
    return f"rows {rows[0]} to {rows[-1]}" if unbroken else rows_named(rows)
