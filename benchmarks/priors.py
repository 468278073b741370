"""Scores candidate priors for the continuous models against known truth.

    python benchmarks/priors.py [--data FOLDER] [--runs N] [--workers N] [--trials NAME...] [--candidates NAME...]

The direct estimates of every trial are simulated. Only the truth of `beds` and `years` is real.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from core.evaluation.studies import bias, robustness
from core.evaluation.studies.census import deviations, fit_surveys
from core.evaluation.studies.census_cycle import census_cycle, simulate_survey
from core.evaluation.studies.scoring import Fitter, estimate_scores, variance_scores
from core.models.continuous.priors import DEFAULT, PAPER
from core.models.types import Covariates, GroupData, Sampling
from core.parallel import Runner

CANDIDATES = {
    "default": DEFAULT,
    "paper": PAPER,
    **{f"tau-{rate}": DEFAULT._replace(tau_rate=rate) for rate in (0.25, 0.5, 0.7, 1.0) if rate != DEFAULT.tau_rate},
    "tau-vague": DEFAULT._replace(tau_shape=0.01, tau_rate=0.01),
    "kappa-2": DEFAULT._replace(shape_median=2.0, log_shape_sd=0.0),
    "no-floor": DEFAULT._replace(log_a_floor=PAPER.log_a_floor),
    "nu-2": DEFAULT._replace(bias_df=2.0),
    "nu-10": DEFAULT._replace(bias_df=10.0),
}
BEDS = ("ces_2017_18", "ces_2019_20")
YEARS = (2014, 2016, 2021, 2023)  # cycles that open in September; none is a bed's
Scores = Iterator[tuple[str, float]]


def published_census(data: Path, year: int) -> pd.DataFrame:
    """State-by-supersector employment up to the end of the cycle that opens in September of `year`."""
    rows = pd.read_csv(data / "published" / "ces_state_supersector_2009_2025.csv.gz", dtype={"state_fips": str})
    rows = rows[(rows["month"] <= f"{year + 1}-09") & (rows["industry"] != "Total Nonfarm")]
    return rows.assign(
        domain=rows["state_fips"] + " " + rows["industry"],
        group=rows["industry"],
        level=rows["employment"],
        truth=rows["employment"] / rows["employment_prev"],
    )


def _score_survey(name: str, survey: pd.DataFrame, fitter: Fitter, runner: Runner) -> Scores:
    fitted = fit_surveys(survey.assign(run=0), ("fhs",), fitter, runner)
    mad = deviations(fitted).groupby("estimator")["level"].mean()
    yield f"{name} MAD ratio", mad["fhs"] / mad["direct"]
    yield f"{name} coverage", fitted["coverage"].mean()


def beds(fitter: Fitter, runner: Runner, data: Path, runs: int) -> Scores:
    """The error and coverage of `fhs` on the employment test beds."""
    for name in BEDS:
        bed, truth = (pd.read_csv(data / "beds" / f"{name}{end}.csv") for end in ("", "_truth"))
        survey = bed.merge(truth).rename(columns={"level": "opening", "true_level": "level", "variance": "v"})
        yield from _score_survey(name, survey, fitter, runner)


def years(fitter: Fitter, runner: Runner, data: Path, runs: int) -> Scores:
    """The same on surveys simulated from other years' published employment."""
    for year in YEARS:
        survey = simulate_survey(census_cycle(published_census(data, year)), fitter.rng("years", year))
        yield from _score_survey(f"{year}-{year % 100 + 1}", survey, fitter, runner)


def robustness_trial(fitter: Fitter, runner: Runner, data: Path, runs: int) -> Scores:
    score = partial(robustness.score_run, fitter, ("fhs",), robustness.SMALL_SAMPLE)
    for b, lam in ((0.5, 8), (1.5, 8), (1.5, 1)):
        scores = pd.concat(runner.map(score, [(b, lam, -1 - index) for index in range(4 * runs)], "robustness"))
        means = scores.query("estimator == 'fhs' and domains == 'bulk'").groupby("measure")["value"].mean()
        for measure in ("mse", "coverage"):
            yield f"robustness [{b}, {lam}] fhs {measure}", means[measure]


def bias_trial(fitter: Fitter, runner: Runner, data: Path, runs: int) -> Scores:
    # Negative run numbers: these are not the data that the studies report on.
    score = partial(bias.score_run, fitter, ("cfhg",))
    for lam in (8, 1):
        scores = pd.concat(runner.map(score, [(lam, -1 - index) for index in range(runs)], "bias"))
        means = scores.query("estimator == 'cfhg'").groupby("measure")["value"].mean()
        for measure in ("mse", "direct coverage", "converged"):
            yield f"bias λ = {lam} cfhg {measure}", means[measure]


# Groups unlike a monthly survey: domains, τ² over the median σ², and the standard deviation of log σ².
UNUSUAL = {"6 domains": (6, 1, 0.7), "tiny τ²": (50, 0.02, 0.7), "huge τ²": (50, 1e4, 0.7), "uneven σ²": (50, 1, 2.5)}


def _unusual_group(fitter: Fitter, task: tuple[str, int]) -> dict[str, float]:
    (domains, tau2, log_sd), rng = UNUSUAL[task[0]], fitter.rng("unusual", *task)
    x, sigma2 = rng.standard_normal(domains), rng.lognormal(0, log_sd, domains)
    theta = x + rng.normal(0, np.sqrt(tau2), domains)
    y, v, none = rng.normal(theta, np.sqrt(sigma2)), sigma2 * rng.gamma(10, 0.1, domains), Covariates.none(domains)
    fit = fitter.fit(GroupData(y, v, None, Covariates(x[:, None]), none, none), "fhs", *task)
    scores = estimate_scores(fit, theta) | variance_scores(fit.fitted_variance, y - theta, sigma2)
    scores["log variance error"] = np.abs(np.log(fit.fitted_variance / sigma2))
    return {name: float(values.mean()) for name, values in scores.items()}


def unusual(fitter: Fitter, runner: Runner, data: Path, runs: int) -> Scores:
    """The scores of `fhs` on simulated groups of each kind in `UNUSUAL`."""
    for name in UNUSUAL:
        tasks = [(name, index) for index in range(4 * runs)]
        means = pd.DataFrame(runner.map(partial(_unusual_group, fitter), tasks, name)).mean()
        for measure in ("mse", "coverage", "log variance error"):
            yield f"{name} fhs {measure}", means[measure]


TRIALS: dict[str, Callable[[Fitter, Runner, Path, int], Scores]] = {
    "beds": beds,
    "years": years,
    "robustness": robustness_trial,
    "bias": bias_trial,
    "unusual": unusual,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--runs", type=int, default=20, help="simulated groups; four times as many if they are small")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--candidates", nargs="+", choices=CANDIDATES, default=list(CANDIDATES))
    options = parser.parse_args()
    runner = Runner(options.workers)
    for trial in options.trials:
        # ν belongs to cfhg alone, so it can change only the bias trial.
        names = [name for name in options.candidates if trial == "bias" or not name.startswith("nu")]
        scores = {
            name: dict(TRIALS[trial](Fitter(Sampling(), CANDIDATES[name]), runner, options.data, options.runs))
            for name in names
        }
        print(pd.DataFrame(scores).round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
