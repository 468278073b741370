"""Speed, memory, scaling and effective draws of the continuous models.

    python benchmarks/models.py [--data FOLDER] [--workers N] [--parts NAME...]

All direct estimates are simulated. The targets are for a quiet machine with 2 cores; exits with 1 if one is missed.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from core.evaluation.studies import bias
from core.fitting import FitOptions, fit_table
from core.fitting.group import fit_model
from core.intake import ReadOptions, load_domain_table
from core.models.catalogue import MODELS
from core.models.continuous import domains
from core.models.continuous.fit import Sampler
from core.models.continuous.priors import DEFAULT
from core.models.continuous.problem import standardise
from core.models.convergence import ESS_GOAL, Mixing
from core.models.types import Covariates, GroupData, Sampling
from core.parallel import Runner

MONTH_SECONDS = {"fhs": 30, "cfhg": 90}
COMPARED_WITH_NUTS = ("fhs", "cfh", "cfhsc", "cfhg")


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_most: float = np.inf
    at_least: float = -np.inf

    @property
    def missed(self) -> bool:
        return not self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        limits = {"at most": self.at_most, "at least": self.at_least}
        target = "".join(f"{words} {limit:g}" for words, limit in limits.items() if np.isfinite(limit))
        return f"{self.name:<68}{self.value:>10.4g}  {target}{'  MISSED' * self.missed}".rstrip()


def simulated_group(size: int) -> GroupData:
    """Of the bias study's design, which has clusters and all three kinds of covariate."""
    rng = np.random.default_rng(0)
    parts = [bias.simulate(rng, 4).data for _ in range(-(-size // bias.DOMAINS))]
    rows = rng.permutation(len(parts) * bias.DOMAINS)[:size]
    y, v = (np.concatenate([getattr(part, name) for part in parts])[rows] for name in "yv")
    x, z, g = (np.concatenate([getattr(part, name).values for part in parts])[rows] for name in "xzg")
    return GroupData(y, v, None, Covariates(x, ("x",)), Covariates(z, ("z",)), Covariates(g, ("g1", "g2")))


def fit_file(path: Path, model: str, workers: int | None) -> None:
    """What `secondlook fit` does, but prints the fit's health."""
    fit = fit_table(load_domain_table(path, ReadOptions()), FitOptions(model=model), Runner(workers))
    fit.table.to_csv(os.devnull)
    unconverged = sum(not group.converged for group in fit.groups)
    print(json.dumps({"share": float((fit.results["ess"] >= ESS_GOAL).mean()), "unconverged": unconverged}))


def in_new_process(path: Path, model: str, workers: int | None, **environment: str) -> dict[str, float]:
    """Seconds from start to exit; CPU seconds and the peak of resident memory, summed over all its processes."""
    command = [sys.executable, __file__, "--fit", str(path), model, *(["--workers", str(workers)] if workers else [])]
    started, peak = time.perf_counter(), 0
    cpu: dict[int, float] = {}
    with psutil.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as child:
        while child.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [child, *child.children(recursive=True)]
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        return json.loads(child.stdout.read()) | {"seconds": seconds, "cpu": sum(cpu.values()), "GB": peak / 1e9}


def timed(work: Callable[[], object], repeats: int, clock: Callable[[], float] = time.process_time) -> float:
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return float(np.median(times))


def compile_everything() -> None:
    for model in ("fhs", "cfhg"):
        fit_model(simulated_group(20), MODELS[model], Sampling())


def first_start(options: argparse.Namespace) -> Iterator[Figure]:
    """As much as the demo fits, with nothing compiled and then again."""
    data, rows = simulated_group(96 * 51), np.arange(96 * 51)
    columns = {"domain": rows, "group": rows // 51, "direct": data.y, "variance": data.v}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "year.csv"
        pd.DataFrame(columns).assign(history=data.x.values[:, 0], n=10 + rows % 51).to_csv(path, index=False)
        for name in ("first start", "second start"):
            run = in_new_process(path, "fhs", options.workers, NUMBA_CACHE_DIR=folder)
            yield Figure(f"96 groups of 51, fhs, {name}: seconds", run["seconds"])
            yield Figure(f"96 groups of 51, fhs, {name}: CPU seconds", run["cpu"])


def month(options: argparse.Namespace) -> Iterator[Figure]:
    path = options.data / "beds" / "large_month.csv"
    table = load_domain_table(path, ReadOptions())
    reml = partial(fit_table, table, FitOptions(model="fh-reml"), Runner(options.workers))
    yield Figure("large month, fh-reml: seconds to fit and screen", timed(reml, 5, time.perf_counter), at_most=0.5)
    yield Figure("large month, fh-reml: CPU seconds", timed(reml, 5))
    compile_everything()
    for model, limit in MONTH_SECONDS.items():
        run = in_new_process(path, model, options.workers)
        yield Figure(f"large month, {model}: seconds with start-up", run["seconds"], at_most=limit)
        yield Figure(f"large month, {model}: CPU seconds", run["cpu"])
        yield Figure(f"large month, {model}: GB", run["GB"], at_most=1.5)
        yield Figure(f"large month, {model}: share with effective size {ESS_GOAL:.0f}", run["share"], at_least=0.99)
        yield Figure(f"large month, {model}: groups not converged", run["unconverged"])


def scaling(options: argparse.Namespace) -> Iterator[Figure]:
    """Within one group, since more groups are simply more fits."""
    compile_everything()
    for model, size, repeats in (("fh-reml", 1000, 9), ("fhs", 1000, 3), ("cfhg", 300, 3)):
        small, large = (
            timed(partial(fit_model, simulated_group(count), MODELS[model], Sampling()), repeats)
            for count in (size, 10 * size)
        )
        yield Figure(f"one group of {10 * size:,}, {model}: CPU seconds", large)
        yield Figure(f"one group of {10 * size:,}, {model}: times as long as {size:,}", large / small, at_most=12)


def draws(options: argparse.Namespace) -> Iterator[Figure]:
    """The smallest effective size of any θ or σ² over the CPU seconds of warm-up and sampling, without extension."""
    from core.models.continuous.gibbs import GibbsSampler
    from core.models.continuous.stan_sampler import StanSampler

    compile_everything()
    stanli = Sampling(engine="stanli")
    fit_model(simulated_group(20), MODELS["fh"], stanli)  # translates the program
    for model in COMPARED_WITH_NUTS:
        problem = standardise(simulated_group(50), MODELS[model], DEFAULT, None)[0]
        samplers: dict[str, Sampler] = {"Gibbs": GibbsSampler(problem, 1, 2), "NUTS": StanSampler(problem, stanli, 2)}
        rates = {}
        for name, sampler in samplers.items():
            started = time.process_time()
            posterior = sampler.sample(500)
            seconds = time.process_time() - started
            rates[name] = Mixing.joined(domains.mixing_of(problem, posterior, 1)).least_ess / seconds
            yield Figure(f"50 domains, {model}, {name}: effective draws a CPU second", rates[name])
        yield Figure(f"50 domains, {model}: Gibbs over NUTS", rates["Gibbs"] / rates["NUTS"])


PARTS = {part.__name__: part for part in (first_start, month, scaling, draws)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--fit", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fit:
        return fit_file(Path(options.fit[0]), options.fit[1], options.workers)
    if "month" in options.parts and not (options.data / "beds").is_dir():
        parser.error(f"{options.data} has no folder 'beds'. Give --data, or leave 'month' out of --parts.")
    missed = False
    for part in options.parts:
        for figure in PARTS[part](options):
            print(figure, flush=True)
            missed |= figure.missed
    sys.exit(missed)


if __name__ == "__main__":
    main()
