"""Reading an uploaded file: how to read it, which column is which, and all that is wrong with it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from core import intake
from core.checking import checked
from core.errors import InputError
from core.intake import DomainTable, RawTable, ReadOptions
from core.tables.columns import Columns
from pages.parts import markup
from pages.parts.visit import Visit

Result = TypeVar("Result")
_FIELDS_IN_A_ROW = 6
_ROLE_TITLES = {
    "moe": "Margin of error",
    "se": "Standard error",
    "cv": "CV",
    "n": "Respondents",
    "psu": "PSU",
    "deff": "Design effect",
}


@dataclass(frozen=True)
class Upload:
    id: str
    raw: RawTable
    options: ReadOptions


def remembered(slot: str, inputs: object, compute: Callable[[], Result]) -> Result:
    """One result a slot, kept in this person's session while its inputs stay the same. So is a refusal."""
    if st.session_state.get(f"kept {slot}", (None,))[0] != inputs:
        try:
            with st.spinner("Reading…"):
                outcome: Any = compute()
        except InputError as error:
            outcome = error
        st.session_state[f"kept {slot}"] = (inputs, outcome)
    outcome = st.session_state[f"kept {slot}"][1]
    if isinstance(outcome, InputError):
        raise InputError(outcome.problems)
    return outcome


def upload(visit: Visit, label: str, key: str) -> Upload | None:
    file: UploadedFile | None = st.file_uploader(label, key=key, help=f"Such as {', '.join(intake.SUFFIXES)}.")
    if file is None:
        return None
    with st.expander("How to read the file", key=f"reading-{key}"):
        options = _reading_fields(visit.office.settings.read, key)
    raw = remembered(
        f"raw {key}", (file.file_id, options), lambda: intake.read_table(file.getvalue(), file.name, options)
    )
    return Upload(file.file_id, raw, options)


def _reading_fields(base: ReadOptions, key: str) -> ReadOptions:
    markup.quiet("These are detected. Set one where a message asks for it: each stands for the option of its name.")
    first, second = st.columns(4), st.columns(4)

    def named(name: str) -> dict[str, Any]:
        return {"key": f"{key}-{name}", "placeholder": "Detect"}

    given = {
        "encoding": first[0].text_input("Encoding", **named("encoding")),
        "separator": first[1].text_input("Separator", **named("separator")),
        "decimal": first[2].selectbox(
            "Decimal mark", [".", ","], None, {".": "Point", ",": "Comma"}.__getitem__, **named("decimal")
        ),
        "date_order": first[3].selectbox("Date order", ["mdy", "dmy"], None, **named("order")),
        "sheet": second[0].text_input("Sheet", **named("sheet")),
        "header_row": second[1].number_input("Header row", min_value=1, value=None, **named("header")),
        "period": second[3].text_input("Period", key=f"{key}-period", placeholder="If no column has the month"),
        "moe_level": second[2].number_input("Margin of error level", 0.51, 0.999, base.moe_level, key=f"{key}-moe"),
    }
    return checked(ReadOptions, base.model_dump() | {name: value for name, value in given.items() if value}, "Reading")


def mapping_fields(found: Upload, roles: Columns, proposal: Mapping[str, str], main: tuple[str, ...]) -> ReadOptions:
    """A select box for each role: first the `main` ones and those proposed, then the rest folded away."""
    columns = [str(name) for name in found.raw.cells.columns]
    chosen: dict[str, str] = {}

    def fields(names: list[str]) -> None:
        for start in range(0, len(names), _FIELDS_IN_A_ROW):
            for place, role in zip(st.columns(_FIELDS_IN_A_ROW), names[start:], strict=False):
                options = list(dict.fromkeys(["", *columns, proposal.get(role, "")]))
                chosen[role] = place.selectbox(
                    _ROLE_TITLES.get(role, role.replace("_", " ").capitalize()),
                    options,
                    options.index(proposal.get(role, "")),
                    lambda name: name or "(none)",
                    key=f"role-{role}-{hash((found.id, *columns, *proposal.items()))}",
                    help=f"{roles[role].meaning.capitalize()}. Type FIRST+SECOND to join two columns."
                    if role == "domain"
                    else f"{roles[role].meaning.capitalize()}.",
                    accept_new_options=True,
                )

    fields([role for role in roles if role in main or role in proposal])
    if rest := [role for role in roles if role not in chosen]:
        with st.expander(f"Other roles: {', '.join(rest)}".replace("_", " ")):
            fields(rest)
    # A role left empty is named only where a column bears its name, so that defaults such as `year` still apply.
    names = {name.casefold() for name in columns}
    return found.options.model_copy(
        update={"columns": {r: name or "" for r, name in chosen.items() if name or r in names}}
    )


def domain_table(visit: Visit, label: str, key: str) -> DomainTable | None:
    if (found := upload(visit, label, key)) is None:
        return None
    options = _typed_mapping(found, key)
    return remembered(f"table {key}", (found.id, options), lambda: intake.domain_table(found.raw, options))


def census(visit: Visit, label: str, key: str) -> tuple[pd.DataFrame, str] | None:
    if (found := upload(visit, label, key)) is None:
        return None
    options = _typed_mapping(found, key)
    table = remembered(f"census {key}", (found.id, options), lambda: intake.census_table(found.raw, options))
    if table.warnings:
        markup.notice("warning", "", table.warnings)
    return table.frame, table.source


def _typed_mapping(found: Upload, key: str) -> ReadOptions:
    typed = st.text_input("Columns with other names", key=f"{key}-columns", placeholder="ROLE=NAME; ROLE=NAME")
    pairs = [pair.partition("=") for pair in typed.split(";") if pair.strip()]
    return found.options.model_copy(update={"columns": {role.strip().lower(): name.strip() for role, _, name in pairs}})
