"""Posterior draws as a NetCDF file in the layout that ArviZ reads."""

import numpy as np

from core.errors import InputError
from core.fitting.table import run_plans
from core.record import StoredFit, Workspace
from core.tables.arrays import Floats
from core.workflow.refitting.refits import stored_plan

_BY_DOMAIN = ("theta", "sigma2")


def draws_file(workspace: Workspace, fit: StoredFit, group: str) -> bytes:
    """A group's posterior draws, as the bytes of a NetCDF file.

    Draws are too large to store, so the group's plan is run again. Another release or engine may give other draws.
    """
    options = fit.groups[group].options
    if not options.spec.sampled:
        raise InputError(f"{options.model} is fitted without sampling, so it has no draws.")
    (outcome,) = run_plans([stored_plan(workspace, fit, group)], store_draws=True)
    if not outcome.draws:
        raise InputError(f"The group could not be fitted, so it has no draws: {outcome.summaries[0].failure}.")
    return netcdf(outcome.draws)


def netcdf(draws: dict[str, Floats]) -> bytes:
    """Draws as NetCDF. Each array has the shape (chains, draws, ...), except `domain` and `direct`: (domains,)."""
    import xarray as xr

    draws = dict(draws)
    domains, direct, log_lik = draws.pop("domain").astype(str), draws.pop("direct"), draws.pop("log_lik")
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
