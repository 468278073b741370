import numpy as np
import pandas as pd
import pytest

from core.intake import ReadOptions, propose_columns, read_table
from core.tables.inputs import DOMAIN_TABLE

Z90 = 1.6448536269514722  # R: qnorm(0.95)


def extras(table):
    return tuple(name for name in table.frame if name not in DOMAIN_TABLE)


def proposed(text, remembered=None):
    return propose_columns(read_table(text.encode(), "table", ReadOptions()), remembered or {})


def test_the_frame_has_every_role_with_its_type(load):
    frame = load("domain,direct,se\na,1,2\n").frame
    assert frame.index.equals(pd.RangeIndex(1))
    assert list(frame.select_dtypes("str")) == ["month", "domain", "group", "area", "parent", "publish", "note"]
    assert list(frame.select_dtypes("float")) == [
        *("direct", "variance", "n", "history", "history_variance", "level", "uncovered", "births_deaths")
    ]
    assert frame["row"].dtype == np.int64


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("variance", 4),
        ("SE", 2),
        ("cv", 0.2),
        ("cv", "20%"),
        ("cv_percent", 20),
        ("moe", f"±{2 * Z90}"),
        ("lower,upper", f"{-10 - 2 * Z90},{-10 + 2 * Z90}"),
    ],
)
def test_every_measure_of_precision(load, names, values):
    assert load(f"domain,direct,{names}\na,-10,{values}\n").frame["variance"][0] == pytest.approx(4, rel=1e-12)


def test_doubts_about_the_precision_are_said(load):
    assert "cv_percent=cv" in load("domain,direct,cv\na,10,14.8\n").warnings[0]
    assert "read at 95% confidence" in load("domain,direct,moe95\na,10,1\n", columns={"moe": "moe95"}).warnings[0]
    assert "from 'variance', not 'se'" in load("domain,direct,se,variance\na,10,1,9\n").warnings[0]
    assert load("domain,direct,moe\na,10,1.959964\n", moe_level=0.95).frame["variance"][0] == pytest.approx(1)


def test_a_mapping_wins_over_a_name(load, refusal):
    text = "domain,direct,SD,CV,level\na,10,2,0.5,3\n"
    assert load(text, columns={"se": "sd"}).frame["variance"][0] == 4
    assert load(text, columns={"direct": "level"}).frame["level"].isna().all()
    assert load(text, columns={"level": ""}).frame["level"].isna().all()
    assert "Keep one" in refusal(text, columns={"se": "SD", "cv": "CV"})


def test_small_n_and_capital_n_are_different_columns(load):
    table = load("domain,direct,se,N,n\na,1,1,545,5\n", ["N"])
    assert (table.frame["n"][0], table.frame["N"][0], extras(table)) == (5, 545, ("N",))
    assert extras(load("domain,direct,se,N,n\na,1,1,545,5\n")) == ("N",)
    assert load("domain,direct,se,N\na,1,1,5\n").frame["n"][0] == 5


def test_covariates_bear_the_name_they_were_asked_by(load):
    text = "domain,direct,se,Region,PIX,History,spare,fips,words\na,1,1,01,2.5,7,3,01,x\n"
    table = load(text, ["pix", "HISTORY"], ["region"], columns={"group": "Region"})
    assert extras(table) == ("pix", "HISTORY", "region", "spare")
    assert table.frame.loc[0, ["pix", "HISTORY", "history", "region", "group"]].tolist() == [2.5, 7, 7, "01", "01"]


def test_labels_are_joined_and_cut(load, refusal):
    columns = {"domain": "state+code[:2]", "group": "code[:2]"}
    frame = load("state,code,direct,se\n01,10000000,1,1\n", columns=columns).frame
    assert (frame["domain"][0], frame["group"][0]) == ("01-10", "10")
    assert "join into one" in refusal("a,b,direct,se\nx-y,z,1,1\nx,y-z,1,1\n", columns={"domain": "a+b"})


def test_a_group_is_not_split_by_its_spelling(load):
    table = load("domain,group,direct,se\na,Men's wear,1,1\nb,MEN’S  WEAR,1,1\nc,Men's wear,1,1\n")
    assert set(table.frame["group"]) == {"Men's wear"}
    assert table.warnings


def test_a_column_of_words_is_not_the_level(load):
    assert "holds words" in load("domain,level,direct,se\na,county,1,1\n").warnings[0]


def test_every_problem_is_raised_at_once_and_repeats_are_capped(refusal):
    rows = "".join(f"d{i},oops,1,2,\n" for i in range(50))
    message = refusal(
        f"domain,direct,se,n,publish\na,1,-1,-3,yes\na,1,1,2,\n,1,1,2,\n{rows}", ["pix"], columns={"z": "n"}
    )
    for words in ("no role 'z'", "no column 'pix'", "duplicate domain 'a'", "row 2, column 'se'", "row 2, column 'n'"):
        assert words in message
    for words in ("row 2, column 'publish'", "row 4, column 'domain'", "row 5, column 'direct'", "and 40 more"):
        assert words in message
    assert len(message.splitlines()) < 15


@pytest.mark.parametrize("scale", [1e-15, 1e-3, 1e12])
def test_units_change_nothing(load, sample, scale):
    sample.loc[:2, "variance"] = [0, 1e-26, 1e-9]
    scaled = load(sample.assign(direct=sample["direct"] * scale, variance=sample["variance"] * scale**2)).frame
    assert np.allclose(
        scaled["variance"] / scale**2, load(sample).frame["variance"], rtol=1e-12, atol=0, equal_nan=True
    )
    assert scaled["variance"].count() == 10


def test_proposal_takes_names_then_memory_then_synonyms():
    text = "ID,Estimate,SD,CV,Month,rate\na,1,1,1,2024-03,2\n"
    assert proposed(text) == {"domain": "ID", "direct": "Estimate", "cv": "CV", "month": "Month"}
    remembered = {"direct": "RATE", "se": "sd", "area": "", "group": "gone", "domain": "id+month"}
    assert proposed(text, remembered) == {"domain": "id+month", "direct": "rate", "se": "SD", "month": "Month"}


def test_proposal_for_a_census_bureau_table():
    assert proposed("GEO_ID,NAME,B1_001E,B1_001M\nx,y,1,2\n") == {
        "domain": "GEO_ID",
        "direct": "B1_001E",
        "moe": "B1_001M",
        "area": "NAME",
    }
