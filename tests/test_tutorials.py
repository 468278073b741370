"""The methodologist's tutorial. tests/test_wheel.py has the other two."""

import pytest

from core.record.workspace import Workspace
from tests.support.tutorials import follow


@pytest.mark.slow
def test_the_methodologist_stores_the_model_that_the_backtest_favours(command, tmp_path):
    def run(name, *arguments):
        return "".join(command(name, *arguments, *(() if name in ("examples", "export") else ("--workers", 1))))

    names = follow("methodologist", run)
    assert set(names["by_year"].idxmin(axis=1)) == {"fh-adaptive"}
    with Workspace(tmp_path / "workspace") as workspace:
        options = workspace.record().period("Poverty", "2025").fit.usual_options
    assert (options.model, options.x, options.spatial, options.remember) == ("fh-adaptive", ("claimants",), True, 2)
