"""The CmdStan engine: runs NUTS, ADVI or Pathfinder on a compiled program."""

import logging
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import FitError
from core.models.types import Algorithm
from core.tables.arrays import Floats

_DIGITS = 17  # CmdStan's default rounds its output, and sums would then not add up

# Without a handler cmdstanpy installs its own, which prints every rejected warm-up step.
logging.getLogger("cmdstanpy").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Request:
    """One run, in the terms that both engines share."""

    data: dict[str, Any]
    variables: tuple[str, ...]
    algorithm: Algorithm
    seed: int
    chains: int
    threads: int
    warmup: int
    draws: int
    target_accept: float
    inits: list[dict[str, Any]] | None


def sample(compiled: Path, request: Request) -> tuple[dict[str, Floats], int]:
    """Draws shaped (chain, draw, ...) of those variables that have a size, and the number of divergences."""
    import cmdstanpy

    # Everything CmdStan reads or writes holds survey data, so it all goes in one private folder.
    with tempfile.TemporaryDirectory(prefix="secondlook-stan-") as scratch:
        data = os.path.join(scratch, "data.json")
        cmdstanpy.write_stan_json(data, request.data)
        try:
            model = cmdstanpy.CmdStanModel(exe_file=compiled)
            fit = _run(model, request, data=data, seed=request.seed, output_dir=scratch, sig_figs=_DIGITS)
            names = [name for name in request.variables if name in fit.metadata.stan_vars]
            options = {"mean": False} if request.algorithm == "advi" else {}
            flat = {name: np.asarray(fit.stan_variable(name, **options), dtype=float) for name in names}
            divergences = int(np.sum(fit.divergences)) if request.algorithm == "nuts" else 0
        except (RuntimeError, ValueError, OSError) as error:
            cure = "" if request.algorithm == "nuts" else " Choose NUTS."
            raise FitError(f"Stan could not sample {compiled.stem}: {_reason(error)}{cure}") from error
    if any(len(values) != request.chains * request.draws for values in flat.values()):
        raise FitError(f"Stan returned too few draws of {compiled.stem}. Choose NUTS.")
    shape = (request.chains, request.draws)
    return {name: values.reshape(shape + values.shape[1:]) for name, values in flat.items()}, divergences


def _run(model: Any, request: Request, **common: Any) -> Any:
    total = request.chains * request.draws
    start = request.inits[0] if request.inits else None
    if request.algorithm == "advi":
        # With Stan's defaults the ELBO is too noisy for its own stopping rule, and most runs end unconverged.
        return model.variational(inits=start, draws=total, grad_samples=10, elbo_samples=1000, **common)
    if request.algorithm == "pathfinder":
        return model.pathfinder(inits=start, draws=total, num_single_draws=max(total, 1000), **common)
    return model.sample(
        inits=request.inits if request.chains > 1 else start,
        chains=request.chains,
        parallel_chains=request.threads,
        iter_warmup=request.warmup,
        iter_sampling=request.draws,
        adapt_delta=request.target_accept,
        force_one_process_per_chain=True,
        show_progress=False,
        **common,
    )


def _reason(error: Exception) -> str:
    """Stan's own words, without cmdstanpy's list of files that no longer exist and its advice to programmers."""
    text = re.split("Command and output files|If you would like|Consider re-running", str(error))[0]
    text = re.sub(r"Command '.*' failed:", "", text)
    return " ".join(dict.fromkeys(line.strip() for line in text.splitlines() if line.strip()))[:500]
