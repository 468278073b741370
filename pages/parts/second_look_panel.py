"""A supervisor's own review: the decisions that deserve a second look, and settling the small flags by rule."""

from functools import partial

import streamlit as st

from core.errors import InputError
from core.presenting import second_look, tables
from core.tables import words
from core.workflow import decisions, settling
from core.workflow.acts import LONGEST_COMMENT
from pages.parts import markup, widgets
from pages.parts.visit import Visit, on_click


def second_looks(visit: Visit) -> None:
    view, rows = visit.view, second_look.second_looks(visit.view)
    if rows.empty:
        return
    markup.section("Worth a second look", "Own values, decisions against the suggestion, and those of largest effect.")
    shown = tables.decisions_table(view, rows.index).drop(columns="Impact")
    shown.insert(2, "Why", rows["why"].tolist())
    effects = [visit.month.measure.write_total(effect, view.in_units, signed=True) for effect in rows["effect"]]
    shown.insert(6, "On the group", effects)
    widgets.table("second look", shown, ("Domain", "Group", "Why", "Choice", "Reason", "Comment", "By"))
    if visit.may("sign"):
        decided = view.queue[view.queue["status"] == "decided"]
        names = decided["name"] + ", " + decided["group"].map(words.group_name)
        _send_back_form(visit, list(dict.fromkeys([*rows.index, *decided.index])), names.to_dict())


def _send_back_form(visit: Visit, domains: list[str], names: dict[str, str]) -> None:
    def submit() -> None:
        if (domain := st.session_state["send-back-domain"]) is None:
            raise InputError("Choose the decision to send back.")
        decisions.send_back(visit.office, visit.actor, visit.month, domain, st.session_state["send-back-comment"])
        st.session_state["send-back-domain"], st.session_state["send-back-comment"] = None, ""

    with (
        st.form("send-back", border=False, enter_to_submit=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        st.selectbox("Decision to send back", domains, None, names.__getitem__, "send-back-domain", width=360)
        st.text_input("What the analyst should look at", key="send-back-comment", max_chars=LONGEST_COMMENT)
        st.form_submit_button("Send back", on_click=on_click(submit, "It is now at the top of the queue."))


def settle_by_rule(visit: Visit) -> None:
    view, allowed = visit.view, visit.may("sign")
    settled = [visit.month.by_rule[domain] for domain in view.queue.index[view.queue["status"] == "settled"]]
    for seq, act in {act.seq: act for act in settled}.items():
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            count = words.counted(sum(one.seq == seq for one in settled), "flag")
            markup.notice("info", f"{act.actor.name} settled {count} by rule: {act.body.rule}.")
            back = on_click(partial(settling.take_back, visit.office, visit.actor, visit.month, seq), "Taken back.")
            st.button("Take back", key=f"unsettle-{seq}", on_click=back, disabled=not allowed)
    if allowed and view.count("open"):
        with st.expander("Settle the flags of least impact by rule"), markup.errors_explained():
            _settling_form(visit)


def _settling_form(visit: Visit) -> None:
    view, measure = visit.view, visit.month.measure
    label = f"Tolerance, in percent of each group's {'total' if view.in_units else 'average'}"
    tolerance = (
        st.number_input(label, 0.0, value=100 * settling.USUAL_TOLERANCE, step=0.05, format="%g", width=340) / 100
    )
    found = settling.settlement(view, tolerance)
    groups, suspects = found.groups, int(found.rows["suspect"].sum())
    most = f"{words.percent(groups['share'].max(), places=3)} of any group's"
    if view.in_units:
        most = f"{words.whole(groups['size'].sum())} {visit.month.unit} in all, and {most}"
    markup.notice(
        "info",
        f"This settles {len(found.domains):,} of {words.counted(len(found.rows), 'open flag')} as the survey's rule "
        f"publishes them. If every one were wrong in the same direction, that would be {most} total. "
        f"{words.counted(suspects, 'flag stays', 'flags stay')} for a person at any tolerance, such as gross errors.",
    )
    formats: widgets.Formats = {
        "group": ("Group", words.group_name),
        "taken": ("Settled now", words.whole),
        "left": ("Left to decide", words.whole),
        "size": (
            "Could be wrong",
            lambda size: measure.write_total(size, view.in_units, signed=not view.in_units).lstrip("+"),
        ),
        "share": ("As a share", words.impact),
    }
    widgets.table(
        "settled by rule", widgets.rounded(groups.reset_index(), formats), ["Group"], exact=groups.reset_index()
    )
    widgets.recorded_act(
        "settle",
        f"Settle {words.counted(len(found.domains), 'flag')}",
        partial(settling.settle, visit.office, visit.actor, view, tolerance),
        "The flags are settled by rule.",
        label="Reason for settling",
        disabled=not found.domains,
    )
