"""A month's tables in words, for the pages and the sign-off report alike."""

import pandas as pd

from core.publishing.totals import group_totals, overall_totals
from core.publishing.view import MonthView
from core.record.month import StoredFit
from core.tables import words
from core.tables.choices import REASONS


def totals_table(view: MonthView) -> pd.DataFrame:
    """Ratios with levels show the change on the month; other estimates show the total or average itself."""
    totals, as_change = group_totals(view), view.has_levels
    if len(totals) > 1 and view.in_units:
        totals = pd.concat([totals, overall_totals(view).to_frame("All groups").T]).fillna({"health": ""})
    table = {
        "Group": map(words.group_name, totals.index),
        "Domains": map(words.whole, totals["domains"]),
        "Flags": map(words.whole, totals["flags"]),
        "Open": map(words.whole, totals["open"]),
        "Not tested": map(words.whole, totals["untested"]),
    }
    columns = {name: list(cells) for name, cells in table.items()}
    for name in ("direct", "model", "decided"):
        values = totals[name] - totals["start"] if as_change else totals[name]
        columns[name.capitalize()] = [
            view.month.measure.write_total(v, view.in_units, signed=as_change) for v in values
        ]
    return pd.DataFrame(columns | {"Fit": totals["health"].tolist()})


def fits_table(fit: StoredFit) -> pd.DataFrame:
    rows = [
        {
            "Group": words.group_name(name),
            "Model": group.options.model,
            "Engine": group.engine,
            "Priors": group.options.priors if group.draws else words.NOTHING,
            "Seed": str(group.options.seed) if group.draws else words.NOTHING,
            "R-hat": words.NOTHING if group.rhat is None else f"{group.rhat:.3f}",
            "Effective size": words.NOTHING if group.ess is None else f"{group.ess:,.0f}",
            "Robust model": str(group.robust_model or words.NOTHING),
            "Fit": group.health,
        }
        for name, group in fit.groups.items()
    ]
    return pd.DataFrame(rows)


def decisions_table(view: MonthView, domains: pd.Index | None = None) -> pd.DataFrame:
    month, measure = view.month, view.month.measure
    rows = view.queue[view.queue.index.isin(list(month.decisions))] if domains is None else view.queue.loc[domains]
    made = [month.decisions[domain].entry for domain in rows.index]
    return pd.DataFrame(
        {
            "Domain": rows["name"].tolist(),
            "Group": [words.group_name(group) for group in rows["group"]],
            "Impact": [view.write_impact(impact) for impact in rows["impact"]],
            **{
                title: [measure.write(value) for value in rows[column]]
                for title, column in (("Direct", "direct"), ("Model", "estimate"), ("Published", "value"))
            },
            "Choice": [entry.body.choice.label for entry in made],
            "Reason": [REASONS[entry.body.reason] for entry in made],
            "Comment": [entry.body.comment for entry in made],
            "By": [entry.actor.label for entry in made],
        }
    )


def gaps_table(gaps: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Parent": gaps["name"].tolist(),
            "Group": [words.group_name(group) for group in gaps["group"]],
            "Published": [words.whole(value) for value in gaps["value"]],
            "Sum of its children": [words.whole(value) for value in gaps["children"]],
            "Gap": [words.number(value, signed=True, digits=2) for value in gaps["gap"]],
        }
    )
