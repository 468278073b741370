"""Simulated domain tables of each measure, with their `truth`. None is drawn from the model."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit


def _table(domains, groups, **columns):
    table = pd.DataFrame({"group": np.repeat([f"G{g}" for g in range(groups)], domains), **columns})
    return table.assign(domain=[f"D{row:04}" for row in range(len(table))])


def _respondents(rng, count, typical):
    return np.maximum(np.round(rng.lognormal(np.log(typical), 0.7, count)), 4)


def uneven(rng, count, freedom):
    """Unseen factors on the variances, with a mean of 1, which turn normal noise into t noise."""
    return 1 if np.isinf(freedom) else (freedom - 2) / rng.chisquare(freedom, count)


def rates(domains=50, groups=1, seed=0, typical=0.15, spread=0.45, respondents=60, deff=2, freedom=np.inf):
    rng, count = np.random.default_rng(seed), domains * groups
    n, truth = _respondents(rng, count, respondents), expit(logit(typical) + rng.normal(0, spread, count))
    size = np.round(n / deff).astype(int)
    true_size = np.maximum(np.round(size / uneven(rng, count, freedom)), 1).astype(int)
    direct = rng.binomial(true_size, truth) / true_size
    variance = direct * (1 - direct) / np.maximum(size - 1, 1) * rng.chisquare(20, count) / 20
    return _table(domains, groups, direct=direct, variance=variance, n=n, truth=truth)


def amounts(domains=50, groups=1, seed=0, spread=0.25, respondents=40, freedom=np.inf):
    """Means of gamma-distributed incomes."""
    rng, count = np.random.default_rng(seed), domains * groups
    n, truth = _respondents(rng, count, respondents), rng.lognormal(10.8, spread, count)
    shape = n / uneven(rng, count, freedom)
    direct = truth * rng.gamma(shape, 1 / shape)
    variance = direct**2 / n * rng.chisquare(np.minimum(n - 1, 20)) / np.minimum(n - 1, 20)
    return _table(domains, groups, direct=direct, variance=variance, n=n, truth=truth)


def totals(domains=50, groups=1, seed=0, most_respondents=np.inf):
    """Sizes over four orders of magnitude, with samples that grow with them."""
    rng, count = np.random.default_rng(seed), domains * groups
    truth = rng.lognormal(9, 1.5, count)
    n = np.clip(np.round(np.sqrt(truth) / 3), 4, most_respondents)
    direct = truth * rng.gamma(4 * n, 1 / (4 * n))
    variance = direct**2 / (4 * n) * rng.chisquare(20, count) / 20
    return _table(domains, groups, direct=direct, variance=variance, n=n, truth=truth)


def changes(domains=50, groups=1, seed=0, freedom=np.inf, known=False):
    """Monthly ratios. `freedom` is that of the t law of the true changes and of the sampling errors.

    With `known`, the table has the true variances and not estimates of them.
    """
    rng, count = np.random.default_rng(seed), domains * groups

    def noise():
        return (
            rng.normal(size=count) if np.isinf(freedom) else rng.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)
        )

    n, history = _respondents(rng, count, 35), rng.normal(1, 0.01, count)
    truth, variance = history + 0.007 * noise(), 0.004 / n * rng.lognormal(0, 0.4, count)
    observed = variance * rng.chisquare(np.minimum(n - 1, 20)) / np.minimum(n - 1, 20)
    direct, given = truth + np.sqrt(variance) * noise(), variance if known else observed
    return _table(domains, groups, direct=direct, variance=given, n=n, history=history, level=900 * n, truth=truth)


def without_sample(table, every=12):
    gone = table.index % every == every - 1
    return table.assign(
        direct=table["direct"].mask(gone), variance=table["variance"].mask(gone), n=table["n"].mask(gone, 0)
    )


def with_predictors(measure, domains=60, seed=0):
    """A table of that measure, in which every tenth domain has no sample.

    Each has a `history`; all but ratios and counts also have a covariate `x` and a `population`.
    """
    if measure == "count":
        from tests.support.counts import simulate_counts

        simulated = simulate_counts(seed, domains, (), typical_n=40)
        table = simulated.frame().drop(columns=["month", "parent"]).assign(truth=simulated.truth)
        return without_sample(table.assign(history=table["history"] / 20), 10)
    rng = np.random.default_rng([seed, 1])
    if measure == "ratio":
        return without_sample(changes(domains, seed=seed), 10)
    if measure == "value":
        x = rng.normal(2, 1, domains)
        truth, variance = x + rng.normal(0, 0.5, domains), rng.lognormal(0, 0.5, domains)
        table = _table(domains, 1, direct=rng.normal(truth, np.sqrt(variance)), variance=variance, n=30, truth=truth)
    else:
        table = rates(domains, seed=seed, respondents=150) if measure == "share" else totals(domains, seed=seed)
        x = np.log(table["truth"]) + rng.normal(0, 0.2, domains)
    history = table["truth"] * rng.lognormal(0, 0.1, domains)
    population = np.exp(x) * 8 * rng.lognormal(0, 0.1, domains)
    return without_sample(table.assign(x=x, history=history, population=population), 10)


def with_candidates(measure="rate", domains=60, groups=1, seed=0, count=20, explained=0.8):
    """A table with the related columns c0, c1 and so on, which explain a share of the true values' variance.

    The first five carry that share. `state` is a category that explains nothing.
    """
    rng, rows = np.random.default_rng([seed, 2]), domains * groups
    columns = 0.8 * rng.normal(size=(rows, count)) + 0.6 * rng.normal(size=(rows, 4))[:, np.arange(count) % 4]
    signal = columns[:, :5] @ np.array([3, -2, 1.5, 1, 1])[:count]
    score = np.sqrt(explained) * signal / signal.std() + np.sqrt(1 - explained) * rng.normal(size=rows)
    n = _respondents(rng, rows, 60)
    if measure == "rate":
        truth, size = expit(logit(0.15) + 0.45 * score), np.round(n / 2).astype(int)
        direct = rng.binomial(size, truth) / size
        variance = direct * (1 - direct) / np.maximum(size - 1, 1)
    elif measure == "amount":
        truth = np.exp(10.8 + 0.25 * score)
        direct = truth * rng.gamma(n / 2, 2 / n)
        variance = 2 * direct**2 / n
    else:
        truth, variance = 1 + 0.01 * score, 0.01 / n
        direct = rng.normal(truth, np.sqrt(variance))
    variance = variance * rng.chisquare(20, rows) / 20
    table = _table(domains, groups, direct=direct, variance=variance, n=n, truth=truth)
    table["state"] = [f"S{row % 5}" for row in range(rows)]
    return table.join(pd.DataFrame(columns).add_prefix("c"))


def times(table, factor):
    """The table in another unit."""
    scaled = {"direct": factor, "truth": factor, "variance": factor**2}
    return table.assign(**{name: by * table[name] for name, by in scaled.items()})


def rates_without_errors(base, typical, respondents, domains=60):
    """Rates from simple random samples, with their n alone."""
    return times(rates(domains, typical=typical, respondents=respondents, deff=1), base).drop(columns="variance")


def changes_in_points(domains=30, seed=0):
    """Changes of about one percentage point, with levels, which look much like ratios."""
    rng = np.random.default_rng(seed)
    n, truth = rng.integers(20, 100, domains), rng.normal(1, 0.2, domains)
    direct = rng.normal(truth, 2 / np.sqrt(n))
    return _table(domains, 1, direct=direct, variance=4 / n, n=n, level=100 * n, truth=truth)
