"""What a period's control totals need before it is signed, and rescalings from before format 0004 that went wrong."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from core.formatting import counted, group_name, number, some
from core.record import Period, Workspace
from core.releasing import level_series
from core.releasing.view import PeriodView
from core.totalling.controls.gaps import Doubt

_SAME_TOTAL = 1e-4


def unmet_controls(view: PeriodView) -> list[str]:
    """Why the period's control totals are not met, each with its cure."""
    groups = map(group_name, view.meeting.before.published.unmet)
    said = [f"No control total is met. {problem}" for problem in view.meeting.problems]
    return said + [f"{group} cannot meet its control total. Withdraw or replace it on Totals." for group in groups]


def to_ask_again(workspace: Workspace, view: PeriodView) -> Iterator[Doubt]:
    """The questions of whether the control totals still hold: at a new closing, and for other domains."""
    period, entry = view.period, view.period.controls_set
    earlier = [release for release in period.releases if (release.body.closing or 1) < period.closing]
    if earlier and (kept := _stated(period) & _stated(period.as_of(earlier[-1].seq))):
        said = (
            f"{counted(len(kept), 'control total is', 'control totals are')} from an earlier closing. If any were "
            f"revised, give the new ones on Totals. If they still hold at closing {period.closing}, acknowledge this."
        )
        yield Doubt("controls of a closing", said, (f"closing {period.closing}",))
    if entry and (period.own_controls.stated or period.own_controls.held):
        then = next(fit for fit in period.fits if fit.seq < entry.seq)
        changed = level_series.inputs_of(workspace, then).index.symmetric_difference(view.frame.index)
        if len(changed):
            said = (
                f"{counted(len(changed), 'domain')} came or went after the control totals were given: "
                f"{some(list(changed))}. Check on Totals that they are for the domains as they are now."
            )
            yield Doubt("domains of controls", said, tuple(changed))
    for group, said in wrong_rescalings(view).items():
        yield Doubt(f"control total {group}", said, (group,))


def _stated(period: Period) -> set[object]:
    """The figures that people gave the period to meet."""
    return {*period.own_controls.stated, *(item for item in period.rescalings.items() if item[1] is not None)}


def wrong_rescalings(view: PeriodView) -> dict[str, str]:
    """By group: how a rescaling from before format 0004 missed the total that was meant, with the cure."""
    period, found = view.period, {}
    cure = "Its release keeps its numbers. To correct it, reopen it and give" if period.signed else "Give"
    for group, total in period.rescalings.items():
        if total is None or group in view.meeting.before.published.unmet:
            continue
        if fault := _fault(view, view.frame[(view.frame["group"] == group) & view.frame["leaf"]], total):
            found[group] = (
                f"{group_name(group)} was rescaled to {number(total)} under an earlier rule, but {fault}. {cure} the "
                "control total again, on Totals."
            )
    return found


def _fault(view: PeriodView, rows: pd.DataFrame, total: float) -> str:
    """What a group's rescaled values add up to instead of `total`; "" if nothing shows that to be wrong."""
    measure, value = view.period.measure, rows["value"]
    if not np.array_equal(view.meeting.before.published.value, view.column("value"), equal_nan=True):
        return "the survey's standing rule has moved its values since"
    if view.has_levels:
        if blank := int((rows["level"].notna() & rows["previous_level"].isna()).sum()):
            return f"the total was met without the starting levels of {counted(blank, 'domain')}"
        return ""
    unscaled = value / rows["rescaled_by"]
    if not (measure.is_summed or measure.is_proportion) and abs(unscaled.sum() - total) < abs(unscaled.mean() - total):
        return f"that was taken as their average, so its values sum to {number(value.sum())}"
    known = value.notna() & rows["population"].notna()
    if measure.is_summed or not rows["population"][known].sum() > 0:
        return ""
    weighted = np.average(value[known], weights=rows["population"][known])
    return (
        f"weighted by population it is {number(weighted)}" if abs(weighted - total) > _SAME_TOTAL * abs(total) else ""
    )
