"""A stored survey that borrows: its map, what its plans record, and what happens when what it borrowed from changes."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import secondlook
from core.errors import InputError, Refused
from core.evaluation.draws import draws_file
from core.fitting import FitOptions
from core.intake import raw_from_frame
from core.intake.maps import match_map, match_pairs, read_features
from core.presenting.status import status_of
from core.releasing.verify import verify
from core.tables.geography import Geography
from core.workflow.administering import withdrawal
from core.workflow.deciding import decisions
from core.workflow.loading.delivery import Delivery
from core.workflow.loading.storing import load_periods
from core.workflow.refitting import refits, rejections
from core.workflow.refitting.borrowing import outdated_groups, survey_geography
from tests.support import maps
from tests.support.counts import simulate_counts
from tests.support.workspaces import ANALYST, SUPERVISOR, SURVEY, VIEWER, checked_table, sign, view

BOTH, MEMORY, SPATIAL = FitOptions(spatial=True, remember=2), FitOptions(remember=2), FitOptions(spatial=True)
TABLE = maps.districts(4, years=3, measure="value").assign(group=lambda t: np.where(t["domain"] < "03", "N", "S"))
MAP = match_map(read_features(maps.geojson(maps.features(4)), "map"), checked_table(TABLE).frame).geography


def load(workspace, table, options, geography=None):
    delivery = Delivery(checked_table(table).frame, "a.csv", measure="auto" if options.spec.family.measure else "value")
    return load_periods(workspace, ANALYST, SURVEY, replace(delivery, geography=geography or Geography()), options)


def period(workspace, label):
    return workspace.record().period(SURVEY, label)


def estimates(workspace, label):
    return view(workspace, label).frame["estimate"].sort_index().tolist()


def outdated(workspace, label):
    return outdated_groups(workspace, workspace.record(), period(workspace, label))


def assert_draws_repeat(workspace, label, group, folder):
    (folder / "draws.nc").write_bytes(draws_file(workspace, period(workspace, label).fit, group))
    with xr.open_datatree(folder / "draws.nc") as draws:
        drawn = draws["posterior"]["theta"].mean(["chain", "draw"]).to_series()
    stored = view(workspace, label).frame.loc[drawn.index]
    assert ((drawn - stored["estimate"]).abs() / stored["se"]).max() < 0.15


def test_the_map_stays_with_the_survey_and_stored_periods_are_borrowed_from_as_a_files_are(workspace):
    load(workspace, TABLE[:16], BOTH, MAP)
    load(workspace, TABLE[16:32], BOTH)
    plan = period(workspace, "2021").fit.groups["S"]
    assert ([rows.period for rows in plan.source_periods], plan.neighbours) == (["2020", "2021"], MAP.neighbours.hash)
    whole = secondlook.fit(TABLE[:32], measure="value", neighbours=maps.pairs(4), remember=2).table
    assert estimates(workspace, "2021") == whole["estimate"][16:].tolist()
    assert load(workspace, TABLE[:32], BOTH, MAP).unchanged == ["2020", "2021"]
    sign(workspace, "2020")
    assert "Signed periods keep their map" in load(workspace, TABLE[:16], BOTH, MAP).messages[0]
    assert survey_geography(workspace, workspace.record(), SURVEY).map.table.equals(MAP.map.table)
    assert verify(workspace).problems == []


def test_without_neighbours_a_spatial_fit_is_refused_and_a_list_outlasts_a_new_map(workspace):
    with pytest.raises(InputError, match="Give --map or --neighbours"):
        load(workspace, TABLE[:16], SPATIAL)
    listed = match_pairs(raw_from_frame(maps.pairs(4)[1:], "list"), checked_table(TABLE).frame).geography
    load(workspace, TABLE[:16], FitOptions(), listed)
    said = load(workspace, TABLE[16:32].replace("0404", "new"), FitOptions(), MAP).messages
    assert "1 domain is not in list: new." in said
    body = period(workspace, "2021").fit.body
    assert (body.map.source, body.neighbours.source, period(workspace, "2020").fit.body.map) == ("map", "list", None)


def test_an_estimate_rejected_as_wrong_is_not_borrowed_from_once_the_later_period_is_refitted(workspace):
    table = TABLE[:32].assign(group="")
    load(workspace, table, MEMORY)
    decisions.decide(workspace, ANALYST, period(workspace, "2020"), ["0101"], "model", "small-sample")
    assert not outdated(workspace, "2021")
    decisions.decide(workspace, ANALYST, period(workspace, "2020"), ["0202"], "model", "reporting-error")
    assert outdated(workspace, "2021") == {"": ["2020"]}
    assert "2020 were rejected" in " ".join(status_of(workspace, workspace.record(), period(workspace, "2021")).notes)
    with pytest.raises(Refused, match="may load"):
        refits.refit_outdated(workspace, VIEWER, period(workspace, "2021"))
    refits.refit_outdated(workspace, ANALYST, period(workspace, "2021"))
    assert (period(workspace, "2021").fit.groups[""].window[0].without, outdated(workspace, "2021")) == (("0202",), {})
    blank = table.assign(direct=table["direct"].mask(table.index == 5))
    assert (
        estimates(workspace, "2021")
        == secondlook.fit(blank, measure="value", remember=2).table["estimate"][16:].tolist()
    )

    # A corrected estimate is another one, and counts again.
    assert load(workspace, table.assign(direct=table["direct"] + (table.index == 5)), MEMORY).stored == ["2020", "2021"]
    assert period(workspace, "2021").fit.groups[""].window[0].without == ()
    withdrawal.withdraw(workspace, SUPERVISOR, [period(workspace, "2020")], "A stray file")
    assert outdated(workspace, "2021") == {"": ["2020"]}


def test_a_late_group_borrows_from_the_stored_ones_whose_plans_can_still_be_run(workspace, tmp_path):
    load(workspace, TABLE[:8], SPATIAL, MAP)
    load(workspace, TABLE[8:16], SPATIAL)
    whole = secondlook.fit(TABLE[:16], measure="value", neighbours=maps.pairs(4)).table["estimate"]
    assert estimates(workspace, "2020")[8:] == whole[8:].tolist()
    assert outdated(workspace, "2020") == {"N": ["2020"]}
    for group in "NS":
        assert_draws_repeat(workspace, "2020", group, tmp_path)
    refits.refit_outdated(workspace, ANALYST, period(workspace, "2020"))
    assert estimates(workspace, "2020") == whole.tolist()


def test_a_domain_that_is_left_out_is_not_borrowed_from_across_the_border(workspace):
    load(workspace, TABLE[:16], SPATIAL, MAP)
    decisions.decide(workspace, ANALYST, period(workspace, "2020"), ["0202"], "model", "reporting-error")
    rejections.add_candidate_without(workspace, SUPERVISOR, period(workspace, "2020"), "N", ["0202"])
    rejections.leave_out(
        workspace, SUPERVISOR, period(workspace, "2020"), period(workspace, "2020").candidates[-1], "Wrong"
    )
    assert load(workspace, TABLE[:16], SPATIAL).stored == ["2020"]
    assert [plan.beside.without for plan in period(workspace, "2020").fit.groups.values()] == [("0202",)] * 2
    assert not outdated(workspace, "2020")


@pytest.mark.slow
def test_counts_keep_a_domains_random_effect_and_see_no_later_period(workspace):
    table, options = (
        simulate_counts(1, leaves=8, parents=(), months=3).frame(),
        FitOptions(model="cs-robust", remember=1, draws=100),
    )
    first, second, third = sorted(table["month"].unique())
    load(workspace, table, options)
    plan = period(workspace, third).fit.groups[""]
    assert [rows.period for rows in plan.window] == [second]
    assert "tau of the lasting effects" in [found.parameter for found in plan.parameters]
    before = estimates(workspace, second)
    decisions.decide(workspace, ANALYST, period(workspace, first), [table["domain"][0]], "return", "reporting-error")
    assert load(workspace, table, options).stored == [second]
    assert estimates(workspace, second) != before
