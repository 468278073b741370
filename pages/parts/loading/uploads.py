"""Uploading a file, with fields for how to read it and for which column has which role."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from core import intake
from core.checking import checked
from core.errors import InputError
from core.intake import DomainTable, RawTable, ReadOptions
from core.intake.formats.raw import listed
from core.intake.roles.numbering import ROW_NUMBER
from core.presenting.controls import role_label
from core.tables.columns import Columns
from core.tables.inputs import DOMAIN_FILE, REPORT_FILE
from pages.parts.shared import forms, markup
from pages.parts.shared.visit import Visit

Result = TypeVar("Result")
_FIELDS_IN_A_ROW = 6
_ACROSS = {"month": "Periods", "domain": "Domains", "group": "Groups", "none": "Nothing"}


@dataclass(frozen=True)
class Upload:
    """An uploaded file: Streamlit's identifier for it, its cells, and the options that it is read with."""

    id: str
    raw: RawTable
    options: ReadOptions


class Census(NamedTuple):
    """An uploaded census: its table, its file's name, and the column that was named for each role."""

    frame: pd.DataFrame
    source: str
    columns: dict[str, str]


def cached(slot: str, inputs: object, compute: Callable[[], Result]) -> Result:
    """The result of `compute`, cached in the session's `slot` while `inputs` stay the same. So is an InputError."""
    if st.session_state.get(f"cached {slot}", (None,))[0] != inputs:
        st.session_state.pop(f"cached {slot}", None)  # a large table is not held twice
        try:
            with st.spinner("Reading…"):
                outcome: Any = compute()
        except InputError as error:
            outcome = error
        st.session_state[f"cached {slot}"] = (inputs, outcome)
    outcome = st.session_state[f"cached {slot}"][1]
    if isinstance(outcome, InputError):
        raise outcome.with_traceback(None)
    return outcome


def uploader(label: str, key: str) -> UploadedFile | None:
    return st.file_uploader(label, key=key, help=f"Such as {', '.join(intake.SUFFIXES)}.")


def upload(visit: Visit, label: str, key: str) -> Upload | None:
    """An uploader with fields for how to read the file. None until there is a file."""
    file = uploader(label, key)
    return None if file is None else opened(file, key, visit.workspace.settings.read)


def reader(file: UploadedFile, key: str) -> Callable[[ReadOptions], RawTable]:
    """A function from options to the file's cells, which reads it again only for options that change them."""

    def read(options: ReadOptions) -> RawTable:
        inputs = (file.file_id, options.model_copy(update={"where": (), "across": None, "stated_level": None}))
        return cached(f"raw {key}", inputs, lambda: intake.read_table(file.getvalue(), file.name, options))

    return read


def opened(file: UploadedFile, key: str, base: ReadOptions) -> Upload:
    """Fields for how to read a file, which start from `base`. Returns it as read."""
    sheets = cached(f"sheets {key}", file.file_id, lambda: intake.sheets_of(file.getvalue(), file.name))
    with st.expander("How to read the file", expanded=len(sheets) > 1, key=f"reading-{key}"):
        options = _reading_fields(base, sheets, f"{key}-{file.file_id}")
    return Upload(file.file_id, reader(file, key)(options), options)


def _reading_fields(base: ReadOptions, sheets: list[str], key: str) -> ReadOptions:
    markup.quiet("These are detected. Set one where a message asks for it.")
    places = iter([place for _ in range(2) for place in st.columns(_FIELDS_IN_A_ROW)])

    def own(name: str) -> str:
        """A field's key. What was typed in it stays, unless another recipe says otherwise of this very option."""
        return f"{key}-{name}-{getattr(base, name)}"

    def typed(name: str, label: str, hint: str = "Detect") -> str | None:
        return next(places).text_input(label, getattr(base, name), key=own(name), placeholder=hint) or None

    def chosen(name: str, label: str, titles: Mapping[str, str]) -> str | None:
        place, usual = next(places), next((i for i, one in enumerate(titles) if one == getattr(base, name)), None)
        return place.selectbox(label, titles, usual, titles.__getitem__, own(name), placeholder="Detect")

    def number(name: str, label: str) -> forms.NumberField:
        with next(places):
            return forms.number_field(label, own(name), getattr(base, name), placeholder="Detect")

    given: dict[str, Any] = {
        "sheet": chosen("sheet", "Sheet", {title: title for title in sheets}) if sheets else typed("sheet", "Sheet"),
        "error_sheet": next(places).multiselect(
            "Error sheet",
            sheets,
            [s for s in sheets if s in base.error_sheet],
            key=own("error_sheet"),
            placeholder="Detect",
        ),
        "header_row": number("header_row", "Header row"),
        "across": chosen("across", "Across the columns", _ACROSS),
        "statistics": typed("statistics", "Column of statistics"),
        "stated_level": number("stated_level", "Confidence level"),
        "encoding": typed("encoding", "Encoding"),
        "separator": typed("separator", "Separator"),
        "decimal": chosen("decimal", "Decimal mark", {".": "Point", ",": "Comma"}),
        "date_order": chosen("date_order", "Date order", {"mdy": "Month first", "dmy": "Day first"}),
        "period": typed("period", "Period", "If no column has it"),
    }
    usual = "; ".join(f"{column}={','.join(codes)}" for column, codes in base.missing.items())
    missing = st.text_input(
        "Missing values",
        usual,
        key=own("missing"),
        placeholder="Such as age=-9,999; income=99999",
        help="The codes that stand for no answer in each column. Those that the file declares are left out already.",
    )
    given["missing"] = [pair for pair in missing.split(";") if pair.strip()]
    given |= {name: given[name].value() for name in ("header_row", "stated_level")}
    if (level := given["stated_level"]) is not None and not 0.5 < level < 1:
        raise InputError(f"Confidence level: {level:g} is not between 0.5 and 1. Write 95% as 0.95.")
    return checked(ReadOptions, base.model_dump() | given, "Reading")


def mapping_fields(found: Upload, roles: Columns, proposal: Mapping[str, str], main: tuple[str, ...]) -> ReadOptions:
    """A select box for each role's column, the `main` and proposed roles first. Returns the read options."""
    columns = [str(name) for name in found.raw.cells.columns]
    chosen: dict[str, str] = {}
    extra = {"domain": [ROW_NUMBER]} if roles is DOMAIN_FILE else {}

    def fields(names: list[str]) -> None:
        for start in range(0, len(names), _FIELDS_IN_A_ROW):
            for place, role in zip(st.columns(_FIELDS_IN_A_ROW), names[start:], strict=False):
                options = list(dict.fromkeys(["", *columns, *extra.get(role, ()), proposal.get(role, "")]))
                joining = " Type FIRST+SECOND to join two columns." if role == "domain" else ""
                chosen[role] = place.selectbox(
                    role_label(role),
                    options,
                    options.index(proposal.get(role, "")),
                    lambda name: name or "(none)",
                    key=f"role-{role}-{hash((found.id, *columns, proposal.get(role)))}",
                    help=f"{roles[role].meaning.capitalize()}.{joining}",
                    accept_new_options=True,
                )

    fields([role for role in roles if role in main or role in proposal])
    if rest := [role for role in roles if role not in chosen]:
        with st.expander(f"Other roles: {', '.join(rest)}".replace("_", " ")):
            fields(rest)
    if roles is REPORT_FILE and not chosen["previous"]:
        _say_if_split(found.raw, chosen)
    # A role left empty is named only where a column bears its name, so that defaults such as `year` still apply.
    names = {name.casefold() for name in columns}
    mapping = {role: name or "" for role, name in chosen.items() if name or role in names}
    return found.options.model_copy(update={"columns": mapping})


def _say_if_split(raw: RawTable, chosen: Mapping[str, str]) -> None:
    """Say so if a column that may hold the dates of interviews will split the reports into periods."""
    dating = [role for role in ("month", "year") if chosen[role] in raw.cells]
    if any(raw.cells[chosen[role]].nunique() > 1 for role in dating):
        columns, fields = listed(chosen[role] for role in dating), listed(map(role_label, dating))
        markup.notice(
            "info",
            f"The reports are split into periods by {columns}. If those are the dates of one survey's interviews, set "
            f"{fields} to (none) to pool them.",
        )


def domain_table(visit: Visit, label: str, key: str) -> DomainTable | None:
    """An uploader for a domain table. Returns it checked, or None until there is a file."""
    if (found := upload(visit, label, key)) is None:
        return None
    options = _typed_mapping(found, key)
    return cached(f"table {key}", (found.id, options), lambda: intake.domain_table(found.raw, options))


def census(visit: Visit, label: str, key: str) -> Census | None:
    """An uploader for a census. Returns it checked, or None until there is a file."""
    if (found := upload(visit, label, key)) is None:
        return None
    options = _typed_mapping(found, key)
    table = cached(f"census {key}", (found.id, options), lambda: intake.census_table(found.raw, options))
    if table.warnings:
        markup.notice("warning", "", table.warnings)
    return Census(table.frame, table.source, options.columns)


def _typed_mapping(found: Upload, key: str) -> ReadOptions:
    return found.options.model_copy(update={"columns": typed_columns(key, {})})


def typed_columns(key: str, usual: Mapping[str, str]) -> dict[str, str]:
    """A text field for ROLE=NAME pairs. Returns the column name for each role."""
    value = "; ".join(f"{role}={name}" for role, name in usual.items())
    typed = st.text_input(
        "Columns with other names", value, key=f"{key}-columns-{value}", placeholder="ROLE=NAME; ROLE=NAME"
    )
    pairs = [pair.partition("=") for pair in typed.split(";") if pair.strip()]
    return {role.strip().lower(): name.strip() for role, _, name in pairs}
