"""What a reader of a month's levels must know about the months that they rest on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.publishing.ledger import chain_with, earlier_entries, frozen, given, open_chain
from core.publishing.levels import closing_levels
from core.publishing.sources import leaves
from core.record.month import Month
from core.record.office import Office
from core.record.state import Record
from core.tables.arrays import Floats, Mask
from core.tables.words import counted, percent, some, whole


@dataclass(frozen=True)
class Outdated:
    """A signed release whose levels would be others today."""

    month: Month
    moved: int  # domains
    blanked: int  # of those, the ones that would have no level
    total: float  # the change in the sum of the rest
    largest: float  # the largest relative change of one

    def in_words(self) -> str:
        size = (
            f"their total by {whole(self.total, signed=True)} {self.month.unit}, and one by up to "
            f"{percent(self.largest)}"
        )
        blank = f"; {self.blanked:,} would be blank" if self.blanked else ""
        return f"{counted(self.moved, 'level')} would change, {size}{blank}"


def differ(one: Floats, other: Floats) -> Mask:
    return ~np.isclose(one, other, rtol=1e-12, atol=0, equal_nan=True)


def outdated_up_to(office: Office, record: Record, last: Month) -> dict[str, Outdated]:
    """By month, the earliest first. Each is measured as if those before it had been reissued."""

    def work_out() -> dict[str, Outdated]:
        found: dict[str, Outdated] = {}
        revised: dict[str, pd.Series] = {}
        months = [*record.months_before(last), last]
        for before, month in zip([None, *months], months, strict=False):
            if not (month.signed and month.measure.chains):
                continue
            if not ((before and before.month in revised) or _ground_moved(record, month, before)):
                continue
            chain, release, rows = (
                chain_with(office, record, month, revised),
                frozen(office, month),
                given(office, month),
            )
            previous = release["previous_level"].to_numpy()
            # What an earlier rule made of an undated level is told apart, in `_doubt`.
            today = previous if _by_old_rule(month) and chain.where("undated").any() else chain.previous
            if (moved := differ(today, previous)).any():
                revised[month.month] = pd.Series(closing_levels(today, release["value"].to_numpy(), rows), rows.index)
                change = revised[month.month] - release["level"]
                total, largest = (
                    change[leaves(rows, within_groups=False)].sum(),
                    (change / release["level"]).abs().max(),
                )
                found[month.month] = Outdated(
                    month, int(moved.sum()), int((moved & np.isnan(today)).sum()), total, largest
                )
        return found

    return office.kept_small(("outdated", last.signed and last.hash, earlier_entries(record, last)), work_out)


def outdated(office: Office, record: Record, survey: str) -> list[Outdated]:
    signed = [month for month in record.months_of(survey) if month.signed]
    return list(outdated_up_to(office, record, signed[-1]).values()) if signed else []


def level_warning(office: Office, record: Record, month: Month) -> str:
    if not month.measure.chains:
        return ""
    stale, chain = outdated_up_to(office, record, month), open_chain(office, record, month)
    if own := stale.get(month.month):
        return (
            f"Levels are out of date: an earlier month changed after {month.month} was signed. Today {own.in_words()}. "
            "Reissue it on Sign-off."
        )
    doubtful = [
        other
        for other in (*record.months_before(month), month)
        if other.month in stale or (other is not month and not other.signed) or _by_old_rule(other)
    ]
    said = next(
        filter(
            None, (_doubt(office, record, month, other, stale) for other in _behind(office, record, month, doubtful))
        ),
        "",
    )
    return f"{said} {chain.note}".strip()


def _behind(office: Office, record: Record, month: Month, doubtful: list[Month]) -> Iterator[Month]:
    """The month, then each that its levels come through, for as long as any of `doubtful` may be among them."""
    needed = month.month
    for other in (month, *reversed(record.months_before(month))):
        if other.month < needed or not doubtful or other.month < doubtful[0].month:
            return
        yield other
        needed = min(needed, open_chain(office, record, other).rests_on or needed)


def _doubt(office: Office, record: Record, month: Month, other: Month, stale: dict[str, Outdated]) -> str:
    if other.month in stale:
        return (
            f"Levels are provisional: they are chained from {other.month}, which is out of date. Reissue it on "
            "Sign-off."
        )
    if other is not month and not other.signed:
        return f"Levels are provisional: they are chained from {other.month}, which is not signed."
    if not _by_old_rule(other) or not (undated := open_chain(office, record, other).where("undated")).any():
        return ""
    rows = given(office, other)
    kept_growth = undated & differ(frozen(office, other)["previous_level"].to_numpy(), rows["level"].to_numpy())
    did = "restarted every level, so the domains that kept theirs lost their growth"
    if kept_growth.any():
        names = some(rows.index[kept_growth].tolist())
        did = (
            f"multiplied the new levels of {names} by their earlier growth, which counts that growth twice if they are "
            "recent"
        )
    cure = (
        "Its release keeps its numbers. To correct it, reopen it, state the period of its levels, and reissue the "
        "later periods"
    )
    return f"{other.month} was signed under an earlier rule, which {did}. {cure}."


def _by_old_rule(month: Month) -> bool:
    return month.signed and month.releases[-1].body.closing is None


def _ground_moved(record: Record, month: Month, before: Month | None) -> bool:
    """From the entries alone, so that years of settled months cost nothing."""
    signed, nearest = month.releases[-1], before.month if before else ""
    earliest = min(signed.body.rests_on or nearest, nearest)
    earlier = [
        other for other in record.all_months.values() if other.survey == month.survey and other.month < month.month
    ]
    used = [other for other in earlier if other.month >= earliest]
    if any(not (other.signed or other.withdrawal) for other in used):  # an open month passes on what happens before it
        used = earlier
    return any(other.seq > signed.seq for other in used)
