"""Models: other fits of a group, side by side with the production fit."""

from functools import partial

import pandas as pd
import streamlit as st

from core import formatting
from core.evaluation import compare
from core.evaluation.compare import ComparedFit
from core.evaluation.draws import draws_file
from core.files import file_stem
from core.presenting.charts import models as charts
from core.presenting.charts.units import Units, units_of
from core.presenting.covariates import covariate_table, gain_in_words
from core.presenting.page_wording import for_page
from core.workflow.refitting import refits
from pages.parts.fitting import fit_choice, model_choice
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.job_panel import job_panel
from pages.parts.shared.visit import Visit, page

_CLUSTER_CAPTIONS = {
    "probability": "Wide violins mean that the cluster's size is uncertain.",
    "intercept": "Clusters that overlap here do not differ in their mean.",
    "bias": "Above 1, the cluster's observed variances are too large.",
}


def render(visit: Visit) -> None:
    job_panel(visit, "refit")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        group = widgets.group_select(visit)
        fits = fit_choice.fits_to_compare(visit, group)
    with st.expander("Refit with other models, covariates or priors", expanded=len(fits) < 2):
        _refit_form(visit, group)
    if not fits:
        markup.notice("error", f"This group could not be fitted: {visit.period.fit.groups[group].failure}.")
        return
    rows = {label: fit.rows for label, fit in fits.items()}
    units = units_of(visit.period.measure, visit.period.unit)
    _scores(visit, fits, rows)
    left, right = st.columns(2, gap="large")
    with left:
        caption = "The flatter the cloud, the more the model smooths. Click a point to open it."
        figure = charts.estimates_chart(rows, units)
        widgets.chart("Model against direct estimates", caption, figure, opens_domains=True)
        _parameters(fits)
    with right:
        caption = "At 100% the estimate is what other domains predict; at 0% it is the direct one."
        widgets.chart("Shrinkage against sample size", caption, charts.shrinkage_chart(rows, units), opens_domains=True)
        _flags(rows)
    for label, fit in fits.items():
        _covariates(label, fit)
        _clusters(label, fit, units)
    _export_or_adopt(visit, group, fits)


def _refit_form(visit: Visit, group: str) -> None:
    period = visit.period
    if not forms.allowed("explore"):
        return
    base, key = period.fit.groups[group].options, f"refit-{period.fit.seq}"
    names = model_choice.offered(period.measure, "refit-models", [base.model])
    with st.form("refit", border=False):
        models = st.multiselect("Models", names, None, model_choice.label, "refit-models", placeholder="One or more")
        changes = fit_choice.covariate_fields(visit.workspace.inputs(period.fit), base, key)
        changes |= fit_choice.dimension_field(visit.workspace.inputs(period.fit), base, key)
        changes |= fit_choice.borrowing_fields(base, key, has_neighbours=bool(period.fit.body.neighbours))
        with st.container(horizontal=True, vertical_alignment="center"):
            submitted = st.form_submit_button("Start the refit", type="primary")
            whole = st.checkbox(f"Every group of the {visit.noun}")
            markup.remark("The production fit is left alone. A model that borrows is also fitted without each part.")
    if submitted:
        with markup.errors_explained():
            groups = list(period.fit.groups) if whole else [group]
            fit_choice.start_refit(visit, groups, models, base, **changes)
            st.rerun()


def _scores(visit: Visit, fits: dict[str, ComparedFit], rows: dict[str, pd.DataFrame]) -> None:
    """A table of each fit's leave-one-out score, Brown's tests and convergence diagnostics."""
    markup.section(
        "Side by side",
        "A higher leave-one-out score (LOO) predicts the direct estimates better; a gap under 4, or under two "
        "standard errors, is a tie. In Brown's tests, a small fit p points to variances that are too small, and a "
        "small bias p to bias.",
    )
    measure = visit.period.measure
    borrowing = [label for label, fit in fits.items() if fit.summary.borrowed]
    scores = compare.scores(rows, measure, borrowing).assign(
        setup=[fit.summary.options.setup_in_words() for fit in fits.values()],
        health=[fit.summary.health for fit in fits.values()],
        rhat=pd.array([fit.summary.rhat for fit in fits.values()], dtype=float),
        ess=pd.array([fit.summary.ess for fit in fits.values()], dtype=float),
    )
    scores = scores.rename_axis("fit").reset_index()
    tenths = partial(formatting.fixed, places=1)
    formats: widgets.Formats = {
        "fit": ("Fit", str),
        "setup": ("Set-up", str),
        "health": ("Checks", str),
        "flags": ("Flags", formatting.whole),
        "mean_se": ("Mean s.e.", lambda value: formatting.number(value, digits=3)),
        "loo": ("LOO", tenths),
        "loo_gap": ("Gap to best", tenths),
        "loo_gap_se": ("Its s.e.", tenths),
        "unreliable": ("Pareto k > 0.7", formatting.whole),
        "wald_p": ("Brown: fit p", formatting.probability),
        "slope": ("Slope", lambda value: formatting.fixed(value, 2)),
        "bias_p": ("Bias p", formatting.probability),
        "rhat": ("R-hat", lambda value: formatting.fixed(value, 3)),
        "ess": ("Effective size", formatting.whole),
    }
    shown = widgets.formatted(scores, formats)
    widgets.table("fits side by side", shown, ("Fit", "Set-up", "Checks"), exact=scores, prose=["Fit"])
    for line in compare.remarks_on_scores(fits, visit.workspace.inputs(visit.period.fit), measure):
        markup.remark(for_page(line))
    if remarks := [f"{label}: {warning}" for label, fit in fits.items() for warning in fit.summary.remarks]:
        markup.notice("warning", "", remarks)


def _parameters(fits: dict[str, ComparedFit]) -> None:
    markup.section("Parameters", "Estimates, with standard errors in brackets.")
    exact = compare.parameters(fits)
    cells = [
        formatting.number(value, digits=3) + ("" if pd.isna(se) else f" ({formatting.number(se, digits=2)})")
        for value, se in zip(exact["estimate"], exact["se"], strict=True)
    ]
    shown = exact.assign(cell=cells).pivot_table("cell", "parameter", "fit", aggfunc="first", sort=False)
    shown = shown.fillna(formatting.NOTHING).rename_axis(index="Parameter").reset_index()
    widgets.table("parameters", shown, ["Parameter"], exact=exact, prose=["Parameter"])


def _flags(rows: dict[str, pd.DataFrame]) -> None:
    if len(rows) < 2:
        return
    differing = compare.differing_flags(rows)
    markup.section("Flags that differ", "" if len(differing) else "These fits flag the same domains.")
    if len(differing):
        shown = differing.map({True: "Flagged", False: formatting.NOTHING}.get)
        shown.insert(0, "Domain", next(iter(rows.values()))["name"])
        widgets.table("flags that differ", shown, ["Domain"])


def _covariates(label: str, fit: ComparedFit) -> None:
    if not fit.summary.candidates:
        return
    markup.section(f"Covariates of {label}")
    markup.remark(gain_in_words([fit.summary.candidates]))
    exact, (left, right) = covariate_table([fit.summary]), st.columns(2, gap="large")
    with left:
        caption = (
            "On the model's scale, for one standard deviation of the candidate, with 95% intervals. "
            "Candidates that follow each other share an effect."
        )
        widgets.chart("The weightiest candidates", caption, charts.covariates_chart(exact), key=f"covariates-{label}")
    formats: widgets.Formats = {
        "covariate": ("Covariate", str),
        "form": ("Entered", str),
        "effect": ("Effect", lambda value: formatting.number(value, signed=True, digits=2)),
        "se": ("Its s.e.", lambda value: formatting.number(value, digits=2)),
        "share": ("Share", lambda share: formatting.percent(share, places=0)),
    }
    with right:
        shown = widgets.formatted(exact, formats)
        widgets.table(f"covariates of {label}", shown, ("Covariate", "Entered"), exact=exact)


def _clusters(label: str, fit: ComparedFit, units: Units) -> None:
    if fit.clusters is None or fit.clusters.empty:
        return
    about = "Posterior draws, the largest cluster first. Nearly empty ones are left out."
    markup.section(f"Clusters of {label}", about)
    for column, quantity in zip(st.columns(3, gap="medium"), fit.clusters["quantity"].unique(), strict=False):
        with column:
            figure = charts.cluster_chart(fit.clusters, quantity, label, units)
            widgets.chart(quantity.capitalize(), _CLUSTER_CAPTIONS[quantity], figure, key=f"{quantity}-{label}")


def _export_or_adopt(visit: Visit, group: str, fits: dict[str, ComparedFit]) -> None:
    """Downloads of one fit, and the form that makes it the production fit."""
    period, workspace = visit.period, visit.workspace
    markup.section("Use a fit")
    label = st.selectbox("Fit", list(fits), len(fits) - 1, width=320)
    fit = fits[label]
    options, name = fit.summary.options, f"{group} {label}"
    with st.container(horizontal=True):
        widgets.download_csv(name, lambda: fit.rows.reset_index(), "Estimates as CSV")
        if options.spec.sampled:
            draws = partial(draws_file, workspace, fit.stored, group)
            hint = (
                "The fit's posterior draws, for arviz.from_netcdf. The group is sampled again with the same seed, so "
                "this takes a moment."
            )
            widgets.download("Draws for ArviZ", f"{file_stem(name)}.nc", draws, type="tertiary", help=hint)
    if fit.stored is period.fit or period.signed:
        return
    scope = formatting.counted(len(fit.stored.groups), "group")
    markup.remark(f"This would be the production fit of {scope}. Decisions whose value moves go back to the queue.")
    adopt = partial(refits.adopt, workspace, visit.actor, period, fit.stored)
    done = f"{options.model} is now the production model of {scope}."
    forms.reason_form(f"adopt-{fit.stored.seq}", "adjust", "Adopt for production", adopt, done)


page("Models", render)
