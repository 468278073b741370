"""An analyst's corrections to single reports."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, model_validator

from core.errors import InputError
from core.survey.replicates import replicate_columns
from core.survey.sample import WEIGHT_SET

REPORT_VALUES = ("previous", "current", "weight")


class ReportEdit(BaseModel):
    """New values for the report in one row of the file, or its exclusion. None leaves a value as it is."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    row: int
    current: float | None = None
    previous: float | None = None
    weight: float | None = None
    exclude: bool = False

    @model_validator(mode="after")
    def _possible(self) -> Self:
        values = {"current value": self.current, "previous value": self.previous, "weight": self.weight}
        problems = [
            f"The {name} cannot be {value:g}. Give a number that is not negative."
            for name, value in values.items()
            if value is not None and not (math.isfinite(value) and value >= 0)
        ]
        if self.weight == 0:
            problems.append("The weight must be above zero. To leave the report out, exclude it.")
        if problems:
            raise InputError(problems)
        return self

    @property
    def values(self) -> dict[str, float]:
        """The new values, by name."""
        return {name: value for name in REPORT_VALUES if (value := getattr(self, name)) is not None}

    @property
    def is_empty(self) -> bool:
        return not (self.exclude or self.values)

    def in_words(self) -> str:
        """As a noun phrase, such as "current 120 and weight 3"."""
        values = " and ".join(f"{name} {value:.10g}" for name, value in self.values.items())
        return "its exclusion" if self.exclude else values


def apply_edits(reports: pd.DataFrame, edits: Iterable[ReportEdit]) -> pd.DataFrame:
    """A copy of the reports with the edits made. A new weight scales the report's replicate weights with it.

    An excluded report stays in the sample design as a nonrespondent: its `current` is blank.
    """
    edited = reports.astype(dict.fromkeys(["current", "previous", "weight", *replicate_columns(reports)], float))
    for edit in edits:
        chosen = edited["row"] == edit.row
        if not chosen.any():
            raise InputError(f"There is no report in row {edit.row}.")
        for name, value in (("current", np.nan if edit.exclude else edit.current), ("previous", edit.previous)):
            if value is not None:
                edited.loc[chosen, name] = value
        old_weight = edited.loc[chosen, "weight"].iloc[0]
        if edit.weight is not None and edit.weight != old_weight:
            if not old_weight > 0:
                raise InputError(f"The report in row {edit.row} has no weight to change. Correct the file instead.")
            edited.loc[chosen, replicate_columns(edited)] *= edit.weight / old_weight
            edited.loc[chosen, "weight"] = edit.weight
            edited[WEIGHT_SET] = chosen | edited.get(WEIGHT_SET, False)
    return edited
