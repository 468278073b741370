"""The load that a person is preparing on Data: what they chose for its file, and the button that starts it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
import streamlit as st

from core.errors import Refused
from core.workflow.background.jobs import Job
from pages.parts.shared import markup
from pages.parts.shared.job_panel import watch


@dataclass
class Draft:
    """One turn of the uploader. Runs of the page can overlap, and share it."""

    turn: int = 0
    file: str = ""
    survey: str | None = None  # to store in, once the person has chosen one
    recipe: str | None = None  # the survey whose recipe they chose; "" if they chose none
    pressed: bool = False  # until a run of the page has come to its end
    shown: tuple[str | None, pd.DataFrame] | None = None  # whose recipe the file was last read by, and the result
    unseen: bool = False  # the press came with another recipe, which changed the table
    job: Job | None = None
    starting: threading.Lock = field(default_factory=threading.Lock)

    @property
    def key(self) -> str:
        """The uploader's key. A new one empties it."""
        return f"file-{self.turn}"

    def follow(self, file: str) -> None:
        """Forget what was chosen for another file."""
        if file != self.file:
            self.file, self.survey, self.recipe, self.pressed = file, None, None, False

    def show(self, recipe: str | None, table: pd.DataFrame) -> None:
        """Note the table that is on the page, and the survey whose recipe gave it."""
        changed = self.shown is not None and self.shown[0] != recipe and not self.shown[1].equals(table)
        self.shown, self.unseen = (recipe, table), self.pressed and (changed or self.unseen)

    def button(self, label: str, start: Callable[[], Job]) -> None:
        """A button that calls `start` once, with all that was typed before the press.

        The press is remembered, since a field that has just lost the focus can cut short the run that it began.
        """
        # A refusal stands beside the button, since below it may be off the screen.
        with st.container(horizontal=True, vertical_alignment="center", wrap=False), markup.errors_explained():
            st.button(label, type="primary", on_click=setattr, args=(self, "pressed", True))
            if self.pressed and self.unseen:
                self.pressed = self.unseen = False
                raise Refused("For that survey the file is read differently. Check the table above, and press again.")
            if self.pressed:
                with self.starting:
                    self.job = self.job or start()
                st.rerun()


def current_draft() -> Draft:
    """The session's draft. Once its job has started, a new one follows, and the file's cached tables are dropped."""
    draft: Draft = st.session_state.setdefault("draft", Draft())
    with draft.starting:
        job = draft.job
    if job:
        watch(job)
        for key in [key for key in st.session_state if str(key).startswith("cached ")]:
            del st.session_state[key]
        draft = st.session_state["draft"] = Draft(draft.turn + 1)
    return draft
