"""Screening: one group's results under the predictive screen and the robust screen."""

from functools import partial

import pandas as pd
import streamlit as st

from core import formatting
from core.evaluation.archive import truth_of
from core.fitting import GroupSummary
from core.fitting.options import USUAL_ALPHA
from core.presenting import what_if
from core.presenting.charts.screening import normal_chart, predictive_screen_chart, residual_chart
from core.presenting.charts.units import units_of
from core.presenting.terms import meaning
from core.screening.cut_off import CutOff
from core.workflow.signing import adjustments
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.visit import Visit, page

_ROBUST_MODELS = {
    1: "one variance for all domains",
    2: "variance follows the forecast's",
    3: "history taken as it is",
}
_AT_A_LEVEL, _AS_IN_THE_PAPERS = "Fixed level", "The papers'"
_WHAT_IF = "Moving it here changes nothing until a supervisor records it."
_Q_HELP = f"{meaning('q')} Even clean data get some flags, the more the harder the model shrinks. {_WHAT_IF}"


def render(visit: Visit) -> None:
    period = visit.period
    with st.container(horizontal=True, gap="large"):
        group = widgets.group_select(visit)
        cut_off = _chosen_cut_off(period.cut_off)
    fitted = period.fit.groups[group]
    if fitted.failure:
        markup.notice("error", f"This group could not be fitted, so it was not screened: {fitted.failure}.")
        return
    screen = what_if.at_cut_off(visit.view, group, cut_off)
    _cards(screen, cut_off)
    if cut_off != period.cut_off and not period.signed:
        change = partial(adjustments.set_cut_off, visit.workspace, visit.actor, period, cut_off)
        button, done = f"Screen the {period.noun} at {cut_off.in_words()}", f"The cut-off is now {cut_off.in_words()}."
        forms.reason_form("cut-off", "adjust", button, change, done)
    left, right = st.columns([2, 3], gap="large")
    with left:
        rule = "if their p-value is under alpha" if cut_off.alpha else "while the mean of their p-values stays under q"
        caption = f"Domains are flagged {rule}. Click a point to open it."
        widgets.chart("Predictive screen", caption, predictive_screen_chart(screen.rows, cut_off), opens_domains=True)
    with right:
        _residuals(visit, screen.rows)
    _normal_plots(visit, screen.rows, fitted, screen.threshold)
    _flagged_table(visit, screen.rows)


def _chosen_cut_off(now: CutOff) -> CutOff:
    """A choice of rule and a slider for its cut-off, which start at the period's."""
    rules = _AT_A_LEVEL, _AS_IN_THE_PAPERS
    rule = st.segmented_control("Rule", rules, default=rules[now.alpha is None], required=True, key=f"rule-{now}")
    slider = partial(st.slider, step=0.005, format="%.3f", key=f"{rule}-{now}", width=360)
    if rule == _AS_IN_THE_PAPERS:
        return CutOff(slider("Cut-off q (a what-if)", 0.0, max(0.2, now.q), now.q, help=_Q_HELP))
    alpha, about = now.alpha or USUAL_ALPHA, f"{meaning('alpha')} {_WHAT_IF}"
    return CutOff(now.q, slider("Level alpha (a what-if)", min(0.005, alpha), max(0.2, alpha), alpha, help=about))


def _cards(screen: what_if.ScreenedGroup, cut_off: CutOff) -> None:
    rows, clean = screen.rows, screen.on_clean_data
    robust, either = (f"clean data would give up to about {flags:.1f}" for flags in (clean.robust, clean.either))
    untested = f"{rows['p_value'].isna().sum():,} not tested"
    markup.cards(
        markup.card("Predictive flags", f"{rows['flag_predictive'].sum():,}", untested),
        markup.card("Robust flags", f"{rows['flag_robust'].sum():,}", robust),
        markup.card("Flagged in this group", f"{rows['flagged'].sum():,} of {len(rows):,}", either),
        markup.card("Flagged in all groups", f"{screen.period_flags:,}", f"at {cut_off.in_words()}"),
    )


def _residuals(visit: Visit, rows: pd.DataFrame) -> None:
    truth = truth_of(visit.workspace, visit.record, visit.period.survey).get(visit.period.label)
    known = None if truth is None else truth["truth"].reindex(rows.index)
    has_census = known is not None and known.notna().any()
    origin, name = (known, "the census") if has_census else (rows["synthetic"], "the prediction")
    figure = residual_chart(rows, origin, name, units_of(visit.period.measure, visit.period.unit))
    caption = f"Each line shows how far the model pulls a direct estimate. Zero is {name}."
    widgets.chart("Sorted residuals", caption, figure, opens_domains=True)


def _normal_plots(visit: Visit, rows: pd.DataFrame, fitted: GroupSummary, threshold: float) -> None:
    caption = (
        f"With bell-shaped errors about 95% of the points lie in the band. Robust residuals beyond ±{threshold:.3g} on "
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
                key = ("normal plot", visit.period.fit.hash, fitted.group, number, threshold, papers_band)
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
        "screened_p": ("Predictive p", formatting.probability),
        "robust_z": ("Robust residual", lambda value: formatting.number(value, signed=True, digits=2)),
        "adjusted_p": ("Adjusted p", formatting.probability),
        "raised_by": ("Raised by", str),
    }
    exact = flagged[list(formats)].reset_index()
    widgets.table("flagged domains", widgets.formatted(flagged, formats), ("Domain", "Raised by"), exact=exact)


page("Screening", render)
