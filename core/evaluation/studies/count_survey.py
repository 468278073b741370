"""The simulated population and survey of Savitsky, Gershunskaya and Crankshaw's appendix A.

Arrays over areas hold the 50 domains, then the 4 regions, then the nation.
"""

from dataclasses import dataclass

import numpy as np

from core.models.types import CountData, Covariates
from core.tables.arrays import Floats, Ints

DOMAINS, REGIONS = 50, 4
# Types take turns, so each region has the same mix: the paper's regions of 10 domains each sample 163 units.
DOMAIN_TYPE = np.arange(DOMAINS) % 5
REGION = np.minimum(np.arange(DOMAINS) // 10, REGIONS - 1)
PARENT = np.r_[DOMAINS + REGION, np.full(REGIONS, DOMAINS + REGIONS), -1]

_UNITS_BY_TYPE = np.array([39_000, 30_000, 20_000, 10_000, 1_000])
_PERCENT_BY_CLASS = np.array([70, 11, 9, 7, 2, 1])
_EMPLOYMENT_BY_CLASS = np.array([2, 10, 20, 40, 100, 1000])
_SAMPLED_PER_MILLION = np.array([250, 750, 1250, 2500, 7500, 12500])
_CLASSES = len(_PERCENT_BY_CLASS)
_SLOPE, _DOMAIN_VARIANCE, _UNIT_VARIANCE = 0.7, 0.1, 1.0

CELL_SIZE = np.outer(_PERCENT_BY_CLASS, _UNITS_BY_TYPE[DOMAIN_TYPE]) // 100  # (size class, domain)
STRATUM_SIZE = CELL_SIZE @ np.eye(REGIONS, dtype=np.int64)[REGION]  # (size class, region)
STRATUM_SAMPLE = np.round(STRATUM_SIZE * _SAMPLED_PER_MILLION[:, None] / 1e6).astype(np.int64)
# Units are ordered by size class and domain, so each stratum is a run of them.
_STRATUM_OF_DRAW = np.repeat(np.arange(STRATUM_SIZE.size), STRATUM_SAMPLE.ravel())
_WEIGHT = (STRATUM_SIZE / STRATUM_SAMPLE).ravel()[_STRATUM_OF_DRAW]
_SIZE_CLASS = _STRATUM_OF_DRAW // REGIONS


@dataclass(frozen=True)
class Population:
    """A simulated population of a million units, with its true totals."""

    x: Floats  # by domain
    domain: Ints  # by unit, as are the next two
    employment: Ints
    openings: Ints
    level: Floats  # total employment, by area
    truth: Floats  # total openings, by area


def draw_population(rng: np.random.Generator) -> Population:
    """A population in which a unit's openings are Poisson(employment·exp(λ + ε)).

    λ ~ N(0.7 log x, 0.1) is its domain's log rate, and ε ~ N(−½, 1) is its own.
    """
    x = rng.uniform(0.02, 0.3, DOMAINS)
    log_rate = rng.normal(_SLOPE * np.log(x), np.sqrt(_DOMAIN_VARIANCE))
    domain = np.repeat(np.tile(np.arange(DOMAINS), _CLASSES), CELL_SIZE.ravel())
    employment = rng.poisson(np.repeat(_EMPLOYMENT_BY_CLASS, CELL_SIZE.sum(axis=1)))
    noise = rng.normal(-_UNIT_VARIANCE / 2, np.sqrt(_UNIT_VARIANCE), len(domain))
    openings = rng.poisson(employment * np.exp(log_rate[domain] + noise))
    return Population(x, domain, employment, openings, _totals(domain, employment), _totals(domain, openings))


def draw_sample(rng: np.random.Generator) -> Ints:
    """The indices of a stratified sample of units, drawn with replacement within strata."""
    size = STRATUM_SIZE.ravel()
    return (np.cumsum(size) - size)[_STRATUM_OF_DRAW] + rng.integers(size[_STRATUM_OF_DRAW])


def direct_estimates(population: Population, units: Ints) -> Floats:
    """Direct estimates of openings, (areas,): total employment × Σ w·openings / Σ w·employment.

    NaN where no employment was sampled. The nation's is the sum of its regions'.
    """
    domain = population.domain[units]
    openings = _totals(domain, _WEIGHT * population.openings[units])
    employment = _totals(domain, _WEIGHT * population.employment[units])
    direct = population.level * openings / np.where(employment > 0, employment, np.nan)
    direct[-1] = direct[DOMAINS:-1].sum()
    return direct


def survey(population: Population, units: Ints) -> CountData:
    """The count models' input from one sample: rounded direct estimates, linearised variances and sample sizes."""
    direct, domain = direct_estimates(population, units), population.domain[units]
    ratio = direct / population.level
    openings, employment = population.openings[units], population.employment[units]
    of_domains = _linearised(openings - ratio[domain] * employment, domain, CELL_SIZE)
    of_regions = _linearised(openings - ratio[DOMAINS + REGION[domain]] * employment, REGION[domain], STRATUM_SIZE)
    v = np.r_[of_domains, of_regions, of_regions.sum()]
    n = np.where(np.isnan(direct), 0, _totals(domain, np.ones(len(units))))
    usable = (n > 1) & (v > 1e-12 * direct**2)  # a lone unit with employment leaves only rounding error
    x = Covariates(np.r_[np.log(population.x), np.zeros(REGIONS + 1)][:, None], ("x",))
    return CountData(np.round(direct), np.where(usable, v, np.nan), n, population.level, x, PARENT, 0 * PARENT)


def sampling_variances(population: Population, rng: np.random.Generator, samples: int) -> Floats:
    """The Monte Carlo variance of each direct estimate, (areas,), over those of `samples` samples that give one."""
    return np.asarray(np.nanvar([direct_estimates(population, draw_sample(rng)) for _ in range(samples)], 0, ddof=1))


def _linearised(residual: Floats, area: Ints, cell_size: Ints) -> Floats:
    """Σ N² s² / n over each area's size classes, where s² is the variance of the residuals.

    `residual` and `area` are (sampled units,), `cell_size` is N, (size classes, areas), and the result is (areas,).
    """
    cell = _SIZE_CLASS * cell_size.shape[1] + area
    n, total, squares = (np.bincount(cell, w, cell_size.size) for w in (None, residual, residual**2))
    # The appendix divides by n − 1. A lone unit is measured from zero, which is where the residuals are centred.
    s2 = np.where(n > 1, (squares - total**2 / np.maximum(n, 1)) / np.maximum(n - 1, 1), squares)
    return np.asarray((cell_size.ravel() ** 2 * s2 / np.maximum(n, 1)).reshape(cell_size.shape).sum(axis=0))


def _totals(domain: Ints, values: Floats | Ints) -> Floats:
    by_domain = np.bincount(domain, values, DOMAINS)
    return np.r_[by_domain, np.bincount(REGION, by_domain), by_domain.sum()]
