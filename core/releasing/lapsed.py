"""Decisions that did not carry over to a period's fit, and the domains that they put back in the queue."""

from functools import partial
from typing import NamedTuple

from core.record import Decision, Period, StoredFit, Workspace
from core.releasing.evident_matches import evident_matches
from core.releasing.level_series import inputs, inputs_of


class _Traced(NamedTuple):
    heirs: dict[str, Decision]  # by the domain that the decided one became
    stranded: dict[str, Decision]  # by the decided domain


def lapsed_decisions(workspace: Workspace, period: Period) -> dict[str, Decision]:
    """The decisions to make again, by domain. One on a domain that has gone passes to what that became."""
    return period.lapsed | _traced(workspace, period).heirs


def stranded_decisions(workspace: Workspace, period: Period) -> dict[str, Decision]:
    """The lapsed decisions whose domains have gone, and may be among those that came since."""
    return _traced(workspace, period).stranded


def _traced(workspace: Workspace, period: Period) -> _Traced:
    if period.signed or not period.lapsed:
        return _Traced({}, {})
    return workspace.cached_small(("lapsed", period.cache_key), lambda: _trace(workspace, period))


def _trace(workspace: Workspace, period: Period) -> _Traced:
    """Follow each decided domain that has gone, by the recorded changes or else by an evident match."""
    now, found = inputs(workspace, period), _Traced({}, {})
    gone = [made for domain, made in period.lapsed.items() if domain not in now.index]
    fits, became = {fit.seq: fit for fit in period.fits}, _linked(period)
    for made in sorted(gone, key=lambda made: made.entry.seq):
        domain, fit = made.body.domain, fits[made.body.fit]
        key = ("recoded", fit.hash, period.fit.hash)
        matches, unmatched = workspace.cached_small(key, partial(_recoded, workspace, fit, period))
        heirs = [heir for heir in became.get(domain, ()) if heir in now.index]
        heirs = heirs or ([matches[domain]] if domain in matches else [])
        for heir in heirs:
            own = period.lapsed.get(heir)
            if own is None or own.entry.seq < made.entry.seq:
                found.heirs[heir] = made
        if unmatched and not heirs:
            found.stranded[domain] = made
    return found


def _recoded(workspace: Workspace, fit: StoredFit, period: Period) -> tuple[dict[str, str], set[str]]:
    """The evident matches from an earlier fit's domains to the period's, and the new domains that have none."""
    was, now = inputs_of(workspace, fit), inputs(workspace, period)
    new = now.index.difference(was.index)
    matches = evident_matches(was, now, was.index.difference(now.index), new)
    return matches, set(new) - set(matches.values())


def _linked(period: Period) -> dict[str, tuple[str, ...]]:
    """For each domain of a recorded change, those on its other side. A later file may have the old codes again."""
    backwards = {new: link.old for link in period.links.values() for new in link.new}
    return backwards | {old: link.new for link in period.links.values() for old in link.old}
