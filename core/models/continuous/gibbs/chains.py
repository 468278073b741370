"""Runs the chains of the Gibbs sampler, each with its own random stream."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from core.models.continuous.gibbs.state import initial_state
from core.models.continuous.gibbs.sweep import run_chain
from core.models.continuous.posterior import Posterior, cluster_shares, empty_posterior
from core.models.continuous.problem import Problem
from core.models.continuous.start import starting_point


class GibbsSampler:
    """The collapsed Gibbs sampler, as a `Sampler`. Its chains carry on from one call to the next."""

    engine = "gibbs"
    divergences = 0
    approximate = False
    most_doublings = 4

    def __init__(self, problem: Problem, seed: int, chains: int, threads: int = 1) -> None:
        self._problem, self._threads = problem, max(1, min(threads, chains))
        self._rng, *self._streams = np.random.default_rng(seed).spawn(chains + 1)
        self._states = [initial_state(problem, starting_point(problem, rng)) for rng in self._streams]
        unclustered = (100, 2) if problem.modelled else (30, 1)
        self._warmup, self._thin = (300, 3) if problem.clusters > 1 else unclustered

    def sample(self, draws: int) -> Posterior:
        """Warm up from where the chains stand, then draw."""
        return self._advance(self._warmup, draws)

    def doubled(self, posterior: Posterior) -> Posterior:
        """Carry on for as long again and keep every second draw, so that memory does not grow."""
        self._thin *= 2
        later = self._advance(0, (posterior.tau2.shape[1] + 1) // 2)
        joined = {
            name: np.concatenate([old[:, 1::2], getattr(later, name)], axis=1)
            for name, old in posterior._asdict().items()
            if name != "expected_sigma2"
        }
        return Posterior(**joined, expected_sigma2=(posterior.expected_sigma2 + later.expected_sigma2) / 2)

    def _advance(self, warmup: int, draws: int) -> Posterior:
        problem = self._problem
        posterior = empty_posterior(problem, len(self._states), draws)

        def run(chain: int) -> None:
            state, g_model = self._states[chain]
            used = g_model if problem.clusters > 1 or problem.g.shape[1] else None
            run_chain(self._streams[chain], problem, state, used, posterior, chain, warmup, self._thin)

        with ThreadPoolExecutor(self._threads) as pool:
            list((pool.map if self._threads > 1 else map)(run, range(len(self._states))))
        if problem.clusters > 1:
            sizes = cluster_shares(posterior) * len(problem.y)
            weights = self._rng.standard_gamma(sizes + posterior.concentration[..., None] / problem.clusters)
            posterior.probability[:] = weights / weights.sum(axis=2, keepdims=True)
        return posterior
