"""What the Data page proposes for a survey's next file."""

from collections.abc import Sequence

from core.intake import ReadOptions
from core.intake.rows.filtering import conditions
from core.record import Period, Workspace
from core.settings import Settings
from core.survey import SurveyDesign
from core.workflow.loading.delivery import files_in


def usual_reading(settings: Settings, periods: Sequence[Period]) -> ReadOptions:
    """The options that the last file was read with, without those that applied to its period alone."""
    if not periods:
        return settings.read
    body = periods[-1].fit.body
    last, dating = body.reading or settings.read, {"month", "year", body.columns.get("month"), body.columns.get("year")}
    where = tuple(str(condition) for condition in conditions(last.where) if condition.column not in dating)
    from_settings = {"period": settings.read.period, "moe_level": settings.read.moe_level}
    return last.model_copy(update={"columns": settings.read.columns | body.columns, "where": where, **from_settings})


def usual_registers(workspace: Workspace, periods: Sequence[Period]) -> dict[str, bytes]:
    """The files that were joined in the last load, by name. They are stored with that load's fit, not with refits."""
    loads = (fit.body for period in periods[-1:] for fit in period.fits if fit.body.loaded == period.fit.body.loaded)
    return next((files_in(workspace.frame(body.blobs.joined)) for body in loads if body.blobs.joined), {})


def usual_design(periods: Sequence[Period]) -> SurveyDesign:
    """The design that the latest period's reports were estimated with, or the default."""
    return (periods[-1].fit.body.design if periods else None) or SurveyDesign()
