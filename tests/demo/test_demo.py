import numpy as np
import pytest

from core.demo import build_demo
from core.demo.employment import simulate_employment
from core.errors import InputError
from core.parallel import Runner
from tests.support.workspaces import load


def test_the_simulated_sample_errs_as_its_true_variances_say():
    simulated = simulate_employment()
    rows = simulated.table.merge(simulated.census)
    errors = ((rows["direct"] - rows["truth"]) / np.sqrt(rows["true_variance"])).dropna()
    assert errors[errors.abs() < 5].std() == pytest.approx(1, abs=0.06)
    assert rows["direct"].isna().any()


def test_the_demo_keeps_out_of_a_real_workspace(workspace):
    load(workspace)
    with pytest.raises(InputError, match="real surveys"):
        build_demo(workspace, Runner(), print)
    assert workspace.record().seq == 1
