"""More columns from a register or a census, matched on the domain."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from core.errors import InputError
from core.formatting import counted
from core.intake.domains.keys import match_keys, respellings
from core.intake.formats import limits
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import as_text, label_key
from core.intake.roles.columns import Part, columns_named
from core.intake.roles.covariates import CovariateReader
from core.intake.roles.periods import level_periods, period_column
from core.intake.roles.reader import RoleReader
from core.intake.rows.filtering import selected_rows
from core.intake.rows.non_data import TOTAL
from core.intake.values.identifiers import unmatched_ids
from core.tables.identifiers import shared_by_groups
from core.tables.inputs import DOMAIN_FILE

_KEYS = ["month", "domain", "group"]
_SIZES = ("history", "history_variance", "level", "births_deaths", "population")
_LABELS = ("area", "parent", "level_month")


def joined(
    table: pd.DataFrame,
    ours: RoleReader,
    register: RawTable,
    numeric: Sequence[str],
    categorical: Sequence[str],
    left_out: Collection[str],
    unreported: Collection[int] = (),
) -> pd.DataFrame:
    """The table with the register's columns. Where both have a column, the table's own values come first.

    A domain that only the register has gets a row, unless it was `left_out`. The table's `unreported` rows take the
    register's values wherever they are blank.
    """
    theirs = _register_reader(register, ours.options, table["domain"])
    copies = 1 if "month" in theirs or "year" in theirs else table["month"].nunique()
    limits.check_reshaped(len(theirs.raw.cells) * copies, len(_KEYS), f"{ours.raw.name} with {register.name}")
    other = _checked(theirs, numeric, categorical)
    other["domain"] = _spelt_as(other["domain"], table["domain"], theirs)
    other["group"] = _groups_as(other["group"], table["group"])
    keys = _keys(table, other, theirs)
    theirs.refuse_duplicates(other[_KEYS if "group" in keys else ["month", "domain"]], "domain", "Keep one row")
    theirs.raise_problems()
    other = other[
        ~other["domain"].isin(left_out)
        & (other["domain"].isin(table["domain"]) | ~other["domain"].str.fullmatch(TOTAL))
    ]
    unmatched = unmatched_ids(table["domain"], other["domain"], ours.raw.name, register.name)
    matched = table[keys].merge(other[keys], how="left", indicator=True)["_merge"].to_numpy() == "both"
    if not matched.any():
        raise InputError([f"No row of {register.name} matches one of {ours.raw.name} on {listed(keys)}.", *unmatched])
    if (lacking := ~matched & table["domain"].isin(other["domain"])).any():
        example = ", ".join(table.loc[lacking, keys].iloc[0])
        theirs.warn(f"it has nothing for {counted(int(lacking.sum()), 'row')} of its own domains, such as {example}.")
    whole = pd.concat([table, _further_rows(table, other, keys, theirs)], ignore_index=True)
    limits.check_reshaped(len(whole), whole.shape[1] + other.shape[1], ours.raw.name)
    found = whole[keys].merge(other, how="left", on=keys).drop(columns=_KEYS, errors="ignore")
    ours.warnings += [*theirs.warnings, *unmatched]
    ours.unread += theirs.unread
    return _filled(whole, found, len(table), unreported)


def _filled(whole: pd.DataFrame, found: pd.DataFrame, own_rows: int, unreported: Collection[int]) -> pd.DataFrame:
    """`whole` with the columns of `found`. One that the table has values in is filled only on the register's rows."""
    columns = dict(whole.items())
    for name, values in found.items():
        own = whole[name].iloc[:own_rows] if name in whole else values.iloc[:0]
        if not (own.notna() & (own != "")).any():
            columns[name] = values
        elif own.dtype == values.dtype:
            lacking = own.index.isin(unreported) & (own.isna() | (own == ""))
            columns[name] = pd.concat([own.mask(lacking, values.iloc[:own_rows]), values.iloc[own_rows:]])
    rows = whole["row"]
    filled = pd.DataFrame(columns | {"row": rows.fillna(rows.max() + rows.isna().cumsum()).astype(np.int64)})
    return filled.fillna(dict.fromkeys(filled.select_dtypes("str"), ""))


def _register_reader(register: RawTable, options: ReadOptions, domains: pd.Series) -> RoleReader:
    """A reader of the register's columns, whose roles are named as in --join-column, or as in the table.

    Failing that, its column of domains is the one that holds the table's identifiers.
    """
    own = options.for_another_file(options.join_columns)
    for role in (*_KEYS, "year"):
        as_table = own.model_copy(update={"columns": {role: options.columns.get(role, "")} | own.columns})
        if not columns_named(register, role) and role in RoleReader(register, as_table, DOMAIN_FILE):
            own = as_table
    reader = RoleReader(register.subset(selected_rows(register, own, options.where, lenient=True)), own, DOMAIN_FILE)
    limits.check_reshaped(len(reader.raw.cells), len(_KEYS), register.name)
    if "domain" not in reader and "domain" not in reader.unresolved:
        known = set(match_keys(pd.Series(domains.unique(), dtype="str")))
        labels = {name: pd.Series(as_text(cells).unique(), dtype="str") for name, cells in register.cells.items()}
        matching = [name for name, values in labels.items() if match_keys(values).isin(known).sum() > len(known) / 2]
        if len(matching) != 1:
            raise InputError(
                f"{register.name} has no column 'domain'. Name it with --join-column domain=NAME; the columns are "
                f"{listed(matching or register.cells.columns, 12)}."
            )
        reader.parts["domain"] = [Part(matching[0])]
        reader.warn(f"its domains were taken from '{matching[0]}', which holds the table's identifiers.")
    for role in set(DOMAIN_FILE) - {*_KEYS, "year", *_SIZES, *_LABELS}:  # its n counts people, not respondents
        reader.drop(role)
    reader.drop_unless_mapped("population")
    reader.drop_if_text(_SIZES)
    reader.raise_problems()
    return reader


def _checked(reader: RoleReader, numeric: Sequence[str], categorical: Sequence[str]) -> pd.DataFrame:
    present = ([name for name in names if columns_named(reader.raw, name)] for names in (numeric, categorical))
    covariates = CovariateReader(reader, *present)
    reader.detect_decimal(_SIZES, covariates.numeric_columns)
    frame = pd.DataFrame(
        {"month": period_column(reader), "domain": reader.text("domain", required=True), "group": reader.groups()}
    )
    roles = [role for role in (*_SIZES, *_LABELS) if role in reader]
    for role in roles:
        read = reader.numbers if role in _SIZES else reader.text
        frame[role] = level_periods(reader) if role == "level_month" else read(role)
    if roles:
        reader.warn(f"it gives {listed(roles)}, wherever the table does not.")
    return covariates.added_to(frame)


def _spelt_as(names: pd.Series, wanted: pd.Series, reader: RoleReader) -> pd.Series:
    """The identifiers `names` as `wanted` writes them, with a warning if any differ."""
    spelt = respellings(names, wanted, reader.raw.name)
    ours = set(wanted)
    if not (matched := {name: to for name, to in spelt.items() if to in ours}):
        return names
    name, to = next(iter(matched.items()))
    reader.warn(
        f"{counted(len(matched), 'identifier')} matched but for zeros, case or typography, as '{name}' did '{to}'."
    )
    return names.map(spelt).fillna(names).astype("str")


def _groups_as(groups: pd.Series, wanted: pd.Series) -> pd.Series:
    spelt = {label_key(name): name for name in wanted.unique()}
    return groups.map({name: spelt.get(label_key(name), name) for name in groups.unique()}).astype("str")


def _keys(table: pd.DataFrame, other: pd.DataFrame, theirs: RoleReader) -> list[str]:
    dated = (other["month"] != "").any() and (table["month"] != "").any()
    if not dated and other["month"].nunique() > 1:
        theirs.problem(f"it has the periods {listed(other['month'].unique())}, and the table none. Give --period.")
    return ["domain", *(["month"] if dated else []), *(["group"] if shared_by_groups(other) else [])]


def _further_rows(table: pd.DataFrame, other: pd.DataFrame, keys: list[str], theirs: RoleReader) -> pd.DataFrame:
    """For each period, the register's domains that the table lacks, in the groups where they belong."""
    fitted, in_every_group = table[["month", "group"]].drop_duplicates(), shared_by_groups(table)
    on, groups = [key for key in keys if key == "month"], table.drop_duplicates("domain").set_index("domain")["group"]
    if (
        "group" in keys
        or (table["group"].nunique() > 1 and not in_every_group)
        or other["group"].isin(groups[groups != ""]).any()
    ):
        on.append("group")
        if "group" not in keys:
            other = other.assign(group=other["domain"].map(groups).fillna(other["group"]).astype("str"))
        if ungrouped := other["domain"][~other["group"].isin(fitted["group"])].nunique():
            theirs.warn(
                f"{counted(ungrouped, 'domain')} got no prediction, for want of one of the table's groups. "
                "Give each its group in a column 'group', or name that with --join-column group=NAME."
            )
    copies = fitted.groupby(on).size().max() if on else len(fitted)
    limits.check_reshaped(len(other) * copies, len(_KEYS), theirs.raw.name)
    every = other[["domain", *on]].merge(fitted, on=on or None, how="inner" if on else "cross")
    known = _KEYS if in_every_group else ["month", "domain"]
    further = every[~pd.MultiIndex.from_frame(every[known]).isin(pd.MultiIndex.from_frame(table[known]))]
    if len(further):
        theirs.warn(f"it adds {counted(len(further), 'row')} without an estimate, for the model to predict.")
    return further
