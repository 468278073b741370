"""What other months publish, and the chain of levels through them. Only a few columns of each month are read."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from core.publishing.impact import total_weights
from core.publishing.levels import Chain, Stored, chain_for, closing_levels
from core.publishing.sources import default_sources, leaves, of_source
from core.publishing.values import as_decided, rescaled, with_own_values
from core.record.entries import LevelsDated, Linked, Unlinked
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables.choices import ESTIMATES

_GIVEN = (
    "month",
    "domain",
    "group",
    "parent",
    "publish",
    "direct",
    "n",
    "history",
    "level",
    "level_month",
    "births_deaths",
)
_SCREENED = ("robust_z", "robust_synthetic", "flag_robust", "flag_predictive")
_FITTED = ("lower", "upper", "se", "fitted_variance", *_SCREENED, *(choice.value_column for choice in ESTIMATES))
_DEEPEST = 100  # open months that one call goes back through


def earlier_entries(record: Record, month: Month) -> tuple[str, ...]:
    """The last entry of each earlier month, which is all that this month's starting levels can depend on."""
    return tuple(earlier.hash for earlier in record.months_before(month))


def given(office: Office, month: Month) -> pd.DataFrame:
    """Some of the month's inputs, by domain."""
    digest = month.fit.body.blobs.inputs

    def read() -> pd.DataFrame:
        rows = office.store.frame(digest, _GIVEN).set_index("domain")
        return rows.assign(level_month=rows["level_month"].fillna("") if "level_month" in rows else "")

    return office.kept_small(("given", digest), read)


def fitted(office: Office, month: Month) -> pd.DataFrame:
    """Those beside its estimates."""

    def read() -> pd.DataFrame:
        rows = given(office, month)
        return pd.concat([rows, office.store.frame(month.fit.body.blobs.results, _FITTED).set_axis(rows.index)], axis=1)

    return office.kept_small(("fitted", month.fit.hash), read)


def frozen(office: Office, month: Month, revision: int = 0) -> pd.DataFrame:
    """The numbers of a release, by domain; the latest by default."""
    digest, columns = (
        month.releases[revision - 1].body.blobs.release,
        ("domain", "value", "previous_level", "level", "flagged"),
    )
    return office.kept_small(("frozen", digest), lambda: office.store.frame(digest, columns).set_index("domain"))


def published_values(office: Office, record: Record, month: Month) -> pd.Series:
    if month.signed:
        return frozen(office, month)["value"]

    def work_out() -> pd.Series:
        rows = fitted(office, month)
        rows = rows.assign(leaf=leaves(rows, within_groups=True))
        source, chosen = as_decided(month, rows.index, default_sources(rows, month.measure, month.policy.rule))
        value = with_own_values(month, rows.index, of_source(source, lambda choice: choice.value(rows)))
        if month.benchmarks:
            rows["previous_level"] = open_chain(office, record, month).previous
            rows["weight"], rows["offset"] = total_weights(rows, month.measure)
            value = rescaled(month, rows, value, source, chosen)[0]
        return pd.Series(value, rows.index)

    return office.kept_small(
        ("values", month.hash, earlier_entries(record, month) if month.benchmarks else ()), work_out
    )


def published_levels(office: Office, record: Record, month: Month) -> pd.Series:
    if month.signed:
        return frozen(office, month)["level"]
    values = published_values(office, record, month)
    previous = open_chain(office, record, month).previous
    return pd.Series(closing_levels(previous, values.to_numpy(), given(office, month)), values.index)


def stored(office: Office, record: Record, month: Month) -> Stored:
    rows = given(office, month)
    if month.dated:
        stated = pd.DataFrame.from_dict(month.dated, "index", columns=["level", "period"]).reindex(rows.index)
        applies = (rows["level_month"] == "") & (stated["level"] == rows["level"])
        rows = rows.assign(level_month=rows["level_month"].mask(applies, stated["period"]))
    values, closing = (partial(read, office, record, month) for read in (published_values, published_levels))
    return Stored(month.month, rows, tuple(month.links.values()), values, closing)


def open_chain(office: Office, record: Record, month: Month) -> Chain:
    """The levels that a month would start from today."""
    acts = tuple(entry.hash for entry in month.trail if isinstance(entry.body, Linked | Unlinked | LevelsDated))
    key = ("chain", month.fit.hash, acts, earlier_entries(record, month))
    return office.kept_small(key, partial(chain_with, office, record, month, {}))


def chain_with(office: Office, record: Record, month: Month, revised: Mapping[str, pd.Series]) -> Chain:
    """As `open_chain`, if some earlier months had published the `revised` levels."""
    if not month.measure.chains:
        return Chain(np.full(month.fit.body.domains, np.nan))
    earlier = {other.month: other for other in record.months_before(month)}
    if len(run := list(earlier.values())[-_DEEPEST:]) == _DEEPEST and not any(other.signed for other in run):
        open_chain(office, record, run[0])  # so that years of open months cannot exhaust the stack

    def earlier_month(label: str) -> Stored:
        found = stored(office, record, earlier[label])
        return found._replace(closing=lambda: revised[label]) if label in revised else found

    return chain_for(stored(office, record, month), list(earlier), earlier_month, mid_cycle=month.fit.body.mid_cycle)


def former_names(record: Record, month: Month, domains: pd.Index, earlier: Sequence[Month]) -> list[pd.Index]:
    """What `domains` were called in each of the `earlier` months. A merger or a split has no past, and gets a blank."""
    names, found = domains, {}
    for later, before in pairwise([month, *reversed(record.months_before(month))]):
        was = {
            new: link.old[0] if len(link.old) == len(link.new) == 1 else ""
            for link in later.links.values()
            for new in link.new
        }
        found[before.month] = names = names.map(lambda name, was=was: was.get(name, name)) if was else names
        if before.month == earlier[0].month:
            break
    return [found[other.month] for other in earlier]
