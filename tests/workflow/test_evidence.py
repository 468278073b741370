"""Telling a real event from an error. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.review import kept_events, mean_errors, with_suggestions
from core.demo.events import simulate_events
from core.presenting import signs
from core.screening.events import event_probabilities
from core.tables.choices import DIRECT
from core.workflow.suggesting.evidence import evidence_for
from tests.support.workspaces import MONTHS, decide, load, ratios, suggestion, view


def areas(months=MONTHS[:1]):
    """Thirty areas in four groups, with gross errors of one sign only in group A."""
    table = ratios(months, groups="ABCD")
    clean = table["domain"].str[1:].isin(["00", "01"]) & (table["group"] != "A")
    return table.assign(area="Area " + table["domain"].str[1:], direct=table["direct"].mask(clean, table["truth"]))


def moved(table, changes, month=MONTHS[0]):
    return table.assign(direct=table["direct"] + table["domain"].map(changes).fillna(0) * (table["month"] == month))


def sentence(workspace, domain):
    shown = view(workspace)
    row = shown.frame.loc[domain]
    return signs.co_movement_in_words(row, signs.same_area(shown, row), signs.peers(shown, row), shown.period.measure)


def test_an_area_that_falls_in_several_groups_is_suggested_direct_and_a_lone_fall_is_not(workspace):
    load(workspace, moved(areas(), {"A10": -0.09, "B10": -0.07, "C10": -0.1, "A20": 0.09, "B20": -0.09}))
    assert [suggestion(workspace, one).choice is DIRECT for one in ("A10", "B10", "A20", "A00")] == [
        True,
        True,
        False,
        False,
    ]
    assert sentence(workspace, "A10").startswith("Area 10 is also unusually low in ")
    assert sentence(workspace, "A00") == (
        "Area 00 is not unusually high in any of its 3 other groups; "
        "none of the 29 other domains in A lies as far above expectation."
    )


def test_two_gaps_that_single_reports_explain_are_no_event(workspace):
    table = moved(areas(), {"A10": -0.1, "B10": -0.1})
    load(workspace, table.assign(variance=table["variance"].mask(table["domain"] == "B10", 0.01)))
    assert DIRECT not in (suggestion(workspace, "A10").choice, suggestion(workspace, "B10").choice)


@pytest.mark.parametrize("first", ["direct", "robust"])
def test_a_reversal_is_treated_as_the_jump_was(workspace, first):
    load(workspace, moved(moved(areas(MONTHS[:2]), {"C10": -0.1}), {"C10": 0.1}, MONTHS[1]))
    decide(workspace, ["C10"], first, comment="A strike")
    assert (suggestion(workspace, "C10", MONTHS[1]).choice is DIRECT) == (first == "direct")
    shown = view(workspace, MONTHS[1])
    evidence = evidence_for(workspace, workspace.record(), shown, shown.frame.loc["C10"])
    assert ("which was published" in signs.past_in_words(evidence, shown.period.measure)) == (first == "direct")
    assert signs.earlier_flags(evidence) == [
        f"2026-01: Analyst one took the {first} estimate: sample too small. “A strike”"
    ]


@pytest.mark.parametrize("groups", [2, 10])
@pytest.mark.parametrize("freedom", [np.inf, 5])
def test_noise_alone_seldom_passes_for_an_event_whatever_the_order_and_the_unit(groups, freedom):
    rng, count = np.random.default_rng(1), 20_000
    z = rng.normal(size=count) if np.isinf(freedom) else rng.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)
    sd, area = rng.lognormal(0, 0.6, count), np.arange(count) // groups
    chances, order = event_probabilities(z, sd, area), rng.permutation(count)
    assert (chances[np.abs(z) > 2.5] > 0.5).mean() < 0.08
    np.testing.assert_allclose(event_probabilities(z[order], 1e6 * sd[order], area[order]), chances[order], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4])
def test_on_the_bed_of_events_the_suggestions_beat_every_single_choice(seed):
    bed = simulate_events(seed)
    rows = with_suggestions(bed.table, bed.census, bed.reports)
    errors = mean_errors(rows)
    assert min(errors, key=errors.get) == "suggested"
    assert kept_events(rows).mean() >= 0.8


def test_many_reports_are_told_from_one():
    bed = simulate_events(5)
    table, reports = (part[part["month"] == "2025-10"] for part in (bed.table, bed.reports))
    rows = with_suggestions(table, bed.census, reports).query("flagged")
    errors = mean_errors(rows)
    assert min(errors, key=errors.get) == "suggested"
    assert pd.crosstab(rows["event"] != "", rows["suggested"] == "direct").at[True, True] >= 3
