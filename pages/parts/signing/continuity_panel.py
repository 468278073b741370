"""A period against the periods before it: changed domains, undated levels, and releases that are out of date."""

from functools import partial

import pandas as pd
import streamlit as st

from core.formatting import counted, group_name
from core.releasing import level_series, staleness
from core.releasing.checks.findings import NEW_LEVELS, findings
from core.releasing.continuity import DomainChanges, domain_changes, names_across
from core.tables.periods import UNDATED, kind_of, shifted, span
from core.workflow.background import tasks
from core.workflow.refitting import borrowing
from core.workflow.signing import continuity, signoff
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.job_panel import job_panel, watch
from pages.parts.shared.visit import Visit

_PERIODS_OFFERED = 36
_MOST_LISTED = 5


def notices(visit: Visit) -> None:
    """Show warnings about levels, changed domains, and borrowed data that have changed since the fit."""
    if warning := staleness.level_warning(visit.workspace, visit.record, visit.period):
        markup.notice("warning", warning)
    if said := domain_changes(visit.workspace, visit.record, visit.period).in_words():
        markup.notice("info", "The domains have changed.", said)
    _outdated_borrowing(visit)


def _outdated_borrowing(visit: Visit) -> None:
    if not any(group.options.borrows_from for group in visit.period.fit.groups.values()) or job_panel(visit, "refresh"):
        return
    if outdated := borrowing.outdated_groups(visit.workspace, visit.record, visit.period):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            markup.notice("warning", borrowing.outdated_in_words(outdated))
            start = partial(tasks.start_refresh, visit.workspace, visit.actor, visit.period)
            forms.button("Refit", "refresh", "load", lambda: watch(start()), type="primary")


def evident_match(visit: Visit) -> None:
    """Offer the new domains that evidently are those of the period before."""
    found = domain_changes(visit.workspace, visit.record, visit.period)
    if not found.matches:
        return
    markup.section(
        "Domains with new codes", "Check the pairs. Each is recorded as a rename, so that its series goes on."
    )
    pairs = pd.DataFrame(found.matches.items(), columns=[f"In {found.earlier}", f"In {visit.period.label}"])
    named = pairs.map(found.names.__getitem__)
    record = partial(continuity.link_matches, visit.workspace, visit.actor, visit.period, found.matches)
    forms.reason_form("match", "adjust", "Record the match", record, "The match is recorded.", "Reason for the match")
    widgets.table(f"{visit.period.label} match", named, named.columns, exact=pairs)


def changes(visit: Visit) -> None:
    """A supervisor's forms for dating new levels, and for recording renames, mergers and splits."""
    _level_period_form(visit)
    found = domain_changes(visit.workspace, visit.record, visit.period)
    if found.new or found.dropped:
        needed = bool(found.new) and not (found.nearly_all_new and found.matches)
        with st.expander("Record a rename, merger or split", expanded=needed):
            if forms.allowed("adjust"):
                _link_form(visit, found)
    _recorded_links(visit, found)


def _recorded_links(visit: Visit, found: DomainChanges) -> None:
    """The recorded changes with their ways back: a line for each of a few, or one form for many."""
    links, usable = visit.period.links, set(found.links)
    take_back = partial(continuity.unlink, visit.workspace, visit.actor, visit.period)

    def in_words(seq: int) -> str:
        lapsed = "" if links[seq] in usable else " It has no effect, since the domains are no longer those."
        return f"{found.link_in_words(links[seq])}.{lapsed}"

    if len(links) <= _MOST_LISTED:
        for seq in links:
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                markup.notice("info", in_words(seq))
                forms.button("Take back", f"unlink-{seq}", "adjust", partial(take_back, seq), "Taken back.")
        return
    with st.expander(f"Take back any of {counted(len(links), 'recorded change')}"):
        if forms.allowed("adjust"):
            with forms.act_form(
                "unlink", "Take back", lambda: take_back(*st.session_state["unlink-seqs"]), "Taken back."
            ):
                st.multiselect("Changes to take back", list(links), format_func=in_words, key="unlink-seqs")
            forms.button(
                "Take back all", f"unlink-all-{max(links)}", "adjust", partial(take_back, *links), "Taken back."
            )


def _level_period_form(visit: Visit) -> None:
    rows, period = continuity.datable(visit.workspace, visit.record, visit.period), visit.period
    if rows.empty or kind_of(period.label) == UNDATED:
        return

    def submit() -> None:
        groups, level_period, reason = (st.session_state[f"dating-{name}"] for name in ("groups", "period", "reason"))
        continuity.date_levels(visit.workspace, visit.actor, period, groups, level_period or "", reason)

    groups, stated = list(rows["group"].unique()), sorted(set(rows["level_month"]) - {""})
    needed = list(visit.view.frame["group"][visit.view.starting_levels.where("undated")].unique())
    if not needed:
        found = findings(visit.workspace, visit.record, visit.view)
        needed = [group for finding in found if finding.check == NEW_LEVELS for group in finding.items]
    with st.expander("State the period of the new levels", expanded=bool(needed)):
        so_far = f" Stated so far: {', '.join(stated)}." if stated else ""
        markup.quiet(
            f"{counted(len(rows), 'level has', 'levels have')} no level_month in the file. "
            f"Each is carried from the period that you state, through the changes published since.{so_far}"
        )
        if not forms.allowed("adjust"):
            return
        with forms.act_form("dating", "State the period", submit, "The period is recorded."):
            st.multiselect("Groups with new levels", groups, needed, group_name, key="dating-groups")
            labels = [shifted(period.label, -back) for back in range(1, _PERIODS_OFFERED + 1)]
            st.selectbox("The levels are for", labels, None, key="dating-period", width=220)
            forms.reason_field("Reason for the period", "dating-reason")


def _link_form(visit: Visit, changes: DomainChanges) -> None:
    period = visit.period

    def submit() -> None:
        old, new, reason = (st.session_state[f"link-{name}"] for name in ("old", "new", "reason"))
        continuity.link(visit.workspace, visit.actor, period, old, new, reason)

    earlier = visit.record.period(period.survey, changes.earlier)
    before = level_series.inputs(visit.workspace, earlier)
    name = names_across(visit.workspace, earlier, period).__getitem__
    continuing = before.index.intersection(visit.view.frame.index).tolist()  # one of them may have absorbed another
    with forms.act_form("linking", "Record the change", submit, "The change is recorded."):
        markup.quiet("A merger adds the levels up, and a split shares them by the new domains' level.")
        st.multiselect(
            f"Domains in {changes.earlier}", [*changes.dropped, *continuing], format_func=name, key="link-old"
        )
        st.multiselect("What they became", [*changes.new, *continuing], format_func=name, key="link-new")
        forms.reason_field("Reason for the change", "link-reason")


def reissuing(visit: Visit) -> None:
    """List the survey's releases that are out of date, with the form that reissues them."""
    survey = visit.period.survey
    if not (due := staleness.outdated(visit.workspace, visit.record, survey)):
        return
    about = "Their starting levels are not today's. Reissuing signs each again with today's levels."
    markup.section("Releases that are out of date", about)
    markup.notice("warning", "", [f"{old.period.label}: {old.in_words()}." for old in due])
    reissue = partial(signoff.reissue, visit.workspace, visit.actor, visit.record, survey)
    done = f"Reissued {span([old.period.label for old in due])}."
    forms.reason_form("reissue", "sign", "Reissue in order", reissue, done, "Reason for reissuing")
