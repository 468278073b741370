"""Screening: one group's results under the predictive screen and the robust screen."""

from functools import partial

import pandas as pd
import streamlit as st

from core import formatting
from core.evaluation.archive import truth_of
from core.fitting import GroupSummary
from core.presenting import what_if
from core.presenting.charts.screening import cumulative_mean_chart, normal_chart, residual_chart
from core.presenting.charts.units import units_of
from core.presenting.terms import meaning
from core.workflow.signing import adjustments
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.visit import Visit, page

_ROBUST_MODELS = {
    1: "one variance for all domains",
    2: "variance follows the forecast's",
    3: "history taken as it is",
}
_Q_HELP = (
    f"{meaning('q')} Even clean data get some flags, the more the harder the model shrinks. Moving it here changes "
    "nothing until a supervisor records it."
)


def render(visit: Visit) -> None:
    period = visit.period
    with st.container(horizontal=True, gap="large"):
        group = widgets.group_select(visit)
        highest = max(0.2, period.q)
        q = st.slider(
            "Cut-off q (a what-if)", 0.0, highest, period.q, 0.005, "%.3f", f"q-{period.q}", _Q_HELP, width=420
        )
    fitted = period.fit.groups[group]
    if fitted.failure:
        markup.notice("error", f"This group could not be fitted, so it was not screened: {fitted.failure}.")
        return
    screen = what_if.at_cut_off(visit.view, group, q)
    _cards(screen, q)
    if q != period.q and not period.signed:
        change = partial(adjustments.set_cut_off, visit.workspace, visit.actor, period, q)
        done = f"The cut-off is now {q:g}."
        forms.reason_form("cut-off", "adjust", f"Make {q:g} the {period.noun}'s q", change, done)
    left, right = st.columns([2, 3], gap="large")
    with left:
        caption = "Domains are flagged while the mean of their p-values stays under q. Click a point to open it."
        widgets.chart("Predictive screen", caption, cumulative_mean_chart(screen.rows, q), opens_domains=True)
    with right:
        _residuals(visit, screen.rows)
    _normal_plots(visit, screen.rows, fitted)
    _flagged_table(visit, screen.rows)


def _cards(screen: what_if.ScreenedGroup, q: float) -> None:
    rows, clean = screen.rows, screen.on_clean_data
    robust, either = (f"clean data would give up to about {flags:.1f}" for flags in (clean.robust, clean.either))
    untested = f"{rows['p_value'].isna().sum():,} not tested"
    markup.cards(
        markup.card("Predictive flags", f"{rows['flag_predictive'].sum():,}", untested),
        markup.card("Robust flags", f"{rows['flag_robust'].sum():,}", robust),
        markup.card("Flagged in this group", f"{rows['flagged'].sum():,} of {len(rows):,}", either),
        markup.card("Flagged in all groups", f"{screen.period_flags:,}", f"at q = {q:g}"),
    )


def _residuals(visit: Visit, rows: pd.DataFrame) -> None:
    truth = truth_of(visit.workspace, visit.record, visit.period.survey).get(visit.period.label)
    known = None if truth is None else truth["truth"].reindex(rows.index)
    has_census = known is not None and known.notna().any()
    origin, name = (known, "the census") if has_census else (rows["synthetic"], "the prediction")
    figure = residual_chart(rows, origin, name, units_of(visit.period.measure, visit.period.unit))
    caption = f"Each line shows how far the model pulls a direct estimate. Zero is {name}."
    widgets.chart("Sorted residuals", caption, figure, opens_domains=True)


def _normal_plots(visit: Visit, rows: pd.DataFrame, fitted: GroupSummary) -> None:
    threshold = fitted.options.threshold
    caption = (
        f"With bell-shaped errors about 95% of the points lie in the band. Robust residuals beyond ±{threshold:g} on "
        "the model in use are flagged."
    )
    markup.section("Robust screen: weighted normal plots", caption)
    about = "It takes the parameters as known, so it is too wide, and it has no bound in the tails."
    papers_band = st.toggle("The paper's band", help=about)
    models = _ROBUST_MODELS if rows["history"].notna().any() else {1: _ROBUST_MODELS[1]}
    for column, (number, idea) in zip(st.columns(max(len(models), 2), gap="medium"), models.items(), strict=False):
        title = f"Model {number}{', in use' if number == fitted.robust_model else ''}"
        with column:
            if rows[f"z_{number}"].notna().any():
                key = ("normal plot", visit.period.fit.hash, fitted.group, number, papers_band)
                draw = partial(normal_chart, rows, number, threshold, papers_band=papers_band)
                widgets.chart(title, f"{idea.capitalize()}.", visit.workspace.cached(key, draw), opens_domains=True)
            else:
                needs = "is for continuous estimates with a history and its variance" if number > 1 else "could not run"
                markup.notice("info", f"Model {number} {needs}.")


def _flagged_table(visit: Visit, rows: pd.DataFrame) -> None:
    flagged = rows[rows["flagged"]].sort_values("adjusted_p")
    if flagged.empty:
        return
    markup.section(
        "Flagged domains",
        "The adjusted p-value bounds the expected share of false flags among the domains down to that row. "
        "It allows for heavy tails, so a flag with a large value may well be chance.",
    )
    measure = visit.period.measure
    formats: widgets.Formats = {
        "name": ("Domain", str),
        "n": ("Respondents", formatting.whole),
        "direct": ("Direct", measure.write),
        "estimate": ("Model", measure.write),
        "p_value": ("Predictive p", formatting.probability),
        "robust_z": ("Robust residual", lambda value: formatting.number(value, signed=True, digits=2)),
        "adjusted_p": ("Adjusted p", formatting.probability),
        "raised_by": ("Raised by", str),
    }
    exact = flagged[list(formats)].reset_index()
    widgets.table("flagged domains", widgets.formatted(flagged, formats), ("Domain", "Raised by"), exact=exact)


page("Screening", render)
