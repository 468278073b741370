"""Fits the random effects that several groups and periods share, and hands each group its part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.models.adaptive.borrowing.learn import borrow_fast
from core.models.adaptive.borrowing.terms import named, shares_of, stan_data, terms_of
from core.models.adaptive.fit import FAST_ENGINE, problem_of
from core.models.shared_error import SharedError
from core.models.types import Borrowed, Dependence, GroupData, Sampling


def borrow(
    groups: Sequence[GroupData], dependence: Dependence, sampling: Sampling
) -> tuple[list[Borrowed], SharedError | None]:
    """What each of `groups`, which share a link, borrows from the other rows; and the error that all rows share.

    There is neither if no two rows are dependent. The shared error is the fast engine's also under Stan, since draws of
    so many random effects could not be stored.
    """
    if not (terms := terms_of(dependence)):
        return [], None
    blocks = [problem_of(data) for data in groups]
    # The quick way differs by Monte Carlo error alone, but fits without categories have published numbers to keep.
    borrowed, shared_error = borrow_fast(blocks, terms, quick=bool(dependence.categories))
    if sampling.engine in ("auto", FAST_ENGINE):
        return borrowed, shared_error
    from core.models.adaptive.stan_program import by_block, diagnose, run_program

    run = run_program(blocks, sampling, stan_data(terms))
    drawn, shared = (run.draws[name].reshape(-1, run.draws[name].shape[-1]) for name in ("dependence", "shared"))
    diagnostics, warnings = diagnose(run)
    parameters = {name: (float(values.mean()), float(values.std())) for name, values in named(terms, drawn).items()}
    whole = Borrowed(shared.T, np.zeros(shared.T.shape), np.tile(shares_of(terms, drawn)[:, -1], (shared.shape[1], 1)))
    whole = replace(whole, parameters=parameters, diagnostics=diagnostics, warnings=warnings)
    ends = np.cumsum([len(data.y) for data in groups])
    return [
        replace(whole.of(slice(end - len(data.y), end)), draws=draws)
        for data, end, draws in zip(groups, ends, by_block(blocks, run), strict=True)
    ], shared_error
