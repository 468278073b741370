"""A preview says what the act then does, also where a control total moves the other domains."""

import pytest

from core.releasing.previews import preview
from core.releasing.staleness import outdated
from core.releasing.totals import group_totals
from core.tables.choices import DIRECT, MODEL, OWN, ROBUST
from core.tables.measures.base import OwnValueForm
from core.workflow.deciding import own_values
from core.workflow.signing import signoff
from tests.support.controls import give_total
from tests.support.workspaces import ANALYST, MONTHS, SUPERVISOR, SURVEY, decide, load, ratios, released, sign, view


def set_total(workspace, month):
    shown = view(workspace, month)
    total = 1.01 * group_totals(shown).at["A", "decided"]
    give_total(workspace, "A", total, month)


@pytest.mark.parametrize("controlled", [False, True])
@pytest.mark.parametrize("choice", [MODEL, DIRECT, ROBUST, OWN], ids=lambda choice: choice.name)
def test_a_decision(workspace, choice, controlled):
    load(workspace, ratios().assign(births_deaths=3.0))
    if controlled:
        set_total(workspace, MONTHS[0])
    before, entries = view(workspace), workspace.record().seq
    said = preview(before, "A00", choice, 1.3)
    assert workspace.record().seq == entries
    if choice is OWN:
        own_values.give(
            workspace,
            ANALYST,
            before,
            "A00",
            OwnValueForm("Ratio", 0, 1),
            1.3,
            "real-change",
            "A strike",
            confirmed=True,
        )
    else:
        decide(workspace, ["A00"], choice.name)
    after = view(workspace)
    assert (said.value, said.level) == tuple(after.frame.loc["A00", ["value", "published_level"]])
    moved = group_totals(after).at["A", "decided"] - group_totals(before).at["A", "decided"]
    assert said.effect == pytest.approx(moved, abs=1e-6)


@pytest.mark.parametrize("level_month", ["", "2025-12"])
def test_a_reissue_of_periods_with_a_control_total(workspace, level_month):
    load(workspace, ratios(MONTHS).assign(level_month=level_month))
    sign(workspace, MONTHS[0])
    set_total(workspace, MONTHS[1])
    sign(workspace, MONTHS[1])
    sign(workspace, MONTHS[2])
    signoff.reopen(workspace, SUPERVISOR, view(workspace).period, "A real change after all")
    decide(workspace, ["A00", "B00"], "direct")
    sign(workspace)
    due = outdated(workspace, workspace.record(), SURVEY)
    assert signoff.reissue(workspace, SUPERVISOR, workspace.record(), SURVEY, "Revised") == list(MONTHS[1:])
    for said in due:
        revision = released(workspace, said.period.label)["level_revision"]
        assert (said.total, said.moved) == (pytest.approx(revision.sum()), (revision != 0).sum())
