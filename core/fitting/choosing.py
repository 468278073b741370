"""Which models and covariates people can choose for a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from core.checking import checked
from core.fitting.options import FitOptions
from core.models.catalogue import DEFAULT_COUNT_MODEL, MODELS
from core.tables.inputs import COVARIATE_MARK
from core.tables.measures import MEASURES

_NOT_COVARIATES = ["row", "direct", "variance", "month", "domain", "group", "parent", "publish", "note", "level_month"]
_ROWS_PER_CATEGORY = 3


def models_that_fit(names: Sequence[str], table: pd.DataFrame) -> list[str]:
    return [name for name in names if all(table[role].notna().any() for role in MODELS[name].needs)]


def possible_covariates(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The columns that can serve as numbers, and those that can serve as factors."""
    usable = table.drop(columns=_NOT_COVARIATES, errors="ignore")
    numeric = [name for name in usable.select_dtypes("number") if usable[name].notna().any()]
    categories = [name for name in usable if 1 < usable[name].nunique() <= len(usable) // _ROWS_PER_CATEGORY]
    return _as_in_the_file(numeric), _as_in_the_file(categories)


def _as_in_the_file(names: list[str]) -> list[str]:
    return list(dict.fromkeys(name.removesuffix(COVARIATE_MARK) for name in names))


def options_for(model: str, base: FitOptions, changes: Mapping[str, Any]) -> FitOptions:
    """`base` with another model. An engine that cannot run that model gives way to its default."""
    engine = {} if base.engine in MODELS[model].family.engines else {"engine": "auto", "algorithm": "nuts"}
    return checked(FitOptions, {**base.model_dump(), **changes, **engine, "model": model}, "The fit")


def with_usual_model(options: FitOptions, measure: str) -> FitOptions:
    """Where no model is named: the default for the chosen measure."""
    if options.names_model:
        return options
    counts = measure in MEASURES and MEASURES[measure].counts
    return options_for(DEFAULT_COUNT_MODEL if counts else options.model, options, {})
