"""Columns that bear a role's name and mean something else, and tables that lack one. The data are made up."""

import pandas as pd
import pytest

import secondlook
from core.errors import InputError
from core.presenting.page_wording import for_page

HOMES = pd.DataFrame({"domain": list("aaaabbbb"), "weight": 1.5, "current": [0, 1, 1, 1, 0, 0, 0, 1]})
BARE = "y x d\n14.5 20.1 5.3\n20.0 25.4 3.9\n17.1 24.9 2.6\n"
ROLES = {"direct": "y", "variance": "d"}


def estimate(columns=None, **more):
    return secondlook.estimate(HOMES.assign(**more), "mean", columns=columns)


@pytest.mark.parametrize(
    "dates",
    [
        {"year": [2015, 2016] * 4},
        {"month": ["2015-11", "2016-01"] * 4},
        {"month": [11, 1] * 4, "year": [2015, 2016] * 4},
    ],
)
def test_the_dates_of_interviews_split_a_survey_only_with_a_word(dates):
    split = estimate(**dates)
    (said,) = (warning for warning in split.warnings if "into 2 periods" in warning)
    assert f"give {' '.join(f'--column {role}=' for role in dates)} to pool them" in said
    assert "'Year' to (none) to pool" in for_page(said) or "'Period' to (none) to pool" in for_page(said)
    assert estimate(dict.fromkeys(dates, ""), **dates).table["direct"].tolist() == [0.75, 0.25]


def test_periods_that_were_asked_for_or_that_units_repeat_in_need_no_word():
    years = [2015, 2016] * 4
    for result in (estimate({"year": "year"}, year=years), estimate(year=years, unit=[1, 1, 2, 2, 3, 3, 4, 4])):
        assert (len(result.table), "periods" in " ".join(result.warnings)) == (4, False)


def test_months_without_a_year_can_be_pooled():
    with pytest.raises(InputError, match="give --column month= to pool them"):
        estimate(month=[11, 1] * 4)


@pytest.mark.parametrize("columns", [None, {"area": "area"}])
def test_an_urban_or_rural_area_is_not_the_domains_label(columns):
    result = estimate(columns, area=["urban", "rural"] * 4)
    assert result.table[["area", "direct"]].to_numpy().tolist() == [["", 0.75], ["", 0.25]]
    assert "'area' varies within domains" in " ".join(result.warnings)


@pytest.mark.parametrize("role", ["group", "level"])
def test_a_group_or_level_that_means_something_else_can_be_set_aside(role):
    with pytest.raises(InputError, match=f"give --column {role}= to set it aside"):
        estimate(**{role: [1, 2] * 4})
    assert estimate({role: ""}, **{role: [1, 2] * 4}).table["direct"].tolist() == [0.75, 0.25]


def test_a_table_without_identifiers_has_its_rows_numbered(load):
    table = load(BARE, ["x"], columns=ROLES)
    assert table.frame[["domain", "direct"]].to_numpy().tolist() == [["1", 14.5], ["2", 20], ["3", 17.1]]
    assert "numbered from 1 to 3" in table.assumed[0]


@pytest.mark.parametrize("more", [{"town": list("xyz")}, {"key": [7, 8, 9]}, {"month": ["2024-01"] * 3}])
def test_rows_are_numbered_only_when_asked_if_they_may_have_names(load, refusal, more):
    table = pd.DataFrame({"y": [1.5, 2.5, 3.5], "d": 0.5, **more})
    assert "give --column 'domain=row number'" in refusal(table, columns=ROLES)
    assert load(table, columns=ROLES | {"domain": "row number"}).frame["domain"].tolist() == ["1", "2", "3"]


@pytest.mark.parametrize("year", ["2,019", "2.019", "2 019", "2'019", "2,019.00", "2019,0"])
def test_a_year_that_a_spreadsheet_took_for_a_number(load, year):
    table = pd.DataFrame({"year": [year, year.replace("19", "20")], "domain": "a", "direct": 1.5, "se": 1})
    assert load(table).frame["month"].tolist() == ["2019", "2020"]
    assert load(table.assign(month=3), where="year=2019").frame["month"].tolist() == ["2019-03"]
    assert load(table).warnings == []
