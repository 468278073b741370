"""The checked table of unit reports that direct estimates are made from."""

import re
from dataclasses import dataclass, field

import pandas as pd

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed, rows_named
from core.intake.proposal import likely_replicates
from core.intake.reports.sample_design import describe
from core.intake.roles.columns import numbered_columns
from core.intake.roles.fields import Fields
from core.intake.roles.periods import period_column
from core.intake.rows.filtering import kept_rows
from core.intake.rows.margins import TOTAL
from core.survey import SurveyDesign
from core.survey.sample import KEYS
from core.tables.inputs import REPORT_FILE

_ROUNDED_CERTAINTY = 1.01  # published probabilities are sometimes the inverse of a rounded weight


@dataclass(frozen=True)
class ReportTable:
    frame: pd.DataFrame
    source: str
    warnings: list[str] = field(default_factory=list)
    assumed: tuple[str, ...] = ()


def report_table(raw: RawTable, options: ReadOptions, design: SurveyDesign) -> ReportTable:
    """Raises one InputError with every problem. Reports that cannot be used stay in the frame, and are counted."""
    fields = Fields(raw, options, REPORT_FILE)
    fields.drop("replicates")
    replicates = _replicate_columns(fields, design)
    weight = fields.choose(("weight", "probability"))
    fields.drop_wordy(["level"])
    for role in ("current", weight or "weight", *design.statistic.needs):
        fields.require(role)
    fields.settle_decimal(["current", "previous", "weight", "probability", "level"], replicates)
    frame = _labels(fields)
    frame["weight"] = _weights(fields)
    frame["current"] = fields.numbers("current", signed=design.statistic.signed)
    frame["previous"] = fields.numbers("previous", signed=design.statistic.signed)
    if "level" in fields:
        frame["level"] = _levels(fields, frame, design)
    for role in ("stratum", "psu"):
        if role in fields:
            frame[role] = fields.text(role, required=True)
    if weight and weight in fields:
        unweighted = frame["weight"].isna() & frame["current"].notna() & (frame["domain"] != "")
        fields.refuse(unweighted, fields.column(weight), "gives no weight", "Fill it in, or remove the report")
    copies = {f"replicate_{number}": _replicate(fields, name, frame) for number, name in enumerate(replicates, start=1)}
    frame = pd.concat([frame, pd.DataFrame(copies, frame.index, copy=False)], axis=1)
    for role in ("group", "area"):
        _check_constant(fields, frame, role)
    fields.finish()
    describe(fields, frame, design)
    fields.finish()
    return ReportTable(frame.reset_index(drop=True), raw.name, fields.warnings, tuple(fields.assumed))


def _labels(fields: Fields) -> pd.DataFrame:
    rows = pd.Series(fields.raw.cells.index, fields.raw.cells.index, dtype="int64")
    frame = pd.DataFrame({"row": rows, "unit": fields.text("unit", required=True), "month": period_column(fields)})
    frame = frame.assign(domain=fields.text("domain"), group=fields.groups(), area=fields.text("area"))
    if "domain" not in fields and "domain" not in fields.unresolved:
        fields.warn("there is no column 'domain', so all reports form one. Name one with --column domain=NAME.")
        frame["domain"] = "all"
    elif "domain" in fields:
        frame["domain"] = frame["domain"].mask(fields.incomplete("domain"), "")
    frame["domain"] = frame["domain"].where(kept_rows(fields.raw, fields.options, fields.options.where), "")
    if "unit" in fields:
        totals = frame["unit"].str.fullmatch(TOTAL)
        fields.refuse(totals, fields.column("unit"), "is a total, not a report", "Remove the row")
        cure = "Keep one report, or tell them apart with --column unit=FIRST+SECOND, domain= or month="
        fields.refuse_duplicates(frame.loc[frame["domain"] != "", [*KEYS, "unit"]], "unit", cure)
    else:
        frame["unit"] = "row " + rows.astype("str")
        if re.fullmatch(TOTAL, last := frame["domain"].iloc[-1]) and (frame["domain"] == last).sum() == 1:
            fields.problem(f"row {frame.index[-1]} is a total, not a report. Remove it.")
    fields.warn_of_look_alikes(frame["domain"])
    return frame


def _weights(fields: Fields) -> pd.Series:
    if "probability" not in fields:
        return fields.numbers("weight")
    probability = fields.numbers("probability")
    impossible = (probability <= 0) | (probability > _ROUNDED_CERTAINTY)
    fields.refuse(impossible, fields.column("probability"), "is not a probability", "Give one above 0 and up to 1")
    if (over := (probability > 1) & ~impossible).any():
        fields.warn(f"the probability is just above 1 in {rows_named(over.index[over])}, and was used as it is.")
    return 1 / probability.mask(impossible, 1)


def _levels(fields: Fields, frame: pd.DataFrame, design: SurveyDesign) -> pd.Series:
    """Given on any of a domain's reports, the level holds for all of them."""
    inside = frame["domain"] != ""
    given = fields.numbers("level").where(inside)
    level = given.groupby([frame[key] for key in KEYS]).transform("first")
    column = fields.column("level")
    differs = given.notna() & (given != level)
    fields.refuse(differs, column, "is not that of the domain's other reports", "Give the whole domain's level")
    if design.statistic.times_level:
        fields.refuse(inside & ~(level > 0), column, "gives the count no offset", "Give the domain's size, above zero")
    return level


def _check_constant(fields: Fields, frame: pd.DataFrame, role: str) -> None:
    if role in fields:
        differs = (frame[role] != frame.groupby(KEYS)[role].transform("first")) & (frame["domain"] != "")
        cure = f"Give each domain one {role}, or split the domains with --column domain=FIRST+SECOND"
        fields.refuse(differs, fields.column(role), f"is not the {role} of the domain's other reports", cure)


def _replicate_columns(fields: Fields, design: SurveyDesign) -> list[str]:
    if design.variance in ("brr", "linearised"):
        return []
    name = fields.mapping.get("replicates", "replicate_")
    family = numbered_columns(fields.raw, name) if name else []
    if len(family) < 2 and fields.mapping.get("replicates"):
        fields.problem(f"there are no numbered columns like '{name}'. Give their prefix, as --column replicates=brr_.")
    elif not family and name and (likely := likely_replicates(fields.raw)):
        fields.warn(f"{listed(likely, 2)} were not used as replicate weights. Add --column replicates={likely[0]}.")
    return family if len(family) > 1 else []


def _replicate(fields: Fields, column: str, frame: pd.DataFrame) -> pd.Series:
    values = fields.parsed(column).values
    fields.refuse(values.isna() & (frame["weight"] > 0), column, "gives no replicate weight", "Fill it in; it may be 0")
    return values
