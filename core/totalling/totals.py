"""The table of a period's totals, each with its interval and the direct total beside it."""

import numpy as np
import pandas as pd
from scipy import sparse

from core.formatting import counted, group_name, some
from core.publishing.policy import changes_by, totals_by
from core.tables.arrays import Floats, Mask
from core.tables.identifiers import identifiers
from core.tables.measures import Z95
from core.tables.outputs import CHANGES, TOTALS
from core.totalling.aggregation import weights_of
from core.totalling.covariance import scaled
from core.totalling.over_time import StartingErrors, catching_up_variance, variance_of
from core.totalling.publication import Publication

ASSUMED_ERROR = "an own value whose standard error is taken as the model's"


def why_no_totals(period: Publication) -> str:
    """Why none of the period's totals has a value, with the cure; "" if some can."""
    measure = period.measure
    if measure.is_summed or period.weighted_by:
        return ""
    role = measure.weight_columns[0]
    return (
        f"{measure.wording.plural.capitalize()} have no totals without a column '{role}' to weight them by. Add it, "
        f"or name it with --column {role}=NAME.{measure.wording.if_summed}"
    )


def remarks_on_totals(period: Publication) -> list[str]:
    """What was assumed for all of the period's totals, as sentences."""
    if missing := why_no_totals(period):
        return [missing]
    measure, said = period.measure, [period.aggregation.remark]
    if period.weighted_by and period.weighted_by != measure.weight_columns[0]:
        said.append(f"Totals are weighted by '{period.weighted_by}', since there is no '{measure.weight_columns[0]}'.")
    if measure.wording.if_summed:
        said.append(f"Each total is a weighted mean of its domains.{measure.wording.if_summed}")
    if groups := period.covariance.approximated:
        said.append(
            f"The fit of {some([group_name(group) for group in groups])} was stored without its joint uncertainty, so "
            "that is approximated. A refit gives the exact one."
        )
    return list(filter(None, said))


def totals_table(period: Publication, rounded: Floats | None = None) -> pd.DataFrame:
    """A row for each total, with the `TOTALS` columns that its measure has and the dimensions' after `by`."""
    aggregation, weights, measure = period.aggregation, period.weights, period.measure
    by = aggregation.totals["by"]
    value = weights @ period.published.value
    se = np.sqrt(period.variance(weights) + catching_up_variance(period, weights))
    se *= [period.policy.factor_of(totals_by(name)) for name in by]
    lower, upper = measure.interval(value, se)
    direct, direct_se = direct_totals(period, aggregation.members)
    columns = {"domains": np.diff(aggregation.members.indptr).astype(np.int64), "value": value, "se": se}
    columns |= {"lower": lower, "upper": upper, "direct": direct, "direct_se": direct_se}
    if period.has_levels:
        level = aggregation.members @ period.published.level
        level_se = np.sqrt(variance_of(StartingErrors.of(period).in_levels(period, aggregation.members)))
        level_se *= [period.policy.factor_of(changes_by(name)) for name in by]
        columns |= level_columns(level, level_se)
    if measure.is_proportion and period.weighted_by == "population":
        people = aggregation.members @ period.size / measure.highest
        columns |= {"number": value * people, "number_se": se * people}
    columns["note"] = notes_on_totals(period)
    if rounded is not None:
        columns["rounded"] = rounded
    return with_labels(period, aggregation.totals, pd.DataFrame(columns))


def level_columns(level: Floats, se: Floats) -> dict[str, Floats]:
    """Levels with their standard errors and 95% limits, by the names of their columns."""
    se = np.where(np.isnan(level), np.nan, se)
    return {
        "level": level,
        "level_se": se,
        "level_lower": np.maximum(level - Z95 * se, 0),
        "level_upper": level + Z95 * se,
    }


def with_labels(period: Publication, labels: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """`figures` after the period and `labels`, which hold `by` and the categories."""
    labels = labels.reset_index(drop=True).rename(columns=lambda name: name if name == "by" else heading_of(name))
    table = pd.concat([labels, figures], axis=1).astype({"note": "str"})
    table.insert(0, "month", pd.array([period.label] * len(table), dtype="str"))
    return table


def heading_of(column: str) -> str:
    """The heading of a dimension's column in the tables of totals and changes, whose own columns come first."""
    return f"{column} (category)" if column in (*TOTALS, *CHANGES) and column != "group" else column


def direct_totals(period: Publication, members: sparse.csr_array) -> tuple[Floats, Floats]:
    """The totals of the direct estimates, with their standard errors.

    A weighted mean is of the sampled domains. A sum takes the model's estimate where there is no sample.
    """
    direct, se = period.rows[["direct", "direct_se"]].to_numpy(float).T
    sampled = np.isfinite(direct)
    if period.measure.is_summed:
        direct, se = np.where(sampled, [direct, se], period.rows[["estimate", "se"]].to_numpy(float).T)
    weights = weights_of(members, period.size * sampled, period.measure)
    weights = scaled(weights, np.ones(len(direct)))  # drops the unsampled domains' weights of zero
    total, known = weights @ direct, members @ sampled > 0
    return np.where(known, total, np.nan), np.where(known, np.sqrt(weights.multiply(weights) @ se**2), np.nan)


def notes_on_totals(period: Publication) -> list[str]:
    """For each total: why it is blank, and what was assumed for it."""
    members = period.aggregation.members
    if missing := why_no_totals(period):
        return [missing] * members.shape[0]
    size = "starting level" if period.has_levels else period.weighted_by
    clauses = [
        _naming(period, members, np.isnan(period.published.value), "no estimate"),
        _naming(period, members, np.isnan(period.size) & (not period.measure.is_summed), f"no {size}"),
        _naming(period, members, period.assumed_errors, ASSUMED_ERROR),
    ]
    return ["; ".join(filter(None, row)) for row in zip(*clauses, strict=True)]


def _naming(period: Publication, members: sparse.csr_array, domains: Mask, what: str) -> list[str]:
    """For each total: a clause that those of `domains` which it holds have `what`; "" if it holds none."""
    if not domains.any():
        return [""] * members.shape[0]
    held, names = scaled(members, domains.astype(float)), identifiers(period.rows.index.to_series()).to_numpy(object)
    return [
        f"{counted(len(rows), 'domain has', 'domains have')} {what}: {some(sorted(names[rows]))}" if len(rows) else ""
        for rows in np.split(held.indices, held.indptr[1:-1])
    ]
