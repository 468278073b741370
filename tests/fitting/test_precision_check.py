"""Errors that the estimates, n or the measure contradict. The tables are simulated, and spoiled by a known factor."""

import re

import numpy as np
import pytest

import secondlook
from core.fitting.precision_check import precision_conflict
from core.tables.measures import AMOUNT, PERCENT, RATIO, SHARE
from tests.support import surveys
from tests.support.workspaces import checked_table

PERCENTS = surveys.times(surveys.rates(60), 100)


def conflict(table, measure):
    return precision_conflict(checked_table(table).frame, measure)


def errors_times(table, factor):
    return table.assign(variance=factor**2 * table["variance"])


@pytest.mark.parametrize("measure", ["auto", "percent"])
def test_percents_with_errors_as_shares_fail_their_fit(measure):
    result = secondlook.fit(errors_times(PERCENTS, 0.01), measure=measure)
    assert result.tables["groups"]["failed_checks"].tolist() == ["precision"]
    assert any("The standard errors disagree with n" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("table", "measure", "said"),
    [
        (PERCENTS.assign(n=1000 * PERCENTS["n"]), PERCENT, "If n is a population"),
        (errors_times(PERCENTS, np.where(PERCENTS.index == 7, 0.01, 1)), PERCENT, "In 1 domain .*: D0007"),
        (errors_times(PERCENTS, 0.01).drop(columns="n"), PERCENT, "Few samples are so precise"),
        (surveys.amounts().eval("variance = (5 * direct) ** 2"), AMOUNT, "The typical CV is 500%"),
        (errors_times(surveys.amounts(), 0.01), AMOUNT, "respondents differ by only"),
        (errors_times(surveys.changes(60), np.where(PERCENTS.index == 7, 0.01, 1)), RATIO, "In 1 domain .*: D0007"),
        (errors_times(surveys.changes(), 10), RATIO, "times the differences between the estimates"),
    ],
)
def test_each_conflict_is_named(table, measure, said):
    assert re.search(said, conflict(table, measure))


@pytest.mark.parametrize("domains", [4, 10, 50])
@pytest.mark.parametrize(
    ("make", "measure"),
    [(surveys.rates, SHARE), (surveys.amounts, AMOUNT), (surveys.totals, AMOUNT), (surveys.changes, RATIO)],
)
def test_clean_groups_pass_with_or_without_n(make, measure, domains):
    frame = checked_table(make(domains, 4)).frame
    groups = [rows for table in (frame, frame.assign(n=np.nan)) for _, rows in table.groupby("group")]
    assert {precision_conflict(rows, measure) for rows in groups} == {""}
