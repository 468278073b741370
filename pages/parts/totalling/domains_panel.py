"""Each domain's change, its rank with limits, and its chance to exceed a threshold."""

import math

import pandas as pd
import streamlit as st

from core.formatting import NOTHING, group_name, percent, sentence, whole
from core.presenting import totals
from core.releasing.level_series import earlier_hashes
from core.tables.identifiers import with_identifiers
from core.totalling import ranks
from core.totalling.publication import Publication
from pages.parts.shared import forms, markup, widgets
from pages.parts.shared.visit import Visit


def show(visit: Visit, period: Publication, changes: pd.DataFrame) -> None:
    """`changes` has a row for each domain."""
    view, measure = visit.view, visit.period.measure
    markup.section("Domains by rank", "Rank 1 is the largest value. Ranks whose limits overlap cannot be told apart.")
    with st.spinner("Ranking…"):
        key = ("ranks", visit.period.cache_key, earlier_hashes(visit.record, visit.period))
        table = view.frame[["name", "group", "value"]].join(visit.workspace.cached(key, lambda: ranks.ranks(period)))
    columns = {
        "Domain": table["name"].tolist(),
        **({"Group": table["group"].map(group_name).tolist()} if table["group"].any() else {}),
        measure.wording.heading: [measure.write(value) for value in table["value"]],
        "Rank": [NOTHING if pd.isna(rank) else whole(rank) for rank in table["rank"]],
        "Rank's interval": totals.between(table["rank_lower"], table["rank_upper"], whole),
    }
    with markup.errors_explained():
        if (threshold := _threshold(visit)) is not None:
            table["p_exceeds"] = ranks.exceedance(period, threshold)
            columns[f"Chance above {measure.write(threshold)}"] = [_chance(p) for p in table["p_exceeds"]]
    columns |= totals.change_columns(view, changes)
    if changes["change"].notna().any() and changes["note"].any():
        columns["Note"] = changes["note"].map(sentence).tolist()
    of_changes = totals.change_numbers(changes)
    exact = with_identifiers(table.reset_index()).join(of_changes.reset_index(drop=True))
    order = exact.sort_values(["rank", "domain"]).index
    left = ("Domain", "Group", "Significant", "Note")
    widgets.table(f"{visit.period.label} ranks", pd.DataFrame(columns).loc[order], left, exact=exact.loc[order])


def _chance(p: float) -> str:
    return "< 1%" if p < 0.01 else "> 99%" if p > 0.99 else percent(p, places=0)


def _threshold(visit: Visit) -> float | None:
    """A field for a threshold, which is typed as values are shown. Returns it on the measure's scale."""
    form = visit.period.measure.own_forms(pd.Series({"previous_level": math.nan}), math.nan, "")[0]
    about = f"{form.label}. The table then gives each domain's chance of a true value above it."
    if (
        typed := forms.number_field("Threshold", "threshold", help=about, placeholder=form.label, width=240).value()
    ) is None:
        return None
    return form.start + form.slope * typed
