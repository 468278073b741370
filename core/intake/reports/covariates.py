"""Covariates of the domains that the reports carry, each repeated on a domain's reports."""

from collections.abc import Sequence

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import listed
from core.intake.formats.text import as_text
from core.intake.reports.values import NO_LABEL, ValueReader
from core.intake.roles.columns import columns_named, one_column
from core.survey.sample import KEYS
from core.tables.inputs import DOMAIN_TABLE

POPULATION = "population"


def from_reports(names: Sequence[str]) -> tuple[str, ...]:
    """Those of the covariates that are no columns of every domain table."""
    return tuple(name for name in names if name not in DOMAIN_TABLE)


def domain_covariates(
    values: ValueReader, frame: pd.DataFrame, numeric: Sequence[str], categorical: Sequence[str]
) -> pd.DataFrame:
    """The named covariates, indexed by period and domain. One that differs within a domain is a problem.

    `population` is left to be estimated, unless the reports have such a column.
    """
    reader, found = values.reader, {}
    if both := [name for name in numeric if name in categorical]:
        reader.problem(f"{listed(both)} cannot be both a number and a factor. Choose one.")
    keys = [frame.loc[values.inside, key] for key in KEYS]
    for name in from_reports([*numeric, *categorical]):
        if name == POPULATION and not columns_named(reader.raw, name):
            continue
        try:
            column = one_column(reader.raw, name, "a covariate")
        except InputError as error:
            reader.problems += error.problems
            continue
        given = (reader.parsed(column).values if name in numeric else _categories(values, column))[values.inside]
        found[name] = given.groupby(keys).first()
        differs = given.notna() & (given != given.groupby(keys).transform("first"))
        cure = "A covariate describes the whole domain, so give all of its reports the same"
        reader.refuse(differs, column, "is not that of the domain's other reports", cure)
    return pd.DataFrame(found)


def _categories(values: ValueReader, column: str) -> pd.Series:
    text = as_text(values.raw.cells[column])
    text = values.reader.category(text.mask(text.isin(NO_LABEL), ""), column)
    return text.where(text != "")
