"""Posterior draws as a NetCDF file in the layout that ArviZ reads."""

import numpy as np

from core.errors import InputError
from core.fitting.candidate_diagnostics import untied
from core.fitting.joint_errors import JointErrors
from core.fitting.table import run_plans
from core.models.adaptive.fit import FAST_ENGINE
from core.record import StoredFit, Workspace
from core.tables.arrays import Floats
from core.totalling.covariance import ErrorCovariance
from core.workflow.refitting.refits import stored_plan

_BY_DOMAIN = ("theta", "sigma2")


def draws_file(workspace: Workspace, fit: StoredFit, group: str) -> bytes:
    """A group's posterior draws, as the bytes of a NetCDF file.

    Draws are too large to store, so the group's plan is run again. Another release or engine may give other draws.
    """
    options = fit.groups[group].options
    if not options.spec.sampled:
        raise InputError(f"{options.model} is fitted without sampling, so it has no draws.")
    planned = stored_plan(workspace, fit, group)
    (outcome,) = run_plans([planned], store_draws=True)
    if not outcome.draws:
        raise InputError(f"The group could not be fitted, so it has no draws: {outcome.summaries[0].failure}.")
    if not (planned.plan.source_periods and outcome.summaries[0].engine == FAST_ENGINE):
        return netcdf(outcome.draws)
    rows = planned.rows[["domain", "group"]].assign(**outcome.numbers).set_index("domain").loc[outcome.draws["domain"]]
    covariance = ErrorCovariance(JointErrors.joined(outcome.errors), rows, fit.body.measure)
    return netcdf(_correlated(outcome.draws, covariance, np.random.default_rng(planned.plan.seed)))


def _correlated(draws: dict[str, Floats], covariance: ErrorCovariance, rng: np.random.Generator) -> dict[str, Floats]:
    """Each domain's draws, reordered to have the ranks of joint normal ones (Iman and Conover, 1982).

    The fast engine draws each domain given its own part of the shared random effects, and so without their correlation.
    """
    shape = draws["theta"].shape
    theta = draws["theta"].reshape(-1, shape[-1])
    joint = covariance.draws(rng.standard_normal(theta.T.shape), rng).T
    order = np.take_along_axis(theta.argsort(axis=0), joint.argsort(axis=0).argsort(axis=0), axis=0)
    return draws | {
        name: np.take_along_axis(draws[name].reshape(theta.shape), order, axis=0).reshape(shape) for name in _BY_DOMAIN
    }


def netcdf(draws: dict[str, Floats]) -> bytes:
    """Draws as NetCDF. Each array has the shape (chains, draws, ...), except `domain` and `direct`: (domains,)."""
    import xarray as xr

    draws = dict(draws)
    domains, direct, log_lik = draws.pop("domain").astype(str), draws.pop("direct"), untied(draws.pop("log_lik"))
    coords = {"chain": np.arange(log_lik.shape[0]), "draw": np.arange(log_lik.shape[1])}
    posterior = {name: (("chain", "draw", *_dimensions(name, values)), values) for name, values in draws.items()}
    sampled = np.isfinite(log_lik).all(axis=(0, 1))
    observed = {"sampled_domain": domains[sampled]}
    groups = {
        "posterior": xr.Dataset(posterior, coords | {"domain": domains}),
        "log_likelihood": xr.Dataset({"direct": ((*coords, *observed), log_lik[:, :, sampled])}, coords | observed),
        "observed_data": xr.Dataset({"direct": ("sampled_domain", direct[sampled])}, observed),
    }
    return bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def _dimensions(name: str, values: Floats) -> tuple[str, ...]:
    """The names of a parameter's dimensions after chain and draw."""
    if name in _BY_DOMAIN:
        return ("domain",)
    return ("cluster",) if name.startswith("cluster_") else tuple(f"{name}_dim_{i}" for i in range(values.ndim - 2))
