"""The data and starting points of stan/counts.stan and stan/counts_fixed.stan."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.models.counts.fixed_variances import LEAST_EXCESS, FixedVariances
from core.models.counts.layout import Layout
from core.models.counts.rough import RoughMean, rough_mean, typical_overdispersion
from core.tables.arrays import Floats

_BETA_SCALE, _STEP = 2.0, 0.5
_HISTORY_SLOPE = (0.9, 0.3)  # its mean and standard deviation, as in the default model
_SLOPE_STEP = 0.1  # where domains keep their random effects, the slopes move slowly too


@dataclass(frozen=True)
class Program:
    """A Stan program's file name, with its data, the variables to return, and where its parameters start."""

    name: str
    data: dict[str, Any]
    variables: tuple[str, ...]
    unbounded: dict[str, tuple[int, ...]]  # the shapes of the parameters that start near 0
    positive: dict[str, Any]  # where the others start

    def starts(self, chains: int, seed: int) -> list[dict[str, Any]]:
        """Each chain's starting values, dispersed so that R-hat can see a chain that is stuck."""
        rng = np.random.default_rng(seed)
        return [
            {name: rng.uniform(-1, 1, shape) for name, shape in self.unbounded.items()}
            | {name: at * np.exp(rng.uniform(-0.7, 0.7, np.shape(at))) for name, at in self.positive.items()}
            for _ in range(chains)
        ]


def fixed_variance_program(layout: Layout, fixed: FixedVariances) -> Program:
    """The inputs of counts_fixed.stan, for `cs-fv`."""
    rough = rough_mean(layout, fixed.phi2(layout.data.y + 0.5))
    data = _shared_data(layout, rough) | {
        "v": fixed.v[layout.sampled],
        "stand_in": fixed.stand_in[layout.sampled],
        "least_excess": LEAST_EXCESS,
    }
    return Program(
        "counts_fixed.stan",
        data,
        ("log_theta", "random_effect", "mean_beta", "tau"),
        _shared_shapes(data),
        {"tau": rough.tau},
    )


def joint_program(layout: Layout) -> Program:
    """The inputs of counts.stan, which models the counts together with their variances."""
    rows, periods = layout.sampled, layout.periods
    y, v, n = layout.data.y[rows], layout.data.v[rows], layout.respondents[rows]
    usable = np.isfinite(v) & (y > 0)
    cv2 = np.where(usable, v / np.maximum(y, 1) ** 2, np.nan)
    typical = typical_overdispersion(layout)
    # A domain's own variance counts against the typical one by its respondents, and by how little of it is Poisson.
    information = n * _slope(y, typical[rows]) ** 2 / 4
    trust = np.where(usable, information / (information + 10), 0)
    own = np.fmax(cv2 - 1 / np.maximum(y, 1), typical[rows] / 10)
    overdispersion = typical.copy()
    overdispersion[rows] = typical[rows] ** (1 - trust) * own**trust
    rough = rough_mean(layout, np.log1p(overdispersion))
    log_cv, log_cv_precision = _cv_guess(y, cv2, n, overdispersion[rows])
    gamma_information = float(np.sum(log_cv_precision / (1 + 0.05 * log_cv_precision)))
    tier = layout.hierarchy.tier[rows]
    data: dict[str, Any] = _shared_data(layout, rough) | {
        "T": periods,
        "leaf_period": layout.data.period[layout.leaves] + 1,
        "period": layout.data.period[rows] + 1,
        "n": n,
        "typical_log_n": layout.typical_log_n,
        "H": int(tier.max()) + 1,
        "tier": tier + 1,
        "V": int(usable.sum()),
        "with_variance": np.flatnonzero(usable) + 1,
        "relative_variance": cv2[usable],
        **walk_basis(periods),
        "walk_guess": np.column_stack([rough.period_beta, np.zeros(periods)]),
        "walk_precision": np.r_[rough.period_precision, gamma_information / periods],
        "log_cv_guess": log_cv,
        "log_cv_precision": log_cv_precision,
        **_lasting_data(layout),
    }
    walks, has_parents = data["K"] + 1, int(data["SP"] > 0)
    unbounded = {"noise_z": (3,), "cv_z": (len(rows),), "walk_z": (periods - 1, walks), "lasting_z": (data["D"],)}
    positive = {
        "tau": rough.tau,
        "a": np.full(data["H"], 0.5),
        "log_cv_sd": np.full(0 if layout.paper_priors else 1, 0.15),
        "kappa": np.full(0 if layout.paper_priors else 1, 2.0),
        "log_bias": np.full(has_parents, 0.2),
        "step_sd": np.full(walks if periods > 1 else 0, 0.05),
        "lasting_sd": np.full(int(data["D"] > 0), rough.tau / 2),
    }
    variables = ("log_theta", "random_effect", "log_cv", "beta", "noise", "log_gamma_walk", *positive)
    return Program("counts.stan", data, variables, _shared_shapes(data) | unbounded, positive)


def _lasting_data(layout: Layout) -> dict[str, Any]:
    """The data of the random effects that domains keep through the periods, and the scales of the walks' priors."""
    domain, step_scale = np.zeros(0, int), np.full(layout.x.shape[1] + 1 if layout.periods > 1 else 0, _STEP)
    if layout.data.domain is not None and layout.periods > 1:
        domain = np.unique(layout.data.domain[layout.leaves], return_inverse=True)[1]
        step_scale[1:-1] = _SLOPE_STEP * layout.x_sd
    return {
        "D": len(np.unique(domain)),
        "domain": domain + 1,
        "by_domain": np.argsort(domain, kind="stable") + 1,
        "domain_start": np.r_[0, np.cumsum(np.bincount(domain))] + 1,
        "step_scale": step_scale,
    }


def _beta_prior(layout: Layout) -> dict[str, Floats]:
    """The normal prior of β.

    Where domains keep their random effects, `history` is taken for the domain's own past rate, whose slope is near 1.
    """
    centre, scale = np.zeros(layout.x.shape[1]), np.full(layout.x.shape[1], _BETA_SCALE)
    if layout.data.domain is not None and not layout.paper_priors and "history" in layout.data.x.names:
        at = layout.data.x.names.index("history")
        centre[at + 1], scale[at + 1] = np.multiply(_HISTORY_SLOPE, layout.x_sd[at])
    return {"beta_centre": centre, "beta_scale": scale}


def walk_basis(periods: int) -> dict[str, Floats]:
    """The eigenvectors of a random walk's precision matrix, but for the constant one, and their standard deviations."""
    frequency = np.pi * np.arange(1, periods) / periods
    waves = np.sqrt(2 / periods) * np.cos(np.outer(np.arange(periods) + 0.5, frequency))
    return {"waves": waves, "wave_sd": 1 / (2 * np.sin(frequency / 2))}


def _cv_guess(y: Floats, cv2: Floats, n: Floats, overdispersion: Floats) -> tuple[Floats, Floats]:
    """One scoring step for the log cv of ε on the gamma likelihood of `cv2`, which is NaN where there is none."""
    slope = _slope(y, overdispersion)
    excess = np.minimum(np.nan_to_num(cv2 / (1 / np.maximum(y, 1) + overdispersion) - 1), 2)
    return 0.5 * np.log(overdispersion) + excess / slope, np.where(np.isnan(cv2), 0, n / 2 * slope**2)


def _slope(y: Floats, overdispersion: Floats) -> Floats:
    """The derivative of the log of the expected v / y² by the log cv of ε."""
    return 2 * overdispersion / (1 / np.maximum(y, 1) + overdispersion)


def _shared_data(layout: Layout, rough: RoughMean) -> dict[str, Any]:
    parents = layout.sampled[layout.sampled_leaves :]
    links = layout.hierarchy.below[parents][:, layout.leaves].sorted_indices()
    zeros = np.flatnonzero(((layout.data.y == 0) & (layout.p_excess > 0))[layout.sampled])
    return {
        "L": len(layout.leaves),
        "SL": layout.sampled_leaves,
        "SP": len(parents),
        "S": len(layout.sampled),
        "K": layout.x.shape[1],
        "paper_priors": int(layout.paper_priors),
        "y": layout.data.y[layout.sampled].astype(float),
        "log_offset": layout.log_offset,
        "x": layout.x,
        "Z": len(zeros),
        "zeros": zeros + 1,
        "p_excess": layout.p_excess[layout.sampled[zeros]],
        "links": int(links.nnz),
        "link_leaf": links.indices + 1,
        "link_start": links.indptr + 1,
        **_beta_prior(layout),
        "beta_guess": rough.beta,
        "beta_guess_sd": rough.beta_sd,
        "effect_guess": rough.own,
        "effect_precision": rough.precision,
        "rate_guess": rough.rate[layout.sampled],
    }


def _shared_shapes(data: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    return {"beta_z": (data["K"],), "random_effect_z": (data["L"],), "epsilon_z": (data["S"],)}
