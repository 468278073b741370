"""The survey's publication rule and inflation factor of standard errors, and a supervisor's forms to change them."""

import streamlit as st

from core.presenting.terms import meaning
from core.publishing.policy import CRITERIA, InflationFactor, Policy
from core.tables.periods import span
from core.workflow.administering import policies
from pages.parts.shared import markup, widgets
from pages.parts.shared.visit import Visit


def survey_policy(visit: Visit) -> Policy:
    """The survey's current policy, which a signed period's may differ from."""
    return policies.policy_for(visit.record, visit.workspace.settings, visit.period.survey)


def policy_line(visit: Visit) -> None:
    """Show the publication rule and inflation factor of the selected period."""
    policy = visit.period.policy
    widened = f" Standard errors are {policy.inflation.in_words()}." if policy.inflation else ""
    markup.remark(f"Published unless someone decides otherwise: {policy.rule.in_words()}.{widened}")


def rule_form(visit: Visit) -> None:
    if not visit.may("adjust"):
        return
    policy, names = survey_policy(visit), list(CRITERIA)
    with st.expander("Change the publication rule"):
        markup.quiet(f"The rule of {visit.period.survey} is: {policy.rule.in_words()}. {_scope_in_words(visit)}")
        key = f"rule-{visit.period.survey}-{policy.rule}"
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
            policies.set_rule(visit.workspace, visit.actor, visit.period.survey, policy, rule, reason)

        widgets.reason_form("rule", "Change the rule", change, "The rule is changed.", label="Reason for the rule")
    if policy.inflation:
        with st.expander("Stop widening the standard errors"):
            inflation_form(visit, None, "Stop widening")


def inflation_form(visit: Visit, inflation: InflationFactor | None, button: str) -> None:
    """A form that sets the survey's inflation factor, or with None removes it."""
    survey, policy = visit.period.survey, survey_policy(visit)
    markup.quiet(_scope_in_words(visit))
    widgets.reason_form(
        "widen" if inflation else "narrow",
        button,
        lambda reason: policies.set_inflation(visit.workspace, visit.actor, survey, policy, inflation, reason),
        "The standard errors are widened." if inflation else "The standard errors are no longer widened.",
        label="Reason for the factor" if inflation else "Reason for stopping",
        disabled=not visit.may("adjust"),
    )


def _scope_in_words(visit: Visit) -> str:
    """Which periods a change of policy applies to."""
    waiting = [period.label for period in visit.record.periods_of(visit.period.survey) if not period.signed]
    now = f"{span(waiting)}, still open, and to " if waiting else ""
    return f"A change applies to {now}the {visit.noun}s that are loaded later. Signed ones stay as they are."
