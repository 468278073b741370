"""The columns of precision and of respondents, against each other. The tables are simulated or written out."""

import pandas as pd
import pytest

import secondlook
from core.intake import propose_columns, raw_from_frame
from tests.support import surveys

SHARES = surveys.rates(typical=0.85).drop(columns="truth")
WITH_POPULATIONS = SHARES.drop(columns="n").assign(N=1200 * SHARES["n"])


def test_a_population_named_n_is_not_taken_for_respondents():
    found, told = (secondlook.fit(WITH_POPULATIONS, columns=columns) for columns in ({}, {"n": ""}))
    pd.testing.assert_frame_equal(found.table, told.table)
    assert found.table["upper"].max() <= 1
    assert "'N' was taken as a population" in found.warnings[0]
    assert "n" not in propose_columns(raw_from_frame(WITH_POPULATIONS, "table"), {})


def test_respondents_named_n_are_kept_and_that_is_recorded(load):
    respondents = SHARES.rename(columns={"n": "N"})
    table = load(respondents)
    assert table.frame["n"].tolist() == SHARES["n"].tolist()
    assert "'N' was taken as the number of respondents" in table.assumed[0]
    assert propose_columns(raw_from_frame(respondents, "table"), {})["n"] == "N"
    assert load(WITH_POPULATIONS, columns={"n": "N"}).frame["n"].tolist() == WITH_POPULATIONS["N"].tolist()


def test_fractions_of_a_respondent_are_recorded(load):
    (said,) = load("domain,direct,se,n\na,10,1,12\nb,11,1,10.5\n").assumed
    assert "such as 10.5, in row 3" in said


def test_a_single_cv_of_500_percent_is_named(load):
    (said,) = load("domain,direct,se\na,10,1\nb,11,1\nc,10,50\n").warnings
    assert "a CV of up to 500% in row 4" in said


@pytest.mark.parametrize(
    ("name", "cell"), [("se", 2), ("cv", 0.2), ("cv", 20), ("cv", "20%"), ("cv_percent", 20), ("moe", 3.9), ("se", "x")]
)
def test_columns_that_agree_pass(load, name, cell):
    assert load(f"domain,direct,variance,{name}\na,10,4,{cell}\n").assumed == ()


@pytest.mark.parametrize(("name", "cell"), [("se", 0.02), ("se", 200), ("cv", 0.002), ("moe", 330)])
def test_columns_that_conflict_are_refused_until_one_is_named(load, refusal, name, cell):
    text = f"domain,direct,variance,{name}\na,10,4,{cell}\n"
    assert "give --column variance=variance" in refusal(text)
    table = load(text, columns={"variance": "variance"})
    assert table.frame["variance"][0] == 4
    assert "than those from 'variance', which were used" in table.assumed[0]
