"""A period's tables, formatted as text, for the pages and the sign-off report."""

import pandas as pd

from core.formatting import NOTHING, counted, group_name, number, whole
from core.record import StoredFit
from core.releasing.totals import group_totals, overall_totals
from core.releasing.view import PeriodView
from core.tables.choices import REASONS

_UNFLAGGED = {"unflagged_open": "Unflagged, open", "unflagged_decided": "Unflagged, decided"}


def totals_table(view: PeriodView) -> pd.DataFrame:
    """Each group's flags and its direct, model and decided total or average; for ratios with levels, its change."""
    totals, measure, as_change = group_totals(view), view.period.measure, view.has_levels
    if len(totals) > 1 and view.in_units:
        totals = pd.concat([totals, overall_totals(view).to_frame("All groups").T])
    table = {
        "Group": map(group_name, totals.index),
        "Domains": map(whole, totals["domains"]),
        "Flags": map(whole, totals["flags"]),
        "Open": map(whole, totals["open"]),
        **{title: map(whole, totals[name]) for name, title in _UNFLAGGED.items() if totals[name].any()},
        "Not tested": map(whole, totals["untested"]),
    }
    columns = {name: list(cells) for name, cells in table.items()}
    for name in ("direct", "model", "decided"):
        values = totals[name] - totals["start"] if as_change else totals[name]
        columns[name.capitalize()] = [measure.write_total(v, view.in_units, signed=as_change) for v in values]
    return pd.DataFrame(columns | {"Fit": [health_in_words(view, group) for group in totals.index]})


def health_in_words(view: PeriodView, group: str) -> str:
    """How a group's fit went, and how many of its domains failed a check; blank if there is no such group."""
    if group not in view.period.fit.groups:
        return ""
    health, failed = view.period.fit.groups[group].health, view.failed_domains.get(group)
    return f"{health}; {counted(failed, 'domain')} failed" if failed else health


def fits_table(fit: StoredFit) -> pd.DataFrame:
    """Each group's model, engine, priors and convergence diagnostics."""
    rows = [
        {
            "Group": group_name(name),
            "Model": group.options.model,
            "Engine": group.engine,
            "Priors": group.options.priors if group.draws else NOTHING,
            "Seed": str(group.options.seed) if group.draws else NOTHING,
            "R-hat": NOTHING if group.rhat is None else f"{group.rhat:.3f}",
            "Effective size": NOTHING if group.ess is None else f"{group.ess:,.0f}",
            "Robust model": str(group.robust_model or NOTHING),
            "Fit": group.health,
        }
        for name, group in fit.groups.items()
    ]
    return pd.DataFrame(rows)


def decisions_table(view: PeriodView, domains: pd.Index | None = None) -> pd.DataFrame:
    """The decisions on `domains`, by default all of them in the queue's order."""
    period, measure = view.period, view.period.measure
    rows = view.queue[view.queue.index.isin(list(period.decisions))] if domains is None else view.queue.loc[domains]
    made = [period.decisions[domain].entry for domain in rows.index]
    return pd.DataFrame(
        {
            "Domain": rows["name"].tolist(),
            "Group": [group_name(group) for group in rows["group"]],
            "Impact": [view.write_impact(impact) for impact in rows["impact"]],
            "Direct": [measure.write(value) for value in rows["direct"]],
            "Model": [measure.write(value) for value in rows["estimate"]],
            "Published": [measure.write(value) for value in rows["value"]],
            "Choice": [entry.body.choice.label for entry in made],
            "Reason": [REASONS[entry.body.reason] for entry in made],
            "Comment": [entry.body.comment for entry in made],
            "By": [entry.actor.label for entry in made],
        }
    )


def gaps_table(gaps: pd.DataFrame) -> pd.DataFrame:
    """The result of `hierarchy_gaps`: parents that are not the sum of their children."""
    return pd.DataFrame(
        {
            "Parent": gaps["name"].tolist(),
            "Group": [group_name(group) for group in gaps["group"]],
            "Published": [whole(value) for value in gaps["value"]],
            "Sum of its children": [whole(value) for value in gaps["children"]],
            "Gap": [number(value, signed=True, digits=2) for value in gaps["gap"]],
        }
    )
