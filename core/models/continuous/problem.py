"""A group in standard units, with the model's switches and priors: what both engines take."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.errors import FitError, InputError
from core.models.catalogue import ModelSpec
from core.models.continuous import adaptation
from core.models.continuous.priors import Hyperpriors
from core.models.types import GroupData
from core.tables.arrays import Floats, Mask

DEFAULT_CLUSTERS = 6
MOST_CLUSTERS = 100  # labels are stored in one byte
# The columns of the variance coefficients, which have a row for each cluster: log b, log c, then γ.
LOG_B, LOG_C, GAMMA = 0, 1, 2


class Problem(NamedTuple):
    """One group in standard units, with its model's switches and priors.

    It is a tuple of plain arrays and numbers, so that compiled code can read it.
    """

    y: Floats  # 0 without a sample
    sampled: Mask
    v: Floats  # 1 where unusable
    weight: Floats  # h = a·weight; 0 where v is unusable
    offset: Floats  # added to log c
    x: Floats
    z: Floats
    g: Floats
    clusters: int
    modelled: bool  # σ² is unknown; otherwise it is v
    learns_a: bool  # otherwise a = 1
    own_from: int  # each cluster has its own variance coefficients from this column ...
    own_to: int  # ... up to this one; the later columns are shared, and an earlier log b is 0
    prior: Hyperpriors
    intercept: bool = True  # otherwise μ is 0


@dataclass(frozen=True)
class Scaling:
    """The centres and scales by which a group was standardised: value = centre + scale·standard."""

    y_centre: float
    y_scale: float
    x_centre: Floats
    x_scale: Floats
    z_scale: Floats
    gamma_centre: Floats  # the part of γ that is in the offset


def standardise(data: GroupData, spec: ModelSpec, prior: Hyperpriors, clusters: int | None) -> tuple[Problem, Scaling]:
    """Put a group in standard units, and set up its model's switches and priors.

    A model on smoothed variances is set up as one on known variances: `data.v` must be smoothed already.
    """
    sampled = np.isfinite(data.y)
    usable = sampled & np.isfinite(data.v) & (data.v > 0)
    modelled = spec.variance == "modelled"
    _check(data, spec, sampled, usable, clusters)
    unit = float(np.median(data.v[usable]) if prior.adaptive else np.mean(data.v[usable]))
    y_centre, y_scale = float(data.y[sampled].mean()) * data.x.intercept, float(np.sqrt(unit))
    x_centre, x_sd = data.x.origin(sampled), data.x.scale(sampled)
    x_scale = np.where(x_sd > 0, x_sd, 1) if prior.adaptive else np.full(len(x_centre), y_scale)
    v, x = np.where(usable, data.v / unit, 1), (data.x.values - x_centre) / x_scale
    classic = spec.shape == "classic"
    z, z_scale = _variance_covariates(data.z.values[:, : None if modelled and not classic else 0], usable)
    g = data.g.values[:, : None if "covariates" in spec.clustered else 0]
    weight = _weights(data.n, spec, usable)
    offset, gamma_centre = np.zeros(len(v)), np.zeros(z.shape[1])
    if classic and data.n is not None:
        offset = -np.log(np.maximum(data.n, 1) / (np.median(data.n[usable]) if prior.adaptive else 1))
        prior = prior._replace(shape_median=2.0, log_shape_sd=0.0)
    if "scale" in spec.clustered and not g.shape[1]:
        # Without g, clusters and a small κ explain the same scatter, and chains would crawl between the two.
        prior = prior._replace(log_shape_sd=0.0)
    if prior.adaptive:
        residual = adaptation.residuals(data.y[sampled], v[sampled], x[sampled])
        y_centre = float(np.median(residual)) * data.x.intercept
        prior = adaptation.sized_to_means(prior, data.y[sampled] / y_scale, residual / y_scale, data.x.intercept)
        prior = adaptation.sized_to_variances(prior, weight[usable], None if data.n is None else data.n[usable])
        if "slopes" in spec.clustered:
            prior, gamma_centre = adaptation.around_common_slopes(prior, np.where(usable, v, np.nan), z)
            offset = z @ gamma_centre
    problem = Problem(
        y=np.where(sampled, data.y - y_centre, 0) / y_scale,
        sampled=sampled,
        v=v,
        weight=weight,
        offset=offset,
        x=np.ascontiguousarray(x),
        z=np.ascontiguousarray(z),
        g=np.ascontiguousarray((g - g.mean(axis=0)) / _sd(g)),
        clusters=(clusters or DEFAULT_CLUSTERS) if spec.clustered else 1,
        modelled=modelled,
        learns_a=modelled and not classic,
        own_from=LOG_B if "bias" in spec.clustered else LOG_C,
        own_to=GAMMA + z.shape[1] if "slopes" in spec.clustered else GAMMA if "scale" in spec.clustered else LOG_C,
        prior=prior,
        intercept=data.x.intercept,
    )
    return problem, Scaling(y_centre, y_scale, x_centre, x_scale, z_scale, gamma_centre)


def without_estimates(problem: Problem) -> Problem:
    """The problem without its direct estimates, which leaves the variance part alone."""
    return problem._replace(y=np.zeros_like(problem.y), sampled=np.zeros_like(problem.sampled))


def _check(data: GroupData, spec: ModelSpec, sampled: Mask, usable: Mask, clusters: int | None) -> None:
    if clusters is not None and not 1 <= clusters <= MOST_CLUSTERS:
        raise InputError(f"The number of clusters must be from 1 to {MOST_CLUSTERS}, not {clusters}.")
    if not usable.any():
        raise FitError("no domain has a usable variance")
    if sampled.sum() < 2:
        raise FitError("only one domain has a direct estimate")
    if spec.variance != "modelled" and (sampled & ~usable).any():
        raise FitError(f"{spec.name} takes variances as known, and some domains with an estimate have none")
    if data.n is None and "n" in spec.needs:
        raise FitError(f"{spec.name} needs the number of respondents, and this group has none")


def _sd(columns: Floats) -> Floats:
    """Each column's standard deviation, or 1 if it is constant."""
    deviation = columns.std(axis=0)
    return np.where(deviation > 0, deviation, 1)


def _variance_covariates(z: Floats, usable: Mask) -> tuple[Floats, Floats]:
    """z standardised and clipped, and the scale of each column."""
    scale = _sd(z[usable])
    z = (z - z[usable].mean(axis=0)) / scale
    # A variance predicted far outside the range where variances were seen would be a guess.
    return np.clip(z, z[usable].min(axis=0) - 1, z[usable].max(axis=0) + 1), scale


def _weights(n: Floats | None, spec: ModelSpec, usable: Mask) -> Floats:
    """Each domain's h, the shape of the gamma distribution of its v, at a = 1; 0 where v is unusable."""
    if n is not None and spec.shape == "classic":
        size = np.maximum(n - 1.0, 1)
    elif n is not None and spec.shape == "respondents":
        size = np.maximum(n, 1.0)
    elif n is not None and np.ptp(n[usable]) > 0:
        size = (n - n[usable].min() + 1) / np.ptp(n[usable])
    else:
        size = np.ones(len(usable))
    return np.where(usable, size / 2, 0)
