import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

from core.intake import ReadOptions, read_table, report_table
from core.survey import SurveyDesign, direct_estimates
from tests.support.fixtures import FIXTURES

DESIGNS = [
    SurveyDesign(),
    SurveyDesign(variance="linearised", finite_population=True),
    SurveyDesign(measure="total"),
    SurveyDesign(smooth_estimate=True, smooth_variance=True),
]


def test_a_ratio_by_hand(reports):
    few = reports[:5].drop(columns=["stratum", "psu"]).assign(domain="a", weight=[1, 2, 3, 9, 9])
    row = direct_estimates(few.assign(previous=[10, 20, 10, 0, 7], current=[12, 18, 16, 5, 0]), SurveyDesign()).iloc[0]
    # R = 96/80; the weighted residuals are 0, −12 and 12.
    assert row[["direct", "n", "variance"]].tolist() == pytest.approx([1.2, 3, 3 / 2 * 288 / 80**2])
    assert row[["level", "uncovered"]].tolist() == pytest.approx([143, 1 - 40 / 143])


def test_a_count_keeps_its_zeros_and_follows_the_count_paper(reports):
    """Appendix A.4: the offset times the ratio, and the sum over strata of N² s² / n."""
    own = reports[:120].drop(columns="psu").assign(domain="a", level=5e4, current=np.arange(120) % 4)
    own["weight"] = own["stratum"].map({"v": 10, "w": 20, "x": 40, "y": 80, "z": 5})
    size = own["weight"] @ own["previous"]
    ratio = own["weight"] @ own["current"] / size
    residual = (own["current"] - ratio * own["previous"]).groupby(own["stratum"])
    variance = (own.groupby("stratum")["weight"].sum() ** 2 * residual.var() / residual.size()).sum()
    row = direct_estimates(own, SurveyDesign(measure="count")).iloc[0]
    assert row[["direct", "n", "variance"]].tolist() == pytest.approx([5e4 * ratio, 120, (5e4 / size) ** 2 * variance])


def test_the_finite_population_correction_is_the_textbook_one(reports):
    """Cochran (1977), equation 2.21, for the total of a simple random sample."""
    own = reports[:30].drop(columns=["stratum", "psu"]).assign(domain="a", weight=4.0)
    variance = direct_estimates(own, SurveyDesign(measure="total", finite_population=True))["variance"][0]
    assert variance == pytest.approx(120**2 * (1 - 30 / 120) * own["current"].var() / 30)


@pytest.mark.parametrize("fay", [None, 0.5])
def test_for_a_total_half_samples_and_linearisation_both_give_the_paired_formula(reports, fay):
    totals = (reports["weight"] * reports["current"]).groupby(
        [reports[k] for k in ("month", "domain", "stratum", "psu")]
    )
    pairs = totals.sum().unstack(fill_value=0)
    expected = ((pairs["1"] - pairs["2"]) ** 2).groupby(["month", "domain"]).sum()
    for method in ("brr", "linearised"):
        found = direct_estimates(reports, SurveyDesign(measure="total", variance=method, fay=fay))
        np.testing.assert_allclose(found["variance"], expected, rtol=1e-10)


def test_half_samples_equal_replicate_weights_built_from_a_hadamard_matrix(reports):
    column, side = reports["stratum"].map("vwxyz".index) + 1, np.where(reports["psu"] == "1", 0.7, -0.7)
    copies = {f"replicate_{i + 1}": reports["weight"] * (1 + side * row[column]) for i, row in enumerate(hadamard(8))}
    given = direct_estimates(reports.assign(**copies), SurveyDesign())
    np.testing.assert_allclose(direct_estimates(reports, SurveyDesign(fay=0.3))["variance"], given["variance"])


@pytest.mark.parametrize("method", ["brr", "linearised"])
def test_variances_are_unbiased_over_repeated_samples(method):
    rng, shape = np.random.default_rng(4), (600, 45)
    previous = rng.uniform(10, 50, shape).ravel()
    domain, place = np.indices(shape).reshape(2, -1)
    frame = pd.DataFrame(
        {"domain": domain.astype(str), "unit": np.arange(len(place)).astype(str), "month": "", "group": ""}
    )
    frame = frame.assign(stratum=domain * 9 + place % 9, weight=5.0 + place % 9, previous=previous)
    table = direct_estimates(
        frame.assign(current=previous + rng.normal(0, 2, len(place))), SurveyDesign(variance=method)
    )
    assert table["variance"].mean() == pytest.approx(table["direct"].var(), rel=0.12)


@pytest.mark.parametrize("design", DESIGNS)
def test_neither_row_order_nor_other_periods_change_a_digit(reports, design):
    expected = direct_estimates(reports, design)
    for seed in range(2):
        shuffled = reports.sample(frac=1, random_state=seed)
        pd.testing.assert_frame_equal(direct_estimates(shuffled, design), expected, check_exact=True)
    alone = direct_estimates(reports[reports["month"] == "2024-04"], design)
    np.testing.assert_array_equal(alone[["direct", "variance"]], expected[["direct", "variance"]][3:])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("scale", [1e-9, 1e6 / 7])
def test_units_change_nothing(reports, design, scale):
    scaled = reports.assign(current=reports["current"] * scale, previous=reports["previous"] * scale)
    found, expected = direct_estimates(scaled, design), direct_estimates(reports, design)
    unit = scale if design.measure == "total" else 1
    np.testing.assert_allclose(
        found[["direct", "variance"]] / [unit, unit**2], expected[["direct", "variance"]], rtol=1e-9
    )


def test_reports_that_all_grow_alike_have_no_usable_variance(reports):
    assert direct_estimates(reports.assign(current=reports["previous"] * 1.1), SurveyDesign())["variance"].isna().all()


@pytest.mark.parametrize("design", DESIGNS)
def test_a_period_with_no_usable_report_has_no_estimates(reports, design):
    table = direct_estimates(reports.assign(current=reports["current"].mask(reports["month"] == "2024-03")), design)
    assert table["direct"].notna().tolist() == [False] * 3 + [True] * 3


def test_the_design_survives_json_and_describes_itself():
    assert all(SurveyDesign.model_validate_json(design.model_dump_json()) == design for design in DESIGNS)
    assert all(field.description for field in SurveyDesign.model_fields.values())


@pytest.mark.parametrize("measure", ["ratio", "total"])
@pytest.mark.parametrize(
    ("name", "variance", "columns"),
    [
        ("stratified", "linearised", {"psu": ""}),
        ("clustered", "linearised", {}),
        ("brr", "replicates", {"replicates": "brr_"}),
        ("fay", "replicates", {"replicates": "fay_"}),
    ],
)
def test_estimates_and_standard_errors_match_rs_survey_package(name, variance, columns, measure):
    options, design = ReadOptions(columns=columns), SurveyDesign(measure=measure, variance=variance)
    checked = report_table(read_table(FIXTURES / "r" / "reports.csv", "reports", options), options, design)
    table = direct_estimates(checked.frame, design)
    expected = pd.read_csv(FIXTURES / "r" / "reports_expected.csv").query("design == @name and measure == @measure")
    np.testing.assert_allclose(table["direct"], expected["direct"], rtol=1e-12)
    np.testing.assert_allclose(np.sqrt(table["variance"]), expected["se"], rtol=1e-10)


@pytest.mark.parametrize(("name", "prefix"), [("nhanes2brr", "brr_"), ("nhanes2fay", "fay_")])
@pytest.mark.parametrize("domain", ["", "region"])
def test_standard_errors_match_the_published_ones(outside_data, name, prefix, domain):
    columns = {"domain": domain, "weight": "finalwgt", "current": "weight", "previous": "height", "replicates": prefix}
    options, design = ReadOptions(columns=columns), SurveyDesign()
    checked = report_table(read_table(outside_data / "units" / f"{name}.csv.gz", name, options), options, design)
    table = direct_estimates(checked.frame, design)
    expected = pd.read_csv(outside_data / "units" / "expected_ratios.csv")
    expected = expected[(expected["file"] == name) & ((expected["domain"] == "all") == (not domain))]
    np.testing.assert_allclose(table["direct"], expected["recomputed_estimate"], rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.sqrt(table["variance"]), expected["recomputed_se"], rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.sqrt(table["variance"]), expected["published_se"], rtol=0, atol=1e-7)
