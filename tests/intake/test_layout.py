import pytest

from core.intake import ReadOptions, read_table

BODY = "Alabama,1.5,0.1\nAlaska,2.5,0.2\nArizona,3.5,0.3\n"
TABLE = "domain,direct,se\n" + BODY


@pytest.mark.parametrize(
    "text",
    [
        "Table 1. Rates, by state\n\n" + TABLE,
        "Table 1,,\n,,\n" + TABLE + ",,\n,,\n",
        "Export\nYear,2024\nExported,3/1/2024\n\n" + TABLE,
        "# a comment\n" + TABLE + "# another\n",
        ",Rate,Rate\n" + TABLE,
        "domain,direct,se\nState,Estimate,Standard error\n" + BODY,
        "domain,direct,se\n,%,%\n" + BODY,
        "domain,direct,se\n---,---,---\n" + BODY,
        TABLE + "Source: BLS, CES\n",
        TABLE + "\n(1) Preliminary.,,\nsee above,,\n",
        TABLE + "Figures may not add up because of rounding,,\n",
        TABLE.replace("Alaska", "domain,direct,se\nAlaska"),
        TABLE.replace("\n", ",\n"),
        TABLE.replace(",", " , ").upper().replace("ALABAMA", '"Alabama"'),
    ],
)
def test_the_table_is_found_among_titles_and_notes(load, text):
    assert load(text).frame["direct"].tolist() == [1.5, 2.5, 3.5]


def test_rows_keep_the_numbers_that_the_file_gives_them(load):
    assert load("Title\n\n" + TABLE.replace("Alaska", "\nAlaska")).frame["row"].tolist() == [4, 6, 7]


def test_what_is_left_out_is_said(load):
    assert "row 5 as notes: 'Source: BLS'" in load(TABLE + "Source: BLS\n").warnings[0]


@pytest.mark.parametrize("last", ["District of Columbia,,", "US,,", "\nGuam,,", "Guam", "#12,,"])
def test_a_last_domain_without_a_sample_is_no_footnote(load, last):
    assert len(load(TABLE + last).frame) == 4


@pytest.mark.parametrize("first", ["Guam,N,(X)", 'Guam,"250,000+",***', "Guam,,"])
def test_a_first_domain_without_numbers_is_no_header(load, first):
    assert load(f"domain,direct,se\n{first}\n{BODY}").frame["domain"][0] == "Guam"


def test_a_totals_row_is_left_out_or_pointed_to(load, sample, assert_is_sample):
    assert_is_sample(load(sample.to_csv(index=False) + "Total,,,12,,900,\n"))
    assert "'Total' may be the total" in load(TABLE + "Total,7.5,0.4\n").warnings[0]


def test_a_header_of_unknown_names_is_found_by_its_shape():
    raw = read_table(b"Rates\nAll ages\nState,Rate,Bound,Bound\nAL,1,2,3\nAK,4,5,6\n", "table", ReadOptions())
    assert list(raw.cells) == ["State", "Rate", "Bound #1", "Bound #2"]


def test_a_column_is_found_by_any_row_of_its_header(load):
    text = "GEO_ID,B1_001E,B1_001M\nGeography,Estimate!!Total,Margin!!Total\n" + BODY
    for names in (["geo_id", "Estimate!!Total", "Margin!!Total"], ["Geography", "B1_001E", "B1_001M"]):
        assert len(load(text, columns=dict(zip(["domain", "direct", "moe"], names, strict=True))).frame) == 3
    stacked = "State,Jobless,Standard\nName,Rate,Error\n" + BODY
    assert (
        len(load(stacked, columns={"domain": "State Name", "direct": "Jobless Rate", "se": "Standard Error"}).frame)
        == 3
    )


def test_a_missing_header_is_named_and_a_given_one_is_used(load, refusal):
    assert "--header-row" in refusal(BODY)
    assert len(load("domain,direct,se,n\n" + TABLE, header_row=2).frame) == 3


def test_values_that_slipped_a_column_are_refused(refusal, load):
    assert "row 3: there are more values" in refusal(TABLE.replace("2.5", "2,500"))
    assert "row 3: there are more values" in refusal("domain,direct,se,n\na,1,1,\nb,2,500,1,\nc,3,1,\n")
    assert "fewer values than column names in row 4" in load(TABLE[:-5]).warnings[0]


@pytest.mark.parametrize(
    "units", ["code,%,%", "name,percent,pp", ",'000,'000", "text,(EUR),(EUR)", "x,per 1000,per 1000", "-,kWh,kWh"]
)
def test_a_row_of_units_is_part_of_the_header(load, units):
    table = load(f"domain,direct,se\n{units}\n{BODY}")
    assert table.frame["direct"].tolist() == [1.5, 2.5, 3.5]
    assert "row 2 as part of the header" in table.warnings[0]


def test_units_say_what_the_precision_is_in(load, refusal):
    assert load("domain,direct,cv\nname,EUR,%\na,800,0.5\nb,400,0.25\n").frame["variance"].tolist() == [16, 1]
    assert "'direct' is in thousands and 'se' in ones" in refusal(f"domain,direct,se\n,1000 persons,persons\n{BODY}")
    assert "every cv is under 1%" in load(f"domain,direct,cv_percent\n{BODY}").warnings[0]
    relative = f"domain,direct,se\n,EUR,%\n{BODY}"
    assert "--column cv_percent=se" in refusal(relative)
    assert load(relative, columns={"cv_percent": "se"}).frame["variance"][0] == pytest.approx(0.0015**2)
