"""Survey: its settings and rule, every period with its releases, its censuses, and its whole trail."""

from functools import partial

import streamlit as st

from core.evaluation import archive
from core.formatting import counted
from core.presenting import audit
from core.record import Period
from core.record.entries import CensusLoaded
from pages.parts.administering import survey_panel
from pages.parts.shared import forms, links, markup, widgets
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit, page
from pages.parts.signing import release_panel

_MOST_ENTRIES = 1000


def render(visit: Visit) -> None:
    survey = _survey(visit)
    if survey is None:
        markup.notice("info", "No survey is stored yet. Its first file is loaded on Data.")
        return
    periods = [period for (name, _), period in sorted(visit.record.all_periods.items(), reverse=True) if name == survey]
    with belonging_to(survey):
        if survey in visit.record.surveys:
            survey_panel.settings(visit)
        _periods(visit, survey, periods)
        _censuses(visit, survey)
        _trail(visit, survey)


def _survey(visit: Visit) -> str | None:
    """The header's survey, unless one is chosen that was withdrawn whole, which the header does not list."""
    usual = visit.period.survey if visit.chosen else None
    gone = sorted({period.survey for period in visit.record.withdrawn} - set(visit.record.surveys))
    if not gone:
        return usual
    first = None if usual else gone[0]
    chosen = links.choose(st.selectbox, "Withdrawn surveys", "withdrawn", gone, first, placeholder="Choose one to see")
    return chosen or usual


def _periods(visit: Visit, survey: str, periods: list[Period]) -> None:
    markup.section(f"{periods[0].noun.capitalize()}s of {survey}", "Withdrawn ones are in no level series or list.")
    table = audit.periods_table(periods)
    widgets.table(f"{survey} periods", table, set(table) - {"Domains", "Releases"}, prose=["Model"])
    if survey in visit.record.surveys:
        survey_panel.withdrawing(visit)
    survey_panel.reinstating(visit, [period for period in periods if period.withdrawal])
    if released := {period.label: period for period in periods if period.releases}:
        with st.expander("Download a release"):
            release_panel.downloads(visit, released[st.selectbox("Release of", released, width=200)])


def _censuses(visit: Visit, survey: str) -> None:
    if (table := audit.censuses_table(visit.record, survey)).empty:
        return
    markup.section("Censuses", "The latest first. Each file adds to those before, and replaces the values they share.")
    widgets.table(f"{survey} censuses", table, table.columns)
    if not (standing := visit.record.evaluations_of(CensusLoaded, survey)):
        return
    *earlier, latest = standing
    then = f"the census is as it was after {earlier[-1].body.source}" if earlier else "the survey has no census"
    with st.expander("Withdraw the latest census"), belonging_to(latest.hash):
        markup.remark(
            f"Without {latest.body.source}, {then}. Backtests that used it are marked; an inflation factor that was "
            "taken from one stays until it is changed above. To bring the file back, store it again."
        )
        withdraw = partial(archive.withdraw_census, visit.workspace, visit.actor, latest)
        done = f"{latest.body.source} is withdrawn, and {then}."
        forms.reason_form("census", "load", "Withdraw the census", withdraw, done, "Why withdraw it")


def _trail(visit: Visit, survey: str) -> None:
    entries = visit.record.trail_of(survey)
    trail = visit.workspace.cached(("survey trail", entries[-1].hash), lambda: audit.survey_trail(entries))
    trail = audit.with_domain_labels(trail, visit.view) if survey in visit.record.surveys else trail
    markup.section("Trail", "Every act on the survey, the latest first: within its periods, and between them.")
    whole = trail
    with st.container(horizontal=True):
        for column, label in (("period", "Of the period"), ("act", "Kind of act"), ("who", "By")):
            options = sorted(whole[column].unique())
            if chosen := links.choose(st.selectbox, label, column, options, None, placeholder="Any"):
                trail = trail[trail[column] == chosen]
        words = st.text_input("Holding the words", placeholder="Any", live=True)
    trail = audit.holding(trail, words)
    if len(trail) > _MOST_ENTRIES:
        markup.quiet(f"These are the latest {_MOST_ENTRIES:,} of {counted(len(trail), 'entry', 'entries')}.")
    shown = trail.head(_MOST_ENTRIES).drop(columns=["act", "role", "hash", "account"]).rename(columns=str.capitalize)
    widgets.table(f"{survey} trail", shown, shown.columns[1:], exact=trail)


page("Survey", render, needs_period=False)
