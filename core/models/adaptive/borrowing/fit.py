"""Fits what several groups and periods share, and hands each group its part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from core.models.adaptive.borrowing.learn import borrow_fast
from core.models.adaptive.borrowing.terms import Term, named, shares_of, stan_data, terms_of
from core.models.adaptive.fit import FAST_ENGINE, problem_of
from core.models.adaptive.problem import Problem
from core.models.adaptive.regression import stan_parts
from core.models.adaptive.regression.field import CandidateColumns
from core.models.adaptive.regression.fit import fit_candidates, from_its_mode
from core.models.shared_error import SharedError
from core.models.types import Borrowed, Dependence, GroupData, Sampling
from core.tables.arrays import Floats, Ints


def borrow(
    groups: Sequence[GroupData], dependence: Dependence, sampling: Sampling
) -> tuple[list[Borrowed], SharedError | None]:
    """What each of `groups`, which share a link, borrows from the other rows; and the error that all rows share.

    There is neither without candidates or dependent rows. The candidates' coefficients are fitted first, in each period
    apart, and the shared random effects to what they leave. The shared error is the fast engine's also under Stan,
    since draws of so many random effects could not be stored.
    """
    terms, columns = terms_of(dependence), [data.candidates for data in groups if data.candidates is not None]
    if not (terms or columns):
        return [], None
    blocks, sizes = [problem_of(data) for data in groups], [len(data.y) for data in groups]
    if columns:
        blocks = list(map(from_its_mode, blocks))
    period = np.unique(dependence.time[np.cumsum(sizes) - 1], return_inverse=True)[1]
    members = [np.flatnonzero(period == number) for number in range(period.max() + 1)] if columns else []
    candidates = [CandidateColumns.of([blocks[k] for k in own], [columns[k] for k in own]) for own in members]
    # The quick way differs by Monte Carlo error alone, but fits without these have published numbers to keep.
    borrowed, error, eta = _fit_fast(blocks, terms, members, candidates, quick=bool(dependence.categories or columns))
    if sampling.engine not in ("auto", FAST_ENGINE):
        borrowed = _sample(blocks, terms, candidates, sampling, borrowed)
    link, (origin, unit) = blocks[0].link, np.repeat([(block.centre, block.unit) for block in blocks], sizes, axis=0).T
    return borrowed, error.scaled(unit * link.slope(link.invert(origin + unit * eta)))


def _fit_fast(
    blocks: list[Problem], terms: list[Term], members: list[Ints], candidates: list[CandidateColumns], quick: bool
) -> tuple[list[Borrowed], SharedError, Floats]:
    """What each block borrows, the error in η that all rows share, and each row's η. `members` are by period."""
    if not candidates:
        return borrow_fast(blocks, terms, quick=quick)
    fits = [fit_candidates([blocks[k] for k in own], its) for own, its in zip(members, candidates, strict=True)]
    borrowed = [own for fit in fits for own in fit.borrowed]
    if terms:
        with_offsets = [block.borrowing(own) for block, own in zip(blocks, borrowed, strict=True)]
        borrowed, error, eta = borrow_fast(with_offsets, terms, quick=quick)
    else:
        error = SharedError.of(sparse.block_diag([fit.beta_loadings for fit in fits]))
        eta = np.concatenate([fit.eta for fit in fits])
    return borrowed, error.plus(sparse.block_diag([fit.loadings for fit in fits])), eta


def _sample(
    blocks: list[Problem],
    terms: list[Term],
    candidates: list[CandidateColumns],
    sampling: Sampling,
    fast: list[Borrowed],
) -> list[Borrowed]:
    """What each block borrows, draw by draw, from one run of the Stan program. The `fast` fit gives it a start."""
    from core.models.adaptive.stan_program import by_block, diagnose, run_program

    shared_data = (stan_data(terms) if terms else {}) | stan_parts.stan_data(candidates)
    started = [block.borrowing(own) for block, own in zip(blocks, fast, strict=True)] if candidates else blocks
    run = run_program(started, sampling, shared_data, stan_parts.starting_values(candidates, blocks, fast))
    drawn = {name: values.reshape(values.shape[0] * values.shape[1], -1) for name, values in run.draws.items()}
    (diagnostics, warnings), shared = diagnose(run), drawn["shared"].T
    whole = Borrowed(
        shared,
        np.zeros(shared.shape),
        np.tile(shares_of(terms, drawn["dependence"])[:, -1], (len(shared), 1)),
        drawn["of_candidates"].T,
        drawn["of_blanks"].T,
        parameters={name: (values.mean(), values.std()) for name, values in named(terms, drawn["dependence"]).items()},
        warnings=warnings,
        diagnostics=diagnostics,
    )
    ends = np.cumsum([len(block.domains.y) for block in blocks])
    effects = stan_parts.effects(blocks, fast, drawn["coefficient"])
    return [
        replace(whole.of(slice(end - len(block.domains.y), end)), draws=draws, candidates=own)
        for block, end, draws, own in zip(blocks, ends, by_block(blocks, run), effects, strict=True)
    ]
