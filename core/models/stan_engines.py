"""Runs a program of stan/ on CmdStan where that is installed, and else on stanli, which needs no compiler."""

import functools
import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import FitError, InputError
from core.models import stan_cmdstan
from core.models.stan_executables import CannotCompile, executable, whole_text
from core.models.stan_installation import folder_fault, installation, sought_folder
from core.models.types import Sampling
from core.resources import STAN
from core.tables.arrays import Floats

_ALGORITHM_NAMES = {"advi": "ADVI", "pathfinder": "Pathfinder"}
_COMPILER = threading.Lock()  # stanli embeds one compiler, and the app fits from several threads


@dataclass(frozen=True)
class StanRun:
    """The draws of one Stan run, and the engine that made them."""

    draws: dict[str, Floats]  # (chain, draw, ...); a variable declared with size 0 is (chain, draw, 0)
    divergences: int
    engine: str  # stanli, cmdstan, cmdstan-advi or cmdstan-pathfinder
    # ADVI and Pathfinder: the draws are only cut into chains, so R-hat and effective size say nothing about them.
    approximate: bool = False


def resolve_engine(sampling: Sampling) -> str:
    """The engine to run: `cmdstan` or `stanli`.

    Raises InputError if the one asked for cannot run this algorithm here.
    """
    if sampling.engine not in ("auto", "stan", "stanli", "cmdstan"):
        raise InputError(f"This model runs on Stan, not on '{sampling.engine}'. Use --engine stan.")
    if sampling.engine == "stanli" and sampling.algorithm == "nuts":
        return "stanli"
    fault = folder_fault(sought_folder())
    if sampling.engine != "stanli" and not fault:
        return "cmdstan"
    if sampling.engine == "cmdstan" and fault:
        raise InputError(f"{fault.message}. {fault.cure}; or use --engine stanli, which needs no compiler.")
    if sampling.algorithm != "nuts":
        cure = f"{fault.message}. {fault.cure}" if fault else "Use --engine cmdstan"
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
    if engine == "cmdstan" and (compiled := _compile_for_cmdstan(STAN / program, sampling)):
        found, divergences = stan_cmdstan.sample(compiled, request)
    else:
        engine = "stanli"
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


def _compile_for_cmdstan(program: Path, sampling: Sampling) -> Path | None:
    """The program's executable, or None if it cannot be compiled and stanli may stand in."""
    cmdstan = installation()
    assert cmdstan is not None
    try:
        return executable(program, cmdstan)
    except CannotCompile as error:
        if sampling.engine == "cmdstan" or sampling.algorithm != "nuts":
            raise
        _warn_once(f"stanli runs in place of CmdStan. {error}")
        return None


@functools.cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)


def _sample_on_stanli(program: Path, request: stan_cmdstan.Request) -> tuple[dict[str, Floats], int]:
    import stanli

    compiled = compile_for_stanli(whole_text(program))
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
def compile_for_stanli(text: str) -> str:
    """A program's text as the intermediate representation (MIR) that stanli interprets."""
    import stanli

    with _COMPILER:
        return str(stanli.stan_to_mir(text))
