"""How the models fare when 5 of 100 domains leave the regression line (the co-modelling paper, sections 5 and 6)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from core.evaluation.studies import scoring
from core.evaluation.studies.result import StudyResult, StudyTable
from core.evaluation.studies.robustness_paper import ESTIMATORS, FIGURES, SCENARIOS
from core.evaluation.studies.scoring import Fitter
from core.models.types import Covariates, GroupData, Sampling
from core.parallel import Runner
from core.screening.predictive import predictive_flags
from core.tables.arrays import Floats

DEFAULT_RUNS = 100
MODELS = ESTIMATORS[8]
JOINT_MODELS = ("fhs", "cfhs", "cfhsc")
DOMAINS = 100
SHIFTED = np.arange(DOMAINS) >= 95
_PARTS = {"bulk": ~SHIFTED, "shifted": SHIFTED, "all": np.ones(DOMAINS, bool)}
SMALL_SAMPLE, _LARGE_SAMPLE = 3, 10  # the shape of the gamma distribution of v: half its degrees of freedom
_REVIEW_Q = 0.10
_TITLES = {
    7: "mean squared error",
    8: "95% intervals of the 95 domains on the line",
    9: "95% intervals of the 5 shifted domains",
    10: "mean squared error of the shifted domains, before and after review",
    11: "intervals for the direct estimate by source of variance, on the line",
    12: "intervals for the direct estimate by source of variance, shifted domains",
    13: "intervals for the direct estimate when variances have 20 degrees of freedom",
}


@dataclass(frozen=True)
class SimulatedGroup:
    """One simulated group: the models' input, the true values θ and the true sampling variances σ², each (domains,)."""

    data: GroupData
    theta: Floats
    sigma2: Floats


def simulate(rng: np.random.Generator, b: float, lam: int, shape: int = SMALL_SAMPLE) -> SimulatedGroup:
    """One group of 100 domains, as in section 5 of the co-modelling paper. `b` is the mean of σ², and `lam` is λ.

    θ = x + N(0, 1), plus 3 in the last five domains; σ² ~ IG(λ + 1, λb), which varies more for a smaller λ; y ~ N(θ,
    σ²); and v = σ²·Gamma(shape, rate shape).
    """
    x = rng.uniform(5, 10, DOMAINS)
    theta = 3 * SHIFTED + x + rng.standard_normal(DOMAINS)
    sigma2 = lam * b / rng.standard_gamma(lam + 1, DOMAINS)
    y = rng.normal(theta, np.sqrt(sigma2))
    v = sigma2 * rng.gamma(shape, 1 / shape, DOMAINS)
    none = Covariates.none(DOMAINS)
    return SimulatedGroup(GroupData(y, v, None, Covariates(x[:, None], ("x",)), none, none), theta, sigma2)


def run(runs: int, sampling: Sampling, runner: Runner) -> StudyResult:
    """Tables 7 to 13 of the paper, from `runs` simulated groups in each scenario."""
    scoring.check_runs(runs)
    tasks = [(b, lam, index) for b, lam in SCENARIOS for index in range(runs)]
    scores = pd.concat(runner.map(partial(_both_sample_sizes, Fitter(sampling)), tasks, "Robustness study"))
    ours = scores.groupby(["shape", "domains", "measure", "b", "lambda", "estimator"])["value"].mean()
    fits = scores.query("measure == 'converged' and domains == 'all'").rename(columns={"value": "converged"})
    tables = [_table(number, ours) for number in _TITLES]
    return StudyResult([*tables, scoring.convergence_table("robustness", fits)], {"scores": ours.reset_index()})


def score_run(fitter: Fitter, models: tuple[str, ...], shape: int, task: tuple[float, int, int]) -> pd.DataFrame:
    """The mean scores of `models` on one simulated group, by estimator, set of domains and measure.

    `task` is b, λ and the run's number.
    """
    b, lam, _ = task
    simulated = simulate(fitter.rng("robustness", *task), b, lam, shape)
    data, theta, sigma2 = simulated.data, simulated.theta, simulated.sigma2
    error = data.y - theta
    scores = scoring.unmodelled_scores(data, theta, sigma2)
    for model in models:
        fit = fitter.fit(data, model, "robustness", shape, *task)
        scores[model] = scoring.estimate_scores(fit, theta) | scoring.variance_scores(
            fit.fitted_variance, error, sigma2
        )
        scores[model]["converged"] = np.full(DOMAINS, float(fit.diagnostics.converged))
        # The paper's analyst is always right: a flagged domain goes back to its direct estimate only if it is shifted.
        flagged = predictive_flags(fit.p_value, _REVIEW_Q)
        reviewed = np.where(flagged & SHIFTED, data.y, fit.estimate)
        scores[f"{model} reviewed"] = {"mse": (reviewed - theta) ** 2, "flagged": flagged.astype(float)}
    rows = [
        (shape, b, lam, estimator, part, measure, values[domains].mean())
        for estimator, measures in scores.items()
        for measure, values in measures.items()
        for part, domains in _PARTS.items()
    ]
    return pd.DataFrame(rows, columns=["shape", "b", "lambda", "estimator", "domains", "measure", "value"])


def _both_sample_sizes(fitter: Fitter, task: tuple[float, int, int]) -> pd.DataFrame:
    return pd.concat(
        [score_run(fitter, MODELS, SMALL_SAMPLE, task), score_run(fitter, JOINT_MODELS, _LARGE_SAMPLE, task)]
    )


def _table(number: int, ours: pd.Series) -> StudyTable:
    shape = _LARGE_SAMPLE if number == 13 else SMALL_SAMPLE
    rows = [
        (part, measure, b, lam, estimator, ours[shape, part, measure, b, lam, estimator], paper)
        for (table, part, measure), figures in FIGURES.items()
        if table == number
        for (b, lam), row in zip(SCENARIOS, figures, strict=True)
        for estimator, paper in zip(ESTIMATORS[number], row, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["domains", "measure", "b", "lambda", "estimator", "ours", "paper"])
    return StudyTable(f"robustness_table_{number}", f"Co-modelling paper, table {number}: {_TITLES[number]}", frame)
