"""Clean simulated tables, spoiled in one way at a time. The expected values are the simulation's truth."""

import numpy as np
import pytest

import core
from tests.support.surveys import with_predictors

WITH_X = ("value", "share", "amount")


def in_one_row(column, change, covariate=None):
    def spoil(table, rng):
        # A third of the time the domain has no sample to contradict the mistake.
        row = rng.choice(table.index[table["direct"].isna() == (rng.random() < 1 / 3)])
        table.loc[row, column] = change(table.loc[row, column])
        return {"x": covariate or column}

    return spoil


SPOILERS = {
    "history times 100": (in_one_row("history", lambda value: value * 100), ("ratio", "count", *WITH_X)),
    "history over 100": (in_one_row("history", lambda value: value / 100), ("ratio", "count", *WITH_X)),
    "history as a change": (in_one_row("history", lambda value: value - 1), ("ratio",)),
    "history of zero": (in_one_row("history", lambda _: 0), ("ratio", "count", *WITH_X)),
    "logged size of zero": (in_one_row("population", lambda _: 0, "log(population)"), ("share", "amount")),
    "covariate times 10": (in_one_row("x", lambda value: value * 10), WITH_X),
    "covariate is a code": (in_one_row("x", lambda _: -999), WITH_X),
    "raw size": (lambda *_: {"x": "population"}, WITH_X),
}
CASES = [(name, measure) for name, (_, measures) in SPOILERS.items() for measure in measures]


def unseen_errors(name, measure, model, seed):
    """The domains that are over 6 standard errors from their truth, and neither queued nor in a fit that blocks."""
    table = with_predictors(measure, seed=seed)
    options = SPOILERS[name][0](table, np.random.default_rng(seed))
    found = core.fit(table.drop(columns="truth"), model, measure=measure, **options).table
    far = (found["estimate"] - table["truth"]).abs() > 6 * found["se"]
    return found.assign(truth=table["truth"])[far & (found["flagged"] == 0) & (found["health"] == "Good")]


@pytest.mark.parametrize(("name", "measure"), [case for case in CASES if case[1] != "count"])
def test_a_spoiled_table_gives_no_unseen_error(name, measure):
    assert unseen_errors(name, measure, None, seed=0).empty


@pytest.mark.slow
@pytest.mark.parametrize(("name", "measure"), CASES)
def test_nor_does_it_with_other_seeds_and_models(name, measure):
    runs = [(None, seed) for seed in range(1, 21)]
    # fh-reml is left out: where it finds no model variance, its textbook errors are too small even on a clean table.
    runs += [(model, seed) for model in (["cs"] if measure == "count" else ["fhs", "fh-robust"]) for seed in range(5)]
    assert {run: len(found) for run in runs if len(found := unseen_errors(name, measure, *run))} == {}
