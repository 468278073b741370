"""Format 0004 keeps candidate covariates, covariates' errors, and the screens' level.

Its fixture is simulated, from `tests.support.surveys.with_candidates`; never regenerate it.
"""

import pytest

from core.presenting.covariates import covariate_table, expectation_in_words
from core.record.integrity import restore
from core.releasing.verify import verify
from core.screening.cut_off import CutOff
from tests.support.fixtures import FIXTURES
from tests.support.workspaces import released, view


def test_a_signed_period_opens_with_its_candidates_and_its_level(workspace):
    restore(FIXTURES / "format-0004-candidates.db", workspace.store)
    shown = view(workspace)
    (group,) = shown.period.fit.groups.values()
    assert (group.options.candidates, group.options.x_se) == (("all",), ("c4=error",))
    assert (shown.period.cut_off, shown.frame["flagged"].sum()) == (CutOff(0.05, 0.2), 6)
    assert covariate_table([group])["covariate"][0] == "c0"
    assert "is moved most by c" in expectation_in_words(shown.frame.iloc[0], shown.period.measure)
    assert (verify(workspace).problems, released(workspace)["value"].sum()) == ([], pytest.approx(30.111631382))
