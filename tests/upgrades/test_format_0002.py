"""Format 0002 adds rates, amounts, `fh-adaptive` and `cs-robust`. Its fixture is simulated; never regenerate it."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from core.publishing.release import release_of
from core.publishing.verify import verify
from core.record.integrity import restore
from core.record.office import DATABASE_FILE, Office
from core.record.schema import REVISION
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import MONTH, view


@pytest.mark.parametrize(
    ("survey", "measure", "model"),
    [("Rates", "share", "fh-adaptive"), ("Incomes", "amount", "fh-adaptive"), ("Counts", "count", "cs-robust")],
)
def test_its_releases_verify_and_export_as_they_did(office, survey, measure, model):
    restore(FIXTURES / "format-0002.db", office.store)
    assert (verify(office).problems, verify(office).releases) == ([], 3)
    month = view(office, MONTH, survey).month
    assert (month.measure.name, month.fit.body.models) == (measure, model)
    released = pd.read_csv(FIXTURES / "format-0002-release.csv").query("survey == @survey")
    columns = ["domain", "value", "se", "source"]
    assert release_of(office, month).table[columns].to_numpy().tolist() == released[columns].to_numpy().tolist()


def test_an_earlier_record_is_marked_so_that_earlier_releases_refuse_it(tmp_path):
    shutil.copy(FIXTURES / "format-0001.db", tmp_path / DATABASE_FILE)
    with Office(tmp_path) as office:
        assert verify(office).problems == []
    with closing(sqlite3.connect(tmp_path / DATABASE_FILE)) as database:
        assert database.execute("SELECT version_num FROM alembic_version").fetchall() == [(REVISION,)]
