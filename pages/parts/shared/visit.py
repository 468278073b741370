"""How every page is entered: after app.py's sign-in, with the workspace, the user and the selected period."""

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
from core.record import Actor, Period, Record, Workspace
from core.releasing.view import PeriodView, period_view
from core.resources import APP
from core.workflow.permissions import roles
from core.workflow.permissions.access import require_valid_sign_in
from pages.parts.shared import identity, links, markup
from pages.parts.shared.scope import belonging_to

_ADMITTED: ContextVar[tuple[Actor, Record] | None] = ContextVar("admitted", default=None)
_OPENING = threading.Lock()


@dataclass
class Visit:
    """The context of one run of a page: the workspace, the signed-in user, the record and the selected period."""

    workspace: Workspace
    actor: Actor
    record: Record
    chosen: Period | None  # None in an empty workspace

    @property
    def period(self) -> Period:
        """The selected period, on a page that is sure to have one."""
        assert self.chosen is not None
        return self.chosen

    @cached_property
    def view(self) -> PeriodView:
        return period_view(self.workspace, self.record, self.period)

    def refreshed(self) -> "Visit":
        """This visit with the record read again, for a fragment that reruns by itself.

        The whole page reruns if the user's access has gone, or the period has gone or changed its state.
        """
        try:
            require_valid_sign_in(self.workspace, self.actor)
        except SecondlookError:
            st.rerun()
        record = self.workspace.record()
        period = record.periods.get((self.period.survey, self.period.label))
        if period is None or period.state != self.period.state:
            st.rerun()
        return Visit(self.workspace, self.actor, record, period)

    @property
    def noun(self) -> str:
        """The word for the survey's periods, such as "month" or "year"."""
        return self.chosen.noun if self.chosen else "period"

    def may(self, act: roles.Act) -> bool:
        return roles.may(self.actor, act)


@cache
def _opened(folder: str, settings: str) -> Workspace:
    return Workspace(Path(folder), Path(settings) if settings else None)


def workspace() -> Workspace:
    """The workspace that SECONDLOOK_WORKSPACE names, opened once for all sessions."""
    with _OPENING:
        return _opened(os.environ.get("SECONDLOOK_WORKSPACE", "workspace"), os.environ.get("SECONDLOOK_SETTINGS", ""))


@contextmanager
def admitted(actor: Actor, record: Record) -> Iterator[None]:
    """Mark the block as past the sign-in, so that `page` draws for this user."""
    token = _ADMITTED.set((actor, record))
    try:
        yield
    finally:
        _ADMITTED.reset(token)


def page(title: str | None, render: Callable[[Visit], None], *, needs_period: bool = True) -> None:
    """Draw the header, then call `render`. Without a `title`, the page is named for the survey's kind of period."""
    if (entered := _ADMITTED.get()) is None:
        # A deep link to a fresh server runs the page's file without app.py. It must start over from the sign-in.
        runpy.run_path(str(APP), run_name="__main__")
        return
    links.enter(title or "Month")
    actor, record = entered
    survey, label = (st.query_params.get(name) for name in ("survey", "month"))
    period = _header(title, actor, record)
    links.settle_on(period and (period.survey, period.label))
    with st.container(key="flash", gap="xsmall"):
        if period and (survey not in (None, period.survey) or label not in (None, period.label)):
            shown = f"{period.survey}, {period.label}"
            markup.notice("warning", f"The link names a period that is not stored. This is {shown}.")
        if rewind := workspace().rewind:
            markup.notice("warning", f"{rewind} Check what is missing; a restart of the server clears this.")
        markup.show_flash()
    if period is None and needs_period:
        _empty(actor)
    else:
        with belonging_to(period and (period.survey, period.label), actor.name, actor.role):
            render(Visit(workspace(), actor, record, period))


def period_title(record: Record) -> str:
    """Month, Quarter or Year, for the survey that the address names."""
    survey = next((name for name in (links.get("survey"), *record.surveys) if name in record.surveys), None)
    return record.periods_of(survey)[-1].noun.capitalize() if survey else "Month"


def attempt(act: Callable[[], object], done: str = "") -> bool:
    """Run `act` from a callback, and return whether it succeeded. The next run shows its error, or else `done`."""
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
    """A button's callback that attempts `act`. It belongs to the run that drew the button, so acts on what was seen.

    A second press that reaches it before the page is redrawn only repeats the good news.
    """
    succeeded = False

    def callback() -> None:
        nonlocal succeeded
        succeeded = attempt((lambda: None) if succeeded else act, done)

    return callback


def while_admitted(content: Callable[[], bytes]) -> Callable[[], bytes]:
    """Wrap a download's `content` in a check of the user's access, as Streamlit calls it without running the page."""
    opened, actor = workspace(), st.session_state["actor"]

    def checked() -> bytes:
        require_valid_sign_in(opened, actor)
        return content()

    return checked


def flash(tone: markup.Tone, headline: str, details: list[str] | None = None) -> None:
    """Leave a message for the next run of the page to show."""
    st.session_state["flash"] = (tone, headline, details or [])


def _header(title: str | None, actor: Actor, record: Record) -> Period | None:
    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        heading, period = st.empty(), _choose_period(record) if record.surveys else None
        state = markup.badge(period.state, "good" if period.signed else "info") if period else ""
        heading.html(f'<div class="title"><h1>{markup.text(title or period_title(record))}</h1>{state}</div>')
        identity.menu(actor)
    return period


def _choose_period(record: Record) -> Period:
    bare: dict[str, Any] = {"label_visibility": "collapsed"}
    surveys = record.surveys
    survey = links.choose(
        st.selectbox, "Survey", "survey", surveys, surveys[0], lambda: links.move_to(month=None), width=250, **bare
    )
    labels = [period.label for period in reversed(record.periods_of(survey))]
    usual = record.current_period(survey).label
    title, width = period_title(record), max(130, 60 + 9 * len(usual))
    label = links.choose(st.selectbox, title, "month", labels, usual, links.move_to, width=width, **bare)
    return record.period(survey, label)


def _empty(actor: Actor) -> None:
    with st.container(border=True, key="empty", horizontal_alignment="center"):
        markup.section("No period is loaded yet", "Once a file of estimates is loaded and fitted, it appears here.")
        if roles.may(actor, "load"):
            links.to_page("data", "Load a file")
        else:
            markup.quiet(roles.who_may("load"))
