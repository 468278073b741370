"""Control totals as people read them: the gap to each, the domains that move most, and what can be withdrawn."""

from collections.abc import Callable

import pandas as pd

from core.formatting import NOTHING, counted, group_name, in_errors, number, whole
from core.publishing.controls import Controls
from core.releasing.domain_names import domain_names
from core.releasing.view import PeriodView
from core.totalling.controls.gaps import moves
from core.totalling.controls.meeting import Meeting

_MOST_MOVES = 8


def gaps_in_words(view: PeriodView, gaps: pd.DataFrame) -> pd.DataFrame:
    """A `gap_table` as text, with the totals that are furthest from their controls first."""
    measure, gaps = view.period.measure, gaps.sort_values("z", key=abs, ascending=False, kind="stable")

    def written(column: str, write: Callable[[float], str], *, signed: bool = False) -> list[str]:
        cells = zip(gaps[column], gaps["is_level"], strict=True)
        return [whole(value, signed=signed) if is_level else write(value) for value, is_level in cells]

    def gap(value: float) -> str:
        return measure.write_total(value, measure.is_summed, signed=True)

    columns = {
        "Total": gaps["name"].tolist(),
        "By": gaps["by"].tolist(),
        "Before": written("before", measure.write_precisely),
        "Control": written("control", measure.write_precisely),
        "Gap": written("gap", gap, signed=True),
        "In standard errors": [in_errors(z, signed=True) for z in gaps["z"]],
    }
    if (gaps["se"] > 0).any():
        errors = zip(gaps["se"], written("se", gap), strict=True)
        columns["Its own error"] = [text.removeprefix("+") if se else NOTHING for se, text in errors]
    if (after := written("after", measure.write_precisely)) != columns["Control"]:
        columns["Published"] = after
    if gaps["same_sample"].any():
        columns["From"] = ["The sample" if same else "Outside" for same in gaps["same_sample"]]
    return pd.DataFrame(columns)


def moves_in_words(view: PeriodView, meeting: Meeting) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The domains that the controls move most, as text; and all that they move, as numbers."""
    every, write = moves(meeting), view.period.measure.write_precisely
    most = every.head(_MOST_MOVES)
    columns = {
        "Domain": domain_names(view.frame, most.index),
        "Before": [write(value) for value in most["before"]],
        "After": [write(value) for value in most["after"]],
        "Move": [in_errors(z, signed=True) for z in most["z"]],
    }
    return pd.DataFrame(columns), every.reset_index()


def rescalings_in_words(view: PeriodView) -> list[str]:
    """The period's rescalings from before format 0004, as sentences."""
    goals = {
        group_name(group): "add up to their parents" if total is None else f"a total of {number(total)}"
        for group, total in view.period.rescalings.items()
    }
    return [
        f"Under an earlier rule, the undecided estimates of {name} are scaled to {to}." for name, to in goals.items()
    ]


def withdrawals(own: Controls) -> dict[str, Controls]:
    """What can be withdrawn from a period's own controls, in words, each with the controls that are then left."""
    found = {"all control totals": Controls()}
    for by in dict.fromkeys(control.by for control in own.stated):
        left = tuple(control for control in own.stated if control.by != by)
        those = counted(len(own.stated) - len(left), "control total")
        found[f"the {those} by {by}"] = own.model_copy(update={"stated": left})
    for by in own.direct_by:
        others = tuple(other for other in own.direct_by if other != by)
        found[f"the direct totals by {by}"] = own.model_copy(update={"direct_by": others})
    for place, control in enumerate(own.stated):
        left = own.stated[:place] + own.stated[place + 1 :]
        found[f"the control total of {control.name} (by {control.by})"] = own.model_copy(update={"stated": left})
    return found
