"""Format 0002 adds rates, amounts, `fh-adaptive` and `cs-robust`. Its fixture is simulated; never regenerate it."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from core.record.integrity import restore
from core.record.schema import REVISION
from core.record.workspace import DATABASE_FILE, Workspace
from core.releasing.release import release_of
from core.releasing.verify import verify
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTH, view


@pytest.mark.parametrize(
    ("survey", "measure", "model"),
    [("Rates", "share", "fh-adaptive"), ("Incomes", "amount", "fh-adaptive"), ("Counts", "count", "cs-robust")],
)
def test_its_releases_verify_and_export_as_they_did(workspace, survey, measure, model):
    restore(FIXTURES / "format-0002.db", workspace.store)
    assert (verify(workspace).problems, verify(workspace).releases) == ([], 3)
    period = view(workspace, MONTH, survey).period
    assert (period.measure.name, period.fit.body.models) == (measure, model)
    released = pd.read_csv(FIXTURES / "format-0002-release.csv").query("survey == @survey")
    columns = ["domain", "value", "se", "source"]
    assert release_of(workspace, period).table[columns].to_numpy().tolist() == released[columns].to_numpy().tolist()


def test_an_earlier_record_is_marked_so_that_earlier_releases_refuse_it(tmp_path):
    shutil.copy(FIXTURES / "format-0001.db", tmp_path / DATABASE_FILE)
    with Workspace(tmp_path) as workspace:
        assert verify(workspace).problems == []
    with closing(sqlite3.connect(tmp_path / DATABASE_FILE)) as database:
        assert database.execute("SELECT version_num FROM alembic_version").fetchall() == [(REVISION,)]
