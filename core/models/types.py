"""What every model takes and returns. All arrays have one entry for each domain, in one order."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from core.models.shared_error import SharedError
from core.tables.arrays import Floats, Ints, Mask
from core.tables.links import IDENTITY, Link

Engine = Literal["auto", "laplace", "gibbs", "stan", "stanli", "cmdstan"]
Algorithm = Literal["nuts", "advi", "pathfinder"]
Priors = Literal["default", "paper"]
DEFAULT_B = 1.345  # Huber's bound: 95% efficient when there are no outliers


@dataclass(frozen=True)
class Covariates:
    """A named matrix of covariates, which may have no columns.

    The columns are finite and, with the intercept if there is one, not collinear.
    """

    values: Floats  # (domains, columns)
    names: tuple[str, ...] = ()
    intercept: bool = True
    variances: Floats | None = None  # of `values`, if any of them are estimates

    @classmethod
    def none(cls, domains: int) -> "Covariates":
        return cls(np.empty((domains, 0)))

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the design's columns."""
        return ("intercept", *self.names) if self.intercept else self.names

    def design(self) -> Floats:
        """The design matrix: a column of ones if there is an intercept, then the covariates."""
        return np.column_stack([np.ones(len(self.values)), self.values]) if self.intercept else self.values

    def origin(self, rows: Mask) -> Floats:
        """Each column's mean over `rows`, to centre it by; 0 if there is no intercept to make up for that."""
        return self.values[rows].mean(axis=0) * self.intercept

    def scale(self, rows: Mask) -> Floats:
        """Each column's root mean square around `origin`, over `rows`."""
        return np.sqrt(((self.values[rows] - self.origin(rows)) ** 2).mean(axis=0))


@dataclass(frozen=True)
class Diagnostics:
    """Convergence, judged on the estimates and their variances. NaN where nothing was sampled."""

    engine: str
    converged: bool = True
    rhat: float = float("nan")  # the largest
    ess: float = float("nan")  # the smallest bulk effective size
    draws: int = 0  # after warm-up and thinning, over all chains
    divergences: int = 0


@dataclass(frozen=True)
class Dependence:
    """Which rows are neighbours, which share a category, and which are of one domain.

    The rows are those of several groups and periods, laid end to end with the earliest first.
    """

    area: Ints  # 0, 1, 2, ...: the same for a domain in every period
    pairs: Ints  # (pairs, 2): areas that are neighbours, each pair once
    time: Floats  # in periods
    categories: dict[str, Ints] = field(default_factory=dict)  # by dimension: 0, 1, 2, ..., the same in every period


@dataclass(frozen=True)
class CandidateEffects:
    """What the candidate covariates do in one group."""

    coefficients: Floats  # on the link's scale, for each column of `GroupData.candidates`
    se: Floats
    se_ratio: float  # the estimates' mean standard error on that scale, over that without candidates
    prior: Floats  # of the group's other parameters, beside them
    # For leave-one-out scores: the changes in each row's offset and its variance, had the row not been seen at all.
    held_out: Callable[[], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Borrowed:
    """What each domain takes from the other rows: the shared random effects, and the candidates' part of its mean.

    From a sampler, the first five are shaped (domain, draw), and go with `draws`.
    """

    mean: Floats  # of the shared random effects, in units of its τ
    variance: Floats
    own_share: Floats  # the share of τ² that belongs to the domain's own random effect
    offset: Floats  # the candidates' part, in the group's standardised unit
    offset_variance: Floats
    candidates: CandidateEffects | None = None
    parameters: dict[str, tuple[float, float]] = field(default_factory=dict)  # estimates and standard errors
    warnings: tuple[str, ...] = ()  # that it had not converged
    beta_covariance: Floats | None = None  # with the shared random effects integrated out
    draws: Floats | None = None  # of the group's own parameters
    diagnostics: Diagnostics | None = None
    start: Floats | None = None  # where to search for the mode of the group's own parameters

    @classmethod
    def nothing(cls, domains: int) -> "Borrowed":
        return cls(np.zeros(domains), np.zeros(domains), np.ones(domains), np.zeros(domains), np.zeros(domains))

    def of(self, rows: Ints | slice | tuple[slice, Ints]) -> "Borrowed":
        """The same for these rows alone, or for an index over (domain, draw)."""
        by_row = ("mean", "variance", "own_share", "offset", "offset_variance")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})


@dataclass(frozen=True)
class GroupData:
    """One group in one period, in the units of the survey."""

    y: Floats  # direct estimates; NaN: no sample
    v: Floats  # their variances; positive, or NaN: no usable variance (always so where y is NaN)
    n: Floats | None  # respondents; at least 2 wherever v is usable; finite
    x: Covariates  # of the mean
    z: Covariates  # of the variance; sizes are logged, nothing is standardised
    g: Covariates  # of the clustering
    link: Link = IDENTITY  # `history` and `level` in x are on its scale; y and v are not
    w: Covariates | None = None  # of the random-effect variance; logged
    borrowed: Borrowed | None = None
    # (domains, columns): standardised alike in all groups of the period, and centred in each. NaN for a blank.
    candidates: Floats | None = None


@dataclass(frozen=True)
class CountData:
    """One group of counts: one period, or for `mv` several. Parents are rows too."""

    y: Floats  # whole and not negative; NaN: no sample
    v: Floats  # positive, or NaN: no usable variance
    n: Floats | None  # respondents; finite, 0 without a sample
    level: Floats  # the offset; positive for leaves, unused for parents
    x: Covariates  # logged already; unused for parents
    parent: Ints  # row of the parent, in the same period, or −1; free of cycles
    period: Ints  # 0, 1, 2, ... in time order
    domain: Ints | None = None  # the same number in every period, where a domain is to keep its random effect


@dataclass(frozen=True)
class Sampling:
    """How a model is run. `None` leaves the choice to the model."""

    seed: int = 1
    engine: Engine = "auto"
    algorithm: Algorithm = "nuts"
    priors: Priors = "default"
    clusters: int | None = None
    chains: int | None = None
    draws: int | None = None  # in each chain, after warm-up and before any automatic extension
    huber_b: float = DEFAULT_B
    store_draws: bool = False
    threads: int = 1  # for chains; never changes the result


@dataclass(frozen=True)
class GroupFit:
    """A fitted group, in the units of the survey."""

    estimate: Floats
    se: Floats
    lower: Floats  # 95%
    upper: Floats
    fitted_variance: Floats  # of the direct estimate
    p_value: Floats  # the smaller predictive tail; NaN without a sample
    synthetic: Floats  # the regression part alone
    parameters: pd.DataFrame  # columns: parameter, estimate, se
    diagnostics: Diagnostics
    ess: Floats | None = None  # of each estimate
    loo_p_value: Floats | None = None  # two-sided, under the prediction from the other domains
    notes: dict[int, str] = field(default_factory=dict)  # by row: a lower-case phrase for the `note` column
    gross_errors: tuple[int, ...] = ()  # the rows whose direct estimates the model takes for gross errors
    warnings: tuple[str, ...] = ()  # sentences about the whole group
    shared_errors: tuple[SharedError, ...] = ()  # one for each period; none if it borrowed, as they then span groups
    # With `store_draws`: arrays shaped (chain, draw, ...). `theta`, `sigma2` and `log_lik` (of y, with the domain's
    # random effect integrated out; NaN without a sample) end in domains; `cluster_probability`, `cluster_intercept` and
    # `cluster_bias` end in relabelled clusters; the rest are the model's parameters.
    draws: dict[str, Floats] = field(default_factory=dict)
