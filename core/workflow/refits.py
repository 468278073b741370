"""Refitting a stored month: candidates beside the production fit, and adopting one."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from core.errors import Conflict, InputError
from core.fitting import FitOptions, TableFit
from core.fitting.measuring import prepared
from core.fitting.plan import EarlierRows, Months, Planned, group_rows, inputs_hash, plan_each_month
from core.fitting.table import fit_frame
from core.parallel import Runner
from core.record import Actor, Entry
from core.record.bodies import FitBody
from core.record.entries import Fitted, Tried
from core.record.month import Month, StoredFit
from core.record.office import Office
from core.tables.measures import Measure
from core.workflow.acts import acting, changing, checked_comment
from core.workflow.fits import fit_fields, replace_groups
from core.workflow.roles import require


def stored_inputs(office: Office, survey: str, options: Iterable[FitOptions]) -> dict[str, pd.DataFrame]:
    """The survey's stored months, if any of these options learns from earlier ones."""
    if not any(chosen.spec.window for chosen in options):
        return {}
    return {month.month: office.inputs(month.fit) for month in office.record().months_of(survey)}


def still_left_out(office: Office, month: Month, inputs: pd.DataFrame) -> list[str]:
    """A rejection was of one direct estimate, so it ends when `inputs` bring another."""
    left_out = [domain for group in month.fit.groups.values() for domain in group.without]
    if not left_out:
        return []
    was, now = (table.set_index("domain")["direct"].reindex(left_out) for table in (office.inputs(month.fit), inputs))
    return was.index[np.isclose(was, now, rtol=1e-11, atol=0)].tolist()


def refit_groups(
    office: Office,
    month: Month,
    inputs: pd.DataFrame,
    options: Mapping[str, FitOptions],
    runner: Runner | None = None,
    *,
    arriving: Months | None = None,
    measure: Measure | None = None,
    without: Collection[str] | None = None,
    examine: bool = False,
) -> TableFit:
    """Fit the named groups of `inputs`, each with its options. `arriving` months are about to replace stored ones.

    Unless `without` names others, the rejected domains that the month's fit leaves out stay out.
    """
    without = still_left_out(office, month, inputs) if without is None else without
    stored, source = (
        {**stored_inputs(office, month.survey, options.values()), **(arriving or {})},
        month.fit.body.source,
    )
    fits = []
    for chosen in dict.fromkeys(options.values()):
        rows = inputs[inputs["group"].isin([group for group in options if options[group] == chosen])]
        rows = prepared(rows, source, measure or month.measure, chosen)
        # A correction must go in even if its group cannot be fitted; a candidate without a fit is of no use.
        fits.append(
            fit_frame(
                rows,
                source,
                chosen,
                runner,
                measure=measure or month.measure,
                stored=stored,
                without=without,
                examine=examine,
                allow_unfitted=not examine,
            )
        )
    return reduce(TableFit.with_groups_of, fits)


def stored_plan(office: Office, fit: StoredFit, group: str) -> Planned:
    """A group's plan with the rows that it was run on, also where an earlier month has been revised since."""
    plan, own, survey = fit.groups[group], group_rows(office.inputs(fit), group), fit.entry.survey
    if plan.window is None:  # it was not recorded, so today's is the nearest to be had
        return plan_each_month(own, plan.options, fit.body.measure, stored_inputs(office, survey, [plan.options]))[0]

    def as_it_was(earlier: EarlierRows) -> pd.DataFrame:
        versions = (
            group_rows(office.inputs(old), group) for old in office.record().any_month(survey, earlier.month).fits
        )
        return next(rows for rows in versions if inputs_hash(rows) == earlier.hash)

    return Planned.of(plan, own, {earlier.month: as_it_was(earlier) for earlier in plan.window})


def add_candidate(
    office: Office,
    actor: Actor,
    month: Month,
    groups: Sequence[str],
    options: FitOptions,
    runner: Runner | None = None,
    without: Collection[str] | None = None,
) -> Entry[FitBody]:
    """Store another fit of some groups. The production fit and its decisions are not touched."""
    require(actor, "explore")
    if options.spec.family.counts != month.measure.counts:
        raise InputError(f"{options.model} is not a model for this kind of estimate. Choose another.")
    inputs, stored = office.inputs(month.fit), stored_inputs(office, month.survey, [options])
    without = still_left_out(office, month, inputs) if without is None else without
    planned = plan_each_month(inputs[inputs["group"].isin(groups)], options, month.measure, stored, without)
    wanted = {one.plan.group: (options, one.plan.window, one.plan.without) for one in planned}
    for tried in month.candidates:
        alike = wanted == {name: (group.options, group.window, group.without) for name, group in tried.groups.items()}
        checked = all(group.failure or group.failed_checks is not None for group in tried.groups.values())
        if alike and checked and fits_same_data(office, month, tried):
            return tried.entry
    fit = refit_groups(office, month, inputs, dict.fromkeys(groups, options), runner, without=without, examine=True)
    with acting(office, actor, "explore") as (writer, _):
        body = Tried(of=month.fit.seq, **fit_fields(writer, fit, month.fit.body, month.fit.body.blobs.reports))
        return writer.append(actor, month.survey, month.month, body)


def fits_same_data(office: Office, month: Month, candidate: StoredFit) -> bool:
    def compare() -> bool:
        inputs = office.inputs(month.fit)
        ours = inputs[inputs["group"].isin(candidate.groups)].reset_index(drop=True)
        return candidate.body.measure == month.measure and ours.equals(office.inputs(candidate))

    return office.kept(("same data", month.fit.hash, candidate.hash), compare)


def leaves_out_the_same(month: Month, candidate: StoredFit) -> bool:
    return all(group.without == month.fit.groups[name].without for name, group in candidate.groups.items())


def adopt(office: Office, actor: Actor, shown: Month, candidate: StoredFit, reason: str) -> Entry[Fitted]:
    """Make a candidate the production fit of its groups."""
    reason = checked_comment(reason, needed_for="changing the production model")
    with changing(office, actor, "adjust", shown) as (writer, month):
        if not fits_same_data(office, month, candidate):
            raise Conflict("The data were corrected after that fit was made. Refit, then adopt the new fit.")
        if not leaves_out_the_same(month, candidate):
            raise Conflict("That fit does not leave out the same rejected domains. Refit, then adopt the new fit.")
        why = f"adopted {candidate.body.models}: {reason}"
        return replace_groups(office, writer, actor, month, office.tables(candidate), adopted=candidate.seq, why=why)
