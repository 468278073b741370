"""A month against the months before it: changed domains, undated levels, and releases that are out of date."""

from functools import partial

import streamlit as st

from core.publishing import ledger, staleness
from core.publishing.continuity import Changes, domain_changes
from core.tables import words
from core.tables.periods import UNDATED, kind_of, shifted
from core.workflow import continuity, lending, signoff, tasks
from core.workflow.acts import LONGEST_COMMENT
from pages.parts import markup, widgets
from pages.parts.job_panel import job_panel, watch
from pages.parts.visit import Visit, on_click

_PERIODS_OFFERED = 36


def notices(visit: Visit) -> None:
    if warning := staleness.level_warning(visit.office, visit.record, visit.month):
        markup.notice("warning", warning)
    if changes := domain_changes(visit.office, visit.record, visit.month).in_words():
        markup.notice("info", "The domains have changed.", changes)
    _outdated_borrowing(visit)


def _outdated_borrowing(visit: Visit) -> None:
    if not any(group.options.lenders for group in visit.month.fit.groups.values()) or job_panel(visit, "refresh"):
        return
    if outdated := lending.outdated_groups(visit.office, visit.record, visit.month):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            markup.notice("warning", lending.outdated_in_words(outdated))
            refit = on_click(lambda: watch(tasks.start_refresh(visit.office, visit.actor, visit.month)))
            st.button("Refit", on_click=refit, type="primary", disabled=not visit.may("load"))


def forms(visit: Visit) -> None:
    if not visit.may("adjust"):
        return
    _dating(visit)
    changes = domain_changes(visit.office, visit.record, visit.month)
    if changes.new or changes.dropped:
        with st.expander("Record a rename, merger or split", expanded=bool(changes.new)):
            _link_form(visit, changes)
    for seq, link in visit.month.links.items():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            lapsed = "" if link in changes.links else " It has no effect, since the domains are no longer those."
            markup.notice("info", f"{link.change}.{lapsed}")
            take_back = on_click(partial(continuity.unlink, visit.office, visit.actor, visit.month, seq), "Taken back.")
            st.button("Take back", key=f"unlink-{seq}", on_click=take_back)


def _dating(visit: Visit) -> None:
    rows, month = continuity.datable(visit.office, visit.record, visit.month), visit.month
    if rows.empty or kind_of(month.month) == UNDATED:
        return

    def submit() -> None:
        groups, period, reason = (st.session_state[f"dating-{name}"] for name in ("groups", "period", "reason"))
        continuity.date_levels(visit.office, visit.actor, month, groups, period or "", reason)

    groups, stated = list(rows["group"].unique()), sorted(set(rows["level_month"]) - {""})
    needed = list(visit.view.frame["group"][visit.view.chain.where("undated")].unique())
    with (
        st.expander("State the period of the new levels", expanded=bool(needed)),
        st.form("dating", border=False, enter_to_submit=False),
    ):
        so_far = f" Stated so far: {', '.join(stated)}." if stated else ""
        markup.quiet(
            f"{words.counted(len(rows), 'level has', 'levels have')} no level_month in the file. "
            f"Each is carried from the period that you state, through the changes published since.{so_far}"
        )
        st.multiselect("Groups with new levels", groups, needed, words.group_name, key="dating-groups")
        periods = [shifted(month.month, -back) for back in range(1, _PERIODS_OFFERED + 1)]
        st.selectbox("The levels are for", periods, None, key="dating-period", width=220)
        st.text_input("Reason for the period", key="dating-reason", max_chars=LONGEST_COMMENT)
        st.form_submit_button("State the period", on_click=on_click(submit, "The period is recorded."))


def _link_form(visit: Visit, changes: Changes) -> None:
    month = visit.month

    def submit() -> None:
        old, new, reason = (st.session_state[f"{key}-{name}"] for name in ("old", "new", "reason"))
        continuity.link(visit.office, visit.actor, month, old, new, reason)

    key, was = f"link-{len(month.links)}", ledger.given(visit.office, visit.record.month(month.survey, changes.earlier))
    kept = was.index.intersection(visit.view.frame.index).tolist()  # one of them may have absorbed another
    with st.form("linking", border=False, enter_to_submit=False):
        markup.quiet("A merger adds the levels up, and a split shares them by the new domains' level.")
        st.multiselect(f"Domains in {changes.earlier}", [*changes.dropped, *kept], key=f"{key}-old")
        st.multiselect("What they became", [*changes.new, *kept], key=f"{key}-new")
        st.text_input("Reason for the change", key=f"{key}-reason", max_chars=LONGEST_COMMENT)
        st.form_submit_button("Record the change", on_click=on_click(submit, "The change is recorded."))


def reissuing(visit: Visit) -> None:
    survey = visit.month.survey
    if not (due := staleness.outdated(visit.office, visit.record, survey)):
        return
    markup.section(
        "Releases that are out of date", "An earlier period changed. Reissuing signs each again with today's levels."
    )
    markup.notice("warning", "", [f"{old.month.month}: {old.in_words()}." for old in due])
    widgets.recorded_act(
        "reissue",
        "Reissue in order",
        lambda reason: signoff.reissue(visit.office, visit.actor, visit.record, survey, reason),
        f"Reissued {words.span([old.month.month for old in due])}.",
        label="Reason for reissuing",
        disabled=not visit.may("sign"),
    )
