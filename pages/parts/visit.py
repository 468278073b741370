"""The one way onto a page: past app.py's sign-in, with the office, the person and the month in hand."""

import os
import runpy
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import streamlit as st

from core.errors import SecondlookError
from core.publishing.view import MonthView, month_view
from core.record import Actor
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.resources import APP
from core.workflow import roles
from core.workflow.access import require_standing
from pages.parts import identity, links, markup

_ADMITTED: ContextVar[tuple[Actor, Record] | None] = ContextVar("admitted", default=None)
_OPENING = threading.Lock()


@dataclass
class Visit:
    office: Office
    actor: Actor
    record: Record
    chosen: Month | None  # None in an empty workspace

    @property
    def month(self) -> Month:
        assert self.chosen is not None
        return self.chosen

    @cached_property
    def view(self) -> MonthView:
        return month_view(self.office, self.record, self.month)

    def afresh(self) -> "Visit":
        """For a part of a page that runs again by itself. If its month or the access has gone, the whole page does."""
        try:
            require_standing(self.office, self.actor)
        except SecondlookError:
            st.rerun()
        record = self.office.record()
        month = record.months.get((self.month.survey, self.month.month))
        if month is None or month.state != self.month.state:
            st.rerun()
        return Visit(self.office, self.actor, record, month)

    @property
    def noun(self) -> str:
        return self.chosen.noun if self.chosen else "period"

    def may(self, act: roles.Act) -> bool:
        return roles.may(self.actor, act)


@cache
def _opened(folder: str, settings: str) -> Office:
    return Office(Path(folder), Path(settings) if settings else None)


def office() -> Office:
    with _OPENING:
        return _opened(os.environ.get("SECONDLOOK_WORKSPACE", "workspace"), os.environ.get("SECONDLOOK_SETTINGS", ""))


@contextmanager
def admitted(actor: Actor, record: Record) -> Iterator[None]:
    token = _ADMITTED.set((actor, record))
    try:
        yield
    finally:
        _ADMITTED.reset(token)


def page(title: str | None, render: Callable[[Visit], None], *, needs_month: bool = True) -> None:
    """Without a `title`, the page is named for the survey's kind of period."""
    if (entered := _ADMITTED.get()) is None:
        # A deep link to a fresh server runs the page's file without app.py. It must start over from the door.
        runpy.run_path(str(APP), run_name="__main__")
        return
    st.session_state["page"] = title or "Month"
    actor, record = entered
    asked = {name: st.query_params.get(name) for name in ("survey", "month")}
    month = _header(title, actor, record)
    with st.container(key="flash", gap="xsmall"):
        if month and any(value not in (None, getattr(month, name)) for name, value in asked.items()):
            markup.notice(
                "warning", f"The link names a period that is not stored. This is {month.survey}, {month.month}."
            )
        if office().rewind:
            markup.notice("warning", f"{office().rewind} Check what is missing; a restart of the server clears this.")
        markup.show_flash()
    if month is None and needs_month:
        _empty(actor)
    else:
        render(Visit(office(), actor, record, month))


def period_title(record: Record) -> str:
    """Month, Quarter or Year, for the survey that the address names."""
    survey = next((name for name in (links.get("survey"), *record.surveys) if name in record.surveys), None)
    return record.months_of(survey)[-1].noun.capitalize() if survey else "Month"


def attempt(act: Callable[[], object], done: str = "") -> bool:
    """Carry out an act from a callback, and have the next run say how it went."""
    try:
        act()
    except SecondlookError as error:
        first, *rest = str(error).splitlines()
        flash("error", first, rest)
    except Exception:
        flash("error", markup.fault_in_words())
    else:
        if done:
            flash("good", done)
        return True
    return False


def on_click(act: Callable[[], object], done: str = "") -> Callable[[], None]:
    """The callback belongs to the run that drew the button, so `act` works on what the person saw."""

    def callback() -> None:
        attempt(act, done)

    return callback


def while_admitted(content: Callable[[], bytes]) -> Callable[[], bytes]:
    """For a download, which Streamlit makes without running the page."""
    opened, actor = office(), st.session_state["actor"]

    def checked() -> bytes:
        require_standing(opened, actor)
        return content()

    return checked


def flash(tone: markup.Tone, headline: str, details: list[str] | None = None) -> None:
    st.session_state["flash"] = (tone, headline, details or [])


def _header(title: str | None, actor: Actor, record: Record) -> Month | None:
    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        heading, month = st.empty(), _choose_month(record) if record.surveys else None
        state = markup.badge(month.state, "good" if month.signed else "info") if month else ""
        heading.html(f'<div class="title"><h1>{markup.text(title or period_title(record))}</h1>{state}</div>')
        identity.menu(actor)
    return month


def _choose_month(record: Record) -> Month:
    def other_survey() -> None:
        links.put(month=None)
        links.forget_pages()

    bare: dict[str, Any] = {"label_visibility": "collapsed"}
    surveys = record.surveys
    survey = links.choose(st.selectbox, "Survey", "survey", surveys, surveys[0], other_survey, width=250, **bare)
    months = [month.month for month in reversed(record.months_of(survey))]
    usual = record.current_month(survey).month
    label = links.choose(
        st.selectbox,
        period_title(record),
        "month",
        months,
        usual,
        links.forget_pages,
        width=max(130, 60 + 9 * len(usual)),
        **bare,
    )
    return record.month(survey, label)


def _empty(actor: Actor) -> None:
    with st.container(border=True, key="empty", horizontal_alignment="center"):
        markup.section("No month is loaded yet", "Once a file of estimates is loaded and fitted, it appears here.")
        if roles.may(actor, "load"):
            links.to_page("data", "Load a file")
