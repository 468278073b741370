"""A table that is spoiled in its errors or in a column's role never reaches a release wrong and unseen.

The tables are simulated, so each domain's truth is known. A load is safe if it is refused, if something besides the
queue blocks sign-off, or if every domain outside the queue is within 6 standard errors of its truth.
"""

import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.fitting import FitOptions
from core.models.catalogue import DEFAULT_COUNT_MODEL
from core.releasing.checks.blockers import unacknowledged, unconfirmed_measure
from core.releasing.checks.findings import delivery_findings
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from tests.support import surveys
from tests.support.counts import simulate_counts
from tests.support.workspaces import ANALYST, MONTHS, checked_table, view


def counts(seed):
    simulated = simulate_counts(seed, leaves=40, parents=())
    return simulated.frame().drop(columns="parent").assign(truth=simulated.truth)


def values(seed):
    table = surveys.changes(seed=seed).drop(columns=["history", "level"])
    return surveys.times(table.assign(direct=table["direct"] - 1, truth=table["truth"] - 1), 100)


CLEAN = {
    "shares": ("share", lambda seed: surveys.rates(seed=seed)),
    "percents": ("percent", lambda seed: surveys.times(surveys.rates(seed=seed), 100)),
    "per 1,000": (
        "per-1000",
        lambda seed: surveys.times(surveys.rates(seed=seed, typical=0.03, respondents=900), 1000),
    ),
    "incomes": ("amount", lambda seed: surveys.amounts(seed=seed)),
    "totals": ("amount", lambda seed: surveys.totals(seed=seed)),
    "ratios": ("ratio", lambda seed: surveys.changes(seed=seed)),
    "values": ("value", values),
    "counts": ("count", counts),
}


def se(table):
    return np.sqrt(table["variance"])


def cv(table):
    return se(table) / table["direct"].abs().where(table["direct"] != 0)


def with_errors(table, **columns):
    return table.drop(columns="variance").assign(**columns)


def population(table):
    return table["n"] * (500 + 37 * (table.index % 40))


SPOILINGS = {
    "errors x100": lambda table: with_errors(table, se=100 * se(table)),
    "errors /100": lambda table: with_errors(table, se=se(table) / 100),
    "variance as se": lambda table: with_errors(table, se=table["variance"]),
    "se as variance": lambda table: with_errors(table, variance=se(table)),
    "cv as se": lambda table: with_errors(table, se=cv(table)),
    "se as cv": lambda table: with_errors(table, cv=se(table)),
    "cv in percent as cv": lambda table: with_errors(table, cv=100 * cv(table)),
    "cv as cv in percent": lambda table: with_errors(table, cv_percent=cv(table)),
    "margin as se": lambda table: with_errors(table, se=1.96 * se(table)),
    "se as margin": lambda table: with_errors(table, moe=se(table)),
    "population as n": lambda table: table.assign(n=population(table)),
    "population as N": lambda table: table.drop(columns="n").assign(N=population(table)),
    "se as estimate": lambda table: with_errors(table, direct=se(table), se=table["direct"].abs()),
    "one error x100": lambda table: with_errors(table, se=se(table) * np.where(table.index == 7, 100, 1)),
    "one error /100": lambda table: with_errors(table, se=se(table) / np.where(table.index == 7, 100, 1)),
}
# What no check can see in a survey's first file: errors that come out a few times too small, as from a better design,
# and columns in each other's roles among plain values, which have no range.
UNSEEN = {
    *((kind, "se as variance") for kind in ("percents", "per 1,000", "counts")),
    *(("values", spoiling) for spoiling in ("cv as se", "se as cv", "se as estimate")),
}
# Without n, errors that are too small pass for those of a larger sample, unless they are so by a factor of 100.
SEEN_WITHOUT_N = ("errors x100", "errors /100", "cv as cv in percent", "one error x100")
CASES = [(kind, spoiling) for kind in CLEAN for spoiling in SPOILINGS if (kind, spoiling) not in UNSEEN]


def load(workspace, survey, table, kind, month, *, stated=True):
    measure = CLEAN[kind][0]
    options = FitOptions(model=DEFAULT_COUNT_MODEL) if measure == "count" else FitOptions()
    checked = checked_table(table.assign(month=month), options)
    delivery = Delivery.of(checked, checked.reading, measure=measure if stated else "auto")
    load_periods(workspace, ANALYST, survey, delivery, options)


def outcome(workspace, survey, table, kind, month=MONTHS[0], *, stated=True):
    """What becomes of a table: "refused", "blocked", "right" or "wrong"."""
    try:
        load(workspace, survey, table, kind, month, stated=stated)
    except InputError:
        return "refused"
    shown, record = view(workspace, month, survey), workspace.record()
    period, frame = shown.period, shown.frame
    if unacknowledged(period) or unconfirmed_measure(record, period) or [*delivery_findings(workspace, record, period)]:
        return "blocked"
    truth = pd.Series(table["truth"].to_numpy(), table["domain"])
    near = (frame["value"] - truth).abs() <= 6 * shown.value_se
    return "right" if (near | frame.index.to_series().isin(shown.queue.index)).all() else "wrong"


def wrong_among(workspace, cases, seed, *, stated=True, without=()):
    """The cases that could be signed with a wrong number."""
    tables = {case: SPOILINGS[case[1]](CLEAN[case[0]][1](seed)).drop(columns=list(without)) for case in cases}
    return [
        case
        for case, table in tables.items()
        if outcome(workspace, " ".join(case), table, case[0], stated=stated) == "wrong"
    ]


def test_a_few_spoiled_tables_are_safe(workspace):
    continuous = [case for case in CASES if case[0] != "counts"]
    chosen = [continuous[place] for place in np.random.default_rng(0).choice(len(continuous), 4, replace=False)]
    assert wrong_among(workspace, chosen, seed=0) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed", "stated"),
    [*((kind, 1, True) for kind in CLEAN), *((kind, 2, False) for kind in CLEAN if kind != "counts")],
)
def test_every_spoiled_table_is_safe_and_the_clean_one_goes_through(workspace, kind, seed, stated):
    assert outcome(workspace, "clean", CLEAN[kind][1](seed), kind, stated=stated) == "right"
    assert wrong_among(workspace, [case for case in CASES if case[0] == kind], seed, stated=stated) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in CLEAN if kind != "counts"])  # their models need n
def test_a_factor_of_100_is_seen_without_n(workspace, kind):
    assert wrong_among(workspace, [(kind, spoiling) for spoiling in SEEN_WITHOUT_N], 3, without=["n"]) == []


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "spoiling"), [("incomes", "se as variance"), ("shares", "variance as se")])
def test_the_period_before_shows_what_a_file_without_n_cannot(workspace, kind, spoiling):
    january, february = (CLEAN[kind][1](seed).drop(columns="n") for seed in (4, 5))
    load(workspace, kind, january, kind, MONTHS[0])
    load(workspace, kind, SPOILINGS[spoiling](february), kind, MONTHS[1])
    (found,) = delivery_findings(workspace, workspace.record(), view(workspace, MONTHS[1], kind).period)
    assert "times smaller than in 2026-01" in found.said
    assert outcome(workspace, kind, february, kind, MONTHS[1]) == "right"
