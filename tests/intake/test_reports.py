import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.intake import (
    ReadOptions,
    estimated_table,
    propose_report_columns,
    read_table,
    report_table,
)
from core.survey import SurveyDesign
from tests.support.workspaces import load_census

REPORTS = """unit,state,job,weight,previous,current
001,AL,Fire,2,10,12
002,AL,Fire,4,20,19
003,AL,Fire,4,5,0
001,AL,Police,2,30,33
004,AK,Fire,1,8,
"""
JOINED = {"domain": "state+job", "group": "job"}


def reports(text=REPORTS, columns=JOINED, period=None, **design):
    options = ReadOptions(columns=columns, period=period)
    return report_table(read_table(text.encode(), "reports", options), options, SurveyDesign(**design))


def with_replicates(*factors):
    frame = pd.DataFrame({"domain": "a", "weight": [10, 20, 30, 40], "previous": 5, "current": [4, 5, 6, 8]})
    copies = {f"BRR_{i + 1}": frame["weight"] * np.roll(factors, i) for i in range(4)}
    return frame.assign(**copies).to_csv(index=False)


def test_reports_become_a_domain_table_like_any_other(load):
    table = estimated_table(reports(period="2011"), SurveyDesign())
    assert table.frame["domain"].tolist() == ["AK-Fire", "AL-Fire", "AL-Police"]
    np.testing.assert_allclose(table.frame["direct"], [np.nan, 1, 1.1])
    assert table.frame["n"].tolist() == [0, 2, 1]
    assert table.frame["variance"].notna().tolist() == [False, True, False]
    assert "2 of 5 reports are left out" in table.warnings[0]
    pd.testing.assert_frame_equal(load(table.frame.drop(columns="row")).frame, table.frame, check_exact=True)


def test_every_problem_is_raised_at_once():
    text = REPORTS + "001,AL,Fire,,-3,oops\nTotal,AL,Fire,1,1,1\n005,AL,Fire,,1,1\n"
    with pytest.raises(InputError) as caught:
        reports(text, {"domain": "state", "group": "job"})
    for words in (
        "duplicate unit '001'",
        "'-3' is negative",
        "'oops' is not a number",
        "is a total",
        "gives no weight",
    ):
        assert words in str(caught.value)
    assert "'Police' is not the group of the domain's other reports" in str(caught.value)


def test_a_probability_is_the_inverse_of_a_weight():
    assert reports("domain,probability,previous,current\na,0.25,1,1\n", {}).frame["weight"][0] == 4
    with pytest.raises(InputError, match="'25' is not a probability"):
        reports("domain,probability,previous,current\na,25,1,1\n", {})


def test_a_count_needs_one_offset_for_each_domain():
    with pytest.raises(InputError, match="no column 'level'"):
        reports(measure="count")
    with pytest.raises(InputError, match="row 3, column 'level'"):
        reports("domain,weight,previous,current,level\na,2,1,1,50\na,2,1,1,60\n", {}, measure="count")


def test_replicate_weights_are_found_and_their_fay_factor_checked():
    text = with_replicates(0.3, 1.7, 0.3, 1.7)
    assert "--column replicates=BRR_1" in reports(text, {}).warnings[0]
    for name in ("brr_", "BRR_1", "brr*"):
        assert "half-samples with Fay's factor 0.3" in reports(text, {"replicates": name}).warnings[0]
    with pytest.raises(InputError, match=r"factor 0\.3, not half-samples with Fay's factor 0\."):
        reports(text, {"replicates": "brr"}, fay=0)
    with pytest.raises(InputError, match="do not show which kind"):
        reports(with_replicates(0.2, 1.1, 1.4, 0.9), {"replicates": "brr"})


def test_proposal():
    raw = read_table(with_replicates(0, 2, 0, 2).replace("weight", "finalwgt").encode(), "reports", ReadOptions())
    assert propose_report_columns(raw, {}) == {
        "domain": "domain",
        "current": "current",
        "previous": "previous",
        "weight": "finalwgt",
        "replicates": "BRR_1",
    }


def test_a_census_that_does_not_match_is_listed_from_both_sides():
    census = load_census(b"month,domain,level\n2009,AL-Fire,90\n2010,AL-Fire,99\n2010,AZ-Fire,5\n", "c", ReadOptions())
    table = estimated_table(reports(period="2011"), SurveyDesign(), census)
    assert table.frame.loc[1, ["history", "level"]].tolist() == [1.1, 99]
    assert "'AK-Fire' and 'AL-Police'" in table.warnings[1]
    assert "'AZ-Fire'" in table.warnings[2]
    with pytest.raises(InputError, match="--period"):
        estimated_table(reports(), SurveyDesign(), census)


def test_a_census_needs_true_values_and_one_row_for_each_domain():
    with pytest.raises(InputError, match=r"(?s)no column of true values.*duplicate domain 'a'"):
        load_census(b"domain,jobs\na,1\na,2\n", "census", ReadOptions())
