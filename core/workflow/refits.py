"""Refitting a stored month: candidates beside the production fit, and adopting one."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce

import pandas as pd

from core.errors import Conflict, InputError, Refused
from core.fitting import FitOptions, TableFit
from core.fitting.measuring import prepared
from core.fitting.plan import Lenders, LentRows, Planned, group_rows, inputs_hash, lent_rows, plan_each_month
from core.fitting.table import fit_frame
from core.parallel import Runner
from core.record import Actor, Entry
from core.record.bodies import FitBody
from core.record.entries import Fitted, Tried
from core.record.month import Month, StoredFit
from core.record.office import Office
from core.tables.measures import Measure
from core.workflow.acts import acting, changing, checked_comment, require_open
from core.workflow.fits import fit_fields, replace_groups
from core.workflow.lending import geography_of, lenders_of, outdated_groups
from core.workflow.roles import require


def refit_groups(
    office: Office,
    month: Month,
    inputs: pd.DataFrame,
    options: Mapping[str, FitOptions],
    runner: Runner | None = None,
    *,
    lenders: Lenders | None = None,
    measure: Measure | None = None,
    without: Collection[str] | None = None,
    examine: bool = False,
) -> TableFit:
    """Fit the named groups of `inputs`, each with its options. A load gives its own `lenders`.

    Unless `without` names others, the rejected domains that the month's fit leaves out stay out.
    """
    lenders, source = lenders or lenders_of(office, month, inputs, options.values()), month.fit.body.source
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
                lenders=lenders,
                without=without,
                examine=examine,
                allow_unfitted=not examine,
            )
        )
    return reduce(TableFit.with_groups_of, fits)


def stored_plan(office: Office, fit: StoredFit, group: str) -> Planned:
    """A group's plan with the rows that it was run on, also where they have been revised since."""
    plan, own, record = fit.groups[group], group_rows(office.inputs(fit), group), office.record()
    month = record.any_month(fit.entry.survey, fit.entry.month)
    if plan.window is None:  # it was not recorded, so today's is the nearest to be had
        lenders = lenders_of(office, month, office.inputs(fit), [plan.options])
        return plan_each_month(own, plan.options, fit.body.measure, lenders, plan.without)[0]

    def as_it_was(lent: LentRows) -> pd.DataFrame:
        fits = record.any_month(month.survey, lent.month).fits
        versions = (lent_rows(office.inputs(old), None if plan.beside else group) for old in fits)
        if (found := next((rows for rows in versions if inputs_hash(rows) == lent.hash), None)) is None:
            raise InputError(
                f"The rows of {lent.month} that this fit borrowed from were never stored. Refit the group."
            )
        return found

    layers = (geography_of(office, old).neighbours for old in month.fits if plan.neighbours)
    neighbours = next((layer for layer in layers if layer and layer.hash == plan.neighbours), None)
    return Planned.of(plan, own, {lent.month: as_it_was(lent) for lent in plan.lent}, neighbours)


def refit_outdated(office: Office, actor: Actor, shown: Month, runner: Runner | None = None) -> Entry[Fitted]:
    """Fit again, with their own options, the groups that borrowed from estimates which have changed."""
    require(office, actor, "load")
    require_open(shown)
    if not (outdated := outdated_groups(office, office.record(), shown)):
        raise Refused("Every group has borrowed from the estimates as they stand, so nothing was refitted.")
    options = {group: shown.fit.groups[group].options for group in outdated}
    refitted = refit_groups(office, shown, office.inputs(shown.fit), options, runner)
    with changing(office, actor, "load", shown) as (writer, month):
        if month.fit.hash != shown.fit.hash:
            raise Conflict(f"{month.fit.entry.actor.name} refitted {month.month} meanwhile. Nothing was saved.")
        return replace_groups(office, writer, actor, month, refitted, why="what it borrows from had changed")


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
    require(office, actor, "explore")
    if options.spec.family.counts != month.measure.counts:
        raise InputError(f"{options.model} is not a model for this kind of estimate. Choose another.")
    inputs = office.inputs(month.fit)
    lenders = lenders_of(office, month, inputs, [options])
    planned = plan_each_month(inputs[inputs["group"].isin(groups)], options, month.measure, lenders, without)
    wanted = {one.plan.group: (options, one.plan.sources) for one in planned}
    for tried in month.candidates:
        alike = wanted == {name: (group.options, group.sources) for name, group in tried.groups.items()}
        checked = all(group.failure or group.failed_checks is not None for group in tried.groups.values())
        if alike and checked and fits_same_data(office, month, tried):
            return tried.entry
    fit = refit_groups(
        office, month, inputs, dict.fromkeys(groups, options), runner, lenders=lenders, without=without, examine=True
    )
    with acting(office, actor, "explore") as (writer, _):
        body = Tried(of=month.fit.seq, **fit_fields(writer, fit, month.fit.body, **month.fit.body.blobs.lasting))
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
