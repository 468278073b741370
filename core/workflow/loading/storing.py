"""Fitting the periods of a delivery, and storing them for review."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

from core.errors import Conflict
from core.fitting import FitOptions, TableFit
from core.fitting.plan import BorrowingSources
from core.fitting.result import failed_domains, remarks_of
from core.fitting.table import fit_periods, require_fitted
from core.parallel import Runner
from core.record import Actor, Workspace
from core.record.entries import Fitted, Reopened
from core.record.trail import clean_name
from core.tables.geography import Geography
from core.tables.periods import UNDATED
from core.totalling.controls.request import AskedControls
from core.workflow.acts import acting, require_open
from core.workflow.administering.confirming import confirm_if_stated
from core.workflow.administering.policies import policy_for
from core.workflow.administering.surveys import settings_of
from core.workflow.controlling import write_with_load
from core.workflow.loading.delivery import Delivery, files_as_table, unreplaced_periods
from core.workflow.loading.merging import merged
from core.workflow.loading.pending import (
    PendingLoad,
    as_stored,
    in_unit,
    is_loaded,
    pending_load,
    was_misread,
    with_earlier_edits,
    with_own_options,
    would_borrow_otherwise,
)
from core.workflow.loading.planning import plan_load
from core.workflow.loading.reloading import (
    redates_levels,
)
from core.workflow.loading.replacing import replacements, require_agreed
from core.workflow.loading.summary import LoadSummary, against_earlier_fit, against_earlier_periods
from core.workflow.permissions.roles import require
from core.workflow.refitting.borrowing import sources_for, survey_geography
from core.workflow.refitting.fits import fit_fields, write_production_fit
from core.workflow.refitting.refits import refit_groups


def load_periods(
    workspace: Workspace,
    actor: Actor,
    survey: str,
    delivery: Delivery,
    options: FitOptions,
    runner: Runner | None = None,
    controls: AskedControls | None = None,
) -> LoadSummary:
    """Fit each period that is new or changed, then store them all with their `controls`, or store none."""
    require(workspace, actor, "load")
    if delivery.next_closing:
        require(workspace, actor, "sign")
    if controls:
        require(workspace, actor, "adjust")
    survey = clean_name(survey, "a survey name")
    loaded = _fit_and_store(workspace, actor, survey, delivery, options, runner, controls)
    loaded.messages += confirm_if_stated(workspace, actor, survey, delivery.stated_measure(workspace.settings.publish))
    loaded.messages += against_earlier_periods(workspace, survey, loaded.stored)
    return loaded


def _fit_and_store(
    workspace: Workspace,
    actor: Actor,
    survey: str,
    delivery: Delivery,
    options: FitOptions,
    runner: Runner | None,
    controls: AskedControls | None,
) -> LoadSummary:
    record, loaded = workspace.record(), LoadSummary()
    delivery, measured, loaded.messages = plan_load(workspace, survey, delivery, options)
    stated, others = settings_of(record, workspace.settings, survey), unreplaced_periods(record, survey, delivery)
    measure, replaced = measured.measure, replacements(workspace, survey, delivery)
    if delivery.agreed is not None:
        require_agreed(replaced, delivery.agreed)
    pending: dict[str, PendingLoad] = {}
    for label, inputs in delivery.frame.groupby("month"):
        name = str(label) or UNDATED
        placed = replace(delivery, geography=delivery.geography.over(survey_geography(workspace, record, survey, name)))
        load = pending_load(workspace, placed, inputs, options, measured, record.periods.get((survey, name)))
        load, policy = as_stored(workspace, load), policy_for(record, workspace.settings, survey, load.before)
        if load.before and not delivery.next_closing and was_misread(workspace, load.before, load):
            loaded.unchanged.append(name)
            loaded.messages.append(
                f"{name} stays as it was signed, though this file now gives it other variances. An earlier release "
                "may have misread them. To revise it, have a supervisor reopen it, and load the file again."
            )
            continue
        load = with_own_options(workspace, load, delivery, options)
        redated = bool(load.before and load.before.signed and redates_levels(workspace, load.before, load.inputs))
        if (
            load.before
            and is_loaded(load.before, load.origin.loaded, policy, delivery.next_closing)
            and not (redated and delivery.next_closing)
            and not would_borrow_otherwise(workspace, record, load.before, pending)
        ):
            loaded.unchanged.append(name)
            if redated:
                loaded.messages.append(
                    f"{name} stays as it was signed, though this file gives it another level_month. To revise it, "
                    "add --next-closing."
                )
        else:
            earlier = record.all_periods.get((survey, name))  # a withdrawn period's corrections may still hold
            pending[name] = with_earlier_edits(in_unit(load, stated), earlier)
    if not pending:
        if controls:
            _store(workspace, actor, survey, {}, {}, {}, loaded, controls)
        if delivery.geography.layers and all(record.period(survey, name).signed for name in loaded.unchanged):
            loaded.messages.append(
                "Signed periods keep their map and neighbours. Give new ones with the next period's file."
            )
        return loaded
    if controls:  # so that a wrong name is refused before the fit
        unchanged = {name: workspace.inputs(record.period(survey, name).fit) for name in loaded.unchanged}
        controls.by_period(unchanged | {name: load.whole for name, load in pending.items()})
    earlier_options = [g.options for load in pending.values() if load.before for g in load.before.fit.body.groups]
    earlier_options += [own for load in pending.values() for own in (load.own or {}).values()]
    whole = {name: load.whole for name, load in pending.items()}
    borrowed = sources_for(workspace, record, survey, whole, [options, *earlier_options], None)
    sources = {name: replace(borrowed, neighbours=load.geography.neighbours) for name, load in pending.items()}
    fits = {
        name: refit_groups(
            workspace, load.before, load.inputs, load.own, runner, sources=sources[name], measure=measure
        )
        for name, load in pending.items()
        if load.before and load.own
    }
    usual = [name for name in pending if name not in fits]
    for _, run in groupby(usual, lambda name: sources[name].neighbours):  # boundaries may differ between periods
        arriving = {name: pending[name].inputs for name in run}
        fits |= fit_periods(arriving, delivery.source, options, measure, sources[next(iter(arriving))], runner)
    groups = [group for fit in fits.values() for group in fit.groups]
    # A late group may be too small to fit, and must still go in.
    if not any(load.retained for load in pending.values()):
        require_fitted(groups, delivery.source)
    loaded.messages += remarks_of(groups) + failed_domains(fits.values())
    if others and (last := others[-1]).measure != measure:
        now, was = measure.wording.plural, last.measure.wording.plural
        loaded.messages.append(f"These are stored as {now}, and {last.label} as {was}.")
    loaded.messages += _off_the_stored_map(list(pending.values())[-1], delivery.geography)
    if measured.assumed:
        loaded.messages.append(measured.assumed)
    fits = {name: _with_adopted(workspace, load, fits[name], sources[name], runner) for name, load in pending.items()}
    for name, load in pending.items():
        fits[name] = _with_retained(workspace, load, fits[name], sources[name], runner)
        if load.retained:
            names = load.retained.names
            loaded.messages.append(f"{name}: kept {names}, which this file lacks. To drop them, add --replace.")
    _store(workspace, actor, survey, pending, fits, delivery.joined, loaded, controls)
    loaded.replaced = [one.in_words(done=True) for one in replaced if one.period.label in pending]
    if any(group.failed_checks for fit in fits.values() for group in fit.groups):
        loaded.messages.append(
            "A failed check blocks sign-off until the group is refitted or a supervisor acknowledges it."
        )
    return loaded


def _off_the_stored_map(load: PendingLoad, given: Geography) -> list[str]:
    """Messages about domains that the stored map or neighbours lack. The `given` layers were matched already."""
    stored = [layer for layer in load.geography.layers.values() if layer not in given.layers.values()]
    by_file = {layer.match.source: layer for layer in reversed(stored)}
    return [line for layer in by_file.values() for line in layer.lacking(load.inputs)]


def _with_retained(
    workspace: Workspace, load: PendingLoad, fit: TableFit, sources: BorrowingSources, runner: Runner | None
) -> TableFit:
    """The fit merged with any retained groups. Those that lost a domain to the file are refitted."""
    before, retained = load.before, load.retained
    if not (before and retained):
        return fit
    whole = merged(retained, fit, workspace.inputs(before.fit))
    if not retained.shrunk:
        return whole
    options = {group: before.fit.groups[group].options for group in retained.shrunk}
    return whole.with_groups_of(refit_groups(workspace, before, whole.inputs, options, runner, sources=sources))


def _with_adopted(
    workspace: Workspace, load: PendingLoad, fit: TableFit, sources: BorrowingSources, runner: Runner | None
) -> TableFit:
    """The fit with any groups refitted for which a supervisor adopted other options, if the load's are as before."""
    if (before := load.before) is None or load.own:
        return fit
    same_settings = before.fit.body.loaded.settings == load.origin.loaded.settings
    adopted = {
        group.group: earlier.options
        for group in fit.groups
        if same_settings
        and (earlier := before.fit.groups.get(group.group))
        and earlier.options.with_cut_off(group.options.cut_off) != group.options
    }
    if not adopted:
        return fit
    measure = load.origin.measure
    refitted = refit_groups(workspace, before, load.inputs, adopted, runner, sources=sources, measure=measure)
    return fit.with_groups_of(refitted)


def _store(
    workspace: Workspace,
    actor: Actor,
    survey: str,
    pending: dict[str, PendingLoad],
    fits: dict[str, TableFit],
    joined: Mapping[str, bytes],
    loaded: LoadSummary,
    controls: AskedControls | None,
) -> None:
    """Write all pending periods and any controls in one transaction, and add them and their messages to `loaded`."""
    written = []
    with acting(workspace, actor, "load") as (writer, record):
        files = writer.put(files_as_table(joined)) if joined else None
        for name, load in pending.items():
            now, cut_off = record.periods.get((survey, name)), load.origin.loaded.cut_off
            if now is not None:
                if now.signed and load.before and load.before.signed:  # `is_loaded` let the next closing pass
                    opening = Reopened(reason=f"Late reports in {load.origin.source}", closing=now.closing + 1)
                    now = record.after([writer.append(actor, survey, name, opening)]).period(survey, name)
                require_open(now)
                if load.before is None or now.fit.hash != load.before.fit.hash:
                    who = now.fit.entry.actor.name
                    raise Conflict(f"{who} refitted {name} meanwhile. Nothing was loaded; try again.")
                # A supervisor's cut-off outlasts a correction; only a load that asks for another one replaces it.
                cut_off = now.cut_off if cut_off == now.fit.body.loaded.cut_off else cut_off
            reports = None if load.reports is None else writer.put(load.reports)
            policy = policy_for(record, workspace.settings, survey, now)
            layers = {kind: writer.put(layer.table) for kind, layer in load.geography.layers.items()}
            fields = fit_fields(writer, fits[name], load.origin, reports=reports, joined=files, **layers)
            body = Fitted(q=cut_off.q, alpha=cut_off.alpha, policy=policy, **fields)
            earlier = now or record.all_periods.get((survey, name))  # a withdrawn period's decisions may still hold
            entry = write_production_fit(workspace, writer, actor, survey, earlier, fits[name], body)
            written.append((earlier, entry))
        if controls:
            labels = [*pending, *loaded.unchanged]
            loaded.controlled, said = write_with_load(workspace, writer, record, actor, survey, labels, controls)
            loaded.messages += said
    for before, entry in written:
        loaded.stored.append(entry.period)
        if before is not None:
            after = workspace.record().period(survey, entry.period).as_of(entry.seq)
            loaded.messages += [f"{entry.period}: {text}" for text in against_earlier_fit(workspace, before, after)]
