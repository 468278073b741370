"""Covariates of the domains that the reports carry, each repeated on a domain's reports."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import CODES, RawTable, listed
from core.intake.formats.text import as_text, name_key
from core.intake.reports.values import NO_LABEL, ValueReader
from core.intake.roles.columns import columns_named, one_column
from core.intake.roles.covariates import plain_numbers
from core.survey.sample import KEYS
from core.tables.inputs import DOMAIN_FILE, DOMAIN_TABLE

POPULATION = "population"
_FIRST_ROWS = 1000  # in which most columns are seen to vary
_VARIES = (
    "A covariate describes the whole domain, and the reports' mean would share the estimate's sampling error. Give all "
    "of a domain's reports the same value, or take the domain's from a register with --join"
)


def from_reports(names: Sequence[str]) -> tuple[str, ...]:
    """Those of the covariates that are no columns of every domain table."""
    return tuple(name for name in names if name not in DOMAIN_TABLE)


def domain_covariates(
    values: ValueReader,
    frame: pd.DataFrame,
    numeric: Sequence[str],
    categorical: Sequence[str],
    registers: Sequence[RawTable] = (),
) -> pd.DataFrame:
    """The named covariates, indexed by period and domain.

    One that differs within a domain is a problem, unless a register has it.
    `population` is left to be estimated, unless the reports have such a column.
    """
    reader, found = values.reader, {}
    if both := [name for name in numeric if name in categorical]:
        reader.problem(f"{listed(both)} cannot be both a number and a factor. Choose one.")
    keys = [frame.loc[values.inside, key] for key in KEYS]
    for name in from_reports([*numeric, *categorical]):
        register = next((one for one in registers if columns_named(one, name)), None)
        if (register or name == POPULATION) and not columns_named(reader.raw, name):
            continue
        try:
            column = one_column(reader.raw, name, "a covariate")
        except InputError as error:
            reader.problems += error.problems
            reader.problems += [
                f"{one.name} has none either. Its columns are {listed(one.cells, 12)}." for one in registers
            ]
            continue
        if register and _varies(_categories(values, column)[values.inside], keys).any():
            reader.warn(f"column '{column}' varies within domains, so the covariate is that of {register.name}.")
            continue
        given = (reader.parsed(column).values if name in numeric else _categories(values, column))[values.inside]
        found[name] = given.groupby(keys).first()
        reader.refuse(_varies(given, keys), column, "is not that of the domain's other reports", _VARIES)
    return pd.DataFrame(found)


def _varies(given: pd.Series, keys: list[pd.Series]) -> pd.Series:
    """Which reports have another value than the first that their domain gives."""
    return given.notna() & (given != given.groupby(keys).transform("first"))


def _categories(values: ValueReader, column: str) -> pd.Series:
    text = as_text(values.raw.cells[column])
    text = values.reader.category(text.mask(text.isin(NO_LABEL), ""), column)
    return text.where(text != "")


def constant_columns(values: ValueReader, frame: pd.DataFrame, used: Collection[str]) -> RawTable:
    """The first report of each period and domain, in the columns that are the same on all of a domain's reports.

    It leaves out those that are `used`, and those whose names a later fit would take for a role.
    """
    raw, inside = values.raw, frame.index[values.inside]
    first = inside.to_series().groupby([frame.loc[inside, key] for key in KEYS]).transform("first")
    taken = {name_key(name) for name in (*used, *DOMAIN_FILE, *DOMAIN_TABLE, "effective_n")}

    def is_constant(name: str, rows: pd.Series) -> bool:
        own, theirs = (raw.cells[name].loc[at].reset_index(drop=True) for at in (rows.index, rows.to_numpy()))
        return own.equals(theirs)

    names = [name for name in raw.cells if name_key(name) not in taken and not name.endswith(CODES)]
    names = [name for name in names if is_constant(name, first.iloc[:_FIRST_ROWS]) and is_constant(name, first)]
    firsts = raw.subset(pd.Series(raw.cells.index.isin(first), raw.cells.index))
    # With one report in each domain, nothing shows that a column describes the domain.
    return replace(firsts, cells=firsts.cells[names if first.duplicated().any() else []])


def further_covariates(values: ValueReader, frame: pd.DataFrame, constant: RawTable) -> pd.DataFrame:
    """The `constant` columns that are not blank, indexed by period and domain: as numbers if they plainly are."""
    found = {}
    for name, cells in constant.cells.items():
        if not (blank := (text := as_text(cells)).isin(NO_LABEL)).all():
            numbers = plain_numbers(values.reader, constant, name)
            found[name] = text.mask(blank, "") if numbers is None else numbers
    rows = pd.DataFrame(found, constant.cells.index)
    return rows.set_axis(pd.MultiIndex.from_frame(frame.loc[rows.index, KEYS]))
