"""Fields that filter an uploaded table's rows, and join registers to it."""

from collections.abc import Mapping
from dataclasses import replace

import streamlit as st

from core import intake
from core.errors import InputError
from core.intake import RawTable
from core.intake.formats.text import as_text
from core.intake.rows.filtering import Condition, conditions, selected_rows
from pages.parts.loading import uploads
from pages.parts.loading.uploads import Upload
from pages.parts.shared import markup

_MOST_VALUES = 2000


def unfiltered_table(found: Upload) -> RawTable:
    """The upload reshaped with no row filtered out, or as it was read if it cannot be reshaped so."""

    def whole() -> RawTable:
        try:
            return intake.reshaped(found.raw, found.options.model_copy(update={"where": ()}))[0]
        except InputError:
            return found.raw

    return uploads.cached("unfiltered", (found.id, found.options), whole)


def with_conditions(found: Upload, table: RawTable) -> Upload:
    """Fields that filter the rows. Returns the upload with the chosen conditions.

    A condition from the survey's last file that the fields cannot show, such as one on part of a code, is unchanged.
    """
    columns, usual = list(table.cells), conditions(found.options.where)
    shown = {condition.column: condition for condition in usual if condition.column in columns}
    where = [str(condition) for condition in usual if shown.get(condition.column) != condition]
    key = f"where-{found.id}"
    with st.expander("Keep only some rows", expanded=bool(usual)):
        if where:
            markup.quiet(f"As last time: {'; '.join(where)}")
        for column in st.multiselect(
            "Keep rows by", columns, list(shown), key=f"{key}-{usual}", placeholder="Choose columns"
        ):
            if condition := _condition(found, table, column, shown.get(column), f"{key}-{column}-{usual}"):
                where.append(str(condition))
    return replace(found, options=found.options.model_copy(update={"where": tuple(where)}))


def _condition(found: Upload, table: RawTable, column: str, usual: Condition | None, key: str) -> Condition | None:
    labels = as_text(table.cells[column])
    before = []
    if usual:
        before = list(labels[selected_rows(table, found.options, [str(usual)], lenient=True) == usual.keeps].unique())
    name, verb, values = st.columns([2, 2, 7], vertical_alignment="center")
    name.html(f"<b>{markup.text(column)}</b>")
    verbs = {True: "is", False: "is not"}
    index = int(bool(usual and not usual.keeps))
    keeps = verb.selectbox("Is or is not", verbs, index, verbs.__getitem__, f"{key}-is", label_visibility="collapsed")
    options = list(dict.fromkeys([*before, *labels.unique()[:_MOST_VALUES]]))
    chosen = values.multiselect(
        "Values",
        options,
        before,
        lambda value: value or "(blank)",
        key,
        label_visibility="collapsed",
        accept_new_options=True,
    )
    return Condition(column, keeps, ",".join(chosen)) if chosen else None


def with_registers(found: Upload, last: Mapping[str, bytes]) -> tuple[Upload, dict[str, bytes], list[RawTable]]:
    """An uploader for registers to join, by default the `last` ones. Returns the upload, the files and their tables."""
    with st.expander("Join a register or census", expanded=bool(last)):
        markup.quiet("Its columns can be covariates, and domains that only it has get the model's prediction.")
        new = st.file_uploader("Files to join", accept_multiple_files=True, key=f"join-{found.id}")
        files = {file.name: file.getvalue() for file in new}
        if last and not new:
            markup.quiet(f"The last file was joined to {', '.join(last)}.")
            files = dict(last) if st.checkbox("Join the same again", True) else {}
        columns = uploads.typed_columns(f"join-{found.id}", found.options.join_columns) if files else {}
    found = replace(found, options=found.options.model_copy(update={"join_columns": columns}))
    inputs = ([file.file_id for file in new], list(files), found.options)
    registers = uploads.cached(
        "registers",
        inputs,
        lambda: [intake.read_register(content, name, found.options) for name, content in files.items()],
    )
    return found, files, registers
