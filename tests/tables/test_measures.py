import re

import numpy as np
import pandas as pd
import pytest

from core.tables.measures import AMOUNT, COUNT, MEASURES, RATIO, SHARE, VALUE
from tests.support import surveys
from tests.support.processes import CHECKOUT


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_an_interval_holds_its_estimate_within_the_range_and_a_blank_stays_blank(measure):
    lower, upper = measure.interval(np.array([0.5, 0.5, np.nan]), np.array([0.001, 3, 1]))
    assert (upper[0] - lower[0]) / 0.001 == pytest.approx(3.92, abs=0.001)
    assert measure.lowest <= lower[1] < 0.5 < upper[1] <= measure.highest
    assert np.isnan([lower[2], upper[2]]).all()
    assert measure.write(np.nan) == "–"


@pytest.mark.parametrize(("measure", "total"), [(RATIO, 100 * 2 + 300 * 4 + 5), (VALUE, 3.5), (COUNT, 6)])
def test_a_groups_total_worked_out_by_hand(measure, total):
    rows = pd.DataFrame(
        {"group": "", "level": [100, 300, 400], "previous_level": np.nan, "births_deaths": [5, None, 9]}
    )
    weight, offset = measure.total_weights(rows, counted=pd.Series([True, True, False]))
    assert (weight * [2, 4, 6] + offset).sum() == pytest.approx(total)


def test_no_other_source_compares_a_measure_with_a_name():
    asking = re.compile(r"measure(\.name)? *(==|!=|in|is) +[(\[]?(\"|RATIO|VALUE|COUNT)")
    sources = [path for folder in ("core", "pages") for path in (CHECKOUT / folder).rglob("*.py")]
    assert [
        path.name for path in sources if path.parent.name != "measures" and asking.search(path.read_text("utf-8"))
    ] == ["version_1.py"]  # the frozen publishing rule, which may call no other code of ours


@pytest.mark.parametrize(
    ("measure", "table", "least"),
    [
        (SHARE, surveys.rates(2000, respondents=300), 0.93),
        (SHARE, surveys.rates(2000, typical=0.03), 0.90),
        (AMOUNT, surveys.amounts(2000), 0.92),
        (AMOUNT, surveys.amounts(2000, respondents=6), 0.86),  # such variances have about 5 degrees of freedom
    ],
)
def test_a_direct_estimates_interval_on_a_link_covers(measure, table, least):
    table = table[table["variance"] > 0]
    assert least < table["truth"].between(*measure.interval(table["direct"], np.sqrt(table["variance"]))).mean() < 0.98
