"""What the studies of the continuous models share: how they fit, and how they score against the truth."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from core.errors import InputError
from core.evaluation.studies.result import StudyTable
from core.models.catalogue import MODELS
from core.models.continuous import fit_continuous
from core.models.continuous.priors import Hyperpriors
from core.models.types import GroupData, GroupFit, Sampling
from core.parallel import derive_seed
from core.tables.arrays import Floats
from core.tables.measures import Z95

_CHAINS = 2  # enough here: Monte Carlo error averages out over the runs


@dataclass(frozen=True)
class Fitter:
    """Fits the continuous models in a study, with a seed that is derived from the names of each run."""

    sampling: Sampling
    prior: Hyperpriors | None = None  # for experiments; otherwise the priors that `sampling` names

    def rng(self, *names: object) -> np.random.Generator:
        """The random generator for the simulation that `names` identify."""
        return np.random.default_rng(derive_seed(self.sampling.seed, *names))

    def fit(self, data: GroupData, model: str, *names: object, store_draws: bool = False) -> GroupFit:
        sampling = replace(
            self.sampling,
            seed=derive_seed(self.sampling.seed, model, *names),
            chains=self.sampling.chains or _CHAINS,
            store_draws=store_draws,
        )
        return fit_continuous(data, MODELS[model], sampling, self.prior)


def check_runs(runs: int) -> None:
    if runs < 1:
        raise InputError(f"A study needs at least 1 run, not {runs}.")


def estimate_scores(fit: GroupFit, truth: Floats) -> dict[str, Floats]:
    """The squared error of each estimate, and the coverage and length of its 95% interval, each (domains,)."""
    return {
        "mse": (fit.estimate - truth) ** 2,
        "coverage": ((fit.lower <= truth) & (truth <= fit.upper)).astype(float),
        "length": fit.upper - fit.lower,
    }


def variance_scores(variance: Floats, error: Floats, true_variance: Floats) -> dict[str, Floats]:
    """Scores of a variance estimate, each (domains,): its squared error, and those of the interval y ± 1.96·√variance.

    `error` is the direct estimate y less the truth.
    """
    length = 2 * Z95 * np.sqrt(variance)
    return {
        "variance mse": (variance - true_variance) ** 2,
        "direct coverage": (np.abs(error) <= length / 2).astype(float),
        "direct length": length,
        "direct length mse": (length - 2 * Z95 * np.sqrt(true_variance)) ** 2,
    }


def convergence_table(study: str, fits: pd.DataFrame) -> StudyTable:
    """The share of fits that converged, by estimator. Those that did not are scored all the same.

    `fits` has a row for each fit, with `estimator` and `converged`.
    """
    share = fits.groupby("estimator", sort=False)["converged"].mean().rename("ours").reset_index()
    return StudyTable(f"{study}_convergence", "Share of fits that converged", share.assign(paper=np.nan))


def unmodelled_scores(data: GroupData, theta: Floats, sigma2: Floats) -> dict[str, dict[str, Floats]]:
    """The scores that the models are compared with: of the direct estimate, and of its true and observed variances."""
    error = data.y - theta
    return {
        "direct": {"mse": error**2},
        "true": variance_scores(sigma2, error, sigma2),
        "observed": variance_scores(data.v, error, sigma2),
    }
