"""From Stan's variables to draws by row, in the units of the survey."""

from dataclasses import dataclass

import numpy as np

from core.models.counts.layout import Layout
from core.models.counts.programs import fixed_phi2
from core.models.types import Floats

_LARGEST_PHI2 = 200.0  # keeps σ² finite in the far tail


@dataclass(frozen=True)
class Posterior:
    """Arrays shaped (chain, draw, row)."""

    theta: Floats
    phi2: Floats
    regression: Floats  # the mean of log θ; NaN for parents
    parameters: dict[str, Floats]  # each (chain, draw), under the name that people see

    @property
    def sigma2(self) -> Floats:
        return self.theta + self.theta**2 * np.expm1(np.minimum(self.phi2, _LARGEST_PHI2))


def fixed_variance_posterior(layout: Layout, draws: dict[str, Floats], v: Floats) -> Posterior:
    theta = layout.by_row(np.exp(draws["log_theta"]))
    parameters = _coefficients(layout, draws["mean_beta"], "") | {"tau": draws["tau"]}
    return Posterior(theta, fixed_phi2(theta, v), _regression(layout, draws), parameters)


def joint_posterior(layout: Layout, draws: dict[str, Floats], paper_priors: bool) -> Posterior:
    # Without a sample nothing is known of φ but where its prior is centred.
    cv2 = np.exp(2 * draws["log_gamma"][..., layout.data.month]) / layout.respondents
    phi2 = cv2 if paper_priors else np.log1p(cv2)
    phi2[..., layout.sampled] = np.exp(2 * draws["log_phi"])
    parameters = {}
    for month in range(layout.months):
        when = f", month {month + 1}" if layout.months > 1 else ""
        parameters |= _coefficients(layout, draws["beta"][:, :, month], when)
        parameters[f"gamma{when}"] = np.exp(draws["log_gamma"][..., month])
    parameters["tau"] = draws["tau"]
    for tier in np.unique(layout.hierarchy.tier[layout.sampled]):
        parameters["a" if tier == 0 else f"a, parents of tier {tier}"] = draws["a"][..., tier]
    # A variable that does not apply to this group has size 0, and so adds nothing here.
    optional = {
        "spread of log phi": draws["spread"],
        "kappa": draws["kappa"],
        "parents' variance bias": np.exp(draws["log_bias"]),
        "parents' gamma ratio": np.exp(draws["parent_shift"]),
    }
    parameters |= {name: values[..., 0] for name, values in optional.items() if values.size}
    if layout.months > 1:
        steps = draws["step_sd"] / np.r_[1, layout.x_sd, 1]
        names = ("log rate", *layout.data.x.names, "log gamma")
        parameters |= {f"monthly step of {name}": steps[..., i] for i, name in enumerate(names)}
    return Posterior(layout.by_row(np.exp(draws["log_theta"])), phi2, _regression(layout, draws), parameters)


def _regression(layout: Layout, draws: dict[str, Floats]) -> Floats:
    regression = np.full((*draws["tau"].shape, len(layout.data.y)), np.nan)
    regression[..., layout.leaves] = draws["log_theta"] - draws["effect"]
    return regression


def _coefficients(layout: Layout, beta: Floats, when: str) -> dict[str, Floats]:
    """For log(θ / level) on the predictors as they were given."""
    slopes = beta[..., 1:] / layout.x_sd
    intercept = beta[..., 0] + np.log(layout.pooled_rate) - slopes @ layout.x_mean
    return {f"intercept{when}": intercept} | {
        f"{name}{when}": slopes[..., i] for i, name in enumerate(layout.data.x.names)
    }
