"""A census file: the true values that estimates are forecast from and scored against."""

from dataclasses import dataclass

import pandas as pd

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.roles.columns import Part, columns_named
from core.intake.roles.fields import Fields
from core.intake.roles.periods import period_column
from core.tables.identifiers import in_groups, shared_by_groups
from core.tables.inputs import CENSUS_FILE

_ALWAYS = ("truth", "true_level", "true_variance")
_IF_GIVEN = ("planted", "history", "n", "variance")


@dataclass(frozen=True)
class CensusTable:
    frame: pd.DataFrame
    source: str
    warnings: list[str]


def census_table(raw: RawTable, options: ReadOptions) -> CensusTable:
    fields = Fields(raw, options, CENSUS_FILE)
    fields.require("domain")
    # Beside a column of truths, `level` is more likely a domain table's opening level.
    if not {"true_level", "truth"} & set(fields.parts) and "true_level" not in fields.mapping:
        for column in columns_named(raw, fields.mapping.get("level", "level"))[:1]:
            fields.parts["true_level"] = [Part(column)]
    if not {"truth", "true_level"} & {*fields.parts, *fields.unresolved}:
        fields.problem(
            "there is no column of true values. Name one with --column true_level=NAME or --column truth=NAME; "
            f"the columns are {listed(raw.cells.columns, 12)}."
        )
    fields.settle_decimal([*_ALWAYS, *_IF_GIVEN, "true_previous"])
    frame = pd.DataFrame({"month": period_column(fields), "domain": fields.text("domain", required=True)})
    cure = "Keep one row, or tell them apart with --column month=NAME or --column domain=FIRST+SECOND"
    groups = fields.groups()
    if "group" in fields and shared_by_groups(frame.assign(group=groups)):
        frame["domain"] = in_groups(frame["domain"], groups)
    fields.refuse_duplicates(frame, "domain", cure)
    for role in (*_ALWAYS, *(role for role in _IF_GIVEN if role in fields)):
        frame[role] = fields.numbers(role)
    if "true_previous" in fields:
        previous = fields.numbers("true_previous")
        frame["truth"] = frame["truth"].fillna(frame["true_level"] / previous.where(previous > 0))
    if "group" in fields:
        frame["group"] = groups
    fields.finish()
    return CensusTable(frame.reset_index(drop=True), raw.name, fields.warnings)
