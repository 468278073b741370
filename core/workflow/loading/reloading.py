"""A stored period whose data arrive again. It keeps its own options, but for those that were asked for."""

from collections.abc import Collection

import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.choosing import options_for
from core.fitting.plan import inputs_hash
from core.fitting.request import AskedOptions
from core.record import Period, Record, Workspace
from core.record.bodies import LoadHashes
from core.tables.inputs import as_covariate

_SCREENS = ("q", "threshold", "huber_b", "robust_model")


def has_same_data(
    workspace: Workspace, period: Period, arriving: pd.DataFrame, signature: LoadHashes, options: FitOptions
) -> bool:
    """Whether the `arriving` table is the stored one, but for columns that only one side's options read as factors."""
    before = period.fit.body.loaded
    if before.data != signature.data or before.all_columns == signature.all_columns:
        return before.data == signature.data
    stored = workspace.inputs(period.fit)
    factors = [name for one in (options, *own_options(period).values()) for name in one.factor]
    named = {*factors, *map(as_covariate, factors)}
    both = [name for name in stored if name in arriving and (name not in named or _read_alike(stored, arriving, name))]
    if {*stored, *arriving} - {*both} - named:
        return False
    return inputs_hash(stored[both]) == inputs_hash(arriving[both])


def _read_alike(one: pd.DataFrame, other: pd.DataFrame, column: str) -> bool:
    return pd.api.types.is_numeric_dtype(one[column]) == pd.api.types.is_numeric_dtype(other[column])


def own_options(period: Period) -> dict[str, FitOptions]:
    """The options of each group, with the cut-off that the period was loaded with."""
    q = period.fit.body.loaded.q
    return {name: group.options.model_copy(update={"q": q}) for name, group in period.fit.groups.items()}


def options_again(
    workspace: Workspace, period: Period, options: FitOptions, asked: Collection[str]
) -> dict[str, FitOptions]:
    """By group: its own options, with the `asked` fields of `options`, and the screens that the settings file sets."""
    screens = [name for name in _SCREENS if getattr(workspace.settings.fit, name) != getattr(FitOptions(), name)]
    changes = AskedOptions({name: getattr(options, name) for name in (*asked, *screens)})

    def changed(own: FitOptions) -> FitOptions:
        try:
            return changes.over(options_for(options.model if "model" in asked else own.model, own, {}))
        except InputError:  # its own model cannot do what was asked
            return options

    return {group: changed(own) for group, own in own_options(period).items()}


def fitted_otherwise(record: Record, survey: str, labels: Collection[str], options: FitOptions) -> list[Period]:
    """The open periods among `labels` in which most groups have other options than these, but for the screens'."""
    screens = {name: getattr(options, name) for name in _SCREENS}
    stored = [period for period in record.periods_of(survey) if period.label in labels and not period.signed]
    return [
        one for one in stored if one.fit.usual_options.model_copy(update=screens).model_dump() != options.model_dump()
    ]
