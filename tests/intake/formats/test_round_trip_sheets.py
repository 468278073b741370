"""A random table, written by each spreadsheet and text format's own writer, reads back as the same table."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from core.files import csv_bytes, excel_bytes
from tests.support.workbooks import WRITERS, Cell

NAMES = [
    "Doña Ana",
    "Łódź",
    "Москва",
    "東京",
    'The "Shire"',
    "Los Angeles, CA",
    "a;b|c",
    "R&D <1>",
    "two\nlines",
    "7e3",
]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]


def simulated(seed):
    rng = np.random.default_rng(seed)
    domains, periods = rng.integers(4, 9), rng.integers(1, 4)
    size, scale = domains * periods, 10.0 ** rng.integers(-4, 9)

    def numbers(values, share_missing):
        missing = (rng.random(size) < share_missing) & (np.arange(size) > 1)
        return np.where(missing, np.nan, [float(f"{value:.{rng.integers(2, 13)}g}") for value in values])

    table = pd.DataFrame(
        {
            "month": np.repeat([f"{rng.integers(1990, 2030)}-{1 + 4 * step:02}" for step in range(periods)], domains),
            "domain": np.tile([f"{code:05}" for code in rng.choice(20_000, domains, replace=False)], periods),
            "area": np.tile(rng.choice(NAMES, domains), periods),
            "direct": numbers(rng.normal(0, scale, size), 0.2),
            "variance": numbers(rng.gamma(9, scale**2 / 90, size), 0),
            "n": rng.integers(2, 5000, size).astype(float),
            "uncovered": numbers(rng.random(size), 0.2),
        }
    )
    return table.assign(variance=table["variance"].where(table["direct"].notna()))


def typed_rows(table, seed):
    """The table as a person would keep it: dates merged over their rows, padded codes, percents and gaps."""
    rng, periods = np.random.default_rng(seed), table["month"].value_counts()

    def number(value, code):
        return rng.choice([None, "#N/A", ".."]) if np.isnan(value) else Cell(value, code)

    rows = [
        [
            Cell(date.fromisoformat(f"{row.month}-01"), "mmm-yy", int(periods[row.month])) if first else None,
            Cell(int(row.domain), "00000"),
            row.area,
            number(row.direct, str(rng.choice(["General", "#,##0.00", "0.0E+00", '0.0"%"']))),
            number(row.variance, "General"),
            Cell(int(row.n), "#,##0"),
            number(row.uncovered, str(rng.choice(["0%", "0.00%", "0.0 %"]))),
        ]
        for row, first in zip(table.itertuples(), ~table["month"].duplicated(), strict=True)
    ]
    margin = [None] * rng.integers(3)
    return [*[[]] * rng.integers(3), *(margin + row for row in [list(table), *rows])]


def assert_same(found, table):
    pd.testing.assert_frame_equal(found.frame[table.columns], table, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("written", WRITERS)
def test_workbooks(load, written, seed):
    table = simulated(seed)
    assert_same(load(written(typed_rows(table, seed))), table)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), ("|", ",")])
def test_delimited_text(load, separator, decimal, seed):
    table, pick = simulated(seed), np.random.default_rng(seed).choice
    how = {
        "na_rep": pick(["", "NA", ".", "#N/A"]),
        "lineterminator": pick(["\n", "\r\n"]),
        "quoting": pick([0, 1]).item(),
    }
    text = table.to_csv(index=False, sep=separator, decimal=decimal, **how)
    assert_same(load(text.encode(pick(["utf-8", "utf-8-sig", "utf-16"]))), table)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("written", [csv_bytes, lambda table: excel_bytes({"Table": table})], ids=["csv", "xlsx"])
def test_our_own_exports(load, written, seed):
    table = simulated(seed)
    assert_same(load(written(table)), table)
