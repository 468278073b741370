"""What a load takes a table to be, and what a reload keeps."""

import numpy as np
import pandas as pd
import pytest

from core import intake
from core.errors import InputError, Refused
from core.evaluation import archive
from core.fitting import FitOptions
from core.publishing import checks
from core.publishing.totals import group_changes, group_totals
from core.resources import DATA
from core.survey import ReportEdit, SurveyDesign
from core.tables.measures import VALUE
from core.workflow import adjustments, corrections, decisions, refits
from core.workflow.delivery import Delivery
from core.workflow.loading import load_months
from core.workflow.matching import certain_survey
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


def test_rates_near_one_are_not_chained(office):
    rates = times(ratios(), 0.82)
    assert "plain values" in " ".join(load(office, rates.assign(direct=rates["direct"].clip(upper=1))).messages)
    assert view(office).frame["published_level"].isna().all()


def test_another_variable_on_the_same_domains_is_another_survey(office):
    load(office)
    incomes = times(ratios(["2026-02"]), 50_000)
    assert certain_survey(office, Delivery(checked_table(incomes).frame, "incomes.csv")) == "incomes"
    with pytest.raises(InputError, match="holds ratios"):
        load(office, incomes)


def test_a_collapse_that_was_first_taken_for_values_becomes_ratios_with_its_year(office):
    data = ratios(MONTHS).drop(columns="history")
    data.loc[data["month"] == "2026-02", "direct"] *= 0.55
    load(office, data[data["month"] == "2026-02"])
    load(office, data)
    assert view(office, "2026-03").frame["published_level"].notna().all()


def test_a_new_unused_column_does_not_count_as_changing_a_signed_month(office):
    load(office)
    sign(office)
    assert load(office, ratios(MONTHS[:2]).assign(rainfall=np.arange(120))).stored == ["2026-02"]


def test_a_total_is_withdrawn_when_the_groups_domains_change(office):
    load(office)
    for group, total in group_totals(view(office))["decided"].items():
        adjustments.benchmark(office, SUPERVISOR, view(office).month, group, total, "why")
    assert "A is no longer rescaled" in " ".join(load(office, changed().iloc[10:]).messages)
    assert list(view(office).month.benchmarks) == ["B"]


def test_estimates_of_both_signs_are_charted_the_right_way_up_and_not_rescaled(office):
    data = ratios()
    load(office, data.assign(direct=data["direct"] - 1.005, history=data["history"] - 1.005))
    totals = group_totals(view(office))
    assert (np.sign(group_changes(totals, VALUE)["model"]) == np.sign(totals["model"] - totals["direct"])).all()
    with pytest.raises(InputError, match="both signs"):
        adjustments.benchmark(office, SUPERVISOR, view(office).month, "A", 0.002, "why")


def test_flags_have_an_impact_in_a_group_of_parents_or_without_levels(office):
    data = ratios()
    load(office, times(data, 500).assign(parent=[f"B{i:02d}" for i in range(30)] + [""] * 30), survey="Parents")
    load(office, data.assign(level=data["level"].where(data["group"] == "A")))
    for survey in ("Parents", SURVEY):
        assert (view(office, survey=survey).queue["impact"] > 0).all()
    assert group_totals(view(office, survey="Parents")).at["B", "direct"] == pytest.approx(500, rel=0.05)
    assert np.isnan(group_totals(view(office)).at["B", "direct"])


def test_an_acknowledgement_does_not_cover_changed_data(office):
    load(office, ratios().iloc[:32])
    adjustments.acknowledge(office, SUPERVISOR, view(office).month, "B", "Two domains only")
    load(office, changed("A10").iloc[:32])
    assert view(office).month.acknowledged == {"B"}
    load(office, changed("B01", 9).iloc[:32])
    with pytest.raises(Refused, match="B could not be fitted"):
        sign(office)


@pytest.mark.parametrize(("first", "status"), [("direct", "decided"), ("model", "open")])
def test_an_undo_after_a_refit_brings_back_the_earlier_decision_or_asks_again(office, first, status):
    load(office)
    decide(office, ["A00"], first)
    decide(office, ["A00"], "direct")
    load(office, options=FitOptions(model="fh-robust"))
    decisions.undo(office, ANALYST, view(office).month, ["A00"])
    after = view(office)
    assert after.frame.at["A00", "status"] == status
    assert (after.month.decisions | after.month.lapsed)["A00"].body.choice.name == first


def test_a_supervisors_model_and_cut_off_outlast_corrections_and_each_other(office):
    load(office)
    refits.add_candidate(office, METHODOLOGIST, view(office).month, ["A"], FitOptions(model="fh-robust"))
    tighter = QUICK.model_copy(update={"q": 0.1})
    load(office, options=tighter)
    adjustments.set_cut_off(office, SUPERVISOR, view(office).month, 0.2, "why")
    refits.adopt(office, SUPERVISOR, view(office).month, view(office).month.candidates[0], "why")
    load(office, changed(), tighter)
    assert (view(office).month.q, view(office).month.fit.body.models) == (0.2, "fh-reml, fh-robust")
    assert "model changes" in " ".join(load(office, changed(), FitOptions(model="fh-ml")).messages)


def test_a_report_can_be_corrected_in_a_group_too_small_to_fit_and_its_corrector_cannot_sign(office):
    rows, design = pd.read_csv(DATA / "reports.csv", dtype=str), SurveyDesign()
    rows.loc[rows["area"] == "Ohio", "group"] = "Alone"
    reports = intake.report_table(intake.raw_from_frame(rows, "r"), intake.ReadOptions(), design)
    table = intake.estimated_table(reports, design).frame
    load_months(
        office, ANALYST, SURVEY, Delivery(table, "r", reports=corrections.Reports(reports.frame, design)), QUICK
    )
    month = view(office, "2025-10").month
    worst = corrections.top_reports(office, month, "39-50").iloc[0]
    corrections.correct_report(office, SUPERVISOR, month, ReportEdit(row=int(worst["row"]), exclude=True), "A typo")
    after = view(office, "2025-10")
    assert after.frame.at["39-50", "value"] == pytest.approx(worst["without"])
    assert "another supervisor" in checks.blockers(office, office.record(), after, SUPERVISOR)[-1]


def test_an_undated_survey_takes_an_undated_census(office):
    load(office, ratios().drop(columns="month"))
    archive.store_census(office, ANALYST, SURVEY, ratios()[["domain", "truth"]].assign(month=""), "census")
    assert len(archive.truth_of(office, office.record(), SURVEY)["undated"]) == 60
