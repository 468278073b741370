"""From Stan's variables to draws by row, in the units of the survey."""

from dataclasses import dataclass

import numpy as np

from core.models.counts.fixed_variances import FixedVariances
from core.models.counts.layout import Layout
from core.tables.arrays import Floats

_LARGEST_PHI2 = 200.0  # keeps σ² finite in the far tail


@dataclass(frozen=True)
class Posterior:
    """A count model's posterior draws, shaped (chain, draw, row)."""

    theta: Floats
    phi2: Floats  # the variance of log ε
    regression: Floats  # the mean of log θ; NaN for parents
    parameters: dict[str, Floats]  # each (chain, draw), under the name that people see

    @property
    def sigma2(self) -> Floats:
        """The sampling variance of y, θ + θ²(exp(φ²) − 1)."""
        return self.theta + self.theta**2 * np.expm1(np.minimum(self.phi2, _LARGEST_PHI2))


def fixed_variance_posterior(layout: Layout, draws: dict[str, Floats], fixed: FixedVariances) -> Posterior:
    """The posterior from the draws of counts_fixed.stan."""
    theta = layout.by_row(np.exp(draws["log_theta"]))
    parameters = _coefficients(layout, draws["mean_beta"], "") | {"tau": draws["tau"]}
    return Posterior(theta, fixed.phi2(theta), _regression(layout, draws), parameters)


def joint_posterior(layout: Layout, draws: dict[str, Floats]) -> Posterior:
    """The posterior from the draws of counts.stan."""
    log_gamma = draws["noise"][..., :1] + draws["log_gamma_walk"]
    parent_shift, extra_power = draws["noise"][..., 1], draws["noise"][..., 2] * (not layout.paper_priors)
    # Without a sample nothing is known of φ but where its prior is centred, which is taken at one respondent.
    is_leaf = layout.hierarchy.tier == 0
    shift = np.where(is_leaf, extra_power[..., None] * layout.typical_log_n, parent_shift[..., None])
    centre = np.exp(2 * (log_gamma[..., layout.data.period] + shift))
    phi2 = centre if layout.paper_priors else np.log1p(centre)
    phi2[..., layout.sampled] = np.log1p(np.exp(2 * draws["log_cv"]))
    parameters: dict[str, Floats] = {}
    for period in range(layout.periods):
        when = f", month {period + 1}" if layout.periods > 1 else ""
        parameters |= _coefficients(layout, draws["beta"][:, :, period], when)
        parameters[f"gamma{when}"] = np.exp(log_gamma[..., period])
    parameters["tau"] = draws["tau"]
    if draws["lasting_sd"].size:
        parameters["tau of the lasting effects"] = draws["lasting_sd"][..., 0]
    for tier in np.unique(layout.hierarchy.tier[layout.sampled]):
        parameters["a" if tier == 0 else f"a, parents of tier {tier}"] = draws["a"][..., tier]
    if not layout.paper_priors:
        parameters["power of n"] = 0.5 + extra_power
        parameters["spread of log cv"] = draws["log_cv_sd"][..., 0]
        parameters["kappa"] = draws["kappa"][..., 0]
    if len(layout.sampled) > layout.sampled_leaves:
        parameters["parents' variance bias"] = np.exp(draws["log_bias"][..., 0])
        parameters["parents' gamma ratio"] = np.exp(parent_shift)
    if layout.periods > 1:
        steps = draws["step_sd"] / np.r_[1, layout.x_sd, 1]
        names = ("log rate", *layout.data.x.names, "log gamma")
        parameters |= {f"monthly step of {name}": steps[..., i] for i, name in enumerate(names)}
    return Posterior(layout.by_row(np.exp(draws["log_theta"])), phi2, _regression(layout, draws), parameters)


def _regression(layout: Layout, draws: dict[str, Floats]) -> Floats:
    regression = np.full((*draws["tau"].shape, len(layout.data.y)), np.nan)
    regression[..., layout.leaves] = draws["log_theta"] - draws["random_effect"]
    return regression


def _coefficients(layout: Layout, beta: Floats, when: str) -> dict[str, Floats]:
    """The draws of β by name, for log(θ / level) on the predictors as they were given. `when` ends each name."""
    slopes = beta[..., 1:] / layout.x_sd
    intercept = beta[..., 0] + np.log(layout.pooled_rate) - slopes @ layout.x_mean
    return {f"intercept{when}": intercept} | {
        f"{name}{when}": slopes[..., i] for i, name in enumerate(layout.data.x.names)
    }
