"""Every chart, drawn from simulated rows of each measure, with ranges that are hard on an axis."""

import numpy as np
import pandas as pd

from core.presenting.charts import evaluation, models, overview, screening, series, sketches, variances
from core.presenting.charts.units import units_of
from core.screening.cut_off import CutOff
from core.tables.measures import MEASURES

# A measure's name, a typical value, and the spread around it.
CASES = [
    ("ratio", 1.002, 0.0002),
    ("ratio", 1.0, 0.05),
    ("share", 0.15, 0.0001),
    ("percent", 14, 3),
    ("per-100000", 120, 0.1),
    ("amount", 52_000_000_000, 900_000),
    ("value", 0, 0.00002),
    ("count", 3, 0.3),
]
LABELS = ("fh-adaptive", "fhs", "fhs, fit 7", "fhs, fit 8")
PERIODS = [f"2026-01-{day:02}" for day in range(1, 7)]


def _rows(typical, spread, count, seed):
    rng = np.random.default_rng(seed)
    truth, direct, estimate, synthetic = typical + spread * rng.normal(size=(4, count))
    variance, fitted, true = spread**2 * rng.lognormal(0, 1, (3, count))
    rows = pd.DataFrame({"truth": truth, "direct": direct, "estimate": estimate, "synthetic": synthetic})
    rows = rows.assign(variance=variance, fitted_variance=fitted, true_variance=true, total_variance_1=variance)
    rows = rows.assign(lower=estimate - spread, upper=estimate + spread, z_1=(direct - synthetic) / spread)
    rows = rows.assign(n=rng.integers(2, 900, count), p_value=np.linspace(0, 1, count), name="A domain")
    return rows.assign(flagged=rows["p_value"] < 0.1)


def figures(name, typical, spread, count=12):
    """The Plotly charts of one measure, by the name of the function that draws each."""
    units = units_of(MEASURES[name], "jobs")
    fits = {label: _rows(typical, spread, count, seed) for seed, label in enumerate(LABELS)}
    rows = fits[LABELS[0]]
    paths = pd.DataFrame({label: fit["estimate"].to_numpy()[:4] for label, fit in fits.items()}, PERIODS[:4])
    draws = pd.DataFrame({"quantity": "intercept", "cluster": rows.index % 2, "value": rows["direct"] - typical})
    clusters = pd.concat([draws, draws.assign(quantity="probability", value=0.5)])
    total = rows[["direct", "lower", "upper"]].assign(value=rows["estimate"]).iloc[: len(PERIODS)].set_axis(PERIODS)
    return {
        "estimates_chart": models.estimates_chart(fits, units),
        "shrinkage_chart": models.shrinkage_chart(fits, units),
        "cluster_chart": models.cluster_chart(clusters, "intercept", "cfhs", units),
        "fitted_against_observed": variances.fitted_against_observed(fits, units),
        "fitted_against_true": variances.fitted_against_true(fits, rows, units),
        "variance_distributions": variances.variance_distributions(fits, units),
        "residual_chart": screening.residual_chart(rows, rows["synthetic"], "the prediction", units),
        "total_chart": series.total_chart(total, "Total", units.estimate),
        "lines_chart": series.lines_chart(paths, "Mean absolute deviation", units.path_error),
    }


def unitless_figures():
    """The Plotly charts whose axes are the same for every measure."""
    rows = _rows(1, 0.002, 4, 0)
    groups = [f"Professional, scientific and technical services {number}" for number in range(4)]
    changes = (rows[["direct", "estimate", "truth"]] - 1).set_axis(["direct", "model", "decided"], axis=1) / 10
    curves = pd.DataFrame({"setting": ["q", "threshold"] * 2, "value": 1, "reviewed": [0, 0.002, 0.01, 0.02]})
    effects = pd.DataFrame({"covariate": groups, "effect": [0.2, -0.1, 0, 0], "se": 0.03, "share": [0.8, 0.2, 0, 0]})
    study = rows.assign(domain=rows.index, type="1", cs=rows["estimate"])
    return {
        "standardised_errors": variances.standardised_errors(dict.fromkeys(LABELS, rows), None),
        "cumulative_mean_chart": screening.cumulative_mean_chart(rows, 0.05),
        "predictive_screen_chart": screening.predictive_screen_chart(rows, CutOff(0.05, 0.02)),
        "covariates_chart": models.covariates_chart(effects),
        "normal_chart": screening.normal_chart(_rows(1, 0.002, 30, 0), 1, 2.5),
        "totals_chart": overview.totals_chart(changes.set_axis(groups)),
        "flags_chart": overview.flags_chart(pd.Series([0, 1, 2, 1], groups)),
        "trade_off_chart": evaluation.trade_off_chart(curves.assign(caught=[0, 0.5, 1, 1])),
        "against_paper_chart": evaluation.against_paper_chart(study[["type"]].assign(ours=rows["n"], paper=rows["n"])),
        "log_errors_by_type": evaluation.log_errors_by_type(study, {"cs": "cs"}, "truth", "log(estimate / truth)"),
        "relative_errors_by_domain": evaluation.relative_errors_by_domain(study, ["direct", "cs"], squared=False),
    }


def sketch(name, typical, spread):
    """Review's sketch of a domain over time."""
    rows = _rows(typical, spread, len(PERIODS), 0).assign(history=typical, value=typical)
    return sketches.series_shapes(PERIODS, {name: rows[name].to_numpy() for name in rows}, MEASURES[name], "jobs")
