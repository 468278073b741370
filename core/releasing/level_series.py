"""What other periods publish, and the level series through them. Only a few columns of each period are read."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from core.publishing.levels import PeriodLevels, StartingLevels, closing_levels, starting_levels_for
from core.publishing.sources import default_sources, leaves, of_source
from core.record.entries import LevelsDated, Linked, Unlinked
from core.record.period import Period
from core.record.state import Record
from core.record.workspace import Workspace
from core.releasing.values import as_decided, rescaled, with_own_values
from core.screening.impact import total_weights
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
_DEEPEST = 100  # open periods that one call goes back through


def earlier_entries(record: Record, period: Period) -> tuple[str, ...]:
    """The last entry of each earlier period, which is all that this period's starting levels can depend on."""
    return tuple(earlier.hash for earlier in record.periods_before(period))


def given(workspace: Workspace, period: Period) -> pd.DataFrame:
    """Some of the period's inputs, by domain."""
    digest = period.fit.body.blobs.inputs

    def read() -> pd.DataFrame:
        rows = workspace.store.frame(digest, _GIVEN).set_index("domain")
        return rows.assign(level_month=rows["level_month"].fillna("") if "level_month" in rows else "")

    return workspace.cached_small(("given", digest), read)


def fitted(workspace: Workspace, period: Period) -> pd.DataFrame:
    """Those beside its estimates."""

    def read() -> pd.DataFrame:
        rows = given(workspace, period)
        return pd.concat(
            [rows, workspace.store.frame(period.fit.body.blobs.results, _FITTED).set_axis(rows.index)], axis=1
        )

    return workspace.cached_small(("fitted", period.fit.hash), read)


def frozen(workspace: Workspace, period: Period, revision: int = 0) -> pd.DataFrame:
    """The numbers of a release, by domain; the latest by default."""
    digest, columns = (
        period.releases[revision - 1].body.blobs.release,
        ("domain", "value", "previous_level", "level", "flagged"),
    )
    return workspace.cached_small(
        ("frozen", digest), lambda: workspace.store.frame(digest, columns).set_index("domain")
    )


def published_values(workspace: Workspace, record: Record, period: Period) -> pd.Series:
    if period.signed:
        return frozen(workspace, period)["value"]

    def work_out() -> pd.Series:
        rows = fitted(workspace, period)
        rows = rows.assign(leaf=leaves(rows, within_groups=True))
        source, chosen = as_decided(period, rows.index, default_sources(rows, period.measure, period.policy.rule))
        value = with_own_values(period, rows.index, of_source(source, lambda choice: choice.value(rows)))
        if period.control_totals:
            rows["previous_level"] = starting_levels(workspace, record, period).previous
            rows["weight"], rows["offset"] = total_weights(rows, period.measure)
            value = rescaled(period, rows, value, source, chosen)[0]
        return pd.Series(value, rows.index)

    return workspace.cached_small(
        ("values", period.hash, earlier_entries(record, period) if period.control_totals else ()), work_out
    )


def published_levels(workspace: Workspace, record: Record, period: Period) -> pd.Series:
    if period.signed:
        return frozen(workspace, period)["level"]
    values = published_values(workspace, record, period)
    previous = starting_levels(workspace, record, period).previous
    return pd.Series(closing_levels(previous, values.to_numpy(), given(workspace, period)), values.index)


def stored(workspace: Workspace, record: Record, period: Period) -> PeriodLevels:
    rows = given(workspace, period)
    if period.dated:
        stated = pd.DataFrame.from_dict(period.dated, "index", columns=["level", "period"]).reindex(rows.index)
        applies = (rows["level_month"] == "") & (stated["level"] == rows["level"])
        rows = rows.assign(level_month=rows["level_month"].mask(applies, stated["period"]))
    values, closing = (partial(read, workspace, record, period) for read in (published_values, published_levels))
    return PeriodLevels(period.label, rows, tuple(period.links.values()), values, closing)


def starting_levels(workspace: Workspace, record: Record, period: Period) -> StartingLevels:
    """The levels that a period would start from today."""
    acts = tuple(entry.hash for entry in period.trail if isinstance(entry.body, Linked | Unlinked | LevelsDated))
    key = ("chain", period.fit.hash, acts, earlier_entries(record, period))
    return workspace.cached_small(key, partial(starting_levels_after, workspace, record, period, {}))


def starting_levels_after(
    workspace: Workspace, record: Record, period: Period, revised: Mapping[str, pd.Series]
) -> StartingLevels:
    """As `open_chain`, if some earlier periods had published the `revised` levels."""
    if not period.measure.is_chained:
        return StartingLevels(np.full(period.fit.body.domains, np.nan))
    earlier = {other.label: other for other in record.periods_before(period)}
    if len(run := list(earlier.values())[-_DEEPEST:]) == _DEEPEST and not any(other.signed for other in run):
        starting_levels(workspace, record, run[0])  # so that years of open periods cannot exhaust the stack

    def earlier_period(label: str) -> PeriodLevels:
        found = stored(workspace, record, earlier[label])
        return found._replace(closing=lambda: revised[label]) if label in revised else found

    return starting_levels_for(
        stored(workspace, record, period), list(earlier), earlier_period, mid_cycle=period.fit.body.mid_cycle
    )


def former_names(record: Record, period: Period, domains: pd.Index, earlier: Sequence[Period]) -> list[pd.Index]:
    """What `domains` were called in each of the `earlier` periods. A merger or a split has no past, and is blank."""
    names, found = domains, {}
    for later, before in pairwise([period, *reversed(record.periods_before(period))]):
        was = {
            new: link.old[0] if len(link.old) == len(link.new) == 1 else ""
            for link in later.links.values()
            for new in link.new
        }
        found[before.label] = names = names.map(lambda name, was=was: was.get(name, name)) if was else names
        if before.label == earlier[0].label:
            break
    return [found[other.label] for other in earlier]
