"""Which candidate covariates carry a group's fit, and which set each domain's expectation."""

import json
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from core.fitting.candidate_columns import CandidateTable
from core.models.types import CandidateEffects
from core.tables.arrays import Floats
from core.tables.links import Link

_MOST_LISTED, _MOST_FOR_A_DOMAIN = 50, 3


class CovariateEffect(BaseModel):
    """One candidate's part in a group's fit."""

    covariate: str
    form: str  # how it entered
    effect: float  # on the link's scale: of one standard deviation of that form; of categories, their sd
    se: float | None  # None for categories
    share: float  # of the summed variances of all candidates' parts


class CandidateSummary(BaseModel):
    """What a group's candidates gain, and the effects of those that do most, the largest first."""

    count: int
    se_ratio: float  # the mean standard error over that without candidates
    effects: tuple[CovariateEffect, ...]


@dataclass(frozen=True)
class CandidateUse:
    """A group's summary, and the candidates that move each of its domains most."""

    summary: CandidateSummary
    names: np.ndarray  # (domain, up to three)
    parts: Floats  # the same shape; on the link's scale, from the group's average

    @classmethod
    def of(cls, table: CandidateTable, values: Floats, found: CandidateEffects) -> "CandidateUse":
        """From the group's rows of the table's `values`, and their fitted coefficients."""
        first = np.searchsorted(table.covariate, np.arange(len(table.forms)))
        parts = np.add.reduceat(np.nan_to_num(values) * found.coefficients, first, axis=1)
        variance, names = parts.var(axis=0), np.array(list(table.forms), object)
        effects = []
        for index in np.argsort(-variance, kind="stable")[:_MOST_LISTED]:
            form, column = table.forms[names[index]], first[index]
            one = form != "categories"
            effects.append(
                CovariateEffect(
                    covariate=names[index],
                    form=form,
                    effect=found.coefficients[column] if one else np.sqrt(variance[index]),
                    se=found.se[column] if one else None,
                    share=variance[index] / max(variance.sum(), 1e-300),
                )
            )
        largest = np.argsort(-np.abs(parts), axis=1, kind="stable")[:, :_MOST_FOR_A_DOMAIN]
        summary = CandidateSummary(count=len(names), se_ratio=found.se_ratio, effects=tuple(effects))
        return cls(summary, names[largest], np.take_along_axis(parts, largest, axis=1))

    def shifts(self, synthetic: Floats, link: Link) -> list[str]:
        """For each domain, as JSON: by how much each of its candidates moves its `synthetic` estimate."""
        with np.errstate(divide="ignore"):
            shifts = synthetic[:, None] - link.invert(link.apply(synthetic)[:, None] - self.parts)
        return [
            json.dumps({name: float(f"{shift:.4g}") for name, shift in zip(names, row, strict=True) if shift})
            for names, row in zip(self.names, shifts.tolist(), strict=True)
        ]
