"""A value that an analyst knows from outside the survey, such as the size of a strike."""

import math

from core.errors import Conflict, InputError
from core.publishing.staleness import differ
from core.publishing.view import MonthView, month_view
from core.record import Actor, Entry
from core.record.entries import Decided
from core.record.office import Office
from core.tables.choices import OWN
from core.tables.measures.base import Form
from core.workflow.acts import acting, as_it_is, checked_comment, require_open
from core.workflow.decisions import checked_reason, fingerprint, require_as_shown


def own_value(view: MonthView, form: Form, typed: float) -> float:
    measure, value = view.month.measure, form.start + form.slope * typed
    if not (math.isfinite(value) and measure.lowest <= value <= measure.highest):
        side, end = ("above", measure.highest) if value > measure.highest else ("below", measure.lowest)
        raise InputError(f"That gives {measure.write(value)}, and it cannot be {side} {measure.write(end)}. Check it.")
    return value


def give(
    office: Office, actor: Actor, shown: MonthView, domain: str, form: Form, typed: float, reason: str, comment: str
) -> Entry[Decided]:
    comment = checked_reason(reason, checked_comment(comment, needed_for="a value of your own, and its source"))
    value = own_value(shown, form, typed)
    with acting(office, actor, "decide") as (writer, record):
        month = as_it_is(writer, record, shown.month)
        require_open(month)
        require_as_shown(office, month, shown.month, [domain])
        before, now = (view.frame.loc[[domain]] for view in (shown, month_view(office, record, month)))
        if differ(before["previous_level"].to_numpy(float), now["previous_level"].to_numpy(float)).any():
            raise Conflict("Its starting level changed after it was shown to you, so nothing was saved. Look again.")
        body = Decided(
            domain=domain,
            choice=OWN,
            reason=reason,
            comment=comment,
            value=value,
            inputs=fingerprint(now.iloc[0]),
            fit=month.fit.seq,
            batch=writer.seq + 1,
            typed=f"{form.label.lower()}: {typed:,.10g}",
        )
        return writer.append(actor, month.survey, month.month, body)
