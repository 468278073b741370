"""Samples a count model until it has mixed, and summarises the draws."""

from dataclasses import replace

import numpy as np
import pandas as pd

from core.errors import FitError
from core.models.catalogue import ModelSpec
from core.models.convergence import ESS_GOAL, mixing
from core.models.counts.cautions import data_warnings, floor_notes, misfit_warnings
from core.models.counts.excess_zeros import zero_notes
from core.models.counts.fixed_variances import FixedVariances
from core.models.counts.joint_error import shared_errors
from core.models.counts.layout import Layout
from core.models.counts.posterior import Posterior, fixed_variance_posterior, joint_posterior
from core.models.counts.predictive import log_likelihood, p_values
from core.models.counts.programs import Program, fixed_variance_program, joint_program
from core.models.counts.shared_sample import SharedSample
from core.models.stan_engines import run_stan
from core.models.types import CountData, Diagnostics, GroupFit, Sampling
from core.parallel import derive_seed
from core.tables.arrays import Floats

CHAINS = 4
DRAWS = 500
RHAT_GOAL = 1.02
DIVERGENCE_GOAL = 0.005  # as a share of the draws
DIVERGENCE_LIMIT = 0.02  # above this a fit has not converged
# Warm-up, multiple of the draws, and target acceptance. Each is tried only if the one before falls short of a goal.
ATTEMPTS = ((200, 1, 0.85), (400, 2, 0.95), (800, 4, 0.99))
_FEWEST_DRAWS = 4


def fit_counts(data: CountData, spec: ModelSpec, sampling: Sampling) -> GroupFit:
    """Fit `cs`, `cs-fv` or `mv`. Raises FitError if the group is too small or the sampler fails."""
    if not spec.window and data.domain is None and np.ptp(data.period) > 0:
        raise ValueError(f"{spec.name} takes one period at a time")
    layout = Layout.of(replace(data, period=data.period - data.period.min()), sampling.priors == "paper")
    variances = FixedVariances.of(layout) if spec.variance == "known" else None
    program = joint_program(layout) if variances is None else fixed_variance_program(layout, variances)
    posterior, diagnostics, ess, warnings = _sample(layout, program, variances, sampling)

    theta = posterior.theta.reshape(-1, len(data.y))
    estimate = layout.hierarchy.add_up(theta.mean(axis=0))
    # The median, because exp(φ²) has no finite mean where few respondents leave φ uncertain.
    fitted_variance = np.median(posterior.sigma2, axis=(0, 1))
    variance = theta.var(axis=0, ddof=1)
    overlap = None if layout.paper_priors else SharedSample.of(layout, theta, fitted_variance)
    inflation = 1.0 if overlap is None else np.sqrt(1 + overlap.variance / variance)
    lower, middle, upper = np.quantile(theta, [0.025, 0.5, 0.975], axis=0)
    tau = posterior.parameters["tau"][..., None]
    p_value = p_values(layout, posterior)
    if misfit := misfit_warnings(layout, p_value):
        diagnostics = replace(diagnostics, converged=False)  # so that it cannot be signed unseen
    fit = GroupFit(
        estimate=estimate,
        se=np.sqrt(variance) * inflation,
        lower=middle * (lower / middle) ** inflation,
        upper=middle * (upper / middle) ** inflation,
        fitted_variance=fitted_variance,
        p_value=p_value,
        synthetic=layout.hierarchy.add_up(np.exp(posterior.regression + tau**2 / 2).mean(axis=(0, 1))),
        parameters=pd.DataFrame(
            [(name, values.mean(), values.std(ddof=1)) for name, values in posterior.parameters.items()],
            columns=["parameter", "estimate", "se"],
        ),
        diagnostics=diagnostics,
        ess=ess,
        notes=({} if variances is None else floor_notes(data, estimate)) | zero_notes(data, layout.p_excess, p_value),
        warnings=(*data_warnings(layout, fixed_variances=variances is not None), *warnings, *misfit),
    )
    if not all(np.all(np.isfinite(values) & (values > 0)) for values in (fit.estimate, fit.se, fit.lower, fit.upper)):
        raise FitError("the count model gave estimates that are not finite. Check the levels and predictors")
    fit = replace(fit, shared_errors=shared_errors(layout, theta, fit.se, overlap))
    if not sampling.store_draws:
        return fit
    log_lik = log_likelihood(layout, posterior, variances)
    by_row = {"theta": posterior.theta, "sigma2": posterior.sigma2, "log_lik": log_lik}
    return replace(fit, draws=posterior.parameters | by_row)


def _sample(
    layout: Layout, program: Program, variances: FixedVariances | None, sampling: Sampling
) -> tuple[Posterior, Diagnostics, Floats | None, list[str]]:
    """Try `ATTEMPTS` in turn until one meets the goals. Returns the draws, diagnostics, each θ's ESS and warnings."""
    chains, draws = sampling.chains or CHAINS, max(sampling.draws or DRAWS, _FEWEST_DRAWS)
    for attempt, (warmup, multiple, target_accept) in enumerate(ATTEMPTS):
        seed = derive_seed(sampling.seed, "counts", attempt)
        run = run_stan(
            program.name,
            program.data,
            replace(sampling, seed=seed),
            variables=program.variables,
            chains=chains,
            warmup=warmup,
            draws=draws * multiple,
            target_accept=target_accept,
            inits=program.starts(chains, seed),
        )
        total = chains * draws * multiple
        if variances is None:
            posterior = joint_posterior(layout, run.draws)
        else:
            posterior = fixed_variance_posterior(layout, run.draws, variances)
        if run.approximate:
            caution = "The posterior was approximated, not sampled: intervals may be too narrow. Use NUTS to publish."
            return posterior, Diagnostics(run.engine, draws=total), None, [caution]
        monitored = [posterior.theta, posterior.sigma2] if variances is None else [posterior.theta]
        mixed = mixing(np.concatenate(monitored, axis=2))
        # Someone who asks for few draws is not given many just because they are few.
        enough = mixed.least_ess >= min(ESS_GOAL, chains * draws / 4) and mixed.converged
        if enough and mixed.worst_rhat <= RHAT_GOAL and run.divergences < DIVERGENCE_GOAL * total:
            break
    warnings = [] if mixed.converged else [mixed.warning(total)]
    if run.divergences > DIVERGENCE_LIMIT * total:
        warnings.append(
            f"The sampler had not converged: {run.divergences:,} of {total:,} draws diverged, so the estimates may be "
            "biased. Look for gross errors in the counts and variances, or try another count model."
        )
    diagnostics = Diagnostics(run.engine, not warnings, mixed.worst_rhat, mixed.least_ess, total, run.divergences)
    return posterior, diagnostics, mixed.ess[: len(layout.data.y)], warnings
