"""A file that holds only some groups of a stored period. The other groups stay as they are."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from core.errors import InputError
from core.fitting import TableFit
from core.formatting import group_name, some
from core.record import Period, Workspace
from core.record.bodies import Correction
from core.survey import SurveyDesign
from core.tables.measures import Measure

_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class RetainedGroups:
    """The stored groups of a period that an arriving file lacks, with their fit, reports and corrections."""

    fit: TableFit  # of the stored rows that the file does not replace
    shrunk: tuple[str, ...]  # groups that lost a domain to the file, and need a new fit
    reports: pd.DataFrame | None
    edits: tuple[Correction, ...]

    @property
    def names(self) -> str:
        """The groups, as a short list for a message."""
        return some([group_name(group.group) for group in self.fit.groups])


def retained_groups(
    workspace: Workspace, before: Period, arriving: pd.DataFrame, measure: Measure, design: SurveyDesign | None
) -> RetainedGroups | None:
    """What stays of the stored period when the `arriving` rows are loaded; None if they replace all of it."""
    if set(before.fit.groups) <= set(arriving["group"]):
        return None
    old, body = workspace.tables(before.fit), before.fit.body
    elsewhere, moved = ~old.inputs["group"].isin(arriving["group"]), old.inputs["domain"].isin(arriving["domain"])
    _require_one_estimate_each(before, old.inputs[elsewhere], arriving)
    if not (stays := elsewhere & ~moved).any():
        return None
    inputs = old.inputs[stays]
    groups = tuple(group for group in old.groups if group.group in set(inputs["group"]))
    shrunk = tuple(sorted(set(old.inputs["group"][elsewhere & moved]) & set(inputs["group"])))
    errors = old.errors and old.errors.of_groups(inputs["group"].unique())
    retained = RetainedGroups(TableFit(inputs, old.results[stays], groups, errors=errors), shrunk, None, ())
    if (measure, design) != (before.measure, body.design):
        raise InputError(
            f"This file lacks {retained.names}, which {before.label} holds with another measure or design. "
            "Send every group, or add --replace to drop the others."
        )
    if body.blobs.reports is None:
        return retained
    reports = workspace.frame(body.blobs.reports)
    edits = tuple(made for made in body.edits if made.domain in set(inputs["domain"]))
    in_no_domain = (reports["domain"] == "") & reports["group"].isin(inputs["group"])
    return replace(retained, reports=reports[reports["domain"].isin(inputs["domain"]) | in_no_domain], edits=edits)


def _require_one_estimate_each(before: Period, stored: pd.DataFrame, arriving: pd.DataFrame) -> None:
    """Refuse a file that has a stored group's domains under another group and with other estimates.

    That is more likely a second group, such as the other sex, than a renamed one.
    """
    now = stored["domain"].map(arriving.set_index("domain")["direct"])
    differs = now.notna() & ~np.isclose(stored["direct"], now, rtol=1e-6, atol=0)
    share = differs.groupby(stored["group"]).mean()
    if groups := [group for group in share.index[share > _NEARLY_ALL] if group]:
        raise InputError(
            f"{before.label} holds this file's domains under {some(groups)}, with other estimates. If each domain is "
            "in several groups, send them in one file. If this file replaces those, add --replace."
        )


def renumbered(reports: pd.DataFrame, retained: RetainedGroups | None) -> pd.DataFrame:
    """The arriving reports, numbered after the retained ones, since a correction names its report by row."""
    if retained is None or retained.reports is None:
        return reports
    return reports.assign(row=reports["row"] + retained.reports["row"].max())


def merged(retained: RetainedGroups, arriving: TableFit, stored: pd.DataFrame) -> TableFit:
    """The retained and the arriving groups as one fit, in the order of the `stored` inputs, with new domains last."""
    place = arriving.inputs["domain"].map(stored.set_index("domain")["row"])
    place = place.fillna(stored["row"].max() + arriving.inputs["row"]).astype(np.int64)
    return retained.fit.with_groups_of(replace(arriving, inputs=arriving.inputs.assign(row=place)))
