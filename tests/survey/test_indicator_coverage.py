"""The coverage of estimate ± 1.96·se for the poverty measures and quantiles, against a simulated population's truth.

`pytest -m slow -s` prints the figures.
"""

import numpy as np
import pandas as pd
import pytest

import secondlook
from core.survey import SurveyDesign, direct_estimates

DESIGNS = {
    **{name: SurveyDesign(measure=name, line="line") for name in ("headcount", "gap", "severity")},
    "median": SurveyDesign(measure="median"),
    "decile": SurveyDesign(measure="quantile", quantile=0.9),
}
LINE, STRATA, UNITS = 600.0, 10, 6


def incomes(rng, shape, spread, step):
    """Lognormal incomes in primary units along the last axis, which share a tenth of the variance of the logs."""
    logs = spread * (0.1**0.5 * rng.normal(size=(*shape[:-1], 1)) + 0.9**0.5 * rng.normal(size=shape))
    return step * np.ceil(1000 * np.exp(logs) / step)


def samples(rng, count, size, spread, step):
    """`count` samples as domains, each with about `size` reports under unequal weights, in 60 primary units."""
    shape = (count, STRATA, UNITS, 10)
    sample, stratum, psu, _ = np.indices(shape).reshape(4, -1)
    rows = pd.DataFrame({"domain": sample.astype(str), "stratum": stratum, "psu": psu, "line": LINE})
    rows = rows.assign(current=incomes(rng, shape, spread, step).ravel(), weight=rng.uniform(50, 200, len(rows)))
    rows = rows[rng.random(len(rows)) < size / np.prod(shape[1:])]
    return rows.assign(row=rows.index, unit=rows.index, month="", group="", area="", previous=np.nan)


def coverage(size, spread, step, count):
    """By measure: the share of samples that give a variance, and the coverage among those."""
    rng = np.random.default_rng(size)
    everyone = incomes(rng, (200_000, 5), spread, step).ravel()
    shortfall = np.maximum(1 - everyone / LINE, 0)
    truths = [(shortfall > 0).mean(), shortfall.mean(), (shortfall**2).mean(), *np.quantile(everyone, [0.5, 0.9])]
    rows, found = samples(rng, count, size, spread, step), {}
    for (name, design), truth in zip(DESIGNS.items(), truths, strict=True):
        table = direct_estimates(rows, design).dropna(subset="variance")
        covered = (table["direct"] - truth).abs() <= 1.96 * np.sqrt(table["variance"])
        found[name] = {"given": len(table) / count, "covered": covered.mean()}
    return pd.DataFrame(found).T


def test_intervals_cover_in_domains_of_a_hundred_reports():
    assert coverage(100, 0.8, 1, 300)["covered"].between(0.88, 0.98).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "spread", "step"), [(300, 0.8, 1), (60, 0.8, 1), (15, 0.8, 1), (60, 1.6, 1), (60, 0.8, 100)]
)
def test_intervals_cover_in_small_skewed_and_tied_domains(size, spread, step):
    """A symmetric interval is too short for a mean of few, skewed shortfalls. The docs give the figures found here."""
    found = coverage(size, spread, step, 2000)
    print(f"\n{size} reports, logs with a deviation of {spread}, rounded to {step}\n{found.T.round(3)}")
    assert found.loc[["median", "decile"], "covered"].dropna().between(0.91, 0.985).all()
    assert (found.loc[["headcount", "gap", "severity"], "covered"] > {300: 0.91, 60: 0.86, 15: 0.73}[size]).all()


@pytest.mark.slow
def test_a_median_of_wide_bands_does_not_cover_and_is_warned_of():
    assert coverage(300, 0.8, 500, 300).at["median", "covered"] < 0.8
    rows = samples(np.random.default_rng(1), 40, 300, 0.8, 500)[["domain", "stratum", "psu", "current", "weight"]]
    assert "and 35 more, so its standard error there may be" in " ".join(secondlook.estimate(rows, "median").warnings)


@pytest.mark.slow
@pytest.mark.parametrize("size", [15, 60])
@pytest.mark.parametrize("name", ["headcount", "gap", "severity", "median"])
def test_the_default_models_intervals_cover_under_the_indicators_measure(name, size):
    rng, count, design, covered = np.random.default_rng(size), 100, DESIGNS[name], []
    everyone = incomes(rng, (10_000, 5), 0.8, 1).ravel()
    for _ in range(8):
        x = rng.normal(size=count)
        richness, rows = np.exp(0.2 * x + 0.1 * rng.normal(size=count)), samples(rng, count, size, 0.8, 1)
        rows["current"] *= richness[rows["domain"].astype(int)]
        table = direct_estimates(rows, design)[["domain", "direct", "variance", "n"]]
        table["x"] = x[table["domain"].astype(int)]
        fitted = secondlook.fit(table, x="x", measure=design.statistic.measure.name).table
        own = richness[fitted["domain"].astype(int), None] * everyone
        power = design.statistic.poverty_power
        truth = np.median(own, axis=1) if power is None else ((own < LINE) * (1 - own / LINE) ** power).mean(axis=1)
        covered += [*((fitted["lower"] <= truth) & (truth <= fitted["upper"]))]
    print(f"\n{name}, {size} reports: {np.mean(covered):.3f}")
    assert np.mean(covered) > 0.9
