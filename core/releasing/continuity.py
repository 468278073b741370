"""How a period's domains differ from those of the period before, and which totals that breaks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from core.formatting import counted, group_name, some
from core.publishing.levels import NEARLY_ALL, usable_links
from core.record import Period, Record, Workspace
from core.record.entries import Linked
from core.releasing.domain_names import domain_names
from core.releasing.evident_matches import evident_matches
from core.releasing.level_series import earlier_hashes, inputs

_MOST_NAMED = 10
_EXAMPLES = 3


@dataclass(frozen=True)
class DomainChanges:
    """The domains that are new, gone or linked since the period before, and the totals that this breaks."""

    earlier: str = ""  # the period before; empty if there is none
    new: tuple[str, ...] = ()  # these two leave out the domains of recorded links
    dropped: tuple[str, ...] = ()
    links: tuple[Linked, ...] = ()
    missing_groups: tuple[str, ...] = ()  # all of whose domains are gone
    broken_totals: tuple[str, ...] = ()  # groups and parents, by name
    names: Mapping[str, str] = field(default_factory=dict)  # of the new, dropped and linked domains
    matches: Mapping[str, str] = field(default_factory=dict)  # by dropped domain: the new one that it evidently is
    nearly_all_new: bool = False

    @property
    def matches_in_words(self) -> str:
        """A sentence on the evident matches; "" if there are none."""
        pairs = [f"{self.names[old]} is now {self.names[new]}" for old, new in self.matches.items()]
        match = counted(len(pairs), "new domain evidently matches one", "new domains evidently match those")
        return f"{match} of {self.earlier}: {some(pairs, _EXAMPLES)}." if pairs else ""

    def link_in_words(self, link: Linked) -> str:
        """One of the period's recorded renames, mergers and splits, with its domains by name."""
        sides = {side: tuple(self.names.get(key, key) for key in getattr(link, side)) for side in ("old", "new")}
        return link.model_copy(update=sides).change

    def in_words(self) -> list[str]:
        said = [
            f"{counted(len(domains), 'domain is', 'domains are')} {what} since {self.earlier}: "
            f"{some([self.names[domain] for domain in domains], _MOST_NAMED)}."
            for domains, what in ((self.new, "new"), (self.dropped, "gone"))
            if domains
        ]
        if self.matches and not self.nearly_all_new:  # a finding says it then
            said.append(f"{self.matches_in_words} Record the match on Sign-off.")
        if len(self.links) > _MOST_NAMED:
            examples = some([self.link_in_words(link) for link in self.links[:_EXAMPLES]], _EXAMPLES)
            said.append(f"{len(self.links):,} changes are recorded, such as: {examples}.")
        else:
            said += [f"{self.link_in_words(link)}." for link in self.links]
        if self.broken_totals:
            totals = some(self.broken_totals, _MOST_NAMED)
            said.append(f"These totals are not comparable with {self.earlier}: {totals}.")
        return said


def domain_changes(workspace: Workspace, record: Record, period: Period) -> DomainChanges:
    """How the period's domains differ from those of the period before; no changes if it is the first."""
    if not (earlier := record.periods_before(period)):
        return DomainChanges()
    key = ("changes", period.fit.hash, tuple(period.links.values()), earlier_hashes(record, period)[-1])
    return workspace.cached_small(key, lambda: _between(workspace, earlier[-1], period))


def names_across(workspace: Workspace, before: Period, period: Period) -> dict[str, str]:
    """The name of each domain of either period. Where an old and a new one read alike, it has the identifier."""
    rows = pd.concat([inputs(workspace, one)[["area", "group"]] for one in (period, before)])
    rows = rows[~rows.index.duplicated()]
    return dict(zip(rows.index, domain_names(rows, rows.index), strict=True))


def _between(workspace: Workspace, before: Period, period: Period) -> DomainChanges:
    was, now = inputs(workspace, before), inputs(workspace, period)
    if not period.links and was[["group", "parent"]].equals(now[["group", "parent"]]):
        return DomainChanges(before.label)
    links = usable_links(period.links.values(), was.index, now.index)
    old, new = ([name for link in links for name in getattr(link, side)] for side in ("old", "new"))
    added, dropped = now.index.difference(was.index).difference(new), was.index.difference(now.index).difference(old)
    shared = now.index.intersection(was.index)
    known = names_across(workspace, before, period)
    broken: set[str] = set()
    for total, named in (("group", group_name), ("parent", lambda parent: str(known.get(parent, parent)))):
        moved = shared[now.loc[shared, total].to_numpy() != was.loc[shared, total].to_numpy()]
        names = {*now.loc[added.union(moved), total], *was.loc[dropped.union(moved), total]}
        total_was, total_now = was[total].to_dict(), now[total].to_dict()
        for link in links:  # one that stays within a total leaves it as it was
            touched = {*map(total_was.get, link.old), *map(total_now.get, link.new)}
            names |= touched if len(touched) > 1 else set()
        broken |= {named(name) for name in names} - {""}
    overall = ["All groups"] if (len(added) or len(dropped)) and len(period.fit.groups) > 1 else []
    gone = pd.Series(was.index.isin(dropped), was.index).groupby(was["group"]).all()
    missing = tuple(group for group in gone.index[gone] if group not in period.fit.groups)
    linked = [domain for link in period.links.values() for domain in (*link.old, *link.new) if domain in known]
    changed = {domain: known[domain] for domain in (*added, *dropped, *linked)}
    totals = (*sorted(broken), *overall)
    matches, nearly_all = evident_matches(was, now, dropped, added), len(added) >= NEARLY_ALL * len(now)
    return DomainChanges(
        before.label, tuple(added), tuple(dropped), tuple(links), missing, totals, changed, matches, nearly_all
    )
