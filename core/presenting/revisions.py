"""What has changed in a period since its last release."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.formatting import counted, whole
from core.record import Workspace
from core.releasing.release import release_before
from core.releasing.view import PeriodView

_INPUTS = ["direct", "variance", "n"]


@dataclass(frozen=True)
class Revisions:
    """The domains whose data or value changed since the last release, and a sentence that sums them up."""

    rows: pd.DataFrame  # the revised domains, the largest effect on their group's total first
    line: str


def since_last_release(workspace: Workspace, view: PeriodView) -> Revisions | None:
    """Compare the period with its last release, or if it is signed with the one before. None if there is none."""
    period, frame = view.period, view.frame
    if not (revision := len(period.releases) - period.signed):
        return None
    signed, earlier = period.releases[revision - 1].body, release_before(workspace, period)
    inputs = workspace.inputs(period.fit_of(period.releases[revision - 1])).set_index("domain")
    before = inputs[_INPUTS].reindex(frame.index)
    same = np.isclose(frame[_INPUTS], before, rtol=1e-11, atol=0, equal_nan=True).all(axis=1)
    rows = frame[["name", "group", "n", "value", "status"]].assign(
        n_before=inputs["n"], value_before=earlier["value"], new_data=~same, revision=frame["value"] - earlier["value"]
    )
    rows["effect"] = rows["revision"] * frame["weight"]
    revised = ~np.isclose(rows["value"], rows["value_before"], rtol=1e-12, atol=0, equal_nan=True)
    parts = [
        f"{counted(int((~same).sum()), 'domain has', 'domains have')} new data",
        f"{counted(int(revised.sum()), 'value is', 'values are')} revised",
    ]
    if gone := len(earlier.index.difference(frame.index)):
        parts.append(f"{counted(gone, 'is', 'are')} gone")
    if view.has_levels:
        moved = (frame["published_level"] - earlier["level"])[frame["bottom"]].sum()
        parts.append(f"the total moves by {whole(moved, signed=True)} {period.unit}")
    since = f"closing {signed.closing or 1}" if (signed.closing or 1) < period.closing else f"revision {revision}"
    line = f"Since {since}: {', '.join(parts[:-1])}, and {parts[-1]}."
    return Revisions(rows[revised | ~same].sort_values("effect", key=abs, ascending=False, na_position="first"), line)
