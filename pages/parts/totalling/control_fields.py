"""The ways to change a period's control totals. Each draws its fields, and returns the change that they describe."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from core.formatting import counted, in_full, sentence
from core.intake.controls import HEADINGS, control_table, rounding_unit
from core.intake.formats.options import ReadOptions
from core.presenting import control_totals
from core.publishing.controls import Control, Controls
from core.releasing.domain_names import domain_names
from core.tables.dimensions import Dimension
from core.tables.measures.base import OwnValueForm
from core.totalling.controls.matching import controls_by_period
from core.workflow import controlling
from core.workflow.deciding.own_values import own_error
from pages.parts.loading import uploads
from pages.parts.shared import forms, markup
from pages.parts.shared.control_choice import dimensions_on_offer, sharing_field
from pages.parts.shared.scope import belonging_to
from pages.parts.shared.visit import Visit

_LAST_CHANGE = "the last change"


class Change(NamedTuple):
    """The controls that the fields describe, and what that changes, in words."""

    controls: Controls
    words: str


def typed(visit: Visit) -> Change | None:
    period, view = visit.period, visit.view
    left, right = st.columns(2)
    by = left.selectbox("Dimension", dimensions_on_offer(visit), key="control-by")
    aggregation = view.meeting.before.aggregation_by((Dimension.named(by),))
    names = aggregation.names.tolist()
    with belonging_to(by):
        only = 0 if len(names) == 1 else None
        place = right.selectbox("Which total", range(len(names)), only, names.__getitem__, "control-total")
    level = [OwnValueForm(f"Level, in {period.unit}", 0, 1)] * view.has_levels
    ways = level + period.measure.own_forms(pd.Series({"previous_level": math.nan}), math.nan, period.unit)
    with belonging_to(by, place):
        left, right = st.columns(2)
        way = ways[left.selectbox("Given as", range(len(ways)), 0, lambda one: ways[one].label, "control-way")]
        with right:
            figure = forms.number_field("Its control total", "control-value")
        left, right = st.columns(2)
        with left:
            error = forms.number_field("Its standard error", "control-se", placeholder="None: it is exact")
        same_sample = right.checkbox("From the same sample", key="control-sample")
    if place is None or (number := figure.value()) is None:
        return None
    categories = aggregation.totals.drop(columns="by").iloc[place].to_dict()
    control = Control(
        categories=tuple(sorted(categories.items())),
        value=way.start + way.slope * number,
        is_level=way in level,
        se=own_error(way, error.value()) or 0,
        same_sample=same_sample,
        rounded_to=way.slope * rounding_unit(pd.Series([number])),
    )
    words = f"Gave {names[place]} a control total ({way.label.lower()}: {in_full(number)})"
    return Change(period.own_controls.with_control(control), words)


def uploaded(visit: Visit) -> Change | None:
    period = visit.period
    figure = "control_level or control" if visit.view.has_levels else "control"
    markup.quiet(f"A column for each dimension, blank where it is summed over; {figure}; and perhaps month and se.")
    if (file := uploads.uploader("A file of control totals", "control-file")) is None:
        return None
    upload = uploads.opened(file, "controls", ReadOptions(columns=HEADINGS))
    table = control_table(upload.raw, upload.options)
    found, warnings = controls_by_period([table], {period.label: visit.workspace.inputs(period.fit)})
    for warning in warnings:
        markup.message("info", warning)
    words = f"Gave {counted(len(found[period.label]), 'control total')} from {table.source}"
    return Change(period.own_controls.with_file(found[period.label]), words)


def direct(visit: Visit) -> Change | None:
    own = visit.period.own_controls
    markup.quiet("They come from the same sample, so they make no standard error smaller.")
    offered = dimensions_on_offer(visit, own.direct_by)
    by = tuple(st.multiselect("Meet the direct totals by", offered, own.direct_by, key="control-direct"))
    return _changed(own, "Chose the direct totals to meet", direct_by=by)


def moving(visit: Visit) -> Change | None:
    frame, own, now = visit.view.frame, visit.period.own_controls, visit.period.controls
    pro_rata = sharing_field("control-sharing", now.pro_rata)
    names = dict(zip(frame.index, domain_names(frame, frame.index), strict=True))
    usual = [domain for domain in own.held if domain in names]
    held = st.multiselect("Domains to hold", list(names), usual, names.__getitem__, "control-held")
    moves = st.checkbox("Analysts' own values move too", own.own_values_move, "control-own")
    changes = {"pro_rata": own.pro_rata if pro_rata == bool(now.pro_rata) else pro_rata, "held": tuple(sorted(held))}
    return _changed(own, "Changed which domains move", own_values_move=moves, **changes)


def withdrawn(visit: Visit) -> Change | None:
    period = visit.period
    if not (period.controls_set or period.rescalings):
        markup.quiet(f"{period.label} has no control totals of its own. A standing rule is changed on Survey.")
        return None
    left = control_totals.withdrawals(period.own_controls)
    if period.controls_set:
        left = {_LAST_CHANGE: controlling.earlier_controls(period), **left}
    chosen = st.selectbox("What to withdraw", list(left), None, sentence, "control-gone")
    return None if chosen is None else Change(left[chosen], f"Withdrew {chosen}")


def _changed(own: Controls, words: str, **changes: Any) -> Change | None:
    controls = own.model_copy(update=changes)
    return None if controls == own else Change(controls, words)


WAYS: dict[str, tuple[str, Callable[[Visit], Change | None]]] = {
    "type": ("Type one", typed),
    "file": ("From a file", uploaded),
    "direct": ("Direct totals", direct),
    "moving": ("Who moves", moving),
    "withdraw": ("Withdraw", withdrawn),
}
