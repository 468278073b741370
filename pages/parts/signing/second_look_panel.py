"""A supervisor's own review: the decisions that deserve a second look, and settling the small flags by rule."""

from functools import partial

import streamlit as st

from core.errors import InputError
from core.formatting import counted, group_name, impact, percent, whole
from core.presenting import second_look, tables
from core.workflow.deciding import decisions, settling
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.visit import Visit


def second_looks(visit: Visit) -> None:
    """The table of decisions to check, and the form that sends one back."""
    view, rows = visit.view, second_look.second_looks(visit.view)
    if rows.empty:
        return
    markup.section("Worth a second look", "Own values, decisions against the suggestion, and those of largest effect.")
    shown = tables.decisions_table(view, rows.index).drop(columns="Impact")
    shown.insert(2, "Why", rows["why"].tolist())
    effects = [visit.period.measure.write_total(effect, view.in_units, signed=True) for effect in rows["effect"]]
    shown.insert(6, "On the group", effects)
    widgets.table("second look", shown, ("Domain", "Group", "Why", "Choice", "Reason", "Comment", "By"))
    if forms.allowed("sign"):
        decided = view.queue[view.queue["status"] == "decided"]
        names = decided["name"] + ", " + decided["group"].map(group_name)
        _send_back_form(visit, list(dict.fromkeys([*rows.index, *decided.index])), names.to_dict())


def _send_back_form(visit: Visit, domains: list[str], names: dict[str, str]) -> None:
    def submit() -> None:
        if (domain := st.session_state["send-back-domain"]) is None:
            raise InputError("Choose the decision to send back.")
        decisions.send_back(visit.workspace, visit.actor, visit.period, domain, st.session_state["send-back-comment"])

    with forms.act_form("send-back", "Send back", submit, "It is now at the top of the queue.", in_line=True):
        st.selectbox("Decision to send back", domains, None, names.__getitem__, "send-back-domain", width=360)
        forms.reason_field("What the analyst should look at", "send-back-comment")


def settle_by_rule(visit: Visit) -> None:
    """Show the flags that were settled by rule, and the form that settles more."""
    view = visit.view
    settled = [visit.period.by_rule[domain] for domain in view.queue.index[view.queue["status"] == "settled"]]
    for seq, act in {act.seq: act for act in settled}.items():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            count = counted(sum(one.seq == seq for one in settled), "flag")
            markup.notice("info", f"{act.actor.name} settled {count} by rule: {act.body.rule}.")
            back = partial(settling.take_back, visit.workspace, visit.actor, visit.period, seq)
            forms.button("Take back", f"unsettle-{seq}", "sign", back, "Taken back.")
    if view.count("open"):
        with st.expander("Settle the flags of least impact by rule"), markup.errors_explained():
            if forms.allowed("sign"):
                _settling_form(visit)


def _settling_form(visit: Visit) -> None:
    view, measure = visit.view, visit.period.measure
    label = f"Tolerance, in percent of each group's {'total' if view.in_units else 'average'}"
    typed = forms.number_field(label, "tolerance", 100 * settling.USUAL_TOLERANCE, width=340)
    found = settling.settlement(view, (typed.value() or 0) / 100)
    groups, suspects = found.groups.reset_index(), int(found.rows["suspect"].sum())
    most = f"{percent(groups['share'].max(), places=3)} of any group's"
    if view.in_units:
        most = f"{whole(groups['size'].sum())} {visit.period.unit} in all, and {most}"
    markup.notice(
        "info",
        f"This settles {len(found.domains):,} of {counted(len(found.rows), 'open flag')} as the survey's rule "
        f"publishes them. If every one were wrong in the same direction, that would be {most} total. "
        f"{counted(suspects, 'flag stays', 'flags stay')} for a person at any tolerance, such as gross errors.",
    )
    formats: widgets.Formats = {
        "group": ("Group", group_name),
        "taken": ("Settled now", whole),
        "left": ("Left to decide", whole),
        "size": (
            "Could be wrong",
            lambda size: measure.write_total(size, view.in_units, signed=not view.in_units).lstrip("+"),
        ),
        "share": ("As a share", impact),
    }
    widgets.table("settled by rule", widgets.formatted(groups, formats), ["Group"], exact=groups)

    def settle(reason: str) -> None:
        forms.require_unchanged(label, typed.key, typed.text)  # the button names a number of flags
        settling.settle(visit.workspace, visit.actor, view, found.tolerance, reason)

    button = f"Settle {counted(len(found.domains), 'flag')}"
    forms.reason_form("settle", "sign", button, settle, "The flags are settled by rule.", "Reason for settling")
