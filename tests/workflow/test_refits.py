import pytest

from core.errors import Conflict
from core.fitting import FitOptions
from core.workflow.refitting import refits
from tests.support.workspaces import (
    METHODOLOGIST,
    SUPERVISOR,
    decide,
    load,
    ratios,
    view,
)


def test_a_candidate_leaves_production_alone_until_it_is_adopted(workspace):
    load(workspace)
    decide(workspace, ["A00", "B00"])
    before = view(workspace)
    refits.add_candidate(workspace, METHODOLOGIST, before.period, ["A"], FitOptions(model="fh-robust"))
    period = view(workspace).period
    assert view(workspace).frame.equals(before.frame)
    refits.adopt(workspace, SUPERVISOR, period, period.candidates[0], "It resists the outliers")
    after = view(workspace)
    assert after.period.fit.body.models == "fh-reml, fh-robust"
    assert list(after.period.decisions) == ["B00"]


def test_a_candidate_of_older_data_cannot_be_adopted(workspace):
    load(workspace)
    refits.add_candidate(workspace, METHODOLOGIST, view(workspace).period, ["A"], FitOptions(model="fh-ml"))
    load(workspace, ratios(seed=1))
    period = view(workspace).period
    with pytest.raises(Conflict, match="corrected after"):
        refits.adopt(workspace, SUPERVISOR, period, period.candidates[0], "why")
