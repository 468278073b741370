"""Random surveys, decisions and controls. Whatever they are, the controls are all met within the range, or none is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.publishing.controls import Controls
from core.publishing.policy import Policy
from core.publishing.publish import publish
from core.publishing.settings import PublishSettings
from core.publishing.sources import for_publishing
from core.publishing.types import Decisions, Estimates
from core.tables.dimensions import Dimension
from core.tables.measures import MEASURES
from core.totalling.aggregation import Aggregation
from core.totalling.controls.gaps import doubts, gap_table, remarks_on_controls
from core.totalling.controls.meeting import meet_once
from core.totalling.covariance import ErrorCovariance
from core.totalling.publication import Publication, model_values
from core.totalling.totals import totals_table
from tests.support.controls import control

BY = ("group", "area", "kind")


def random_period(rng, measure):
    """Sizes that span six powers of ten, with unsampled domains, direct estimates of zero, and decisions."""
    count = rng.integers(3, 40)
    size = np.round(10 ** rng.uniform(1, 7, count))
    typical = {"total": size, "share": rng.uniform(0.01, 0.9, count), "value": rng.normal(size=count)}
    estimate = typical.get(measure.name, rng.normal(1, 0.02, count))
    se = np.abs(estimate) * 10 ** rng.uniform(-4, -1, count)
    direct = measure.within_range(estimate + 2 * se * rng.normal(size=count))
    direct = np.where(rng.random(count) < 0.15, rng.choice([np.nan, 0.0]), direct)
    labels = {name: rng.choice(list("abcd")[: rng.integers(1, 5)], count) for name in BY}
    table = pd.DataFrame(labels).assign(month="2026-01", domain=[f"d{n}" for n in range(count)], parent="", publish="")
    table = table.assign(direct=direct, variance=4 * se**2, n=30, level=size, population=size, births_deaths=np.nan)
    table["direct"] = table["direct"].fillna(pd.Series(estimate).mask(table["group"].duplicated()))  # as a fit needs
    fit = {"estimate": estimate, "se": se, "synthetic": estimate, "fitted_variance": 4 * se**2, "robust_z": 0.0}
    fit |= {"robust_estimate": estimate, "robust_se": se, "flag_predictive": False, "flag_robust": False}
    rows = for_publishing(table.assign(**fit).set_index("domain"), measure, PublishSettings())
    period = Publication(
        *("2026-01", measure, rows, model_values(rows), Policy(), size, tuple(map(Dimension.named, BY))),
        aggregation_by=lambda dimensions: Aggregation.of(table, dimensions, measure),
        read_covariance=lambda: ErrorCovariance(None, rows, measure),
    )
    decided = rows.index[rows["direct"].notna() & (rng.random(count) < 0.3)]
    sources = {domain: str(rng.choice(["direct", "direct", "own"])) for domain in decided}
    decisions = Decisions(sources, rows["estimate"].to_dict())
    return replace(period, published=publish(Estimates(rows, measure), decisions, Policy(), size))


def random_controls(rng, period):
    """Totals of one set of other values, some of them with errors, from the sample, or spoiled."""
    value, totals = period.published.value, period.aggregation.totals
    goals = period.weights @ period.measure.within_range(
        value + rng.choice([1, 30]) * period.errors.se * rng.normal(size=len(value))
    )
    goals *= np.where(rng.random(len(goals)) < 0.03, 10, 1)
    stated = [
        control(goal, abs(goal) * rng.choice([0, 0, 0, 1e-6, 0.05]), same_sample=rng.random() < 0.1, **{by: row[by]})
        for goal, by, (_, row) in zip(goals, totals["by"], totals.iterrows(), strict=True)
        if rng.random() < 0.6
    ]
    direct_by, held = [by for by in BY if rng.random() < 0.2], period.rows.index[rng.random(len(value)) < 0.1].tolist()
    return Controls(stated=stated, direct_by=direct_by, held=held, parents=True, pro_rata=rng.random() < 0.3)


def holds(seed):
    """Whether the controls of one random case are met."""
    rng, measure = np.random.default_rng(seed), MEASURES[("total", "share", "value", "ratio")[seed % 4]]
    period = random_period(rng, measure)
    meeting = meet_once(period, controls := random_controls(rng, period))
    if meeting.problems:
        assert meeting.after is period
        return False
    value, gaps = meeting.after.published.value, gap_table(meeting)
    exact = gaps[(gaps["kind"] == "stated") & (gaps["se"] == 0)]
    np.testing.assert_allclose(exact["after"], exact["control"], rtol=1e-6, err_msg=str(seed))
    stays = period.rows.index.isin(controls.held) | (period.published.source == "own")
    assert np.array_equal(value[stays], period.published.value[stays]), seed
    assert np.array_equal(value, measure.within_range(value)), seed
    assert np.isfinite(meeting.after.se()[~stays]).all(), seed
    assert np.isfinite(totals_table(meeting.after)["se"]).all(), seed
    assert all([*remarks_on_controls(meeting), *(doubt.said for doubt in doubts(meeting))])
    return True


@pytest.mark.parametrize("cases", [24, pytest.param(800, marks=pytest.mark.slow)])
def test_controls_are_met_within_the_range_or_refused(cases):
    assert 0.2 < np.mean([holds(seed) for seed in range(cases)]) < 0.9
