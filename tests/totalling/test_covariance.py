"""The joint uncertainty against dense closed forms, against Stan, and against the models' own errors of parents."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import secondlook
from core.evaluation.draws import draws_file
from core.files import parquet_bytes
from core.fitting import FitOptions
from core.fitting.design import group_design
from core.fitting.sharing import dependence_of
from core.models import precision_matrix
from core.models.adaptive.borrowing.terms import stan_data, terms_of
from core.models.adaptive.fit import problem_of
from core.models.adaptive.stan_program import run_program
from core.models.shared_error import common_factors
from core.models.types import Sampling
from core.publishing.settings import PublishSettings
from core.releasing.publication import publication
from core.releasing.totals_and_changes import standing_totals
from core.tables.measures import VALUE
from core.totalling import covariance
from core.totalling.of_fit import FitFigures
from tests.support import worlds
from tests.support.workspaces import MONTH, decide, load, view

BY_REGION = FitOptions(model="fh-reml", x=("x",), by=("region", "all"))
TABLE = worlds.continuous(1, groups=1, periods=1)


def dense_errors(table, a, direct=()):
    """The errors as a linear map of the random effects and the sampling errors, by the textbook's matrices."""
    seen, x, count = table["direct"].notna().to_numpy(), np.c_[np.ones(len(table)), table["x"]], len(table)
    v = table["variance"].fillna(1).to_numpy()
    weight = np.diag(seen / (a + v))
    regression = x @ np.linalg.solve(x.T @ weight @ x, x.T @ weight)
    predictor = regression + a * weight @ (np.eye(count) - regression)
    predictor[list(direct)] = np.eye(count)[list(direct)]
    return np.c_[(predictor - np.eye(count)) * np.sqrt(a), predictor * np.sqrt(v)]


@pytest.mark.parametrize("direct", [(), (0, 1, 2, 7, 20)])
def test_totals_have_the_covariances_of_the_linear_predictor(workspace, direct):
    load(workspace, TABLE, BY_REGION)
    if direct:
        decide(workspace, TABLE["domain"].iloc[list(direct)], "direct")
    shown = view(workspace)
    a = shown.period.fit.groups["G0"].parameters[-1].estimate
    root = dense_errors(TABLE, a, direct)
    expected = root @ root.T
    np.fill_diagonal(expected, shown.value_se**2)  # which also holds the error in A
    weights = pd.get_dummies(TABLE["region"]).assign(all=True).to_numpy().T * TABLE["population"].to_numpy()
    weights /= weights.sum(axis=1, keepdims=True)
    totals = standing_totals(workspace, workspace.record(), shown.period)
    np.testing.assert_allclose(totals["value"], weights @ shown.frame["value"], rtol=1e-12)
    np.testing.assert_allclose(totals["se"] ** 2, np.diag(weights @ expected @ weights.T), rtol=1e-6)
    assert totals["se"].iloc[-1] > 1.2 * np.sqrt(weights[-1] ** 2 @ np.diag(expected))


def test_a_total_of_direct_estimates_has_their_sampling_error_alone(workspace):
    table = TABLE.dropna(subset="direct")
    load(workspace, table, BY_REGION)
    decide(workspace, table["domain"], "direct")
    totals = standing_totals(workspace, workspace.record(), view(workspace).period)
    np.testing.assert_allclose(totals[["value", "se"]], totals[["direct", "direct_se"]], rtol=1e-12)


def test_common_factors_recover_a_known_structure():
    rng = np.random.default_rng(0)
    loadings, own = 0.4 + 0.2 * rng.normal(size=(40, 2)), rng.uniform(0.5, 1.5, 40)
    whole, sums = loadings @ loadings.T + np.diag(own), np.c_[np.ones(40), loadings, rng.normal(size=40)]
    found, _ = common_factors(whole @ sums, np.diag(whole), sums)
    np.testing.assert_allclose(found @ found.T, loadings @ loadings.T, atol=1e-3)


def test_the_selected_inverse_gives_what_solving_does(monkeypatch):
    monkeypatch.setattr(precision_matrix, "_LARGEST_DENSE", 10)
    fit, _ = worlds.World(FitOptions(x=("x",), spatial=True, remember=1), shape={"groups": 1, "spatial": 0.5}).fit(0)
    period = FitFigures(fit, VALUE, PublishSettings()).periods[-1]
    each = sparse.eye_array(len(period.rows), format="csr")
    solved = period.covariance.with_earlier(each, [("2026-01", period.rows.index, each)])
    monkeypatch.setattr(covariance, "_MOST_SOLVED", 0)
    selected = period.covariance.with_earlier(each, [("2026-01", period.rows.index, each)])
    np.testing.assert_allclose(selected, solved, rtol=1e-8)
    assert (solved > 0).all()


@pytest.mark.parametrize(
    ("options", "shape", "draws"),
    [
        ({"spatial": True}, {"spatial": 0.7, "periods": 1}, 2500),
        ({"by": ("region",)}, {"regional": 0.4, "periods": 1, "groups": 2}, 15_000),
        ({"remember": 1, "by": ("region",)}, {"lasting": 0.9, "regional": 0.3}, 15_000),
    ],
    ids=["neighbours", "categories", "earlier periods"],
)
@pytest.mark.slow
def test_the_errors_of_totals_and_their_changes_are_those_of_stans_draws(options, shape, draws):
    """The share of six categories mixes slowly: from 2,500 draws a chain, Stan's own figures are off by up to 3%."""
    world = worlds.World(FitOptions(x=("x",), **options), shape={"groups": 1} | shape)
    fit, _ = world.fit(3)
    rows, period = fit.inputs, FitFigures(fit, VALUE, PublishSettings()).periods[-1]
    neighbours = worlds.neighbours_in(rows) if world.options.spatial else None
    blocks = [problem_of(group_design(own, world.options).data) for _, own in rows.groupby(["month", "group"])]
    terms = terms_of(dependence_of(rows, neighbours, world.options))
    run = run_program(blocks, Sampling(engine="stanli", chains=2, draws=draws), stan_data(terms))
    unit = np.concatenate([np.full(len(block.domains.y), block.unit) for block in blocks])
    drawn, count = run.draws["eta"].reshape(-1, len(rows)) * unit, len(period.rows)
    weights = pd.get_dummies(rows["domain"][-count:].str[3:5]).assign(all=True).to_numpy(float).T
    now, ours = drawn[:, -count:] @ weights.T, sparse.csr_array(weights)
    np.testing.assert_allclose(np.sqrt(period.variance(ours)), now.std(axis=0), rtol=0.05)
    if len(rows) > count:
        then = drawn[:, :count] @ weights.T
        between = period.covariance.with_earlier(ours, [("2026-01", period.rows.index, ours)])
        scale = now.std(axis=0) * then.std(axis=0)
        np.testing.assert_allclose(between / scale, np.diag(np.corrcoef(now.T, then.T), len(weights)), atol=0.06)


def test_a_total_of_counts_has_the_error_that_is_published_for_its_parent():
    found = secondlook.fit(worlds.counts(0, periods=1).drop(columns="truth"), "cs", by="parent")
    totals = found.tables["totals"].set_index("parent")
    parents = found.table.set_index("domain").loc[totals.index]
    np.testing.assert_allclose(totals["value"], parents["estimate"], rtol=1e-9)
    np.testing.assert_allclose(totals["se"], parents["se"], rtol=0.05)


def test_the_draws_of_a_fit_that_borrows_have_their_correlation(workspace):
    table = worlds.continuous(0, groups=1, periods=1, regional=0.7)
    load(workspace, table, FitOptions(x=("x",), by=("region",)))
    period = view(workspace).period
    theta = xr.open_datatree(io.BytesIO(draws_file(workspace, period.fit, "G0")))["posterior"]["theta"]
    published = publication(workspace, workspace.record(), period)
    drawn = theta.to_numpy().reshape(-1, len(table)) @ published.weights.T
    np.testing.assert_allclose(drawn.std(axis=0), np.sqrt(published.variance(published.weights)), rtol=0.1)


def test_a_fit_stored_without_its_joint_uncertainty_is_approximated_closely():
    fit, _ = worlds.WORLDS["fh-reml"].fit(0)
    period = FitFigures(fit, VALUE, PublishSettings()).periods[0]
    rough, weights = covariance.ErrorCovariance(None, period.rows, VALUE), period.weights
    assert (rough.approximated, period.covariance.approximated) == (("G0", "G1", "G2", "G3"), ())
    np.testing.assert_allclose(rough.between(weights, weights) ** 0.5, period.variance(weights) ** 0.5, rtol=0.15)


def test_groups_that_are_refitted_apart_share_one_system_again(workspace):
    table, options = worlds.continuous(0, periods=1, regional=0.5), FitOptions(x=("x",), by=("region",))
    load(workspace, table, options)
    whole = standing_totals(workspace, workspace.record(), view(workspace).period)
    load(workspace, table[table["group"] != "G3"], options, "In parts")
    load(workspace, table[table["group"] == "G3"], options, "In parts")
    load(workspace, table, options, "In parts")
    parts = view(workspace, MONTH, "In parts").period
    pd.testing.assert_frame_equal(standing_totals(workspace, workspace.record(), parts), whole)
    assert workspace.errors(parts.fit).precision["system"].nunique() == 1


def test_a_few_numbers_a_domain_are_stored():
    fit, _ = worlds.WORLDS["fh-adaptive, neighbours"].fit(0)
    assert sum(len(parquet_bytes(table)) for table in fit.errors) < 200 * len(fit.inputs)
