"""The default model on Stan, which is slow, and is what the `laplace` engine is checked against."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from core.models.adaptive.importance import WeightedDraws
from core.models.adaptive.problem import Problem
from core.models.convergence import mixing
from core.models.stan_engines import StanRun, run_stan
from core.models.types import Diagnostics, Sampling
from core.tables.arrays import Floats, Ints

_CHAINS, _WARMUP, _DRAWS = 4, 400, 500
_JOINT_DRAWS = 1500  # shared random effects mix slowly
_BY_ROW = ("y", "log_relative", "noise", "extra", "trials")
_MATRICES = ("x", "x_variance", "w", "z")


def _places(blocks: Sequence[Problem]) -> list[Ints]:
    """The indices of each block's parameters in the program's vector, which is ordered by kind and then by block."""
    sizes = np.array([[len(part) for part in block.split(block.start)] for block in blocks])
    ends = sizes.T.cumsum().reshape(sizes.T.shape).T
    return [np.concatenate(list(map(np.arange, end - size, end))) for end, size in zip(ends, sizes, strict=True)]


def _in_program(blocks: Sequence[Problem], values: Sequence[Floats]) -> Floats:
    """The blocks' values, one for each parameter, in the order of the program's vector."""
    return np.concatenate(values)[np.argsort(np.concatenate(_places(blocks)))]


def stan_data(blocks: Sequence[Problem], of_terms: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The data of stan/adaptive.stan. A block is one group in one period; `of_terms` adds what they share."""
    domains = [block.domains for block in blocks]
    rows = {name: np.concatenate([getattr(own, name) for own in domains]) for name in _BY_ROW}
    x, x_variance, w, z = (block_diag(*(getattr(own, name) for own in domains)) for name in _MATRICES)
    count, nothing = len(x), np.zeros(0, int)
    data = {name: np.nan_to_num(values) for name, values in rows.items()} | {
        "N": count,
        "B": len(blocks),
        "block": np.repeat(np.arange(len(blocks)), [len(own.y) for own in domains]) + 1,
        "is_rate": int(blocks[0].binomial),
        "is_amount": int(blocks[0].lognormal),
        "sampled": np.isfinite(rows["y"]).astype(int),
        "usable": np.isfinite(rows["log_relative"]).astype(int),
        "typical_noise": [block.typical_noise for block in blocks],
        "typical_variance": [block.typical_variance for block in blocks],
        **{"P": x.shape[1], "x": x, "C": w.shape[1], "w": w, "K": z.shape[1], "z": z},
        "x_variance": x_variance,
        "prior": _in_program(blocks, [block.prior.T for block in blocks]),
        **{"A": 0, "E": 0, "J": 0, "V": 0, "T": 0, "dependence_prior": np.zeros((0, 3))},
        "value_of": np.zeros((0, count), int),
        **{"Q": 0, "S": 0, "candidate": np.zeros((count, 0)), "blank": np.zeros((count, 0))},
        **{"candidate_covariance": np.zeros((0, 0, 0)), "shrinkage_prior": np.zeros((0, 2, 3))},
        **dict.fromkeys(("period", "slab", "p_slab", "deviates"), nothing),
        **dict.fromkeys(
            ("area", "one_end", "other_end", "ridge", "scale", "previous", "gap", "persistence_at"), nothing
        ),
    }
    return data | dict(of_terms or {})


def run_program(
    blocks: Sequence[Problem],
    sampling: Sampling,
    of_terms: Mapping[str, Any] | None = None,
    starts: Mapping[str, Floats] | None = None,
) -> StanRun:
    """Sample the blocks' joint posterior. `starts` are those of the candidates' parameters."""
    chains, rng, data = sampling.chains or _CHAINS, np.random.default_rng(sampling.seed), stan_data(blocks, of_terms)
    start, own = _in_program(blocks, [block.start for block in blocks]), []
    for block in blocks:  # so that no chain begins by taking valid estimates for errors
        drawn, domains = block.split(block.start), block.domains
        residual = block.rough - domains.x @ drawn.beta - block.borrowed.offset
        own.append(np.nan_to_num(residual) / np.exp(domains.w @ drawn.tau2_coef / 2))
    others = {
        "random_effect": np.clip(np.concatenate(own), -3, 3) / 2,
        "dependence": np.zeros(data["T"]),
        "area_effect": np.zeros(data["A"]),
        "innovation": np.zeros(len(data["previous"])),
        **{"log_shrinkage": np.zeros((0, 2)), "stretched": np.zeros((0, 0)), "deviation": np.zeros((0, 0))},
        **(starts or {}),
    }
    return run_stan(
        "adaptive.stan",
        data,
        sampling,
        variables=("parameter", "eta", "dependence", "shared", "coefficient", "of_candidates", "of_blanks"),
        chains=chains,
        warmup=_WARMUP,
        draws=sampling.draws or (_JOINT_DRAWS if of_terms else _DRAWS),
        target_accept=0.9,
        inits=[{"parameter": start + rng.uniform(-0.1, 0.1, len(start)), **others} for _ in range(chains)],
    )


def by_block(blocks: Sequence[Problem], run: StanRun) -> list[Floats]:
    """Each block's parameters, shaped (draw, parameter)."""
    return [run.draws["parameter"][:, :, places].reshape(-1, len(places)) for places in _places(blocks)]


def diagnose(run: StanRun) -> tuple[Diagnostics, tuple[str, ...]]:
    """A run's convergence diagnostics, and its warnings."""
    parameters = np.concatenate([run.draws["parameter"], run.draws["dependence"]], axis=2)
    count = parameters.shape[0] * parameters.shape[1]
    if run.engine == "cmdstan-pathfinder":
        # It climbs towards the joint mode, where τ is far too large. Not converged, so that it cannot be signed unseen.
        caution = (
            "Pathfinder does not suit this model: estimates can be off by several standard errors, and intervals "
            "twice too wide. Use NUTS or the default engine to publish."
        )
        return Diagnostics(run.engine, converged=False, draws=count), (caution,)
    if run.approximate:
        caution = "The posterior was approximated, not sampled: intervals may be too narrow. Use NUTS to publish."
        return Diagnostics(run.engine, draws=count), (caution,)
    mixed = mixing(parameters)
    diagnostics = Diagnostics(run.engine, mixed.converged, mixed.worst_rhat, mixed.least_ess, count, run.divergences)
    return diagnostics, () if mixed.converged else (mixed.warning(count),)


def sample_with_stan(problem: Problem, sampling: Sampling) -> tuple[WeightedDraws, Diagnostics, tuple[str, ...]]:
    run = run_program([problem], sampling)
    return WeightedDraws.equal(by_block([problem], run)[0]), *diagnose(run)
