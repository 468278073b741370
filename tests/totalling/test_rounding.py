"""Controlled rounding: every figure goes to one of its two neighbours, and the sums still hold."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import secondlook
from core.totalling.rounding import round_together
from tests.support import worlds


def margins(*shape):
    index = np.indices(shape).reshape(len(shape), -1)
    rows = [own == category for own, size in zip(index, shape, strict=True) for category in range(size)]
    return sparse.csr_array(np.array([*rows, np.ones(index.shape[1])], float))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shape", [(2, 2), (12, 5), (4, 3, 5)])
def test_cells_and_sums_go_to_a_neighbour(shape, seed):
    rng, sums = np.random.default_rng(seed), margins(*shape)
    cells = np.round(rng.lognormal(0, 1.5, sums.shape[1]), rng.integers(1, 4))
    whole = round_together(cells, sums)
    assert (np.abs(whole - cells) < 1).all()
    assert (np.abs(sums @ whole - sums @ cells) < 1 - 1e-9).all()


def test_a_sum_goes_to_its_nearest_though_no_cell_would():
    assert sorted(round_together(np.array([0.3, 0.4, 0.2]), margins(3)[[3]])) == [0, 0, 1]


def test_rounded_cells_add_up_to_rounded_controls_in_any_order():
    table = worlds.continuous(0, "total", periods=1)
    controls = table.groupby("region")["truth"].sum().round(-2).reset_index(name="control")
    found, other = (
        secondlook.fit(rows, "fh-reml", measure="total", by=["region", "group"], controls=controls, round_to=100)
        for rows in (table, table[::-1])
    )
    sums = [found.table["rounded"].groupby(table[by]).sum() for by in ("region", "group")]
    assert sums[0].tolist() == controls["control"].tolist()
    assert pd.concat(sums).tolist() == found.tables["totals"]["rounded"].tolist()
    assert found.table["rounded"].equals(other.table["rounded"].sort_index())


def test_parents_are_the_sums_of_their_rounded_children_and_rates_go_to_the_nearest():
    table = worlds.counts(0, periods=1).drop(columns="truth")
    rounded = secondlook.fit(table, "cs-robust", round_to=10).table.set_index("domain")["rounded"]
    sums = rounded.groupby(table.set_index("domain")["parent"].replace("", None)).sum()
    assert sums.tolist() == rounded[sums.index].tolist()
    rates = secondlook.fit(
        worlds.continuous(0, "share", periods=1).drop(columns="truth"), "fh-reml", round_to=0.01
    ).table
    assert rates["rounded"].tolist() == rates["estimate"].round(2).tolist()
