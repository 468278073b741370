"""The choices that a period's control totals and a survey's standing rule both have."""

import streamlit as st

from core.fitting.choosing import possible_dimensions
from core.tables.dimensions import distinct_dimensions
from pages.parts.shared.visit import Visit

_SHARING = {False: "By each domain's uncertainty", True: "Pro rata"}


def dimensions_on_offer(visit: Visit, chosen: tuple[str, ...] = ()) -> list[str]:
    """The period's own dimensions, the other columns that it could be totalled by, and any that were `chosen`."""
    own = [dimension.name for dimension in visit.view.meeting.before.aggregation.dimensions]
    others = visit.workspace.cached(
        ("possible dimensions", visit.period.fit.hash),
        lambda: possible_dimensions(visit.workspace.inputs(visit.period.fit)),
    )
    return list(dict.fromkeys([*distinct_dimensions([*own, *others]), *chosen]))


def sharing_field(key: str, pro_rata: bool | None) -> bool:
    return st.radio("Share the gaps", list(_SHARING), int(bool(pro_rata)), _SHARING.__getitem__, key, horizontal=True)
