"""A file that is plainly other data than the stored period which it would replace, and not a correction of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.errors import Refused
from core.formatting import counted, some
from core.record import Period, Workspace
from core.tables.periods import UNDATED
from core.workflow.deciding.decisions import fingerprint
from core.workflow.loading.delivery import Delivery

_MOST = 0.5
_FAR_ERRORS = 3  # in the smaller of the two standard errors
_FAR_SHARE = 0.25  # of the stored estimate, where neither has a standard error


@dataclass(frozen=True)
class Replacement:
    """What a stored period would lose to other data."""

    period: Period
    rows: int  # the stored rows that the file replaces
    differing: int  # those of them that it has with another estimate or variance
    dropped: int  # those of them that it lacks
    lapsing: int  # the decisions on domains whose data change or go

    @property
    def data(self) -> str:
        """The hash of the stored data, by which a person agrees to their replacement."""
        return self.period.fit.body.loaded.data

    def in_words(self, *, done: bool = False) -> str:
        period, body = self.period, self.period.fit.body
        loaded = [fit.entry for fit in period.fits if fit.body.loaded.data == self.data][-1]
        gone = f" ({self.dropped:,} of them not in the new file)" if self.dropped else ""
        return (
            f"{period.label} of '{period.survey}', from {body.source}, loaded by {loaded.actor.name} on {loaded.when}: "
            f"{self.differing + self.dropped:,} of {counted(self.rows, 'row')} differ{gone}, and "
            f"{self.lapsing:,} of {counted(len(period.decisions), 'decision')} {'lapsed' if done else 'would lapse'}."
        )


def replacements(workspace: Workspace, survey: str, delivery: Delivery) -> list[Replacement]:
    """The stored periods in which a planned delivery would drop most rows, or move them far beyond their errors."""
    periods, found = workspace.record().periods, []
    for label, rows in delivery.frame.groupby("month"):
        period = periods.get((survey, str(label) or UNDATED))
        if period and (delivery.next_closing or not period.signed):
            found.append(_replacement(workspace, period, rows.set_index("domain"), whole=delivery.replaces))
    return [one for one in found if one]


def require_agreed(found: Sequence[Replacement], agreed: Collection[str]) -> None:
    """Refuse replacements whose `data` are not among those that the person `agreed` to replace."""
    if unasked := [one.period.label for one in found if one.data not in agreed]:
        raise Refused(
            f"Nothing was loaded: this file is other data than what is stored for {some(unasked)}. "
            "Check the survey and the period. If they are right, tick 'Replace the stored data' for this file."
        )


def _replacement(workspace: Workspace, period: Period, arriving: pd.DataFrame, *, whole: bool) -> Replacement | None:
    stored = workspace.inputs(period.fit).set_index("domain")
    met = stored["group"].isin(arriving["group"]) | stored.index.isin(arriving.index)
    replaced = stored if whole else stored[met]
    now = arriving.reindex(replaced.index)
    error = np.sqrt(np.fmin(replaced["variance"], now["variance"]))
    limit = (_FAR_ERRORS * error).fillna(_FAR_SHARE * replaced["direct"].abs())
    lost = ~((now["direct"] - replaced["direct"]).abs() <= limit)
    # Groups that are dropped on request are no sign of other data, unless the file's domains are mostly new as well.
    judged = replaced["direct"].notna() & (met[replaced.index] | (arriving.index.isin(stored.index).mean() < _MOST))
    if lost[judged].sum() <= _MOST * judged.sum():
        return None
    stays, numbers = replaced.index.isin(arriving.index), ["direct", "variance"]
    same = np.isclose(replaced[numbers], now[numbers], rtol=1e-11, atol=0, equal_nan=True).all(axis=1)
    lapsing = sum(
        domain not in arriving.index or fingerprint(arriving.loc[domain]) != made.body.inputs
        for domain, made in period.decisions.items()
        if domain in replaced.index
    )
    return Replacement(period, len(replaced), int((stays & ~same).sum()), int((~stays).sum()), lapsing)
