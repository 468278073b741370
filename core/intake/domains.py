"""The checked domain table that models are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from core.errors import InputError
from core.intake.columns import Part, one_column
from core.intake.fields import Fields
from core.intake.formats import limits
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed, rows_named
from core.intake.formats.text import as_text, name_key
from core.intake.margins import TOTAL
from core.intake.matching import look_alikes
from core.intake.numbers import is_mark, parse_numbers, two_way_values
from core.intake.periods import level_months, month_column
from core.intake.precision import check_variances, choose_precision, read_variance
from core.intake.reading import read_table
from core.survey.precision import usable_variance
from core.tables.inputs import DOMAIN_FILE, DOMAIN_TABLE, NUMBER_COLUMNS, PRECISION, TEXT_COLUMNS

_OPTIONAL_NUMBERS = tuple(name for name in NUMBER_COLUMNS if name not in ("direct", "variance"))


@dataclass(frozen=True)
class DomainTable:
    frame: pd.DataFrame
    source: str
    warnings: list[str] = field(default_factory=list)
    heading: str = ""  # all that the file says above its estimates, which may name their unit


def load_domain_table(
    path: Path, options: ReadOptions, numeric: Sequence[str] = (), categorical: Sequence[str] = ()
) -> DomainTable:
    table = domain_table(read_table(path, path.name, options), options, numeric, categorical)
    pa.default_memory_pool().release_unused()  # the file's cells took several times the table's memory
    return table


def domain_table(
    raw: RawTable, options: ReadOptions, numeric: Sequence[str] = (), categorical: Sequence[str] = ()
) -> DomainTable:
    """Raises one InputError with every problem. `numeric` and `categorical` name the covariates that will be used."""
    if len(raw.cells) > limits.MOST_DOMAIN_ROWS:
        raise InputError(
            f"{raw.name} has {len(raw.cells):,} rows, and a domain table may have {limits.MOST_DOMAIN_ROWS:,}. "
            "Split it by month; if these are unit reports, use `secondlook estimate`."
        )
    fields = Fields(raw, options, DOMAIN_FILE)
    fields.require("domain")
    fields.require("direct")
    fields.drop_wordy(_OPTIONAL_NUMBERS)
    precision = choose_precision(fields)
    sources = _covariate_sources(fields, numeric, categorical)
    own_columns = [source.column for name in numeric if isinstance(source := sources.get(name), Part)]
    fields.settle_decimal([*NUMBER_COLUMNS, *PRECISION, "upper", "deff"], own_columns)
    frame = _labels(fields)
    _add_numbers(fields, frame, precision)
    for name, source in sources.items():
        if name not in frame:
            frame[name] = _covariate(fields, frame, source, name in numeric)
    fields.finish()
    frame = pd.concat([frame, _other_numbers(fields, frame, own_columns)], axis=1)
    extras = tuple(name for name in frame.columns if name not in DOMAIN_TABLE)
    heading = " ".join(raw.spellings.get(fields.column("direct")) or [fields.column("direct")])
    return DomainTable(frame[[*DOMAIN_TABLE, *extras]].reset_index(drop=True), raw.name, fields.warnings, heading)


def _labels(fields: Fields) -> pd.DataFrame:
    frame = pd.DataFrame({"month": month_column(fields), "domain": fields.text("domain", required=True)})
    cure = "Keep one row, or tell them apart with --column month=NAME or --column domain=FIRST+SECOND"
    fields.refuse_duplicates(frame, "domain", cure)
    for one, other in look_alikes(frame["domain"])[:3]:
        fields.warn(f"'{one}' and '{other}' were kept as different domains. If they are one, spell them alike.")
    totals = frame["domain"].str.fullmatch(TOTAL)
    parent, publish = fields.text("parent"), fields.text("publish").str.lower()
    if totals.any() and "parent" not in fields:
        fields.warn(f"the total in {rows_named(frame.index[totals])} is fitted as a domain. Remove it if it is none.")
    publish = publish.mask(is_mark(publish), "")
    if "publish" in fields:
        wrong = ~publish.isin(["", "direct", "model"])
        fields.refuse(wrong, fields.column("publish"), "is neither direct nor model", "Write one, or leave it blank")
    return frame.assign(
        row=frame.index.astype("int64"),
        group=fields.groups(),
        area=fields.text("area"),
        parent=parent.mask(is_mark(parent) & ~parent.isin(frame["domain"]), ""),
        publish=publish,
        note=fields.text("note"),
    )


def _add_numbers(fields: Fields, frame: pd.DataFrame, precision: str | None) -> None:
    direct = fields.parsed(fields.column("direct")) if "direct" in fields else None
    given = read_variance(fields, precision, direct)
    frame["direct"], frame["variance"] = direct.values if direct else np.nan, given
    for role in _OPTIONAL_NUMBERS:
        frame[role] = fields.numbers(role)
    frame["variance"] = usable_variance(frame)
    if "deff" in fields:
        frame["deff"] = _design_effects(fields, frame["direct"].notna())
    if "level_month" in fields:
        frame["level_month"] = level_months(fields)
    if direct is None:
        return
    if frame["direct"].isna().all() and not direct.unreadable.any():
        fields.problem(f"column '{fields.column('direct')}' has no estimate, so nothing can be fitted. Choose another.")
    if fields.problems or precision is None:
        return
    notes = check_variances(fields, precision, frame, given)
    cells = as_text(fields.raw.cells[fields.column("direct")][direct.bound])
    notes = notes.mask(direct.bound, "the source gives only a limit, " + cells)
    frame["note"] = (frame["note"] + "; " + notes).where((frame["note"] != "") & (notes != ""), frame["note"] + notes)


def _design_effects(fields: Fields, sampled: pd.Series) -> pd.Series:
    given = fields.numbers("deff")
    fields.refuse(given == 0, fields.column("deff"), "is not a design effect", "Give one above zero")
    usual = given.median() if given.notna().any() else 1.0
    if (blank := given.isna() & sampled).any():
        fields.warn(f"the design effect is blank in {rows_named(given.index[blank])}. It was taken as {usual:.3g}.")
    return given.fillna(usual)


def _covariate_sources(fields: Fields, numeric: Sequence[str], categorical: Sequence[str]) -> dict[str, Part | str]:
    """For each covariate, its column in the file or else its role."""
    sources: dict[str, Part | str] = {}
    if both := [name for name in numeric if name in categorical]:
        fields.problem(f"{listed(both)} cannot be both a number and a factor. Choose one.")
    for name in (*numeric, *categorical):
        role = name.lower()
        is_role = role in (*TEXT_COLUMNS, *NUMBER_COLUMNS) and (role in fields or role == "variance")
        if name == "row" or (name in numeric and name in TEXT_COLUMNS):
            fields.problem(f"'{name}' is a label, so it cannot be a numeric covariate. Use --factor, or rename it.")
        elif (
            is_role
            and (name == role or name not in fields.raw.cells)
            and not (name in numeric and role in TEXT_COLUMNS)
        ):
            sources[name] = role
        else:
            try:
                sources[name] = Part(one_column(fields.raw, name, "a covariate"))
            except InputError as error:
                fields.problems += error.problems
            else:
                if name in (*TEXT_COLUMNS, *NUMBER_COLUMNS):
                    fields.problem(f"'{name}' is also a role. Add --column {name}={name}, or rename the column.")
    return sources


def _covariate(fields: Fields, frame: pd.DataFrame, source: Part | str, numeric: bool) -> pd.Series:
    if isinstance(source, str):
        return frame[source] if numeric else as_text(frame[source])
    if numeric:
        return fields.parsed(source.column).values
    text = fields.label(source)
    # Letters such as N and S are more likely categories than marks of a missing value.
    return fields.category(text.mask(text.isin([".", "NA", "NaN", "#N/A", "(X)"]), ""), source.column)


def _other_numbers(fields: Fields, frame: pd.DataFrame, requested: list[str]) -> pd.DataFrame:
    """Columns that may serve as covariates in a later refit. One that is in any doubt is left out."""
    raw = fields.raw
    used = {*requested, *(part.column for parts in fields.parts.values() for part in parts)}
    taken = {name_key(name) for name in frame.columns if name not in NUMBER_COLUMNS}
    kept = {}
    for name in raw.cells.columns:
        if name in used or name in frame or name_key(name) in taken:
            continue
        parsed = parse_numbers(raw, name, fields.mark)
        if parsed.unreadable.any() or parsed.values.isna().all() or 0 < parsed.percent.sum() < parsed.values.count():
            continue
        is_code = not pd.api.types.is_numeric_dtype(raw.cells[name]) and raw.cells[name].str.match("0[0-9]").any()
        if not is_code and (fields.mark_known or two_way_values(raw, name).empty):
            kept[name] = parsed.values
    return pd.DataFrame(kept, raw.cells.index)
