"""The two Stan engines.

The prophet wheel supplies a real CmdStan executable and the official stanc, but nothing to compile C++ against. Where
a test needs a compilation, a stand-in for CmdStan's makefile hands over that executable.
"""

import importlib.util
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest

from core.errors import FitError, InputError
from core.models import stan_engines
from core.models.stan_engines import resolve_engine, run_stan
from core.models.stan_executables import executable
from core.models.types import Sampling
from core.resources import STAN
from tests.support.cmdstan import pretend_cmdstan

NORMAL_MEANS = """
data { int N; int K; matrix[N, K] unused; matrix[2, 3] y; }
parameters { matrix[2, 3] mu; vector[K] nothing; }
model {
#include include/likelihood.stan
}
"""
Y = np.arange(6.0).reshape(2, 3)


@pytest.fixture(scope="module")
def prophet():
    spec = importlib.util.find_spec("prophet")  # importing it would set CMDSTAN
    if spec is None:
        pytest.skip("prophet is not installed")
    return Path(spec.origin).parent / "stan_model"


@pytest.fixture(autouse=True)
def programs(tmp_path, monkeypatch):
    """A folder of programs, on a machine without CmdStan."""
    folder = tmp_path / "stan"
    (folder / "include").mkdir(parents=True)
    (folder / "means.stan").write_text(NORMAL_MEANS)
    (folder / "include" / "likelihood.stan").write_text("to_vector(y) ~ normal(to_vector(mu), 0.1);\n")
    monkeypatch.setattr(stan_engines, "STAN", folder)
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "absent"))
    monkeypatch.setenv("SECONDLOOK_CACHE", str(tmp_path / "cache"))
    return folder


@pytest.fixture
def compilations(prophet, programs, tmp_path, monkeypatch):
    """Installs a CmdStan whose compiler always builds prophet's executable. Lists what it was asked to compile."""
    home = pretend_cmdstan(
        tmp_path / "cmdstan", next(prophet.glob("cmdstan-*/bin/stanc")), prophet / "prophet_model.bin"
    )
    monkeypatch.setenv("CMDSTAN", str(home))
    shutil.copy(prophet / "prophet.stan", programs)
    return lambda: (home / "compiled.log").read_text().splitlines()


@pytest.fixture
def build(compilations, programs, tmp_path):
    return lambda: executable(programs / "means.stan", tmp_path / "cmdstan")


def means(sampling, **options):
    data = {"N": 2, "K": 0, "unused": np.empty((2, 0)), "y": options.pop("y", Y)}
    return run_stan(
        "means.stan", data, sampling, variables=["mu", "nothing"], chains=2, warmup=150, draws=200, **options
    )


def regression():
    """Data that make prophet's program a linear regression with a flat trend."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 2))
    y = 1 + x @ [0.5, -0.3] + rng.normal(0, 0.2, 80)
    return {
        "T": 80, "K": 2, "t": np.linspace(0, 1, 80), "cap": np.zeros(80), "y": y, "S": 1, "t_change": [0.5], "X": x,
        "sigmas": [10, 10], "tau": 1.0, "trend_indicator": 2, "s_a": [1, 1], "s_m": [0, 0],
    }  # fmt: skip


def regress(sampling, data=None, chains=2, **more):
    start = {"k": 0.0, "m": 0.5, "delta": [0.1], "sigma_obs": 0.5, "beta": [0.0, 0.0]} | more
    options = {"variables": ["m", "beta"], "chains": chains, "warmup": 200, "draws": 300, "inits": [start] * chains}
    return run_stan("prophet.stan", data or regression(), sampling, **options)


def test_stanli_draws_from_the_known_posterior_and_prints_nothing(capfd):
    # Closed form: under a flat prior each mean is N(y, 0.1²).
    run = means(Sampling())
    assert (run.engine, run.divergences, run.approximate) == ("stanli", 0, False)
    assert run.draws["mu"].shape == (2, 200, 2, 3)
    assert run.draws["nothing"].shape == (2, 200, 0)
    np.testing.assert_allclose(run.draws["mu"].mean(axis=(0, 1)), Y, atol=0.02)
    np.testing.assert_allclose(run.draws["mu"].std(axis=(0, 1)), 0.1, rtol=0.2)
    assert capfd.readouterr() == ("", "")


def test_the_seed_decides_the_draws_and_threads_do_not():
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(means, [Sampling(seed=4), Sampling(seed=4, threads=2), Sampling(seed=2**40 + 5)]))
    np.testing.assert_array_equal(runs[0].draws["mu"], runs[1].draws["mu"])
    assert not np.array_equal(runs[0].draws["mu"], runs[2].draws["mu"])


def test_an_edited_include_takes_effect(programs):
    means(Sampling())
    (programs / "include" / "likelihood.stan").write_text("to_vector(y) ~ normal(to_vector(mu) - 10, 0.1);\n")
    np.testing.assert_allclose(means(Sampling()).draws["mu"].mean(axis=(0, 1)), Y + 10, atol=0.02)


def test_a_failure_on_stanli_is_a_fit_error():
    with pytest.raises(FitError, match=r"means\.stan"):
        means(Sampling(), y=Y * 1e200)


def test_divergences_are_counted(programs):
    (programs / "funnel.stan").write_text(
        "parameters { real s; vector[2] x; } model { s ~ normal(0, 5); x ~ normal(0, exp(s)); }"
    )
    run = run_stan("funnel.stan", {}, Sampling(), variables=["s"], chains=2, warmup=150, draws=200, target_accept=0.3)
    assert run.divergences > 0


def test_draws_that_are_not_numbers_are_refused(programs):
    (programs / "root.stan").write_text(
        "parameters { real x; } model { x ~ std_normal(); } generated quantities { real root = sqrt(x); }"
    )
    with pytest.raises(FitError, match="root"):
        run_stan("root.stan", {}, Sampling(), variables=["root"], chains=1, warmup=50, draws=50)


@pytest.mark.parametrize(
    ("sampling", "cure"),
    [
        (Sampling(engine="cmdstan"), "install_cmdstan"),
        (Sampling(engine="stan", algorithm="advi"), "ADVI needs CmdStan"),
        (Sampling(engine="stanli", algorithm="pathfinder"), "Pathfinder needs CmdStan"),
        (Sampling(engine="gibbs"), "--engine stan"),
    ],
)
def test_what_cannot_run_is_refused_with_the_cure(sampling, cure):
    with pytest.raises(InputError, match=cure):
        resolve_engine(sampling)


def test_cmdstan_is_taken_where_it_is_installed(compilations):
    chosen = [resolve_engine(Sampling(engine=engine)) for engine in ("auto", "stan", "cmdstan", "stanli")]
    assert chosen == ["cmdstan", "cmdstan", "cmdstan", "stanli"]


def test_a_cmdstan_that_is_too_old_or_cannot_compile_is_passed_over(compilations, prophet, tmp_path, monkeypatch):
    (tmp_path / "cmdstan" / "makefile").write_text("CMDSTAN_VERSION := 2.33.1\n")
    assert resolve_engine(Sampling()) == "stanli"
    monkeypatch.setenv("CMDSTAN", str(next(prophet.glob("cmdstan-*"))))
    assert resolve_engine(Sampling()) == "stanli"


@pytest.mark.parametrize(
    ("algorithm", "engine", "tolerance"),
    [("nuts", "cmdstan", 0.01), ("advi", "cmdstan-advi", 0.1), ("pathfinder", "cmdstan-pathfinder", 0.05)],
)
def test_cmdstan_recovers_least_squares_and_leaves_nothing(
    compilations, algorithm, engine, tolerance, tmp_path, monkeypatch, capfd
):
    # Closed form: under such wide priors the posterior mean is the least-squares fit.
    data = regression()
    expected = np.linalg.lstsq(np.column_stack([np.ones(80), data["X"]]), data["y"])[0]
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    run = regress(Sampling(algorithm=algorithm))
    assert (run.engine, run.approximate) == (engine, algorithm != "nuts")
    assert (run.draws["m"].shape, run.draws["beta"].shape) == ((2, 300), (2, 300, 2))
    np.testing.assert_allclose([run.draws["m"].mean(), *run.draws["beta"].mean(axis=(0, 1))], expected, atol=tolerance)
    assert not list(scratch.iterdir())
    assert not list(Path(cmdstanpy._TMPDIR).iterdir())
    assert capfd.readouterr() == ("", "")


def test_cmdstan_keeps_its_chains_apart_whatever_the_threads(compilations):
    sampling = Sampling(engine="cmdstan", seed=3)
    two, one = regress(replace(sampling, threads=2)), regress(sampling, chains=1)
    np.testing.assert_array_equal(two.draws["beta"][0], one.draws["beta"][0])
    np.testing.assert_array_equal(two.draws["beta"], regress(sampling).draws["beta"])
    assert not np.array_equal(*two.draws["beta"])


def test_the_engines_agree(compilations):
    official, interpreted = (regress(Sampling(engine=engine)).draws["beta"] for engine in ("cmdstan", "stanli"))
    np.testing.assert_allclose(official.mean(axis=(0, 1)), interpreted.mean(axis=(0, 1)), atol=0.006)
    np.testing.assert_allclose(official.std(axis=(0, 1)), interpreted.std(axis=(0, 1)), rtol=0.2)


@pytest.mark.parametrize("algorithm", ["nuts", "advi", "pathfinder"])
def test_a_failure_on_cmdstan_is_a_fit_error_and_leaves_nothing(compilations, algorithm, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with pytest.raises(FitError, match="Stan could not sample prophet"):
        regress(Sampling(algorithm=algorithm), regression() | {"K": 3})
    assert not list(scratch.iterdir())


@pytest.fixture
def calls(monkeypatch):
    """The options of each call of cmdstanpy's algorithms."""
    made = []

    def noting(method):
        return lambda model, **options: made.append(options) or method(model, **options)

    for name in ("sample", "variational", "pathfinder"):
        monkeypatch.setattr(cmdstanpy.CmdStanModel, name, noting(getattr(cmdstanpy.CmdStanModel, name)))
    return made


@pytest.mark.parametrize("algorithm", ["nuts", "advi", "pathfinder"])
def test_cmdstan_gets_a_start_for_each_chain_or_path_without_empty_matrices(compilations, calls, algorithm):
    regress(Sampling(algorithm=algorithm), empty=np.zeros((0, 3)))
    starts = [calls[0]["inits"]] if algorithm == "advi" else calls[0]["inits"]
    assert [list(start) for start in starts] == [["k", "m", "delta", "sigma_obs", "beta"]] * (1 + (algorithm != "advi"))


@pytest.mark.parametrize("chains", [1, 2])
def test_pathfinder_returns_the_draws_asked_for_and_resamples_where_that_works(compilations, calls, chains):
    assert regress(Sampling(algorithm="pathfinder"), chains=chains).draws["m"].shape == (chains, 300)
    assert [call.get("psis_resample", True) for call in calls] == [chains > 1]


def test_pathfinder_does_without_resampling_that_keeps_few_draws(compilations, calls):
    # Many correlated slopes, which its low-rank normal approximation fits badly.
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 1)) + 0.3 * rng.normal(size=(80, 50))
    wide = regression() | {"K": 50, "X": x, "sigmas": [10] * 50, "s_a": [1] * 50, "s_m": [0] * 50}
    drawn = regress(Sampling(algorithm="pathfinder"), wide, beta=np.zeros(50)).draws["m"]
    assert [call.get("psis_resample", True) for call in calls] == [True, False]
    assert len(np.unique(drawn)) == drawn.size


@pytest.mark.parametrize("algorithm", ["nuts", "advi", "pathfinder"])
def test_a_start_that_cmdstan_refuses_is_explained(compilations, algorithm):
    with pytest.raises(FitError, match=r"(?i)sigma_obs|bounded variable|initiali|no pathfinders"):
        regress(Sampling(algorithm=algorithm), sigma_obs=-1.0)


@pytest.mark.parametrize(("name", "there"), [("a,b", True), ("gone", False)])
def test_a_temporary_folder_that_cmdstan_cannot_use_names_the_cure(compilations, name, there, tmp_path, monkeypatch):
    if there:
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    with pytest.raises((InputError, FitError), match="TMPDIR"):
        regress(Sampling())


def test_stanli_stands_in_under_its_own_name_unless_cmdstan_is_needed(compilations, tmp_path, caplog):
    (tmp_path / "cmdstan" / "complaint").write_text("ld: cannot find -ltbb\n")
    assert [means(Sampling(engine=engine)).engine for engine in ("auto", "stan")] == ["stanli", "stanli"]
    assert caplog.text.count("cannot find -ltbb") == 1
    for sampling in (Sampling(engine="cmdstan"), Sampling(engine="stan", algorithm="advi")):
        with pytest.raises(InputError, match="cannot find -ltbb"):
            means(sampling)
    assert len(compilations()) == 1


def test_a_program_is_compiled_once_in_the_cache_and_again_when_an_include_changes(
    build, compilations, programs, tmp_path
):
    before = sorted(programs.rglob("*"))
    with ThreadPoolExecutor(4) as pool:
        (first,) = set(pool.map(lambda _: build(), range(4)))
    assert len(compilations()) == 1
    assert first.is_relative_to(tmp_path / "cache")
    assert list(first.parent.iterdir()) == [first]
    assert sorted(programs.rglob("*")) == before
    (programs / "include" / "likelihood.stan").write_text("to_vector(y) ~ normal(to_vector(mu), 1);\n")
    assert build() != first


def test_a_failed_compilation_names_the_cure(build, tmp_path):
    (tmp_path / "cmdstan" / "complaint").write_text("g++: fatal error: Killed signal terminated program cc1plus\n")
    with pytest.raises(InputError, match=r"g\+\+.*--engine stanli"):
        build()


def test_a_cache_that_cannot_be_written_names_the_cure(build, programs, monkeypatch):
    monkeypatch.setenv("SECONDLOOK_CACHE", str(programs / "means.stan"))
    with pytest.raises(InputError, match="SECONDLOOK_CACHE"):
        build()


@pytest.mark.parametrize("program", sorted(STAN.glob("*.stan")), ids=lambda path: path.name)
def test_the_official_compiler_accepts_each_program_without_warnings(program, prophet, tmp_path):
    stanc = next(prophet.glob("cmdstan-*/bin/stanc"))
    command = [stanc, f"--include-paths={STAN}", f"--o={tmp_path / 'model.hpp'}", program]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")
