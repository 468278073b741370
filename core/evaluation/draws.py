"""Posterior draws as a NetCDF file in the layout that ArviZ reads."""

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting import FitOptions, fit_frame
from core.models.types import Floats
from core.parallel import Runner

_BY_DOMAIN = ("theta", "sigma2")


def draws_file(rows: pd.DataFrame, options: FitOptions) -> bytes:
    """Draws are too large to store, so one group is fitted again; its seed makes them the same draws."""
    if not options.spec.sampled:
        raise InputError(f"{options.model} is fitted without sampling, so it has no draws.")
    fit = fit_frame(rows, "the stored fit", options, Runner(), keep_draws=True)
    return netcdf(next(iter(fit.draws.values())))


def netcdf(draws: dict[str, Floats]) -> bytes:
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
    if name in _BY_DOMAIN:
        return ("domain",)
    return ("cluster",) if name.startswith("cluster_") else tuple(f"{name}_dim_{i}" for i in range(values.ndim - 2))
