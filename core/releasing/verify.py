"""Checking that the record's hash chain is intact and that each release follows from its entries."""

from dataclasses import dataclass

import numpy as np

from core.record import Workspace
from core.record.integrity import hash_chain_problems
from core.releasing.release import Release, release_of, release_table
from core.releasing.view import signed_view

_TEXT = ("domain", "source", "decided_by", "decided_at", "comment")
_NUMBERS = ("value", "se", "level", "closing", "value_revision", "level_revision", "cv", "settled_by_rule")


@dataclass(frozen=True)
class Verification:
    """The problems that `verify` found, how many entries and releases it checked, and the last entry's hash."""

    problems: list[str]
    entries: int = 0
    releases: int = 0
    hash: str = ""


def verify(workspace: Workspace, expected_hash: str | None = None) -> Verification:
    """Check the hash chain, and work out each release again from its entries.

    `expected_hash` is an entry's hash that was noted elsewhere. Only that can expose a trail that was rewritten whole.
    """
    if problems := hash_chain_problems(workspace.store):
        return Verification(problems)
    record = workspace.record()
    releases = [
        release_of(workspace, period, number + 1)
        for period in record.all_periods.values()
        for number in range(len(period.releases))
    ]
    problems = [problem for release in releases for problem in _release_problems(workspace, release)]
    if expected_hash and expected_hash.strip().lower() not in {entry.hash for entry in workspace.store.entries()}:
        problems.append(f"No entry has the hash {expected_hash}: this is not the trail that the hash came from.")
    return Verification(problems, record.seq, len(releases), record.hash)


def _release_problems(workspace: Workspace, release: Release) -> list[str]:
    """How a stored release differs from what its entries give, as sentences."""
    place = f"{release.period.survey} {release.period.label}, revision {release.revision}"
    view = signed_view(workspace, release.period)
    expected, frozen = release_table(workspace, view), release.frozen
    if len(expected) != len(frozen):
        return [f"{place}: the release has {len(frozen)} rows and its fit {len(expected)}."]
    differs = np.zeros(len(frozen), bool)
    for name in _TEXT:
        differs |= expected[name].to_numpy(object) != frozen[name].to_numpy(object)
    for name in frozen.columns.intersection(_NUMBERS):  # earlier formats have fewer
        differs |= ~np.isclose(expected[name], frozen[name], rtol=1e-9, atol=0, equal_nan=True)
    problems = [f"{place}: {domain} does not follow from the trail." for domain in frozen["domain"][differs][:10]]
    if view.count("open") or view.count("returned"):
        problems.append(f"{place}: it was signed with flags undecided.")
    return problems
