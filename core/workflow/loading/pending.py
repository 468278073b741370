"""One period of a delivery before it is fitted, and whether it differs from the stored one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from core.errors import Refused
from core.fitting import FitOptions
from core.fitting.measuring import SettledMeasure
from core.fitting.plan import inputs_hash
from core.publishing.policy import Policy
from core.publishing.settings import PublishSettings
from core.record import Period, Record, Workspace
from core.record.bodies import LoadHashes, Origin
from core.record.entries import SurveySettings
from core.record.trail import content_hash
from core.tables.geography import Geography
from core.tables.inputs import INPUT_ROLES
from core.tables.measures import AUTO, Measure
from core.tables.periods import UNDATED
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.merging import RetainedGroups, renumbered, retained_groups
from core.workflow.loading.reloading import (
    has_same_data,
    options_again,
    own_options,
    same_but_for_rounding,
)
from core.workflow.refitting.borrowing import changed_sources, geography_of, sources_for
from core.workflow.refitting.corrections import Reports, carry_edits


@dataclass(frozen=True)
class PendingLoad:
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


def pending_load(
    workspace: Workspace,
    delivery: Delivery,
    rows: pd.DataFrame,
    options: FitOptions,
    measured: SettledMeasure,
    before: Period | None,
) -> PendingLoad:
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
        alpha=options.alpha,
    )
    history = delivery.histories.get(label) or (before.fit.body.history if before and retained else None)
    origin = Origin(
        source=delivery.source,
        columns=delivery.reading.columns,
        reading=delivery.reading,
        measure=measured.measure,
        assumed=" ".join(filter(None, (*delivery.assumed, measured.assumed, history))),
        other_measures=measured.others or None,
        publish=publish,
        loaded=signature,
        mid_cycle=delivery.mid_cycle,
        design=design,
        map=drawn.match if (drawn := delivery.geography.map) else None,
        neighbours=pairs.match if (pairs := delivery.geography.neighbours) else None,
        history=history,
    )
    own = None if own is None else own.assign(month=label or UNDATED)
    return PendingLoad(inputs, before, origin, own, delivery.geography, retained)


def as_stored(workspace: Workspace, load: PendingLoad) -> PendingLoad:
    """The load with the stored period's hashes of its data, if only floating-point error tells the data apart."""
    if load.before is None or load.before.fit.body.loaded.data == load.origin.loaded.data:
        return load
    body, corrected = load.before.fit.body, with_earlier_edits(load, load.before)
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


def with_own_options(workspace: Workspace, load: PendingLoad, delivery: Delivery, options: FitOptions) -> PendingLoad:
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
    cut_off = next(iter(own.values())).cut_off
    same_settings = origin.loaded.settings == stored.loaded.settings
    if same_settings:  # as it was loaded, so what was adopted since stays
        own = {group: one.with_cut_off(cut_off) for group, one in was.items()}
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
        signature = origin.loaded.model_copy(update={**cut_off._asdict(), "settings": how})
    return replace(load, own=own, origin=origin.model_copy(update={"loaded": signature}))


def is_loaded(period: Period, signature: LoadHashes, policy: Policy, next_closing: bool) -> bool:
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


def would_borrow_otherwise(
    workspace: Workspace, record: Record, period: Period, pending: Mapping[str, PendingLoad]
) -> bool:
    """Whether a new fit of an open period would borrow from other rows, once the `pending` periods are stored."""
    options = {group.options for group in period.fit.groups.values() if group.options.borrows_from}
    if period.signed or not options:
        return False
    fitted = {name: other.whole for name, other in pending.items()} | {period.label: workspace.inputs(period.fit)}
    neighbours = geography_of(workspace, period.fit).neighbours
    return bool(changed_sources(period, sources_for(workspace, record, period.survey, fitted, options, neighbours)))


def was_misread(workspace: Workspace, period: Period, arriving: PendingLoad) -> bool:
    """Whether a signed period that an earlier release stored differs from the arriving one in its variances alone."""
    if not period.signed or period.fit.body.reading is not None:
        return False
    inputs = with_earlier_edits(arriving, period).inputs
    stored, rest = workspace.inputs(period.fit), [role for role in INPUT_ROLES if role != "variance"]
    same = [same_but_for_rounding(stored[names], inputs[names]) for names in (rest, [*rest, "variance"])]
    return same == [True, False]


def with_earlier_edits(load: PendingLoad, earlier: Period | None) -> PendingLoad:
    """The load with the `earlier` period's corrections of reports applied, where those reports are unchanged."""
    if load.reports is None or load.origin.design is None:
        return load
    inputs, edits = carry_edits(earlier, Reports(load.reports, load.origin.design), load.inputs)
    reports = load.reports
    if load.retained:
        reports, edits = pd.concat([load.retained.reports, reports], ignore_index=True), (*load.retained.edits, *edits)
    return replace(load, inputs=inputs, reports=reports, origin=load.origin.model_copy(update={"edits": edits}))


def in_unit(load: PendingLoad, stated: SurveySettings | None) -> PendingLoad:
    """The load with the unit of the survey's settings, if it has any."""
    publish = load.origin.publish.model_copy(update={"unit": stated.unit} if stated else {})
    return replace(load, origin=load.origin.model_copy(update={"publish": publish}))


def _settings_hash(options: FitOptions, publish: PublishSettings, measure: Measure, geography: Geography) -> str:
    how = [options.model_dump(mode="json", exclude={"alpha", "q"}), publish.model_dump(), measure.name]
    how += [layer.hash for layer in geography.layers.values()]
    return content_hash(json.dumps(how, sort_keys=True).encode())


def _reports_hash(reports: pd.DataFrame | None) -> str:
    if reports is None:
        return ""
    rows = pd.util.hash_pandas_object(reports.drop(columns="row"), index=False)
    return content_hash(rows.sort_values().to_numpy().tobytes())
