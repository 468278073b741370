"""Variances: each model's fitted sampling variances against the observed and the true ones."""

import streamlit as st

from core.evaluation.archive import truth_of
from core.evaluation.compare import unfitted_variance_models
from core.presenting.charts import variances as charts
from core.presenting.charts.units import units_of
from pages.parts.fitting import fit_choice
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.job_panel import job_panel
from pages.parts.shared.visit import Visit, on_click, page


def render(visit: Visit) -> None:
    period = visit.period
    running = job_panel(visit, "refit")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        group = widgets.group_select(visit)
        fits = {label: fit.rows for label, fit in fit_choice.fits_to_compare(visit, group).items()}
        _variance_models_button(visit, group, running)
    if not fits:
        markup.notice("error", f"This group could not be fitted: {period.fit.groups[group].failure}.")
        return
    truth = truth_of(visit.workspace, visit.record, period.survey).get(period.label)
    units = units_of(period.measure, period.unit)
    left, right = st.columns(2, gap="large")
    with left:
        caption = "Points above the line have a larger variance under the model than the sample claimed."
        figure = charts.fitted_against_observed(fits, units)
        widgets.chart("Fitted against observed", caption, figure, opens_domains=True)
        caption = "Measured from the census. With honest variances about 95% lie within ±2."
        if truth is None:
            caption = "Measured from the model's estimates, so they look too small. A census gives the real ones."
        figure = charts.standardised_errors(fits, None if truth is None else truth["truth"])
        widgets.chart("Standardised errors", caption, figure)
    with right:
        caption = "A model usually trims the tails: the smallest observed variances are mostly luck."
        widgets.chart("Distribution of the variances", caption, charts.variance_distributions(fits, units))
        if truth is not None and truth["true_variance"].notna().any():
            caption = "Large points are large standardised errors; they gather where a variance is too small."
            figure = charts.fitted_against_true(fits, truth, units)
            widgets.chart("Against the true variance", caption, figure, opens_domains=True)
        else:
            hint = "To see variances against the true ones, load a census with a true_variance column on Evaluation."
            markup.notice("info", hint)
    kind = period.fit.body.publish.direct_variance
    markup.remark(
        f"This {period.noun} publishes direct estimates with their {kind} variances (publish.direct_variance in the "
        "settings)."
    )


def _variance_models_button(visit: Visit, group: str, running: bool) -> None:
    missing = unfitted_variance_models(visit.workspace, visit.view, group)
    if missing and forms.allowed("explore"):
        options = visit.period.fit.groups[group].options
        start = on_click(lambda: fit_choice.start_refit(visit, [group], missing, options))
        st.button("Add the other variance models", on_click=start, disabled=running, help=", ".join(missing))


page("Variances", render)
