"""From one group's rows to the arrays that a continuous model takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from core.errors import FitError
from core.fitting.covariates import as_stored, covariate_values, logged_zeros, source_column
from core.fitting.options import SIZES, FitOptions
from core.formatting import some
from core.models.catalogue import DEFAULT_MODEL
from core.models.types import Covariates, GroupData
from core.tables.arrays import Floats, Mask
from core.tables.inputs import COVARIATE_MARK
from core.tables.links import IDENTITY, LOG, Link, Logit

_WIDEST_RATIO = 100
_NEARLY_COLLINEAR = 0.05  # of a column that the others leave unexplained: a variance inflation factor of 400
_DOMAINS_PER_COVARIATE, _FEWEST_TO_WARN_OF = 10, 4  # sampled domains; covariates
_SPARE_DOMAINS = 2  # beyond the coefficients, to estimate the model variance from


@dataclass(frozen=True)
class Design:
    """One group's arrays for a continuous model, with a reduced set for rows that lack a covariate."""

    data: GroupData  # of the `complete` rows
    complete: Mask  # the rows whose covariates of the mean are all known
    reduced: GroupData | None  # all rows, on the covariates that every row has; None if all are complete
    missing_covariates: dict[int, str]  # their names, by row
    warnings: list[str]


def independent_columns(
    values: Floats, names: Sequence[str], rows: Mask, *, intercept: bool = True
) -> tuple[Covariates, list[str]]:
    """The linearly independent columns of `values`, (rows, covariates), and a warning for each of the others.

    A column is dropped if, over `rows`, it is constant or collinear with those before it (by Gram-Schmidt). One that is
    nearly collinear stays, with a warning.
    """
    basis = np.full((int(rows.sum()), int(intercept)), 1 / np.sqrt(max(rows.sum(), 1)))
    retained: list[int] = []
    warnings = []
    for index, name in enumerate(names):
        column = values[rows, index]
        if not column.any() or (intercept and np.ptp(column) <= 1e-12 * np.abs(column).max()):
            warnings.append(f"'{name}' is constant, so it was left out.")
            continue
        centred = column - column.mean() * intercept
        residual = centred - basis @ (basis.T @ centred)
        if np.linalg.norm(residual) < 1e-6 * np.linalg.norm(centred):
            others = ", ".join(f"'{names[i]}'" for i in retained)
            warnings.append(f"'{name}' is collinear with {others}, so it was left out.")
            continue
        if np.linalg.norm(residual) < _NEARLY_COLLINEAR * np.linalg.norm(centred):
            warnings.append(_nearly_collinear(values[rows], names, index, retained, intercept))
        basis = np.column_stack([basis, residual / np.linalg.norm(residual)])
        retained.append(index)
    retained_names = tuple(names[i] for i in retained)
    return Covariates(np.ascontiguousarray(values[:, retained]), retained_names, intercept or not retained), warnings


def _nearly_collinear(values: Floats, names: Sequence[str], index: int, earlier: list[int], intercept: bool) -> str:
    """A warning that names the earlier columns which nearly determine the column `index`."""
    centred = values - values.mean(axis=0) * intercept
    standard = centred[:, [*earlier, index]] / np.linalg.norm(centred[:, [*earlier, index]], axis=0)
    slopes = np.abs(np.linalg.lstsq(standard[:, :-1], standard[:, -1], rcond=_NEARLY_COLLINEAR)[0])
    others = some([f"'{names[i]}'" for i, slope in zip(earlier, slopes, strict=True) if slope >= slopes.max() / 10])
    return (
        f"'{names[index]}' is nearly collinear with {others}, so their coefficients mean little and a sampler may be "
        "slow or fail to converge. Leave one of them out (--x)."
    )


def group_design(frame: pd.DataFrame, options: FitOptions, link: Link = IDENTITY) -> Design:
    """The design of one period's rows of one group. Raises FitError if the model cannot be fitted to them."""
    options = options.for_table(frame)
    y, v = frame["direct"].to_numpy(float), frame["variance"].to_numpy(float)
    sampled = np.isfinite(y)
    columns, warnings = _mean_columns(frame, options, sampled, link)
    names = list(columns)
    x = np.column_stack([*columns.values(), np.empty((len(frame), 0))])
    complete = np.isfinite(x).all(axis=1)
    # A rate's variance follows from its respondents.
    _check_size(int((sampled & complete).sum()), len(names), isinstance(link, Logit) or np.isfinite(v[complete]).any())
    z_names = options.variance_covariates(frame)
    n = _respondents(frame, sampled)
    if n is None and "n" in options.spec.needs:
        raise FitError(f"{options.model} needs the number of respondents, and this group has none")

    def data_for(rows: Mask, used: Mask) -> tuple[GroupData, list[str]]:
        chosen = [name for name, keep in zip(names, used, strict=True) if keep]
        mean, dropped_x = independent_columns(x[rows][:, used], chosen, sampled[rows], intercept=options.intercept)
        if options.x_se:
            mean = replace(mean, variances=_covariate_variances(frame, mean.names, options, link)[rows])
        z, dropped_z = _filled_columns(frame, z_names, rows, np.isfinite(v))
        g, dropped_g = _filled_columns(frame, options.g, rows, sampled)
        w = _random_effect_variance_columns(frame, options, rows, sampled)
        dropped = dropped_x + (dropped_z if options.z else []) + dropped_g  # a default that does not apply is no news
        return GroupData(y[rows], v[rows], None if n is None else n[rows], mean, z, g, link, w), dropped

    data, dropped = data_for(complete, np.ones(len(names), bool))
    if data.x.intercept and not options.intercept:
        raise FitError("without an intercept it needs a covariate, and none is usable. Name one with --x")
    reduced = None if complete.all() else data_for(np.ones(len(frame), bool), np.isfinite(x).all(axis=0))[0]
    missing_covariates = {
        int(row): ", ".join(dict.fromkeys(names[i].split(" = ")[0] for i in np.flatnonzero(np.isnan(x[row]))))
        for row in np.flatnonzero(~complete)
    }
    warnings += _too_many(int((sampled & complete).sum()), options.mean_covariates(frame), data.x.names)
    return Design(data, complete, reduced, missing_covariates, warnings + dropped)


def _check_size(sampled: int, covariates: int, any_variance: bool | np.bool_) -> None:
    needed = covariates + 1 + _SPARE_DOMAINS
    if sampled < needed:
        cure = (
            f", or offer them to {DEFAULT_MODEL} with --candidates"
            if covariates > 1 and sampled > _SPARE_DOMAINS
            else ""
        )
        raise FitError(
            f"too small: {sampled} of its domains have a direct estimate and all covariates, and the model needs "
            f"{needed}. Merge it with another group or use fewer covariates{cure}"
        )
    if not any_variance:
        raise FitError("no domain has a usable variance")


def _too_many(sampled: int, named: Sequence[str], used: Sequence[str]) -> list[str]:
    """A warning if the group has too few domains for a free coefficient on each covariate."""
    count = len(set(named) & set(used))
    if count < _FEWEST_TO_WARN_OF or sampled >= _DOMAINS_PER_COVARIATE * count:
        return []
    return [
        f"{count} covariates are too many for a group of this size, which should have {_DOMAINS_PER_COVARIATE} sampled "
        "domains for each: the estimates follow the sampling errors. Give them with --candidates in place of --x, and "
        f"{DEFAULT_MODEL} uses each only as far as it helps."
    ]


def _covariate_variances(frame: pd.DataFrame, names: Sequence[str], options: FitOptions, link: Link) -> Floats:
    """The variances of the covariates that have standard errors, (rows, covariates), on the scale that they enter on.

    A blank error takes the median of the others.
    """
    found = np.zeros((len(frame), len(names)))
    for index, name in enumerate(names):
        source = source_column(frame, name)
        if column := options.error_columns.get(source.removesuffix(COVARIATE_MARK)):
            given, se = frame[source].to_numpy(float), np.abs(covariate_values(frame, as_stored(frame, column)))
            taken = _on_link_scale(name, covariate_values(frame, name), link)
            if not np.array_equal(taken, given, equal_nan=True):
                scale = link if name == "history" else LOG
                se = se / scale.slope(scale.invert(taken))
            if np.isfinite(se).any():
                found[:, index] = np.where(np.isnan(se), np.nanmedian(se), se) ** 2
    return found


def _mean_columns(
    frame: pd.DataFrame, options: FitOptions, sampled: Mask, link: Link
) -> tuple[dict[str, Floats], list[str]]:
    """The covariates of the mean and the factors' indicators, by name, and warnings about any left out."""
    columns, warnings = {}, []
    for name in options.mean_covariates(frame):
        column = covariate_values(frame, name)
        warnings += logged_zeros(frame, name)
        if np.isnan(column[sampled]).all():
            warnings.append(f"'{name}' is blank throughout, so it was left out.")
        else:
            columns[name] = _on_link_scale(name, column, link)
    skipped = int(options.intercept)  # without an intercept, the first factor keeps all of its levels
    for name in options.factor:
        labels = frame[name].astype(str).to_numpy(object)
        levels = sorted(set(labels[sampled]) - {""})
        if len(levels) < 2:
            warnings.append(f"'{name}' is constant, so it was left out.")
            continue
        known = np.isin(labels, levels)  # a level without any sample has no coefficient
        columns |= {f"{name} = {level}": np.where(known, labels == level, np.nan) for level in levels[skipped:]}
        skipped = 1
    return columns, warnings


def _on_link_scale(name: str, column: Floats, link: Link) -> Floats:
    """A covariate as it enters the linking model: under a link, `history` takes that link and `level` is logged."""
    if link == IDENTITY or name not in ("history", "level"):
        return column
    return (link if name == "history" else LOG).covariate(column)


def _random_effect_variance_columns(frame: pd.DataFrame, options: FitOptions, rows: Mask, sampled: Mask) -> Covariates:
    """The covariates of the random-effect variance: the logs of `history_variance` and `level`, bounded.

    Candidates explain large domains better than small ones, so with them n stands in for a missing level.
    """
    columns, sizes = {}, frame[["history_variance", "level"]]
    if options.candidates and not (frame["level"] > 0).any():
        sizes = sizes.assign(n=frame["n"].where(frame["n"] > 0))
    for name in sizes:
        column = sizes[name].to_numpy(float)[rows]
        if (column > 0).any():
            typical = np.median(column[column > 0])
            # Five equal years give a variance of zero, which is not certainty.
            bounded = np.clip(np.nan_to_num(column, nan=typical), typical / _WIDEST_RATIO, typical * _WIDEST_RATIO)
            columns[name] = np.log(bounded)
    values = np.column_stack([*columns.values(), np.empty((int(rows.sum()), 0))])
    return independent_columns(values, list(columns), sampled[rows])[0]


def _filled_columns(
    frame: pd.DataFrame, names: Sequence[str], rows: Mask, informative: Mask
) -> tuple[Covariates, list[str]]:
    """Covariates of the sampling variance or the clustering, and warnings. Sizes are logged; blanks take the median."""
    values = np.zeros((int(rows.sum()), len(names)))
    for index, name in enumerate(names):
        column = covariate_values(frame, name)[rows]
        if name.lower() in SIZES and (column > 0).any():
            column = np.log(np.maximum(column, column[column > 0].min() / 2))
        if np.isfinite(column).any():
            values[:, index] = np.where(np.isnan(column), np.nanmedian(column), column)
    return independent_columns(values, names, informative[rows])


def _respondents(frame: pd.DataFrame, sampled: Mask) -> Floats | None:
    """Each row's number of respondents, or None if the group has none. A sampled row's blank takes the median."""
    n = frame["n"].to_numpy(float)
    if np.isnan(n[sampled]).all():
        return None
    filled = np.where(np.isnan(n), np.where(sampled, np.nanmedian(n[sampled]), 0), n)
    return np.where(frame["variance"].notna(), np.maximum(filled, 2), filled)
