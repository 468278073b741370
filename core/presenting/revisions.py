"""What has changed in a month since its last release."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core.publishing.release import release_before
from core.publishing.view import MonthView
from core.record.office import Office
from core.tables.words import counted, whole

_INPUTS = ["direct", "variance", "n"]


@dataclass(frozen=True)
class Revisions:
    rows: pd.DataFrame  # the revised domains, the largest effect on their group's total first
    line: str


def since_last_release(office: Office, view: MonthView) -> Revisions | None:
    month, frame = view.month, view.frame
    if not (revision := len(month.releases) - month.signed):
        return None
    signed, earlier = month.releases[revision - 1].body, release_before(office, month)
    inputs = office.inputs(month.fit_of(month.releases[revision - 1])).set_index("domain")
    same = np.isclose(frame[_INPUTS], inputs[_INPUTS].reindex(frame.index), rtol=1e-11, atol=0, equal_nan=True).all(
        axis=1
    )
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
        parts.append(f"{gone:,} are gone")
    if view.has_levels:
        moved = (frame["published_level"] - earlier["level"])[frame["bottom"]].sum()
        parts.append(f"the total moves by {whole(moved, signed=True)} {month.unit}")
    since = f"closing {signed.closing or 1}" if (signed.closing or 1) < month.closing else f"revision {revision}"
    line = f"Since {since}: {', '.join(parts[:-1])}, and {parts[-1]}."
    return Revisions(rows[revised | ~same].sort_values("effect", key=abs, ascending=False, na_position="first"), line)
