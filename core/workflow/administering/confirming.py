"""Confirming a survey's measure, where its file could be read in several ways."""

from collections.abc import Sequence

import pandas as pd

from core.errors import Conflict, Refused
from core.formatting import in_full
from core.record import Actor, Entry, Period, Workspace
from core.record.entries import MeasureConfirmed, SettingsChanged
from core.record.trail import clean_name
from core.releasing.domain_names import domain_names
from core.releasing.view import PeriodView
from core.tables.measures import Measure
from core.workflow.acts import acting, latest_state
from core.workflow.administering.surveys import settings_of

_QUANTILES = (0.1, 0.5, 0.9)


def example_rows(view: PeriodView, measures: Sequence[Measure], unit: str) -> pd.DataFrame:
    """A low, a middle and a high direct estimate, by domain: `given`, and in words under each measure's name."""
    ordered = view.frame.dropna(subset="direct").sort_values("direct", kind="stable")
    ordered = ordered[ordered["direct"] != 0] if ordered["direct"].any() else ordered  # zero reads alike in all
    rows = ordered.iloc[sorted({round(share * (len(ordered) - 1)) for share in _QUANTILES}) if len(ordered) else []]
    words = {one.name: [one.row_in_words(row, unit) for _, row in rows.iterrows()] for one in measures}
    given = [in_full(float(f"{direct:.6g}")) for direct in rows["direct"]]
    return pd.DataFrame({"given": given, **words}, domain_names(view.frame, rows.index))


def confirm_measure(workspace: Workspace, actor: Actor, shown: PeriodView, unit: str) -> Entry[MeasureConfirmed]:
    """Record that the measure of the `shown` period is right. If its levels have a unit, that becomes `unit`."""
    survey, measure = shown.period.survey, shown.period.measure
    unit = clean_name(unit, "a unit") if shown.in_units else shown.period.unit
    rows = tuple(f"{name} has {said}" for name, said in example_rows(shown, [measure], unit)[measure.name].items())
    with acting(workspace, actor, "sign") as (writer, record):
        period = latest_state(writer, record, shown.period)
        if (period.fit.hash, period.unit) != (shown.period.fit.hash, shown.period.unit):
            raise Conflict(f"{period.label} changed after it was shown to you, so nothing was confirmed. Look again.")
        if not (others := record.other_readings(period)):
            raise Refused("The measure is confirmed already, so nothing was changed.")
        if unit != period.unit and (was := settings_of(record, workspace.settings, survey)):
            settings = was.model_copy(update={"unit": unit})
            writer.append(
                actor, survey, "", SettingsChanged(settings=settings, was=was, reason="Stated with the measure")
            )
        body = MeasureConfirmed(measure=measure, others=others, unit=unit if shown.in_units else None, rows=rows)
        return writer.append(actor, survey, "", body)


def confirm_if_stated(workspace: Workspace, actor: Actor, survey: str, stated: str) -> list[str]:
    """After a load that `stated` a measure, confirm it for the stored periods that assumed it. Returns messages."""

    def assumed_it(period: Period) -> bool:
        return period.measure.name == stated and bool(workspace.record().other_readings(period))

    if not (period := next(filter(assumed_it, workspace.record().periods_of(survey)), None)):
        return []
    with acting(workspace, actor, "load") as (writer, _):
        others = period.fit.body.other_measures or ()
        writer.append(actor, survey, "", MeasureConfirmed(measure=period.measure, others=others))
    return [f"The estimates are now confirmed as {period.measure.wording.plural}."]
