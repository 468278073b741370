"""Runs a program of stan/ on CmdStan where that is installed, and else on stanli, which needs no compiler."""

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import FitError, InputError
from core.models import stan_cmdstan
from core.models.types import Sampling
from core.resources import STAN
from core.tables.arrays import Floats

_INSTALL = "Install CmdStan 2.37 or later with `install_cmdstan`, or set CMDSTAN to its folder"
_ALGORITHM_NAMES = {"advi": "ADVI", "pathfinder": "Pathfinder"}
_COMPILER = threading.Lock()  # stanli embeds one compiler, and the app fits from several threads


@dataclass(frozen=True)
class StanRun:
    draws: dict[str, Floats]  # (chain, draw, ...); a variable declared with size 0 is (chain, draw, 0)
    divergences: int
    engine: str  # stanli, cmdstan, cmdstan-advi or cmdstan-pathfinder
    # ADVI and Pathfinder: the draws are only cut into chains, so R-hat and effective size say nothing about them.
    approximate: bool = False


def resolve_engine(sampling: Sampling) -> str:
    """`cmdstan` or `stanli`. Raises InputError if the engine asked for cannot run here, or not this algorithm."""
    if sampling.engine not in ("auto", "stan", "stanli", "cmdstan"):
        raise InputError(f"This model runs on Stan, not on '{sampling.engine}'. Use --engine stan.")
    if sampling.engine != "stanli" and stan_cmdstan.installation():
        return "cmdstan"
    if sampling.engine == "cmdstan":
        raise InputError(f"CmdStan was not found. {_INSTALL}; or use --engine stanli, which needs no compiler.")
    if sampling.algorithm != "nuts":
        cure = "Use --engine cmdstan" if stan_cmdstan.installation() else _INSTALL
        raise InputError(
            f"{_ALGORITHM_NAMES[sampling.algorithm]} needs CmdStan: stanli runs only NUTS. {cure}; or choose NUTS."
        )
    return "stanli"


def run_stan(
    program: str,
    data: dict[str, Any],
    sampling: Sampling,
    *,
    variables: Sequence[str],
    chains: int,
    warmup: int,
    draws: int,
    target_accept: float = 0.8,
    inits: list[dict[str, Any]] | None = None,
) -> StanRun:
    """Draws of `variables` from `program`, a file name under stan/ that includes files as `include/NAME`.

    `inits` has one entry for each chain, and each names every parameter. Raises FitError if the sampler fails or
    returns NaN for one of `variables`.
    """
    engine = resolve_engine(sampling)
    if inits is not None and len(inits) != chains:
        raise ValueError(f"{len(inits)} starting points were given for {chains} chains")
    request = stan_cmdstan.Request(
        data=data,
        variables=tuple(variables),
        algorithm=sampling.algorithm,
        seed=sampling.seed % 2**31,
        chains=chains,
        threads=max(1, min(sampling.threads, chains)),
        warmup=warmup,
        draws=draws,
        target_accept=target_accept,
        inits=inits,
    )
    if engine == "cmdstan":
        found, divergences = stan_cmdstan.sample(stan_cmdstan.executable(STAN / program), request)
    else:
        found, divergences = _sample_on_stanli(STAN / program, request)
    if broken := [name for name, values in found.items() if np.isnan(values).any()]:
        raise FitError(
            f"Stan could not compute {', '.join(broken)} in some draws. Check the inputs for extreme values."
        )
    approximate = sampling.algorithm != "nuts"
    return StanRun(
        draws={name: found.get(name, np.empty((chains, draws, 0))) for name in variables},
        divergences=divergences,
        engine=f"{engine}-{sampling.algorithm}" if approximate else engine,
        approximate=approximate,
    )


def _sample_on_stanli(program: Path, request: stan_cmdstan.Request) -> tuple[dict[str, Floats], int]:
    import stanli

    with _COMPILER:
        compiled = _compile_for_stanli(program, stan_cmdstan.fingerprint(program))
    try:
        model = stanli.Model(mir=compiled, data=request.data)
        fit = model.sample(
            chains=request.chains,
            parallel_chains=request.threads,
            seed=request.seed,
            warmup=request.warmup,
            samples=request.draws,
            delta=request.target_accept,
            inits=None if request.inits is None else np.array([model.unconstrain(start) for start in request.inits]),
            refresh=0,
        )
    except (RuntimeError, ValueError) as error:
        raise FitError(f"Stan could not sample {program.name}: {error}") from error
    found = {name: fit.draws(name) for name in request.variables if name in fit.variables}
    return found, int(fit.divergences.sum())


@functools.cache
def _compile_for_stanli(program: Path, fingerprint: str) -> str:
    """`fingerprint` only keys the cache, so that an edited program is compiled again."""
    import stanli

    return str(stanli.stan_to_mir(program.read_text(encoding="utf-8"), include_paths=[program.parent]))
