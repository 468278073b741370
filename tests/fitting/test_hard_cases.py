"""Tables on which a normal model on the estimates' own scale goes wrong."""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.fitting import FitOptions
from core.tables.choices import ROBUST
from core.workflow import controlling
from core.workflow.signing import signoff
from tests.support import surveys, workspaces
from tests.support.fixtures import FIXTURES


def case(name):
    return pd.read_csv(FIXTURES / "cases" / f"{name}.csv")


def fitted(table, **options):
    return secondlook.fit(table.filter(regex="^(?!tru)"), **options).table


def published_with_suggestions(workspace, table, options, *, control_total=False):
    workspaces.load(workspace, table.assign(month=workspaces.MONTH), options)
    view = workspaces.view(workspace)
    for domain, row in view.queue.iterrows():
        workspaces.decide(workspace, [domain], workspaces.suggestion(workspace, row.name).choice.name)
    if control_total:
        controlling.make_parents_add_up(workspace, workspaces.SUPERVISOR, workspaces.view(workspace).period, "Sums")
    signoff.sign(workspace, workspaces.SUPERVISOR, workspaces.view(workspace))
    return workspaces.released(workspace)["value"]


def test_rare_rates_keep_their_mean_and_their_range():
    table = case("rare_rates")
    found, truth = fitted(table), table["true_rate"]
    assert found["estimate"].mean() == pytest.approx(truth.mean(), rel=0.06)
    assert found["estimate"].mean() == pytest.approx(table["direct"].mean(), rel=0.02)
    assert (found["estimate"] - truth).abs().mean() < 0.9 * (table["direct"] - truth).abs().mean()
    assert found[["lower", "upper", "robust_estimate"]].stack().between(0, 1).all()
    assert found["flagged"].mean() < 0.02


def test_skewed_totals_keep_their_sum():
    table = case("skewed_totals")
    assert fitted(table)["estimate"].sum() == pytest.approx(table["true_total"].sum(), rel=0.03)


def test_no_suggestion_cuts_a_precise_large_total(workspace):
    table = case("precise_large_total")
    published = published_with_suggestions(workspace, table, FitOptions())
    precise = table.query("direct > 50_000").set_index("domain")
    assert 82_686 in precise["truth"].round().to_numpy()
    assert ((published[precise.index] - precise["truth"]).abs() < 2 * np.sqrt(precise["variance"])).all()


def test_a_tenfold_amount_that_the_model_only_suspects_is_returned(workspace):
    table = surveys.without_sample(surveys.amounts(30, spread=0.15)).assign(month=workspaces.MONTH)
    table.loc[0, "direct"] *= 10
    workspaces.load(workspace, table, FitOptions())
    view = workspaces.view(workspace)
    row = view.queue.loc["D0000"]
    assert 1.5 * table.at[0, "truth"] < row["estimate"]
    assert workspaces.suggestion(workspace, row.name).choice.name == "return"


def test_a_tenfold_ratio_leaves_the_unsampled_domains_alone():
    found = fitted(case("gross_error"))
    unsampled = found[found["direct"].isna()]
    assert unsampled["estimate"].round(2).between(0.98, 1.01).all()
    assert unsampled["se"].between(0.005, 0.009).all()
    assert found.loc[0, "flagged"] == 1
    assert "gross error" in found.loc[0, "note"]


@pytest.mark.parametrize("model", ["cs", "cs-robust"])
def test_a_gross_count_reaches_neither_its_parents_nor_its_siblings(workspace, model):
    table = case("count_gross_error")
    published = published_with_suggestions(workspace, table, FitOptions(model=model), control_total=True)
    table = table.set_index("domain")
    clean = table.index[table.index.str.contains("s")][1:]
    assert published["0all"] == pytest.approx(44_040, rel=0.13)
    assert (published[clean] / table.loc[clean, "direct"]).dropna().between(0.7, 1.4).all()


def test_a_rate_needs_only_n():
    table = case("rate_and_n")
    found = fitted(table)
    assert found["variance"].tolist() == pytest.approx((table["direct"] * (1 - table["direct"]) / table["n"]).tolist())
    assert (found["se"] ** 2 < found["variance"]).all()
    clustered = fitted(table.assign(deff=3))
    assert clustered["variance"].tolist() == pytest.approx((3 * found["variance"]).tolist())
    assert (clustered["se"] > found["se"]).all()


def test_a_blank_design_effect_is_filled_and_reported():
    table = case("rate_and_n").assign(deff=2.0)
    found = secondlook.fit(table.assign(deff=table["deff"].mask(table.index == 2)))
    assert any("blank in row 3. It was taken as 2." in warning for warning in found.warnings)
    pd.testing.assert_frame_equal(found.table, fitted(table))


def test_robust_intervals_cover_where_the_model_variance_is_estimated_as_0(workspace):
    table = case("robust_interval")
    found = secondlook.fit(table, "fh-robust")
    assert found.tables["parameters"]["estimate"].iloc[-1] == 0
    assert table["truth"].between(found.table["lower"], found.table["upper"]).mean() >= 0.92
    workspaces.load(workspace, table.assign(month=workspaces.MONTH))
    view = workspaces.view(workspace)
    limits = ROBUST.interval(view.frame, view.period.measure)
    assert table.set_index("domain")["truth"].between(*limits).mean() >= 0.92
