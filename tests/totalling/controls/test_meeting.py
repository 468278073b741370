"""Meeting control totals, against a dense closed form, R's raking, and what must hold whatever the order or unit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from core.fitting import FitOptions, fit_table
from core.publishing.controls import Controls
from core.publishing.policy import InflationFactor, Policy
from core.publishing.publish import publish
from core.publishing.settings import PublishSettings
from core.publishing.types import Decisions, Estimates
from core.tables.measures import MEASURES
from core.totalling.controls import solving
from core.totalling.controls.gaps import gap_table, remarks_on_controls
from core.totalling.controls.meeting import meet_once
from core.totalling.of_fit import publication_of
from core.totalling.totals import totals_table
from tests.support import worlds
from tests.support.controls import control, true_controls
from tests.support.workspaces import checked_table

BY = ("group", "region")
DOUBLED = InflationFactor(factor=2, learned_on="", tested_on="", coverage_before=0.7, coverage_after=0.95)


def period_of(table, measure, by=BY, x=("x",)):
    options = FitOptions(model="fh-reml", x=x, by=by)
    fit = fit_table(checked_table(table, options), options, measure=MEASURES[measure])
    return publication_of(fit, MEASURES[measure], PublishSettings())


@cache
def survey(measure):
    table = worlds.continuous(1, "total" if measure == "amount" else measure, periods=1)
    table["true_level"] = table.get("level", np.nan) * table["truth"]
    return table, period_of(table, measure)


def decided(period, decisions, policy=None):
    policy = policy or Policy()
    values = publish(Estimates(period.rows, period.measure), decisions, policy, period.previous)
    return replace(period, published=values, policy=policy)


def met(period, controls):
    meeting = meet_once(period, controls)
    assert meeting.problems == ()
    return meeting


def margins(table, controls):
    """The matrix A, worked out with pandas."""
    inside = np.array(
        [(table[list(dict(one.categories))] == pd.Series(dict(one.categories))).all(axis=1) for one in controls]
    )
    sized = inside * table["population"].to_numpy()
    return sized / sized.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("noise", [0, 0.1], ids=["exact", "with errors"])
@pytest.mark.parametrize("held", [0, 9])
@pytest.mark.parametrize("factor", [1, 2])
def test_linear_cases_are_the_dense_closed_form(noise, held, factor):
    table, period = survey("value")
    period = decided(period, Decisions(), Policy(inflation=DOUBLED if factor > 1 else None))
    controls = true_controls(table, period.measure, BY, noise, np.random.default_rng(0))
    after = met(period, controls.model_copy(update={"held": tuple(table["domain"][:held])})).after

    theta, every = period.published.value, np.eye(len(table))
    V = factor**2 * period.covariance.times(sparse.csr_array(every))
    moves = np.diag(np.arange(len(table)) >= held)
    A, W, S = margins(table, controls.stated), moves @ V @ moves, noise**2 * np.eye(len(controls.stated))
    K = W @ A.T @ np.linalg.pinv(A @ W @ A.T + S, rcond=1e-12)
    expected = (every - K @ A) @ V @ (every - K @ A).T + K @ S @ K.T
    np.testing.assert_allclose(
        after.published.value, theta + K @ ([one.value for one in controls.stated] - A @ theta), atol=1e-8
    )
    np.testing.assert_allclose(after.se(), np.sqrt(np.diag(expected)), rtol=1e-6)  # the loadings are stored as float32
    np.testing.assert_allclose(after.se(np.array([3, 40])), after.se()[[3, 40]], rtol=1e-6)
    totals = totals_table(after)["se"]
    np.testing.assert_allclose(totals, np.sqrt(np.abs(np.diag(A @ expected @ A.T))), rtol=1e-6, atol=1e-7)
    assert (totals == 0).all() == (noise == 0)


@pytest.mark.parametrize("most_updated", [0, 200])
def test_direct_estimates_take_the_gaps_by_their_own_variance(monkeypatch, most_updated):
    monkeypatch.setattr(solving, "_MOST_UPDATED", most_updated)
    table, model = survey("value")
    direct = table["direct"].notna().to_numpy() & (np.arange(len(table)) % 4 == 0)
    period = decided(model, Decisions(dict.fromkeys(table["domain"][direct], "direct")))
    controls, every = true_controls(table, period.measure, BY), np.eye(len(table))
    after = met(period, controls).after

    W = model.covariance.times(sparse.csr_array(every))
    np.fill_diagonal(W, period.se() ** 2)
    V = np.where(np.outer(direct, direct) & (every == 0), 0, W)  # two samples are independent
    A, theta = margins(table, controls.stated), period.published.value
    K = W @ A.T @ np.linalg.pinv(A @ W @ A.T, rcond=1e-12)
    gaps = [one.value for one in controls.stated] - A @ theta
    np.testing.assert_allclose(after.published.value, theta + K @ gaps, atol=1e-8)
    np.testing.assert_allclose(after.se() ** 2, np.diag((every - K @ A) @ V @ (every - K @ A).T), rtol=1e-6)


def test_pro_rata_is_the_raking_of_r():
    """The expected values are the weights of R's survey 4.5: rake(design, list(~state, ~industry), margins)."""
    raked = [129.130488273603, 43.158605731367, 310.357594918589, 17.353311076442, 83.444311940781, 195.224082663019]
    raked += [95.262929360532, 56.068676035668, 37.425199785615, 151.617311605614, 294.379475720878, 416.578012887890]
    cells = np.array([120.0, 45, 300, 18, 80, 210, 95, 60, 33, 150, 270, 410])
    table = pd.DataFrame({"state": np.repeat(list("XYZ"), 4), "industry": list("abcd") * 3, "direct": cells})
    table = table.assign(domain=table["state"] + table["industry"], se=0.1 * cells)
    period = period_of(table, "total", ("state", "industry"), ())
    period = decided(period, Decisions(dict.fromkeys(table["domain"], "direct")))
    stated = [control(total, state=name) for name, total in zip("XYZ", (500, 430, 900), strict=True)]
    stated += [control(total, industry=name) for name, total in zip("abcd", (250, 390, 700, 490), strict=True)]
    np.testing.assert_allclose(
        met(period, Controls(stated=stated, pro_rata=True)).after.published.value, raked, rtol=1e-11
    )


@pytest.mark.parametrize("pro_rata", [False, True])
@pytest.mark.parametrize("measure", ["ratio", "share", "total"])
def test_no_order_changes_anything_and_neither_does_meeting_them_twice(measure, pro_rata):
    table, period = survey(measure)
    controls = true_controls(table, period.measure, BY).model_copy(update={"pro_rata": pro_rata})
    once = met(period, controls)
    gaps, value, rng = gap_table(once), once.after.published.value, np.random.default_rng(0)
    np.testing.assert_allclose(gaps["after"], gaps["control"], rtol=1e-12)

    shuffled = controls.model_copy(update={"stated": tuple(rng.permutation(np.array(controls.stated, object)))})
    rows = rng.permutation(len(table))
    other = met(period_of(table.iloc[rows], measure), shuffled).after
    np.testing.assert_allclose(other.published.value, value[rows], rtol=1e-7)
    np.testing.assert_allclose(other.se(), once.after.se()[rows], rtol=1e-5)
    twice = met(replace(once.after, adjustment=None), controls).after
    np.testing.assert_allclose(twice.published.value, value, rtol=1e-12)


@pytest.mark.parametrize(("measure", "other", "unit"), [("share", "percent", 100), ("total", "total", 1e6)])
def test_the_unit_changes_nothing(measure, other, unit):
    table, period = survey(measure)
    scaled = table.assign(
        direct=unit * table["direct"], variance=unit**2 * table["variance"], truth=unit * table["truth"]
    )
    found = [
        met(one, true_controls(rows, one.measure, BY, 0.02, np.random.default_rng(0))).after
        for rows, one in ((table, period), (scaled, period_of(scaled, other)))
    ]
    np.testing.assert_allclose(found[1].published.value, unit * found[0].published.value, rtol=1e-6)
    np.testing.assert_allclose(found[1].se(), unit * found[0].se(), rtol=1e-5)


@pytest.mark.parametrize("pro_rata", [False, True])
@pytest.mark.parametrize(("measure", "goal"), [("share", 0.001), ("share", 0.98), ("total", 5.0), ("total", 3e7)])
def test_a_far_control_is_met_within_the_range(measure, goal, pro_rata):
    _, period = survey(measure)
    meeting = met(period, Controls(stated=[control(goal, region="R1")], pro_rata=pro_rata))
    value = meeting.after.published.value
    lower, upper = period.measure.interval(value, meeting.after.se())
    assert gap_table(meeting)["after"].tolist() == pytest.approx([goal], rel=1e-9)
    assert (value > 0).all()
    assert ((lower >= 0) & (value < period.measure.highest) & (upper <= period.measure.highest)).all()


def test_domains_outside_every_control_and_own_values_stay():
    table, period = survey("total")
    own = table["domain"][7]
    period = decided(period, Decisions({own: "own"}, {own: 900.0}))
    controls, inside = Controls(stated=[control(26_000, region="R1")]), (table["region"] == "R1").to_numpy()
    after = met(period, controls).after
    assert (after.published.value != period.published.value).tolist() == (inside & (table["domain"] != own)).tolist()
    np.testing.assert_allclose(after.se()[~inside], period.se()[~inside], rtol=1e-9)
    assert met(period, controls.model_copy(update={"own_values_move": True})).after.published.value[7] != 900


def test_a_control_with_an_error_is_weighed_against_the_total():
    _, period = survey("value")
    total = totals_table(period).iloc[0]
    after = totals_table(met(period, Controls(stated=[control(total["value"] + 0.2, total["se"], group="G0")])).after)
    assert after.loc[0, ["value", "se"]].tolist() == pytest.approx([total["value"] + 0.1, total["se"] / np.sqrt(2)])


@pytest.mark.parametrize("measure", ["value", "share", "total"])
def test_the_direct_totals_are_met_and_add_the_square_of_each_move(measure):
    _, period = survey(measure)
    after = met(period, Controls(direct_by=["region"])).after
    totals, move = totals_table(after).query("by == 'region'"), after.published.value - period.published.value
    np.testing.assert_allclose(totals["value"], totals["direct"], rtol=1e-9)
    np.testing.assert_allclose(after.se() ** 2, period.se() ** 2 + move**2, rtol=1e-9)
    assert (totals_table(after)["se"] >= totals_table(period)["se"]).all()


def test_direct_totals_give_way_to_a_control_from_outside_and_to_each_other():
    _, period = survey("share")
    meeting = met(period, Controls(stated=[control(0.23)], direct_by=BY))
    assert gap_table(meeting)["after"][0] == pytest.approx(0.23, rel=1e-12)
    assert "10 control totals were changed, since they are estimates" in remarks_on_controls(meeting)[1]


def rounded_controls(table, measure, unit):
    exact = true_controls(table, measure, BY).stated
    return [one.model_copy(update={"value": round(one.value / unit) * unit, "rounded_to": unit}) for one in exact]


@pytest.mark.parametrize(("measure", "unit"), [("total", 1000), ("share", 0.001), ("ratio", 100)])
def test_gaps_that_rounding_explains_are_closed_and_reported(measure, unit):
    table, period = survey(measure)
    meeting = met(period, Controls(stated=rounded_controls(table, period.measure, unit)))
    gaps = gap_table(meeting)
    assert 0 < (gaps["after"] - gaps["control"]).abs().max() <= unit / 2
    assert "changed, within their rounding" in remarks_on_controls(meeting)[1]


def test_rounding_explains_a_gap_up_to_its_bound_and_no_further():
    table, period = survey("total")
    groups = [control(36_000, rounded_to=100, group=name) for name in table["group"].unique()]
    cells = [control(6_000, rounded_to=100, group="G0", region=name) for name in table["region"].unique()[1:]]

    def problems(whole, cell):
        more = [control(whole, rounded_to=100), control(cell, rounded_to=100, group="G0", region="R0")]
        return " ".join(meet_once(period, Controls(stated=[*groups, *cells, *more])).problems)

    assert problems(144_240, 6_340) == ""  # least squares would move G0's control by more than 50
    assert "260 " in problems(144_260, 6_000)
    assert "contradict" in problems(144_240, 5_660)  # each gap alone could be closed, but G0 cannot go both ways


@pytest.mark.parametrize(
    ("measure", "controls", "said"),
    [
        ("share", {"stated": [control(18.5, group="G0")]}, "must be below 1"),
        ("total", {"stated": [control(0, group="G0")]}, "must be above 0"),
        ("share", {"stated": [control(0.2, is_level=True)]}, "only ratios have a control_level"),
        ("share", {"stated": [control(0.2, region="R9")]}, "no domain of the period belongs to it"),
        ("amount", {"stated": [control(36_000, group="G0")]}, "nearer to the sum of its domains than to their mean"),
        ("share", {"direct_by": ["sex"]}, "no column 'sex'"),
        ("ratio", {"stated": [control(5, is_level=True)]}, "cannot be met within the range of ratios"),
        ("value", {"stated": [control(0.1)], "pro_rata": True}, "Some values are negative"),
        ("total", {"stated": [control(1e5), control(2e5, group="G0")]}, "cannot be met within the range"),
        ("total", {"stated": [control(500, region="R0")], "held": ["G0-0101"]}, "cannot be met within the range"),
        (
            "total",
            {"stated": [control(500, region="R0", group="G0")], "held": [f"G0-010{n}" for n in range(1, 7)]},
            "no domain there can move",
        ),
    ],
)
def test_what_cannot_be_met_says_why_and_moves_nothing(measure, controls, said):
    _, period = survey(measure)
    meeting = meet_once(period, Controls(**controls))
    assert said in " ".join(meeting.problems)
    assert meeting.after is period
