import numpy as np
import pandas as pd

from core.presenting.charts.style import points
from core.presenting.charts.variances import violin


def test_a_crowded_chart_keeps_its_outliers_and_each_points_domain():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.normal(size=10_000), "y": rng.normal(size=10_000), "name": "<b>"})
    rows.loc[[7, 9000], "y"] = 9, -9
    trace = points("direct", rows["x"], rows["y"], rows=rows)
    drawn = trace["customdata"][:, 0].astype(int)
    assert len(drawn) < 1500
    assert {7, 9000} <= set(drawn)
    assert np.array_equal(trace["y"], rows["y"][drawn])
    assert trace["hovertext"][0] == "&lt;b&gt;"


def test_a_violin_of_many_values_keeps_their_quantiles():
    values = pd.Series(np.random.default_rng(0).lognormal(size=10_000))
    levels = [0, 0.25, 0.5, 0.75, 1]
    np.testing.assert_allclose(np.quantile(violin("direct", values)["y"], levels), values.quantile(levels), rtol=0.01)
