"""Tables, and the docs' tables of columns, against the declarations."""

import re

import pytest

from core.fitting import fit_table
from core.releasing.release import release_table
from core.tables.inputs import CENSUS_FILE, DOMAIN_FILE, DOMAIN_TABLE, REPORT_FILE
from core.tables.outputs import FIT_RESULTS, PERIOD_VIEW, RELEASE, RESULT
from tests.support.processes import CHECKOUT
from tests.support.workspaces import (
    QUICK,
    checked_table,
    load,
    ratios,
    view,
)

KINDS = {"text": "OT", "number": "f", "size": "f", "whole": "i", "flag": "b"}


def assert_as_declared(frame, columns):
    assert list(frame) == list(columns)
    for column in columns.pick():
        assert frame[column.name].dtype.kind in KINDS[column.type], column.name
        assert column.type != "size" or not (frame[column.name] < 0).any(), column.name


def test_each_table_has_its_declared_columns(workspace):
    table = checked_table(ratios())
    fit = fit_table(table, QUICK)
    load(workspace)
    assert_as_declared(table.frame, DOMAIN_TABLE)
    assert_as_declared(fit.results, FIT_RESULTS)
    assert_as_declared(fit.table, RESULT)
    assert_as_declared(view(workspace).frame, PERIOD_VIEW)
    assert_as_declared(release_table(workspace, view(workspace), *[view(workspace).column("se")] * 2), RELEASE)


@pytest.mark.parametrize(
    ("page", "heading", "columns", "ordered"),
    [
        ("input.md", "The domain table", DOMAIN_FILE, False),
        ("input.md", "The census", CENSUS_FILE, False),
        ("reports.md", "The reports", REPORT_FILE, False),
        ("commands.md", "Fit", RESULT, True),
        ("review.md", "The release", RELEASE, True),
    ],
)
def test_the_docs_list_the_declared_columns(page, heading, columns, ordered):
    section = (CHECKOUT / "docs" / page).read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|([^|]*)\|", section)))
    assert (listed == list(columns)) if ordered else (sorted(listed) == sorted(columns))
