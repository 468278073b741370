from playwright.sync_api import expect

from core.presenting.terms import meaning
from tests.support.workspaces import load


def test_a_term_explains_itself_to_the_pointer_and_the_keyboard_and_blocks_no_decision(workspace, screen):
    load(workspace)
    page = screen.enter("Analyst", "analyst").page
    tip = page.locator("#meaning")
    page.locator(".card .term").get_by_text("q", exact=True).hover()
    expect(tip).to_contain_text(meaning("q"))
    tip.hover()
    expect(tip).to_be_in_viewport(ratio=1)
    page.keyboard.press("Escape")
    expect(tip).to_be_hidden()

    screen.go("Review").page.locator(".estimates .term").get_by_text("Model").focus()
    page.keyboard.press("Tab")
    expect(tip).to_contain_text(meaning("Robust estimate"))
    assert screen.decide("m") != screen.domain
    expect(tip).to_be_hidden()
