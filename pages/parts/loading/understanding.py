"""The steps from an uploaded file to a table that can be fitted, with a preview of that table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from core import formatting, intake
from core.intake import DomainTable, RawTable, ReadOptions
from core.intake.proposal import likely_categories
from core.intake.reports.covariates import from_reports
from core.tables.dimensions import ALL
from core.tables.identifiers import identifiers, with_identifiers
from core.tables.inputs import DOMAIN_FILE, PRECISION, REPORT_FILE
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.recipes import Recipe
from core.workflow.refitting.corrections import Reports
from pages.parts.loading import report_fields, shaping, uploads
from pages.parts.loading.uploads import Upload
from pages.parts.shared import markup, widgets
from pages.parts.shared.visit import Visit

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 6, 60
_MOST_PARSED_ROWS = 2000


def estimates(found: Upload, recipe: Recipe) -> Delivery:
    """Fields for reading a file of domain estimates. Returns what is to be loaded."""
    found = shaping.with_conditions(found, shaping.unfiltered_table(found))
    shaped, detected = uploads.cached(
        "shaped", (found.id, found.options), lambda: intake.reshaped(found.raw, found.options)
    )
    _preview(shaped)
    proposal = intake.propose_columns(shaped, recipe.reading.columns | detected.columns)
    precision = () if set(PRECISION) & set(proposal) else ("variance", "se", "moe")
    main = ("domain", "direct", "month", "group", *precision)
    mapped = uploads.mapping_fields(Upload(found.id, shaped, detected), DOMAIN_FILE, proposal, main)
    found, files, registers = shaping.with_registers(replace(found, options=mapped), recipe.registers)
    options = found.options
    factors = _categories([shaped, *registers], options, recipe)
    present = {ALL, *(name for raw in (shaped, *registers) for name in raw.cells)}
    candidates = tuple(name for name in recipe.candidates if name in present)
    read = partial(intake.domain_table, found.raw, options, (), factors, registers, candidates)
    table = uploads.cached("table", (found.id, options, factors, candidates, id(registers)), read)
    _show_parsed(table)
    return Delivery.of(table, options, joined=files)


def reports(visit: Visit, found: Upload, recipe: Recipe) -> Delivery:
    """Fields for reading unit reports and for their survey design. Returns the direct estimates to be loaded."""
    found = shaping.with_conditions(found, found.raw)
    _preview(found.raw)
    proposal = recipe.report_columns(found.raw)
    main = ("unit", "domain", "current", "previous", "weight", "month", "group")
    options = uploads.mapping_fields(found, REPORT_FILE, proposal, main)
    read_options = report_fields.with_expressions(found, options)
    with st.expander("How estimates and variances are made", expanded="previous" not in options.columns):
        read_design = report_fields.design(found, recipe.design)
    numeric, factors = report_fields.covariates(found, options, recipe)
    joining, files, registers = shaping.with_registers(replace(found, options=options), recipe.registers)
    factors += _categories(registers, joining.options, recipe, leaving=factors)
    candidates = recipe.period.fit.usual_options.candidates if recipe.period else ()
    census = uploads.census(visit, "A census file, for history and levels (optional)", "history")
    options = read_options().model_copy(update={"join_columns": joining.options.join_columns})
    design, covariates = read_design(), (numeric, factors, registers, from_reports(candidates))

    def estimate() -> tuple[pd.DataFrame, DomainTable]:
        found_reports = intake.report_table(found.raw, options, design, *covariates)
        return found_reports.frame, intake.estimated_table(found_reports, design, census.frame if census else None)

    inputs = (found.id, options, design, numeric, factors, id(registers), candidates, census and id(census.frame))
    frame, table = uploads.cached("reports", inputs, estimate)
    _show_parsed(table)
    census_file = census and (census.source, census.columns)
    return Delivery.of(table, options, reports=Reports(frame, design), census=census_file, joined=files)


def _categories(
    tables: Sequence[RawTable], options: ReadOptions, recipe: Recipe, leaving: Sequence[str] = ()
) -> tuple[str, ...]:
    """A field for the tables' columns to read as categories, other than those it is `leaving`. Returns the chosen."""
    likely = (name for table in tables for name in likely_categories(table, options.columns))
    text = [name for name in dict.fromkeys(likely) if name not in leaving]
    about = "They can then be factors of the mean, candidate covariates, or dimensions of totals."
    usual = [name for name in recipe.factors if name in text]
    return tuple(st.multiselect("Columns that hold categories", text, usual, help=about)) if text else ()


def _preview(raw: RawTable) -> None:
    markup.section("1. Check the columns", " ".join(raw.notes))
    st.dataframe(raw.cells.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS].astype(str), row_height=28, hide_index=True)


def _show_parsed(table: DomainTable) -> None:
    frame = table.frame
    keys = {"domain": identifiers(frame["domain"]), "group": frame["group"], "period": frame["month"]}
    sizes = [formatting.counted(column.nunique(), noun) for noun, column in keys.items()]
    markup.section("2. The table as it was understood", "This is what will be fitted. The download has every row.")
    markup.notice("good", f"No problems: {formatting.counted(len(frame), 'row')}, with {', '.join(sizes)}.")
    if table.warnings:
        markup.notice("warning", "Check these:", table.warnings)
    whole = with_identifiers(table.as_written)
    whole = whole.loc[:, (whole.notna() & (whole != "")).any()]
    shown = whole.iloc[:_MOST_PARSED_ROWS, :_PREVIEW_COLUMNS]
    if "variance" in shown:
        shown = shown.assign(variance=np.sqrt(shown["variance"]))
        shown = shown.rename(columns={"variance": "standard error (as read)"})
    st.dataframe(shown, row_height=28, hide_index=True, height=220, placeholder="")
    widgets.download_csv("direct estimates", lambda: whole, "The direct estimates as CSV")
