"""A census file: the true values that estimates are forecast from and scored against."""

from dataclasses import dataclass

import pandas as pd

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.roles.columns import Part, columns_named
from core.intake.roles.periods import period_column
from core.intake.roles.reader import RoleReader
from core.tables.identifiers import in_groups, shared_by_groups
from core.tables.inputs import CENSUS_FILE

_ALWAYS = ("truth", "true_level", "true_variance")
_IF_GIVEN = ("planted", "history", "n", "variance")


@dataclass(frozen=True)
class CensusTable:
    """A checked census file, with a row for each period and domain, and the warnings from reading it."""

    frame: pd.DataFrame
    source: str
    warnings: list[str]


def census_table(raw: RawTable, options: ReadOptions) -> CensusTable:
    """The checked census in a raw table. Raises one InputError with every problem."""
    reader = RoleReader(raw, options, CENSUS_FILE)
    reader.require("domain")
    # Beside a column of truths, `level` is more likely a domain table's opening level.
    if not {"true_level", "truth"} & set(reader.parts) and "true_level" not in reader.mapping:
        for column in columns_named(raw, reader.mapping.get("level", "level"))[:1]:
            reader.parts["true_level"] = [Part(column)]
    if not {"truth", "true_level"} & {*reader.parts, *reader.unresolved}:
        reader.problem(
            "there is no column of true values. Name one with --column true_level=NAME or --column truth=NAME; "
            f"the columns are {listed(raw.cells.columns, 12)}."
        )
    reader.detect_decimal([*_ALWAYS, *_IF_GIVEN, "true_previous"])
    frame = pd.DataFrame({"month": period_column(reader), "domain": reader.text("domain", required=True)})
    cure = "Keep one row, or tell them apart with --column month=NAME or --column domain=FIRST+SECOND"
    groups = reader.groups()
    if "group" in reader and shared_by_groups(frame.assign(group=groups)):
        frame["domain"] = in_groups(frame["domain"], groups)
    reader.refuse_duplicates(frame, "domain", cure)
    for role in (*_ALWAYS, *(role for role in _IF_GIVEN if role in reader)):
        frame[role] = reader.numbers(role)
    if "true_previous" in reader:
        previous = reader.numbers("true_previous")
        frame["truth"] = frame["truth"].fillna(frame["true_level"] / previous.where(previous > 0))
    if "group" in reader:
        frame["group"] = groups
    reader.raise_problems()
    return CensusTable(frame.reset_index(drop=True), raw.name, reader.warnings)
