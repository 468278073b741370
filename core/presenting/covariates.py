"""Which candidate covariates carry a fit: as a table, and in words."""

import json
from collections.abc import Iterable

import pandas as pd

from core.fitting import GroupSummary
from core.fitting.candidate_effects import CandidateSummary
from core.formatting import counted, percent, some
from core.tables.measures import Measure
from core.tables.outputs import COVARIATES

_MOST_NAMED = 3
_LEAST_GAIN = 0.05  # of the standard errors. A smaller one may be chance


def covariate_table(groups: Iterable[GroupSummary]) -> pd.DataFrame:
    """A row for each of the weightiest candidates of each group, with the columns of `COVARIATES`."""
    rows = [
        {"month": group.period, "group": group.group, **effect.model_dump(), "se_ratio": group.candidates.se_ratio}
        for group in groups
        if group.candidates
        for effect in group.candidates.effects
    ]
    numbers = dict.fromkeys(COVARIATES.of_type("number", "size"), float)
    return pd.DataFrame(rows, columns=list(COVARIATES)).astype(numbers)


def gain_in_words(summaries: Iterable[CandidateSummary | None]) -> str:
    """A sentence on what the candidates of these fits gain, and which do most; "" if there are none."""
    if not (found := [summary for summary in summaries if summary]):
        return ""
    gain = 1 - sum(summary.se_ratio for summary in found) / len(found)
    offered = counted(max(summary.count for summary in found), "candidate covariate")
    if gain < _LEAST_GAIN:
        return f"With {offered} the standard errors are much as they are with none."
    shares = pd.DataFrame({one.covariate: one.share for one in summary.effects} for summary in found).sum()
    most = some([f"'{name}'" for name in shares.nlargest(_MOST_NAMED).index])
    smaller = f"{percent(gain, places=0)} smaller than with none"
    return f"With {offered} the standard errors are {smaller}. Most weight goes to {most}."


def expectation_in_words(row: pd.Series, measure: Measure) -> str:
    """A sentence on the candidates that move a domain's prediction most; "" if there are none."""
    stored = row.get("covariate_shifts")
    if not (isinstance(stored, str) and stored and (shifts := json.loads(stored))):
        return ""
    moves = ", ".join(f"{name} ({measure.write_total(shift, False, signed=True)})" for name, shift in shifts.items())
    return f"The model's prediction of {measure.write(row['synthetic'])} is moved most by {moves}."
