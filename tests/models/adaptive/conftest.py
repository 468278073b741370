import pytest

from core.fitting import FitOptions
from core.fitting.design import group_design
from core.models.adaptive.fit import problem_of
from core.tables.measures import AMOUNT, RATIO, SHARE
from tests.support import surveys
from tests.support.workspaces import checked_table


@pytest.fixture(params=["ratio", "rate", "amount"])
def problem(request):
    """A small group, with domains that have no sample, no variance, and for rates an estimate of zero."""
    simulate, measure = {
        "ratio": (surveys.changes, RATIO),
        "rate": (surveys.rates, SHARE),
        "amount": (surveys.amounts, AMOUNT),
    }[request.param]
    table = surveys.without_sample(simulate(24, seed=3))
    table.loc[0, "variance"] = None
    if request.param == "rate":
        table.loc[0, "direct"] = 0
    return problem_of(group_design(checked_table(table).frame, FitOptions(), measure.link).data)
