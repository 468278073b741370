"""stanli, which interprets our programs, against Stan's own C++, which PyStan compiles them to.

PyStan gets an environment of its own, because its package is named `stan` like our folder. That environment and the
compiled programs stay in pytest's cache.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from core.models.stan_executables import whole_text
from core.resources import STAN
from tests.support.stan_cases import cases_of

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@pytest.fixture(scope="module")
def pystan(pytestconfig, require_tool):
    """Gives a program's log density and gradient at the points of each case."""
    if sys.platform == "win32" or sys.version_info >= (3, 13):
        pytest.skip("the pinned httpstan has no wheel for this Python")
    require_tool(shutil.which("c++"), "A C++ compiler")
    home, pins = pytestconfig.cache.mkdir("pystan"), HERE / "requirements.txt"
    python, installed = home / "venv" / "bin" / "python", home / "venv" / "installed.txt"
    with FileLock(home / "lock"):
        if not (python.exists() and installed.exists() and installed.read_text() == pins.read_text()):
            run(sys.executable, "-m", "venv", "--clear", home / "venv")
            run(python, "-m", "pip", "install", "--only-binary=httpstan", "-r", pins)
            shutil.copy(pins, installed)

    def evaluate(text, cases, folder):
        asked = json.dumps({"program": text, "cases": cases}, default=lambda values: values.tolist())
        (folder / "asked.json").write_text(asked)
        with FileLock(home / "lock"):  # a compilation takes gigabytes
            environment = os.environ | {"XDG_CACHE_HOME": str(home)}
            run(python, "-I", HERE / "evaluate.py", "asked.json", "answer.json", cwd=folder, env=environment)
        return json.loads((folder / "answer.json").read_text())

    return evaluate


def stick_breaking(simplex):
    later = np.cumsum(simplex[::-1])[::-1][1:]
    return np.log(simplex[:-1] / later * np.arange(len(later), 0, -1))


def for_pystan(model, point):
    """The point in PyStan's coordinates, and their derivatives by stanli's.

    They differ only for a simplex, which Stan 2.35 unconstrains by breaking a stick, and later releases by log ratios.
    Both Jacobians are a constant times the product of the shares, so the densities still differ by a constant.
    """
    ours = model.unconstrain(point)
    theirs, derivatives = ours.copy(), np.eye(len(ours))
    if len(simplex := point.get("probability", ())) > 1:
        moves = 1e-6 * simplex.min() * (np.eye(len(simplex))[1:] - np.eye(len(simplex))[0])

        def changes(unconstrain):
            return np.column_stack([unconstrain(simplex + move) - unconstrain(simplex - move) for move in moves])

        own = changes(lambda moved: model.unconstrain(point | {"probability": moved}))
        places = np.flatnonzero(own.any(axis=1))
        theirs[places] = stick_breaking(simplex)
        derivatives[np.ix_(places, places)] = changes(stick_breaking) @ np.linalg.inv(own[places])
    return theirs, derivatives


@pytest.mark.parametrize("program", sorted(path.name for path in STAN.glob("*.stan")))
def test_the_density_and_its_gradient_are_stans(program, pystan, tmp_path):
    cases = cases_of(program)
    models = {name: case.on_stanli() for name, case in cases.items()}
    asked = {
        name: {"data": case.data, "points": [for_pystan(models[name], point)[0] for point in case.points()]}
        for name, case in cases.items()
    }
    answer = pystan(whole_text(STAN / program), asked, tmp_path)
    for name, model in models.items():
        gaps = []
        for point, (density, gradient) in zip(cases[name].points(), answer[name], strict=True):
            own_density, own_gradient = model.log_prob_grad(model.unconstrain(point))
            expected = gradient @ for_pystan(model, point)[1]
            np.testing.assert_allclose(own_gradient, expected, rtol=1e-7, atol=1e-7, equal_nan=False, err_msg=name)
            gaps.append(own_density - density)
        assert np.ptp(gaps) < 1e-8, name
