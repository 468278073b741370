"""The sparse algebra against dense inverses, the terms against their covariances, the scores against differences."""

import numpy as np
import pytest
from scipy import sparse

from core.fitting import FitOptions
from core.fitting.design import group_design
from core.fitting.sharing import dependence_of
from core.intake import raw_from_frame
from core.intake.maps import match_pairs
from core.models.adaptive import sites
from core.models.adaptive.borrowing import field
from core.models.adaptive.borrowing.terms import AR1, Neighbours, terms_of
from core.models.adaptive.fit import problem_of
from core.models.adaptive.importance import find_mode
from core.models.adaptive.priors import AR1_SHARE
from core.models.precision_matrix import DenseCholesky
from core.models.sparse_ldl import SparseLDL, fill_reducing_order
from tests.support import maps
from tests.support.workspaces import checked_table


@pytest.mark.parametrize("factorised", [DenseCholesky, lambda matrix: SparseLDL(matrix, fill_reducing_order(matrix))])
def test_the_factor_gives_what_the_dense_inverse_does(factorised):
    rng = np.random.default_rng(0)
    design = sparse.random_array((150, 80), density=0.04, format="csr", rng=rng)
    precision = design.T @ design + sparse.eye_array(80)
    factor, inverse = factorised(precision), np.linalg.inv(precision.toarray())
    np.testing.assert_allclose(
        factor.times_inverse(design).toarray(), design @ inverse * (design.toarray() != 0), atol=1e-12
    )
    np.testing.assert_allclose(factor.solve(np.eye(80)), inverse, atol=1e-12)
    root = factor.correlate(np.eye(80))
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-12)
    assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])


def test_each_part_of_a_map_has_a_variance_of_one_and_an_island_stands_alone():
    covariance = np.linalg.inv(
        Neighbours(np.arange(6), np.array([[0, 1], [1, 2], [3, 4]])).precision(None)[0].toarray()
    )
    assert [np.prod(np.diag(covariance)[part]) for part in ([0, 1, 2], [3, 4], [5])] == pytest.approx([1, 1, 1])
    assert covariance[0, 1] > covariance[0, 2] > covariance[0, 3] == covariance[4, 5] == 0


def test_the_autocorrelation_decays_with_each_period_of_a_gap():
    term = AR1.of(np.array([0, 1, 0, 0]), np.array([0, 0, 1, 4.0]), "earlier periods", AR1_SHARE, "persistence")
    precision, log_determinant = term.precision(np.log([4]))
    np.testing.assert_allclose(np.linalg.inv(precision.toarray())[0], [1, 0, 0.8, 0.8**4])
    assert log_determinant == pytest.approx(np.linalg.slogdet(precision.toarray())[1])


def test_the_scores_are_the_derivatives_of_the_evidence(monkeypatch):
    monkeypatch.setattr(sites, "_TOLERANCE", 1e-6)
    rows = checked_table(maps.districts(4, years=2, measure="value", respondents=8)).frame
    rows["region"] = rows["domain"].str[:2]
    neighbours = match_pairs(raw_from_frame(maps.pairs(4), "p"), rows).geography.neighbours
    terms = terms_of(dependence_of(rows, neighbours, FitOptions(by=("region",))))
    blocks = [problem_of(group_design(own, FitOptions()).data) for _, own in rows.groupby("month")]
    whole = field.LatentField(blocks, [find_mode(block)[0] for block in blocks], terms)

    def converged(at):
        hyper = field.Hyperparameters(at[:2], at[2:])
        return whole.propagate(hyper, whole.first_sites(hyper))

    at = np.array([0.2, -0.3, 0.5, 0.1, -0.4, 1.0, 0.6])
    by_row, by_dependence = whole.scores(converged(at))
    above, below = (np.array([converged(at + step).log_evidence for step in way * np.eye(7)]) for way in (1e-3, -1e-3))
    np.testing.assert_allclose([*np.bincount(whole.block, by_row), *by_dependence], (above - below) / 2e-3, atol=5e-3)
