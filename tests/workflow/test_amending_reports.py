"""Amending and restoring reports. Expected values come from loading a file that has the wanted values."""

import pandas as pd
import pytest

from core.errors import Conflict, InputError, Refused
from core.survey import ReportEdit
from core.workflow.background.tasks import start_correction
from core.workflow.refitting import corrections
from tests.support.reports import correct, direct, load_reports, reports
from tests.support.workspaces import ANALYST, COLLEAGUE, view


def same(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize(
    ("replicates", "design"),
    [(0, {}), (8, {}), (8, {"smooth_estimate": True}), (8, {"measure": "mean"}), (0, {"measure": "total"})],
)
def test_restoring_gives_exactly_the_loaded_estimates(workspace, replicates, design):
    load_reports(workspace, reports(replicates), **design)
    loaded, estimates = direct(workspace), view(workspace).frame["estimate"]
    correct(workspace, "B1-2", weight=3)
    for change in ({"current": 102, "weight": 3.1}, {"weight": 1.7}, {"exclude": True}):
        correct(workspace, "A0-0", **change)
        assert direct(workspace).at["A0", "variance"] != loaded.at["A0", "variance"]
    correct(workspace, "A0-0", restore=True)
    same(direct(workspace).drop("B1"), loaded.drop("B1"))
    correct(workspace, "B1-2", restore=True)
    same(direct(workspace), loaded)
    assert view(workspace).frame["estimate"].equals(estimates)
    with pytest.raises(Refused, match="nothing to restore"):
        correct(workspace, "A0-0", restore=True)


def test_restoring_is_exact_where_groups_came_in_files_of_their_own(workspace):
    file = reports().assign(stratum=lambda file: file.index // 2, psu=lambda file: file.index % 2)
    for group in "AB":
        load_reports(workspace, file[file["group"] == group], variance="brr")
    loaded = direct(workspace)
    correct(workspace, "B1-2", weight=3)
    same(direct(workspace).drop("B1"), loaded.drop("B1"))
    correct(workspace, "B1-2", restore=True)
    same(direct(workspace), loaded)


def test_amended_and_restored_reports_carry_over_to_a_new_file(workspace):
    load_reports(workspace, file := reports(8))
    correct(workspace, "A0-0", current=120, previous=101)
    correct(workspace, "A0-0", "They rang back", COLLEAGUE, current=102)
    correct(workspace, "A0-1", exclude=True)
    correct(workspace, "A0-1", "It was right", restore=True)
    file.loc[95, "current"] += 1
    assert "lapse" not in " ".join(load_reports(workspace, file[::-1]).messages)
    file.loc[0, ["current", "previous"]] = 102, 101
    load_reports(workspace, file, "Wanted")
    pd.testing.assert_frame_equal(direct(workspace), direct(workspace, "Wanted"), rtol=1e-12)
    listed = corrections.corrections_of(view(workspace).period, "A0")
    assert [(entry.actor, entry.body.reason) for entry, holds in listed if holds] == [(COLLEAGUE, "They rang back")]
    assert listed[0][0].body.change == "Restored report A0-1 to what was loaded, in place of its exclusion"

    file.loc[0, "current"] = 120  # the value of the correction that was amended
    assert "1 corrected reports have changed" in " ".join(load_reports(workspace, file).messages)
    assert not any(holds for _, holds in corrections.corrections_of(view(workspace).period, "A0"))


def test_every_report_is_listed_and_an_excluded_one_can_be_given_a_value(workspace):
    load_reports(workspace)
    correct(workspace, "A0-0", exclude=True)
    listed = corrections.domain_reports(workspace, view(workspace).period, "A0").set_index("unit")["state"]
    assert (len(listed), listed["A0-0"]) == (8, "excluded")
    correct(workspace, "A0-0", current=102)
    assert direct(workspace).at["A0", "n"] == 8
    with pytest.raises(InputError, match="changes nothing"):
        correct(workspace, "A0-0", current=102)


@pytest.mark.parametrize(
    "change", [{"weight": 5000}, {"weight": 73}, {"weight": 0.01}, {"current": 10200}, {"current": 10}, {"previous": 1}]
)
def test_an_implausible_change_must_be_confirmed(workspace, change):
    load_reports(workspace)
    before = view(workspace).period
    with pytest.raises(InputError, match=f"Nothing was saved. Check the implausible {next(iter(change))}"):
        correct(workspace, "A0-0", **change)
    row = int(corrections.top_reports(workspace, before, "A0")["row"][0])
    with pytest.raises(InputError, match="implausible"):
        start_correction(workspace, ANALYST, before, ReportEdit(row=row, **change), "A typo")
    assert workspace.record().seq == before.seq
    correct(workspace, "A0-0", confirmed=True, **change)
    assert "confirmed although implausible" in view(workspace).period.trail[-2].body.in_words()


def test_ordinary_changes_and_those_confirmed_before_need_no_confirming(workspace):
    load_reports(workspace)
    correct(workspace, "A0-1", weight=1)
    correct(workspace, "A0-0", weight=5000, confirmed=True)
    correct(workspace, "A0-0", current=102)
    assert [made.edit.values for made in view(workspace).period.fit.body.edits] == [
        {"weight": 1},
        {"current": 102, "weight": 5000},
    ]


def test_restoring_does_not_undo_an_amendment_that_was_not_shown(workspace):
    load_reports(workspace)
    correct(workspace, "A0-0", current=120)
    shown = view(workspace).period
    correct(workspace, "A0-0", actor=COLLEAGUE, current=102)
    with pytest.raises(Conflict, match="Analyst two"):
        corrections.correct_report(workspace, ANALYST, shown, shown.fit.body.edits[0].edit, "Back", restore=True)


def test_a_proportion_takes_only_0_and_1_without_a_question(workspace):
    file = reports().drop(columns="previous")
    load_reports(workspace, file.assign(current=(file.index % 3 == 0).astype(int)), measure="mean")
    with pytest.raises(InputError, match="implausible current"):
        correct(workspace, "A0-1", current=2)
    correct(workspace, "A0-1", current=1)
