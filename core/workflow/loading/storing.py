"""Fitting the periods of a delivery, and storing them for review."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import pandas as pd

from core.errors import Conflict, Refused
from core.fitting import FitOptions, TableFit
from core.fitting.measuring import SettledMeasure
from core.fitting.plan import BorrowingSources, inputs_hash
from core.fitting.result import failed_domains, remarks_of
from core.fitting.table import fit_periods, require_fitted
from core.parallel import Runner
from core.publishing.policy import Policy
from core.publishing.settings import PublishSettings
from core.record import Actor, Period, Record, Workspace
from core.record.bodies import LoadHashes, Origin
from core.record.entries import Fitted, Reopened, SurveySettings
from core.record.trail import clean_name, content_hash
from core.tables.geography import Geography
from core.tables.inputs import INPUT_ROLES
from core.tables.measures import AUTO, Measure
from core.tables.periods import UNDATED
from core.workflow.acts import acting, require_open
from core.workflow.administering.confirming import confirm_if_stated
from core.workflow.administering.policies import policy_for
from core.workflow.administering.surveys import settings_of
from core.workflow.loading.delivery import Delivery, files_as_table, unreplaced_periods
from core.workflow.loading.merging import RetainedGroups, merged, renumbered, retained_groups
from core.workflow.loading.planning import plan_load
from core.workflow.loading.reloading import (
    has_same_data,
    options_again,
    own_options,
    redates_levels,
    same_but_for_rounding,
)
from core.workflow.loading.replacing import replacements, require_agreed
from core.workflow.loading.summary import LoadSummary, against_earlier_fit, against_earlier_periods
from core.workflow.permissions.roles import require
from core.workflow.refitting.borrowing import changed_sources, geography_of, sources_for, survey_geography
from core.workflow.refitting.corrections import Reports, carry_edits
from core.workflow.refitting.fits import fit_fields, write_production_fit
from core.workflow.refitting.refits import refit_groups


@dataclass(frozen=True)
class _PendingLoad:
    """One period of a delivery that is yet to be fitted and stored. `before` is the stored period that it replaces."""

    inputs: pd.DataFrame
    before: Period | None
    origin: Origin
    reports: pd.DataFrame | None
    geography: Geography
    retained: RetainedGroups | None = None  # the stored groups that the file lacks
    own: Mapping[str, FitOptions] | None = None  # by group, in place of the load's options, if its data are as stored

    @property
    def whole(self) -> pd.DataFrame:
        """The period's whole domain table: the retained groups and the arriving ones."""
        return pd.concat([self.retained.fit.inputs, self.inputs], ignore_index=True) if self.retained else self.inputs


def load_periods(
    workspace: Workspace,
    actor: Actor,
    survey: str,
    delivery: Delivery,
    options: FitOptions,
    runner: Runner | None = None,
) -> LoadSummary:
    """Fit each period that is new or changed, then store them all or none."""
    require(workspace, actor, "load")
    if delivery.next_closing:
        require(workspace, actor, "sign")
    survey = clean_name(survey, "a survey name")
    loaded = _fit_and_store(workspace, actor, survey, delivery, options, runner)
    loaded.messages += confirm_if_stated(workspace, actor, survey, delivery.stated_measure(workspace.settings.publish))
    loaded.messages += against_earlier_periods(workspace, survey, loaded.stored)
    return loaded


def _fit_and_store(
    workspace: Workspace, actor: Actor, survey: str, delivery: Delivery, options: FitOptions, runner: Runner | None
) -> LoadSummary:
    record, loaded = workspace.record(), LoadSummary()
    delivery, measured, loaded.messages = plan_load(workspace, survey, delivery, options)
    stated, others = settings_of(record, workspace.settings, survey), unreplaced_periods(record, survey, delivery)
    measure, replaced = measured.measure, replacements(workspace, survey, delivery)
    if delivery.agreed is not None:
        require_agreed(replaced, delivery.agreed)
    pending: dict[str, _PendingLoad] = {}
    for label, inputs in delivery.frame.groupby("month"):
        name = str(label) or UNDATED
        placed = replace(delivery, geography=delivery.geography.over(survey_geography(workspace, record, survey, name)))
        load = _pending_load(workspace, placed, inputs, options, measured, record.periods.get((survey, name)))
        load, policy = _as_stored(workspace, load), policy_for(record, workspace.settings, survey, load.before)
        if load.before and not delivery.next_closing and _was_misread(workspace, load.before, load):
            loaded.unchanged.append(name)
            loaded.messages.append(
                f"{name} stays as it was signed, though this file now gives it other variances. An earlier release "
                "may have misread them. To revise it, have a supervisor reopen it, and load the file again."
            )
            continue
        load = _with_own_options(workspace, load, delivery, options)
        redated = bool(load.before and load.before.signed and redates_levels(workspace, load.before, load.inputs))
        if (
            load.before
            and _is_loaded(load.before, load.origin.loaded, policy, delivery.next_closing)
            and not (redated and delivery.next_closing)
            and not _would_borrow_otherwise(workspace, record, load.before, pending)
        ):
            loaded.unchanged.append(name)
            if redated:
                loaded.messages.append(
                    f"{name} stays as it was signed, though this file gives it another level_month. To revise it, "
                    "add --next-closing."
                )
        else:
            earlier = record.all_periods.get((survey, name))  # a withdrawn period's corrections may still hold
            pending[name] = _with_earlier_edits(_in_unit(load, stated), earlier)
    if not pending:
        if delivery.geography.layers and all(record.period(survey, name).signed for name in loaded.unchanged):
            loaded.messages.append(
                "Signed periods keep their map and neighbours. Give new ones with the next period's file."
            )
        return loaded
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
    _store(workspace, actor, survey, pending, fits, delivery.joined, loaded)
    loaded.replaced = [one.in_words(done=True) for one in replaced if one.period.label in pending]
    if any(group.failed_checks for fit in fits.values() for group in fit.groups):
        loaded.messages.append(
            "A failed check blocks sign-off until the group is refitted or a supervisor acknowledges it."
        )
    return loaded


def _pending_load(
    workspace: Workspace,
    delivery: Delivery,
    rows: pd.DataFrame,
    options: FitOptions,
    measured: SettledMeasure,
    before: Period | None,
) -> _PendingLoad:
    """The pending load of one period's `rows`, with its reports and all that will be stored about its origin."""
    label, reports, publish = rows["month"].iloc[0], delivery.reports, workspace.settings.publish
    own = None if reports is None else reports.frame[reports.frame["month"] == label]
    inputs = rows.assign(month=label or UNDATED).reset_index(drop=True)
    design = reports.design if reports else None
    retained = None
    if before and not delivery.replaces:
        retained = retained_groups(workspace, before, inputs, measured.measure, design)
    own = None if own is None else renumbered(own, retained)
    # The signature is of the period as it would be stored, so that a group which is sent again unchanged is known.
    whole = pd.concat([retained.fit.inputs, inputs]) if retained else inputs
    every_report = pd.concat([retained.reports, own]) if retained and own is not None else own
    signature = LoadHashes(
        data=inputs_hash(whole[["row", *INPUT_ROLES]]) + _reports_hash(every_report),
        all_columns=inputs_hash(whole),
        settings=_settings_hash(options, publish, measured.measure, delivery.geography),
        q=options.q,
    )
    origin = Origin(
        source=delivery.source,
        columns=delivery.reading.columns,
        reading=delivery.reading,
        measure=measured.measure,
        assumed=" ".join(filter(None, (*delivery.assumed, measured.assumed))),
        other_measures=measured.others or None,
        publish=publish,
        loaded=signature,
        mid_cycle=delivery.mid_cycle,
        design=design,
        map=drawn.match if (drawn := delivery.geography.map) else None,
        neighbours=pairs.match if (pairs := delivery.geography.neighbours) else None,
    )
    own = None if own is None else own.assign(month=label or UNDATED)
    return _PendingLoad(inputs, before, origin, own, delivery.geography, retained)


def _as_stored(workspace: Workspace, load: _PendingLoad) -> _PendingLoad:
    """The load with the stored period's hashes of its data, if only floating-point error tells the data apart."""
    if load.before is None or load.before.fit.body.loaded.data == load.origin.loaded.data:
        return load
    body, corrected = load.before.fit.body, _with_earlier_edits(load, load.before)
    stored, whole, roles = workspace.inputs(load.before.fit), corrected.whole, list(INPUT_ROLES)
    if body.blobs.reports and corrected.reports is not None:
        same_reports = same_but_for_rounding(workspace.frame(body.blobs.reports), corrected.reports)
    else:
        same_reports = body.blobs.reports is None and corrected.reports is None
    if not (same_reports and same_but_for_rounding(stored[roles], whole[roles])):
        return load
    hashes = {"data", "all_columns"} if same_but_for_rounding(stored, whole) else {"data"}
    signature = load.origin.loaded.model_copy(update=body.loaded.model_dump(include=hashes))
    return replace(load, origin=load.origin.model_copy(update={"loaded": signature}))


def _with_own_options(
    workspace: Workspace, load: _PendingLoad, delivery: Delivery, options: FitOptions
) -> _PendingLoad:
    """The load with the stored period's own options, if it has that period's data and only some options were asked for.

    Its signature is then the stored one, unless what was asked for, or the settings file, changes the fit.
    """
    before, origin = load.before, load.origin
    if before is None or before.signed or delivery.asked is None:
        return load
    stored, restated = before.fit.body, before.survey in workspace.record().settings
    same_measure = origin.measure == before.measure or (restated and delivery.measure == AUTO)
    if not (same_measure and has_same_data(workspace, before, load.whole, origin.loaded, options)):
        return load
    given, layers = delivery.geography, geography_of(workspace, before.fit).layers
    asked = (*delivery.asked, *(["spatial"] if given.neighbours else []))
    own, was = options_again(workspace, before, options, asked), own_options(before)
    q = next(iter(own.values())).q
    same_settings = origin.loaded.settings == stored.loaded.settings
    if same_settings:  # as it was loaded, so what was adopted since stays
        own = {group: one.model_copy(update={"q": q}) for group, one in was.items()}
    own = {group: own[group] for group in load.inputs["group"].unique()}
    unit = {"unit": stored.publish.unit} if restated or "unit" not in origin.publish.model_fields_set else {}
    if (
        all(one.model_dump() == was[group].model_dump() for group, one in own.items())
        and origin.publish.model_copy(update=unit).model_dump() == stored.publish.model_dump()
        and all(kind in layers and layers[kind].hash == layer.hash for kind, layer in given.layers.items())
    ):
        signature = stored.loaded
    else:
        how = _settings_hash(
            options if same_settings else next(iter(own.values())), origin.publish, origin.measure, load.geography
        )
        signature = origin.loaded.model_copy(update={"q": q, "settings": how})
    return replace(load, own=own, origin=origin.model_copy(update={"loaded": signature}))


def _is_loaded(period: Period, signature: LoadHashes, policy: Policy, next_closing: bool) -> bool:
    """Whether the stored period needs no new fit: it is signed, or was loaded with this signature and policy.

    Raises if the data of a signed period would change, unless that is its next closing.
    """
    before = period.fit.body.loaded
    if period.signed and before.data != signature.data:
        if next_closing:
            return False
        raise Refused(
            f"{period.label} is signed off and this file changes its data, so nothing was loaded. "
            "If these are late reports, add --next-closing. Otherwise have a supervisor reopen it, or leave that "
            "period out (--month loads one period)."
        )
    return period.signed or (before == signature and period.policy == policy)


def _off_the_stored_map(load: _PendingLoad, given: Geography) -> list[str]:
    """Messages about domains that the stored map or neighbours lack. The `given` layers were matched already."""
    stored = [layer for layer in load.geography.layers.values() if layer not in given.layers.values()]
    by_file = {layer.match.source: layer for layer in reversed(stored)}
    return [line for layer in by_file.values() for line in layer.lacking(load.inputs)]


def _would_borrow_otherwise(
    workspace: Workspace, record: Record, period: Period, pending: Mapping[str, _PendingLoad]
) -> bool:
    """Whether a new fit of an open period would borrow from other rows, once the `pending` periods are stored."""
    options = {group.options for group in period.fit.groups.values() if group.options.borrows_from}
    if period.signed or not options:
        return False
    fitted = {name: other.whole for name, other in pending.items()} | {period.label: workspace.inputs(period.fit)}
    neighbours = geography_of(workspace, period.fit).neighbours
    return bool(changed_sources(period, sources_for(workspace, record, period.survey, fitted, options, neighbours)))


def _was_misread(workspace: Workspace, period: Period, arriving: _PendingLoad) -> bool:
    """Whether a signed period that an earlier release stored differs from the arriving one in its variances alone."""
    if not period.signed or period.fit.body.reading is not None:
        return False
    inputs = _with_earlier_edits(arriving, period).inputs
    stored, rest = workspace.inputs(period.fit), [role for role in INPUT_ROLES if role != "variance"]
    same = [same_but_for_rounding(stored[names], inputs[names]) for names in (rest, [*rest, "variance"])]
    return same == [True, False]


def _with_earlier_edits(load: _PendingLoad, earlier: Period | None) -> _PendingLoad:
    """The load with the `earlier` period's corrections of reports applied, where those reports are unchanged."""
    if load.reports is None or load.origin.design is None:
        return load
    inputs, edits = carry_edits(earlier, Reports(load.reports, load.origin.design), load.inputs)
    reports = load.reports
    if load.retained:
        reports, edits = pd.concat([load.retained.reports, reports], ignore_index=True), (*load.retained.edits, *edits)
    return replace(load, inputs=inputs, reports=reports, origin=load.origin.model_copy(update={"edits": edits}))


def _in_unit(load: _PendingLoad, stated: SurveySettings | None) -> _PendingLoad:
    """The load with the unit of the survey's settings, if it has any."""
    publish = load.origin.publish.model_copy(update={"unit": stated.unit} if stated else {})
    return replace(load, origin=load.origin.model_copy(update={"publish": publish}))


def _with_retained(
    workspace: Workspace, load: _PendingLoad, fit: TableFit, sources: BorrowingSources, runner: Runner | None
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
    workspace: Workspace, load: _PendingLoad, fit: TableFit, sources: BorrowingSources, runner: Runner | None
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
        and earlier.options.model_copy(update={"q": group.options.q}) != group.options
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
    pending: dict[str, _PendingLoad],
    fits: dict[str, TableFit],
    joined: Mapping[str, bytes],
    loaded: LoadSummary,
) -> None:
    """Write all pending periods in one transaction, and add them and their messages to `loaded`."""
    written = []
    with acting(workspace, actor, "load") as (writer, record):
        files = writer.put(files_as_table(joined)) if joined else None
        for name, load in pending.items():
            now, q = record.periods.get((survey, name)), load.origin.loaded.q
            if now is not None:
                if now.signed and load.before and load.before.signed:  # `_is_loaded` let the next closing pass
                    opening = Reopened(reason=f"Late reports in {load.origin.source}", closing=now.closing + 1)
                    now = record.after([writer.append(actor, survey, name, opening)]).period(survey, name)
                require_open(now)
                if load.before is None or now.fit.hash != load.before.fit.hash:
                    who = now.fit.entry.actor.name
                    raise Conflict(f"{who} refitted {name} meanwhile. Nothing was loaded; try again.")
                # A supervisor's cut-off outlasts a correction; only a load that asks for another q replaces it.
                q = now.q if q == now.fit.body.loaded.q else q
            reports = None if load.reports is None else writer.put(load.reports)
            policy = policy_for(record, workspace.settings, survey, now)
            layers = {kind: writer.put(layer.table) for kind, layer in load.geography.layers.items()}
            fields = fit_fields(writer, fits[name], load.origin, reports=reports, joined=files, **layers)
            body = Fitted(q=q, policy=policy, **fields)
            earlier = now or record.all_periods.get((survey, name))  # a withdrawn period's decisions may still hold
            entry = write_production_fit(workspace, writer, actor, survey, earlier, fits[name], body)
            written.append((earlier, entry))
    for before, entry in written:
        loaded.stored.append(entry.period)
        if before is not None:
            after = workspace.record().period(survey, entry.period).as_of(entry.seq)
            loaded.messages += [f"{entry.period}: {text}" for text in against_earlier_fit(workspace, before, after)]


def _settings_hash(options: FitOptions, publish: PublishSettings, measure: Measure, geography: Geography) -> str:
    how = [options.model_dump(mode="json", exclude={"q"}), publish.model_dump(), measure.name]
    how += [layer.hash for layer in geography.layers.values()]
    return content_hash(json.dumps(how, sort_keys=True).encode())


def _reports_hash(reports: pd.DataFrame | None) -> str:
    if reports is None:
        return ""
    rows = pd.util.hash_pandas_object(reports.drop(columns="row"), index=False)
    return content_hash(rows.sort_values().to_numpy().tobytes())
