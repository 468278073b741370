"""The evidence, an own value, a decision sent back and flags settled by rule; and that every page is accessible."""

import io

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.workspaces import decide, load, ratios, view

PAGES = ("Month", "Review", "Screening", "Variances", "Models", "Evaluation", "Sign-off", "Data", "Survey")


def faults(screen):
    found = Axe().run(screen.page).response["violations"]
    return [(one["id"], one["nodes"][0]["html"]) for one in found if one["impact"] in ("serious", "critical")]


@pytest.mark.slow
def test_an_own_value_by_keyboard_is_sent_back_and_the_small_flags_are_settled(workspace, server, screens):
    table = ratios(("2025-12", "2026-01"), domains=100)
    table.loc[table["domain"].isin(["A50", "B60", "B70"]), "direct"] = table["history"] + 3.2 * np.sqrt(
        table["variance"] + 6.4e-5
    )
    load(workspace, table.assign(area="Area " + table["domain"].str[1:]))
    decide(workspace, ["A00"], month="2025-12", comment="Seen before")
    analyst = screens(server, size=(1280, 720), scheme="dark").enter(
        "Analyst one", "analyst", "review", month="2026-01", domain="A00"
    )
    analyst.sees("Area 00 is also unusually high in B").sees("Seen before")
    expect(analyst.button("Other")).to_be_in_viewport(ratio=1)
    assert faults(analyst) == []
    assert analyst.download("Image").startswith(b"<svg")

    keys = analyst.page.keyboard
    keys.press("o")
    analyst.sees("Type a value")
    expect(analyst.page.get_by_label("Your value")).to_be_focused()
    keys.type("-500")
    assert faults(analyst.sees("would be published instead of")) == []
    keys.press("Tab")
    keys.type("A strike")
    while analyst.page.evaluate("document.activeElement.textContent") != "Save":
        keys.press("Tab")
    keys.press("Enter")
    returned = analyst.sees("Saved: Area 00, own").decide("x", "3")

    supervisor = screens(server, size=(1440, 1500)).enter("Supervisor", "supervisor", "sign_off", month="2026-01")
    assert pd.read_csv(io.BytesIO(supervisor.download("The returned domains")))["domain"].tolist() == [returned]
    supervisor.sees("Own value").pick("Decision to send back", "Area 00, A")
    supervisor.type("What the analyst should look at", "Which strike?")
    supervisor.press("Send back").sees("top of the queue")
    supervisor.unfold("Settle the flags of least impact by rule").sees("If every one were wrong")
    supervisor.type("Tolerance, in percent of each group's total", "1")
    supervisor.page.keyboard.press("Enter")
    supervisor.settle().type("Reason for settling", "No time")
    assert faults(supervisor.settle()) == []
    supervisor.press("Settle ").sees("by rule: the flags of least impact")
    assert view(workspace).count("settled") > 0
    assert analyst.open("review", month="2026-01").sees("Which strike?").domain == "A00"


@pytest.mark.parametrize("scheme", ["light", pytest.param("dark", marks=pytest.mark.slow)])
def test_axe_finds_no_serious_fault_on_any_page(workspace, server, screens, scheme):
    load(workspace)
    screen = screens(server, scheme=scheme).open()
    found = {"Welcome": faults(screen)}
    screen.enter("Supervisor", "supervisor")
    found |= {page: faults(screen.go(page)) for page in PAGES}
    assert {page: said for page, said in found.items() if said} == {}
