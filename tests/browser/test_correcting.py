"""The dialog that corrects a report, on a small screen."""

import pytest
from playwright.sync_api import expect

from tests.support.reports import direct, load_reports
from tests.support.workspaces import view


@pytest.mark.slow
def test_one_click_saves_what_was_typed_and_keys_alone_restore_it(workspace, server, screens):
    load_reports(workspace)
    loaded = direct(workspace)
    analyst = screens(server, size=(1280, 720)).enter("Analyst one", "analyst", "review", domain="A0")
    keys, save = analyst.page.keyboard, analyst.button("Save and refit")
    analyst.press("Correct a report").type("Current", "−102").sees("cannot be -102")
    analyst.type("Current", "102,5").type("Weight", "5000").sees("is far from the 7.3 that was loaded")
    analyst.type("Reason", "A typo").press("Save and refit").sees("Nothing was saved")
    expect(save).to_be_in_viewport(ratio=1)
    expect(analyst.page.get_by_text("I have checked it")).to_be_in_viewport(ratio=1)
    analyst.page.screenshot(path="test-results/correcting.png")
    analyst.type("Weight", "7,5").sees("Read as 7.5").type("Reason", "An extra digit")
    analyst.press_twice("Save and refit").sees("is corrected and its group refitted")
    (made,) = view(workspace).period.fit.body.edits
    assert made.edit.values == {"current": 102.5, "weight": 7.5}

    def tab_to(control):
        for _ in range(12):
            if control.evaluate("control => control === document.activeElement"):
                return
            keys.press("Tab")
        expect(control).to_be_focused()

    analyst.open("review", domain="A0").button("Correct a report").press("Enter")
    analyst.sees("Change its values")
    tab_to(analyst.page.get_by_role("combobox", name="Report"))
    keys.press("ControlOrMeta+a")
    keys.type("A0-0")
    keys.press("ArrowDown")
    keys.press("Enter")
    analyst.sees("Restore what was loaded")
    tab_to(analyst.page.get_by_role("radio", name="Change its values"))
    keys.press("ArrowRight")
    keys.press("ArrowRight")
    analyst.settle()
    tab_to(analyst.page.get_by_role("textbox", name="Reason"))
    keys.type("It was right")
    tab_to(save)
    keys.press("Enter")
    analyst.sees("is restored and its group refitted")
    assert direct(workspace).equals(loaded)
