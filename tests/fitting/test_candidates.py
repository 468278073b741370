"""Candidate covariates, against the known truth of simulated surveys."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.errors import InputError
from core.fitting.candidate_columns import MOST_COLUMNS
from core.models.adaptive import fit as adaptive
from core.tables.outputs import COVARIATES
from tests.support import surveys

NAMES = [f"c{index}" for index in range(20)]


def fit(table, measure="rate", **options):
    return secondlook.fit(table.drop(columns="truth"), measure=measure, **options)


def error(table, result):
    return (result.table["estimate"] - table["truth"]).abs().mean()


def coverage(table, result):
    return table["truth"].between(result.table["lower"], result.table["upper"]).mean()


def moves(one, other):
    return ((one.table["estimate"] - other.table["estimate"]) / other.table["se"]).abs()


def left_out(result):
    return " ".join(warning for warning in result.warnings if "Left out of the candidates" in warning)


@pytest.mark.parametrize("measure", ["rate", "amount", "ratio"])
def test_they_cut_the_error(measure):
    table = surveys.without_sample(surveys.with_candidates(measure, 600))
    found = fit(table, measure, candidates="all")
    assert error(table, found) < 0.75 * error(table, fit(table, measure))
    assert found.tables["groups"]["health"].tolist() == ["Good"]


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["rate", "amount", "ratio"])
@pytest.mark.parametrize(("domains", "explained"), [(50, 0.8), (50, 0), (400, 0.8), (400, 0)])
def test_intervals_and_the_screens_hold_their_level(measure, domains, explained):
    """Over many surveys, since the domains of one share the error in its random-effect variance."""
    made = [surveys.with_candidates(measure, domains, seed=seed, explained=explained) for seed in range(40)]
    tables = [surveys.without_sample(table) for table in made]
    found = [fit(table, measure, candidates=NAMES) for table in tables]
    assert 0.92 < np.mean(list(map(coverage, tables, found))) < 0.98
    assert np.mean([one.table["flagged"].mean() for one in found]) < 0.04
    assert sum(one.tables["groups"]["health"][0] != "Good" for one in found) <= 3


def test_the_table_names_those_that_carry_the_fit_and_the_gain_is_that_over_none():
    table = surveys.with_candidates("ratio", 600)
    found, plain = fit(table, "ratio", candidates="all"), fit(table, "ratio")
    effects = found.tables["covariates"].set_index("covariate")
    assert list(found.tables["covariates"]) == list(COVARIATES)
    assert list(effects.index[:2]) == ["c0", "c1"]
    assert effects["effect"]["c0"] > 0 > effects["effect"]["c1"]
    assert (effects["form"]["state"], effects["share"].sum()) == ("categories", pytest.approx(1))
    assert effects["se_ratio"].iloc[0] == pytest.approx(found.table["se"].mean() / plain.table["se"].mean(), abs=0.05)
    assert found.figures["covariates"].data[0].y[-1] == "c0"
    assert "covariates" not in {*plain.tables, *plain.figures}


def test_noise_costs_little():
    table = surveys.with_candidates("amount", 300, count=40, explained=0)
    assert error(table, fit(table, "amount", candidates="all")) < 1.03 * error(table, fit(table, "amount"))


@pytest.mark.parametrize("count", [200, pytest.param(1900, marks=pytest.mark.slow)])
def test_there_may_be_far_more_of_them_than_domains(count):
    table = surveys.with_candidates("ratio", 120, count=count)
    found = fit(table, "ratio", candidates="all")
    assert error(table, found) < error(table, fit(table, "ratio"))
    assert coverage(table, found) > 0.88


@pytest.mark.parametrize("joined", [False, True])
def test_hundreds_can_be_named_without_a_warning_from_pandas(joined):
    table, names = surveys.with_candidates("ratio", 20, count=120), [f"c{index}" for index in range(120)]
    register = {"join": table[["domain", *names]]} if joined else {}
    found = fit(table.drop(columns=names) if joined else table, "ratio", candidates=names, **register)
    assert len(found.tables["covariates"]) == 50


@pytest.mark.parametrize("joined", [False, True])
def test_all_names_a_column_that_a_bad_cell_keeps_out(joined):
    table = surveys.with_candidates("ratio", 20, count=5)
    table["c0"] = ["12 approx", *table["c0"][1:].astype(str)]
    register = {"join": table[["domain", "c0"]]} if joined else {}
    found = fit(table.drop(columns="c0") if joined else table, "ratio", candidates="all", **register)
    assert any("no candidate was made of 'c0': some cells" in said for said in found.warnings)


def test_too_many_are_refused_with_the_limit():
    table = surveys.with_candidates("ratio", 2 * MOST_COLUMNS + 2, count=5)
    table["state"] = [f"S{row // 2}" for row in table.index]
    with pytest.raises(InputError, match=r"2,001 columns.* a fit takes 2,000\. Give 'state' to --by instead"):
        fit(table, "ratio", candidates="state")


def test_small_groups_share_their_coefficients():
    table = surveys.with_candidates("ratio", 20, groups=8)
    apart = [error(rows, fit(rows, "ratio", candidates=NAMES)) for _, rows in table.groupby("group")]
    together = fit(table, "ratio", candidates=NAMES)
    assert error(table, together) < 0.9 * np.mean(apart)
    assert coverage(table, together) > 0.92


def test_large_groups_keep_slopes_of_their_own():
    table = surveys.with_candidates("ratio", 200, groups=2, count=5)
    table.loc[table["group"] == "G1", NAMES[:5]] *= -1
    found = fit(table, "ratio", candidates=NAMES[:5])
    of_c0 = found.tables["covariates"].query("covariate == 'c0'")["effect"]
    assert of_c0.iloc[0] > 0 > of_c0.iloc[1]
    assert error(table, found) < 0.8 * error(table, fit(table, "ratio"))


def test_awkward_columns_need_no_care():
    table = surveys.without_sample(surveys.with_candidates("rate", 240))
    awkward = table.assign(
        c0=np.exp(3 * table["c0"]),
        c1=table["c1"].mask(table.index % 7 == 0),
        c2=np.where(table["c2"] > 0, "high", "low"),
        constant=4,
        empty=np.nan,
        twin=100 - 3 * table["c3"],
    )
    found = fit(awkward, candidates=[*NAMES, "constant", "empty", "twin"])
    forms = found.tables["covariates"].set_index("covariate")["form"]
    assert (forms["c0"], forms["c1"], forms["c2"]) == ("log", "as given", "categories")
    assert "does not vary within any group: 'constant', 'empty'" in left_out(found)
    assert "repeats 'c3': 'twin'" in left_out(found)
    assert error(table, found) < 1.15 * error(table, clean := fit(table, candidates=NAMES))
    assert coverage(table, found) > coverage(table, clean) - 0.03


@pytest.mark.parametrize("wild", [1e12, -1e12])
def test_a_wild_value_does_not_carry_its_domain_far(wild):
    table = surveys.without_sample(surveys.with_candidates("amount", 120))
    table.loc[11, "c0"] = wild  # it has no sample
    estimates = fit(table, "amount", candidates="all").table["estimate"]
    assert table["truth"].min() / 1.5 < estimates[11] < 1.5 * table["truth"].max()


def test_order_and_units_change_nothing():
    table = surveys.without_sample(surveys.with_candidates("amount", 40, groups=2))
    table["c4"] = np.exp(table["c4"])
    changed = surveys.times(table, 1000).assign(c0=table["c0"] * 1e6, c4=table["c4"] / 1e3)
    changed = changed.sample(frac=1, random_state=0)[list(changed)[::-1]]
    one, other = fit(table, "amount", candidates="all").table, fit(changed, "amount", candidates="all").table
    pd.testing.assert_frame_equal(other[["estimate", "se"]].sort_index() / 1000, one[["estimate", "se"]], rtol=1e-3)


@pytest.mark.parametrize("measure", ["rate", "amount", "ratio"])
def test_all_never_takes_the_estimate_in_disguise(measure):
    table = surveys.with_candidates(measure, 80)
    direct, se = table["direct"], np.sqrt(table["variance"])
    people = np.round(np.random.default_rng(0).lognormal(9, 1, len(table)))
    disguises = {
        "q1": np.round(direct - 1.645 * se, 5),
        "q2": 100 * (direct + 1.96 * se),
        "q3": 1.645 * se,
        "q4": np.round(100 * direct, 2),
        "q5": np.round(direct * people),
    }
    found = fit(table.assign(people=people, **disguises), measure, candidates="all")
    assert [name for name in disguises if f"'{name}'" not in left_out(found)] == []
    assert moves(found, fit(table.assign(people=people), measure, candidates="all")).max() < 1e-6


@pytest.mark.parametrize(("estimate", "its_error"), [("{}_est", "{}_moe"), ("{}", "{} se"), ("est_{}", "se_{}")])
def test_all_leaves_out_the_files_other_estimates(estimate, its_error):
    table = surveys.with_candidates("ratio", 40, count=5).drop(columns="state")
    own = {"direct": estimate.format("total"), "se": its_error.format("total")}
    table = table.assign(se=np.sqrt(table.pop("variance"))).rename(columns=own)
    table = table.rename(columns={"c0": estimate.format("women"), "c1": its_error.format("women")})
    found = fit(table, "ratio", candidates="all", columns=own)
    assert set(found.tables["covariates"]["covariate"]) == {"c2", "c3", "c4"}
    assert any("other estimates of the same sample" in said and "women" in said for said in found.warnings)
    named = fit(table, "ratio", candidates=["all", estimate.format("women")], columns=own)
    assert estimate.format("women") in set(named.tables["covariates"]["covariate"])


def test_parts_of_the_same_sample_that_add_up_to_the_estimate_fail_a_check():
    """Each part, and each pair, passes as a sound covariate."""
    rng = np.random.default_rng(0)
    parts = pd.DataFrame(rng.normal(size=(100, 6)) + rng.normal(size=(100, 6))).add_prefix("part_")
    table = parts.assign(domain=range(100), direct=parts.sum(axis=1), variance=6, truth=np.nan)
    found = fit(table, "value", candidates="all")
    assert "candidates" in found.tables["groups"]["failed_checks"][0]
    assert any("some come from the same sample" in said and "'part_" in said for said in found.warnings)


@pytest.mark.parametrize("measure", ["rate", "amount", "ratio"])
def test_the_truth_itself_is_no_disguise(measure):
    table = surveys.with_candidates(measure, 80)
    found = fit(table.assign(census=table["truth"]), measure, candidates="all")
    assert left_out(found) == ""
    assert found.tables["covariates"]["covariate"][0] == "census"


def test_they_combine_with_x_which_keeps_its_own_coefficient():
    table = surveys.with_candidates("rate", 200)
    found = fit(table, x="c0", candidates="all")
    assert "c0" in set(found.tables["parameters"]["parameter"]) - set(found.tables["covariates"]["covariate"])
    assert error(table, found) < error(table, fit(table, x="c0"))


def test_too_many_in_x_are_named_with_the_cure():
    table = surveys.with_candidates("rate", 60)
    assert any("20 covariates are too many" in said and "--candidates" in said for said in fit(table, x=NAMES).warnings)
    assert not any("too many" in said for said in fit(table, x=NAMES[:5]).warnings)


@pytest.mark.parametrize("role", ["x", "candidates"])
def test_figures_hang_neither_on_the_seed_nor_on_the_points_of_integration(role, monkeypatch):
    table = surveys.with_candidates("rate", 150)
    one = fit(table, **{role: NAMES})
    pd.testing.assert_frame_equal(fit(table, seed=2, **{role: NAMES}).table, one.table)
    monkeypatch.setattr(adaptive, "_POINTS_SEED", 1)
    other = fit(table, **{role: NAMES})
    assert 0 < moves(other, one).max() < 0.05
    assert (other.table["se"] / one.table["se"] - 1).abs().max() < 0.05


def test_a_covariates_error_widens_the_intervals_that_rest_on_it():
    """Half of the domains know their covariate well, and half badly (Ybarra and Lohr, 2008)."""
    rng = np.random.default_rng(0)
    real, x_se = rng.normal(10, 3, 600), np.tile([0.05, 1.0], 300)
    truth = real + rng.normal(0, 0.3, 600)
    table = pd.DataFrame({"domain": range(600), "direct": rng.normal(truth, 1), "variance": 1, "truth": truth})
    table = table.assign(income=rng.normal(real, x_se), income_error=x_se)
    with_errors, plain = (
        fit(table, "value", x="income", x_se={"income": "income_error"}),
        fit(table, "value", x="income"),
    )
    covered = [truth >= one.table["lower"] for one in (with_errors, plain)]
    covered = [low & (truth <= one.table["upper"]) for low, one in zip(covered, (with_errors, plain), strict=True)]
    assert covered[0].groupby(x_se).mean().between(0.91, 0.99).all()
    assert covered[1][x_se == 1].mean() < 0.9
    assert error(table, with_errors) < 0.95 * error(table, plain)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"by": "state"}, {"remember": 1}], ids=str)
def test_totals_cover_beside_other_borrowing(options):
    """Each period is a sample of its own."""
    periods = [surveys.with_candidates("ratio", 50, seed=seed, count=8).assign(month=2000 + seed) for seed in range(24)]
    table = pd.concat(periods, ignore_index=True).assign(level=1000)
    found = fit(table, "ratio", candidates=NAMES[:8], **({"by": "all"} | options))
    totals = found.tables["totals"]
    truth = table.groupby(["month", "state"] if "by" in options else "month")["truth"].mean().to_numpy()
    assert 0.6 < ((totals["value"] - truth) / totals["se"]).pow(2).mean() ** 0.5 < 1.35
    assert 0.92 < coverage(table, found) < 0.985


def test_the_command_writes_the_table_and_says_the_gain(command, tmp_path):
    table = surveys.with_candidates("rate", 200).drop(columns="truth")
    table[["domain", "direct", "variance", "n"]].to_csv(tmp_path / "rates.csv", index=False)
    table[["domain", *NAMES]].to_csv(tmp_path / "register.csv", index=False)
    arguments = "fit", "rates.csv", "--join", "register.csv", "--measure", "rate", "--out", "out.csv"
    said = command(*arguments, "--candidates", "all", "--covariates", "used.csv").err
    assert "With 20 candidate covariates the standard errors are" in said
    assert "smaller than with none. Most weight goes to 'c0'" in said
    assert pd.read_csv(tmp_path / "used.csv")["covariate"][0] == "c0"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"candidates": "c00"}, "c00"),
        ({"candidates": "all", "model": "fhs"}, "fhs cannot use --candidates"),
        ({"candidates": "all", "measure": "count"}, "cs-robust cannot use --candidates"),
        ({"x_se": {"c0": "c1"}}, "'c0' is no covariate of the mean"),
    ],
)
def test_mistakes_are_named(options, said):
    with pytest.raises(InputError, match=said):
        fit(surveys.with_candidates(), **options)
