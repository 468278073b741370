"""Messages name domains by label and group, while what is stored keeps their keys."""

import pandas as pd
import pytest

from core.errors import Conflict, Refused
from core.releasing.checks.findings import findings
from core.releasing.domain_names import domain_names
from core.tables.identifiers import in_groups
from core.workflow.deciding import decisions
from core.workflow.signing import continuity
from tests.support.workspaces import ANALYST, COLLEAGUE, MONTHS, SUPERVISOR, decide, load, ratios, view


def labelled(months=MONTHS[:1]):
    data = ratios(months)
    return data.assign(area="Area " + data["domain"].str[1:])


def test_the_identifier_is_added_only_to_tell_domains_apart():
    key = in_groups(pd.Series(["07"]), pd.Series(["Men"]))[0]
    rows = pd.DataFrame(
        {"area": ["Ohio", "Lake", "Lake", "", "", "Utah"], "group": ["Men", "Men", "Men", "Men", "", ""]},
        ["1", "2", "3", key, "5", "6"],
    )
    names = ["Ohio (Men)", "Lake (Men, 2)", "Lake (Men, 3)", "07 (Men)", "5", "Utah", "gone"]
    assert domain_names(rows, [*rows.index, "gone"]) == names


def test_refusals_name_the_domain(workspace):
    load(workspace, labelled())
    shown = view(workspace).period
    decide(workspace, ["A00"], actor=COLLEAGUE)
    with pytest.raises(Conflict, match=r"Area 00 \(A\) changed after"):
        decisions.decide(workspace, ANALYST, shown, ["A00"], "direct", "small-sample")
    with pytest.raises(Refused, match=r"Area 00 \(B\) has no decision to undo"):
        decisions.undo(workspace, ANALYST, shown, ["B00"])


def test_a_rename_shows_both_identifiers_and_stores_the_keys(workspace, session):
    data, later = labelled(MONTHS[:2]), MONTHS[1]
    data.loc[(data["month"] == later) & (data["domain"] == "A07"), "domain"] = "X07"
    load(workspace, data)
    (finding,) = findings(workspace, workspace.record(), view(workspace, later))
    assert finding.items == ("X07",)
    assert "blank for Area 07 (A):" in finding.said
    page = session(workspace, SUPERVISOR).open("sign_off", month=later)
    assert "1 domain is new since 2026-01: Area 07 (A, X07)." in page.text
    assert page.widgets("Domains in 2026-01")[0].options[:2] == ["Area 07 (A, A07)", "Area 00 (A)"]
    page.set("Domains in 2026-01", ["A07"]).set("What they became", ["X07"]).set("Reason for the change", "Recoded")
    renamed = "Area 07 (A, A07) was renamed Area 07 (A, X07)"
    assert renamed in page.press("Record the change").text
    period = view(workspace, later).period
    assert [(link.old, link.new) for link in period.links.values()] == [(("A07",), ("X07",))]
    with pytest.raises(Conflict) as refusal:
        continuity.link(workspace, SUPERVISOR, period, ["A07"], ["X07"], "Again")
    assert renamed in str(refusal.value)
