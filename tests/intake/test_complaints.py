"""What users of other small-area tools have reported, followed from the file to the fit."""

import numpy as np
import pandas as pd
import pytest

from core.fitting import FitOptions, fit_table
from core.intake import unmatched_ids


@pytest.fixture
def domains():
    rng = np.random.default_rng(2)
    history, variance = rng.normal(1, 0.02, 30), rng.gamma(4, 5e-5, 30)
    direct = history + rng.normal(0, np.sqrt(variance + 2e-4))
    names = [f"{number:05}" for number in range(30)]
    return pd.DataFrame({"domain": names, "direct": direct, "variance": variance, "history": history, "n": 20})


@pytest.fixture
def fit(load):
    def fitted(frame, **options):
        chosen = FitOptions(model="fh-reml", **options)
        return fit_table(load(frame, chosen.numeric_columns), chosen)

    return fitted


@pytest.mark.parametrize("vanishing", [0, 1e-26])
def test_a_vanishing_variance_is_unknown_not_exact(domains, load, fit, vanishing):
    domains.loc[0, "variance"] = vanishing
    assert np.isnan(load(domains).frame["variance"][0])
    first = fit(domains).table.iloc[0]
    assert first["se"] > 1e-3
    assert first["estimate"] != first["direct"]
    assert "unknown" in first["note"]


def test_vanishing_variances_are_unknown_even_as_the_majority(domains, load):
    domains.loc[:19, ["direct", "variance"]] = 0, 1e-26
    assert load(domains).frame["variance"].count() == 10


def test_one_respondent_gives_no_variance(domains, load):
    domains.loc[0, "n"] = 1
    assert np.isnan(load(domains).frame["variance"][0])


@pytest.mark.parametrize("role", ["variance", "se", "cv", "moe"])
def test_a_negative_precision_is_refused_before_squaring(domains, refusal, role):
    domains.loc[3, "variance"] = -0.01
    assert f"row 5, column '{role}': '-0.01' is negative" in refusal(domains.rename(columns={"variance": role}))


def test_constant_and_collinear_covariates_are_named(domains, fit):
    result = fit(domains.assign(flat=3, twice=2 * domains["history"]), x=("history", "flat", "twice"))
    said = " ".join(result.warnings)
    assert "'flat' is constant" in said
    assert "'twice' is collinear with 'history'" in said


def test_a_group_too_small_is_reported_and_the_others_still_fit(domains, fit):
    result = fit(domains.assign(group=["tiny"] * 2 + ["rest"] * 28))
    assert any("tiny" in warning and "too small" in warning for warning in result.warnings)
    assert result.table["estimate"][2:].notna().all()


@pytest.mark.parametrize("column", ["direct", "history"])
def test_one_missing_value_does_not_wipe_out_the_screen(domains, fit, column):
    domains.loc[0, column] = np.nan
    domains.loc[1, "direct"] = 1.5
    table = fit(domains).table
    assert "not tested" in table["note"][0]
    assert table["p_value"][1:].notna().all()
    assert table["flagged"][1] == 1


def test_duplicate_domains_are_named(domains, refusal):
    assert "rows 9 and 32: duplicate domain '00007'" in refusal(pd.concat([domains, domains[7:8]]))


@pytest.mark.parametrize("seed", range(2))
def test_shuffled_rows_change_nothing(domains, fit, seed):
    shuffled = fit(domains.sample(frac=1, random_state=seed)).table
    pd.testing.assert_frame_equal(
        shuffled.sort_values("domain", ignore_index=True), fit(domains).table, check_exact=True
    )


def test_identifiers_are_text(load):
    table = load('domain,direct,se\n06037,1,1\n6037,1,1\nNA,1,1\n1E5,1,1\n"=""007""",1,1\n')
    assert table.frame["domain"].tolist() == ["06037", "6037", "NA", "1E5", "007"]
    assert "'06037' and '6037' were kept as different domains" in table.warnings[0]


def test_unmatched_ids_are_listed_from_both_sides():
    left, right = pd.Series(["06037", "a", "b", "b"]), pd.Series(["6037", "a"])
    only_left, only_right, cause = unmatched_ids(left, right, "month.csv", "census.csv")
    assert only_left == "2 domains are in month.csv but not in census.csv: '06037' and 'b'."
    assert only_right == "1 domain is in census.csv but not in month.csv: '6037'."
    assert "leading zeros" in cause
    assert unmatched_ids(left, left[::-1], "one", "other") == []


def test_margins_that_are_all_controlled_say_why_nothing_can_be_fitted(refusal, load):
    assert "controlled to a known total" in refusal("domain,direct,moe\na,1,*****\nb,2,-555555555\n")
    assert "controlled" in load("domain,direct,moe\na,1,*****\nb,2,1\n").frame["note"][0]
