"""The checked table of unit reports that direct estimates are made from."""

import re
from dataclasses import dataclass, field

import pandas as pd

from core.intake.domains.file_kind import read_as
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed, rows_named
from core.intake.proposal import likely_replicates
from core.intake.reports.sample_design import check_design
from core.intake.roles.columns import numbered_columns
from core.intake.roles.periods import period_column
from core.intake.roles.reader import RoleReader
from core.intake.rows.filtering import selected_rows
from core.intake.rows.non_data import TOTAL
from core.survey import SurveyDesign
from core.survey.sample import KEYS
from core.tables.inputs import REPORT_FILE

_ROUNDED_CERTAINTY = 1.01  # published probabilities are sometimes the inverse of a rounded weight


@dataclass(frozen=True)
class ReportTable:
    """Checked unit reports, in the columns that `core.survey` takes, with warnings and assumptions."""

    frame: pd.DataFrame
    source: str
    warnings: list[str] = field(default_factory=list)
    assumed: tuple[str, ...] = ()


def report_table(raw: RawTable, options: ReadOptions, design: SurveyDesign) -> ReportTable:
    """The checked reports in a raw table. Raises one InputError with every problem.

    Reports that cannot be used stay in the frame, and are counted in a warning.
    """
    with read_as(raw, options.columns, reports=True):
        return _report_table(raw, options, design)


def _report_table(raw: RawTable, options: ReadOptions, design: SurveyDesign) -> ReportTable:
    reader = RoleReader(raw, options, REPORT_FILE)
    reader.drop("replicates")
    replicates = _replicate_columns(reader, design)
    weight = reader.choose(("weight", "probability"))
    reader.drop_if_text(["level"])
    for role in ("current", weight or "weight", *design.statistic.required_roles):
        reader.require(role)
    reader.detect_decimal(["current", "previous", "weight", "probability", "level"], replicates)
    frame = _labels(reader)
    frame["weight"] = _weights(reader)
    frame["current"] = reader.numbers("current", signed=design.statistic.signed)
    frame["previous"] = reader.numbers("previous", signed=design.statistic.signed)
    if "level" in reader:
        frame["level"] = _levels(reader, frame, design)
    for role in ("stratum", "psu"):
        if role in reader:
            frame[role] = reader.text(role, required=True)
    if weight and weight in reader:
        unweighted = frame["weight"].isna() & frame["current"].notna() & (frame["domain"] != "")
        reader.refuse(unweighted, reader.column(weight), "gives no weight", "Fill it in, or remove the report")
    copies = {f"replicate_{number}": _replicate(reader, name, frame) for number, name in enumerate(replicates, start=1)}
    frame = pd.concat([frame, pd.DataFrame(copies, frame.index, copy=False)], axis=1)
    for role in ("group", "area"):
        _check_constant(reader, frame, role)
    reader.raise_problems()
    check_design(reader, frame, design)
    reader.raise_problems()
    return ReportTable(frame.reset_index(drop=True), raw.name, reader.warnings, tuple(reader.assumed))


def _labels(reader: RoleReader) -> pd.DataFrame:
    rows = pd.Series(reader.raw.cells.index, reader.raw.cells.index, dtype="int64")
    frame = pd.DataFrame({"row": rows, "unit": reader.text("unit", required=True), "month": period_column(reader)})
    frame = frame.assign(domain=reader.text("domain"), group=reader.groups(), area=reader.text("area"))
    if "domain" not in reader and "domain" not in reader.unresolved:
        reader.warn("there is no column 'domain', so all reports form one. Name one with --column domain=NAME.")
        frame["domain"] = "all"
    elif "domain" in reader:
        frame["domain"] = frame["domain"].mask(reader.incomplete("domain"), "")
    frame["domain"] = frame["domain"].where(selected_rows(reader.raw, reader.options, reader.options.where), "")
    if "unit" in reader:
        totals = frame["unit"].str.fullmatch(TOTAL)
        reader.refuse(totals, reader.column("unit"), "is a total, not a report", "Remove the row")
        cure = "Keep one report, or tell them apart with --column unit=FIRST+SECOND, domain= or month="
        reader.refuse_duplicates(frame.loc[frame["domain"] != "", [*KEYS, "unit"]], "unit", cure)
    else:
        frame["unit"] = "row " + rows.astype("str")
        if re.fullmatch(TOTAL, last := frame["domain"].iloc[-1]) and (frame["domain"] == last).sum() == 1:
            reader.problem(f"row {frame.index[-1]} is a total, not a report. Remove it.")
    reader.warn_of_near_duplicates(frame["domain"])
    return frame


def _weights(reader: RoleReader) -> pd.Series:
    if "probability" not in reader:
        return reader.numbers("weight")
    probability = reader.numbers("probability")
    impossible = (probability <= 0) | (probability > _ROUNDED_CERTAINTY)
    reader.refuse(impossible, reader.column("probability"), "is not a probability", "Give one above 0 and up to 1")
    if (over := (probability > 1) & ~impossible).any():
        reader.warn(f"the probability is just above 1 in {rows_named(over.index[over])}, and was used as it is.")
    return 1 / probability.mask(impossible, 1)


def _levels(reader: RoleReader, frame: pd.DataFrame, design: SurveyDesign) -> pd.Series:
    """The level of each report's domain. Given on any of a domain's reports, it holds for all of them."""
    inside = frame["domain"] != ""
    given = reader.numbers("level").where(inside)
    level = given.groupby([frame[key] for key in KEYS]).transform("first")
    column = reader.column("level")
    differs = given.notna() & (given != level)
    reader.refuse(differs, column, "is not that of the domain's other reports", "Give the whole domain's level")
    if design.statistic.times_level:
        reader.refuse(inside & ~(level > 0), column, "gives the count no offset", "Give the domain's size, above zero")
    return level


def _check_constant(reader: RoleReader, frame: pd.DataFrame, role: str) -> None:
    if role in reader:
        differs = (frame[role] != frame.groupby(KEYS)[role].transform("first")) & (frame["domain"] != "")
        cure = f"Give each domain one {role}, or split the domains with --column domain=FIRST+SECOND"
        reader.refuse(differs, reader.column(role), f"is not the {role} of the domain's other reports", cure)


def _replicate_columns(reader: RoleReader, design: SurveyDesign) -> list[str]:
    if design.variance in ("brr", "linearised"):
        return []
    name = reader.mapping.get("replicates", "replicate_")
    family = numbered_columns(reader.raw, name) if name else []
    if len(family) < 2 and reader.mapping.get("replicates"):
        reader.problem(f"there are no numbered columns like '{name}'. Give their prefix, as --column replicates=brr_.")
    elif not family and name and (likely := likely_replicates(reader.raw)):
        reader.warn(f"{listed(likely, 2)} were not used as replicate weights. Add --column replicates={likely[0]}.")
    return family if len(family) > 1 else []


def _replicate(reader: RoleReader, column: str, frame: pd.DataFrame) -> pd.Series:
    values = reader.parsed(column).values
    reader.refuse(values.isna() & (frame["weight"] > 0), column, "gives no replicate weight", "Fill it in; it may be 0")
    return values
