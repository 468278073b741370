"""A survey's settings, and withdrawing or reinstating its periods."""

import pandas as pd
import streamlit as st

from core.errors import InputError
from core.fitting.choosing import options_for
from core.record.entries import SurveySettings
from core.tables.measures import MEASURES
from core.tables.periods import KINDS, span
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.administering import surveys, withdrawal
from core.workflow.refitting.borrowing import survey_geography
from pages.parts.administering import policy_panel
from pages.parts.fitting import fit_choice, model_choice
from pages.parts.shared import links, markup, widgets
from pages.parts.shared.visit import Visit, attempt, flash, on_click

_WHOLE = "The whole survey"


def settings(visit: Visit) -> None:
    """Show the survey's settings, and to a supervisor the forms that change them."""
    survey = visit.period.survey
    now = surveys.settings_of(visit.record, visit.workspace.settings, survey)
    assert now is not None
    stated = now.described() | {"publishes": policy_panel.survey_policy(visit).rule.in_words()}
    geography = survey_geography(visit.workspace, visit.record, survey)
    stated |= {kind: layer.match.source for kind, layer in geography.layers.items()}
    if not visit.view.in_units:
        del stated["unit"]
    markup.section(f"Settings of {survey}", "The page and the command load its next file with these.")
    markup.remark(" · ".join(f"{name.capitalize()}: {value}" for name, value in stated.items()))
    if visit.may("adjust"):
        with st.expander("Change the settings"):
            _settings_form(visit, now)
        policy_panel.rule_form(visit)


def _settings_form(visit: Visit, now: SurveySettings) -> None:
    survey = visit.period.survey
    measures = [name for name, measure in MEASURES.items() if measure.response == now.measure.response]
    kinds, key = list(dict.fromkeys([*KINDS, now.period])), f"settings-{survey}-{now.options.model}"
    models = model_choice.offered(now.measure, key, [now.options.model])
    with widgets.form("settings"):
        markup.quiet(f"Stored {visit.noun}s keep their fits. The unit also changes for those that are open.")
        first, second, third, fourth = st.columns(4)
        titles = {name: MEASURES[name].wording.option for name in measures}
        measure = first.selectbox("Measure", measures, measures.index(now.measure.name), titles.__getitem__)
        unit = second.text_input("Unit", now.unit) if visit.view.in_units else now.unit
        kind = third.selectbox("Period", kinds, kinds.index(now.period))
        model = fourth.selectbox("The survey's model", models, models.index(now.options.model), model_choice.label, key)
        fields_key = f"settings-{survey}-{now.options}"
        changes = fit_choice.covariate_fields(visit.workspace.inputs(visit.period.fit), now.options, fields_key)
        has_neighbours = survey_geography(visit.workspace, visit.record, survey).neighbours is not None
        changes |= fit_choice.borrowing_fields(now.options, fields_key, has_neighbours=has_neighbours)
        reason = st.text_input("Reason for the settings", max_chars=LONGEST_COMMENT)
        submitted = st.form_submit_button("Change the settings")

    def change() -> None:
        options = options_for(model, now.options, changes)
        wanted = SurveySettings(measure=MEASURES[measure], unit=unit, period=kind, options=options)
        surveys.change_settings(visit.workspace, visit.actor, survey, now, wanted, reason)

    if submitted:
        attempt(change, "The settings are changed.")
        st.rerun()


def withdrawing(visit: Visit) -> None:
    """The form that withdraws a period or the whole survey."""
    periods = {period.label: period for period in visit.record.periods_of(visit.period.survey)}

    def submit() -> None:
        chosen, reason = st.session_state["withdrawn-month"], st.session_state["withdrawn-reason"]
        if chosen is None:
            raise InputError("Choose what to withdraw.")
        taken = list(periods.values()) if chosen == _WHOLE else [periods[chosen]]
        withdrawal.withdraw(visit.workspace, visit.actor, taken, reason)
        flash("good", f"Withdrew {span([period.label for period in taken])} of {visit.period.survey}.")
        links.put(month=None, **({"survey": None} if len(taken) == len(periods) else {}))
        st.session_state["withdrawn-month"], st.session_state["withdrawn-reason"] = None, ""

    if visit.may("withdraw"):
        with st.expander(f"Withdraw a {visit.noun} or the survey"), widgets.form("withdrawn"):
            markup.quiet(
                "Nothing is erased, and it can be reinstated. Later levels are chained as if it had never been loaded."
            )
            st.selectbox("What to withdraw", [*reversed(periods), _WHOLE], None, key="withdrawn-month", width=240)
            st.text_input("Reason for withdrawing", key="withdrawn-reason", max_chars=LONGEST_COMMENT)
            st.form_submit_button("Withdraw", on_click=on_click(submit))


def withdrawn(visit: Visit) -> None:
    """The table of withdrawn periods, and the form that reinstates them."""
    gone = {f"{period.survey}, {period.label}": period for period in visit.record.withdrawn}
    if not gone:
        return

    def submit() -> None:
        if not (chosen := [gone[name] for name in st.session_state["reinstated"]]):
            raise InputError("Choose what to reinstate.")
        withdrawal.reinstate(visit.workspace, visit.actor, chosen, st.session_state["reinstated-reason"])

    markup.section("Withdrawn", "These are in the record, and in no level series, list or release.")
    entries = {name: period.withdrawal for name, period in gone.items()}
    rows = [(name, entry.actor.label, entry.when, entry.body.reason) for name, entry in entries.items() if entry]
    titles = ["Period", "Withdrawn by", "When", "Reason"]
    widgets.table("withdrawn periods", pd.DataFrame(rows, columns=titles), titles)
    if visit.may("withdraw"):
        with st.expander("Reinstate"), widgets.form("reinstating"):
            st.multiselect("What to reinstate", list(gone), key="reinstated")
            st.text_input("Reason for reinstating", key="reinstated-reason", max_chars=LONGEST_COMMENT)
            st.form_submit_button("Reinstate these", on_click=on_click(submit, "Reinstated."))
