"""Files as the Census Bureau and BLS publish them. Expected values were read from the files, or simulated."""

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.intake import ReadOptions, load_domain_table, read_table
from core.survey import SurveyDesign
from core.survey.census import census_history
from tests.support.producers import write_sheets
from tests.support.workspaces import load_census


def acs(path, variable):
    columns = {"domain": "GEO_ID", "area": "NAME", "direct": f"{variable}E", "moe": f"{variable}M"}
    return load_domain_table(path, ReadOptions(columns=columns)).frame


@pytest.mark.parametrize(
    ("name", "variable", "rows"),
    [
        ("ACSDT5Y2020.B19013-Data.csv", "B19013_001", 4002),
        pytest.param("ACSST1Y2023.S1701-Data.csv", "S1701_C03_001", 52, marks=pytest.mark.slow),
    ],
)
def test_survey_tables_agree_with_a_plain_reading(outside_data, name, variable, rows):
    frame = acs(outside_data / "raw" / name, variable)
    plain = pd.read_csv(outside_data / "raw" / name, skiprows=[1], dtype=str)
    direct, moe = (pd.to_numeric(plain[variable + end], errors="coerce") for end in "EM")
    assert len(frame) == rows
    assert frame["domain"].tolist() == plain["GEO_ID"].tolist()
    np.testing.assert_allclose(frame["direct"], direct)
    np.testing.assert_allclose(frame["variance"], (moe / 1.6448536269514722) ** 2)


SIMULATED_DOWNLOAD = """\ufeff"GEO_ID","NAME","B1_001E","B1_001M",
"Geography","Geographic Area Name","Estimate!!Median income","Margin of Error!!Median income",
"1500000US01","Block Group 1, Tract 1","125366","{}",
"1500000US02","Block Group 2, Tract 1","22190","{}",
"""


def test_a_simulated_survey_table_with_its_marks(tmp_path):
    marked = (
        '"1500000US03","Block Group 3, Tract 1","-","**",\n"1500000US04","Block Group 4, Tract 1","250,000+","***",\n'
    )
    (path := tmp_path / "table.csv").write_text(SIMULATED_DOWNLOAD.format(1645, 329) + marked, "utf-8")
    frame = acs(path, "B1_001")
    assert frame["domain"].tolist() == [f"1500000US0{number}" for number in (1, 2, 3, 4)]
    np.testing.assert_array_equal(frame["direct"], [125366, 22190, np.nan, np.nan])
    np.testing.assert_allclose(frame["variance"] ** 0.5, [1000, 200, np.nan, np.nan], rtol=1e-4)
    path.write_text(SIMULATED_DOWNLOAD.format("*****", "*****"), "utf-8")
    with pytest.raises(InputError, match=r"every margin in 'B1_001M' is \*{5}.*no sampling error.*nothing can be"):
        acs(path, "B1_001")


def test_a_simulated_workbook_under_titles_whose_headings_repeat(tmp_path):
    bounds = ["90% CI Lower Bound", "90% CI Upper Bound"]
    rows = [["Table with column headers in rows 3 and 4"], ["Simulated estimates\nSource: none"]]
    rows += [["Geographic Information", None, "All Ages"], ["State", "County", "Number", *bounds, "Percent", *bounds]]
    rows += [["01", f"00{k}", 600 * k, 500 * k, 700 * k, 10.0 + k, 9.6 + k, 10.4 + k] for k in range(1, 5)]
    write_sheets(path := tmp_path / "estimates.xls", {"All": rows})
    columns = {"domain": "State+County", "direct": "Percent", "lower": f"{bounds[0]} #2", "upper": f"{bounds[1]} #2"}
    frame = load_domain_table(path, ReadOptions(columns=columns)).frame
    assert (len(frame), *frame.loc[1, ["row", "domain", "direct"]]) == (4, 6, "01-002", 12)
    np.testing.assert_allclose(frame["variance"], (0.4 / 1.6448536) ** 2, rtol=1e-6)
    with pytest.raises(InputError, match="could be any of the columns '90% CI Lower Bound #1'"):
        load_domain_table(path, ReadOptions(columns=columns | {"lower": bounds[0]}))


def test_the_table_of_controlled_totals_says_why_nothing_can_be_fitted(outside_data):
    with pytest.raises(InputError, match=r"every margin in 'B01003_001M' is \*{5}.*no sampling error.*nothing can be"):
        acs(outside_data / "raw" / "ACSDT5Y2023.B01003-Data.csv", "B01003_001")


def test_the_workbook_is_found_under_its_titles(outside_data):
    path = outside_data / "raw" / "est19all.xls"
    assert list(read_table(path, path.name, ReadOptions()).cells)[:2] == ["State FIPS Code", "County FIPS Code"]
    columns = {"domain": "State FIPS Code+County FIPS Code", "direct": "Poverty Percent, All Ages"}
    bounds = {"lower": "90% CI Lower Bound #2", "upper": "90% CI Upper Bound #2"}
    frame = load_domain_table(path, ReadOptions(columns=columns | bounds)).frame
    assert (len(frame), *frame.loc[1, ["row", "domain", "direct"]]) == (3194, 6, "01-000", 15.6)
    assert frame["variance"][1] == pytest.approx((0.4 / 1.6448536) ** 2)
    with pytest.raises(InputError, match="could be any of the columns '90% CI Lower Bound #1'"):
        load_domain_table(path, ReadOptions(columns=columns | bounds | {"lower": "90% CI Lower Bound"}))


def test_a_flat_file_of_the_bureau_of_labor_statistics():
    text = b"series_id        \tyear\tperiod\t       value\tfootnote_codes\nSMU0100000100    \t2024\tM03\t   9.4\t\n"
    text += b"SMU0100000100    \t2024\tM04\t     -\tP\n"
    census = load_census(text, "sm.data", ReadOptions(columns={"domain": "series_id", "true_level": "value"}))
    assert census["month"].tolist() == ["2024-03", "2024-04"]
    np.testing.assert_array_equal(census["true_level"], [9.4, np.nan])


@pytest.mark.parametrize("bed", ["ces_errors", "jolts_2018"])
def test_truth_files_are_read_as_they_are(outside_data, bed):
    path = outside_data / "beds" / f"{bed}_truth.csv"
    plain = pd.read_csv(path)
    pd.testing.assert_frame_equal(load_census(path, bed, ReadOptions())[plain.columns], plain, check_dtype=False)


@pytest.mark.slow
def test_history_from_the_published_series_is_that_of_the_beds(outside_data):
    columns = {"domain": "state_fips+industry_code[:2]", "true_level": "employment", "true_previous": "employment_prev"}
    path = outside_data / "published" / "ces_state_supersector_2009_2025.csv.gz"
    bed = pd.read_csv(outside_data / "beds" / "ces_2017_18.csv")
    found = census_history(bed, load_census(path, "ces", ReadOptions(columns=columns)), SurveyDesign())
    np.testing.assert_allclose(found["history"], bed["history"], rtol=1e-7)
    np.testing.assert_allclose(found["history_variance"], bed["history_variance"], rtol=1e-6, atol=1e-12)
