"""The papers' simulation studies, each run with our models and set beside the paper's figures."""

from importlib import import_module
from typing import TYPE_CHECKING

from core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from core.evaluation.studies.result import StudyResult
    from core.models.types import Sampling
    from core.parallel import Runner

STUDIES = {
    "robustness": "A few domains depart from the regression (co-modeling paper, tables 7 to 13).",
    "bias": "The observed variances are biased (variance-bias paper, tables 3 to 5).",
    "counts": "Counts from a stratified sample of a million units (count-data paper, tables 1 to 3).",
    "census": "Noise is added to a census series that you supply (co-modeling paper, tables 5 and 6).",
}


def default_runs(name: str) -> int:
    if name not in STUDIES:
        raise InputError(f"There is no study named '{name}'. Choose one of: {', '.join(STUDIES)}.")
    return import_module(f"{__name__}.{name}").DEFAULT_RUNS


def run_study(
    name: str, runs: int | None, sampling: "Sampling", runner: "Runner", census: "pd.DataFrame | None" = None
) -> "StudyResult":
    """Run one of STUDIES, with its default number of runs if `runs` is None. Only the census study takes `census`."""
    usual = default_runs(name)
    study = import_module(f"{__name__}.{name}")
    if name != "census":
        return study.run(runs or usual, sampling, runner)
    if census is None:
        raise InputError("The census study needs a census series. Give one with --census FILE.")
    return study.run(census.rename(columns={"true_level": "level"}), runs or usual, sampling, runner)
