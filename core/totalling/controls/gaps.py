"""How far a period's totals were from their controls, which domains moved, and what of that needs a second look."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.formatting import counted, number, some
from core.publishing.policy import totals_by
from core.tables.identifiers import identifiers
from core.totalling.controls.meeting import Meeting
from core.totalling.controls.system import ControlSystem
from core.totalling.totals import direct_totals

FAR = 4.0  # standard errors
_MOST_NAMED = 3
_FIGURES = ["whole", "added", "goal", "se", "leeway"]
_REPORTED = 1e-9  # of a control: a smaller change is floating-point error
_FEWEST_ALIKE, _ALIKE = 3, 0.05  # so many controls within so many standard errors of the direct totals are no chance


class Doubt(NamedTuple):
    """Something about a period's controls that a supervisor must acknowledge."""

    check: str
    said: str
    items: tuple[str, ...]  # what an acknowledgement covers


def gap_table(meeting: Meeting) -> pd.DataFrame:
    """A row for each stated control and direct total, in the unit that it was given in.

    It has the total `before`, the `control` with its `se`, the `gap` between them, that in standard errors (`z`), and
    the total `after`.
    """
    system, period = meeting.system, meeting.before
    assert system
    own = system.equations.drop(index=system.of_parents)
    weights, (whole, added, goal, se, leeway) = system.weights[: len(own)], own[_FIGURES].to_numpy(float).T
    before, after = (weights @ one.published.value + added / whole for one in (period, meeting.after))
    factors = np.array([period.policy.factor_of(totals_by(by)) for by in own["by"]])
    of_control = np.where(own["kind"] == "direct", leeway, se)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (goal - before) / np.sqrt(factors**2 * period.unadjusted_variance(weights) + of_control**2)
    figures = {"before": before, "control": goal, "se": se, "gap": goal - before, "after": after}
    unit = np.where(own["is_level"], whole, 1)
    table = own[["kind", "by", "name", "is_level", "same_sample"]].assign(domains=np.diff(weights.indptr))
    return table.assign(**{name: unit * figure for name, figure in figures.items()}, z=z)


def moves(meeting: Meeting) -> pd.DataFrame:
    """The domains that moved, by domain: the value `before` and `after`, and the move in its standard errors (`z`).

    Those that moved by the most standard errors come first.
    """
    before, after = meeting.before, meeting.after.published.value
    se = before.errors.se * before.policy.factor
    z = (after - before.published.value) / np.where(se > 0, se, np.nan)
    table = pd.DataFrame({"before": before.published.value, "after": after, "z": z}, before.rows.index)
    return table[np.abs(z) > _REPORTED].sort_index().sort_values("z", key=abs, ascending=False, kind="stable")


def remarks_on_controls(meeting: Meeting) -> list[str]:
    """What was met, and which controls were changed so that they agree, as sentences."""
    if not (system := meeting.system) or meeting.problems:
        return []
    table, said = gap_table(meeting), [f"The values meet {system.controls.in_words()}.", *system.remarks]
    change = (table["after"] - table["control"]).abs()
    changed = (table["se"] == 0) & (change > _REPORTED * (table["control"].abs() + table["gap"].abs()))
    causes = {"stated": "within their rounding", "direct": "since they are estimates"}
    for kind, own in change[changed].groupby(table["kind"]):
        said.append(
            f"To make them agree, {counted(len(own), 'control total was', 'control totals were')} changed, "
            f"{causes[str(kind)]}. The most was {number(own.max(), digits=2)}, for {table['name'][own.idxmax()]}."
        )
    return said


def without_control(totals: pd.DataFrame, meeting: Meeting) -> pd.DataFrame:
    """The rows of a table with `name` whose totals meet no exact control, and so are still the model's."""
    if not (system := meeting.system) or meeting.problems:
        return totals
    equations = system.equations.drop(index=system.of_parents)
    return totals[~totals["name"].isin(equations["name"][equations["se"] == 0])]


def doubts(meeting: Meeting) -> Iterator[Doubt]:
    """Controls that are far from the estimates or move a domain far, and those that seem to be the direct totals."""
    if not (system := meeting.system) or meeting.problems:
        return
    table = gap_table(meeting)
    far = table[table["z"].abs() > FAR].sort_values("z", key=abs, ascending=False)
    if len(far):
        yield Doubt("far controls", _far_in_words(system, far), _items(far))
    moved, within = moves(meeting), system.members[far.index.to_numpy()].indices
    moved = moved[(moved["z"].abs() > FAR) & ~moved.index.isin(meeting.before.rows.index[within])]
    if len(moved := moved[~moved.index.isin(meeting.before.rows.index[system.parents.rows])]):
        write, names = meeting.before.measure.write, identifiers(moved.index.to_series())
        cases = [f"{names[row.Index]} from {write(row.before)} to {write(row.after)}" for row in moved.itertuples()]
        said = (
            f"The control totals move {counted(len(moved), 'domain')} by over {FAR:g} standard errors: "
            f"{some(cases, _MOST_NAMED)}. Check the controls, and which domains are held."
        )
        yield Doubt("far moves", said, tuple(f"{domain} {value:.2g}" for domain, value in moved["after"].items()))
    if len(alike := _like_the_direct_totals(system, table)):
        said = (
            f"{len(alike):,} control totals are the survey's own direct totals: {system.in_words(alike.index.values)}. "
            "If they come from its sample, the standard errors are too small. Say so in a column 'same_sample', or "
            "take the direct totals as the controls (--direct-controls)."
        )
        yield Doubt("same sample", said, _items(alike))


def _items(controls: pd.DataFrame) -> tuple[str, ...]:
    return tuple(f"{row.by}: {row.name} {row.control:.6g}" for row in controls.itertuples())


def _far_in_words(system: ControlSystem, far: pd.DataFrame) -> str:
    cases = [
        f"{system.in_words(np.array([row.Index]))} is {number(row.control, digits=5)} against "
        f"{number(row.before, digits=5)}, or {abs(row.z):,.1f} standard errors {'above' if row.z > 0 else 'below'}"
        for row in far.head(_MOST_NAMED).itertuples()
    ]
    more = f"; and {len(far) - _MOST_NAMED:,} more" if len(far) > _MOST_NAMED else ""
    cure = "That is more likely a typing error or another unit than a real gap. Check the figures."
    if (far["kind"] == "direct").all():
        cure = "Look for a gross error among their direct estimates, which the other domains would take on."
    count = counted(len(far), "control total is", "control totals are")
    return f"{count} far from the estimates: {'; '.join(cases)}{more}. {cure}"


def _like_the_direct_totals(system: ControlSystem, table: pd.DataFrame) -> pd.DataFrame:
    """The controls from outside, on each dimension where most of them equal the direct totals."""
    outside = table[~table["same_sample"]]
    direct, se = direct_totals(system.period, system.members[outside.index.to_numpy()])
    whole, added, goal = system.equations.loc[outside.index, _FIGURES[:3]].to_numpy(float).T
    alike = pd.Series(np.abs(goal - added / whole - direct) <= _ALIKE * se, outside.index)
    count, share = (alike.groupby(outside["by"]).transform(how) for how in ("sum", "mean"))
    return outside[alike & (count >= _FEWEST_ALIKE) & (share > 0.7)]
