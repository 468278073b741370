"""The simulation study of the count models: tables 1 to 3 of Savitsky, Gershunskaya and Crankshaw."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from core.evaluation.studies import count_survey
from core.evaluation.studies.count_survey import DOMAIN_TYPE, DOMAINS, REGIONS
from core.evaluation.studies.result import StudyResult, StudyTable
from core.evaluation.studies.scoring import check_runs
from core.models.catalogue import MODELS
from core.models.counts import fit_counts
from core.models.stan_engines import resolve_engine
from core.models.types import Sampling
from core.parallel import Runner, derive_seed
from core.tables.measures import Z95

DEFAULT_RUNS = 200
FITTED = ("cs-fv", "cs")
ESTIMATORS = ("direct", *FITTED)
_SAMPLES_FOR_TRUE_VARIANCE = 500
_PAPER = "Savitsky, Gershunskaya and Crankshaw"

# From the paper's tables: units in a sample, share of runs sampled, then the bias and the RMSE of direct, cs-fv and
# cs, then the two ratios of RMSEs. Its table 2 prints 163 units for region 4 too, though its nation has 817.
# fmt: off
_FIGURES = [("units sampled", ""), ("share of runs sampled", ""), *(("bias", name) for name in ESTIMATORS),
            *(("rmse", name) for name in ESTIMATORS), *(("rmse ratio", name) for name in FITTED)]
_PAPER_TYPES = {
    "1": (31.7, 1, 1_494, 983, -39, 83_126, 67_157, 62_370, 0.81, 0.75),
    "2": (24.6, 1, -365, -1_096, -604, 64_401, 47_732, 43_006, 0.74, 0.67),
    "3": (16.4, 1, -617, -1_058, -973, 49_855, 39_159, 30_334, 0.79, 0.61),
    "4": (8.1, 199.8 / 200, -440, 369, 95, 35_176, 29_636, 16_679, 0.84, 0.47),
    "5": (1.5, 111.7 / 200, 9, 1_390, 129, 6_445, 5_385, 2_014, 0.84, 0.31),
    "overall": (np.nan, 182.3 / 200, 17, -6, -318, 56_990, 44_967, 39_022, 0.79, 0.68),
}
_PAPER_REGIONS = {
    "1": (163, np.nan, 11_838, 9_011, 9_381, 173_344, 138_994, 121_371, 0.80, 0.70),
    "2": (163, np.nan, 4_301, 7_326, -304, 175_199, 147_740, 128_409, 0.84, 0.73),
    "3": (163, np.nan, 6, -4_864, -3_085, 204_108, 157_705, 143_692, 0.77, 0.70),
    "4": (163, np.nan, -14_651, -11_566, -20_781, 256_677, 213_853, 196_755, 0.83, 0.77),
    "overall": (np.nan, np.nan, 373, -23, -3_697, 205_113, 167_145, 150_483, 0.81, 0.73),
}
_PAPER_NATION = {"overall": (817, np.nan, 1_494, -93, -14_789, 403_256, 360_231, 358_282, 0.89, 0.89)}
# fmt: on


def run(runs: int, sampling: Sampling, runner: Runner) -> StudyResult:
    """Tables 1 to 3 of the paper. Each run draws a new population and one sample from it.

    `details` holds `domains`, `regions` and `nation`, with a row for each run and area, and `fits`, for each fit.
    """
    check_runs(runs)
    resolve_engine(sampling)
    tasks = [(number, replace(sampling, threads=1, store_draws=False)) for number in range(1, runs + 1)]
    results = runner.map(_one_run, tasks, "Simulating count surveys")
    areas, fits = (pd.concat(frames, ignore_index=True) for frames in zip(*results, strict=True))
    domains = areas[areas["domain"] <= DOMAINS].reset_index(drop=True)
    domains.insert(2, "type", DOMAIN_TYPE[domains["domain"] - 1] + 1)
    regions = areas[areas["domain"].between(DOMAINS + 1, DOMAINS + REGIONS)].reset_index(drop=True)
    regions.insert(1, "region", regions.pop("domain") - DOMAINS)
    nation = areas[areas["domain"] > DOMAINS + REGIONS].drop(columns="domain").reset_index(drop=True)
    tables = [
        StudyTable("counts_domains", f"Domains by type (table 1 of {_PAPER})", _table(domains, "type", _PAPER_TYPES)),
        StudyTable("counts_regions", f"Regions (table 2 of {_PAPER})", _table(regions, "region", _PAPER_REGIONS)),
        StudyTable("counts_nation", f"The nation (table 3 of {_PAPER})", _table(nation, "nation", _PAPER_NATION)),
    ]
    return StudyResult(tables, {"domains": domains, "regions": regions, "nation": nation, "fits": fits})


def _one_run(task: tuple[int, Sampling]) -> tuple[pd.DataFrame, pd.DataFrame]:
    number, sampling = task
    rng = np.random.default_rng(derive_seed(sampling.seed, "count survey", number))
    population = count_survey.draw_population(rng)
    data = count_survey.survey(population, count_survey.draw_sample(rng))
    truth = population.truth
    areas = {
        "run": number,
        "domain": np.arange(1, len(truth) + 1),
        "n": data.n,
        "truth": truth,
        "true_variance": count_survey.sampling_variances(population, rng, _SAMPLES_FOR_TRUE_VARIANCE),
        "direct": data.y,
        "direct_variance": data.v,
        "direct_covered": np.where(np.isnan(data.v), np.nan, np.abs(data.y - truth) <= Z95 * np.sqrt(data.v)),
    }
    fits = []
    for name in FITTED:
        fit = fit_counts(data, MODELS[name], replace(sampling, seed=derive_seed(sampling.seed, name, number)))
        areas |= {name: fit.estimate, f"{name}_covered": ((fit.lower <= truth) & (truth <= fit.upper)).astype(float)}
        if MODELS[name].variance == "modelled":
            areas[f"{name}_variance"] = fit.fitted_variance
        fits.append({"run": number, "model": name, **vars(fit.diagnostics)})
    return pd.DataFrame(areas), pd.DataFrame(fits)


def _table(areas: pd.DataFrame, label: str, paper: Mapping[str, tuple[float, ...]]) -> pd.DataFrame:
    rows = []
    for name, published in paper.items():
        theirs = dict(zip(_FIGURES, published, strict=True))
        ours = _figures(areas if name == "overall" else areas[areas[label] == int(name)])
        rows += [(name, *figure, value, theirs.get(figure, np.nan)) for figure, value in ours.items()]
    return pd.DataFrame(rows, columns=[label, "measure", "estimator", "ours", "paper"])


def _figures(areas: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The sample sizes, and the bias, RMSE and coverage of each estimator, over these rows.

    As in the paper, the estimators are compared where there is a direct estimate.
    """
    seen = areas[areas["direct"].notna()]
    errors = seen[list(ESTIMATORS)].sub(seen["truth"], axis=0)
    rmse = (errors**2).mean() ** 0.5
    return {
        ("units sampled", ""): seen["n"].mean(),
        ("share of runs sampled", ""): len(seen) / len(areas),
        **{("bias", name): errors[name].mean() for name in ESTIMATORS},
        **{("rmse", name): rmse[name] for name in ESTIMATORS},
        **{("rmse ratio", name): rmse[name] / rmse["direct"] for name in FITTED},
        **{("coverage", name): seen[f"{name}_covered"].mean() for name in ESTIMATORS},
    }
