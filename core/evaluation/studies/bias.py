"""Whether clustering corrects biased variance estimates (the variance-bias paper, section 6)."""

from functools import partial

import numpy as np
import pandas as pd

from core.evaluation.studies import scoring
from core.evaluation.studies.result import StudyResult, StudyTable
from core.evaluation.studies.robustness import SimulatedGroup
from core.evaluation.studies.scoring import Fitter
from core.models.types import Covariates, GroupData, Sampling
from core.parallel import Runner

DEFAULT_RUNS = 100
MODELS = ("fh", "fh-v", "fhs", "cfhg")
LAMBDAS = (8, 4, 1)  # λ: the smaller, the more σ² varies
DOMAINS = 300
_BIAS_GROUP = np.repeat([0, 1, 2], [180, 60, 60])
BIAS = np.array([2, 0.3, 1])[_BIAS_GROUP]
_INTERCEPT = np.repeat([0.0, 2.0], [285, 15])

# Gershunskaya and Savitsky's figures at each λ, by table and measure. Their FH(GVF) is our fh-v.
PAPER = {
    (3, "mse"): {
        "direct": (0.998, 0.999, 1.013),
        "fh": (0.606, 0.586, 0.502),
        "fh-v": (0.563, 0.562, 0.566),
        "fhs": (0.573, 0.562, 0.516),
        "cfhg": (0.537, 0.522, 0.475),
    },
    (4, "variance mse"): {
        "observed": (1.840, 2.192, 10.003),
        "fh-v": (0.382, 0.586, 7.246),
        "fhs": (0.907, 0.938, 1.999),
        "cfhg": (0.523, 0.608, 3.509),
    },
    (5, "direct coverage"): {
        "true": (0.950, 0.950, 0.951),
        "observed": (0.897, 0.896, 0.898),
        "fh-v": (0.979, 0.976, 0.971),
        "fhs": (0.976, 0.978, 0.979),
        "cfhg": (0.948, 0.957, 0.976),
    },
    (5, "direct length"): {
        "true": (3.857, 3.798, 3.483),
        "observed": (4.290, 4.228, 3.869),
        "fh-v": (4.753, 4.768, 4.790),
        "fhs": (4.887, 4.850, 4.592),
        "cfhg": (4.263, 4.298, 4.332),
    },
}
_TITLES = {
    3: "mean squared error of the estimates",
    4: "mean squared error of the variances",
    5: "95% intervals for the direct estimate, by source of variance",
}


def simulate(rng: np.random.Generator, lam: int) -> SimulatedGroup:
    """One group of 300 domains, as in section 6 of the variance-bias paper.

    θ = μ + x + N(0, 1), σ² ~ IG(λ + 1, λ·exp(0.1z − 0.005)), y ~ N(θ, σ²) and v = BIAS·σ²·Gamma(3, rate 3).
    """
    x, z = rng.uniform(-2, 2, DOMAINS), rng.standard_normal(DOMAINS)
    theta = _INTERCEPT + x + rng.standard_normal(DOMAINS)
    sigma2 = lam * np.exp(0.1 * z - 0.005) / rng.standard_gamma(lam + 1, DOMAINS)
    y = rng.normal(theta, np.sqrt(sigma2))
    v = BIAS * sigma2 * rng.gamma(3, 1 / 3, DOMAINS)
    g = rng.normal(np.column_stack([_INTERCEPT, 2 * _BIAS_GROUP]), 0.25)
    covariates = Covariates(x[:, None], ("x",)), Covariates(z[:, None], ("z",)), Covariates(g, ("g1", "g2"))
    return SimulatedGroup(GroupData(y, v, None, *covariates), theta, sigma2)


def run(runs: int, sampling: Sampling, runner: Runner) -> StudyResult:
    """Tables 3 to 5 of the paper, from `runs` simulated groups at each λ."""
    scoring.check_runs(runs)
    fitter = Fitter(sampling)
    tasks = [(lam, index) for lam in LAMBDAS for index in range(runs)]
    scores = pd.concat(runner.map(partial(score_run, fitter, MODELS), tasks, "Bias study"))
    ours = scores.groupby(["measure", "lambda", "estimator"])["value"].mean()
    fits = scores.query("measure == 'converged'").rename(columns={"value": "converged"})
    tables = [_table(number, ours) for number in _TITLES]
    return StudyResult(
        [*tables, scoring.convergence_table("bias", fits)], {"scores": ours.reset_index(), **_one_fit(fitter)}
    )


def score_run(fitter: Fitter, models: tuple[str, ...], task: tuple[int, int]) -> pd.DataFrame:
    """The mean scores of `models` on one simulated group, by estimator and measure. `task` is λ and the run."""
    simulated = simulate(fitter.rng("bias", *task), task[0])
    data, theta, sigma2 = simulated.data, simulated.theta, simulated.sigma2
    error = data.y - theta
    scores = scoring.unmodelled_scores(data, theta, sigma2)
    for model in models:
        fit = fitter.fit(data, model, "bias", *task)
        scores[model] = scoring.estimate_scores(fit, theta) | scoring.variance_scores(
            fit.fitted_variance, error, sigma2
        )
        scores[model]["converged"] = np.array([float(fit.diagnostics.converged)])
    rows = [
        (task[0], estimator, measure, values.mean())
        for estimator, measures in scores.items()
        for measure, values in measures.items()
    ]
    return pd.DataFrame(rows, columns=["lambda", "estimator", "measure", "value"])


def _table(number: int, ours: pd.Series) -> StudyTable:
    rows = [
        (measure, lam, estimator, ours[measure, lam, estimator], figures[position])
        for (table, measure), by_estimator in PAPER.items()
        if table == number
        for position, lam in enumerate(LAMBDAS)
        for estimator, figures in by_estimator.items()
    ]
    frame = pd.DataFrame(rows, columns=["measure", "lambda", "estimator", "ours", "paper"])
    return StudyTable(f"bias_table_{number}", f"Variance-bias paper, table {number}: {_TITLES[number]}", frame)


def _one_fit(fitter: Fitter) -> dict[str, pd.DataFrame]:
    """The first run under `cfhg`: its variances, and the draws behind the paper's violins (figure 8)."""
    task = (LAMBDAS[0], 0)
    simulated = simulate(fitter.rng("bias", *task), task[0])
    fit = fitter.fit(simulated.data, "cfhg", "bias", *task, store_draws=True)
    variances = {"bias": BIAS, "true": simulated.sigma2, "observed": simulated.data.v, "cfhg": fit.fitted_variance}
    details = {"variances": pd.DataFrame(variances)}
    if "cluster_bias" in fit.draws:  # not if a single cluster was asked for
        columns = {name: fit.draws[f"cluster_{name}"].ravel() for name in ("probability", "intercept", "bias")}
        cluster = np.indices(fit.draws["cluster_bias"].shape)[2].ravel() + 1
        details["clusters"] = pd.DataFrame({"cluster": cluster, **columns})
    return details
