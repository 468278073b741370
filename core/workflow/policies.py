"""A survey's publication rule and the factor on its standard errors: which apply, and changing them."""

from typing import Any

from core.checking import checked
from core.errors import Conflict, InputError, Refused
from core.record import Actor, Entry
from core.record.entries import PolicyChanged
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.settings import Settings
from core.tables.policy import CRITERIA, Policy, Rule, Widening
from core.workflow.acts import acting, checked_comment


def policy_for(record: Record, settings: Settings, survey: str, month: Month | None = None) -> Policy:
    """For a month that is loaded now, new or again. A supervisor's act outranks the settings."""
    if survey in record.policies:
        return month.policy if month else record.policies[survey]
    latest = month or next(reversed(record.months_of(survey)), None)
    return Policy(rule=settings.publish.stated_rule or (latest.policy.rule if latest else Rule()))


def typed_rule(by: str, typed: float | None) -> Rule:
    criterion = CRITERIA[by]
    if not criterion.asks:
        return Rule(by=by)
    if typed is None:
        raise InputError(f"This rule needs a threshold. Fill in '{criterion.asks}'.")
    return checked(Rule, {"by": by, "threshold": typed / criterion.typed_as}, "The rule")


def set_rule(office: Office, actor: Actor, survey: str, shown: Policy, rule: Rule, reason: str) -> Entry[PolicyChanged]:
    return _change(office, actor, survey, shown, checked_comment(reason, needed_for="changing the rule"), rule=rule)


def set_widening(
    office: Office, actor: Actor, survey: str, shown: Policy, widening: Widening | None, reason: str
) -> Entry[PolicyChanged]:
    reason = checked_comment(reason, needed_for="changing the standard errors")
    return _change(office, actor, survey, shown, reason, widening=widening)


def _change(
    office: Office, actor: Actor, survey: str, shown: Policy, reason: str, **changes: Any
) -> Entry[PolicyChanged]:
    with acting(office, actor, "adjust") as (writer, record):
        if policy_for(record, office.settings, survey) != shown:
            raise Conflict("The survey's policy changed after it was shown to you, so nothing was saved. Look again.")
        policy = shown.model_copy(update=changes)
        if policy == shown and all(month.signed or month.policy == policy for month in record.months_of(survey)):
            raise Refused("That is what the survey has already, so nothing was changed.")
        return writer.append(actor, survey, "", PolicyChanged(policy=policy, was=shown, reason=reason))
