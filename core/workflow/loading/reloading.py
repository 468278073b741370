"""A stored period whose data arrive again. It keeps its own options, but for those that were asked for."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.choosing import options_for
from core.fitting.options import SCREEN_OPTIONS
from core.fitting.request import AskedOptions
from core.record import Period, Record, Workspace
from core.record.bodies import LoadHashes
from core.releasing.level_series import period_levels
from core.tables.dimensions import ALL
from core.tables.inputs import DOMAIN_TABLE, as_covariate

# Processors differ in the last bits of sums and logarithms, and a variance is a sum of small differences.
_SAME, _SAME_VARIANCE = 1e-11, 1e-8


def same_but_for_rounding(stored: pd.DataFrame, arriving: pd.DataFrame) -> bool:
    """Whether two domain tables, or two of reports, differ only in order and by floating-point error."""
    columns = sorted(set(stored) - {"row"})
    if len(stored) != len(arriving) or columns != sorted(set(arriving) - {"row"}):
        return False
    keys = [name for name in ("domain", "unit", "current") if name in columns]
    stored, arriving = (table.sort_values(keys, ignore_index=True) for table in (stored, arriving))

    def same(one: pd.Series, other: pd.Series) -> bool:
        if not (pd.api.types.is_numeric_dtype(one) and pd.api.types.is_numeric_dtype(other)):
            return bool(one.astype("str").equals(other.astype("str")))
        was, now = one.to_numpy(float), other.to_numpy(float)
        typical = np.median(np.abs(was[np.isfinite(was)])) if np.isfinite(was).any() else 0
        tolerance = _SAME_VARIANCE if one.name == "variance" else _SAME
        return np.allclose(now, was, rtol=tolerance, atol=16 * np.finfo(float).eps * typical, equal_nan=True)

    return all(same(stored[name], arriving[name]) for name in columns)


def redates_levels(workspace: Workspace, period: Period, arriving: pd.DataFrame) -> bool:
    """Whether the `arriving` table gives a level another `level_month` than the stored period has for it."""
    if "level_month" not in arriving:
        return False
    stored = period_levels(workspace, workspace.record(), period).rows["level_month"]
    stated = arriving["level_month"].fillna("")
    return bool(((stated != "") & (stated != arriving["domain"].map(stored))).any())


def has_same_data(
    workspace: Workspace, period: Period, arriving: pd.DataFrame, signature: LoadHashes, options: FitOptions
) -> bool:
    """Whether the `arriving` table is the stored one, but for columns that only one side reads as categories."""
    before = period.fit.body.loaded
    if before.data != signature.data or before.all_columns == signature.all_columns:
        return before.data == signature.data
    stored = workspace.inputs(period.fit)
    every = (options, *own_options(period).values())
    factors = [name for one in every for name in (*one.categorical_columns, *one.candidates)]
    if any(ALL in one.candidates for one in every):
        factors += [
            name for table in (stored, arriving) for name in table.select_dtypes("str") if name not in DOMAIN_TABLE
        ]
    named = {*factors, *map(as_covariate, factors)}
    both = [name for name in stored if name in arriving and (name not in named or _read_alike(stored, arriving, name))]
    if {*stored, *arriving} - {*both} - named:
        return False
    return same_but_for_rounding(stored[both], arriving[both])


def _read_alike(one: pd.DataFrame, other: pd.DataFrame, column: str) -> bool:
    return pd.api.types.is_numeric_dtype(one[column]) == pd.api.types.is_numeric_dtype(other[column])


def own_options(period: Period) -> dict[str, FitOptions]:
    """The options of each group, with the cut-off that the period was loaded with."""
    cut_off = period.fit.body.loaded.cut_off
    return {name: group.options.with_cut_off(cut_off) for name, group in period.fit.groups.items()}


def options_again(
    workspace: Workspace, period: Period, options: FitOptions, asked: Collection[str]
) -> dict[str, FitOptions]:
    """By group: its own options, with the `asked` fields of `options`, and the screens that the settings file sets."""
    screens = [name for name in SCREEN_OPTIONS if getattr(workspace.settings.fit, name) != getattr(FitOptions(), name)]
    changes = AskedOptions({name: getattr(options, name) for name in (*asked, *screens)})

    def changed(own: FitOptions) -> FitOptions:
        try:
            return changes.over(options_for(options.model if "model" in asked else own.model, own, {}))
        except InputError:  # its own model cannot do what was asked
            return options

    return {group: changed(own) for group, own in own_options(period).items()}


def fitted_otherwise(record: Record, survey: str, labels: Collection[str], options: FitOptions) -> list[Period]:
    """The open periods among `labels` in which most groups have other options than these, but for the screens'."""
    screens = {name: getattr(options, name) for name in SCREEN_OPTIONS}
    stored = [period for period in record.periods_of(survey) if period.label in labels and not period.signed]
    return [
        one for one in stored if one.fit.usual_options.model_copy(update=screens).model_dump() != options.model_dump()
    ]
