"""The checked table of unit reports that direct estimates are made from."""

import re
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field

import pandas as pd

from core.formatting import counted
from core.intake.domains.file_kind import read_as
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, rows_named
from core.intake.reports.covariates import (
    POPULATION,
    constant_columns,
    domain_covariates,
    from_reports,
    further_covariates,
)
from core.intake.reports.registers import Registers, label_columns
from core.intake.reports.replicate_weights import replicate_family, replicate_weights
from core.intake.reports.sample_design import check_design
from core.intake.reports.values import NO_LABEL, ValueReader
from core.intake.roles.candidates import with_candidates
from core.intake.roles.columns import Part, columns_named, label_of
from core.intake.roles.covariates import columns_to_read
from core.intake.roles.missing import unknown_missing
from core.intake.roles.periods import period_column
from core.intake.roles.reader import RoleReader
from core.intake.rows.filtering import selected_rows
from core.intake.rows.non_data import TOTAL
from core.survey import SurveyDesign
from core.survey.sample import KEYS
from core.tables.dimensions import ALL
from core.tables.inputs import REPORT_FILE

_ROUNDED_CERTAINTY = 1.01  # published probabilities are sometimes the inverse of a rounded weight


@dataclass(frozen=True)
class ReportTable:
    """Checked unit reports, in the columns that `core.survey` takes, with warnings and assumptions."""

    frame: pd.DataFrame
    source: str
    warnings: list[str] = field(default_factory=list)
    assumed: tuple[str, ...] = ()
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)  # indexed by period and domain
    wants_population: bool = False  # as a covariate or to weight totals of means, and the reports do not carry it
    unasked: tuple[str, ...] = ()  # the covariates that nobody named, which are written but not stored
    registers: Registers | None = None


def report_table(
    raw: RawTable,
    options: ReadOptions,
    design: SurveyDesign,
    numeric: Sequence[str] = (),
    categorical: Sequence[str] = (),
    registers: Sequence[RawTable] = (),
    candidates: Sequence[str] = (),
) -> ReportTable:
    """The checked reports in a raw table, with their covariates. Raises one InputError with every problem.

    The covariates that are named must be in the reports or the `registers`; `candidates` may be of either kind.
    Reports that cannot be used stay in the frame, and are counted in a warning.
    """
    with read_as(raw, options.columns, reports=True):
        return _report_table(raw, options, design, numeric, categorical, registers, candidates)


def _report_table(
    raw: RawTable,
    options: ReadOptions,
    design: SurveyDesign,
    numeric: Sequence[str],
    categorical: Sequence[str],
    registers: Sequence[RawTable],
    candidates: Sequence[str],
) -> ReportTable:
    reader, named = RoleReader(raw, options, REPORT_FILE), [name for name in candidates if name != ALL]
    numeric, categorical = with_candidates(reader, registers, numeric, categorical, named)
    numeric = columns_to_read(numeric, [raw, *registers])
    reader.problems += unknown_missing([reader.raw, *registers], options)
    reader.drop("replicates")
    replicates = replicate_family(reader, design)
    weight = reader.choose(("weight", "probability")) or "weight"
    reader.drop_if_text(["level"])
    for role in ("current", weight, *design.statistic.required_roles):
        reader.require(role)
    domain = _domains(reader, replicates)
    reader.in_use = domain != ""
    values = ValueReader(reader, reader.in_use)
    if design.line:
        values.add("line", design.line)
    used = [column for role in values.sources for column in values.columns(role)]
    reader.detect_decimal(["level"], [*used, *replicates])
    frame = _labels(reader, domain)
    problems = len(reader.problems)
    frame["weight"] = _weights(values)
    is_weighted = weight in values and len(reader.problems) == problems
    frame["current"] = values.values("current", signed=design.statistic.signed)
    frame["previous"] = values.values("previous", signed=design.statistic.signed)
    if "level" in reader:
        frame["level"] = _levels(reader, frame, design)
    if design.line:
        frame["line"] = _lines(values)
    for role in ("stratum", "psu"):
        if role in reader:
            frame[role] = reader.text(role, required=True)
    if is_weighted:
        unweighted = frame["weight"].isna() & frame["current"].notna() & values.inside
        reader.refuse(unweighted, values.written(weight), "gives no weight", "Fill it in, or remove the report")
    frame = pd.concat([frame, replicate_weights(values, replicates, frame["weight"], design)], axis=1)
    for role in ("group", "area"):
        _check_constant(reader, frame, role)
    covariates = domain_covariates(values, frame, numeric, categorical, registers)
    reader.raise_problems()
    check_design(reader, frame, design)
    reader.raise_problems()
    in_roles = [part.column for parts in reader.parts.values() for part in parts]
    constant = constant_columns(values, frame, [*in_roles, *used, *replicates, *numeric, *categorical])
    further = further_covariates(values, frame, constant)
    unasked = list(further)
    if ALL in candidates:
        of_domains = copy(reader)  # so that categories are counted in domains, and not in reports
        of_domains.raw = constant
        categorical = with_candidates(of_domains, registers, numeric, categorical, [ALL])[1]
        unasked = [name for name in further.select_dtypes("str") if name not in categorical]
    # A register's numbers are stored in any case, as they are with a domain table.
    in_registers = [name for name in unasked if any(columns_named(one, name) for one in registers)]
    unasked = [name for name in unasked if name not in in_registers or name in further.select_dtypes("str")]
    labels = label_columns(registers, options, [*numeric, *categorical, *unasked])
    unasked, categorical = [*unasked, *labels], [*categorical, *labels]
    if len(further.columns):
        covariates = further if covariates.empty else covariates.join(further)
    warnings = list(dict.fromkeys(reader.warnings))
    estimated = (POPULATION in numeric or design.statistic.divisor == "weight") and POPULATION not in covariates
    to_join = Registers(registers, reader, from_reports(numeric), from_reports(categorical)) if registers else None
    frame, assumed = frame.reset_index(drop=True), tuple(reader.assumed)
    return ReportTable(frame, raw.name, warnings, assumed, covariates, estimated, tuple(unasked), to_join)


def _domains(reader: RoleReader, replicates: list[str]) -> pd.Series:
    """Each report's domain; blank if it has none, or if --where leaves it out.

    Such a report is part of the design alone. If it lacks a place in that too, it is dropped from the reader's table.
    """
    domain = reader.text("domain")
    if "domain" in reader:
        domain = domain.mask(reader.incomplete("domain"), "")
    elif "domain" in reader.unresolved:
        domain += domain.index.astype(str)  # the file is refused; reports that share no domain add no false problems
    else:
        reader.warn("there is no column 'domain', so all reports form one. Name one with --column domain=NAME.")
        domain += "all"
    domain = domain.where(selected_rows(reader.raw, reader.options, reader.options.where), "")
    if (domain != "").all() or (domain == "").all():
        return domain
    parts = [part for role in ("stratum", "psu", "month", "year") for part in reader.parts.get(role, ())]
    labels = [label_of(reader.raw, part) for part in (*parts, *map(Part, replicates[:1]))]
    blanks = [label.isin(set(NO_LABEL) - set(label[domain != ""].unique())) for label in labels]
    if not blanks or not (lacking := pd.concat(blanks, axis=1).any(axis=1)).any():
        return domain
    dropped = lacking.index[lacking]
    reader.assume(
        f"{counted(len(dropped), 'row')} in no domain, without a place in the design either, did not count as part of "
        f"the sample: {reader.rows(dropped)}."
    )
    reader.raw = reader.raw.subset(pd.Series(~domain.index.isin(dropped), domain.index))
    return domain.drop(dropped)


def _labels(reader: RoleReader, domain: pd.Series) -> pd.DataFrame:
    rows = pd.Series(reader.raw.cells.index, reader.raw.cells.index, dtype="int64")
    frame = pd.DataFrame({"row": rows, "unit": reader.text("unit"), "month": period_column(reader)})
    frame = frame.assign(domain=domain, group=reader.groups(), area=reader.text("area"))
    if "unit" in reader:
        unnamed = reader.incomplete("unit") & (domain != "")
        reader.refuse(unnamed, reader.column("unit"), "is blank", "Fill in the unit, or remove the row")
        totals = frame["unit"].str.fullmatch(TOTAL)
        reader.refuse(totals, reader.column("unit"), "is a total, not a report", "Remove the row")
        cure = "Keep one report, or tell them apart with --column unit=FIRST+SECOND, domain= or month="
        reader.refuse_duplicates(frame.loc[frame["domain"] != "", [*KEYS, "unit"]], "unit", cure)
    elif re.fullmatch(TOTAL, last := frame["domain"].iloc[-1]) and (frame["domain"] == last).sum() == 1:
        reader.problem(f"row {frame.index[-1]} is a total, not a report. Remove it.")
    if (unnamed := frame["unit"] == "").any():
        frame["unit"] = frame["unit"].mask(unnamed, "row " + rows.astype("str"))
    reader.warn_of_near_duplicates(frame["domain"])
    return frame


def _weights(values: ValueReader) -> pd.Series:
    if "probability" not in values:
        return values.values("weight")
    reader, probability = values.reader, values.values("probability", signed=True)
    impossible = (probability <= 0) | (probability > _ROUNDED_CERTAINTY)
    cure = "Give one above 0 and up to 1"
    reader.refuse(impossible & values.inside, values.written("probability"), "is not a probability", cure)
    if (over := (probability > 1) & ~impossible).any():
        reader.warn(f"the probability is just above 1 in {rows_named(over.index[over])}, and was used as it is.")
    return 1 / probability.mask(impossible & values.inside, 1).mask(impossible & ~values.inside)


def _lines(values: ValueReader) -> pd.Series:
    """Each report's poverty line."""
    line = values.values("line", signed=True)
    if (wrong := (line <= 0) & values.inside).any() and not values.columns("line"):
        values.reader.problem(f"the poverty line cannot be {line.iloc[0]:g}. Give one above zero with --line.")
    elif wrong.any():
        values.reader.refuse(wrong, values.written("line"), "is no poverty line", "Give one above zero")
    return line


def _levels(reader: RoleReader, frame: pd.DataFrame, design: SurveyDesign) -> pd.Series:
    """The level of each report's domain. Given on any of a domain's reports, it holds for all of them."""
    inside = frame["domain"] != ""
    given = reader.numbers("level").where(inside)
    level = given.groupby([frame[key] for key in KEYS]).transform("first")
    column = reader.column("level")
    differs = given.notna() & (given != level)
    cure = f"Give the whole domain's level. {_not_for('level')}"
    reader.refuse(differs, column, "is not that of the domain's other reports", cure)
    if design.statistic.times_level:
        reader.refuse(inside & ~(level > 0), column, "gives the count no offset", "Give the domain's size, above zero")
    return level


def _check_constant(reader: RoleReader, frame: pd.DataFrame, role: str) -> None:
    """Refuse a group or an area that varies within a domain. A column that is only named `area` is set aside."""
    if role not in reader:
        return
    column = reader.column(role)
    differs = (frame[role] != frame.groupby(KEYS)[role].transform("first")) & (frame["domain"] != "")
    if role == "area" == column.casefold() and differs.any():
        reader.warn(f"column '{column}' varies within domains, so it was not taken as their label.")
        frame[role] = reader.blank()
        return
    cure = f"Give each domain one {role}, or split the domains with --column domain=FIRST+SECOND. {_not_for(role)}"
    reader.refuse(differs, column, f"is not the {role} of the domain's other reports", cure)


def _not_for(role: str) -> str:
    return f"If the column means something else, give --column {role}= to set it aside"
