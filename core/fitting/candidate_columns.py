"""From one period's candidate covariates to the standardised columns that the default model takes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from core.errors import InputError
from core.fitting.covariates import covariate_values, source_column
from core.fitting.disguises import disguised
from core.fitting.linked_group import FAR_OUT, usual_range
from core.fitting.options import FitOptions
from core.formatting import some
from core.tables.arrays import Floats, Ints
from core.tables.dimensions import ALL
from core.tables.inputs import COVARIATE_MARK, DOMAIN_FILE, DOMAIN_TABLE, as_covariate
from core.tables.links import LOG, Link, above_zero

MOST_COLUMNS = 2_000  # with one for each category
Form = Literal["as given", "log", "ranks", "categories"]

_OWN_COLUMNS = ("history", "level", "uncovered")  # those of the domain table that can be candidates
_OF_THE_SURVEY = {*DOMAIN_FILE, "effective_n", "row"} - {*_OWN_COLUMNS, "population", "area"}
_NEARLY_NORMAL = 0.93  # a correlation with the normal scores
_FEWEST_TO_RANK = 10  # rows. Fewer can rank alike by chance, so their values are compared
_SAME = 0.9999  # a correlation of ranks


@dataclass(frozen=True)
class CandidateTable:
    """A period's usable candidates, and what to say of the others."""

    values: Floats  # (rows, columns), centred in each group; NaN for a blank
    covariate: Ints  # of each column, as a position in `forms`. One of categories has a column for each
    forms: dict[str, Form]
    remarks: list[str]


def candidate_names(table: pd.DataFrame, options: FitOptions) -> list[str]:
    """The columns that the options offer as candidates, less those that the model has in another way."""
    options = options.for_table(table)
    named = [name for name in options.candidates if name != ALL]
    if ALL in options.candidates:
        further = [name for name in table if name.removesuffix(COVARIATE_MARK).casefold() not in _OF_THE_SURVEY]
        further = [name for name in further if name in _OWN_COLUMNS or name not in DOMAIN_TABLE]
        named += [name for name in further if table[name].nunique() > 1 and name not in options.error_columns.values()]
    of_dimensions = [one.columns[0] for one in options.dimensions if len(one.columns) == 1]
    taken = {*options.mean_covariates(table), *options.factor, *of_dimensions, *map(as_covariate, of_dimensions)}
    return sorted(set(named) - taken)


def check_candidate_count(table: pd.DataFrame, source: str, options: FitOptions) -> None:
    """Raise InputError if the candidates make more than `MOST_COLUMNS` columns."""
    sizes = {name: 1 if _is_numeric(table, name) else table[name].nunique() for name in candidate_names(table, options)}
    if (count := sum(sizes.values())) > MOST_COLUMNS:
        widest = max(sizes, key=sizes.__getitem__)
        cure = f"Give '{widest}' to --by instead" if sizes[widest] > MOST_COLUMNS / 10 else "Name fewer"
        raise InputError(
            f"{source}: the candidates make {count:,} columns, with one for each category, and a fit takes "
            f"{MOST_COLUMNS:,}. {cure}."
        )


def candidate_table(rows: pd.DataFrame, options: FitOptions, link: Link) -> CandidateTable:
    """The candidates of one period's rows. Neither their order nor their units change it."""
    names = candidate_names(rows, options)
    numeric = [name for name in names if _is_numeric(rows, name)]
    sizes = (*_OWN_COLUMNS, "population", *options.for_table(rows).mean_covariates(rows))
    known = dict.fromkeys([*numeric, *(name for name in sizes if source_column(rows, name) in rows)])
    numbers = pd.DataFrame({name: covariate_values(rows, name) for name in known})
    left_out = disguised(rows, numbers, numeric, link)
    group = pd.factorize(rows["group"])[0]
    forms: dict[str, Form] = {}
    columns: dict[str, Floats] = {}
    for name in (name for name in names if name not in left_out):
        forms[name], values = _transformed(numbers[name], link) if name in numeric else _indicators(rows[name])
        centred = values - pd.DataFrame(values).groupby(group).transform("mean").to_numpy()
        sd = np.sqrt(np.nansum(centred**2) / max(np.isfinite(centred).any(axis=1).sum(), 1))
        if sd <= 1e-9 * np.nanmax(np.abs(values), initial=0):
            left_out[name] = "does not vary within any group"
        else:
            columns[name] = centred / sd if name in numeric else centred
    left_out |= _repeats(numbers[[name for name in columns if name in numeric]])
    used = {name: own for name, own in columns.items() if name not in left_out}
    covariate = np.repeat(np.arange(len(used)), [own.shape[1] for own in used.values()]).astype(np.int64)
    values = np.hstack([np.empty((len(rows), 0)), *used.values()])
    remarks = _remarks(left_out) + ([] if used else ["No candidate is usable. Join a file of covariates with --join."])
    return CandidateTable(values, covariate, {_as_in_the_file(name): forms[name] for name in used}, remarks)


def _is_numeric(table: pd.DataFrame, name: str) -> bool:
    return pd.api.types.is_numeric_dtype(table[source_column(table, name)])


def _transformed(column: pd.Series, link: Link) -> tuple[Form, Floats]:
    """A column as it is or logged, whichever is nearer to normal, or else the normal scores of its ranks.

    Values far outside the usual range are pulled in, so that no domain is extrapolated wildly. Amounts are taken to
    follow sizes in proportion, so for them the log comes first.
    """
    given, found = column.dropna(), np.full((len(column), 1), np.nan)
    values = given.to_numpy()
    if given.nunique() <= 2:
        found[given.index, 0] = values
        return "as given", found
    scores = ndtri((given.rank().to_numpy() - 0.5) / len(given))
    forms: dict[Form, Floats] = {"as given": _pulled_in(values)}
    if values.min() >= 0:
        forms["log"] = _pulled_in(np.log(above_zero(values)))
    fit = {form: np.corrcoef(own, scores)[0, 1] if np.ptp(own) else 0 for form, own in forms.items()}
    form: Form = "log" if link == LOG and fit.get("log", 0) > _NEARLY_NORMAL - 0.05 else max(fit, key=fit.__getitem__)
    if fit[form] < _NEARLY_NORMAL and not (link == LOG and form == "log"):
        form, forms["ranks"] = "ranks", scores
    found[given.index, 0] = forms[form]
    return form, found


def _pulled_in(values: Floats) -> Floats:
    low, high = usual_range(values)
    return np.clip(values, low - FAR_OUT * (high - low), high + FAR_OUT * (high - low))


def _indicators(labels: pd.Series) -> tuple[Form, Floats]:
    labels = labels.fillna("")
    indicators = labels.to_numpy(object)[:, None] == np.array(sorted(set(labels) - {""}), object)
    return "categories", np.where((labels == "").to_numpy()[:, None], np.nan, indicators)


def _repeats(columns: pd.DataFrame) -> dict[str, str]:
    """The columns that rank the rows as an earlier one does, or in reverse, with its name."""
    ranks, names = columns.rank() if len(columns) >= _FEWEST_TO_RANK else columns, list(columns)
    values = np.nan_to_num((ranks - ranks.mean()).to_numpy(float))
    values /= np.linalg.norm(values, axis=0)
    same = np.tril(np.abs(values.T @ values) > _SAME, -1)
    return {
        name: f"repeats '{_as_in_the_file(names[row.argmax()])}'"
        for name, row in zip(names, same, strict=True)
        if row.any()
    }


def _remarks(left_out: dict[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason, []).append(f"'{_as_in_the_file(name)}'")
    return [
        f"Left out of the candidates, since {'it' if len(names) == 1 else 'each'} {reason}: {some(names, 12)}."
        for reason, names in by_reason.items()
    ]


def _as_in_the_file(name: str) -> str:
    return name.removesuffix(COVARIATE_MARK)
