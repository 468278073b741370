"""Reading replicate weights, whether they are full weights or multipliers of the weight."""

import numpy as np
import pandas as pd

from core.intake.formats.raw import listed
from core.intake.proposal import likely_replicates
from core.intake.reports.values import ValueReader
from core.intake.roles.columns import numbered_columns
from core.intake.roles.reader import RoleReader
from core.intake.values.numbers import parse_numbers
from core.survey import SurveyDesign

_FAR = 1.5  # times; the mean of a report's replicate weights is its weight, but for chance and calibration
_ROUNDING = 0.01


def replicate_family(reader: RoleReader, design: SurveyDesign) -> list[str]:
    """The file's columns of replicate weights, in order; empty if it has none, or if the design uses none."""
    if design.variance in ("brr", "linearised"):
        return []
    name = reader.mapping.get("replicates", "replicate_")
    family = numbered_columns(reader.raw, name) if name else []
    if len(family) < 2 and reader.mapping.get("replicates"):
        reader.problem(f"there are no numbered columns like '{name}'. Give their prefix, as --column replicates=brr_.")
    elif not family and name and (likely := likely_replicates(reader.raw)):
        reader.warn(f"{listed(likely, 2)} were not used as replicate weights. Add --column replicates={likely[0]}.")
    return family if len(family) > 1 else []


def replicate_weights(values: ValueReader, family: list[str], weight: pd.Series, design: SurveyDesign) -> pd.DataFrame:
    """The `family` of columns as full replicates of `weight`, named `replicate_1` and so on."""
    copies = {f"replicate_{number}": _read(values.reader, name, weight) for number, name in enumerate(family, start=1)}
    if copies and not values.reader.problems:
        mean = sum(copies.values()) / len(copies)
        if (base := _base(values, mean, weight, design)) is not weight:
            factor = (weight / base.where(base > 0)).fillna(0)
            for name in copies:
                copies[name] = copies[name] * factor
    return pd.DataFrame(copies, weight.index, copy=False)


def _read(reader: RoleReader, column: str, weight: pd.Series) -> pd.Series:
    values = reader.parsed(column).values
    reader.refuse(values.isna() & (weight > 0), column, "gives no replicate weight", "Fill it in; it may be 0")
    return values


def _base(values: ValueReader, mean: pd.Series, weight: pd.Series, design: SurveyDesign) -> pd.Series:
    """What the replicates vary about: the weight, a column in its expression, or 1 if they are multipliers.

    It is the one that is nearest to the `mean` of each report's replicates.
    """
    reader, rows = values.reader, (mean > 0) & (weight > 0)
    if not rows.any():
        return weight
    bases = {"": weight, "are near 1, so they were taken as multipliers of the weight": pd.Series(1.0, weight.index)}
    for column in values.columns("weight") if "weight" in values else ():
        said = f"belong to '{column}', so they were scaled to the weight '{values.written('weight')}'"
        bases[said] = parse_numbers(reader.raw, column, reader.mark).values
    logs = {said: np.log(mean[rows] / base[rows]) for said, base in bases.items() if (base[rows] > 0).all()}
    said = min(logs, key=lambda said: (logs[said] ** 2).mean())
    if 2 * logs[""].std() + _ROUNDING < logs[said].std():  # they follow the weight, though in another unit
        said = ""
    if abs(logs[said].median()) > np.log(_FAR):
        # Only a total changes when all the replicates are multiplied by one number.
        harmless = design.statistic.divisor is not None and logs[""].std() < np.log(_FAR)
        say = reader.warn if harmless else reader.problem
        times = (mean[rows] / weight[rows]).median()
        say(
            f"the replicate weights are about {times:.3g} times the weights, and are no multipliers either. Name the "
            "weight that they belong to, or write it in their unit, as in weight*100."
        )
        return weight
    if said:
        reader.assume(f"the replicate weights {said}.")
    return bases[said]
