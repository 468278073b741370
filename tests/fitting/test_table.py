import numpy as np
import pandas as pd
import pytest

import core
from core.errors import InputError
from core.fitting import FitOptions, fit_table
from core.parallel import Runner
from core.resources import DATA
from tests.support.workspaces import checked_table, ratios

MODELS = ["fh-reml", "fh-ml", "fh-moments", "fh-robust", "fhs"]


def fitted(frame, model="fh-reml", runner=None, **more):
    options = FitOptions(model=model, **more)
    return fit_table(checked_table(frame, options), options, runner or Runner(workers=1))


@pytest.mark.parametrize("model", MODELS)
def test_row_order_changes_nothing_and_is_kept(model):
    data = ratios()
    shuffled = data.sample(frac=1, random_state=1)
    expected = fitted(data, model).table.loc[shuffled.index].reset_index(drop=True)
    pd.testing.assert_frame_equal(fitted(shuffled, model).table, expected, check_exact=True)


@pytest.mark.parametrize("model", MODELS[:4])
@pytest.mark.parametrize("scale", [1e-6, 1e7])
def test_units_change_nothing(model, scale):
    data = ratios()
    scaled = data.assign(**{n: data[n] * scale for n in ("direct", "history")})
    scaled = scaled.assign(**{n: data[n] * scale**2 for n in ("variance", "history_variance")})
    plain, other = fitted(data, model).table, fitted(scaled, model).table
    for name in ("estimate", "se", "robust_estimate"):
        np.testing.assert_allclose(other[name] / scale, plain[name], rtol=1e-6)
    assert other["flagged"].equals(plain["flagged"])


def test_the_number_of_workers_changes_nothing():
    data = ratios(groups="ABCD")
    pd.testing.assert_frame_equal(
        fitted(data, "fhs", Runner(workers=2)).table, fitted(data, "fhs").table, check_exact=True
    )


@pytest.mark.parametrize("model", MODELS)
def test_domains_without_a_sample_or_a_variance_are_estimated_and_noted(model):
    data = ratios()
    data.loc[5, ["direct", "variance", "n"]] = np.nan, np.nan, 0
    data.loc[6, "variance"], data.loc[7, "variance"] = 0, 1e-26
    table = fitted(data, model).table
    assert np.isfinite(table[["estimate", "se"]]).all(axis=None)
    assert "no sample" in table.at[5, "note"]
    assert table.at[5, "se"] > table.loc[8:29, "se"].median()
    for row in (6, 7):
        assert "no usable variance" in table.at[row, "note"]
        assert table.at[row, "se"] > 1e-3


def test_one_missing_covariate_does_not_wipe_out_the_screen():
    data = ratios()
    data.loc[9, "history"] = np.nan
    table = fitted(data).table
    assert "not tested: no usable history" in table.at[9, "note"]
    assert np.isfinite(table.at[9, "estimate"])
    assert table["robust_z"].isna().tolist() == (table.index == 9).tolist()
    assert table.loc[[0, 1], "flagged"].all()


def test_constant_and_collinear_covariates_are_named_and_left_out():
    data = ratios().assign(one=3.0, twice=lambda rows: 2 * rows["history"] + 1)
    fit = fitted(data, x=("history", "one", "twice"))
    assert "'one' is constant" in " ".join(fit.warnings)
    assert "'twice' is collinear with 'history'" in " ".join(fit.warnings)
    np.testing.assert_allclose(fit.table["estimate"], fitted(data).table["estimate"])


def test_a_group_too_small_is_reported_and_the_others_still_fit():
    fit = fitted(ratios().iloc[:32])
    assert "2026-01, B: Not fitted: too small" in fit.warnings[0]
    assert fit.table["estimate"].notna().tolist() == [True] * 30 + [False] * 2


def test_a_group_that_breaks_down_does_not_sink_the_period(monkeypatch):
    from core.fitting import continuous

    real = continuous.fit_model

    def failing(data, *rest):
        if len(data.y) == 20:
            raise np.linalg.LinAlgError("singular")
        return real(data, *rest)

    monkeypatch.setattr(continuous, "fit_model", failing)
    assert [bool(summary.failure) for summary in fitted(ratios().iloc[:50]).groups] == [False, True]


def test_a_table_with_nothing_to_fit_is_refused():
    with pytest.raises(InputError, match="nothing could be fitted"):
        fitted(ratios().iloc[:2])


def test_a_model_says_which_column_it_needs():
    with pytest.raises(InputError, match="--column n=NAME"):
        fitted(ratios().drop(columns="n"), "fhs-classic")


def test_the_api_keeps_the_frames_index_also_past_a_blank_row():
    data = ratios().rename(index=lambda row: row + 100)
    data.loc[103] = np.nan
    assert core.fit(data, "fh-reml").table["domain"].to_dict() == data["domain"].dropna().to_dict()


def test_the_api_takes_the_robust_screens_threshold(command):
    file = DATA / "employment.csv"
    found = core.fit(file, "fh-reml", q=0, threshold=1.5).table
    assert found["flagged"].tolist() == (found["robust_z"].abs() > 1.5).tolist()
    printed = command("fit", file, "--model", "fh-reml", "--q", 0, "--threshold", 1.5, "--out", "-").err
    assert f"{found['flagged'].sum()} flagged" in printed
    census = DATA / "employment_census.csv"
    usual, lower = (core.backtest(file, census, "fh-reml", **more) for more in ({}, {"threshold": 1}))
    reviewed = [min(result.figures["trade_off"].data[0].x) for result in (usual, lower)]  # at q = 0
    assert reviewed[1] > 5 * reviewed[0] > 0
