"""The fields and buttons by which people act on the record. Each says who may use it, and acts once."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import streamlit as st

from core.errors import InputError
from core.formatting import in_full, sentence
from core.intake.values.typed import typed_number
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.permissions import roles
from pages.parts.shared import markup
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import on_click

_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_OUTCOME_HEIGHT = 150


def allowed(needs: roles.Act) -> bool:
    """Whether the person may do this. If not, it says who may."""
    if not (may := roles.may(st.session_state["actor"], needs)):
        markup.quiet(roles.who_may(needs))
    return may


def button(label: str, key: str, needs: roles.Act, act: Callable[[], object], done: str = "", **more: Any) -> None:
    """A button for an act that takes no text. `key` must name the very thing that it acts on."""
    if not roles.may(st.session_state["actor"], needs):
        more |= {"disabled": True, "help": roles.who_may(needs)}
    st.button(label, key=key, on_click=on_click(act, done), **more)


@contextmanager
def act_form(
    key: str, label: str, act: Callable[[], object], done: str = "", *, in_line: bool = False, **more: Any
) -> Iterator[None]:
    """A form of the block's fields, whose button calls `act`. Once that succeeds, they start afresh.

    Nothing is redrawn between what the person saw and what they do. `act` reads the fields by their keys.
    """
    turns = st.session_state.setdefault("forms sent", {})

    def send() -> None:
        act()
        turns[key] = turns.get(key, 0) + 1

    with (
        belonging_to(key, turns.get(key, 0)),
        st.form(key, border=False, enter_to_submit=False),
        st.container(horizontal=in_line, vertical_alignment="bottom" if in_line else "top"),
    ):
        yield
        st.form_submit_button(label, on_click=on_click(send, done), **more)


def reason_field(label: str, key: str, **more: Any) -> None:
    st.text_input(label, key=key, max_chars=LONGEST_COMMENT, **more)


def reason_form(
    key: str, needs: roles.Act, button: str, act: Callable[[str], object], done: str, label: str = "Reason"
) -> None:
    """A text field and a button that calls `act` with the text; for other roles, a line on who may."""
    if allowed(needs):
        with act_form(key, button, lambda: act(st.session_state[f"{key}-reason"]), done, in_line=True, type="primary"):
            reason_field(label, f"{key}-reason")


def require_unchanged(label: str, key: str, drawn: object) -> None:
    """For a field outside the form: a press can overtake the redrawing that would have shown its change."""
    if st.session_state[key] != drawn:
        raise InputError(f"'{label}' had just changed, so nothing was saved. Check it, and press again.")


@dataclass(frozen=True)
class NumberField:
    """A field for a number, as it was when it was drawn."""

    label: str
    key: str
    text: str
    usual: float | None  # what it held at first

    @property
    def is_as_drawn(self) -> bool:
        return bool(st.session_state[self.key] == self.text)

    def value(self) -> float | None:
        """The number in it now; None if it is blank. One that needs interpreting must have been shown as understood."""
        text = st.session_state[self.key]
        if not _PLAIN_NUMBER.fullmatch(text):
            require_unchanged(self.label, self.key, self.text)
        if self.usual is not None and text == _as_typed(self.usual):
            return self.usual
        return typed_number(text, self.label) if text.strip() else None


def is_confirmed(key: str, *fields: NumberField) -> bool:
    """Whether the checkbox `key` is ticked, and the numbers that it was drawn for are still in their fields."""
    return bool(st.session_state.get(key)) and all(field.is_as_drawn for field in fields)


def number_field(label: str, key: str, usual: float | None = None, **more: Any) -> NumberField:
    """Reads numbers as files are read, and shows each as understood while it is typed. Use it outside any form.

    The browser's own number field drops the signs that it does not know, so that −1,5 would become 15.
    """
    with st.container(gap="xxsmall", width=more.pop("width", "stretch")):
        text = st.text_input(label, "" if usual is None else _as_typed(usual), key=key, live=True, **more)
        field = NumberField(label, key, text, usual)
        try:
            said = "" if (value := field.value()) is None else f"Read as {in_full(value)}"
        except InputError as error:
            said = sentence(str(error).removeprefix(f"{label}: "))
        st.html(f'<p class="quiet understood" role="status">{markup.text(said)}</p>')
    return field


def _as_typed(value: float) -> str:
    return f"{value:.10g}"


@contextmanager
def dialog_outcome() -> Iterator[None]:
    """The part of a dialog that says what saving would do, or why it was refused.

    Its height is fixed: a button that moves between the press and the release of the mouse gets no click.
    """
    with st.container(height=_OUTCOME_HEIGHT, border=False, gap="xsmall"), markup.errors_explained():
        refused = st.session_state.get("flash")
        try:
            markup.show_flash()
            yield
        except InputError as error:
            if not (refused and refused[1] in str(error)):
                raise


def dialog_button(label: str, act: Callable[[], object]) -> None:
    """A dialog's button that calls `act`, and closes the dialog if that succeeds."""

    def save() -> None:
        act()
        st.session_state["dialog saved"] = True

    st.button(label, type="primary", on_click=on_click(save))


def close_if_saved() -> None:
    """A dialog calls this first."""
    if st.session_state.pop("dialog saved", False):
        st.rerun()
