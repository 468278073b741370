"""Which models and covariates people can choose for a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from core.checking import checked
from core.fitting.covariates import source_column
from core.fitting.options import USUAL_ALPHA, FitOptions
from core.models.catalogue import MODELS, ModelSpec, model_named
from core.tables.dimensions import ALL
from core.tables.geography import Geography
from core.tables.inputs import COVARIATE_MARK, NUMBER_COLUMNS, ROWS_PER_CATEGORY
from core.tables.measures import MEASURES, VALUE

_NOT_COVARIATES = ["row", "direct", "variance", "month", "domain", "group", "parent", "publish", "note", "level_month"]


def models_that_fit(names: Sequence[str], table: pd.DataFrame) -> list[str]:
    """Those of the named models for which the table has every column that they need."""
    return [name for name in names if all(table[role].notna().any() for role in MODELS[name].needs)]


def possible_covariates(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The columns that can serve as numbers, and those that can serve as factors."""
    usable = table.drop(columns=_NOT_COVARIATES, errors="ignore")
    numeric = [name for name in usable.select_dtypes("number") if usable[name].notna().any()]
    categories = [name for name in usable if 1 < usable[name].nunique() <= len(usable) // ROWS_PER_CATEGORY]
    return _as_in_the_file(numeric), _as_in_the_file(categories)


def possible_dimensions(table: pd.DataFrame) -> list[str]:
    """The single columns that totals can go by, after the grand total."""
    labels = [name for name in ("group", "parent") if table[name].nunique() > 1]
    text = [name for name in table.select_dtypes("str") if name not in (*_NOT_COVARIATES, "area")]
    categories = [name for name in possible_covariates(table)[1] if name not in NUMBER_COLUMNS]
    return list(dict.fromkeys([ALL, *labels, *_as_in_the_file(text), *categories]))


def possible_logs(table: pd.DataFrame, numeric: Sequence[str]) -> list[str]:
    """log(NAME) for each of the `numeric` covariates that has a log."""
    logs = [f"log({name})" for name in numeric if f"log({name})" not in table]
    return [name for name in logs if not (table[source_column(table, name)] < 0).any()]


def _as_in_the_file(names: list[str]) -> list[str]:
    return list(dict.fromkeys(name.removesuffix(COVARIATE_MARK) for name in names))


def options_for(model: str, base: FitOptions, changes: Mapping[str, Any]) -> FitOptions:
    """`base` with another model and `changes`. An engine or borrowing that the model does not support is dropped."""
    spec = model_named(model)
    engine = {} if base.engine in spec.family.engines else {"engine": "auto", "algorithm": "nuts"}
    values = {**base.model_dump(), **changes, **engine, **unsupported_borrowing(spec), "model": model}
    return checked(FitOptions, values, "The fit")


def unsupported_borrowing(spec: ModelSpec) -> dict[str, Any]:
    """The options that turn off each kind of borrowing and of covariate which a model does not support."""
    off: dict[str, Any] = {} if spec.takes_candidates else {"candidates": (), "x_se": ()}
    return off | ({} if spec.takes_neighbours else {"spatial": False}) | ({} if spec.remembers else {"remember": 0})


def with_neighbours(options: FitOptions, given: Geography) -> FitOptions:
    """The options with `spatial` turned on, if neighbours are given and the model can borrow from them."""
    wanted = given.neighbours is not None and options.spec.takes_neighbours
    return options.model_copy(update={"spatial": True}) if wanted else options


def with_less_borrowing(options: FitOptions) -> dict[str, FitOptions]:
    """Options to compare, by label: the options as they are, then without each source that they borrow from."""
    less: dict[str, dict[str, Any]] = {}
    if options.spatial:
        less["neighbours"] = {"spatial": False}
    if options.remember:
        less["earlier periods"] = {"remember": 0}
    if options.candidates:
        less["candidate covariates"] = {"candidates": ()}
    if options.spatial and options.remember:
        less["either"] = {"spatial": False, "remember": 0}
    others = {f"{options.model}, without {name}": options.model_copy(update=change) for name, change in less.items()}
    return {options.model: options, **others}


def with_default_model(options: FitOptions, measure: str) -> FitOptions:
    """The options with the measure's default model, unless they name a model."""
    if options.names_model:
        return options
    return options_for(MEASURES.get(measure, VALUE).response.default_model, options, {})


def with_default_screen(options: FitOptions) -> FitOptions:
    """The options with screens at the usual level, unless they state a cut-off of their own."""
    stated = options.alpha is not None or options.states_papers_screen
    return options if stated else options.model_copy(update={"alpha": USUAL_ALPHA})
