"""Fields for a fit's options, and for choosing among a group's stored fits."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st

from core.evaluation.compare import ComparedFit, fits_of_group
from core.fitting import FitOptions
from core.fitting.choosing import options_for, possible_covariates, possible_dimensions, possible_logs
from core.fitting.options import MOST_EARLIER_PERIODS, x_se_for
from core.models.catalogue import DEFAULT_MODEL, MODELS
from core.presenting.controls import MEASURE_LABELS
from core.presenting.terms import meaning
from core.tables.dimensions import ALL
from core.workflow.background import tasks
from pages.parts.shared.job_panel import watch
from pages.parts.shared.visit import Visit

_MOST_FITS_AT_FIRST = 6


def measure_select(usual: str) -> str:
    about = (
        "A ratio is this period over the last, and is chained into a level. A rate is a share of a whole, an "
        "amount is a mean such as an income, and a total adds up. Each is fitted on a scale that keeps it in range."
    )
    names, label = list(MEASURE_LABELS), MEASURE_LABELS.__getitem__
    return st.selectbox("The estimates are", names, names.index(usual), label, help=about, width=220)


def covariate_fields(frame: pd.DataFrame, base: FitOptions, key: str) -> dict[str, Any]:
    """Fields for the covariates, priors, clusters, seed and intercept. Returns the options to apply over `base`."""
    numeric, categories = possible_covariates(frame)
    candidates = list(dict.fromkeys([ALL, *numeric, *categories, *base.candidates]))
    numeric += possible_logs(frame, numeric)
    fields = {
        "x": ("Covariates of the mean", numeric, base.mean_covariates(frame)),
        "candidates": ("Candidate covariates", candidates, base.candidates),
        "factor": ("Factors of the mean", categories, base.factor),
        "z": ("Covariates of the variance", numeric, base.variance_covariates(frame)),
        "g": ("Covariates of the clusters (cfhg)", numeric, base.g),
    }
    about = {
        "x": meaning("Covariate"),
        "candidates": f"{meaning('Candidate covariate')} For {DEFAULT_MODEL}; '{ALL}' offers every further column.",
        "factor": meaning("Factor"),
        "z": "Columns that help to predict how noisy a domain's sample is, such as its number of respondents.",
        "g": f"Columns by which cfhg sorts the domains into clusters. {meaning('Cluster')}",
    }
    changes: dict[str, Any] = {}
    for column, (name, (label, options, usual)) in zip(st.columns(len(fields)), fields.items(), strict=True):
        usual = tuple(option for option in usual if option in options)
        chosen = column.multiselect(label, options, usual, key=f"{key}-{name}", help=about[name], placeholder="None")
        if tuple(chosen) != usual or getattr(base, name) not in (None, usual):
            changes[name] = tuple(chosen)
    if "x" in changes:
        changes["x_se"] = x_se_for(base.x_se, changes["x"])
    priors, clusters, seed, intercept = st.columns(4, vertical_alignment="bottom")
    kinds = {"default": "Secondlook's", "paper": "The papers'"}
    return changes | {
        "priors": priors.selectbox(
            "Priors", list(kinds), list(kinds).index(base.priors), kinds.__getitem__, f"{key}-priors", meaning("Prior")
        ),
        "clusters": clusters.number_input(
            "Most clusters", 1, 50, base.clusters, key=f"{key}-k", help=meaning("Cluster"), placeholder="Automatic"
        ),
        "seed": seed.number_input(
            "Seed", 0, 2**31 - 1, min(base.seed, 2**31 - 1), key=f"{key}-seed", help=meaning("Seed")
        ),
        "intercept": intercept.checkbox("Intercept", base.intercept, f"{key}-intercept", meaning("Intercept")),
    }


def dimension_field(frame: pd.DataFrame, base: FitOptions, key: str) -> dict[str, Any]:
    """A field for the dimensions of totals. Returns the option `by`."""
    offered, about = [*base.by, *possible_dimensions(frame)], f"{meaning('Dimension')} Type FIRST+SECOND to cross two."
    field: dict[str, Any] = {"key": f"{key}-by", "help": about, "placeholder": "None", "accept_new_options": True}
    return {"by": tuple(st.multiselect("Totals by", list(dict.fromkeys(offered)), base.by, width=520, **field))}


def borrowing_fields(base: FitOptions, key: str, *, has_neighbours: bool) -> dict[str, Any]:
    """Fields for borrowing from earlier periods and from neighbours. Returns the options `remember` and `spatial`."""
    remembering = ", ".join(name for name, spec in MODELS.items() if spec.remembers)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        about = f"{meaning('Borrowing')} For {remembering}."
        field: dict[str, Any] = {"key": f"{key}-remember", "help": about, "width": 230}
        remember = st.number_input("Earlier periods to borrow from", 0, MOST_EARLIER_PERIODS, base.remember, **field)
        spatial = st.checkbox(
            "Borrow from neighbours",
            base.spatial and has_neighbours,
            f"{key}-spatial-{has_neighbours}-{base.spatial}",
            help=f"{meaning('Borrowing')} For {DEFAULT_MODEL}. It needs a map or a list of neighbours, from Data.",
            disabled=not has_neighbours,
        )
    return {"remember": remember, "spatial": spatial}


def start_refit(visit: Visit, groups: Sequence[str], models: Sequence[str], base: FitOptions, **changes: Any) -> None:
    """Start a background job that fits each of `models` to `groups`, and watch it."""
    options = [options_for(model, base, changes) for model in models]
    watch(tasks.start_refit(visit.workspace, visit.actor, visit.period, groups, options))


def fits_to_compare(visit: Visit, group: str) -> dict[str, ComparedFit]:
    """The group's successful fits that the user selects, by label. There is a field only if there are several."""
    stored = fits_of_group(visit.workspace, visit.view, group)
    fits = {label: fit for label, fit in stored.items() if not fit.summary.failure}
    if len(fits) < 2:
        return fits
    labels = list(fits)
    usual = labels[:1] + labels[1:][1 - _MOST_FITS_AT_FIRST :]
    chosen = st.multiselect("Fits to compare", labels, usual) or labels[:1]
    return {label: fits[label] for label in labels if label in chosen}
