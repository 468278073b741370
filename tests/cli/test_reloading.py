"""Loading a file for periods that are stored already, and a file of the wrong kind."""

import numpy as np
import pytest

from core.errors import Refused
from core.fitting import FitOptions
from core.resources import DATA
from core.tables.measures import VALUE
from core.workflow.administering.surveys import change_settings, settings_of
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.replacing import replacements
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import refits
from tests.support import workspaces
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import ANALYST, MONTHS, QUICK, SUPERVISOR, SURVEY, checked_table, ratios, view

JANUARY, FEBRUARY = MONTHS[:2]


@pytest.fixture
def load(command, workspace, tmp_path):
    def run(frame, *flags):
        frame.drop(columns="truth").to_csv(file := tmp_path / "jobs.csv", index=False)
        return command("load", file, "--workspace", workspace.folder, "--survey", SURVEY, *flags).err

    return run


def fits(workspace):
    return [period.fit for period in workspace.record().periods_of(SURVEY)]


def test_the_same_file_leaves_earlier_periods_after_an_adoption(workspace, load):
    table = ratios(MONTHS[:2])
    load(table, "--model", "fh-reml", "--q", "0.1")
    period = view(workspace, FEBRUARY).period
    refits.add_candidate(workspace, SUPERVISOR, period, ["A", "B"], FitOptions(model="fh-ml"))
    period = view(workspace, FEBRUARY).period
    refits.adopt(workspace, SUPERVISOR, period, period.candidates[0], "why")
    before = fits(workspace)
    load(table)
    load(table, "--q", "0.1")
    assert fits(workspace) == before

    load(table, "--seed", "5")
    assert [(fit.body.models, fit.usual_options.seed) for fit in fits(workspace)] == [("fh-reml", 5), ("fh-ml", 5)]
    assert view(workspace, JANUARY).period.cut_off.q == 0.1
    load(table, "--model", "fh-ml")
    assert [fit.body.models for fit in fits(workspace)] == ["fh-ml", "fh-ml"]


@pytest.mark.parametrize(
    "change",
    [{"options": FitOptions(model="fh-ml", factor=("kind",))}, {"measure": VALUE}, {"unit": "posts"}],
    ids=["options", "measure", "unit"],
)
def test_the_same_file_leaves_its_periods_after_a_change_of_settings(workspace, load, change):
    table = ratios(MONTHS[:2]).assign(kind=["town", "district"] * 60)
    load(table, "--model", "fh-reml")
    shown = settings_of(workspace.record(), workspace.settings, SURVEY)
    change_settings(workspace, SUPERVISOR, SURVEY, shown, shown.model_copy(update=change), "why")
    before = fits(workspace)
    assert "Stored 2026-03 of" in load(ratios(MONTHS).assign(kind=["town", "district"] * 90))
    assert fits(workspace)[:2] == before


def test_other_data_go_in_with_a_warning_that_overwrite_silences(workspace, load):
    table = ratios()
    load(table, "--model", "fh-reml")
    said = load(table.assign(direct=table["direct"] + 0.1))
    assert "Warning: jobs.csv is other data" in said
    assert "60 of 60 rows differ" in said
    assert "Warning" not in load(table, "--overwrite")
    assert len(view(workspace).period.fits) == 3


@pytest.mark.parametrize(
    ("arriving", "whole", "is_other"),
    [
        (lambda table: table.assign(direct=table["direct"] + 0.5 * (table.index < 5)), False, False),
        (lambda table: table.assign(direct=table["direct"] + 0.5 * np.sqrt(table["variance"])), False, False),
        (lambda table: table[:30], True, False),
        (lambda table: ratios(groups=["C"]), False, False),
        (lambda table: ratios(groups=["C"]), True, True),
        (lambda table: table.assign(domain="X" + table["domain"]), False, True),
        (lambda table: table[::6], False, True),
    ],
    ids=["corrected", "reweighted", "a group dropped", "a late group", "another group", "other domains", "cut short"],
)
def test_what_counts_as_other_data(workspace, arriving, whole, is_other):
    workspaces.load(workspace)
    delivery = Delivery(checked_table(arriving(ratios())).frame, "new.csv", replaces=whole)
    assert bool(replacements(workspace, SURVEY, delivery)) == is_other


def test_a_period_that_a_colleague_stored_after_the_question_is_not_replaced(workspace):
    workspaces.load(workspace)
    other = Delivery(checked_table(ratios()[::6]).frame, "new.csv", agreed=())
    with pytest.raises(Refused, match="other data"):
        load_periods(workspace, ANALYST, SURVEY, other, QUICK)


@pytest.mark.parametrize("name", ["households", "households_outside_domains", "jackknife", "certain_units"])
def test_unit_reports_are_sent_to_estimate(command, name):
    said = command("load", FIXTURES / "cases" / f"{name}.csv", code=2).err
    assert "`secondlook estimate`" in said
    assert "--column" not in said


def test_domain_estimates_are_sent_to_load(command):
    assert "`secondlook load`" in command("estimate", DATA / "employment.csv", "--out", "-", code=2).err
