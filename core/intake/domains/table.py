"""The checked domain table that models are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from core.errors import InputError
from core.intake.domains.joining import joined
from core.intake.domains.mixed_levels import warn_of_mixed_levels
from core.intake.domains.precision import check_variances, choose_precision, read_variance
from core.intake.formats import limits
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable, listed
from core.intake.formats.text import as_text
from core.intake.proposal import likely_options
from core.intake.reading.files import read_table
from core.intake.roles.columns import columns_named
from core.intake.roles.covariates import Covariates
from core.intake.roles.fields import Fields
from core.intake.roles.periods import level_periods, period_column
from core.intake.shapes import reshaped
from core.intake.values.numbers import Parsed, is_mark
from core.survey.precision import usable_variance
from core.tables.identifiers import in_groups, shared_by_groups, with_keys
from core.tables.inputs import DOMAIN_FILE, DOMAIN_TABLE, NUMBER_COLUMNS, PRECISION

_OPTIONAL_NUMBERS = tuple(name for name in NUMBER_COLUMNS if name not in ("direct", "variance"))
_ESTIMATED = ("month", "domain", "group", "area", "direct", "variance", "n")
_ESTIMATED_IF_KNOWN = ("history", "history_variance", "level", "uncovered", "effective_n")


@dataclass(frozen=True)
class DomainTable:
    frame: pd.DataFrame
    source: str
    warnings: list[str] = field(default_factory=list)
    heading: str = ""  # all that the file says above its estimates, which may name their unit
    assumed: tuple[str, ...] = ()  # those of the warnings that the numbers depend on
    reading: ReadOptions | None = None  # as given, and as detected
    effective_n: pd.Series | None = None  # of means that were estimated from reports

    @property
    def as_written(self) -> pd.DataFrame:
        rows = self.frame.drop(columns="row")
        return rows if self.effective_n is None else rows.assign(effective_n=self.effective_n)

    @property
    def as_estimated(self) -> pd.DataFrame:
        """The columns that `secondlook estimate` writes."""
        rows = self.as_written
        return rows[[*_ESTIMATED, *(name for name in _ESTIMATED_IF_KNOWN if name in rows and rows[name].notna().any())]]


def load_domain_table(
    path: Path,
    options: ReadOptions,
    numeric: Sequence[str] = (),
    categorical: Sequence[str] = (),
    registers: Sequence[RawTable] = (),
) -> DomainTable:
    table = domain_table(read_table(path, path.name, options), options, numeric, categorical, registers)
    pa.default_memory_pool().release_unused()  # the file's cells took several times the table's memory
    return table


def domain_table(
    given: RawTable,
    options: ReadOptions,
    numeric: Sequence[str] = (),
    categorical: Sequence[str] = (),
    registers: Sequence[RawTable] = (),
) -> DomainTable:
    """Raises one InputError with every problem. `numeric` and `categorical` name the covariates that will be used."""
    raw, options = reshaped(given, options)
    if len(raw.cells) > limits.MOST_DOMAIN_ROWS:
        raise InputError(
            f"{raw.name} has {len(raw.cells):,} rows, and a domain table may have {limits.MOST_DOMAIN_ROWS:,}. "
            "Keep fewer with --where; if these are unit reports, use `secondlook estimate`."
        )
    fields = Fields(raw, options, DOMAIN_FILE)
    frame = _checked(fields, *(_not_joined(fields, names, registers) for names in (numeric, categorical)))
    for register in registers:
        frame = joined(frame, fields, register, numeric, categorical, _filtered_out(given, options, frame))
    if frame.duplicated(["month", "domain"]).any():
        frame = with_keys(frame, in_groups(frame["domain"], frame["group"]))
    extras = tuple(name for name in frame.columns if name not in DOMAIN_TABLE)
    heading = " ".join(raw.spellings.get(fields.column("direct")) or [fields.column("direct")])
    frame = frame[[*DOMAIN_TABLE, *extras]].reset_index(drop=True)
    return DomainTable(frame, raw.name, fields.warnings, heading, tuple(fields.assumed), options)


def _not_joined(fields: Fields, covariates: Sequence[str], registers: Sequence[RawTable]) -> list[str]:
    """Those that the table itself must have."""
    absent = [name for name in covariates if not columns_named(fields.raw, name)]
    joined_in = [name for name in absent if any(columns_named(register, name) for register in registers)]
    if nowhere := [name for name in absent if name not in (*joined_in, *DOMAIN_FILE)]:
        fields.problems += [
            f"{other.name} has no column {listed(nowhere)}. Its columns are {listed(other.cells, 12)}."
            for other in registers
        ]
    return [name for name in covariates if name not in joined_in]


def _checked(fields: Fields, numeric: Sequence[str], categorical: Sequence[str]) -> pd.DataFrame:
    fields.require("domain")
    fields.require("direct")
    fields.drop_wordy(_OPTIONAL_NUMBERS)
    precision = choose_precision(fields)
    if not (precision and "domain" in fields and "direct" in fields) and (likely := likely_options(fields)):
        say = fields.problem if fields.problems or fields.unresolved else fields.warn
        say(f"by the columns' names, these may be the options that it needs: {likely}")
    covariates = Covariates(fields, numeric, categorical)
    fields.settle_decimal([*NUMBER_COLUMNS, *PRECISION, "upper", "deff"], covariates.numeric_columns)
    frame = _labels(fields)
    _add_numbers(fields, frame, precision)
    frame = covariates.added_to(frame)
    fields.finish()
    warn_of_mixed_levels(fields, frame)
    return frame


def _filtered_out(given: RawTable, options: ReadOptions, frame: pd.DataFrame) -> set[str]:
    return set(Fields(given, options, DOMAIN_FILE).text("domain")) - set(frame["domain"]) if options.where else set()


def _labels(fields: Fields) -> pd.DataFrame:
    frame = pd.DataFrame({"month": period_column(fields), "domain": fields.text("domain", required=True)})
    frame["group"] = fields.groups()
    cure = "Keep one row, or tell them apart with --column month=NAME or --column domain=FIRST+SECOND"
    if shared := "group" in fields and frame.duplicated(["month", "domain"]).any() and shared_by_groups(frame):
        fields.warn(
            "its domains recur in several groups, and are fitted in each. A total of all groups counts each time."
        )
    fields.refuse_duplicates(frame if shared else frame.drop(columns="group"), "domain", cure)
    fields.warn_of_look_alikes(frame["domain"])
    parent, publish = fields.text("parent"), fields.text("publish").str.lower()
    publish = publish.mask(is_mark(publish), "")
    if "publish" in fields:
        wrong = ~publish.isin(["", "direct", "model"])
        fields.refuse(wrong, fields.column("publish"), "is neither direct nor model", "Write one, or leave it blank")
    return frame.assign(
        row=fields.raw.rows_in_file(frame.index).astype("int64"),
        area=fields.text("area"),
        parent=parent.mask(is_mark(parent) & ~parent.isin(frame["domain"]), ""),
        publish=publish,
        note=fields.text("note"),
    )


def _add_numbers(fields: Fields, frame: pd.DataFrame, precision: str | None) -> None:
    direct, errors = (
        fields.parsed(fields.column(role)) if role in fields else None for role in ("direct", precision or "")
    )
    given = pd.Series(np.nan, frame.index)
    if precision and direct and errors:
        given = read_variance(fields, precision, errors, direct, frame["group"])
    frame["direct"], frame["variance"] = direct.values if direct else np.nan, given
    for role in _OPTIONAL_NUMBERS:
        frame[role] = fields.numbers(role)
    frame["variance"] = usable_variance(frame)
    if "deff" in fields:
        frame["deff"] = _design_effects(fields, frame["direct"].notna())
    if "level_month" in fields:
        frame["level_month"] = level_periods(fields)
    if direct is None:
        return
    if frame["direct"].isna().all() and not direct.unreadable.any():
        fields.problem(f"column '{fields.column('direct')}' has no estimate, so nothing can be fitted. Choose another.")
    if fields.problems:
        return
    cells = as_text(fields.raw.cells[fields.column("direct")][direct.bound])
    notes = [
        _flags(fields, "direct", direct, "the estimate"),
        fields.blank().mask(direct.bound, "the source gives only a limit, " + cells),
    ]
    if precision and errors:
        notes.append(_flags(fields, precision, errors, "its error").where(direct.values.notna(), ""))
        notes.append(check_variances(fields, precision, frame, given, errors.controlled))
    for more in notes:
        frame["note"] = (frame["note"] + "; " + more).where((frame["note"] != "") & (more != ""), frame["note"] + more)


def _flags(fields: Fields, role: str, parsed: Parsed, what: str) -> pd.Series:
    if parsed.flags is None or not (flagged := parsed.flags != "").any():
        return fields.blank()
    fields.warn(
        f"column '{fields.column(role)}' has the producer's marks {listed(parsed.flags[flagged].unique(), 8)} in "
        f"{fields.rows(flagged.index[flagged])}. A number beside one was read, and a mark alone is a missing value."
    )
    return (f"the source marks {what} '" + parsed.flags + "'").where(flagged, "")


def _design_effects(fields: Fields, sampled: pd.Series) -> pd.Series:
    given = fields.numbers("deff")
    fields.refuse(given == 0, fields.column("deff"), "is not a design effect", "Give one above zero")
    usual = given.median() if given.notna().any() else 1.0
    if (blank := given.isna() & sampled).any():
        fields.warn(f"the design effect is blank in {fields.rows(given.index[blank])}. It was taken as {usual:.3g}.")
    return given.fillna(usual)
