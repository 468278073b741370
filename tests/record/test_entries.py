import json
import shutil
import sqlite3
from contextlib import closing
from typing import get_args

import pytest

from core.errors import SecondlookError
from core.record import schema
from core.record.entries import AnyBody
from core.record.trail import body_text, read_entry
from tests.support.fixtures import FIRST_RELEASE


@pytest.fixture
def rows(tmp_path):
    with closing(sqlite3.connect(shutil.copy(FIRST_RELEASE / "workspace" / "secondlook.db", tmp_path))) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute("SELECT * FROM entries")]


def is_within(stored, read):
    if isinstance(stored, dict):
        return all(name in read and is_within(value, read[name]) for name, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(read) and all(map(is_within, stored, read))
    return stored == read


def test_the_types_lose_nothing_that_format_0001_stored(rows):
    for row in rows:
        assert is_within(json.loads(row["body"]), json.loads(body_text(read_entry(row).body))), row["kind"]


def test_each_kind_has_one_name_that_fits_its_column():
    names = [kind.model_fields["kind"].default for kind in get_args(AnyBody)]
    assert len(set(names)) == len(names)
    assert max(map(len, names)) <= schema.entries.c.kind.type.length


@pytest.mark.parametrize("change", [{"kind": "prophecy"}, {"body": "{"}, {"body": "[]"}, {"body": "{}"}])
def test_an_entry_that_cannot_be_read_is_explained(rows, change):
    with pytest.raises(SecondlookError, match=r"Entry 1 cannot be read.*upgrade.*verify"):
        read_entry(rows[0] | change)
