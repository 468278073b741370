"""The panel in which an analyst gives a choice, a reason and a comment.

They are collected in the browser and sent as one message, which names the domains and the state of the period that
were on the screen. So quick keys can never decide a domain that was not seen, and a decision takes one round trip.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from core.errors import Conflict, SecondlookError
from core.presenting import queue
from core.presenting.terms import meaning
from core.tables.choices import CHOICES, ESTIMATES, OWN, REASONS, Choice
from core.workflow.acts import LONGEST_COMMENT
from core.workflow.deciding import decisions
from core.workflow.permissions import roles
from core.workflow.suggesting.suggestions import Suggestion
from pages.parts.reviewing import own_value, queue_list
from pages.parts.shared import links, markup
from pages.parts.shared.component import component
from pages.parts.shared.visit import Visit, attempt, flash

_KEY = "decision"


def show(visit: Visit, suggestions: dict[str, Suggestion | None], listed: pd.Index) -> None:
    """Draw the panel for the domains that are the keys of `suggestions`. `listed` is the queue as it is filtered."""
    period, domains = visit.period, list(suggestions)
    if period.signed or not visit.may("decide"):
        locked = f"This {period.noun} is signed, so its decisions are frozen."
        markup.notice("info", locked if period.signed else roles.who_may("decide"))
        return
    view, single = visit.view, len(domains) == 1
    suggestion, places = suggestions[domains[0]] if single else None, view.frame.index.get_indexer(domains)
    lacking: list[Choice] = [one for one in ESTIMATES if np.isnan(view.column(one.value_column)[places]).any()]
    lacking += [] if single else [OWN]
    data = {
        "subject": {"survey": period.survey, "month": period.label, "domains": domains, "shown": period.seq},
        "title": "Your decision" if single else f"Your decision for all {len(domains)}",
        "choices": [
            {"id": one.name, "label": one.label, "key": one.key, "disabled": one in lacking, "typed": one is OWN}
            for one in CHOICES.values()
        ],
        "reasons": [{"id": reason, "label": label} for reason, label in REASONS.items()],
        "suggestion": suggestion
        and vars(suggestion) | {"choice": suggestion.choice.name, "words": suggestion.choice.advised},
        "aboutSuggestions": meaning("Suggestion"),
        "longestComment": LONGEST_COMMENT,
        "answer": st.session_state.get("answer"),
    }
    advised = {domain: found.choice for domain, found in suggestions.items() if found}
    decided = partial(_decide, visit, listed, advised)
    asked = component(_KEY)(key=_KEY, data=data, on_decide_change=decided, on_own_change=lambda: None).get("own")
    if asked and asked["subject"]["domains"] == domains:
        own_value.dialog(visit, domains[0], partial(_move_on, visit, listed, domains))


def _decide(visit: Visit, listed: pd.Index, advised: dict[str, Choice]) -> None:
    """Save the decision that the browser sent. `advised` has the suggested choices."""
    sent: dict[str, Any] | None = st.session_state[_KEY].get("decide")
    if not sent:
        return
    subject = sent["subject"]
    domains = [str(domain) for domain in subject["domains"]]

    def save() -> None:
        if (subject["survey"], subject["month"]) != (visit.period.survey, visit.period.label):
            raise Conflict("The page had moved to another period, so nothing was saved. Decide again.")
        shown = visit.period if subject["shown"] == visit.period.seq else visit.period.as_of(subject["shown"])
        choice, reason, comment = sent["choice"], sent["reason"], sent["comment"]
        decisions.decide(visit.workspace, visit.actor, shown, domains, choice, reason, comment, advised)

    saved = attempt(save)
    st.session_state["answer"] = {"to": sent["id"], "saved": saved}
    if saved:
        _move_on(visit, listed, domains)


def _move_on(visit: Visit, listed: pd.Index, decided: list[str]) -> None:
    """Clear the selection, and open the next undecided domain."""
    queue_list.untick()
    try:
        period = visit.workspace.record().period(visit.period.survey, visit.period.label)
    except SecondlookError:  # the page will say why
        flash("good", "Your decision was saved.")
    else:
        links.put(domain=queue.next_domain(listed, decided, period))
