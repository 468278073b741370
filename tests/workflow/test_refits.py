import pytest

from core.errors import Conflict
from core.fitting import FitOptions
from core.workflow import refits
from tests.support.workspaces import (
    METHODOLOGIST,
    SUPERVISOR,
    decide,
    load,
    ratios,
    view,
)


def test_a_candidate_leaves_production_alone_until_it_is_adopted(office):
    load(office)
    decide(office, ["A00", "B00"])
    before = view(office)
    refits.add_candidate(office, METHODOLOGIST, before.month, ["A"], FitOptions(model="fh-robust"))
    month = view(office).month
    assert view(office).frame.equals(before.frame)
    refits.adopt(office, SUPERVISOR, month, month.candidates[0], "It resists the outliers")
    after = view(office)
    assert after.month.fit.body.models == "fh-reml, fh-robust"
    assert list(after.month.decisions) == ["B00"]


def test_a_candidate_of_older_data_cannot_be_adopted(office):
    load(office)
    refits.add_candidate(office, METHODOLOGIST, view(office).month, ["A"], FitOptions(model="fh-ml"))
    load(office, ratios(seed=1))
    month = view(office).month
    with pytest.raises(Conflict, match="corrected after"):
        refits.adopt(office, SUPERVISOR, month, month.candidates[0], "why")
