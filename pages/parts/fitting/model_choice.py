"""Offering models: a few that suit the measure, with the full list one switch away."""

from collections.abc import Collection

import pandas as pd
import streamlit as st

from core.models.catalogue import MODELS, models_for, short_list
from core.tables.measures import Measure
from pages.parts.shared import markup


def label(name: str) -> str:
    return f"{name} · {MODELS[name].title}"


def offered(measure: Measure | None, key: str, in_use: Collection[str] = ()) -> list[str]:
    """Show a table of when to use each model, and return the names for the field `key`. Call it outside any form.

    `measure` is None while it is unknown. Models that are `in_use` or chosen already stay in the short list.
    """
    suited = models_for(measure) if measure else list(MODELS)
    chosen = st.session_state.get(key) or []
    retained = [*in_use, *([chosen] if isinstance(chosen, str) else chosen)]
    few = short_list(measure)
    everything = len(few) < len(suited) and st.toggle("Show all models", key="all-models")
    names = list(dict.fromkeys([*few, *(name for name in suited if everything or name in retained)]))
    lines = [
        (label(name) + " (default)" * (name == few[0]), MODELS[name].when or MODELS[name].description) for name in names
    ]
    titles = ["Which model", "When to use it"]
    st.html(markup.table_html(pd.DataFrame(lines, columns=titles), titles, prose=titles[1:]))
    return names
