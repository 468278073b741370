"""What a load takes a table to be, and what a reload keeps."""

import numpy as np
import pandas as pd
import pytest

from core import intake
from core.errors import InputError, Refused
from core.evaluation import archive
from core.fitting import FitOptions
from core.releasing.checks import blockers
from core.releasing.totals import group_changes, group_totals
from core.resources import DATA
from core.screening.cut_off import CutOff
from core.survey import ReportEdit, SurveyDesign
from core.tables.measures import VALUE
from core.workflow.deciding import decisions
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.matching import certain_survey
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import corrections, refits
from core.workflow.signing import adjustments
from tests.support.controls import rescale
from tests.support.workspaces import (
    ANALYST,
    METHODOLOGIST,
    MONTHS,
    QUICK,
    SUPERVISOR,
    SURVEY,
    checked_table,
    decide,
    load,
    ratios,
    sign,
    view,
)


def times(frame, factor):
    return frame.assign(
        direct=frame["direct"] * factor, history=frame["history"] * factor, variance=frame["variance"] * factor**2
    )


def changed(domain="B10", by=0.02):
    data = ratios()
    return data.assign(direct=data["direct"] + by * (data["domain"] == domain))


def test_rates_near_one_are_not_chained(workspace):
    rates = times(ratios(), 0.82)
    assert "plain values" in " ".join(load(workspace, rates.assign(direct=rates["direct"].clip(upper=1))).messages)
    assert view(workspace).frame["published_level"].isna().all()


def test_another_variable_on_the_same_domains_is_another_survey(workspace):
    load(workspace)
    incomes = times(ratios(["2026-02"]), 50_000)
    assert certain_survey(workspace, Delivery(checked_table(incomes).frame, "incomes.csv")) == "incomes"
    with pytest.raises(InputError, match="holds ratios"):
        load(workspace, incomes)


def test_a_collapse_that_was_first_taken_for_values_becomes_ratios_with_its_year(workspace):
    data = ratios(MONTHS).drop(columns="history")
    data.loc[data["month"] == "2026-02", "direct"] *= 0.55
    load(workspace, data[data["month"] == "2026-02"])
    load(workspace, data)
    assert view(workspace, "2026-03").frame["published_level"].notna().all()


def test_a_new_unused_column_does_not_count_as_changing_a_signed_month(workspace):
    load(workspace)
    sign(workspace)
    assert load(workspace, ratios(MONTHS[:2]).assign(rainfall=np.arange(120))).stored == ["2026-02"]


def test_a_rescaling_is_withdrawn_when_the_groups_domains_change(workspace):
    load(workspace)
    for group, total in group_totals(view(workspace))["decided"].items():
        rescale(workspace, group, total)
    assert "A has lost its control total" in " ".join(load(workspace, changed().iloc[10:]).messages)
    assert list(view(workspace).period.rescalings) == ["B"]


def test_estimates_of_both_signs_are_charted_the_right_way_up(workspace):
    data = ratios()
    load(workspace, data.assign(direct=data["direct"] - 1.005, history=data["history"] - 1.005))
    totals = group_totals(view(workspace))
    assert (np.sign(group_changes(totals, VALUE)["model"]) == np.sign(totals["model"] - totals["direct"])).all()


def test_flags_have_an_impact_in_a_group_of_parents_or_without_levels(workspace):
    data = ratios()
    load(workspace, times(data, 500).assign(parent=[f"B{i:02d}" for i in range(30)] + [""] * 30), survey="Parents")
    load(workspace, data.assign(level=data["level"].where(data["group"] == "A")))
    for survey in ("Parents", SURVEY):
        assert (view(workspace, survey=survey).queue["impact"] > 0).all()
    assert group_totals(view(workspace, survey="Parents")).at["B", "direct"] == pytest.approx(500, rel=0.05)
    assert np.isnan(group_totals(view(workspace)).at["B", "direct"])


def test_an_acknowledgement_does_not_cover_changed_data(workspace):
    load(workspace, ratios().iloc[:32])
    adjustments.acknowledge(workspace, SUPERVISOR, view(workspace).period, "B", "Two domains only")
    load(workspace, changed("A10").iloc[:32])
    assert view(workspace).period.acknowledged == {"B"}
    load(workspace, changed("B01", 9).iloc[:32])
    with pytest.raises(Refused, match="B could not be fitted"):
        sign(workspace)


@pytest.mark.parametrize(("first", "status"), [("direct", "decided"), ("model", "open")])
def test_an_undo_after_a_refit_brings_back_the_earlier_decision_or_asks_again(workspace, first, status):
    load(workspace)
    decide(workspace, ["A00"], first)
    decide(workspace, ["A00"], "direct")
    load(workspace, options=FitOptions(model="fh-robust"))
    decisions.undo(workspace, ANALYST, view(workspace).period, ["A00"])
    after = view(workspace)
    assert after.frame.at["A00", "status"] == status
    assert (after.period.decisions | after.period.lapsed)["A00"].body.choice.name == first


def test_a_supervisors_model_and_cut_off_outlast_corrections_and_each_other(workspace):
    load(workspace)
    refits.add_candidate(workspace, METHODOLOGIST, view(workspace).period, ["A"], FitOptions(model="fh-robust"))
    tighter = QUICK.model_copy(update={"q": 0.1})
    load(workspace, options=tighter)
    adjustments.set_cut_off(workspace, SUPERVISOR, view(workspace).period, CutOff(0.2), "why")
    refits.adopt(workspace, SUPERVISOR, view(workspace).period, view(workspace).period.candidates[0], "why")
    load(workspace, changed(), tighter)
    assert (view(workspace).period.cut_off.q, view(workspace).period.fit.body.models) == (0.2, "fh-reml, fh-robust")
    assert "model changes" in " ".join(load(workspace, changed(), FitOptions(model="fh-ml")).messages)


def test_a_report_can_be_corrected_in_a_group_too_small_to_fit_and_its_corrector_cannot_sign(workspace):
    rows, design = pd.read_csv(DATA / "reports.csv", dtype=str), SurveyDesign()
    rows.loc[rows["area"] == "Ohio", "group"] = "Alone"
    reports = intake.report_table(intake.raw_from_frame(rows, "r"), intake.ReadOptions(), design)
    table = intake.estimated_table(reports, design).frame
    load_periods(
        workspace, ANALYST, SURVEY, Delivery(table, "r", reports=corrections.Reports(reports.frame, design)), QUICK
    )
    period = view(workspace, "2025-10").period
    worst = corrections.top_reports(workspace, period, "39-50").iloc[0]
    corrections.correct_report(workspace, SUPERVISOR, period, ReportEdit(row=int(worst["row"]), exclude=True), "A typo")
    after = view(workspace, "2025-10")
    assert after.frame.at["39-50", "value"] == pytest.approx(worst["without"])
    assert "another supervisor" in blockers.blockers(workspace, workspace.record(), after, SUPERVISOR)[-1]


def test_an_undated_survey_takes_an_undated_census(workspace):
    load(workspace, ratios().drop(columns="month"))
    archive.store_census(workspace, ANALYST, SURVEY, ratios()[["domain", "truth"]].assign(month=""), "census")
    assert len(archive.truth_of(workspace, workspace.record(), SURVEY)["undated"]) == 60
