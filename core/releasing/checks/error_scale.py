"""Standard errors that are on another scale than in the period before."""

import numpy as np

from core.formatting import group_name, number, some
from core.record import Period, Record, Workspace

_SAME_SCALE = 5  # as a factor; a sample would have to change 25-fold
_FEWEST_DOMAINS = 5


def rescaled_errors(workspace: Workspace, record: Record, period: Period) -> tuple[str, tuple[str, ...]] | None:
    """A message, and the groups whose typical standard error is many times that of the period before, or the reverse.

    It catches a wrong unit or role in a file that has no respondents to check its errors against.
    """
    if not (earlier := record.periods_before(period)) or (before := earlier[-1]).measure != period.measure:
        return None
    now, was = (workspace.inputs(one.fit).set_index("domain") for one in (period, before))
    factors = np.sqrt(now["variance"] / was["variance"].reindex(now.index)).groupby(now["group"])
    typical = factors.median()[factors.count() >= _FEWEST_DOMAINS]
    if (far := typical[~typical.between(1 / _SAME_SCALE, _SAME_SCALE)]).empty:
        return None
    factor = float(far.iloc[0])
    said = (
        f"The standard errors of {some([group_name(group) for group in far.index])} are about "
        f"{number(max(factor, 1 / factor), digits=2)} times {'larger' if factor > 1 else 'smaller'} than in "
        f"{before.label}. Check their unit and their column's role, and load the file again."
    )
    return said, tuple(far.index)
