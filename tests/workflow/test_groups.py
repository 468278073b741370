"""One domain in several groups, through the months."""

import pandas as pd
import pytest

from core.errors import InputError
from core.publishing.release import release_of
from core.publishing.verify import verify
from core.tables.identifiers import identifiers
from tests.support.workspaces import SURVEY, decide_rest, load, ratios, sign, view


def by_sex(month):
    table = ratios([month])
    return table.assign(domain=table["domain"].str[1:], group=table["group"].map({"A": "women", "B": "men"}))


def test_each_group_keeps_its_own_decisions_and_levels_and_the_release_has_the_files_identifiers(office):
    load(office, by_sex("2026-01"))
    decide_rest(office)
    decided = set(view(office).month.decisions)
    load(office, by_sex("2026-01").query("group == 'men'").assign(note="sent again"))
    assert (set(view(office).month.decisions), len(view(office).frame)) == (decided, 60)
    sign(office)
    release = release_of(office, office.record().month(SURVEY, "2026-01")).table
    assert release[["domain", "group"]].equals(by_sex("2026-01")[["domain", "group"]])
    load(office, by_sex("2026-02").query("group == 'men'"))
    assert view(office, "2026-02").frame["previous_level"].tolist() == pytest.approx(release["level"][30:].tolist())
    assert verify(office).problems == []


def test_a_second_group_does_not_replace_the_first_and_leaves_it_its_keys(office):
    both = by_sex("2026-01")
    load(office, both.query("group == 'women'"))
    first = view(office).frame.index
    with pytest.raises(InputError, match="send them in one file"):
        load(office, both.query("group == 'men'"))
    load(office, both)
    assert view(office).frame.index[:30].equals(first)
    assert identifiers(pd.Series(view(office).frame.index)).tolist() == both["domain"].tolist()


def test_one_domain_in_two_groups_among_many_is_a_slip(office):
    table = ratios()
    with pytest.raises(InputError, match="duplicate domain"):
        load(office, pd.concat([table, table[:1].assign(group="B")]))
