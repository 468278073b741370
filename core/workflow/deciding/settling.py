"""Accepting the flags of least impact by a rule, when there are more than a team can look at."""

import math
from dataclasses import dataclass

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.models.huber import GROSS
from core.record import Actor, Entry, Period, Workspace
from core.record.entries import SettledByRule, Unsettled
from core.releasing.view import PeriodView
from core.workflow.acts import changing, checked_comment

USUAL_TOLERANCE = 0.001
_MOST_TOLERANCE = 0.1
_FAR_APART = 3.0  # a direct estimate this many times the model's, or this small a part of it, may be a slip of units


@dataclass(frozen=True)
class Settlement:
    """The open flags that the rule would accept at a tolerance, and their impact on each group's total."""

    tolerance: float
    rows: pd.DataFrame  # the open flags, with `taken` and `suspect`
    groups: pd.DataFrame  # by group: flags `taken` and `left`, and what could be wrong, as a `size` and a `share`

    @property
    def domains(self) -> tuple[str, ...]:
        """The domains whose flags would be accepted."""
        return tuple(self.rows.index[self.rows["taken"]])


def settlement(view: PeriodView, tolerance: float) -> Settlement:
    """In each group, take the open flags of least impact while their impacts sum to at most `tolerance` of its total.

    Flags that were settled before count towards that sum. Suspect ones are never taken.
    """
    if not (math.isfinite(tolerance) and 0 < tolerance <= _MOST_TOLERANCE):
        raise InputError(f"Give a tolerance above 0 and up to {100 * _MOST_TOLERANCE:g}% of a group's total.")
    queue = view.queue  # one that was settled and then decided still counts, since an undo would bring it back
    before = queue[queue.index.isin(list(view.period.by_rule))]
    rows = queue[queue["flagged"] & (queue["status"] == "open")]
    rows = rows.assign(suspect=_suspect(view, rows)).sort_index().sort_values("impact_share", kind="stable")
    used = rows["group"].map(before.groupby("group")["impact_share"].sum()).astype(float).fillna(0)
    running = rows["impact_share"].mask(rows["suspect"], 0).groupby(rows["group"]).cumsum()
    rows = rows.assign(taken=~rows["suspect"] & (used + running <= tolerance))
    counts = rows.assign(left=~rows["taken"]).groupby("group")[["taken", "left"]].sum()
    risk = pd.concat([before, rows[rows["taken"]]]).groupby("group")[["impact_size", "impact_share"]].sum()
    groups = counts.join(risk.set_axis(["size", "share"], axis=1), how="outer").fillna(0)
    return Settlement(tolerance, rows, groups)


def _suspect(view: PeriodView, rows: pd.DataFrame) -> pd.Series:
    """Which flags a person must see whatever their impact: failed checks, likely errors or events, and doubted fits."""
    period, times = view.period, rows["direct"] / rows["estimate"]
    far = period.measure.lowest == 0 and (times > _FAR_APART) | ((times > 0) & (times < 1 / _FAR_APART))
    troubled = [name for name, group in period.fit.groups.items() if group.trouble and name not in period.acknowledged]
    doubted = rows["group"].isin(troubled) | rows.index.isin([*view.lapsed, *period.sent_back])
    unusual = ~(rows["robust_z"].abs() <= GROSS) | far | rows["holds_error"] | (rows["event_chance"] > 0.5)
    return rows["flag_check"] | unusual | doubted


def settle(
    workspace: Workspace, actor: Actor, shown: PeriodView, tolerance: float, reason: str
) -> Entry[SettledByRule]:
    """Record that the flags of `settlement` are accepted by rule."""
    reason, found = checked_comment(reason, needed_for="settling flags by rule"), settlement(shown, tolerance)
    if not found.domains:
        raise Refused("No open flag falls within that tolerance, so nothing was changed.")
    with changing(workspace, actor, "sign", shown.period) as (writer, period):
        seen = shown.period  # analysts may go on deciding meanwhile; anything else changes what was shown
        domains = (*found.domains, *seen.by_rule)
        touched = any(period.touched.get(domain) != seen.touched.get(domain) for domain in domains)
        same_rules = period.by_rule.keys() == seen.by_rule.keys() and period.policy == seen.policy
        if touched or period.fit.hash != seen.fit.hash or not same_rules:
            raise Conflict("The flags changed after they were shown to you, so nothing was settled. Look again.")
        body = SettledByRule(domains=found.domains, tolerance=tolerance, reason=reason)
        return writer.append(actor, period.survey, period.label, body)


def take_back(workspace: Workspace, actor: Actor, shown: Period, seq: int) -> Entry[Unsettled]:
    """Undo the settlement in entry `seq`, so that its flags are open again."""
    with changing(workspace, actor, "sign", shown) as (writer, period):
        if all(act.seq != seq for act in period.by_rule.values()):
            raise Refused("Those flags are no longer settled by rule, so nothing was changed.")
        return writer.append(actor, period.survey, period.label, Unsettled(undoes=seq))
