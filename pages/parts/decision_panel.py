"""The choice, the reason and the comment.

They are collected in the browser and sent as one message, which names the domains and the state of the month that
were on the screen. So quick keys can never decide a domain that was not seen, and a decision takes one round trip.
"""

from typing import Any

import pandas as pd
import streamlit as st

from core.errors import Conflict
from core.presenting import queue
from core.tables.choices import CHOICES, ESTIMATES, REASONS
from core.workflow import decisions, roles
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.suggestions import suggestion_for
from pages.parts import links, markup
from pages.parts.component import component
from pages.parts.visit import Visit, attempt

_KEY = "decision"


def show(visit: Visit, domains: list[str], listed: pd.Index) -> None:
    month = visit.month
    if month.signed or not visit.may("decide"):
        locked = "This month is signed, so its decisions are frozen." if month.signed else roles.who_may("decide")
        markup.notice("info", locked)
        return
    rows = visit.view.frame.loc[domains]
    suggestion = suggestion_for(rows.iloc[0], month) if len(domains) == 1 else None
    lacking = [choice for choice in ESTIMATES if not choice.exists(rows)]
    data = {
        "subject": {"survey": month.survey, "month": month.month, "domains": domains, "shown": month.seq},
        "title": "Your decision" if len(domains) == 1 else f"Your decision for all {len(domains)}",
        "choices": [
            {"id": choice.name, "label": choice.label, "key": choice.key, "disabled": choice in lacking}
            for choice in CHOICES.values()
        ],
        "reasons": [{"id": reason, "label": label} for reason, label in REASONS.items()],
        "suggestion": suggestion
        and vars(suggestion) | {"choice": suggestion.choice.name, "words": suggestion.choice.advised},
        "longestComment": LONGEST_COMMENT,
        "answer": st.session_state.get("answer"),
    }
    component(_KEY)(key=_KEY, data=data, on_decide_change=lambda: _decide(visit, listed))


def _decide(visit: Visit, listed: pd.Index) -> None:
    sent: dict[str, Any] | None = st.session_state[_KEY].get("decide")
    if not sent:
        return
    subject = sent["subject"]
    domains = [str(domain) for domain in subject["domains"]]

    def save() -> None:
        if (subject["survey"], subject["month"]) != (visit.month.survey, visit.month.month):
            raise Conflict("The page had moved to another month, so nothing was saved. Decide again.")
        shown = visit.month if subject["shown"] == visit.month.seq else visit.month.as_of(subject["shown"])
        decisions.decide(visit.office, visit.actor, shown, domains, sent["choice"], sent["reason"], sent["comment"])

    saved = attempt(save)
    st.session_state["answer"] = {"to": sent["id"], "saved": saved}
    if saved:
        st.session_state["ticked"] = []
        links.put(
            domain=queue.next_domain(listed, domains, visit.office.record().month(subject["survey"], subject["month"]))
        )
