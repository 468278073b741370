"""One domain in several groups, through the months."""

import pandas as pd
import pytest

from core.errors import InputError
from core.releasing.release import release_of
from core.releasing.verify import verify
from core.tables.identifiers import identifiers
from tests.support.workspaces import SURVEY, decide_rest, load, ratios, sign, view


def by_sex(month):
    table = ratios([month])
    return table.assign(domain=table["domain"].str[1:], group=table["group"].map({"A": "women", "B": "men"}))


def test_each_group_keeps_its_own_decisions_and_levels_and_the_release_has_the_files_identifiers(workspace):
    load(workspace, by_sex("2026-01"))
    decide_rest(workspace)
    decided = set(view(workspace).period.decisions)
    load(workspace, by_sex("2026-01").query("group == 'men'").assign(note="sent again"))
    assert (set(view(workspace).period.decisions), len(view(workspace).frame)) == (decided, 60)
    sign(workspace)
    release = release_of(workspace, workspace.record().period(SURVEY, "2026-01")).table
    assert release[["domain", "group"]].equals(by_sex("2026-01")[["domain", "group"]])
    load(workspace, by_sex("2026-02").query("group == 'men'"))
    assert view(workspace, "2026-02").frame["previous_level"].tolist() == pytest.approx(release["level"][30:].tolist())
    assert verify(workspace).problems == []


def test_a_second_group_does_not_replace_the_first_and_leaves_it_its_keys(workspace):
    both = by_sex("2026-01")
    load(workspace, both.query("group == 'women'"))
    first = view(workspace).frame.index
    with pytest.raises(InputError, match="send them in one file"):
        load(workspace, both.query("group == 'men'"))
    load(workspace, both)
    assert view(workspace).frame.index[:30].equals(first)
    assert identifiers(pd.Series(view(workspace).frame.index)).tolist() == both["domain"].tolist()


def test_one_domain_in_two_groups_among_many_is_a_slip(workspace):
    table = ratios()
    with pytest.raises(InputError, match="duplicate domain"):
        load(workspace, pd.concat([table, table[:1].assign(group="B")]))
