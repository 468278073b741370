"""Parents that are not the sum of their children, and which control totals the period meets."""

from functools import partial

from core.presenting import control_totals, tables
from core.releasing.totals import hierarchy_gaps
from core.workflow import controlling
from pages.parts.shared import forms, links, markup, widgets
from pages.parts.shared.visit import Visit


def show(visit: Visit) -> None:
    period, gaps = visit.period, hierarchy_gaps(visit.view)
    if len(gaps):
        what = "Counts" if period.measure.adds_up else "Totals"
        markup.section(f"{what} that do not add up", "Each parent against the sum of its children.")
        widgets.table("gaps", tables.gaps_table(gaps), ("Parent", "Group"), exact=gaps.reset_index())
        if not period.controls.apply and (period.measure.is_summed or period.measure.is_chained):
            add_up = partial(controlling.make_parents_add_up, visit.workspace, visit.actor, period)
            forms.reason_form("add-up", "adjust", "Make the parents add up", add_up, "The parents now add up.")
    for line in control_totals.rescalings_in_words(visit.view):
        markup.notice("info", line)
    if period.controls.apply and not visit.view.meeting.problems:
        markup.remark(f"The values meet {period.controls.in_words()}.")
    links.to_page("totals", "Control totals", view="controls")
