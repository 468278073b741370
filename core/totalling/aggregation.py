"""The aggregation matrix: which domains each total holds, and with what weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from core.formatting import counted, some
from core.tables.arrays import Floats, Ints, Mask
from core.tables.dimensions import ALL, BLANK, Dimension, columns_of
from core.tables.hierarchy import has_descendant
from core.tables.identifiers import identifiers, recur_in_groups
from core.tables.inputs import population_of
from core.tables.measures import Measure
from core.totalling.total_rows import total_rows

_DEEPEST = 12


@dataclass(frozen=True)
class Aggregation:
    """A period's totals, and the domains that each holds."""

    dimensions: tuple[Dimension, ...]
    totals: pd.DataFrame  # `by`, then each column of the dimensions; empty where it is summed over
    categories: pd.DataFrame  # by domain: its own in each of those columns
    members: sparse.csr_array  # (total, domain): 1 where the total holds the domain
    counted: Mask  # by domain: it is neither a parent nor another total of the table's own
    remark: str = ""  # on the rows that were taken for the table's own totals

    @classmethod
    def of(cls, table: pd.DataFrame, dimensions: Sequence[Dimension], measure: Measure) -> "Aggregation":
        """The totals of one period's domain table. Without `dimensions`, those of its groups and of all domains."""
        dimensions = tuple(dimensions) or _usual_dimensions(table)
        parent = pd.Index(table["domain"]).get_indexer(table["parent"])
        leaf = ~has_descendant(parent)
        size = table["direct"] if measure.is_summed else population_of(table).fillna(table["level"])
        own_totals = total_rows(table, dimensions, size.to_numpy(float), leaf)
        rows, columns = np.flatnonzero(leaf & ~own_totals), columns_of(dimensions)
        labels, members = zip(*(_totals_by(one, table, rows, parent) for one in dimensions), strict=True)
        totals = pd.concat(labels, ignore_index=True).reindex(columns=["by", *columns]).astype("str").fillna("")
        matrix = sparse.vstack(members, format="csr")
        categories = Dimension("", columns).categories(table)
        return cls(dimensions, totals, categories, matrix, leaf & ~own_totals, _left_out(table["domain"][own_totals]))

    @property
    def names(self) -> pd.Series:
        """What people call each total, such as "Ohio, Construction" or "All"."""
        return _joined(self.totals.drop(columns="by"))

    def weights(self, size: Floats, measure: Measure) -> sparse.csr_array:
        """The matrix A of the totals Aθ."""
        return weights_of(self.members, size, measure)


def weights_of(members: sparse.csr_array, size: Floats, measure: Measure) -> sparse.csr_array:
    """The weights of some totals' `members`: ones for a measure that is summed, and otherwise shares of `size`.

    A total is NaN if one of its domains has no size, or all have a size of zero.
    """
    if measure.is_summed:
        return members
    whole = members @ size
    share = size[members.indices] / np.repeat(np.where(whole > 0, whole, np.nan), np.diff(members.indptr))
    return sparse.csr_array((share, members.indices, members.indptr), shape=members.shape)


def names_of(totals: pd.DataFrame) -> pd.Series:
    """As `Aggregation.names`, from rows of a table of totals."""
    return _joined(totals.loc[:, "by":"domains"].iloc[:, 1:-1])


def _joined(categories: pd.DataFrame) -> pd.Series:
    names = [", ".join(filter(None, row)) or ALL.capitalize() for row in categories.to_numpy(object).tolist()]
    return pd.Series(names, categories.index, dtype="str")


def _usual_dimensions(table: pd.DataFrame) -> tuple[Dimension, ...]:
    """The groups, and all domains together unless the groups cover the same domains."""
    names = ["group"] * (table["group"].nunique() > 1) + [ALL] * (not recur_in_groups(table["domain"]))
    return tuple(map(Dimension.named, names or [ALL]))


def _totals_by(
    dimension: Dimension, table: pd.DataFrame, rows: Ints, parent: Ints
) -> tuple[pd.DataFrame, sparse.csr_array]:
    """One dimension's totals in the order of their categories, and which of `rows` each holds."""
    categories = dimension.categories(table).iloc[rows].set_axis(rows)
    if "parent" in categories:
        categories = _with_ancestors(categories, table, parent)
    if dimension.columns:
        together = categories.groupby(list(dimension.columns))
        total, labels = together.ngroup().to_numpy(), together.size().index.to_frame(index=False)
    else:
        total, labels = np.zeros(len(rows), int), pd.DataFrame(index=[0])
    members = sparse.csr_array((np.ones(len(total)), (total, categories.index)), shape=(len(labels), len(table)))
    return labels.assign(by=dimension.name), members


def _with_ancestors(categories: pd.DataFrame, table: pd.DataFrame, parent: Ints) -> pd.DataFrame:
    """The categories with a further row for each domain and each ancestor above its parent."""
    parts, named = [categories], table["parent"].to_numpy(object)
    below, above = categories.index.to_numpy(), parent[categories.index]
    for _ in range(_DEEPEST):
        goes_on = (above >= 0) & (named[above] != "") & (parent[above] != above)
        below, above = below[goes_on], above[goes_on]
        parts.append(categories.loc[below].assign(parent=pd.array(named[above], dtype="str")))
        above = parent[above]
    whole = pd.concat(parts)
    return whole[~whole.assign(**{BLANK: whole.index}).duplicated()]  # a cycle repeats its ancestors


def _left_out(domains: pd.Series) -> str:
    if domains.empty:
        return ""
    rows = counted(len(domains), "row is", "rows are")
    names = some(list(identifiers(domains).unique()))
    return f"{rows} taken for the table's own totals, and counted in no total: {names}."
