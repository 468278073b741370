"""The CmdStan engine: finds the installation, keeps compiled programs, and runs NUTS, ADVI or Pathfinder."""

import hashlib
import logging
import os
import platform
import re
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from core.errors import FitError, InputError
from core.models.types import Algorithm
from core.tables.arrays import Floats

OLDEST_VERSION = (2, 37)  # cmdstanpy runs nothing older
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


def installation() -> Path | None:
    """The folder of a CmdStan that is new enough and can compile programs."""
    if not os.environ.get("CMDSTAN") and not (Path.home() / ".cmdstan").is_dir():
        return None  # spares the import
    import cmdstanpy

    try:
        folder = Path(cmdstanpy.cmdstan_path())
        version = cmdstanpy.cmdstan_version()
    except ValueError:
        return None
    # Some Python packages carry a CmdStan stripped of its sources, and point CMDSTAN at it when imported.
    can_compile = (folder / "src" / "cmdstan" / "main.cpp").is_file()
    return folder if can_compile and (version is None or version >= OLDEST_VERSION) else None


def cache_folder() -> Path:
    if chosen := os.environ.get("SECONDLOOK_CACHE"):
        return Path(chosen) / "stan"
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "secondlook" / "stan"


def fingerprint(program: Path) -> str:
    """Changes when the program or a file that it includes does."""
    digest = hashlib.sha256()
    for source in _sources(program):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def executable(program: Path) -> Path:
    """The compiled program. The first process to ask compiles it, and the others wait."""
    key = hashlib.sha256(f"{fingerprint(program)} {installation()} {platform.machine()}".encode()).hexdigest()[:16]
    folder = cache_folder() / f"{program.stem}-{key}"
    target = folder / (program.stem + (".exe" if sys.platform == "win32" else ""))
    if target.exists():
        return target
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # One lock for all programs: make also builds shared objects inside the CmdStan folder.
        with FileLock(cache_folder() / "compile.lock"):
            if not target.exists():
                _compile(program, target)
    except OSError as error:
        raise InputError(
            f"Compiled Stan programs cannot be kept in {cache_folder()}: {error.strerror}. "
            "Set SECONDLOOK_CACHE to a folder that you can write to."
        ) from error
    return target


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


def _compile(program: Path, target: Path) -> None:
    import cmdstanpy

    # CmdStan writes beside the source, so it gets a copy; the rename shows others only a finished executable.
    with tempfile.TemporaryDirectory(dir=target.parent) as build:
        for source in _sources(program):
            copy = Path(build) / source.relative_to(program.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
        try:
            built = cmdstanpy.compile_stan_file(Path(build) / program.name)
        except (ValueError, RuntimeError) as error:
            detail = " ".join(str(error).strip().splitlines()[-3:])
            raise InputError(
                f"CmdStan could not compile {program.name}: {detail} "
                "Check its C++ toolchain, or use --engine stanli, which needs no compiler."
            ) from error
        os.replace(built, target)


def _sources(program: Path) -> list[Path]:
    """The program and all that it includes, at any depth."""
    found = [program]
    for source in found:
        for name in re.findall(r'^\s*#include\s+["<]?([^\s">]+)', source.read_text(encoding="utf-8"), re.MULTILINE):
            if (included := program.parent / name) not in found:
                found.append(included)
    return found


def _reason(error: Exception) -> str:
    """Stan's own words, without cmdstanpy's list of files that no longer exist and its advice to programmers."""
    text = re.split("Command and output files|If you would like|Consider re-running", str(error))[0]
    text = re.sub(r"Command '.*' failed:", "", text)
    return " ".join(dict.fromkeys(line.strip() for line in text.splitlines() if line.strip()))[:500]
