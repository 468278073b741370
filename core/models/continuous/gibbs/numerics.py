"""Small compiled helpers. They use plain loops, which compile fast and do not depend on a BLAS."""

import math

import numpy as np

from core.models.compiling import kernel
from core.tables.arrays import Floats

Rng = np.random.Generator


@kernel
def accepts(rng: Rng, log_ratio: float) -> bool:
    """Whether Metropolis's rule accepts a move with this log ratio. NaN is refused."""
    return math.log(rng.random()) < log_ratio


@kernel
def log_t3(value: float, scale: float) -> float:
    """The log density of Student's t with 3 degrees of freedom, centred at 0, up to a constant."""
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
