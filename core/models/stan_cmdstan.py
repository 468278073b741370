"""The CmdStan engine: runs NUTS, ADVI or Pathfinder on a compiled program."""

import logging
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import FitError, InputError
from core.models.convergence import ESS_FLOOR
from core.models.types import Algorithm
from core.tables.arrays import Floats

_DIGITS = 17  # CmdStan's default rounds its output, and sums would then not add up

# Without a handler cmdstanpy installs its own, which prints every rejected warm-up step.
logging.getLogger("cmdstanpy").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Request:
    """The data and settings of one Stan run, on either engine."""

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
    try:
        # Everything CmdStan reads or writes holds survey data, so it all goes in one private folder.
        with tempfile.TemporaryDirectory(prefix="secondlook-stan-") as scratch:
            flat, divergences = _sample_in(Path(scratch), compiled, request)
    except OSError as error:
        raise FitError(
            f"CmdStan cannot use the temporary folder: {error}. Make room there, or set TMPDIR to another."
        ) from error
    if any(len(values) != request.chains * request.draws for values in flat.values()):
        raise FitError(f"Stan returned too few draws of {compiled.stem}. Choose NUTS.")
    shape = (request.chains, request.draws)
    return {name: values.reshape(shape + values.shape[1:]) for name, values in flat.items()}, divergences


def _sample_in(scratch: Path, compiled: Path, request: Request) -> tuple[dict[str, Floats], int]:
    import cmdstanpy

    if "," in str(scratch):
        raise InputError(f"CmdStan takes the comma in {scratch.parent} for a list. Set TMPDIR to another folder.")
    data = str(scratch / "data.json")
    cmdstanpy.write_stan_json(data, request.data)
    try:
        model = cmdstanpy.CmdStanModel(exe_file=compiled)
        fit = _run(model, request, data=data, seed=request.seed, output_dir=scratch, sig_figs=_DIGITS)
        names = [name for name in request.variables if name in fit.metadata.stan_vars]
        options = {"mean": False} if request.algorithm == "advi" else {}
        flat = {name: np.asarray(fit.stan_variable(name, **options), dtype=float) for name in names}
        return flat, int(np.sum(fit.divergences)) if request.algorithm == "nuts" else 0
    except (RuntimeError, ValueError, OSError) as error:
        cure = "Try --engine stanli." if request.algorithm == "nuts" else "Choose NUTS."
        raise FitError(f"Stan could not sample {compiled.stem}: {_reason(error, scratch)}. {cure}") from error


def _run(model: Any, request: Request, **common: Any) -> Any:
    # JSON cannot tell the shape of an empty matrix, and CmdStan refuses a start that holds one.
    starts = [{name: values for name, values in start.items() if np.size(values)} for start in request.inits or ()]
    inits = (starts[0] if request.chains == 1 or request.algorithm == "advi" else starts) if starts else None
    if request.algorithm == "advi":
        # With Stan's defaults the ELBO is too noisy for its own stopping rule, and most runs end unconverged.
        total = request.chains * request.draws
        return model.variational(inits=inits, draws=total, grad_samples=10, elbo_samples=1000, **common)
    if request.algorithm == "pathfinder":
        return _pathfinder(model, request, inits=inits, num_paths=request.chains, **common)
    return model.sample(
        inits=inits,
        chains=request.chains,
        parallel_chains=request.threads,
        iter_warmup=request.warmup,
        iter_sampling=request.draws,
        adapt_delta=request.target_accept,
        force_one_process_per_chain=True,
        show_progress=False,
        **common,
    )


def _pathfinder(model: Any, request: Request, **common: Any) -> Any:
    """One path from each start. Resampling by importance corrects them, unless it keeps only a few draws.

    With a parameter or more for each domain it often does: thousands of draws can be copies of two or three.
    """
    total = request.chains * request.draws
    if request.chains > 1:  # CmdStan does not resample a single path
        fit = model.pathfinder(draws=total, num_single_draws=max(total, 1000), **common)
        copies = np.unique(fit.method_variables()["lp__"], return_counts=True)[1]
        if total**2 / np.sum(copies**2) >= min(ESS_FLOOR, total / 4):
            return fit
    return model.pathfinder(num_single_draws=request.draws, psis_resample=False, **common)


def _reason(error: Exception, scratch: Path) -> str:
    """Stan's own words, without cmdstanpy's list of files that no longer exist and its advice to programmers."""
    text = re.split("Command and output files|If you would like|Consider re-running", str(error))[0]
    text = re.sub(r"Command '.*' failed:", "", text).strip()
    if text.endswith((":", "!")):  # cmdstanpy passes on only lines that begin with Error or Exception
        for console in sorted(scratch.glob("*stdout*")):
            text += "\n" + "\n".join(console.read_text(errors="replace").strip().splitlines()[-2:])
    return " ".join(dict.fromkeys(line.strip() for line in text.splitlines() if line.strip()))[:500].rstrip(".")
