"""Small compiled helpers. They use plain loops, which compile fast and do not depend on a BLAS."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from core.tables.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., object])
Rng = np.random.Generator
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. Without wrappers for Python it compiles much sooner."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk if any folder can be written."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # Numba's word for having no such folder
        compiled.enable_caching()
    return cast(Function, compiled)


@kernel
def accepts(rng: Rng, log_ratio: float) -> bool:
    """Metropolis's rule. NaN is refused."""
    return math.log(rng.random()) < log_ratio


@kernel
def log_t3(value: float, scale: float) -> float:
    return -2 * math.log1p(value * value / (3 * scale * scale))


@kernel
def cholesky(matrix: Floats) -> None:
    """Replace the lower triangle by its Cholesky factor L."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]


@kernel
def solve_lower(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by L⁻¹·vector."""
    for i in range(len(factor)):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]


@kernel
def solve_upper(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by L'⁻¹·vector."""
    for i in range(len(factor) - 1, -1, -1):
        for j in range(i + 1, len(factor)):
            vector[i] -= factor[j, i] * vector[j]
        vector[i] /= factor[i, i]


@kernel
def draw_normal(rng: Rng, precision: Floats, linear: Floats) -> None:
    """Replace `linear` by a draw from N(precision⁻¹·linear, precision⁻¹). Reads and spoils the lower triangle."""
    cholesky(precision)
    solve_lower(precision, linear)
    for i in range(len(linear)):
        linear[i] += rng.standard_normal()
    solve_upper(precision, linear)
