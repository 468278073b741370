"""The models on a real census series with simulated sampling noise (the co-modelling paper, section 4.2)."""

from functools import partial

import numpy as np
import pandas as pd

from core.evaluation.studies.census_cycle import census_cycle, simulate_survey
from core.evaluation.studies.result import StudyResult, StudyTable
from core.evaluation.studies.scoring import Fitter, check_runs, convergence_table, estimate_scores
from core.evaluation.truth import chained_levels
from core.models.types import Covariates, GroupData, Sampling
from core.parallel import Runner

DEFAULT_RUNS = 1  # as in the paper: a run already has a fit for every month and group
MODELS = ("fh", "cfh", "fh-v", "cfh-v", "fhs", "cfhs", "cfhsc")
_ESTIMATORS = ("direct", *MODELS)
# Gershunskaya and Savitsky's overall mean absolute deviations, on their own series: only the ratios compare.
_PAPER = {
    "level": dict(zip(_ESTIMATORS, (1393, 967, 967, 1004, 1017, 923, 921, 915), strict=True)),
    "change": dict(zip(_ESTIMATORS, (511, 344, 351, 328, 342, 302, 321, 306), strict=True)),
}
_TABLES = {"level": (5, "the level at the end of the cycle"), "change": (6, "monthly changes")}


def run(census: pd.DataFrame, runs: int, sampling: Sampling, runner: Runner) -> StudyResult:
    """Tables 5 and 6 of the paper, from `runs` simulated surveys of one cycle of the census series.

    `census` has month, domain and level, and may have group, truth, history, n and variance; see `census_cycle`.
    """
    check_runs(runs)
    cycle, fitter = census_cycle(census), Fitter(sampling)
    surveys = [simulate_survey(cycle, fitter.rng("census", index)).assign(run=index) for index in range(runs)]
    fitted = fit_surveys(pd.concat(surveys), MODELS, fitter, runner)
    errors = deviations(fitted)
    modelled = fitted[fitted["estimator"] != "direct"]
    coverage = modelled.groupby("estimator", sort=False)["coverage"].mean().rename("ours").reset_index()
    tables = [
        *(_relative_table(errors, measure) for measure in _TABLES),
        *(_group_table(errors, measure) for measure in _TABLES),
        StudyTable("census_coverage", "Coverage of 95% intervals for monthly ratios", coverage.assign(paper=np.nan)),
        convergence_table("census", modelled.drop_duplicates(["run", "month", "group", "estimator"])),
        _design_table(census, cycle),
    ]
    # The first run is enough for the paper's figures 1 and 2: paths of levels, and fitted against true variances.
    first = fitted.query("run == 0")
    shown = ["month", "domain", "group", "estimator", "level", "estimated_level", "true_variance", "fitted_variance"]
    return StudyResult(tables, {"estimates": first[shown].reset_index(drop=True)})


def fit_surveys(surveys: pd.DataFrame, models: tuple[str, ...], fitter: Fitter, runner: Runner) -> pd.DataFrame:
    """The rows of `surveys` once for each estimator, with its ratios chained into `estimated_level`."""
    groups = [group for _, group in surveys.groupby(["run", "month", "group"])]
    fitted = pd.concat(runner.map(partial(_fit_group, fitter, models), groups, "Census study"), ignore_index=True)
    cycles = fitted.assign(level=fitted["opening"], births_deaths=0.0)
    return fitted.assign(estimated_level=chained_levels(cycles, "estimate", ["run", "estimator"]))


def deviations(fitted: pd.DataFrame) -> pd.DataFrame:
    """For each run, estimator and domain: the absolute error of the last level, and the mean one of the changes."""
    keys = ["run", "estimator", "group", "domain"]
    error = fitted[keys].assign(level=fitted["estimated_level"] - fitted["level"])
    error["change"] = (error["level"] - error.groupby(keys)["level"].shift(fill_value=0)).abs()
    error["level"] = error["level"].abs()
    return error.groupby(keys, sort=False).agg(level=("level", "last"), change=("change", "mean")).reset_index()


def _fit_group(fitter: Fitter, models: tuple[str, ...], group: pd.DataFrame) -> pd.DataFrame:
    names = tuple(group[["run", "month", "group"]].iloc[0])
    data = GroupData(
        y=group["direct"].to_numpy(float),
        v=group["v"].to_numpy(float),
        n=group["n"].to_numpy(float),
        x=_varying(group[["history"]]),
        z=_varying(group[["n", "opening"]].apply(np.log)),
        g=Covariates.none(len(group)),
    )
    parts = [group.assign(estimator="direct", estimate=data.y, fitted_variance=data.v, converged=1.0)]
    for model in models:
        fit = fitter.fit(data, model, "census", *names)
        parts.append(
            group.assign(
                estimator=model,
                estimate=fit.estimate,
                fitted_variance=fit.fitted_variance,
                converged=float(fit.diagnostics.converged),
                **estimate_scores(fit, group["truth"].to_numpy(float)),
            )
        )
    return pd.concat(parts)


def _varying(columns: pd.DataFrame) -> Covariates:
    """The columns that are not constant, as covariates."""
    varying = columns.loc[:, columns.max() - columns.min() > 1e-12 * columns.abs().max()]
    return Covariates(varying.to_numpy(float), tuple(varying.columns))


def _design_table(census: pd.DataFrame, cycle: pd.DataFrame) -> StudyTable:
    used = cycle["domain"].nunique()
    counts = {"used": used, "left out: a gap, or too small a group": census["domain"].nunique() - used}
    frame = pd.DataFrame({"domains": list(counts), "ours": list(counts.values()), "paper": np.nan})
    title = f"The cycle: {cycle['month'].min()} to {cycle['month'].max()}, with simulated direct estimates"
    return StudyTable("census_design", title, frame)


def _relative_table(errors: pd.DataFrame, measure: str) -> StudyTable:
    (number, words), paper = _TABLES[measure], _PAPER[measure]
    mad = errors.groupby("estimator")[measure].mean()
    rows = [(model, mad[model] / mad["direct"], round(paper[model] / paper["direct"], 3)) for model in MODELS]
    title = f"Co-modelling paper, table {number}: mean absolute deviation of {words}, over the direct estimator's"
    return StudyTable(f"census_table_{number}", title, pd.DataFrame(rows, columns=["estimator", "ours", "paper"]))


def _group_table(errors: pd.DataFrame, measure: str) -> StudyTable:
    number, words = _TABLES[measure]
    mad = errors.groupby(["group", "estimator"], sort=False)[measure].mean().rename("ours").reset_index()
    title = f"As in table {number}: mean absolute deviation of {words}, by group"
    return StudyTable(f"census_table_{number}_groups", title, mad.assign(paper=np.nan))
