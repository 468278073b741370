"""Refitting a group without the direct estimates that analysts rejected, so that they stop shaping the others."""

from collections.abc import Collection

import pandas as pd

from core.errors import Conflict, InputError
from core.formatting import counted, group_name
from core.models.huber import GROSS
from core.parallel import Runner
from core.record import Actor, Entry, Period, StoredFit, Workspace
from core.record.bodies import FitBody
from core.record.entries import Fitted
from core.releasing.view import PeriodView, period_view
from core.tables.choices import DIRECT, Estimate, Own
from core.workflow.acts import changing, checked_comment, require_open
from core.workflow.deciding.decisions import carried_decisions
from core.workflow.permissions.roles import require
from core.workflow.refitting.fits import replace_groups
from core.workflow.refitting.refits import add_candidate, fits_same_data

_MOST_NAMED = 8


def rejected(view: PeriodView) -> pd.DataFrame:
    """The domains that can be left out: those that are already, and those whose direct estimate an analyst passed over.

    `as_error` marks those that should be: the reason or the robust screen calls the estimate an error.
    """
    period, frame = view.period, view.frame
    reasons = {
        domain: made.body.reason
        for domain, made in period.decisions.items()
        if isinstance(made.body.choice, Estimate | Own) and made.body.choice is not DIRECT
    }
    left_out = frame.index.isin([domain for group in period.fit.groups.values() for domain in group.without])
    passed_over = frame.index.isin(list(reasons)) & frame["direct"].notna() & frame["leaf"]
    rows = frame.assign(left_out=left_out)[left_out | passed_over]
    as_error = rows["left_out"] | (rows.index.map(reasons.get) == "reporting-error") | (rows["robust_z"].abs() > GROSS)
    return rows.assign(as_error=as_error & (rows["source"] != DIRECT.name))


def check_rejected(view: PeriodView, group: str, domains: Collection[str]) -> None:
    """Raise unless `domains` are rejected domains of the group, and differ from those that its fit leaves out."""
    rows = rejected(view)
    if others := sorted(set(domains) - set(rows.index[rows["group"] == group])):
        raise InputError(f"No analyst has rejected the direct estimate of {others[0]}, so it cannot be left out.")
    if set(domains) == set(view.period.fit.groups[group].without):
        raise InputError("The fit leaves out just these domains already. Choose others, or none to bring them back.")


def add_candidate_without(
    workspace: Workspace,
    actor: Actor,
    period: Period,
    group: str,
    domains: Collection[str],
    runner: Runner | None = None,
) -> Entry[FitBody]:
    """Store a candidate fit of a group without `domains`, so that a supervisor can see what would move."""
    require(workspace, actor, "adjust")
    require_open(period)
    check_rejected(period_view(workspace, workspace.record(), period), group, domains)
    return add_candidate(workspace, actor, period, [group], period.fit.groups[group].options, runner, without=domains)


def candidate_without(workspace: Workspace, period: Period, group: str, domains: Collection[str]) -> StoredFit | None:
    """The latest candidate fit that differs from the group's production fit only in leaving out `domains`, if any."""
    production, wanted = period.fit.groups[group], tuple(sorted(domains))
    for candidate in reversed(period.candidates) if wanted != production.without else ():
        plans = [(name, plan.options, plan.without) for name, plan in candidate.groups.items()]
        if plans == [(group, production.options, wanted)] and fits_same_data(workspace, period, candidate):
            return candidate
    return None


def moves(workspace: Workspace, view: PeriodView, candidate: StoredFit) -> pd.DataFrame:
    """A group's model estimates before and after adopting a candidate, the largest move in standard errors first."""
    period, after = view.period, workspace.tables(candidate).joined().set_index("domain")
    rows = view.frame.loc[after.index]
    carried = set(carried_decisions(period, after, workspace.settings.review.carry_tolerance))
    lapsing = [domain for domain, made in period.decisions.items() if made.entry.seq not in carried]
    table = rows[["name", "weight"]].assign(
        before=rows["estimate"],
        after=after["estimate"],
        se_before=rows["se"],
        se_after=after["se"],
        move=(after["estimate"] - rows["estimate"]) / after["se"],
        lapses=rows.index.isin(lapsing),
    )
    return table.sort_values("move", key=abs, ascending=False)


def leave_out(workspace: Workspace, actor: Actor, shown: Period, candidate: StoredFit, reason: str) -> Entry[Fitted]:
    """Adopt a candidate fit that leaves out rejected domains. Decisions carry over as after any refit."""
    reason = checked_comment(reason, needed_for="refitting the group")
    ((group, plan),) = candidate.groups.items()
    with changing(workspace, actor, "adjust", shown) as (writer, period):
        if (
            group not in period.fit.groups
            or period.fit.groups[group] != shown.fit.groups[group]
            or not fits_same_data(workspace, period, candidate)
        ):
            raise Conflict("This group was refitted after it was shown to you, so nothing was saved. Look again.")
        if any(period.touched.get(domain) != shown.touched.get(domain) for domain in plan.without):
            raise Conflict("One of these domains was decided again meanwhile, so nothing was saved. Look again.")
        named = ", ".join(plan.without) if len(plan.without) <= _MOST_NAMED else counted(len(plan.without), "domain")
        why = f"{group_name(group)} {f'without {named}' if named else 'with every domain again'}: {reason}"
        fit = workspace.tables(candidate)
        return replace_groups(workspace, writer, actor, period, fit, adopted=candidate.seq, why=why)
