import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from core.errors import Conflict, InputError, Refused
from core.fitting import FitOptions
from core.review import adjustments, refits, rescale, signoff, summary
from core.review.release import release_of
from core.review.verify import verify
from core.settings import PublishSettings, ReviewSettings
from tests.support.offices import METHODOLOGIST, SUPERVISOR, decide, decide_rest, load, ratios, sign, view

MONTHS = ("2026-01", "2026-02", "2026-03")


def released(office, month="2026-01", revision=None):
    return release_of(office, view(office, month).month, revision).table.set_index("domain")


def warning(office, month):
    return signoff.level_warning(office, office.record(), view(office, month))


def test_open_and_returned_flags_block_sign_off(office):
    load(office)
    with pytest.raises(Refused, match="not decided"):
        signoff.sign(office, SUPERVISOR, view(office))
    decide_rest(office)
    decide(office, ["A00"], "return")
    with pytest.raises(Refused, match="returned for correction"):
        signoff.sign(office, SUPERVISOR, view(office))
    with pytest.raises(Refused, match="no release"):
        released(office)


def test_a_supervisor_cannot_sign_their_own_decisions_unless_the_settings_allow_it(office):
    load(office)
    decide_rest(office)
    decide(office, ["A00"], actor=replace(SUPERVISOR, name=" supervisor", role="analyst"))
    with pytest.raises(Refused, match="another supervisor"):
        signoff.sign(office, SUPERVISOR, view(office))
    office.settings = office.settings.model_copy(update={"review": ReviewSettings(independent_sign_off=False)})
    assert signoff.sign(office, SUPERVISOR, view(office)).kind == "sign"


def test_an_unfitted_group_must_be_acknowledged_and_is_published_direct(office):
    load(office, ratios().iloc[:32])
    with pytest.raises(Refused, match="B could not be fitted"):
        sign(office)
    adjustments.acknowledge(office, SUPERVISOR, view(office).month, "B", "Two domains only")
    sign(office)
    assert released(office).loc[["B00", "B01"], "source"].tolist() == ["direct", "direct"]


def test_only_what_was_shown_is_signed(office):
    load(office)
    decide_rest(office)
    shown = view(office)
    decide(office, ["A00"], "direct")
    with pytest.raises(Conflict):
        signoff.sign(office, SUPERVISOR, shown)


def test_signing_freezes_the_month_and_reopening_keeps_the_earlier_release(office):
    load(office)
    sign(office)
    with pytest.raises(Refused, match="signed off"):
        decide(office, ["A00"], "direct")
    with pytest.raises(Refused, match="signed off"):
        load(office, ratios(seed=1))
    with pytest.raises(InputError, match="reason"):
        signoff.reopen(office, SUPERVISOR, view(office).month, " ")
    signoff.reopen(office, SUPERVISOR, view(office).month, "A late report")
    decide(office, ["A00"], "direct")
    sign(office)
    assert [released(office, revision=r).at["A00", "source"] for r in (1, 2)] == ["model", "direct"]
    assert verify(office).problems == []


def test_the_release_has_each_value_its_error_its_source_and_who_decided(office):
    data = ratios()
    load(office, data)
    decide(office, ["A00"], "direct", comment="Confirmed by telephone")
    sign(office)
    row, given = released(office).loc["A00"], data.iloc[0]
    assert (row["value"], row["se"]) == (given["direct"], np.sqrt(given["variance"]))
    assert (row["source"], row["decided_by"], row["comment"]) == ("direct", "Analyst one", "Confirmed by telephone")
    release = release_of(office, view(office).month)
    from_csv, from_excel = (
        pd.read_csv(io.BytesIO(release.csv())),
        pd.read_excel(io.BytesIO(release.excel()), engine="openpyxl"),
    )
    assert from_csv["domain"].tolist() == data["domain"].tolist()
    np.testing.assert_allclose(from_excel["value"], from_csv["value"], rtol=1e-14)


def test_a_setting_publishes_direct_estimates_with_fitted_variances(office):
    office.settings = office.settings.model_copy(update={"publish": PublishSettings(direct_variance="fitted")})
    load(office, ratios(groups="A"), FitOptions())
    row = view(office).frame.loc["A29"]
    assert row["source"] == "direct"
    assert row["value_se"] == np.sqrt(row["fitted_variance"]) != np.sqrt(row["variance"])


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", "http://example.invalid"])
def test_text_never_becomes_a_formula_or_a_link(office, text):
    load(office)
    decide(office, ["A00"], comment=text)
    sign(office)
    release = release_of(office, view(office).month)
    assert pd.read_csv(io.BytesIO(release.csv())).at[0, "comment"][0] not in "=+-@\t"
    cells = [cell for sheet in openpyxl.load_workbook(io.BytesIO(release.excel())) for row in sheet for cell in row]
    assert text.strip() in [cell.value for cell in cells]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


def test_levels_chain_from_the_published_ratios(office):
    data = ratios(MONTHS).assign(births_deaths=7.0)
    load(office, data)
    level = data.at[0, "level"]
    for month in MONTHS:
        decide(office, ["A00"], "direct", month=month)
        sign(office, month)
        level = level * data.set_index(["month", "domain"]).at[(month, "A00"), "direct"] + 7
        assert released(office, month).at["A00", "level"] == pytest.approx(level, rel=1e-12)


def test_a_new_benchmark_starts_a_new_cycle_and_a_gap_leaves_levels_blank(office):
    data = ratios(MONTHS)
    load(office, data[data["month"] != "2026-02"])
    assert view(office, "2026-03").frame["published_level"].isna().all()
    assert "missing" in view(office, "2026-03").chain.note
    data.loc[data["month"] > "2026-01", "level"] *= 1.01
    load(office, data)
    shown = view(office, "2026-02").frame
    assert shown["previous_level"].equals(shown["level"])


def test_revising_an_earlier_month_leaves_a_later_release_frozen_and_says_so(office):
    load(office, ratios(MONTHS[:2]))
    assert "provisional" in warning(office, "2026-02")
    sign(office)
    sign(office, "2026-02")
    before = released(office, "2026-02")
    signoff.reopen(office, SUPERVISOR, view(office).month, "A late report")
    decide(office, ["A00"], "direct")
    assert released(office, "2026-02").equals(before)
    assert "earlier month changed" in warning(office, "2026-02")


def test_estimates_that_are_not_ratios_are_not_chained(office):
    data = ratios()
    load(
        office, data.assign(direct=data["direct"] * 50, history=data["history"] * 50, variance=data["variance"] * 2500)
    )
    sign(office)
    assert "level" not in released(office)


def test_a_benchmark_moves_only_undecided_model_estimates_and_holds_after_later_decisions(office):
    load(office)
    decide_rest(office)
    before = view(office).frame
    total = summary.group_totals(view(office)).at["A", "decided"] * 1.01
    adjustments.benchmark(office, SUPERVISOR, view(office).month, "A", total, "The national figure")
    decide(office, ["A00"], "direct")
    sign(office)
    after = released(office)
    assert after.loc[after["group"] == "A", "level"].sum() == pytest.approx(total, rel=1e-12)
    fixed = ["A01", "A29", "B10"]  # decided, published direct, and in another group
    assert after.loc[fixed, "value"].equals(before.loc[fixed, "value"])
    assert verify(office).problems == []


def test_a_total_that_cannot_be_met_blocks_sign_off(office):
    load(office)
    adjustments.benchmark(office, SUPERVISOR, view(office).month, "A", 1.0, "A typo")
    with pytest.raises(Refused, match="cannot be rescaled"):
        sign(office)


def test_siblings_make_room_for_a_fixed_count():
    parent = np.array([-1, 0, 0, 1, 1, 2, 2])
    value = np.array([100.0, 60, 40, 50, 40, 10, 30])  # the model had 20 for the fourth
    rescaled = rescale.add_up(value, parent, np.arange(7) != 3)
    assert rescaled[[0, 3]].tolist() == [100, 50]
    np.testing.assert_allclose(np.bincount(parent[1:], rescaled[1:]), rescaled[:3])


@pytest.mark.parametrize("seed", range(30))
def test_counts_add_up_whichever_leaves_are_fixed(seed):
    rng = np.random.default_rng(seed)
    parent = np.r_[-1, 0, 0, 0, np.repeat([1, 2, 3], 3)]
    leaves = rng.uniform(1, 50, 9)
    value = np.r_[leaves.sum(), leaves.reshape(3, 3).sum(axis=1), leaves]
    free = np.r_[[True] * 4, rng.random(9) < 0.6]
    value[~free] *= rng.lognormal(0, 1.5, (~free).sum())
    rescaled = rescale.add_up(value, parent, free)
    np.testing.assert_allclose(np.bincount(parent[1:], rescaled[1:]), rescaled[:4])
    assert (rescaled > 0).all()
    assert np.array_equal(rescaled[~free], value[~free])


def test_a_candidate_leaves_production_alone_until_it_is_adopted(office):
    load(office)
    decide(office, ["A00", "B00"])
    before = view(office)
    refits.add_candidate(office, METHODOLOGIST, before.month, ["A"], FitOptions(model="fh-robust"))
    month = view(office).month
    assert view(office).frame.equals(before.frame)
    refits.adopt(office, SUPERVISOR, month, month.candidates[0], "It resists the outliers")
    after = view(office)
    assert after.month.fit.models == "fh-reml, fh-robust"
    assert list(after.month.decisions) == ["B00"]


def test_a_candidate_of_older_data_cannot_be_adopted(office):
    load(office)
    refits.add_candidate(office, METHODOLOGIST, view(office).month, ["A"], FitOptions(model="fh-ml"))
    load(office, ratios(seed=1))
    month = view(office).month
    with pytest.raises(Conflict, match="corrected after"):
        refits.adopt(office, SUPERVISOR, month, month.candidates[0], "why")
