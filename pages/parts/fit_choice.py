"""Choosing how to fit, and choosing among a group's stored fits."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st

from core.evaluation.compare import Compared, fits_of_group
from core.fitting import FitOptions
from core.fitting.design import SIZES
from core.models.catalogue import MODELS, models_of
from core.review import jobs, words
from core.settings import Measure, checked
from pages.parts.job_panel import watch
from pages.parts.visit import Visit

_NOT_COVARIATES = ("row", "direct", "variance", "month", "domain", "group", "parent", "publish", "note")
_MOST_FITS_AT_FIRST = 6


def model_label(name: str) -> str:
    return f"{name} · {MODELS[name].title}"


def models_for(measure: Measure) -> list[str]:
    return models_of("count") if measure == "count" else models_of("eblup", "robust", "continuous")


def models_that_fit(names: Sequence[str], frame: pd.DataFrame) -> list[str]:
    return [name for name in names if all(frame[role].notna().any() for role in MODELS[name].needs)]


def covariate_fields(frame: pd.DataFrame, base: FitOptions, key: str) -> dict[str, Any]:
    """Fields for the covariates, priors, clusters and seed. Returns what differs from `base`."""
    usable = frame.drop(columns=list(_NOT_COVARIATES))
    numeric = [name for name in usable.select_dtypes("number") if usable[name].notna().any()]
    categories = [name for name in usable if 1 < usable[name].nunique() <= len(usable) // 3]
    fields = {
        "x": ("Covariates of the mean", numeric, ("history",) if base.x is None else base.x),
        "factor": ("Factors of the mean", categories, base.factor),
        "z": ("Covariates of the variance", numeric, SIZES if base.z is None else base.z),
        "g": ("Covariates of the clusters (cfhg)", numeric, base.g),
    }
    changes: dict[str, Any] = {}
    for column, (name, (label, options, usual)) in zip(st.columns(4), fields.items(), strict=True):
        usual = tuple(option for option in usual if option in options)
        chosen = tuple(column.multiselect(label, options, usual, key=f"{key}-{name}", placeholder="None"))
        if chosen != usual or getattr(base, name) not in (None, usual):
            changes[name] = chosen
    priors, clusters, seed, _ = st.columns(4)
    kinds = {"default": "Secondlook's", "paper": "The papers'"}
    return changes | {
        "priors": priors.selectbox(
            "Priors", list(kinds), list(kinds).index(base.priors), kinds.__getitem__, f"{key}-priors"
        ),
        "clusters": clusters.number_input(
            "Most clusters", 1, 50, base.clusters, key=f"{key}-k", placeholder="Automatic"
        ),
        "seed": seed.number_input("Seed", 0, 2**31 - 1, min(base.seed, 2**31 - 1), key=f"{key}-seed"),
    }


def options_for(models: Sequence[str], base: FitOptions, changes: dict[str, Any]) -> list[dict[str, Any]]:
    """Checked options for each model, as a job stores them."""
    chosen = []
    for model in models:
        engine = {} if base.engine in MODELS[model].engines else {"engine": "auto", "algorithm": "nuts"}
        chosen.append(checked(FitOptions, base.model_dump() | changes | engine | {"model": model}, "The fit"))
    return [options.model_dump(mode="json") for options in chosen]


def start_refit(visit: Visit, groups: Sequence[str], options: list[dict[str, Any]]) -> None:
    month = visit.month
    place = words.group_name(groups[0]) if len(groups) == 1 else "all groups"
    title = f"Refitting {place}, {month.month}, with {', '.join(chosen['model'] for chosen in options)}"
    details = {"month": month.month, "groups": list(groups), "options": options}
    watch(jobs.start(visit.office, visit.actor, "refit", title, month.survey, details))


def fits_to_compare(visit: Visit, group: str) -> dict[str, Compared]:
    fits = {
        label: fit for label, fit in fits_of_group(visit.office, visit.view, group).items() if not fit.summary.failure
    }
    if len(fits) < 2:
        return fits
    labels = list(fits)
    usual = labels[:1] + labels[1:][1 - _MOST_FITS_AT_FIRST :]
    chosen = st.multiselect("Fits to compare", labels, usual) or labels[:1]
    return {label: fits[label] for label in labels if label in chosen}
