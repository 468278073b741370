"""What the Data page proposes for a survey's next file."""

from collections.abc import Sequence

from core.fitting import FitOptions
from core.models.catalogue import DEFAULT_COUNT_MODEL
from core.record.month import Month
from core.settings import Settings
from core.survey import SurveyDesign
from core.workflow.delivery import Delivery


def usual_mapping(settings: Settings, months: Sequence[Month]) -> dict[str, str]:
    return settings.read.columns | (months[-1].fit.body.columns if months else {})


def usual_design(months: Sequence[Month]) -> SurveyDesign:
    return (months[-1].fit.body.design if months else None) or SurveyDesign()


def usual_model(options: FitOptions, delivery: Delivery) -> str:
    counts = delivery.reports is not None and delivery.reports.design.statistic.times_level
    return DEFAULT_COUNT_MODEL if counts and not options.spec.family.counts else options.model
