"""Doing at start-up what the first visitor would otherwise wait for."""

from core.logs import log
from core.presenting.charts.style import axis, figure, points
from core.publishing.checks import blockers
from core.publishing.view import month_view
from pages.parts.visit import office


def warm_up() -> None:
    try:
        record = office().record()
        for survey in record.surveys:
            for month in (record.current_month(survey), record.months_of(survey)[-1]):
                blockers(office(), record, month_view(office(), record, month))  # it reads the earlier months too
        figure([points("direct", [0], [0])], axis(), axis()).to_json()
    except Exception:
        log.debug("Warming up failed; a page will say why", exc_info=True)
