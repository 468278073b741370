import pytest

from core.intake.values.period_labels import checked_period_label, read_periods
from core.tables.periods import periods_between, shifted


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("2021/22", ["2021-22", "2021–22", "2021/2022", "FY 2021-22", "2021_22"]),
        ("FY2022", ["FY 2022", "fiscal year 2022"]),
        ("2018-2020", ["2018-20", "2018 - 20", "2018 to 2020"]),
        ("2016/17-2018/19", ["2016/17 - 18/19"]),
        ("2021-04 to 2022-03", ["April 2021 to March 2022", "2021-04/2022-03", "avril 2021 à mars 2022"]),
        ("2021-11 to 2022-01", ["Nov-Jan 2022"]),
        ("2024-W09", ["2024W9", "KW 9 2024", "week 9, 2024"]),
        ("2024-H2", ["2024-S2", "H2 2024"]),
        ("2024-Q3", ["T3 2024", "3. Quartal 2024", "3e trimestre 2024", "2024K3"]),
        ("wave 03", ["Wave 3", "round 03", "W3"]),
        ("2024-03", ["März 2024", "marzo de 2024", "mrt 2024", "março 2024", "２０２４-０３", "marzec 2024"]),
        ("2024-08", ["août 2024", "ago. 2024", "Augustus 2024"]),
    ],
)
def test_spellings_give_one_label_whose_successors_sort_after_it(label, spellings):
    assert {checked_period_label(text) for text in (label, *spellings)} == {label}
    later = [shifted(label, step) for step in range(60)]
    assert sorted(set(later)) == later
    assert [periods_between(label, other) for other in later] == list(range(60))


@pytest.mark.parametrize(
    ("spellings", "labels"),
    [
        (["2011-12"], ["2011-12"]),
        (["2010-11", "2010-12", "2011-01"], ["2010-11", "2010-12", "2011-01"]),
        (["2005-07", "2005-08", "2005-09"], ["2005-07", "2005-08", "2005-09"]),
        (["2010-11", "2011-12"], ["2010/11", "2011/12"]),
        (["2010-12", "2011-13"], ["2010-2012", "2011-2013"]),
        (["2020-W53", "2021-W53", "jui 2024"], ["2020-W53"]),
    ],
)
def test_a_column_settles_what_one_value_cannot(spellings, labels):
    assert sorted(read_periods(spellings, None).labels.values()) == labels


def test_numbered_quarters_beside_a_year_are_no_months(load):
    table = load("year,quarter,domain,direct,se\n2024,3,a,1,1", columns={"month": "quarter"})
    assert table.frame["month"].tolist() == ["2024-Q3"]
