"""Fields for what is estimated from unit reports, and how: conditions, weights, covariates and the design.

Fields whose input may be refused return a function that reads it. It is called once all are drawn, since a field
that a refusal keeps from being drawn forgets what it held.
"""

from collections.abc import Callable
from typing import Any, get_args

import streamlit as st

from core.checking import checked
from core.errors import InputError
from core.intake import ReadOptions
from core.intake.formats.text import as_text
from core.intake.reports.covariates import POPULATION
from core.intake.reports.expressions import written_column, written_label
from core.intake.reports.values import NO_LABEL
from core.intake.roles.columns import columns_named, numbered_columns
from core.intake.values.numbers import holds_numbers
from core.presenting.controls import role_label
from core.survey import SurveyDesign
from core.survey.statistics import STATISTICS
from core.workflow.loading.recipes import Recipe
from pages.parts.loading import uploads
from pages.parts.loading.uploads import Upload
from pages.parts.shared import forms, markup

_AS_IT_IS = "As it is"
_LIMITS = {"Below": "<", "At most": "<=", "Above": ">", "At least": ">="}
_LISTS = {"One of": "in", "None of": "not in"}
_MOST_VALUES = 200


def with_expressions(found: Upload, options: ReadOptions) -> Callable[[], ReadOptions]:
    """Fields that turn the current value into a condition, and multiply the weight."""
    cells, key, verb, times = found.raw.cells, f"expression-{found.id}", _AS_IT_IS, None
    counting, compared, number, weighting = st.columns(4)
    said = st.container()
    if (current := options.columns.get("current", "")) in cells:
        about = "A condition counts each report as 1 or 0, so that the mean is a share. So do Yes and No."
        verb = counting.selectbox("Count the current value", [_AS_IT_IS, *_LIMITS, *_LISTS], key=key, help=about)
    if verb in _LIMITS:
        limit = _number_or_column(found, "Limit", f"{key}-limit", None, (compared, number))
    elif verb in _LISTS:
        held = uploads.cached("held", (found.id, id(found.raw), current), lambda: as_text(cells[current]).unique())
        labels = sorted([label for label in held if label not in NO_LABEL][:_MOST_VALUES])
        chosen = compared.multiselect("Values", labels, key=f"{key}-{current}", placeholder="Choose values")
    if (weight := options.columns.get("weight", "")) in cells:
        about = "Such as the household's size, to count persons. Replicate weights are multiplied too."
        free, own = _free_columns(found, options), f"{key}-times"
        times = weighting.selectbox("Multiply the weight by", free, None, key=own, help=about, placeholder="Nothing")

    def read() -> ReadOptions:
        made = {}
        if verb in _LIMITS:
            made["current"] = f"{written_column(current)}{_LIMITS[verb]}{_required(limit(), 'Limit')}"
        elif verb in _LISTS:
            listed = _required(", ".join(map(written_label, chosen)), "Values")
            made["current"] = f"{written_column(current)} {_LISTS[verb]} ({listed})"
        if times:
            made["weight"] = f"{written_column(weight)}*{written_column(times)}"
        # A column whose name is the very expression would be read in its place.
        made = {role: f"({text})" if columns_named(found.raw, text) else text for role, text in made.items()}
        if made:
            with said:
                markup.quiet(" ".join(f"{role_label(role)} is read as {text}." for role, text in made.items()))
        return options.model_copy(update={"columns": options.columns | made})

    return read


def covariates(found: Upload, options: ReadOptions, recipe: Recipe) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A field for the columns to keep as covariates. Returns those of numbers, and those of categories."""
    free = list(dict.fromkeys([*_free_columns(found, options), POPULATION]))
    usual = [name for name in free if name in recipe.covariates]
    about = "They can then be covariates of the model. Each must be the same on all of a domain's reports."
    key = f"covariates-{found.id}-{usual}"
    chosen = st.multiselect("Columns that describe the domains", free, usual, key=key, help=about, placeholder="None")
    own_columns = [name for name in chosen if name in found.raw.cells]
    factors = [name for name in own_columns if name in recipe.factors or not holds_numbers(found.raw.cells[name])]
    return tuple(name for name in chosen if name not in factors), tuple(factors)


def design(found: Upload, base: SurveyDesign) -> Callable[[], SurveyDesign]:
    """A field for each part of the design, which starts from `base`. Some are shown only for their measures."""
    given: dict[str, Any] = {}
    typed: dict[str, Callable[[], object]] = {}
    places, key = st.columns(3), f"design-{found.id}"
    for name, field in SurveyDesign.model_fields.items():
        label = name.replace("_", " ").capitalize().replace("psu", "PSU")
        value, about = getattr(base, name), field.description
        if name == "line":
            if STATISTICS[given["measure"]].needs_line:
                typed[name] = _number_or_column(found, "Poverty line", f"{key}-line", value, (places[0], places[0]))
        elif name == "quantile":
            if given["measure"] == "quantile":
                with places[0]:
                    own = f"{key}-quantile-{value}"
                    typed[name] = forms.number_field(
                        "Quantile", own, value, help=about, placeholder="Such as 0.25"
                    ).value
        elif isinstance(value, bool):
            given[name] = places[2].toggle(label, value, help=about)
        elif isinstance(value, str):
            choices = get_args(field.annotation)
            given[name] = places[0].selectbox(label, choices, choices.index(value), help=about)
        else:
            with places[1]:
                own = f"{key}-{name}-{value}"
                typed[name] = forms.number_field(label, own, value, help=about, placeholder="Automatic").value
    return lambda: checked(SurveyDesign, given | {name: read() for name, read in typed.items()}, "The design")


def _free_columns(found: Upload, options: ReadOptions) -> list[str]:
    family = options.columns.get("replicates")
    taken = {*options.columns.values(), *(numbered_columns(found.raw, family) if family else ())}
    return [name for name in found.raw.cells if name not in taken]


def _number_or_column(
    found: Upload, label: str, key: str, usual: str | None, places: tuple[Any, Any]
) -> Callable[[], str | None]:
    """A choice of a column, or else a field for a number. It reads as an expression has it; None if it is blank."""
    try:
        number, source = float(usual or ""), ""
    except ValueError:
        number, source = None, usual or ""
    written = {name: written_column(name) for name in found.raw.cells}
    source = next((name for name in written if source == written[name]), source)
    sources = list(dict.fromkeys(["", *written, source]))
    source = places[0].selectbox(
        f"{label} from", sources, sources.index(source), lambda name: name or "A number", f"{key}-from-{usual}"
    )
    if source:
        return lambda: written.get(source, source)
    with places[1]:
        field = forms.number_field(label, f"{key}-{usual}", number)
    return lambda: None if (value := field.value()) is None else f"{value:.15g}"


def _required(text: str | None, label: str) -> str:
    if not text:
        raise InputError(f"Fill in '{label}', or set 'Count the current value' to '{_AS_IT_IS}'.")
    return text
