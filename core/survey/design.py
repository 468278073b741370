"""What decides how reports become estimates. Stored with them."""

from numbers import Real
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from core.errors import InputError
from core.survey.statistics import STATISTICS, Statistic


class SurveyDesign(BaseModel):
    """The choice of estimator and of variance method for a survey's reports.

    A field with `exclude_if` is stored only where it differs from its default.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    measure: Literal["ratio", "count", "total", "mean", "headcount", "gap", "severity", "median", "quantile"] = Field(
        default="ratio",
        description="ratio: current over previous, among units with both above zero. "
        "count: the domain's level times current over previous, where previous is the unit's size. "
        "total: the weighted sum of current. mean: its weighted mean, which is a proportion if it is 0 or 1. "
        "headcount: the share with current below the poverty line. gap: the mean shortfall, as a share of the line. "
        "severity: the mean of its square. median, quantile: the weighted median of current, or another quantile.",
    )
    line: str | None = Field(
        default=None,
        min_length=1,
        exclude_if=lambda line: line is None,
        description="The poverty line, in the unit of current: a number, a column, or an expression of columns.",
    )
    quantile: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        exclude_if=lambda share: share is None,
        description="The share of the population at or below the quantile, such as 0.25 for the lower quartile.",
    )
    variance: Literal["auto", "replicates", "brr", "linearised", "jk1", "jkn", "jk2", "bootstrap", "sdr"] = Field(
        default="auto",
        description="auto takes the replicate weights if there are any, else balanced half-samples (brr) if every "
        "stratum has two primary units, else linearisation. jk1, jkn, jk2 (jackknives), bootstrap and sdr "
        "(successive differences) state the kind of replicate weights, where they do not show it.",
    )
    fay: float | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="Fay's factor. If unset, it is read from the replicate weights; for half-samples it is 0, or 0.5 "
        "if the strata are not pairs.",
    )
    replicate_scale: float | None = Field(
        default=None,
        gt=0,
        exclude_if=lambda scale: scale is None,
        description="What the replicates' sum of squares is multiplied by, where their producer states it.",
    )
    centre_on_replicates: bool = Field(
        default=False,
        exclude_if=lambda centred: not centred,
        description="Take the replicates' squares about their own mean, and not about the full-sample estimate.",
    )
    lonely_psu: Literal["adjust", "average", "certainty", "fail"] = Field(
        default="adjust",
        exclude_if=lambda rule: rule == "adjust",
        description="For a stratum with one primary unit. adjust centres it on the mean of all, which errs on the "
        "large side. average gives it the others' mean variance, certainty gives it none, and fail refuses it.",
    )
    finite_population: bool = Field(
        default=False,
        description="Scale each report's part in the variance by 1 − 1/weight, so a certain one has none.",
    )
    smooth_estimate: bool = Field(
        default=False, description="Estimate with smoothed weights, which tame a large change under a large weight."
    )
    smooth_variance: bool = Field(
        default=False,
        description="Give the variance of the smoothed estimate, not that under the original weights. "
        "It is often far too small.",
    )
    history: Literal["mean", "median", "weighted"] = Field(
        default="mean",
        description="How the census makes the forecast: the mean or median of five years, or a weighted mean of seven, "
        "in which recent years count more and a year of shocks less.",
    )
    benchmark_month: int | None = Field(
        default=None,
        ge=1,
        le=12,
        description="The month, 1 to 12, whose census level opens a cycle. If unset, the one before the first reports.",
    )

    @field_validator("line", mode="before")
    @classmethod
    def _number_as_text(cls, line: object) -> object:
        return f"{float(line):.15g}" if isinstance(line, Real) else line

    @model_validator(mode="after")
    def _measure_has_its_options(self) -> Self:
        if self.statistic.needs_line and self.line is None:
            raise InputError(f"A {self.measure} needs a poverty line. Give --line, as a number or a column.")
        if self.line is not None and not self.statistic.needs_line:
            raise InputError("Only a headcount, a gap and a severity have a poverty line. Leave out --line.")
        if self.statistic.needs_quantile and self.quantile is None:
            raise InputError("Say which quantile it is. Give --quantile, such as 0.25 for the lower quartile.")
        if self.quantile is not None and not self.statistic.needs_quantile:
            raise InputError(f"The measure is {self.measure}, not quantile. Change it, or leave out --quantile.")
        return self

    @property
    def quantile_share(self) -> float:
        """The share of the population at or below the quantile that is estimated."""
        return self.quantile or 0.5

    @property
    def statistic(self) -> Statistic:
        """The description of the estimator that `measure` names."""
        return STATISTICS[self.measure]
