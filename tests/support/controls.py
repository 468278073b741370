"""Control totals for simulated surveys: from their truth, and as shorthand for giving them."""

import numpy as np
import pandas as pd

from core.evaluation.figures import published_periods, scored_figures
from core.publishing.controls import Control, Controls
from core.publishing.settings import PublishSettings
from core.record.entries import Rescaled
from core.tables.measures import MEASURES, Z95
from core.totalling import ranks
from core.totalling.controls.gaps import doubts
from core.totalling.over_time import published_se
from core.workflow import controlling
from tests.support.workspaces import MONTH, SUPERVISOR, SURVEY, view

WORLDS = ["fh-reml, half published direct", "fh-reml, overlapping samples", "fh-reml, levels", "cs-robust"]
WORLDS += ["fh-adaptive, rates by region", "fh-adaptive, totals by region", "fh-adaptive, earlier periods"]
NOISE = {"value": 0.12, "ratio": 0.0012, "share": 0.03, "total": 0.03, "count": 0.03}  # about a total's own error


def control(value, se=0.0, is_level=False, same_sample=False, rounded_to=0.0, **categories):
    facts = {"se": se, "is_level": is_level, "same_sample": same_sample, "rounded_to": rounded_to}
    return Control(categories=tuple(sorted(categories.items())), value=value, **facts)


def set_controls(workspace, controls, month=MONTH, survey=SURVEY, acknowledged=True):
    proposal = controlling.propose(view(workspace, month, survey), controls, "Changed the control totals")
    return controlling.set_controls(workspace, SUPERVISOR, proposal, "The national figure", acknowledged=acknowledged)


def give_total(workspace, group, total, month=MONTH, survey=SURVEY, acknowledged=True):
    """Give a group a control total: of its levels, if it has any."""
    shown = view(workspace, month, survey)
    one = control(total, is_level=shown.has_levels, **({"group": group} if group else {}))
    return set_controls(workspace, shown.period.own_controls.with_control(one), month, survey, acknowledged)


def rescale(workspace, group, total, month=MONTH, survey=SURVEY):
    """The entry that releases before format 0004 wrote."""
    with workspace.writing() as (writer, _):
        writer.append(SUPERVISOR, survey, month, Rescaled(group=group, total=total, reason="An earlier release"))


def true_controls(rows, measure, columns, noise=0.0, rng=None):
    """One period's true totals on each column. With `noise`, each is off by a known error of that share of its own."""
    size = 1.0 if measure.is_summed or measure.is_chained else rows["population"]
    part = rows["true_level"] if measure.is_chained else size * rows["truth"]
    found = []
    for column in columns:
        totals = part.groupby(rows[column]).sum()
        totals = totals if np.isscalar(size) else totals / size.groupby(rows[column]).sum()
        for name, total in totals.items():
            se = noise * (1 if measure.name == "value" else abs(total))
            found.append(control(total + (se and rng.normal(0, se)), se, measure.is_chained, **{column: name}))
    return Controls().with_file(found)


def schemes(rows, measure, columns, rng, last):
    """The ways to control one period, by name."""
    exact = true_controls(rows, measure, columns)
    found = {
        "none": Controls(),
        "exact": exact,
        "one dimension": true_controls(rows, measure, columns[:1]),
        "with errors": true_controls(rows, measure, columns, NOISE[measure.name], rng),
        "a fifth held": exact.model_copy(update={"held": tuple(rows["domain"][1::5])}),
        "direct totals": Controls(direct_by=columns),
    }
    if measure.is_chained:
        found["only in the last period"] = exact if last else Controls()
    if measure.name != "value":
        found["pro rata"] = exact.model_copy(update={"pro_rata": True})
        found["pro rata, with errors"] = found["with errors"].model_copy(update={"pro_rata": True})
    return found


def outcomes(world, runs):
    """For each scheme, over so many surveys: the share of 95% intervals that hold by kind, and the false alarms."""
    measure, held = MEASURES[world.measure], {}
    columns = tuple(name for name in world.options.by if name != "all")
    for seed in range(runs):
        (fit, truth), rng = world.fit(seed), np.random.default_rng([seed, 1])
        rows = truth.join(fit.inputs.drop(columns=truth.columns, errors="ignore"))
        rows = rows[~rows["domain"].isin(rows["parent"])] if measure.adds_up else rows
        ways = {
            label: schemes(own, measure, columns, rng, label == rows["month"].max())
            for label, own in rows.groupby("month")
        }
        for name in ways[rows["month"].iloc[0]]:
            controls = {label: own[name] for label, own in ways.items()}
            meetings = published_periods(fit, truth, measure, world.policy, PublishSettings(), controls)
            for kind, inside in _inside(meetings, truth, measure).items():
                held.setdefault((name, kind), []).extend(inside)
    return pd.Series({key: np.mean(inside) for key, inside in held.items() if inside}).unstack()


def _inside(meetings, truth, measure):
    periods, last = [one.after for one in meetings], meetings[-1].after
    figures = scored_figures(periods, truth)
    inside = (figures["estimate"] - figures["truth"]).abs() <= Z95 * figures["se"]
    kinds = figures["kind"].str.replace(" by .*", "", regex=True).replace("changes", "changes of totals")
    found = {kind: own.tolist() for kind, own in inside.groupby(kinds)}
    true = truth["truth"][truth["month"] == last.label].set_axis(last.rows.index)
    se = published_se(last)
    found["domains"] = true.between(*measure.interval(last.published.value, se))[se > 0].tolist()
    limits = ranks.ranks(last).assign(true=true.where(last.aggregation.counted).rank(ascending=False)).dropna()
    found["ranks"] = limits["true"].between(limits["rank_lower"], limits["rank_upper"]).tolist()
    return found | {"false alarms": [any(doubts(one)) for one in meetings]}
