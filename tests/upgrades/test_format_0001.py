"""What an earlier release stored must open, whole. The fixture is simulated and holds every kind of entry.

Never regenerate it: add another when the format changes.
"""

import shutil

import pytest

from core.evaluation import archive
from core.files import csv_bytes
from core.presenting.audit import trail_table
from core.presenting.exports import sign_off_report
from core.record.entries import Backtested, Studied
from core.record.integrity import restore
from core.record.workspace import DATABASE_FILE, Workspace
from core.releasing.release import release_of
from core.releasing.staleness import outdated
from core.releasing.verify import verify
from core.workflow.refitting import corrections
from core.workflow.signing import continuity, signoff
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTHS, SUPERVISOR, SURVEY, accept_findings, decide_rest, released, sign, view

LAST_HASH = "584d9da711fb52377dc9381170c7610b477f52b24557e068e120e453c368c30c"


@pytest.fixture
def old_workspace(tmp_path):
    shutil.copy(FIXTURES / "format-0001.db", tmp_path / DATABASE_FILE)
    with Workspace(tmp_path) as opened:
        yield opened


def test_its_releases_verify_and_export_as_they_did(old_workspace):
    verdict = verify(old_workspace)
    assert (verdict.problems, verdict.entries, verdict.releases, verdict.hash) == ([], 29, 3, LAST_HASH)
    release = release_of(old_workspace, view(old_workspace).period)
    assert csv_bytes(release.table).splitlines() == (FIXTURES / "format-0001-release.csv").read_bytes().splitlines()
    assert release.entry.hash.encode() in sign_off_report(old_workspace, release)


def test_all_else_in_it_can_be_read(old_workspace):
    record = old_workspace.record()
    assert record.assignments == {("Jobs", "A"): "Analyst one"}
    assert all(trail_table(period.trail)["what"].all() for period in record.periods.values())
    assert record.period("Jobs", "2026-01").candidates[0].body.models == "fh-robust"
    assert list(archive.truth_of(old_workspace, record, "Jobs")) == ["2026-01", "2026-02"]
    assert archive.read_backtest(old_workspace, record.latest(Backtested, "Jobs")).summary().at["direct", "mad"] > 0
    assert archive.read_study(old_workspace, record.latest(Studied, "")).tables
    reports = corrections.current_reports(old_workspace, record.period("Reports", "2025-10")).frame
    assert reports.set_index("unit").at["3950000", "current"] == 306


def test_its_open_month_can_be_finished(old_workspace):
    assert list(view(old_workspace, "2026-02").period.decisions) == ["A00"]
    decide_rest(old_workspace, "2026-02")
    assert [entry.body.check for entry in accept_findings(old_workspace, "2026-02")] == ["new", "jump"]
    sign(old_workspace, "2026-02")
    assert verify(old_workspace).problems == []


def test_it_restores_into_either_database(any_workspace):
    restore(FIXTURES / "format-0001.db", any_workspace.store)
    assert verify(any_workspace, LAST_HASH).problems == []


def test_a_release_that_counted_growth_twice_keeps_its_numbers_says_so_and_can_be_corrected(workspace, session):
    """Made by 0f74cae: A05 and A06 got new levels in the second of three signed months."""
    restore(FIXTURES / "format-0001-rebenchmarked.db", workspace.store)
    assert (verify(workspace).problems, outdated(workspace, workspace.record(), SURVEY)) == ([], [])
    person = session(workspace, SUPERVISOR)
    said = [("levels of A05 (A), A06 (A) by their earlier" in person.open("month", month=m).text) for m in MONTHS]
    assert said == [False, True, True]
    signoff.reopen(workspace, SUPERVISOR, view(workspace, MONTHS[1]).period, "Growth was counted twice")
    continuity.date_levels(workspace, SUPERVISOR, view(workspace, MONTHS[1]).period, ["A"], MONTHS[0], "We asked")
    sign(workspace, MONTHS[1])
    assert signoff.reissue(workspace, SUPERVISOR, workspace.record(), SURVEY, "The same") == [MONTHS[2]]
    assert released(workspace, MONTHS[2]).query("level_revision != 0").index.tolist() == ["A05", "A06"]
    assert "earlier rule" not in person.open("month", month=MONTHS[2]).text
    assert verify(workspace).problems == []
