"""The survey's publication rule and its factor on standard errors, and a supervisor's forms to change them."""

import streamlit as st

from core.presenting.terms import meaning
from core.tables.policy import CRITERIA, Policy, Widening
from core.tables.words import span
from core.workflow import policies
from pages.parts import markup, widgets
from pages.parts.visit import Visit


def survey_policy(visit: Visit) -> Policy:
    return policies.policy_for(visit.record, visit.office.settings, visit.month.survey)


def month_line(visit: Visit) -> None:
    policy = visit.month.policy
    widened = f" Standard errors are {policy.widening.in_words()}." if policy.widening else ""
    markup.remark(f"Published unless someone decides otherwise: {policy.rule.in_words()}.{widened}")


def rule_form(visit: Visit) -> None:
    if not visit.may("adjust"):
        return
    policy, names = survey_policy(visit), list(CRITERIA)
    with st.expander("Change the publication rule"):
        markup.quiet(f"The rule of {visit.month.survey} is: {policy.rule.in_words()}. {_reach(visit)}")
        key = f"rule-{visit.month.survey}-{policy.rule}"
        with st.container(horizontal=True):
            labels = {name: criterion.label for name, criterion in CRITERIA.items()}
            about = f"{meaning('Publication rule')}\n\nCV: {meaning('CV')}"
            by = st.selectbox("Rule", names, names.index(policy.rule.by), labels.__getitem__, key, about, width=240)
            if CRITERIA[by].asks:
                now = policy.rule.threshold * CRITERIA[by].typed_as if by == policy.rule.by else None
                st.number_input(CRITERIA[by].asks, 0.0, value=now, format="%g", key=f"{key}-{by}", width=200)

        def change(reason: str) -> None:
            # A threshold that was typed just before the click is newer than this run.
            chosen = st.session_state[key]
            rule = policies.typed_rule(chosen, st.session_state.get(f"{key}-{chosen}"))
            policies.set_rule(visit.office, visit.actor, visit.month.survey, policy, rule, reason)

        widgets.recorded_act("rule", "Change the rule", change, "The rule is changed.", label="Reason for the rule")
    if policy.widening:
        with st.expander("Stop widening the standard errors"):
            widening_form(visit, None, "Stop widening")


def widening_form(visit: Visit, widening: Widening | None, button: str) -> None:
    policy = survey_policy(visit)
    markup.quiet(_reach(visit))
    widgets.recorded_act(
        "widen" if widening else "narrow",
        button,
        lambda reason: policies.set_widening(visit.office, visit.actor, visit.month.survey, policy, widening, reason),
        "The standard errors are widened." if widening else "The standard errors are no longer widened.",
        label="Reason for the factor" if widening else "Reason for stopping",
        disabled=not visit.may("adjust"),
    )


def _reach(visit: Visit) -> str:
    waiting = [month.month for month in visit.record.months_of(visit.month.survey) if not month.signed]
    now = f"{span(waiting)}, still open, and to " if waiting else ""
    return f"A change applies to {now}the {visit.noun}s that are loaded later. Signed ones stay as they are."
