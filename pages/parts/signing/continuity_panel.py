"""A period against the periods before it: changed domains, undated levels, and releases that are out of date."""

from functools import partial

import streamlit as st

from core.formatting import counted, group_name
from core.releasing import level_series, staleness
from core.releasing.continuity import DomainChanges, domain_changes
from core.tables.periods import UNDATED, kind_of, shifted, span
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.background import tasks
from core.workflow.refitting import borrowing
from core.workflow.signing import continuity, signoff
from pages.parts.shared import markup, widgets
from pages.parts.shared.job_panel import job_panel, watch
from pages.parts.shared.visit import Visit, on_click

_PERIODS_OFFERED = 36


def notices(visit: Visit) -> None:
    """Show warnings about levels, changed domains, and borrowed data that have changed since the fit."""
    if warning := staleness.level_warning(visit.workspace, visit.record, visit.period):
        markup.notice("warning", warning)
    if changes := domain_changes(visit.workspace, visit.record, visit.period).in_words():
        markup.notice("info", "The domains have changed.", changes)
    _outdated_borrowing(visit)


def _outdated_borrowing(visit: Visit) -> None:
    if not any(group.options.borrows_from for group in visit.period.fit.groups.values()) or job_panel(visit, "refresh"):
        return
    if outdated := borrowing.outdated_groups(visit.workspace, visit.record, visit.period):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            markup.notice("warning", borrowing.outdated_in_words(outdated))
            refit = on_click(lambda: watch(tasks.start_refresh(visit.workspace, visit.actor, visit.period)))
            st.button("Refit", on_click=refit, type="primary", disabled=not visit.may("load"))


def forms(visit: Visit) -> None:
    """A supervisor's forms for dating new levels, and for recording renames, mergers and splits."""
    if not visit.may("adjust"):
        return
    _level_period_form(visit)
    changes = domain_changes(visit.workspace, visit.record, visit.period)
    if changes.new or changes.dropped:
        with st.expander("Record a rename, merger or split", expanded=bool(changes.new)):
            _link_form(visit, changes)
    for seq, link in visit.period.links.items():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            lapsed = "" if link in changes.links else " It has no effect, since the domains are no longer those."
            markup.notice("info", f"{link.change}.{lapsed}")
            take_back = partial(continuity.unlink, visit.workspace, visit.actor, visit.period, seq)
            st.button("Take back", key=f"unlink-{seq}", on_click=on_click(take_back, "Taken back."))


def _level_period_form(visit: Visit) -> None:
    rows, period = continuity.datable(visit.workspace, visit.record, visit.period), visit.period
    if rows.empty or kind_of(period.label) == UNDATED:
        return

    def submit() -> None:
        groups, level_period, reason = (st.session_state[f"dating-{name}"] for name in ("groups", "period", "reason"))
        continuity.date_levels(visit.workspace, visit.actor, period, groups, level_period or "", reason)

    groups, stated = list(rows["group"].unique()), sorted(set(rows["level_month"]) - {""})
    needed = list(visit.view.frame["group"][visit.view.starting_levels.where("undated")].unique())
    with st.expander("State the period of the new levels", expanded=bool(needed)), widgets.form("dating"):
        so_far = f" Stated so far: {', '.join(stated)}." if stated else ""
        markup.quiet(
            f"{counted(len(rows), 'level has', 'levels have')} no level_month in the file. "
            f"Each is carried from the period that you state, through the changes published since.{so_far}"
        )
        st.multiselect("Groups with new levels", groups, needed, group_name, key="dating-groups")
        labels = [shifted(period.label, -back) for back in range(1, _PERIODS_OFFERED + 1)]
        st.selectbox("The levels are for", labels, None, key="dating-period", width=220)
        st.text_input("Reason for the period", key="dating-reason", max_chars=LONGEST_COMMENT)
        st.form_submit_button("State the period", on_click=on_click(submit, "The period is recorded."))


def _link_form(visit: Visit, changes: DomainChanges) -> None:
    period = visit.period

    def submit() -> None:
        old, new, reason = (st.session_state[f"{key}-{name}"] for name in ("old", "new", "reason"))
        continuity.link(visit.workspace, visit.actor, period, old, new, reason)

    key = f"link-{len(period.links)}"
    before = level_series.inputs(visit.workspace, visit.record.period(period.survey, changes.earlier))
    continuing = before.index.intersection(visit.view.frame.index).tolist()  # one of them may have absorbed another
    with widgets.form("linking"):
        markup.quiet("A merger adds the levels up, and a split shares them by the new domains' level.")
        st.multiselect(f"Domains in {changes.earlier}", [*changes.dropped, *continuing], key=f"{key}-old")
        st.multiselect("What they became", [*changes.new, *continuing], key=f"{key}-new")
        st.text_input("Reason for the change", key=f"{key}-reason", max_chars=LONGEST_COMMENT)
        st.form_submit_button("Record the change", on_click=on_click(submit, "The change is recorded."))


def reissuing(visit: Visit) -> None:
    """List the survey's releases that are out of date, with the form that reissues them."""
    survey = visit.period.survey
    if not (due := staleness.outdated(visit.workspace, visit.record, survey)):
        return
    about = "An earlier period changed. Reissuing signs each again with today's levels."
    markup.section("Releases that are out of date", about)
    markup.notice("warning", "", [f"{old.period.label}: {old.in_words()}." for old in due])
    widgets.reason_form(
        "reissue",
        "Reissue in order",
        lambda reason: signoff.reissue(visit.workspace, visit.actor, visit.record, survey, reason),
        f"Reissued {span([old.period.label for old in due])}.",
        label="Reason for reissuing",
        disabled=not visit.may("sign"),
    )
