"""The values and levels of stored periods, and the level series through them. Only a few columns are read."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from core.publishing.benchmarks import GivenLevels, LoadState
from core.publishing.levels import PeriodLevels, StartingLevels, carried_over, is_rename, starting_levels_for
from core.publishing.publish import RULE_VERSION
from core.publishing.sources import for_publishing
from core.record import Period, Record, StoredFit, Workspace
from core.record.entries import LevelsDated, Linked, Unlinked
from core.releasing.values import meeting_of
from core.tables.arrays import Floats
from core.tables.choices import ALTERNATIVES
from core.tables.inputs import population_of
from core.tables.periods import kind_of
from core.totalling.controls.meeting import Meeting

_INPUTS = (
    *("month", "domain", "group", "area", "parent", "publish", "direct", "variance", "n", "history"),
    *("level", "level_month", "births_deaths", "population"),
)
_RESULTS = (
    *("lower", "upper", "fitted_variance", "robust_z", "robust_synthetic", "flag_robust", "flag_predictive"),
    *("failed_checks", "synthetic"),
    *(column for choice in ALTERNATIVES for column in (choice.value_column, choice.se_column)),
)
_RELEASED = ("domain", "value", "previous_level", "level", "level_se", "flagged")
_DEEPEST = 100  # open periods that one call goes back through


def earlier_hashes(record: Record, period: Period) -> tuple[str, ...]:
    """The hash of each earlier period's last entry: the cache key of anything that depends on earlier periods."""
    return tuple(earlier.hash for earlier in (*_withdrawn_before(record, period), *record.periods_before(period)))


def _withdrawn_before(record: Record, period: Period) -> list[Period]:
    earlier = (other for other in record.withdrawn if other.survey == period.survey and other.label < period.label)
    return [other for other in earlier if kind_of(other.label) == kind_of(period.label)]


def inputs(workspace: Workspace, period: Period) -> pd.DataFrame:
    """The columns of the period's domain table that publishing needs, by domain."""
    return inputs_of(workspace, period.fit)


def inputs_of(workspace: Workspace, fit: StoredFit) -> pd.DataFrame:
    """As `inputs`, for any fit that a period has had."""
    digest = fit.body.blobs.inputs

    def read() -> pd.DataFrame:
        rows = workspace.store.frame(digest, _INPUTS).set_index("domain")
        level_month = rows["level_month"].fillna("") if "level_month" in rows else ""
        return rows.assign(level_month=level_month, population=population_of(rows))

    return workspace.cached_small(("inputs", digest), read)


def fitted(workspace: Workspace, period: Period) -> pd.DataFrame:
    """The period's `inputs` beside its estimates and screens, by domain."""

    def read() -> pd.DataFrame:
        rows, results = inputs(workspace, period), workspace.store.frame(period.fit.body.blobs.results, _RESULTS)
        return for_publishing(rows.join(results.set_axis(rows.index)), period.measure, period.fit.body.publish)

    return workspace.cached_small(("fitted", period.fit.hash), read)


def released(workspace: Workspace, period: Period, revision: int = 0) -> pd.DataFrame:
    """The numbers of a signed release, by domain; the latest by default."""
    digest = period.releases[revision - 1].body.blobs.release
    key = ("released", digest)
    return workspace.cached_small(key, lambda: workspace.store.frame(digest, _RELEASED).set_index("domain"))


def published(workspace: Workspace, record: Record, period: Period) -> pd.DataFrame:
    """Each domain's `value` and `level`: as they were signed, or as they stand in an open period."""
    if period.signed:
        return released(workspace, period)
    return workspace.cached_small(
        ("published", period.cache_key, earlier_hashes(record, period)),
        lambda: published_from(workspace, period, starting_levels(workspace, record, period).previous),
    )


def meeting(workspace: Workspace, period: Period, previous: Floats) -> Meeting:
    """What the period publishes from these starting levels, before and after its control totals."""
    return meeting_of(workspace, period, fitted(workspace, period), previous, period.rule_version)


def published_from(workspace: Workspace, period: Period, previous: Floats) -> pd.DataFrame:
    """Each domain's `value` and `level` if the period were signed today, with `previous` as its starting levels."""
    rows = fitted(workspace, period)
    found = meeting_of(workspace, period, rows, previous, RULE_VERSION).after.published
    return pd.DataFrame({"value": found.value, "level": found.level}, rows.index)


def period_levels(workspace: Workspace, record: Record, period: Period) -> PeriodLevels:
    """The period as input to the rule for starting levels, with any `level_month` that a supervisor stated."""
    rows = _with_stated_periods(inputs(workspace, period), period)
    return PeriodLevels(period.label, rows, tuple(period.links.values()), partial(published, workspace, record, period))


def _with_stated_periods(rows: pd.DataFrame, period: Period) -> pd.DataFrame:
    if not period.dated:
        return rows
    stated = pd.Series([period.dated.get(given, "") for given in rows["level"].items()], rows.index, dtype="str")
    return rows.assign(level_month=rows["level_month"].mask(rows["level_month"] == "", stated))


def given_levels(workspace: Workspace, record: Record, period: Period) -> list[GivenLevels]:
    """The levels of every load of this period and the earlier ones, even replaced and withdrawn loads, in order.

    An earlier load with this period's own estimates was this period under a wrong label. It is left out, and so are
    all withdrawn periods if it is one of them.
    """
    own, withdrawn = period_levels(workspace, record, period), _withdrawn_before(record, period)

    def is_mislabelled(fit: StoredFit) -> bool:
        return bool(inputs_of(workspace, fit)["direct"].equals(own.rows["direct"]))

    if any(is_mislabelled(fit) for other in withdrawn for fit in other.loads):
        withdrawn = []
    found: list[GivenLevels] = []
    later: list[PeriodLevels] = []  # the periods that change domains, from the next one on
    for other in sorted([*withdrawn, *record.periods_before(period), period], key=lambda p: p.label, reverse=True):
        for fit in reversed(other.loads):
            stands = fit.body.loaded.all_columns == other.fit.body.loaded.all_columns
            if stands or other is period or not is_mislabelled(fit):
                rows = _with_stated_periods(inputs_of(workspace, fit), other)
                levels = _by_later_domains(rows, later, own.rows.index)
                state: LoadState = "withdrawn" if other.withdrawal else "standing" if stands else "replaced"
                found.append(GivenLevels(other.label, fit.seq, state, *levels))
        if other.links:
            later.insert(0, period_levels(workspace, record, other))
    return found[::-1]


def _by_later_domains(
    rows: pd.DataFrame, later: Sequence[PeriodLevels], domains: pd.Index
) -> tuple[Floats, np.ndarray]:
    """The `level` and `level_month` of `rows`, taken through the `later` periods' changes to `domains`."""
    level, level_month = rows["level"], rows["level_month"]
    for step in later:
        source = {new: link.old[0] for link in step.links for new in link.new if link.old[0] in level.index}
        names = [source.get(domain, domain) for domain in step.rows.index]
        level, level_month = carried_over(level, step), level_month.reindex(names).set_axis(step.rows.index)
    return level.reindex(domains).to_numpy(float), level_month.reindex(domains).fillna("").to_numpy(object)


def starting_levels(workspace: Workspace, record: Record, period: Period) -> StartingLevels:
    """The levels that the period would start from, given the earlier periods as they stand."""
    acts = tuple(entry.hash for entry in period.in_force if isinstance(entry.body, Linked | Unlinked | LevelsDated))
    key = ("starting levels", period.fit.hash, period.fits[0].hash, acts, earlier_hashes(record, period))
    return workspace.cached_small(key, partial(starting_levels_after, workspace, record, period, {}))


def starting_levels_after(
    workspace: Workspace, record: Record, period: Period, revised: Mapping[str, pd.DataFrame]
) -> StartingLevels:
    """As `starting_levels`, if some earlier periods had published the `revised` values and levels."""
    if not period.measure.is_chained:
        return StartingLevels(np.full(period.fit.body.domains, np.nan))
    earlier = {other.label: other for other in record.periods_before(period)}
    if len(run := list(earlier.values())[-_DEEPEST:]) == _DEEPEST and not any(other.signed for other in run):
        starting_levels(workspace, record, run[0])  # so that years of open periods cannot exhaust the stack

    def earlier_period(label: str) -> PeriodLevels:
        found = period_levels(workspace, record, earlier[label])
        return found._replace(published=lambda: revised[label]) if label in revised else found

    own, given = period_levels(workspace, record, period), partial(given_levels, workspace, record, period)
    return starting_levels_for(own, list(earlier), earlier_period, given, mid_cycle=period.fit.body.mid_cycle)


def former_names(record: Record, period: Period, domains: pd.Index, earlier: Sequence[Period]) -> list[pd.Index]:
    """What `domains` were called in each of the `earlier` periods; blank before a merger or a split."""
    names, found = domains, {}
    for later, before in pairwise([period, *reversed(record.periods_before(period))]):
        was = {new: link.old[0] if is_rename(link) else "" for link in later.links.values() for new in link.new}
        found[before.label] = names = names.map(lambda name, was=was: was.get(name, name)) if was else names
        if before.label == earlier[0].label:
            break
    return [found[other.label] for other in earlier]
