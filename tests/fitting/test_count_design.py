"""Tables of counts, from a user's columns to the result. Expected values are worked by hand unless a test says."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from core.cli import app
from core.errors import InputError
from core.fitting import FitOptions, fit_table
from core.fitting.count_design import check_counts, count_data
from core.intake import DomainTable, ReadOptions, domain_table, raw_from_frame
from core.models.counts import fit
from core.parallel import Runner
from tests.support.counts import simulate_counts

REGION, NATION = 12, 14  # rows of each month; the leaves come first


@pytest.fixture
def one_attempt(monkeypatch):
    monkeypatch.setattr(fit, "ATTEMPTS", ((150, 1, 0.85),))


def counts(months=1, **cells):
    """`cells` gives, for a column, new values by row."""
    frame = simulate_counts(1, leaves=12, parents=(2, 1), typical_n=30, months=months).frame().assign(group="all")
    for column, values in cells.items():
        for row, value in values.items():
            frame.loc[row, column] = value
    return frame


def checked(frame, factor=()):
    return domain_table(raw_from_frame(frame, "counts.csv"), ReadOptions(), categorical=factor).frame


def design(frame, factor=()):
    table = checked(frame, factor)
    check_counts(table, "counts.csv", ["history"])
    return count_data(table, ["history"], factor)


def fitted(frame, model):
    options = FitOptions(model=model, engine="stanli", chains=2, draws=100)
    return fit_table(DomainTable(checked(frame), "counts.csv"), options, Runner(workers=1))


def largest_gap(rows):
    sums = rows[rows["parent"].fillna("") != ""].groupby(["month", "parent"])["estimate"].sum()
    return np.abs(rows.set_index(["month", "domain"])["estimate"][sums.index].to_numpy() - sums.to_numpy()).max()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"direct": {3: -2}}, r"row 4, domain 'd003': the count is negative \(-2\)"),
        ({"direct": {3: -0.2}}, "the count is negative"),
        ({"direct": {3: 1e17}}, "too large"),
        ({"parent": {3: "nowhere"}}, "row 4, domain 'd003': its parent 'nowhere' has no row in 2020-01"),
        ({"parent": {3: "d003"}}, "it is its own parent"),
        ({"parent": {NATION: "d012"}}, "cycle, 'd012' → 'd014' → 'd012'"),
        ({"group": {3: "other"}}, "its parent 'd013' is in group 'all', not 'other'"),
        ({"level": {3: np.nan}}, "'level' is blank"),
        ({"level": {3: 0}}, "'level' is 0"),
        ({"history": {3: -0.1}}, "'history' is -0.1"),
    ],
)
def test_one_mistake_makes_one_message(cells, message):
    with pytest.raises(InputError, match=rf"^counts\.csv, .*{message}") as refusal:
        design(counts(**cells))
    assert len(refusal.value.problems) == 1


def test_every_mistake_is_listed_in_the_order_of_the_file():
    with pytest.raises(InputError) as refusal:
        design(counts(2, direct={20: -1}, parent={2: "nowhere"}))
    assert [problem.split(", ")[1] for problem in refusal.value.problems] == ["row 3", "row 21"]


def test_parents_are_found_in_their_own_month_and_need_no_level_or_history():
    data, notes, warnings = design(counts(2, level={REGION: np.nan}, history={REGION: np.nan, NATION: -1}))
    assert data.parent[[0, 1, REGION, NATION, 15]].tolist() == [REGION, REGION + 1, NATION, -1, 15 + REGION]
    assert (notes, warnings) == ({}, [])


def test_counts_that_are_not_whole_are_rounded_with_a_note():
    data, notes, warnings = design(counts(direct={0: 102.5, 1: 0.4}))
    assert data.y[:2].tolist() == [103, 0]
    assert (notes, warnings) == ({0: "count rounded from 102.5", 1: "count rounded from 0.4"}, [])


def test_rates_given_as_counts_bring_a_warning():
    frame = counts()
    assert "If they are rates" in design(frame.assign(direct=frame["direct"] / frame["level"]))[2][-1]


def test_blank_and_zero_history_are_replaced_with_a_note():
    data, notes, _ = design(counts(history=dict(enumerate([np.nan, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 30]))))
    np.testing.assert_allclose(np.exp(data.x.values[:3, 0]), [6.5, 2, 2])
    assert "median, 6.5" in notes[0]
    assert "lowest above zero, 2" in notes[1]


def test_history_that_is_blank_throughout_is_left_out():
    data, _, warnings = design(counts().assign(history=np.nan))
    assert data.x.names == ()
    assert "left out" in warnings[0]


def test_history_given_as_a_count_brings_a_warning():
    frame = counts()
    assert "divide it by the level" in design(frame.assign(history=frame["level"] / 20))[2][0]


def test_a_missing_child_brings_a_warning():
    frame = counts()
    assert "'d012', 'd014' is not the sum" in design(frame.drop(frame["level"][:REGION:2].idxmax()))[2][0]


def test_missing_respondents_come_from_the_level_and_from_the_children():
    frame = counts(level=dict.fromkeys(range(12), 500), n=dict.fromkeys(range(12), 10) | {0: np.nan, NATION: np.nan})
    data, notes, _ = design(frame)
    assert data.n[[0, NATION]].tolist() == [10, 120]
    assert "taken as 10" in notes[0]


def test_a_category_without_a_sample_gets_the_average():
    frame = counts(direct={0: np.nan}, variance={0: np.nan}).assign(kind=["new", "", *"aaaaaabbbb", "", "", ""])
    data, notes, _ = design(frame, ["kind"])
    assert data.x.names == ("history", "kind = b")
    assert data.x.values[[0, 1, 2, 8], 1].tolist() == [0.4, 0.4, 0, 1]
    assert "no domain with kind = new has a sample" in notes[0]


@pytest.mark.usefixtures("one_attempt")
@pytest.mark.parametrize(("model", "months"), [("cs", 1), ("cs-fv", 2), ("mv", 2)])
def test_row_order_changes_nothing(model, months):
    frame = counts(months, direct={0: 0, 1: np.nan, 2: 700.3}, variance={0: 0, 1: np.nan}, history={3: np.nan})
    shuffled = frame.sample(frac=1, random_state=1)
    expected = fitted(frame, model).table
    assert (expected["estimate"] > 0).all()
    assert "no sample" in expected["note"][1]
    assert "rounded from 700.3" in expected["note"][2]
    expected = expected.loc[shuffled.index].reset_index(drop=True)
    pd.testing.assert_frame_equal(fitted(shuffled, model).table, expected, check_exact=True)


@pytest.mark.usefixtures("one_attempt")
def test_mv_takes_gaps_and_domains_that_come_and_go():
    """February is absent, a domain starts in March, April has no parents, and May no sample."""
    frame = counts(5).assign(truth=simulate_counts(1, 12, (2, 1), typical_n=30, months=5).truth)
    frame.loc[frame["month"] == "2020-05", ["direct", "variance"]] = np.nan
    frame.loc[frame["month"] == "2020-04", "parent"] = ""
    frame.loc[[REGION, NATION], ["direct", "variance"]] = np.nan
    frame = frame.drop([0, *range(15, 30), *range(45 + REGION, 60)]).reset_index(drop=True)
    result = fitted(frame.drop(columns="truth"), "mv")
    rows, leaves = result.joined(), frame["domain"] < "d012"
    assert largest_gap(rows) < 1e-6
    assert frame["truth"].between(rows["lower"], rows["upper"])[leaves].mean() > 0.85
    assert rows["robust_z"][rows["month"] == "2020-05"].isna().all()
    assert any(warning.startswith("2020-05, all: The robust screen could not run") for warning in result.warnings)


@pytest.mark.usefixtures("one_attempt")
def test_no_hierarchy_history_or_respondents_are_needed_by_cs_fv():
    rows = fitted(counts()[:REGION].drop(columns=["parent", "history", "n"]), "cs-fv").table
    assert rows[["estimate", "se", "p_value", "robust_z", "robust_estimate"]].notna().all(axis=None)


@pytest.mark.parametrize("model", ["cs", "cs-fv", "mv"])
@pytest.mark.parametrize("months", [1, pytest.param(12, marks=pytest.mark.slow)])
def test_the_jolts_bed_through_the_command_line(model, months, outside_data, tmp_path, request):
    # The truth is published; the direct estimates are simulated.
    source, out = outside_data / "beds" / "jolts_2018.csv", tmp_path / "result.csv"
    bed = pd.read_csv(source)
    if months == 1:
        request.getfixturevalue("one_attempt")
        bed, source = bed[bed["month"] == "2018-01"], tmp_path / "january.csv"
        bed.to_csv(source, index=False)
    run = CliRunner().invoke(app, ["fit", str(source), "--model", model, "--workers", "1", "--out", str(out)])
    assert run.exit_code == 0, run.output
    rows = (
        pd.read_csv(out).assign(parent=bed["parent"]).merge(pd.read_csv(outside_data / "beds" / "jolts_2018_truth.csv"))
    )
    assert len(rows) == len(bed)
    assert (np.isfinite(rows["estimate"]) & (rows["estimate"] > 0)).all()
    assert largest_gap(rows) < 1e-6
    states = rows[~rows["domain"].isin(rows["parent"]) & rows["direct"].notna()]
    squared = (states[["estimate", "direct"]].sub(states["truth"], axis=0) ** 2).groupby(states["group"]).mean()
    assert (squared["estimate"] < squared["direct"]).all()
