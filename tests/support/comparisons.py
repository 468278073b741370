"""Simulated rates with covariates of known worth, and how the differences of their scores vary between samples."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import secondlook
from core.evaluation.leave_one_out import LeaveOneOut, is_tie
from core.tables.measures import MEASURES


def rates(domains=30, seed=0, typical=0.15):
    """Shares from about 50 respondents, with the covariates `strong`, `weak` and `useless`."""
    rng = np.random.default_rng(seed)
    strong, weak, useless, effect = rng.normal(size=(4, domains))
    n = np.maximum(rng.lognormal(np.log(50), 0.5, domains), 5).astype(int)
    direct = rng.binomial(n, expit(logit(typical) + 0.4 * strong + 0.15 * weak + 0.25 * effect)) / n
    columns = {"direct": direct, "variance": direct * (1 - direct) / (n - 1), "n": n}
    table = pd.DataFrame({"domain": [f"D{row:03}" for row in range(domains)], **columns})
    return table.assign(strong=strong, weak=weak, useless=useless)


CHANGES = {
    "no covariate": ("fh-adaptive", []),
    "a weak one added": ("fh-adaptive", ["strong", "weak"]),
    "a useless one added": ("fh-adaptive", ["strong", "useless"]),
    "fh-reml": ("fh-reml", ["strong"]),
}


def calibration(domains, runs, changes=tuple(CHANGES)):
    """For each change to the default model with `strong`: how its difference behaves over `runs` samples.

    The mean difference over the samples stands in for the true one.
    """
    found = pd.DataFrame(row for seed in range(runs) for row in _differences(rates(domains, seed), changes))
    true = found.groupby("change")["difference"].transform("mean")
    found["covers"] = (found["difference"] - true).abs() <= 2 * found["se"]
    found["worse leads"] = -np.sign(true) * found["difference"] > 2 * found["se"]
    found["worse wins"] = found["worse leads"] & ~is_tie(found["difference"], found["se"])
    found["better leads"] = np.sign(true) * found["difference"] > 2 * found["se"]
    by_change = found.groupby("change", sort=False)
    return by_change.mean().assign(sd=by_change["difference"].std())


def _differences(table, changes):
    def scored(model, x):
        rows = secondlook.compare(table, model, x=x, measure="share").tables["domains"]
        return rows.set_index("domain").rename(columns={"elpd": "loo"})

    base = scored("fh-adaptive", ["strong"])
    for change in changes:
        scores = LeaveOneOut({"base": base, "other": scored(*CHANGES[change])}, MEASURES["share"]).table()
        yield {"change": change, "difference": scores["elpd_diff"].diff().iloc[1], "se": scores["elpd_diff_se"].max()}
