"""Whether the Stan engines can run here, found out in seconds and without compiling any C++."""

import os
from dataclasses import dataclass

import numpy as np

from core.models import stan_installation
from core.models.stan_engines import compile_for_stanli
from core.models.stan_executables import CACHE_CURE, cache_folder

_TINY_PROGRAM = "data { real y; } parameters { real mu; } model { target += -0.5 * square(y - mu); }"
_REINSTALL = "Install it again with `pip install --force-reinstall --no-deps stanli`."


@dataclass(frozen=True)
class EngineState:
    """Whether a Stan engine or the cache can be used here, with the reason and what to do about it."""

    name: str
    usable: bool
    required: bool  # only then is it a fault not to be usable
    said: str
    cure: str  # empty if usable


def engine_report() -> list[EngineState]:
    """The states of stanli, CmdStan, and the folder for CmdStan's executables. Changes nothing on the disk."""
    return [_stanli(), _cmdstan(), _cache()]


def _stanli() -> EngineState:
    try:
        import stanli

        model = stanli.Model(mir=compile_for_stanli(_TINY_PROGRAM), data={"y": 3.0})
        density, gradient = model.log_prob_grad(np.array([1.0]))
    except Exception as error:  # a native library can fail in any way, and that is the finding
        return EngineState("stanli", False, True, f"stanli cannot run a program: {error}", _REINSTALL)
    if not np.allclose([density, *gradient], [-2, 2]):
        return EngineState("stanli", False, True, "stanli computes a wrong density for a small program.", _REINSTALL)
    return EngineState("stanli", True, True, "stanli compiles and evaluates a small program.", "")


def _cmdstan() -> EngineState:
    folder = stan_installation.sought_folder()
    fault = stan_installation.folder_fault(folder)
    if folder is not None and not (fault := fault or stan_installation.build_fault(folder)):
        said = f"{stan_installation.described(folder)} has make and a C++ compiler."
        return EngineState("CmdStan", True, False, said, "")
    assert fault is not None
    return EngineState("CmdStan", False, False, f"{fault.message}.", f"Only ADVI and Pathfinder need it. {fault.cure}.")


def _cache() -> EngineState:
    folder = cache_folder().absolute()
    nearest = next((place for place in (folder, *folder.parents) if os.path.exists(place)), folder)
    if stan_installation.writable(nearest):
        return EngineState("Stan cache", True, False, f"CmdStan's executables can be kept in {folder}.", "")
    said = f"CmdStan's executables cannot be kept in {folder}."
    return EngineState("Stan cache", False, False, said, f"{CACHE_CURE}.")
