import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.survey import ReportEdit, SurveyDesign, apply_edits, direct_estimates, influential_reports, reestimate

DESIGNS = [
    SurveyDesign(),
    SurveyDesign(variance="linearised", measure="total"),
    SurveyDesign(measure="count"),
    SurveyDesign(smooth_estimate=True, smooth_variance=True),
]


@pytest.mark.parametrize("design", DESIGNS)
def test_without_is_the_estimate_after_excluding_the_report(reports, design):
    reports["level"] = 1e5
    table = direct_estimates(reports, design)
    top = influential_reports(reports, design, "2024-03", "a", top=3)
    assert list(top) == ["row", "unit", "weight", "previous", "current", "without", "effect"]
    assert top["effect"].abs().is_monotonic_decreasing
    for report in top.itertuples():
        after = reestimate(apply_edits(reports, [ReportEdit(row=report.row, exclude=True)]), design, table)
        assert report.without == pytest.approx(after["direct"][0], rel=1e-12)
        assert report.effect == pytest.approx(table["direct"][0] - after["direct"][0], rel=1e-8)
        assert after["n"][0] == table["n"][0] - 1


@pytest.mark.parametrize("design", [DESIGNS[0], DESIGNS[3]])
def test_a_misreport_comes_first_and_correcting_it_restores_the_table(reports, design):
    right = reports.iloc[7]
    wrong = apply_edits(reports, [ReportEdit(row=right["row"], current=right["current"] * 100)])
    assert influential_reports(wrong, design, right["month"], right["domain"])["unit"][0] == right["unit"]
    corrected = apply_edits(wrong, [ReportEdit(row=right["row"], current=right["current"])])
    found = reestimate(corrected, design, direct_estimates(wrong, design))
    columns = ["direct", "variance", "n"]
    pd.testing.assert_frame_equal(found[columns], direct_estimates(reports, design)[columns], check_exact=True)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("change", [{"current": 900}, {"previous": 1, "current": 2}, {"weight": 1}, {"exclude": True}])
def test_other_domains_keep_every_bit(reports, design, change):
    reports["level"] = 1e5
    before = reports.copy()
    table = direct_estimates(reports, design).sample(frac=1, random_state=1)
    after = reestimate(apply_edits(reports, [ReportEdit(row=2, **change)]), design, table)
    own = (table["month"] == "2024-03") & (table["domain"] == reports["domain"][0])
    pd.testing.assert_frame_equal(after[~own], table[~own], check_exact=True)
    assert (after["direct"] != table["direct"])[own].all()
    pd.testing.assert_frame_equal(reports, before)


def test_a_new_weight_carries_into_the_replicates(reports):
    edited = apply_edits(reports.assign(replicate_1=reports["weight"] * 1.5), [ReportEdit(row=2, weight=2)])
    assert edited["replicate_1"][0] == pytest.approx(3)


def test_smoothing_does_not_undo_a_down_weighting(reports):
    design, report = SurveyDesign(smooth_estimate=True), reports.iloc[0]
    edited = apply_edits(reports, [ReportEdit(row=2, current=1e4, weight=1e-9)])
    assert 2 not in influential_reports(edited, design, report["month"], report["domain"])["row"].tolist()


@pytest.mark.parametrize("design", [DESIGNS[0], DESIGNS[3]])
def test_domains_with_one_report_or_none(reports, design):
    one, domain = reports[:1], reports["domain"][0]
    assert influential_reports(one, design, "2024-03", domain)["without"].isna().tolist() == [True]
    assert influential_reports(one, design, "2024-03", "absent").empty
    after = reestimate(apply_edits(one, [ReportEdit(row=2, exclude=True)]), design, direct_estimates(one, design))
    np.testing.assert_array_equal(after.loc[0, ["direct", "n"]].astype(float), [np.nan, 0])


@pytest.mark.parametrize("change", [{"current": -1}, {"previous": np.inf}, {"weight": 0}, {"weight": np.nan}])
def test_impossible_values_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        ReportEdit(row=2, **change)


def test_an_edit_is_hashable_and_needs_its_report(reports):
    assert len({ReportEdit(row=1, current=2), ReportEdit(row=1, current=2.0)}) == 1
    with pytest.raises(InputError, match="no report in row 1"):
        apply_edits(reports, [ReportEdit(row=1, exclude=True)])
