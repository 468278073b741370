"""Releases whose chained levels are out of date, and warnings about levels that rest on unfinished periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.formatting import counted, percent, some, whole
from core.publishing.benchmarks import same_levels
from core.publishing.levels import StartingLevels
from core.record import Period, Record, Workspace
from core.releasing import level_series
from core.releasing.breaks import breaks_in_words
from core.releasing.continuity import domain_changes
from core.releasing.domain_names import domain_names
from core.tables.arrays import Floats, Mask


@dataclass(frozen=True)
class OutdatedRelease:
    """A signed release whose levels would change if it were signed again."""

    period: Period
    moved: int  # domains
    blanked: int  # of those, the ones that would have no level
    total: float  # the change in the sum of the rest
    largest: float  # the largest relative change of one
    by_earlier_rule: bool = False  # no earlier period has changed: it took a repeated level for a new benchmark

    def in_words(self) -> str:
        if self.blanked == self.moved:
            return f"{counted(self.moved, 'level')} would be blank"
        size = (
            f"their total by {whole(self.total, signed=True)} {self.period.unit}, and one by up to "
            f"{percent(self.largest)}"
        )
        blank = f"; {self.blanked:,} would be blank" if self.blanked else ""
        return f"{counted(self.moved, 'level')} would change, {size}{blank}"


def differ(one: Floats, other: Floats) -> Mask:
    """Where two arrays differ by more than floating-point error. NaN equals NaN."""
    return ~np.isclose(one, other, rtol=1e-12, atol=0, equal_nan=True)


def outdated_up_to(workspace: Workspace, record: Record, last: Period) -> dict[str, OutdatedRelease]:
    """The outdated releases up to `last`, by label and in order. Each assumes that the earlier ones are reissued."""

    def work_out() -> dict[str, OutdatedRelease]:
        found: dict[str, OutdatedRelease] = {}
        revised: dict[str, pd.DataFrame] = {}
        periods = [*record.periods_before(last), last]
        for before, period in zip([None, *periods], periods, strict=False):
            if not (period.signed and period.measure.is_chained):
                continue
            changed = bool(before and before.label in revised) or _earlier_periods_changed(record, period, before)
            if not (changed or _restarted_by_earlier_rule(period, before)):
                continue
            start = level_series.starting_levels_after(workspace, record, period, revised)
            release = level_series.released(workspace, period)
            if start.where("undated").any() and (_signed_before_dated_levels(period) or not changed):
                continue  # what the earlier rule made of an undated level is reported by `_warning_about`
            signed = release["previous_level"].to_numpy()
            previous = np.where(_may_stand(period, start, changed=changed), signed, start.previous)
            if (moved := differ(previous, signed)).any():
                revised[period.label] = level_series.published_from(workspace, period, previous)
                level, blanked = revised[period.label]["level"], moved & np.isnan(previous)
                moved |= differ(level.to_numpy(), release["level"].to_numpy())  # a control total moves the others too
                change = level - release["level"]
                total = change[level_series.fitted(workspace, period)["bottom"]].sum()
                largest = (change / release["level"]).abs().max()
                counts = int(moved.sum()), int(blanked.sum())
                found[period.label] = OutdatedRelease(period, *counts, total, largest, by_earlier_rule=not changed)
        return found

    key = ("outdated", last.signed and last.hash, level_series.earlier_hashes(record, last))
    return workspace.cached_small(key, work_out)


def _may_stand(period: Period, start: StartingLevels, *, changed: bool) -> Mask:
    """Where a release keeps its starting level: an earlier rule assumed it, and nothing shows that to be wrong."""
    if not changed:
        return ~(start.repeats & np.isfinite(start.previous))
    return start.where("new") & _signed_before_repeats(period) & (not period.releases[-1].body.rests_on)


def outdated(workspace: Workspace, record: Record, survey: str) -> list[OutdatedRelease]:
    """A survey's outdated releases, the earliest first."""
    signed = [period for period in record.periods_of(survey) if period.signed]
    return list(outdated_up_to(workspace, record, signed[-1]).values()) if signed else []


def level_warning(workspace: Workspace, record: Record, period: Period) -> str:
    """What a reader of the period's levels must be told, such as that they are out of date or break; or ""."""
    if not period.measure.is_chained:
        return ""
    stale, start = outdated_up_to(workspace, record, period), level_series.starting_levels(workspace, record, period)
    if own := stale.get(period.label):
        why = f"an earlier period changed after {period.label} was signed"
        if own.by_earlier_rule:
            why = f"{period.label} was signed under an earlier rule, which took old levels for a new benchmark"
        return f"Levels are out of date: {why}. Today {own.in_words()}. Reissue it on Sign-off."
    doubtful = [
        other
        for other in (*record.periods_before(period), period)
        if other.label in stale or (other is not period and not other.signed) or _signed_before_repeats(other)
    ]
    sources = _chained_from(workspace, record, period, doubtful)
    warnings = (_warning_about(workspace, record, period, other, stale) for other in sources)
    said = next(filter(None, warnings), "")
    return " ".join(filter(None, (said, start.note, *breaks_in_words(workspace, record, period))))


def _chained_from(workspace: Workspace, record: Record, period: Period, doubtful: list[Period]) -> Iterator[Period]:
    """The period, then each that its levels are chained from, going back no further than the first of `doubtful`."""
    needed = period.label
    for other in (period, *reversed(record.periods_before(period))):
        if other.label < needed or not doubtful or other.label < doubtful[0].label:
            return
        yield other
        needed = min(needed, level_series.starting_levels(workspace, record, other).rests_on or needed)


def _warning_about(
    workspace: Workspace, record: Record, period: Period, other: Period, stale: dict[str, OutdatedRelease]
) -> str:
    """The warning that `other` causes for the levels of `period`, which are chained from it; or ""."""
    if other.label in stale:
        return (
            f"Levels are provisional: they are chained from {other.label}, which is out of date. Reissue it on "
            "Sign-off."
        )
    if other is not period and not other.signed:
        return f"Levels are provisional: they are chained from {other.label}, which is not signed."
    if _restarted_recoded_domains(workspace, record, other):
        return (
            f"{other.label} was signed under an earlier rule, which restarted the levels of recoded domains, so they "
            "lost their growth. Its release keeps its numbers. To correct it, reopen it, record the match of its "
            "domains, and reissue the later periods."
        )
    if not _signed_before_dated_levels(other):
        return ""
    if not (undated := level_series.starting_levels(workspace, record, other).where("undated")).any():
        return ""
    rows, release = level_series.inputs(workspace, other), level_series.released(workspace, other)
    grown = undated & differ(release["previous_level"].to_numpy(), rows["level"].to_numpy())
    did = "restarted every level, so the domains that kept theirs lost their growth"
    if grown.any():
        names = some(domain_names(rows, rows.index[grown]))
        did = (
            f"multiplied the new levels of {names} by their earlier growth, which counts that growth twice if they are "
            "recent"
        )
    cure = (
        "Its release keeps its numbers. To correct it, reopen it, state the period of its levels, and reissue the "
        "later periods"
    )
    return f"{other.label} was signed under an earlier rule, which {did}. {cure}."


def _restarted_recoded_domains(workspace: Workspace, record: Record, period: Period) -> bool:
    """Whether an earlier rule started a new cycle from levels that the period before had under other codes."""
    if not _signed_before_repeats(period) or period.releases[-1].body.rests_on:
        return False
    changes = domain_changes(workspace, record, period)
    if not (changes.nearly_all_new and changes.matches):
        return False
    was = level_series.inputs(workspace, record.period(period.survey, changes.earlier))["level"][list(changes.matches)]
    start = level_series.released(workspace, period)["previous_level"][list(changes.matches.values())]
    return bool(same_levels(was.to_numpy(), start.to_numpy()).mean() > 0.5)


def _signed_before_repeats(period: Period) -> bool:
    """Whether it was signed by a version of Secondlook that compared levels with the period before alone."""
    return period.signed and period.rule_version == 1


def _restarted_by_earlier_rule(period: Period, before: Period | None) -> bool:
    """Whether such a version did not simply chain the release from the period before."""
    rests_on = period.releases[-1].body.rests_on
    return _signed_before_repeats(period) and before is not None and rests_on not in (None, before.label)


def _signed_before_dated_levels(period: Period) -> bool:
    """Whether it was signed by a version of Secondlook without `level_month`, which stored no closing either."""
    return period.signed and period.releases[-1].body.closing is None


def _earlier_periods_changed(record: Record, period: Period, before: Period | None) -> bool:
    """Whether a period that this release's levels rest on has an entry later than its signature.

    It reads entries and no tables, so that years of settled periods cost nothing.
    """
    signed, nearest = period.releases[-1], before.label if before else ""
    earliest = min(signed.body.rests_on or nearest, nearest)
    earlier = [
        other for other in record.all_periods.values() if other.survey == period.survey and other.label < period.label
    ]
    used = [other for other in earlier if other.label >= earliest]
    # An open period passes on what happens before it, and any earlier period may show a benchmark to be a repeat.
    if signed.body.rests_on not in (None, nearest) or any(not (other.signed or other.withdrawal) for other in used):
        used = earlier
    return any(other.seq > signed.seq for other in used)
